import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.stats.proportion import proportion_confint

from simtest.review import draws, verdicts
from simtest.review.study import Study


@pytest.fixture
def monthly(months):
    return [("a", "F", month) for month in months]


def test_pooled_errors_are_those_of_a_regression_clustered_by_replicate(make, monthly):
    results = make(monthly, shared=0.1, replicates=60)
    results["status"].values[0, :20, :9] = "no_data"
    (cell,) = Study.of(results).cells.itertuples()
    rows = results.to_dataframe().reset_index().query("status == 'ok'")
    covers = ((rows["lower"] <= 2) & (rows["upper"] >= 2)).astype(float)
    for name, values in (("relative_bias", rows["estimate"] / 2 - 1), ("coverage", covers)):
        fit = sm.OLS(values, np.ones(len(rows))).fit(
            cov_type="cluster", cov_kwds={"groups": rows["replicate"]}
        )
        assert getattr(cell, name) == pytest.approx(fit.params.iloc[0])
        assert getattr(cell, f"{name}_mcse") == pytest.approx(fit.bse.iloc[0])
    assert (cell.name, cell.labels, cell.n_ok) == ("F (pooled)", 24, 60)


def test_labels_that_move_together_gain_nothing_from_pooling(make, monthly):
    study = Study.of(make(monthly, sd=0.0, shared=0.1))
    assert study.cells["relative_bias_mcse"][0] == pytest.approx(study.labels["relative_bias_mcse"][0])


def test_a_pool_of_like_labels_has_the_summarys_measures_when_the_truth_varies(make, monthly):
    results = make(monthly, sd=0.0, shared=0.1)
    results["truth"].values[:] = np.linspace(0.1, 3, 200)[:, None]
    study = Study.of(results)
    measures = ["relative_bias", "relative_bias_mcse", "relative_rmse", "coverage"]
    assert list(study.cells.loc[0, measures]) == pytest.approx(list(study.labels.loc[0, measures]))


def test_a_pool_keeps_its_worst_label_when_biases_cancel(make, monthly):
    bias = np.zeros(24)
    bias[[2, 5, 7]] = 0.2, -0.4, 0.2
    cell = Study.of(make(monthly, bias=bias)).cells.iloc[0]
    assert (cell["bias_verdict"], cell["worst_label"]) == (verdicts.SOUND, "2004-06")


def test_results_on_disk_are_read_in_parts_and_give_the_same_cells(make, months, monkeypatch):
    results = make([(name, "F", month) for name in "abc" for month in months], ["one", "two"], replicates=20)
    whole = Study.of(results)
    sizes, read = [], draws.block
    monkeypatch.setattr(draws, "MOST_VALUES", 100)
    monkeypatch.setattr(draws, "block", lambda *args: sizes.append(len(args[3])) or read(*args))
    parts = Study.of(results.chunk(scenario=1, target=30), whole.summary).cells
    assert max(sizes) == 5
    pd.testing.assert_frame_equal(parts, whole.cells)


@pytest.mark.parametrize(
    ("truly", "bias", "coverage"),
    [
        ({"bias": 0.3}, verdicts.BIASED, verdicts.LOW),
        ({"bias": 0.015}, verdicts.SLIGHT, verdicts.SOUND),
        ({"bias": 0.05, "se": np.nan}, verdicts.UNSURE, verdicts.NONE),
        ({"bias": 0.06, "se": np.nan}, verdicts.BIASED, verdicts.NONE),
        ({}, verdicts.SOUND, verdicts.SOUND),
        ({"se": 0.05}, verdicts.SOUND, verdicts.LOW),
        ({"se": 0.2}, verdicts.SOUND, verdicts.HIGH),
        ({"bias": 0.1, "sd": 1.0, "replicates": 10}, verdicts.UNSURE, verdicts.UNSURE),
        ({"replicates": 1}, verdicts.UNSURE, verdicts.UNSURE),
        ({"sd": 0.0, "bias": 1e-13, "se": np.nan}, verdicts.SOUND, verdicts.NONE),
    ],
)
def test_verdicts_tell_detectable_from_important(make, truly, bias, coverage):
    cell = Study.of(make([("a", "M")], **{"replicates": 2000} | truly)).cells.iloc[0]
    assert (cell["bias_verdict"], cell["coverage_verdict"]) == (bias, coverage)


def test_a_truth_of_zero_is_judged_on_the_absolute_bias(make):
    results = make([("a", "shedding_rate")])
    results["truth"].values[:] = 0
    assert Study.of(results).cells["bias_verdict"][0] == verdicts.BIASED


def test_many_comparisons_raise_no_false_alarm(make):
    cells = Study.of(make([(f"e{n}", "M") for n in range(20)], list("abcdefghij"), sd=0.5)).cells
    assert (cells["bias"].abs() > 1.96 * cells["bias_mcse"]).sum() >= 5
    assert {*cells["bias_verdict"], *cells["coverage_verdict"]} <= {verdicts.SOUND, verdicts.UNSURE}


def test_limits_of_coverage_are_exact(make):
    cells = Study.of(make([("a", "M"), ("b", "M"), ("c", "M")], bias=[0, 5, 0], se=[0.1, 0.1, 1])).cells
    expected = proportion_confint((200 * cells["coverage"]).round(), 200, method="beta")
    np.testing.assert_allclose([cells["coverage_lower"], cells["coverage_upper"]], expected, atol=1e-9)
