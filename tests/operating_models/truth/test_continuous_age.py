"""True values against integrals in continuous age, written here from the presets' settings alone."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, trapezoid
from scipy.optimize import minimize_scalar
from scipy.special import expit
from scipy.stats import norm
from simtest.builtin.operating_models import presets

from simtest.contracts.streams import Streams

AGE = np.arange(0, 30, 1 / 500)
Z_SCORES, DENSITY = np.polynomial.hermite_e.hermegauss(21)
DENSITY /= DENSITY.sum()
STEADY = {"expected": True, "releases.events": 1, "releases.first": "2003-01", "study.start": "2003-01"}
STEADY |= {"study.follow_up": 1, "fleets.purse_seine.effort": {"by_year": [1], "seasonality": 0}}


class Integrals:
    def __init__(self, settings):
        self.settings, stock = settings, settings.stock
        self.mean_length = settings.growth.length(AGE)
        length = self.mean_length[:, None] * (1 + settings.growth.cv * Z_SCORES)
        weight = stock.weight_coefficient * length**stock.weight_exponent / 1000
        self.F = sum(self.fleet_F(fleet, length) for fleet in settings.fleets.values())
        self.caught, self.weight = (self.F * weight) @ DENSITY, weight @ DENSITY
        self.mature = (weight * expit(stock.maturity_slope * (length - stock.maturity_length))) @ DENSITY
        self.M = settings.mortality.at(AGE, settings.growth)

    @staticmethod
    def fleet_F(fleet, length):
        power = np.mean([vessels.power for vessels in fleet.vessel_classes.values()] or 1)
        return 12 * fleet.catchability * fleet.effort.level * power * fleet.selectivity.at(length)

    def per_recruit(self, multiplier):
        share, Z = self.settings.stock.female_share, self.M + multiplier * self.F @ DENSITY
        return [[share], [1 - share]] * np.exp(-cumulative_trapezoid(Z, AGE, initial=0))

    def alive(self, multiplier=1.0):
        """Fish per year of age [sex, age], with Beverton and Holt's recruitment."""
        h, alive = self.settings.recruitment.steepness, self.per_recruit(multiplier)
        ratio = trapezoid(alive[0] * self.mature) / trapezoid(self.per_recruit(0)[0] * self.mature)
        return alive * self.settings.recruitment.unfished * (4 * h - (1 - h) / ratio) / (5 * h - 1)

    def spawners(self, multiplier=1.0):
        return trapezoid(self.alive(multiplier)[0] * self.mature, AGE)

    def catch(self, multiplier=1.0):
        return multiplier * trapezoid(self.alive(multiplier).sum(axis=0) * self.caught, AGE)


def stock_of(preset, step, changes):
    model = getattr(presets, preset)
    one_place = {"regions.only": ["all"], "fleets.only": ["purse_seine"]} if preset == "yellowfin" else {}
    settings = model.configure(STEADY, one_place, {"study.step": step}, changes)
    return *model(settings, Streams(1)), Integrals(settings)


@pytest.mark.parametrize("step", ["month", "quarter"])
@pytest.mark.parametrize("steepness", [1, 0.75])
@pytest.mark.parametrize("preset", presets.__all__)
def test_the_stock_and_the_advice(preset, steepness, step):
    data, truth, exact = stock_of(preset, step, {"recruitment.steepness": steepness})
    biomass = trapezoid(exact.alive().sum(axis=0) * exact.weight, AGE)
    best = minimize_scalar(lambda x: -exact.catch(x), bounds=(0.1, 60 if steepness == 1 else 10)).x
    for month in ("2003-01", "2003-02", "2003-03"):
        assert truth.get("biomass", month) == pytest.approx(biomass, rel=0.02)
    assert truth.get("biomass", "2003") == pytest.approx(biomass, rel=0.005)
    assert truth.get("spawning_biomass") == pytest.approx(exact.spawners(), rel=0.005)
    assert data.landings["catch_t"].sum() == pytest.approx(exact.catch(), rel=0.005)
    assert truth.get("MSY") == pytest.approx(exact.catch(best), rel=0.005)
    assert truth.get("F_multiplier") == pytest.approx(best, rel=0.005)
    ratio = exact.spawners() / exact.spawners(best)
    assert truth.get("spawning_biomass_ratio") == pytest.approx(ratio, rel=0.02)

    later = exact.mean_length >= 42.5
    alive = exact.per_recruit(1).sum(axis=0)[later]
    kg = 1000 * trapezoid(alive * exact.caught[later], AGE[later]) / alive[0]
    assert truth.get("yield_per_recruit") == pytest.approx(kg, rel=0.005)


@pytest.mark.parametrize("step", ["month", "quarter"])
@pytest.mark.parametrize("cm", [45, 105])
def test_F_and_M_at_the_tagged_size(step, cm):
    _, truth, exact = stock_of("bigeye", step, {"releases.lengths": cm})
    assert truth.get("F_mean") == pytest.approx(np.interp(cm, exact.mean_length, exact.F @ DENSITY), rel=1e-3)
    M = np.average(exact.M, axis=0, weights=exact.per_recruit(1))
    assert truth.get("M") == pytest.approx(np.interp(cm, exact.mean_length, M), rel=1e-3)


@pytest.mark.parametrize("step", ["month", "quarter"])
def test_the_lengths_of_the_catch(step):
    data, _, exact = stock_of("skipjack", step, {"samples.measured": 1000})
    length = np.arange(0.025, 90, 0.05)
    at_length = norm.pdf(length, exact.mean_length[:2500, None], 0.0176 * exact.mean_length[:2500, None])
    caught = exact.alive().sum(axis=0)[:2500] @ at_length
    caught *= exact.fleet_F(exact.settings.fleets["purse_seine"], length)
    sample = data.length_samples
    shares = np.bincount((sample["length_cm"] // 2).astype(int), sample["count"], 45) / sample["count"].sum()
    assert shares == pytest.approx(caught.reshape(45, -1).sum(axis=1) / caught.sum(), abs=5e-4)
