import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import simtest

FROM_TAGS = ["fabens", "chapman-richards", "growth-rate-regression", "length-calibration"]
FROM_TAGS += ["measurement-error", "growth-cessation", "grotag", "growth-random-age"]
PULSES = {
    "growth": {"curve": "von_bertalanffy", "cv": 0.02},  # narrow enough that cohorts do not overlap
    "recruitment.season": [1] + [0] * 11,
    "fleets.purse_seine.selectivity.curve": "flat",
    "samples": {"measured": 1000, "length_class": 0.5},
}


def test_fabens_recovers_the_truth(noise_free, recovers):
    data, truth = noise_free("von_bertalanffy")
    recovers(simtest.fit("fabens", data), truth, "K", "Linf", "growth_rate")


def test_chapman_richards_recovers_the_truth(noise_free, recovers):
    data, truth = noise_free("richards")
    recovers(simtest.fit("chapman-richards", data), truth, "richards_shape", "Linf", "growth_rate")


def test_shrinkage_and_calibration_undo_biased_lengths(noise_free, recovers):
    data, truth = noise_free("von_bertalanffy", **{"freezing.share": 1, "release.bias": 2})
    fit = simtest.fit("fabens", data, shrinkage=True, calibration_intercept=-2)
    recovers(fit, truth, "K", "Linf")


def test_calibration_recovers_a_bias(noise_free, recovers):
    data, truth = noise_free(Linf=250, **{"release.bias": 2})
    fit = simtest.fit("length-calibration", data)
    recovers(fit, truth, "calibration_slope", "calibration_intercept", "calibrated_length")
    assert fit.get("calibration_intercept").estimate == pytest.approx(-2)


def test_calibration_as_published_is_too_long_by_the_growth(tags):
    start, years = np.repeat([45.0, 55, 65], 3), np.tile([2, 5, 8], 3) / 365
    fit = simtest.fit("length-calibration", tags(start, start + 26 * years, years), as_published=True)
    assert fit.get("calibrated_length", "55").estimate == pytest.approx(55 + 26 * 5 / 365)


def test_calibration_from_quick_fish_alone_agrees_with_multiple_regression(tags):
    start, years = np.repeat([45.0, 55, 65], 60), np.tile([2, 5, 8], 60) / 365
    end = start + 26 * years + np.random.default_rng(1).normal(0, 1, 180)
    other = sm.OLS(end, sm.add_constant(np.column_stack([start - 55, years]))).fit()
    row = simtest.fit("length-calibration", tags(start, end, years)).get("calibrated_length", "55")
    assert row.estimate == pytest.approx(other.params[0])
    assert row.se == pytest.approx(other.bse[0], rel=0.01)


def test_calibration_says_when_it_cannot_see_growth(tags):
    start = np.linspace(45, 65, 9)
    fit = simtest.fit("length-calibration", tags(start, start + 0.3, 5 / 365))
    assert fit.get("calibration_intercept").estimate == pytest.approx(0.3)
    assert "none is taken off" in " ".join(fit.notes)


def test_rate_regression_errs_by_its_known_factor(tags):
    start, K, years = np.linspace(40, 60, 9), 0.8, 0.75
    fit = simtest.fit("growth-rate-regression", tags(start, 80 - (80 - start) * np.exp(-K * years), years))
    assert fit.get("K").estimate == pytest.approx(2 / years * math.tanh(K * years / 2))
    assert fit.get("Linf").estimate == pytest.approx(80)


def test_rate_regression_is_tilted_by_error_in_one_length_and_warns_of_calibration(tags):
    start, error, years = np.repeat(np.linspace(40, 60, 9), 2), np.tile([-2.0, 2.0], 9), 0.5
    fish = tags((start - 10) / 0.8, start + 26 * years + error, years)
    fit = simtest.fit("growth-rate-regression", fish, calibration_slope=0.8, calibration_intercept=10)
    slope = (fit.get("growth_rate", "65").estimate - fit.get("growth_rate", "55").estimate) / 10
    assert slope == pytest.approx(error.var() / (2 * years) / (start.var() + error.var() / 4))
    assert "can hide a slowing" in str(fit.warnings)
    assert "can hide a slowing" not in str(simtest.fit("growth-rate-regression", fish).warnings)


@pytest.mark.parametrize(("as_published", "errors"), [(True, "nonrobust"), (False, "HC3")])
def test_rate_regression_agrees_with_statsmodels(as_published, errors):
    fish = simtest.read_data("joseph1969-growth").recaptures.query("days_at_liberty >= 50")
    start, end = fish.length_release_cm, fish.length_recapture_cm
    design = sm.add_constant((start + end).to_numpy() / 2 - 55)
    other = sm.OLS(((end - start) / fish.days_at_liberty * 365).to_numpy(), design).fit(
        cov_type=errors, use_t=True
    )
    fit = simtest.fit("growth-rate-regression", "joseph1969-growth", as_published=as_published)
    assert fit.get("growth_rate", "55")[1:5] == pytest.approx(
        [other.params[0], other.bse[0], *other.conf_int()[0]]
    )
    assert fit.get("p_value", "slope").estimate == pytest.approx(other.pvalues[1])


def test_the_limits_of_linf_are_where_the_growth_rate_may_be_zero():
    Linf = simtest.fit("fabens", "joseph1969-growth").get("Linf")
    rates = simtest.fit("fabens", "joseph1969-growth", lengths=[Linf.lower, Linf.upper]).rows[-2:]
    assert [rates[0].lower, rates[1].upper] == pytest.approx([0, 0], abs=0.01)


def test_growth_that_never_slows_has_rates_but_no_linf(tags):
    start, years = np.linspace(40, 60, 12), np.tile([0.2, 0.5, 0.9], 4)
    fit = simtest.fit("fabens", tags(start, start + (26 + 0.01 * (start - 50)) * years, years))
    assert fit.get("K").at_bound
    assert "Linf" not in set(fit.estimates.quantity)
    assert "no estimate of Linf" in " ".join(fit.notes)
    assert fit.get("growth_rate", "55").estimate == pytest.approx(26, rel=0.01)


@given(st.floats(0.1, 3), st.floats(70, 250))
def test_fabens_finds_any_curve(tags, K, Linf):
    start, years = np.linspace(40, 60, 12), np.tile([0.2, 0.5, 0.9], 4)
    fit = simtest.fit("fabens", tags(start, Linf - (Linf - start) * np.exp(-K * years), years))
    assert [fit.get("K").estimate, fit.get("Linf").estimate] == pytest.approx([K, Linf], rel=1e-4)


@pytest.mark.parametrize(("preset", "lengths"), [("skipjack", "45 55 65"), ("bigeye", "60 90 120")])
def test_default_lengths_suit_the_species(preset, lengths):
    fit = simtest.fit("fabens", simtest.simulate(preset, {"releases.number": 1000}, seed=1)[0])
    assert [row.label for row in fit.rows if row.quantity == "growth_rate"] == lengths.split()


@pytest.mark.parametrize("estimator", FROM_TAGS)
def test_three_fish_are_too_few(estimator, tags):
    fit = simtest.fit(estimator, tags(np.array([40, 50, 60]), np.array([50, 58, 66]), 0.5))
    assert (fit.status, fit.message[:6]) == ("no_data", "3 fish")


def test_fish_that_are_all_alike_cannot_separate_k_and_linf(tags):
    fit = simtest.fit("fabens", tags(50.0, np.linspace(58, 62, 9), 0.5))
    assert fit.status == "not_identifiable"
    assert "K and Linf" in fit.message


def test_modes_of_noise_free_samples_give_the_truth(recovers):
    data, truth = simtest.simulate("skipjack", PULSES | {"expected": True, "samples.measured": 200})
    recovers(simtest.fit("modal-progression", data), truth, "K", "Linf", "growth_rate")


def cohorts(rates):
    """Two years of monthly samples for each cohort, which grows at its own multiple of K = 0.5."""
    months = np.tile(np.arange(24), len(rates))
    length = 80 - 50 * np.exp(-0.5 * np.repeat(rates, 24) * months / 12)
    dates = (np.datetime64("2001-01") + months).astype("datetime64[D]") + 14
    fleets = np.repeat([f"fleet {k}" for k in range(len(rates))], 24)
    samples = pd.DataFrame({"date": dates, "length_cm": length, "fleet": fleets, "count": 500})
    return simtest.fit("modal-progression", simtest.Observations(length_samples=samples), bandwidth=1)


def test_modal_intervals_are_those_of_a_sample_of_cohorts():
    rates = np.array([0.94, 0.97, 0.99, 1.01, 1.03, 1.06])
    row = cohorts(rates).get("growth_rate", "45")
    assert row.estimate == pytest.approx(17.5, rel=0.005)
    # The jackknife's variance is the usual one times n / (n - 1).
    assert row.se == pytest.approx(17.5 * rates.std(ddof=1) / np.sqrt(5), rel=0.05)


def test_one_cohort_gives_growth_with_a_warning():
    fit = cohorts([1.0])
    assert fit.get("K").estimate == pytest.approx(0.5, rel=0.005)
    assert "Too few cohorts" in str(fit.warnings)


def test_steady_recruitment_gives_no_modal_growth():
    data, _ = simtest.simulate("skipjack", {"samples.measured": 500, "recruitment.sigma": 0}, seed=1)
    assert simtest.fit("modal-progression", data).status == "not_identifiable"
