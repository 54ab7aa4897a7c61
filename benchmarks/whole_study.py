"""A whole attrition study on two cores against the same in R and TMB, in one run, by the clock.

Both sides start cold and compile their model. Ours also writes its results and report. Use an idle machine.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tmb

import simtest

TARGET = 30
EXPERIMENT = """
[operating_model]
preset = "skipjack"
releases.double_share = 0

[[estimators]]
use = "attrition"
"""


def whole_study(count: int) -> bool:
    replicates = str(count)
    _, truth = simtest.simulate("skipjack")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "study.toml").write_text(EXPERIMENT)
        command = [
            sys.executable,
            "-m",
            "simtest",
            "run",
            "study.toml",
            "--replicates",
            replicates,
            "--workers",
            "2",
        ]
        began = time.perf_counter()
        subprocess.run(
            command,
            cwd=folder,
            env=os.environ | {"JAX_COMPILATION_CACHE_DIR": str(folder / "jax")},
            check=True,
        )
        ours = time.perf_counter() - began

        began = time.perf_counter()
        library = tmb.compiled("attrition", folder / "tmb")
        compiling = time.perf_counter() - began
        fishery = [str(truth.get("F_median") / 12), str(truth.get("F_sigma"))]
        subprocess.run(
            ["Rscript", "study.R", library, replicates, *fishery],
            cwd=tmb.HERE,
            env=tmb.ONE_THREAD,
            check=True,
        )
        theirs = time.perf_counter() - began
    met = theirs / ours >= TARGET
    print(
        f"a study of {count} replicates: {ours:.1f} s; R and TMB {theirs:.0f} s, of which compiling {compiling:.0f} s; "
        f"{theirs / ours:.1f} times (target {TARGET}){'' if met else '; MISSED'}"
    )
    return met
