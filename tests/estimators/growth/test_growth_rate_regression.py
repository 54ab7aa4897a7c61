import math

import numpy as np
import pytest
import statsmodels.api as sm

import simtest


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
