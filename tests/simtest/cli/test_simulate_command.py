from pathlib import Path

import pandas as pd
import pytest

import simtest
from simtest.contracts.streams import Streams
from simtest.study.loading import load_experiment
from simtest.study.replicate import Trial


def test_simulate_writes_tables_truth_and_plots_and_keeps_what_is_there(cli):
    command = "simulate", "skipjack", "--set", "mortality.M=0.1/month", "--seed", 3, "--out", "sea"
    assert cli(*command).code == 0
    expected, _ = simtest.simulate("skipjack", {"mortality.M": 1.2}, seed=3)
    assert list(simtest.read_data("sea").recaptures["date"]) == list(expected.recaptures["date"])
    truth = pd.read_csv("sea/truth.csv").query("quantity == 'M' and label.isna()")
    assert truth["truth"].item() == pytest.approx(1.2)
    assert Path("sea/plots.png").read_bytes().startswith(b"\x89PNG")
    again = cli(*command)
    assert (again.code, "--overwrite" in again.err) == (2, True)


STUDY = """
seed = 7
[operating_model]
preset = "skipjack"
releases.number = 500
[vary]
"mortality.M" = [1, 2]
[uncertain]
"reporting.purse_seine" = { uniform = [0.4, 0.9] }
[[estimators]]
use = "attrition"
"""


def test_a_study_gives_the_replicate_of_its_run(cli):
    Path("study.toml").write_text(STUDY)
    done = cli("simulate", "study.toml", "--scenario", 1, "--replicate", 2, "--out", "sea")
    assert (done.code, "mortality.M=2" in done.out, "Drawn: reporting" in done.out) == (0, True, True)
    of_run, _ = Trial(load_experiment("study.toml").scenarios[1], [], 7).simulate(Streams(7, 2))
    assert list(simtest.read_data("sea").recaptures["date"]) == list(of_run.recaptures["date"])
    data, truth = simtest.simulate(Path("study.toml"), {"releases.number": 120})
    assert (data.releases["count"].sum(), truth.get("M")) == (120, pytest.approx(1))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("study.toml", "--scenario", "2"), "none has this name or number"),
        (("study.toml", "--set", "reporting.purse_seine=0.5"), "draws this under [uncertain]"),
        (("skipjack", "--scenario", "0"), "only a study's"),
        (("stduy.toml",), "no such file"),
    ],
)
def test_what_a_study_cannot_give_is_refused(cli, words, cause):
    Path("study.toml").write_text(STUDY)
    done = cli("simulate", *words, "--out", "sea")
    assert (done.code, cause in done.err) == (2, True)
