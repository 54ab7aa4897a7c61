import html
import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import simtest
from simtest.cli import app
from simtest.results import sensitivity
from simtest.study.loading import load_experiment
from simtest.study.resolved import resolve

CODE = """
import pandas as pd
import simtest

class Own(simtest.Settings):
    M: float = 1.0
    slopes: list[float] = [0.0, 0.0]
    idle: float = 0.0
    offset: float = 0.0

@simtest.operating_model
def model(s: Own, streams):
    seen = s.M + s.slopes[0] + s.slopes[1] ** 2 + s.offset + streams["noise"].normal()
    releases = pd.DataFrame({"group": ["a"], "date": ["2000-01-01"], "count": [100 + seen]})
    return simtest.Observations(releases=releases), simtest.Truth(M=s.M)

@simtest.estimator(gives=["M"])
def guess(data):
    return simtest.Fit([simtest.Estimate("M", data.releases["count"].sum() - 100)])
"""
STUDY = """
replicates = 400
[operating_model]
preset = "own.py:model"
[vary]
offset = [0, 1]
[uncertain]
M = { uniform = [1, 30] }
"slopes[1]" = { normal = { mean = 0, sd = 2 } }
"slopes[2]" = { normal = { mean = 0, sd = 1 } }
idle = { uniform = [0, 1] }
[[estimators]]
use = "own.py:guess"
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Stopped at 30 replicates and resumed, so that all below holds across a resume."""
    folder = tmp_path_factory.mktemp("doubt")
    (folder / "own.py").write_text(CODE)
    (folder / "study.toml").write_text(STUDY)
    simtest.run(folder / "study.toml", replicates=30, workers=1, out=folder / "run")
    return folder / "run", simtest.run(folder / "study.toml", workers=1, out=folder / "run")


def test_the_stored_draws_are_the_truth_of_every_scenario(run):
    folder, results = run
    assert (results["truth"] == results["draw"].sel(input="M")).all()
    assert np.allclose(pd.read_csv(folder / "draws.csv")["M"], results["truth"][0, :, 0])
    assert np.allclose(results["estimate"].diff("scenario"), 1)


def test_shares_match_the_closed_form_and_a_varying_truth_is_no_error(run):
    folder, results = run
    table = pd.read_csv(folder / "sensitivity.csv")
    assert list(table)[:6] == ["scenario", "estimator", "quantity", "label", "input", "share"]
    exact = table["input"].map({"M": 0, "slopes[1]": 4 / 7, "slopes[2]": 2 / 7, "idle": 0})
    assert ((table["share"] - exact).abs() < np.minimum(3 * table["share_mcse"], 0.1)).all()
    assert np.allclose(sensitivity(results.isel(scenario=0))["share"], table["share"][:4])
    summary = simtest.summarise(results).isel(scenario=0, target=0)
    assert summary["empirical_se"] == pytest.approx(7**0.5, rel=0.1)
    assert summary["relative_rmse"] == pytest.approx(8**0.5 / 15.5, rel=0.1)


def test_the_report_names_the_drivers_and_repeats_the_draws(run, tmp_path):
    folder, _ = run
    page = (folder / "report.html").read_text("utf-8")
    assert re.search(r"slopes\[1\] explains .* slopes\[2\] explains", page)
    assert "idle explains" not in page
    for name, text in re.findall(r'<pre data-file="(.*?)">(.*?)</pre>', page, re.DOTALL):
        (tmp_path / name).write_text(html.unescape(text))
    first, again = map(load_experiment, (folder.parent / "study.toml", tmp_path / "experiment.toml"))
    assert resolve(first)["scenarios"][1]["uncertain"] == resolve(again)["scenarios"][1]["uncertain"]


def test_replay_meets_the_same_draws(run):
    folder, results = run
    done = CliRunner().invoke(app, ["replay", str(folder), "--scenario", "1", "--replicate", "77"])
    assert done.exit_code == 0, done.output
    truth = pd.read_csv(folder / "replay" / "1_77" / "truth.csv")["truth"]
    assert truth.item() == pytest.approx(results["draw"].sel(input="M", replicate=77).item())


def test_simulate_and_an_export_meet_the_same_draws(run, tmp_path):
    folder, results = run
    study, drawn = str(folder.parent / "study.toml"), results["draw"].sel(input="M").to_numpy()
    assert simtest.simulate(study, replicate=9)[1].get("M") == drawn[9]
    done = CliRunner().invoke(app, ["simulate", study, "--replicates", "2", "--out", str(tmp_path)])
    assert done.exit_code == 0, done.output
    folders = pd.read_csv(tmp_path / "replicates.csv")["folder"]
    truths = [pd.read_csv(tmp_path / each / "truth.csv")["truth"].item() for each in folders]
    assert truths == pytest.approx([*drawn[:2]] * 2)
