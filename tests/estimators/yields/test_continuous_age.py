"""A fast-growing stock in equilibrium, worked out by integrals over age and length."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import cumulative_trapezoid, trapezoid
from scipy.optimize import minimize_scalar
from scipy.special import expit
from scipy.stats import norm

import simtest

GROWTH = {"curve": "von_bertalanffy", "Linf": 80.0, "K": 0.9, "L0": 10.0}
WEIGHT = {"weight_coefficient": 5.5e-6, "weight_exponent": 3.3}
M, F, RECRUITS, CV = 1.8, 0.6, 1e8, 0.08
AGE, LENGTH = np.linspace(0, 12, 4801), np.arange(0.125, 120, 0.25)
MEAN = 80 - 70 * np.exp(-0.9 * AGE)
DENSITY = 0.25 * norm.pdf(LENGTH, MEAN[:, None], CV * MEAN[:, None])
TONNES = 5.5e-9 * LENGTH**3.3
SELECTED = expit(np.log(19) * (LENGTH - 36) / 6)


def alive(rate):
    return RECRUITS * np.exp(-cumulative_trapezoid(M + rate * DENSITY @ SELECTED, AGE, initial=0))


def total(rate, at_length):
    return trapezoid(alive(rate) * (DENSITY @ at_length), AGE)


def catch(rate):
    return rate * total(rate, SELECTED * TONNES)


@pytest.mark.slow
@pytest.mark.parametrize("step", ["quarter", "month"])
def test_the_advice_is_that_of_the_integrals(step):
    months = pd.period_range("2000-01", "2003-12", freq="M").astype(str)
    landings = pd.DataFrame({"date": months, "fleet": "seine", "catch_t": catch(F) / 12})
    caught = (trapezoid(alive(F)[:, None] * DENSITY, AGE, axis=0) * SELECTED).reshape(-1, 4).sum(axis=1)
    sample = pd.DataFrame({"length_cm": np.arange(120) + 0.5, "count": 200 * caught / caught.sum()})[10:95]
    data = simtest.Observations(
        landings=landings,
        catch_effort=landings.assign(effort=100.0),
        length_samples=landings[["date", "fleet"]].merge(sample, how="cross"),
    )
    maturity = {"maturity_length": 45, "maturity_slope": 0.3, "female_share": 0.5}
    fit = simtest.fit(
        "assessment",
        data,
        step=step,
        M=M,
        max_age=5,
        length_cv=CV,
        max_sample_size=1000,
        **GROWTH,
        **WEIGHT,
        **maturity,
    )
    best = minimize_scalar(lambda rate: -catch(rate), bounds=(0.1, 30)).x
    now, at_MSY = (total(rate, 0.5 * TONNES * expit(0.3 * (LENGTH - 45))) for rate in (F, best))
    exact = {"spawning_biomass": now, "MSY": catch(best), "F_multiplier": best / F}
    exact["spawning_biomass_ratio"] = now / at_MSY
    assert {name: fit.get(name).estimate for name in exact} == pytest.approx(exact, rel=0.02)
    assert not fit.warnings


@pytest.mark.parametrize("interval", ["1 month", "3 months"])
def test_yield_per_recruit_is_that_of_the_integral(interval):
    fit = simtest.fit(
        "yield-per-recruit", simtest.Observations(), F=F, M=M, interval=interval, **GROWTH, **WEIGHT
    )
    kilograms = 5.5e-6 * (80 - 37.5 * np.exp(-0.9 * AGE)) ** 3.3
    exact = trapezoid(F * np.exp(-(F + M) * AGE) * kilograms, AGE)
    assert fit.get("yield_per_recruit").estimate == pytest.approx(exact, rel=0.02)
