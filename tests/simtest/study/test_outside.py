import pandas as pd
import pytest
from typer.testing import CliRunner

import simtest
from simtest.cli import app
from simtest.contracts.streams import Streams
from simtest.study.loading import load_experiment
from simtest.study.replicate import Trial

COUNT = """
import simtest

def count(data, M: float = 0.0):
    return simtest.Fit([simtest.Estimate("M", M + data.releases["count"].sum())])
"""


@pytest.fixture
def study(tmp_path):
    for number in (1, 2, 10):
        (own := tmp_path / "sims" / f"sim{number}").mkdir(parents=True)
        (own / "releases.csv").write_text(f"group,date,count\na,2000-01,{number}\n")
    (tmp_path / "sims" / "sim10" / "truth.csv").write_text("quantity,label,truth\nM,,7\n")
    rows = [
        "replicate,quantity,label,value",
        ",M,,0.5",
        "sim2,M,,3",
        ",F,a/2000/1,1",
        ",F,a/2000/2,2",
        ",F,b/2000/1,9",
    ]
    (tmp_path / "sims" / "truth.csv").write_text("\n".join(rows))
    (tmp_path / "own.py").write_text(COUNT)

    def written(top="", model=""):
        estimator = '[[estimators]]\nuse = "own.py:count"\nM = "truth"'
        (tmp_path / "s.toml").write_text(f'{top}\n[operating_model]\nfolder = "sims"\n{model}\n{estimator}')
        return tmp_path / "s.toml"

    return written


def test_each_subfolder_is_a_replicate_with_its_own_truth_and_replays(study, tmp_path):
    results = simtest.run(study(), workers=1, out=tmp_path / "run")
    assert results["truth"].to_numpy().ravel().tolist() == [0.5, 3, 7]
    assert (results["estimate"] - results["truth"]).to_numpy().ravel().tolist() == [1, 2, 10]
    done = CliRunner().invoke(app, ["replay", str(tmp_path / "run"), "--replicate", "2"])
    assert "17" in done.output.split()


def test_coarser_truths_are_the_means_that_were_asked_for(study):
    means = 'means = [{ truth = "F[{r}/{y}]", of = "F[{r}/{y}/*]" }, { truth = "F_mean", of = "F[*]" }]'
    _, truth = Trial(load_experiment(study(model=means)).scenarios[0], [], 1).simulate(Streams(1))
    assert [truth.get("F", "a/2000"), truth.get("F", "b/2000"), truth.get("F_mean")] == [1.5, 9, 4]


@pytest.mark.parametrize(
    ("top", "model", "files", "message"),
    [
        ("replicates = 4", "", {}, "4 were asked for, and a folder holds only 3"),
        ("", "read.date = 'dmy'", {}, "read.date: unknown setting"),
        ("", "replicates = ['sim3']", {}, "sim3: no such replicate"),
        (
            "",
            "means = [{ truth = 'Z', of = 'F[c/*]' }]",
            {},
            r"means\[1\]: no true value is like .* 'F\[a/2000/1\]'",
        ),
        ("", "", {"truth.csv": "replicate,quantity,truth\nsim1,M,1"}, "no true value for replicate 'sim2'"),
        (
            "",
            "",
            {"truth.csv": "quantity,truth,year\nF,1,2000\nF,2,2001"},
            "line 3: F has a true value already",
        ),
        ("", "", {"truth.csv": "quantity,truth,unit\nM,1,1/quarter"}, "line 2: M is in '1/quarter'"),
        ("", "", {"truth.csv": "M,F\n1,2"}, "needs a column quantity"),
        ("", "", {"recaptures.csv": "group,date"}, "has tables of its own"),
        (
            "",
            "replicates = ['.']",
            {"releases.csv": "replicate,group,date\n1,a,2000\n2,b,2000"},
            "several replicates, which would be pooled",
        ),
    ],
)
def test_a_faulty_folder_is_refused_before_the_run(study, tmp_path, top, model, files, message):
    for name, text in files.items():
        (tmp_path / "sims" / name).write_text(text)
    with pytest.raises(simtest.InputError, match=message):
        load_experiment(study(top, model))


@pytest.mark.slow
def test_spasam_is_scored_as_it_is(outside, tmp_path):
    means = [{"truth": "movement[{a}/{b}/12 months]", "of": "movement[{a}/{b}/*]"}]
    settings = {
        "retention": 1,
        "shedding_rate": 0,
        "reporting": "truth",
        "timing": "month_start",
        "movement_by": "age",
    }
    study = {
        "operating_model": {"folder": outside / "spasam_three_regions", "means": means},
        "estimators": [{"use": "structured-attrition", **settings}],
    }
    simtest.run(study, workers=1, out=tmp_path)
    summary = pd.read_csv(tmp_path / "summary.csv").dropna(subset="truth").set_index("quantity")
    assert summary.loc["M", ["truth", "mean_estimate"]].tolist() == pytest.approx([0.1, 0.1], rel=0.05)
    assert summary.loc["movement", "bias"].tolist() == pytest.approx([0] * 9, abs=0.04)
