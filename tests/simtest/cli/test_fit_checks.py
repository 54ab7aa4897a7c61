import json
from pathlib import Path

import pandas as pd
import pytest

OWN = """
import numpy as np
from simtest import Estimate, Fit, fitted_table

def decline(data, M: float = 0.8, reporting: float | dict = 0.9):
    seen, years = np.array([400, 150, 55, 20, 7, 3]), np.arange(6) / 2
    fitted = np.exp(-M * years) * seen.sum() / np.exp(-M * years).sum()
    rows = [Estimate("F_mean", 0.3), *(Estimate("F", 0.3, label=str(1700 + k)) for k in range(300))]
    return Fit(
        rows,
        objective=-seen @ np.log(fitted),
        diagnostics={"parameters": 1, "likelihood": True},
        tables={"fitted": fitted_table("years at liberty", years, "returns", seen, fitted)},
    )
"""


@pytest.fixture
def own(cli):
    Path("own.py").write_text(OWN)
    return "own.py:decline"


def test_warnings_come_first_and_last_and_assumptions_under_the_estimates(cli, own):
    done = cli("fit", own, "bayliff1972", "--all")
    lines = done.out.splitlines()
    assert (done.code, lines[1][:8]) == (0, "WARNING:")
    assert "WARNINGS" in lines[-8:]
    marks = ["F[1999]", "M 0.8 1/year default", "Test of fit P < 0.0001", "635 observed, 635 fitted", "AIC"]
    assert sorted(marks, key=done.words.index) == marks
    assert "WARNING" not in cli("fit", own, "bayliff1972", "--set", "M=2").out


def test_json_and_files_hold_warnings_and_assumptions(cli, own):
    done = cli("fit", own, "bayliff1972", "--json", "--out", "out", "--set", "reporting={a=0.8, b=0.2}")
    assert json.loads(done.out)["warnings"] == pd.read_csv("out/warnings.csv").to_dict("records")
    assert "warning: trend" in done.err
    assumed = pd.read_csv("out/assumed.csv")
    assert (assumed["value"].tolist(), assumed["default"].tolist()) == ([0.8, 0.8, 0.2], [True, False, False])


def test_fits_are_compared(cli, own):
    models = own, f"{own} M=2.0 reporting={{a=0.8, b=0.2}}", "fabens"
    done = cli("compare", "bayliff1972", *models, "--set", "M=1.0", "--json", "--out", "table.csv")
    worse, better, lacking = json.loads(done.out)
    assert (worse["delta"] > 10, better["delta"], lacking["status"], done.code) == (True, 0, "no_data", 1)
    assert [worse["assumed"]["M"]["value"], better["assumed"]["reporting"]["value"]["b"]] == [1, 0.2]
    assert len(pd.read_csv("table.csv")) == 3
    assert "0.0 AIC" in cli("compare", "bayliff1972", *models[:2]).words


def test_a_setting_that_no_estimator_has_is_refused(cli, own):
    done = cli("compare", "bayliff1972", own, "--set", "reportin=1")
    assert (done.code, "did you mean 'reporting'" in done.err) == (2, True)
