import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import simtest
from simtest.cli.new import Language, new
from simtest.study.loading import bundled_folder

MODEL = {"preset": "skipjack", "releases": {"number": 600}}


def left_running(log):
    """Those of the processes whose ids R wrote down that have not ended within a few seconds."""
    pids = [int(pid) for pid in log.read_text().split()]
    assert pids

    def alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    for _ in range(100):
        if not (pids := list(filter(alive, pids))):
            break
        time.sleep(0.1)
    return pids


@pytest.mark.usefixtures("r_file")
def test_the_template_equals_its_python_twin_also_in_a_chain_and_a_bootstrap(tmp_path):
    new(tmp_path / "r", language=Language.r)
    new(tmp_path / "py")
    (tmp_path / "next.R").write_text(
        "fit <- function(data, Z) data.frame(quantity = 'F_mean', estimate = Z - 1)"
    )
    in_r = {"use": f"{tmp_path}/r.R:mean_liberty", "gives": ["Z"]}
    in_python = {"use": f"{tmp_path}/py.py:mean_liberty"}
    estimators = [
        in_r | {"label": "R", "mixing_days": 45},
        in_python | {"label": "Python", "mixing_days": 45},
        in_r | {"label": "R resampled", "bootstrap": 39},
        in_python | {"label": "Python resampled", "bootstrap": 39},
        {"use": f"{tmp_path}/next.R:fit", "label": "next", "gives": ["F_mean"], "Z": {"from": "R"}},
    ]
    study = {"operating_model": MODEL, "estimators": estimators, "replicates": 3}
    results = simtest.run(study, out=tmp_path / "run", workers=1)

    def values(label, name="estimate"):
        return results[name].sel(estimator=label).to_numpy().ravel()

    assert len(values("R")) == 3
    for name in ("estimate", "se", "lower", "upper"):
        assert values("R", name) == pytest.approx(values("Python", name), rel=1e-12)
        assert values("R resampled", name) == pytest.approx(values("Python resampled", name), rel=1e-12)
    assert values("next") == pytest.approx(values("R") - 1)


def test_r_that_hangs_or_quits_loses_only_those_fits_and_leaves_no_process(r_file, tmp_path):
    log = tmp_path / "pids"
    use = r_file(
        """fit <- function(data, log, low, high) {
          cat(Sys.getpid(), "", file = log, append = TRUE)
          cat(dirname(tempdir()), "\\n", sep = "", file = paste0(log, ".folders"), append = TRUE)
          draw <- runif(1)
          if (draw < low) repeat {}
          if (draw > high) quit()
          data.frame(quantity = "Z", estimate = draw)
        }"""
    )

    def run(low, high, workers):
        estimators = [
            {"use": use, "gives": ["Z"], "log": str(log), "low": low, "high": high},
            {"use": "tag-regression"},
        ]
        study = {"operating_model": MODEL, "estimators": estimators, "replicates": 6, "timeout": 3}
        return simtest.run(study, out=tmp_path / f"run{workers}", workers=workers)

    sound = run(0, 1, 1)
    assert len(set(log.read_text().split())) == 1
    draws = sound["estimate"].sel(estimator="fit").to_numpy().ravel()
    assert len(set(draws)) == 6
    low, high = np.sort(draws)[[1, 3]].tolist()
    troubled = run(low, high, 2)
    wanted = np.select([draws < low, draws > high], ["timeout", "error"], "ok").tolist()
    assert troubled["status"].sel(estimator="fit").to_numpy().ravel().tolist() == wanted
    kept = troubled["estimate"].sel(estimator="fit").to_numpy().ravel()
    assert kept[np.isfinite(kept)].tolist() == draws[np.isfinite(kept)].tolist()
    assert troubled.sel(estimator="tag-regression")["estimate"].equals(
        sound.sel(estimator="tag-regression")["estimate"]
    )
    assert not left_running(log)
    assert not any(map(os.path.exists, log.with_suffix(".folders").read_text().splitlines()))


@pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's signals")
@pytest.mark.parametrize(
    ("command", "how"), [("run", signal.SIGINT), ("fit", signal.SIGINT), ("fit", signal.SIGKILL)]
)
def test_no_r_outlives_ctrl_c_or_a_kill(r_file, tmp_path, command, how):
    log = tmp_path / "pids"
    helper = 'system("sleep 300 & echo $! >> started")' if how == signal.SIGINT else 'file.create("started")'
    r_file(
        f"""fit <- function(data) {{
          {helper}
          cat(Sys.getpid(), "", file = "started", append = TRUE)
          file.rename("started", "pids")
          repeat tryCatch(Sys.sleep(300), interrupt = function(signal) NULL)
        }}"""
    )
    (tmp_path / "s.toml").write_text(
        '[operating_model]\npreset = "skipjack"\n[[estimators]]\nuse = "model.R:fit"'
    )
    words = ["s.toml", "--workers", "1"] if command == "run" else ["model.R:fit", "joseph1969-growth"]
    # Tests that run as a background job ignore Ctrl-C, and would pass that on.
    start = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); import simtest.cli as c; c.main()"
    process = subprocess.Popen([sys.executable, "-c", start, command, *words], cwd=tmp_path)
    try:
        while not log.exists() and process.poll() is None:
            time.sleep(0.1)
        os.kill(process.pid, how)
        assert process.wait(60)
    finally:
        process.kill()
    assert not left_running(log)


@pytest.mark.usefixtures("tmb")
def test_the_bundled_tmb_model_agrees_with_attrition(tmp_path):
    results = simtest.run(bundled_folder() / "tmb-example.toml", replicates=3, out=tmp_path, workers=1)
    assert (results["status"] == "ok").all()
    ours, theirs = (results.sel(estimator=name).sel(quantity="F_mean") for name in ("attrition", "TMB"))
    assert theirs["estimate"].to_numpy() == pytest.approx(ours["estimate"].to_numpy(), rel=0.08)
