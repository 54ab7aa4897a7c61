import shutil
from pathlib import Path

import pytest

from simtest.planning.problem import load_problem
from simtest.study.draws import settings_in

STUDY = """
[operating_model]
preset = "skipjack"
study = { start = "2018-01", end = "2020-12" }
mortality.M = 1.2
reporting.purse_seine = 0.6
releases.plan = [{ date = "2018-03", count = 500 }]

[uncertain]
"mortality.scale" = { uniform = [0.9, 1.1] }
"reporting.purse_seine" = { uniform = [0.5, 0.7] }
"releases.scale" = { uniform = [0.5, 2] }
recruits = { table = "draws.csv" }

[vary]
"growth.Linf" = [70, 80]

[[estimators]]
use = "toys.py:return_rate"
keep = "M"
"""
PROBLEM = """
budget = 1000
operating_model = {}
choices.first_year = 2027
costs.tag = 1
aim.targets = [{{ quantity = "F_mean" }}]
"""


@pytest.mark.parametrize(
    ("named", "reporting", "drawn"),
    [
        ('"studies/mine.toml"', 0.6, ["mortality.scale", "reporting.purse_seine", "recruitment.sigma"]),
        (
            '{ from = "studies/mine.toml", reporting.purse_seine = 0.3 }',
            0.3,
            ["mortality.scale", "recruitment.sigma"],
        ),
    ],
)
def test_a_problem_takes_a_studys_stock_doubts_and_analysis_but_not_its_programme(
    tmp_path, named, reporting, drawn
):
    (studies := tmp_path / "studies").mkdir()
    (studies / "mine.toml").write_text(STUDY)
    (studies / "draws.csv").write_text("recruitment.sigma\n0.2\n0.4\n")
    shutil.copy(Path(__file__).parent / "toys.py", studies)
    (tmp_path / "problem.toml").write_text(PROBLEM.format(named))
    with pytest.warns(UserWarning, match=r"\[vary\] is no part of the design"):
        problem = load_problem(tmp_path / "problem.toml")
    settings = settings_in(problem.states[0])
    assert (settings.mortality.M, settings.study.start, settings.study.end) == (1.2, "2027-01", None)
    assert settings.reporting["purse_seine"] == pytest.approx(reporting)
    assert problem.states[0].uncertain.inputs == drawn
    assert problem.answer == "return-rate"
