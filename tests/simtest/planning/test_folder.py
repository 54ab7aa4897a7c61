import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import simtest
from simtest.planning.as_study import write_experiment
from simtest.planning.space import Space
from simtest.runner.study import run_experiment
from simtest.study.draws import settings_in
from simtest.study.loading import load_experiment


def test_the_folder_holds_a_plan_that_runs_and_a_search_that_resumes(design, cluster, strata, tmp_path):
    states = [{"name": "<b>quiet</b>", "weight": 3}, {"name": "noisy $x_$", "sd.a": 5}]
    problem = strata | {
        "uncertain": {"bias": {"normal": {"mean": 0, "sd": 0.01}}},
        "states": states,
        "present": {"fish": 90, "regions": {"a": 1, "b": 1, "c": 1}},
    }
    found = design(problem, tmp_path)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "plan.csv"), found.plan)
    scores = found.scores.set_index("plan")
    assert scores.loc["Present plan", "relative_rmse"] > 2 * scores.loc["Chosen plan", "relative_rmse"]
    assert scores.loc["One site", "failed"] == 1
    assert scores.loc["Present plan, scaled", "fish"] == 600
    assert set(pd.read_csv(tmp_path / "sensitivity.csv")["input"]) == {"bias"}
    page = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;quiet" in page
    assert "<b>quiet" not in page

    written = tomllib.loads((tmp_path / "experiment.toml").read_text())
    assert (
        sum(row["count"] for row in written["operating_model"]["releases"]["plan"])
        == found.plan["count"].sum()
    )
    results = run_experiment(load_experiment(tmp_path / "experiment.toml", replicates=3), cluster)
    assert results["scenario"].values.tolist() == [state["name"] for state in states]
    assert (results["status"] == "ok").all()
    assert results["input"].values.tolist() == ["bias"]

    lost, *kept = sorted(tmp_path.glob("stages/**/*.npz"))
    lost.unlink()
    before = [path.stat().st_mtime_ns for path in kept]
    pd.testing.assert_frame_equal(design(problem, tmp_path).scores, found.scores)
    assert [path.stat().st_mtime_ns for path in kept] == before
    with pytest.raises(simtest.InputError, match=r"holds another problem \(budget differs\)"):
        design(problem | {"budget": 700}, tmp_path)


def test_a_folder_of_the_first_release_is_searched_again_and_loses_nothing(design, cluster, tmp_path):
    stored = Path(__file__).parent / "format_1"
    folder = shutil.copytree(stored, tmp_path / "old")
    other = tomllib.loads(
        (stored / "problem.toml").read_text().replace("toys.py", (stored / "toys.py").as_posix())
    )
    with pytest.raises(simtest.InputError, match="holds another problem"):
        design(other | {"budget": 700}, folder)
    with pytest.warns(UserWarning, match="made by an earlier simtest"):
        assert design(folder / "problem.toml", folder).plan["count"].sum() > 590
    for path in (
        path for path in stored.rglob("*") if path.suffix in (".csv", ".html", ".json", ".nc", ".npz")
    ):
        assert (folder / "earlier" / path.relative_to(stored)).read_bytes() == path.read_bytes()
    results = run_experiment(load_experiment(folder / "earlier" / "experiment.toml"), cluster)
    assert (results["status"] == "ok").all()


def test_the_plans_study_has_the_reward_in_its_draws_and_in_its_analysis(judge_of, tmp_path):
    judge = judge_of(
        {
            "budget": 5000,
            "operating_model": {"preset": "skipjack"},
            "uncertain": {"reporting.purse_seine": {"uniform": [0.25, 0.5]}},
            "choices": {"rewards": {"cash": {"odds": 3}}},
            "costs": {"tag": 1},
            "estimators": [{"use": "attrition", "reporting": 0.4}],
            "aim": {"targets": [{"quantity": "F_mean"}]},
        }
    )
    space = Space(judge.problem.ledger, 5000)
    write_experiment(tmp_path, judge, space.plan(space.even()))
    study = load_experiment(tmp_path / "experiment.toml", replicates=2)
    rates = [settings_in(study.scenarios[0], 1, k).reporting["purse_seine"] for k in range(40)]
    assert 0.5 <= min(rates) < 0.55
    assert 0.7 < max(rates) <= 0.75
    assert study.methods[0].settings["reporting"] == pytest.approx(2 / 3)
