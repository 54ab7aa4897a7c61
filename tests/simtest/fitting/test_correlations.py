import numpy as np
import pytest
from scipy.optimize import curve_fit

import simtest
from simtest.engine import Effects, Likelihood, Parameter, RandomEffects, normal_nll
from simtest.study.uncertain import read_uncertain


def correlation(fit, a, b):
    return fit.tables["correlations"].set_index("quantity").loc[a, b]


def test_a_lines_parameters_and_what_is_derived_have_the_textbook_correlations():
    x = np.arange(1.0, 9)
    model = Likelihood(
        lambda p, data: normal_nll(data["y"], p["a"] + p["b"] * data["x"], 1.0).sum(),
        derived=lambda p, data: {"middle": p["a"] + 4.5 * p["b"]},
    )
    solution = model.fit({"a": Parameter(0.0), "b": Parameter(1.0, link="log")}, {"x": x, "y": 1 + 2 * x})
    rows = [row for name in ("a", "b", "middle") for row in solution.estimates(name)]
    fit = solution.to_fit([*rows, rows[0]._replace(quantity="other", estimate=5.0)])
    assert correlation(fit, "a", "b") == pytest.approx(-x.mean() / np.sqrt(np.mean(x**2)), rel=1e-5)
    assert correlation(fit, "middle", "b") == pytest.approx(0, abs=1e-5)
    assert "other" not in fit.tables["correlations"]


def test_random_effects_are_correlated_through_their_mean():
    groups = 40
    model = RandomEffects(
        lambda p, u, block, data: normal_nll(block["y"], u[0], 1.0).sum(),
        lambda p, u, data: normal_nll(u, p["mean"], 1.0).sum(),
        derived=lambda p, u, data: {"first": u[0]},
    )
    effects = Effects(np.zeros(groups), {"y": np.linspace(0, 3, groups)}, index=np.arange(groups)[:, None])
    solution = model.fit({"mean": Parameter(0.0)}, {}, effects)
    fit = solution.to_fit(solution.estimates("mean") + solution.estimates("first"))
    assert correlation(fit, "mean", "first") == pytest.approx((groups + 1) ** -0.5, rel=1e-4)


def test_growth_is_drawn_with_the_correlation_that_scipy_and_the_bootstrap_find():
    data, _ = simtest.simulate("skipjack", {"growth.curve": "von_bertalanffy", "observation.release.cv": 0})
    fit = simtest.fit("fabens", data)
    fish = data.recaptures
    _, matrix = curve_fit(
        lambda _, K, Linf: (
            Linf - (Linf - fish["length_release_cm"]) * np.exp(-K * fish["days_at_liberty"] / 365)
        ),
        None,
        fish["length_recapture_cm"],
        [0.8, 80],
    )
    known = matrix[0, 1] / np.sqrt(matrix[0, 0] * matrix[1, 1])
    assert correlation(fit, "K", "Linf") == pytest.approx(known, abs=0.002)
    assert correlation(simtest.fit("fabens", data, bootstrap=40), "K", "Linf") == pytest.approx(
        known, abs=0.05
    )
    entry = {"fit": fit, "settings": {"growth.K": "K", "growth.Linf": "Linf"}}
    draws = read_uncertain({"curve": entry}, None, "").draws(1, range(2000))
    assert np.corrcoef(*draws.values())[0, 1] == pytest.approx(known, abs=0.01)
