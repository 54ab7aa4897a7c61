import numpy as np
import pytest
import statsmodels.api as sm

import simtest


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
