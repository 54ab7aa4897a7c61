import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from typer.testing import CliRunner

import simtest
from simtest.cli import app
from simtest.results import failures, sensitivity, summary_table
from simtest.study.experiment import Scenario
from simtest.study.export import export
from simtest.study.loading import load_experiment

PUBLISHED = {  # CC, MI_T and MI_LOGT
    "Bias": "0.0168 (0.0048) -0.0012 (0.0043) 0.0009 (0.0042)",
    "Relative bias": "0.0335 (0.0096) -0.0024 (0.0085) 0.0018 (0.0083)",
    "Empirical SE": "0.1511 (0.0034) 0.1344 (0.0030) 0.1320 (0.0030)",
    "MSE": "0.0231 (0.0011) 0.0181 (0.0009) 0.0174 (0.0009)",
    "Model SE": "0.1471 (0.0005) 0.1338 (0.0006) 0.1349 (0.0006)",
    "Coverage": "0.9430 (0.0073) 0.9430 (0.0073) 0.9490 (0.0070)",
    "Bias-eliminated coverage": "0.9400 (0.0075) 0.9430 (0.0073) 0.9490 (0.0070)",
    "Power": "0.9460 (0.0071) 0.9630 (0.0060) 0.9690 (0.0055)",
}


@pytest.fixture
def score(tmp_path):
    def scored(text, *truth, **options):
        (tmp_path / "e.csv").write_text(text.replace("|", "\n"))
        return simtest.score(tmp_path / "e.csv", *truth, **options)

    return scored


def summary(results):
    return summary_table(simtest.summarise(results))


def test_the_command_prints_rsimsums_published_summary(outside, tmp_path):
    table = str(outside / "rsimsum_MIsim.csv")
    done = CliRunner().invoke(app, ["score", table, "--truth", "0.5", "--out", str(tmp_path)])
    for title, figures in PUBLISHED.items():
        assert f"{title} {figures}" in " ".join(done.output.split())
    assert pd.read_csv(tmp_path / "summary.csv")["coverage"].tolist() == [0.943, 0.943, 0.949]


def test_missing_rows_and_estimates_are_failed_fits_and_the_folder_opens(score, tmp_path):
    text = "rep,method,est,se,converged|1,a,1,1,TRUE|2,a,NA,,TRUE|3,a,4,,TRUE|1,b,2,1,TRUE|3,b,99,1,FALSE"
    for _ in range(2):
        results = score(text, 2, out=tmp_path / "out")
    found = summary(simtest.open_results(tmp_path / "out"))
    assert found[["n", "n_ok", "bias", "coverage_all"]].to_numpy().tolist() == [
        [3, 2, 0.5, 1 / 3],
        [3, 1, 0, 1 / 3],
    ]
    assert failures(results)[["status", "replicate"]].to_numpy().tolist() == [
        ["error", 2],
        ["no_data", 2],
        ["not_converged", 3],
    ]
    assert "simtest replay" not in (tmp_path / "out" / "report.html").read_text("utf-8")
    (tmp_path / "out" / "run.json").write_text("{}")
    with pytest.raises(simtest.InputError, match="choose another folder"):
        score(text, 2, out=tmp_path / "out")


def test_scenarios_quantities_and_truth_come_from_columns(score):
    text = "i;n;par;x;real|1;50;a;1,5;1|2;50;a;3,5;2|3;9;a;1;1|4;9;a;2;2|3;9;b;7;5|4;9;b;7;5"
    results = score(text, "real", columns={"x": "estimate", "i": "replicate"}, by="n")
    found = summary(results)[["scenario", "operating_model.n", "quantity", "n", "bias"]]
    assert found.to_numpy().tolist() == [
        ["n=50", 50, "a", 2, 1],
        ["n=9", 9, "a", 2, 0],
        ["n=9", 9, "b", 2, 2],
    ]


def test_intervals_are_those_given_or_else_students(score):
    assert score("estimate,se,df|0,1,4", 0)["upper"].item() == pytest.approx(stats.t.ppf(0.975, 4))
    assert score("estimate,se,conf.low,conf.high|0,1,-1,5", 0)["upper"].item() == 5


def test_a_table_of_truths_may_differ_by_replicate(score, tmp_path):
    (tmp_path / "t.csv").write_text("replicate,quantity,value\n,M,1\n02,M,3\n3,M,4\n")
    results = score("dataset,M|1.0,2|2.0,2", tmp_path / "t.csv", columns={"M": "estimate"})
    assert results["truth"].to_numpy().ravel().tolist() == [1, 3, 4]
    assert results["status"].to_numpy().ravel().tolist() == ["ok", "ok", "no_data"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rep,x|1,1", "no column is named estimate"),
        ("b,est|1,1", "could each be estimate"),
        ("rep,b,n|1,1,5|1,2,9", "line 3: a second estimate .* --by"),
        ("b,se|1,1|one,1", "line 3: b must be a number, not 'one'"),
        ("b;se|1.5;1|1,234;1", "line 3: b must be a number"),
        ("A title,,|rep,b,se|1,1,1", "line 1: the first line must hold"),
        ("b,se|1,-1", "line 2: se is negative"),
        ("b,lower,upper|1,2,0", "lower is above upper"),
        ("b,lower|1,2", "only one of"),
        ("b,se|1,1|1", "line 3: has 1 cells"),
        ("b,method|1,a|2,a|1,c", "cannot be paired"),
        ("b,par|1,a|2,c", "one number cannot be the truth of 2"),
        ("b,truth|1,1", "keep one"),
        ("b,status|1,0", "status must be"),
        ("b,quantity,unit|1,M,1/month", "M is in '1/month'"),
        ("b,se", "needs a row of headings, and rows"),
    ],
)
def test_a_doubtful_table_is_refused(score, text, message):
    with pytest.raises(simtest.InputError, match=message):
        score(text, 0.5)


def test_an_export_gives_the_truth_at_any_label_unless_it_has_changed(score, tmp_path):
    settings = {"releases.number": 100, "releases.events": 1}
    export([Scenario("base", "skipjack", [settings])], 5, 2, made := tmp_path / "made")
    data, truth = simtest.simulate("skipjack", settings, seed=5, replicate=1)
    assert simtest.read_data(made / "1").recaptures["count"].sum() == data.recaptures["count"].sum()
    text = "rep,quantity,label,b|1,growth_rate,51.5,20|1,F_mean,,0.2"
    found = score(text, made)["truth"].sel(replicate=1).to_numpy().ravel()
    assert found == pytest.approx([truth.get("growth_rate", "51.5"), truth.get("F_mean")])
    (made / "1" / "truth.csv").write_text("quantity,truth\nF_mean,9")
    with pytest.warns(UserWarning, match="no longer gives"):
        np.testing.assert_equal(score(text, made)["truth"].sel(replicate=1).to_numpy().ravel(), [np.nan, 9])


@pytest.mark.slow
def test_exported_replicates_score_as_the_study_itself(tmp_path):
    study = {
        "replicates": 10,
        "operating_model": {"preset": "skipjack", "releases.number": 500, "study.follow_up": 1},
        "vary": {"releases.events": [1, 2]},
        "uncertain": {"growth.rmax": {"uniform": [20, 30]}},
        "estimators": [{"use": "fabens", "keep": ["growth_rate"]}],
    }
    run = simtest.run(study, workers=1, out=tmp_path / "run")
    export(load_experiment(study).scenarios, 1, 10, made := tmp_path / "made")
    table = pd.concat(
        simtest.fit("fabens", made / row.folder).estimates.assign(
            scenario=row.scenario, replicate=row.replicate
        )
        for row in pd.read_csv(made / "replicates.csv").itertuples()
    ).query("quantity == 'growth_rate'")
    scored = simtest.score(table, made)
    for name in ("estimate", "lower", "truth", "draw", "releases.events"):
        np.testing.assert_allclose(scored[name], run[name], rtol=1e-5)
    np.testing.assert_allclose(sensitivity(scored)["share"], sensitivity(run)["share"], atol=1e-4)

    both = simtest.score(table.query("replicate != 4"), made, beside=tmp_path / "run", out=tmp_path / "both")
    xr.testing.assert_equal(both["estimate"].isel(target=slice(run.sizes["target"])), run["estimate"])
    assert set(failures(both)["replicate"]) == {4}
    assert "Paired comparisons" in (tmp_path / "both" / "report.html").read_text("utf-8")
    with pytest.raises(simtest.InputError, match="no replicate 10; its own run from 0 to 9"):
        simtest.score(table.assign(replicate=table["replicate"] + 1), made)
    export(load_experiment(study | {"uncertain": {}}).scenarios, 1, 1, other := tmp_path / "other")
    with pytest.raises(simtest.InputError, match="met other replicates"):
        simtest.score(table.query("replicate == 0"), other, beside=tmp_path / "run")
    with pytest.raises(simtest.InputError, match="is not empty"):
        export(load_experiment(study).scenarios, 1, 1, made)


def test_a_row_that_r_left_all_na_is_a_failed_fit(score):
    results = score("rep,est,converged|1,1,T|2,NA,NA|3,5,F", 1)
    assert results["status"].to_numpy().ravel().tolist() == ["ok", "error", "not_converged"]
    with pytest.raises(simtest.InputError, match="line 3: status must be"):
        score("rep,est,converged|1,1,T|2,4,NA", 1)


def test_a_method_without_limits_gets_them_beside_one_that_has_its_own(score):
    results = score("rep,method,est,se,lower,upper|1,a,1,1,0,2|2,a,1,1,,|1,b,1,1,,|2,b,1,2,,", 1)
    np.testing.assert_allclose(results["upper"][0], [[2, 2.959964], [np.nan, 4.919928]], rtol=1e-6)
