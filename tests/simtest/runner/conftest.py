import subprocess
import sys
import time

import psutil
import pytest
import tomli_w

from simtest.runner.cluster import Cluster
from simtest.runner.study import run_experiment
from simtest.study.loading import load_experiment

TOY = """
import ctypes, os, random, time
import numpy as np
import simtest
from simtest import Estimate, Fit
from simtest.toolkit import Notes


class Stock(simtest.Settings):
    M: float = 1.0
    sd: float = 0.1
    months: int = 2
    pause: float = 0.0
    fails_in: int = -1


def stock(settings: Stock, streams):
    time.sleep(settings.pause)
    if streams.replicate == settings.fails_in:
        raise ZeroDivisionError("no fish")
    data = simtest.Observations()
    data.notes = (str(streams["noise"].normal(settings.M, settings.sd)), str(streams.replicate))
    F = {str(month): streams["F"].uniform(0.1, 0.5) for month in range(1, settings.months + 1)}
    return data, simtest.Truth(M=settings.M, reporting=0.5, F=F)


@simtest.estimator(gives=["M"])
def plain(data, reporting: float = 1.0, trouble: str = "", at: int = -1):
    seen, replicate = float(data.notes[0]) * reporting, int(data.notes[1])
    if trouble and at in (-1, replicate):
        if trouble == "raise":
            raise RuntimeError("it broke")
        if trouble == "nan":
            seen = np.nan
        if trouble == "hang":
            ctypes.PyDLL(None).sleep(600)  # holds the interpreter's lock
        if trouble == "crash":
            import resource
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            ctypes.string_at(0)
        if trouble == "stray":
            return Fit([Estimate("M", 1e9)], status="not_converged", message="it wandered")
    return Fit([Estimate("M", seen, 0.1, seen - 0.196, seen + 0.196)])


def monthly(data, F=None):
    rows = [Estimate("F", value, label=month) for month, value in F.items()]
    return Fit(rows[::-1] + [Estimate("Z", 2.0)] * (int(data.notes[1]) % 2))


def wary(data):
    # Right in even replicates and 50% high in odd ones, of which it doubts two in three.
    replicate, notes = int(data.notes[1]), Notes()
    notes.append(f"{replicate * 700:,} tags were left out, from months {', '.join('123'[: replicate % 3 + 1])}")
    if replicate % 6 in (1, 3):
        notes.warn("poor_fit", f"P is 0.00{replicate}")
    if replicate in (3, 4):
        notes.warn("trend", "<b>returns</b> fall")
    status = "not_converged" if replicate == 9 else "ok"
    return Fit([Estimate("M", 1.5 if replicate % 2 else 1.0)], status=status, notes=notes)


def careless(data):
    print("chatter")
    return Fit([Estimate("M", np.random.normal() + random.random())])


def threads(data):
    import jax.numpy as jnp
    (jnp.ones((64, 64)) @ jnp.ones((64, 64))).block_until_ready()
    names = [open(f"/proc/self/task/{task}/comm").read() for task in os.listdir("/proc/self/task")]
    pool = sum(name.startswith("tf_XLAEigen") for name in names)
    return Fit([Estimate("M", pool), Estimate("Z", int(os.environ["OPENBLAS_NUM_THREADS"]))])
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Makes experiments on toy.py, which lies in the working folder."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "toy.py").write_text(TOY)

    def experiment(*estimators, model=None, **keys):
        return {
            "replicates": 6,
            "operating_model": {"preset": "toy.py:stock", **(model or {})},
            "estimators": [{"use": "toy.py:plain", **entry} for entry in estimators or [{}]],
            **keys,
        }

    return experiment


@pytest.fixture(scope="session")
def cluster():
    with Cluster(workers=1) as shared:
        yield shared


@pytest.fixture
def run(cluster):
    """`simtest.run` on one cluster for all tests, and without a report."""

    def run(table, replicates=None, **options):
        return run_experiment(load_experiment(table, replicates=replicates), cluster, **options)

    return run


@pytest.fixture
def launch(tmp_path):
    """Starts Python in the test's folder, and ends what is left of it afterwards."""
    started = []

    def launch(*arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": tmp_path}
        started.append(psutil.Popen([sys.executable, *arguments], **pipes | options))
        return started[-1]

    yield launch
    for process in started:
        if process.poll() is None:
            process.kill()
        process.communicate()


@pytest.fixture
def command(launch, tmp_path):
    """Starts `simtest run` on an experiment, with the folder `out`."""

    def command(table, *arguments, **options):
        (tmp_path / "study.toml").write_text(tomli_w.dumps({"name": "experiment", **table}))
        return launch("-m", "simtest", "run", "study.toml", "--out", "out", *arguments, **options)

    return command


@pytest.fixture
def wait_for():
    def wait_for(condition):
        deadline = time.monotonic() + 180
        while not (found := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return found

    return wait_for
