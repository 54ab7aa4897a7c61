"""True F and M. "At the tagged sizes" is the mean over the fish as they were at release."""

import math
from functools import cached_property

import numpy as np

from simtest.contracts.quantities import label
from simtest.contracts.truth import Curve

from ..arrays import Floats
from ..biology.mortality import SEXES
from ..replicate import Replicate
from .labels import Quantities, number, over_time


def quantities(replicate: Replicate) -> Quantities:
    rates = TaggedSizes(replicate)
    return {
        "F": lambda: over_time(replicate.ocean.calendar, rates.F),
        "F_mean": rates.F_mean,
        "F_median": lambda: rates.lognormal.get("median", math.nan),
        "F_sigma": lambda: {key: value for key, value in rates.lognormal.items() if key != "median"},
        "catchability": rates.catchability,
        "mixing_multiplier": lambda: _mixing_multipliers(replicate),
        "M": rates.M_curve,
        "Z": lambda: rates.F_mean()[""] + rates.M,
    }


def _mixing_multipliers(replicate: Replicate) -> dict[str, float]:
    """A group whose multipliers are stated by step and fleet has no one value."""
    values = (replicate.multipliers * replicate.exposure.lasting).tolist()
    groups = zip(replicate.ocean.programme.groups, values, strict=True)
    return {name: value for name, value in groups if not replicate.settings.mixing.stated(name)}


class TaggedSizes:
    """The whole stock's rates at the sizes that were tagged."""

    def __init__(self, replicate: Replicate) -> None:
        self._replicate, self._ocean = replicate, replicate.ocean

    @property
    def _tagging_period(self) -> slice:
        return slice(self._ocean.programme.first_month, None)

    @cached_property
    def _selectivity(self) -> Floats:
        """[gear]"""
        return self._ocean.tagged_selectivity.sum(axis=1)

    @cached_property
    def _weight(self) -> Floats:
        """What a fleet's full F in a region adds to the stock's [month, region, fleet]."""
        ocean, months = self._ocean, self._ocean.calendar.numbers
        if len(ocean.regions) == 1:
            return self._selectivity[ocean.gears.in_use(months)][:, None]
        numbers = self._replicate.population.present[:, :, : len(ocean.regions)].mean(axis=1)
        total = numbers.sum(axis=1, keepdims=True)
        # An age class with no fish in it, as when recruitment is seasonal, is spread as recruits are.
        spread = np.where(total > 0, numbers / np.where(total > 0, total, 1), ocean.areas[:, None])
        return ocean.gears.picked(spread @ ocean.tagged_selectivity.T, months)

    @cached_property
    def F(self) -> dict[str, Floats]:
        """Monthly F of the stock, named "", and of each region."""
        by_region = dict(zip(self._ocean.regions, (self._replicate.F @ self._selectivity).T, strict=True))
        return {"": (self._replicate.fishing.F * self._weight).sum(axis=(1, 2))} | by_region

    def F_mean(self) -> dict[str, float]:
        return {name: float(F[self._tagging_period].mean()) for name, F in self.F.items()}

    def catchability(self) -> dict[str, float]:
        """The geometric mean, over the months fished, of F without its noise per unit of effort."""
        fishing = self._replicate.fishing
        F = (fishing.effort * fishing.catchability * self._weight).sum(axis=1)[self._tagging_period]
        effort = fishing.effort.sum(axis=1)[self._tagging_period]
        pairs = [(F.sum(axis=1), effort.sum(axis=1)), *zip(F.T, effort.T, strict=True)]
        return {
            name: _geometric_mean(own_F[own_effort > 0] / own_effort[own_effort > 0] / 12)
            for name, (own_F, own_effort) in zip(["", *self._ocean.fleets], pairs, strict=True)
        }

    @cached_property
    def lognormal(self) -> dict[str, float]:
        """The median and the sigmas of the distribution of monthly F, over the months fished.

        A sum of lognormals is not lognormal, so there are none with several fleets or regions, nor when F
        depends on the stock or on which vessels happen to fish.
        """
        ocean = self._ocean
        fleet, planned = next(iter(ocean.settings.fleets.values())), ocean.patterns[0]
        erratic = any(vessels.sigma or vessels.idle for vessels in fleet.vessel_classes.values())
        if (
            len(ocean.fleets) > 1
            or len(ocean.regions) > 1
            or fleet.hyperstability
            or erratic
            or fleet.F
            or fleet.selectivity_from
        ):
            return {}
        F = planned.F[:, 0] * self._selectivity[0]
        months = np.flatnonzero((F > 0) & (np.arange(len(F)) >= self._tagging_period.start))
        if not len(months):
            return {}
        # The walk in catchability is taken as it fell, like a trend.
        per_effort = np.log(self._replicate.fishing.catchability[months, 0, 0] * self._selectivity[0])
        log_F = per_effort + np.log(planned.effort[months, 0])
        return {
            "median": math.exp(log_F.mean()),
            "": math.sqrt(log_F.var() + (planned.effort_sigma[months] ** 2).mean() + fleet.sigma**2),
            "given effort": math.sqrt(per_effort.var() + fleet.sigma**2),
        }

    @cached_property
    def M(self) -> float:
        ages, weights = self._ocean.tagged
        return float(self._ocean.M_of_both_sexes(ages) @ weights)

    def M_curve(self) -> Curve:
        settings = self._ocean.settings

        def value(text: str) -> float:
            if not text:
                return self.M
            sex, _, years = text.rpartition("/")
            age = number(years)
            if math.isnan(age) or (sex and sex not in SEXES):
                return math.nan
            if sex:
                return settings.mortality.at(self._ocean.at_age.held(np.array(age)), settings.growth)[
                    SEXES.index(sex)
                ]
            return float(self._ocean.M_of_both_sexes(np.array(age)))

        ages = np.arange(0, settings.stock.max_age + 0.125, 0.25)
        return Curve(value, ["", *map(label, ages), *(label(sex, age) for sex in SEXES for age in ages)])


def _geometric_mean(values: Floats) -> float:
    if not len(values):
        return math.nan
    return math.exp(np.log(values).mean()) if values.all() else 0.0
