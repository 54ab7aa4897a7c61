import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from simtest.compiling import compiler_environment

ROOT = Path(__file__).parent.parent

# Compiled likelihoods are kept between runs, and one thread each lets tests run side by side.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(ROOT / ".jax_cache"))
os.environ.setdefault("R_USER_CACHE_DIR", os.environ["JAX_COMPILATION_CACHE_DIR"])
os.environ.update(compiler_environment())
for threads in ("OPENBLAS_NUM_THREADS", "NPROC", "PJRT_NPROC"):
    os.environ.setdefault(threads, "1")

settings.register_profile(
    "quick", derandomize=True, max_examples=25, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def tmb():
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(TMB)"]).returncode:
        pytest.skip("R with TMB is not installed")


def shared_folder(name):
    folder = ROOT.parent / "shared" / name
    if not folder.is_dir():
        pytest.skip(f"../shared/{name} is not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def outside():
    """Other people's files, which the project may not hold."""
    return shared_folder("outside")


@pytest.fixture(scope="session")
def published():
    return shared_folder("published")
