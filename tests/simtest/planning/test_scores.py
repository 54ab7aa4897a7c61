import numpy as np
import pytest
from scipy import stats

import simtest
from simtest.planning.scores import combined, error_score, power_score
from simtest.planning.targets import Sample
from simtest.results import summary_table
from simtest.runner.study import run_experiment
from simtest.study.loading import load_experiment

RNG = np.random.default_rng(1)


def test_bias_counts_and_a_failure_is_never_better_than_a_success():
    assert error_score(np.array([[0.3], [0.3]])).value > error_score(np.array([[0.2], [-0.2]])).value
    assert error_score(np.array([[0.0], [np.nan]])).value == pytest.approx(0.5**0.5)
    wild = error_score(np.array([[3.0], [np.nan]]))
    assert (wild.value, wild.failed) == (3, 0.5)


def test_states_combine_by_weighted_mean_square_or_by_the_worst():
    states = [error_score(np.full((2, 1), error)) for error in (0.1, 0.7)]
    weights = np.array([0.75, 0.25])
    assert combined(states, weights, worst=False, squared=True).value == pytest.approx(0.13**0.5)
    assert combined(states, weights, worst=True, squared=True).value == pytest.approx(0.7)


def test_power_is_that_of_the_z_test():
    score = power_score(RNG.normal(0, 0.1, 40_000), RNG.normal(0.25, 0.1, 40_000))
    assert 1 - score.value == pytest.approx(stats.norm.cdf(2.5 - 1.96), abs=3 * score.mcse)


def test_monte_carlo_errors_match_the_spread_between_repeats():
    def once():
        a, b = RNG.normal(0, 0.1, (2, 300, 1))
        first, second = (
            combined(
                [error_score(e), error_score(2 * b + 0.1)], np.array([0.7, 0.3]), worst=False, squared=True
            )
            for e in (a, 1.5 * a)
        )
        power = power_score(a[:, 0], b[:, 0] + 0.2)
        return (first.value, first.mcse), first.minus(second), first.saving(second), (power.value, power.mcse)

    repeats = np.array([once() for _ in range(400)])
    assert repeats[..., 1].mean(axis=0) == pytest.approx(repeats[..., 0].std(axis=0), rel=0.12)


def test_relative_rmse_and_its_error_are_those_of_a_study(cluster, toy):
    study = {
        "replicates": 30,
        "operating_model": {
            "preset": toy("strata"),
            "bias": 0.1,
            "releases.plan": [{"date": "2000-01", "region": r, "count": 3} for r in "abc"],
        },
        "uncertain": {"mean.a": {"uniform": [1, 100]}},
        "estimators": [{"use": toy("stratified")}],
    }
    results = run_experiment(load_experiment(study), cluster)
    row = summary_table(simtest.summarise(results)).query("label == ''").iloc[0]
    own = results.isel(target=results["label"].values == "")
    sample = Sample(*(own[name].values[:, None] for name in ("estimate", "truth", "se")))
    score = error_score(sample.errors[0, 0], sample.relative_truth[0, 0])
    assert (score.value, score.mcse) == pytest.approx((row["relative_rmse"], row["relative_rmse_mcse"]))
