"""The true size of the stock."""

from functools import partial

import numpy as np

from simtest.contracts.dates import period_label
from simtest.contracts.truth import Curve

from ..fields import Array
from ..world import World
from .labels import Quantities, over_time


def quantities(world: World) -> Quantities:
    scenario = world.scenario
    return {
        "biomass": lambda: _by_region(world, scenario.at_age.weight / 1000),
        "spawning_biomass": partial(_spawning_biomass, world),
        "recruitment": partial(_recruitment, world),
        "female_share": world.settings.stock.female_share,
        "abundance": lambda: _by_region(world, scenario.at_age.selectivity.max(axis=0)),
    }


def _by_region(world: World, per_fish: Array) -> Curve:
    """Fish that are absent for the season count in the whole, and in no region."""
    regions = world.scenario.regions
    totals = world.population.numbers.sum(axis=2) @ per_fish
    return over_time(
        world.scenario.calendar, {"": totals.sum(axis=1)} | dict(zip(regions, totals.T, strict=False))
    )


def _januaries(world: World) -> dict[str, int]:
    """Each year whose start is in the study, and the month of that start."""
    numbers = world.scenario.calendar.numbers
    return {period_label(numbers[t], 12): int(t) for t in np.flatnonzero(numbers % 12 == 0)}


def _spawning_biomass(world: World) -> dict[str, float]:
    population, weigh = world.population, world.scenario.dynamics.spawning_biomass
    by_year = {year: float(weigh(population.numbers[t])) for year, t in _januaries(world).items()}
    return {"": float(weigh(population.final))} | by_year


def _recruitment(world: World) -> dict[str, float]:
    years = {year: world.population.recruits[t : t + 12] for year, t in _januaries(world).items()}
    whole = {year: float(recruits.sum()) for year, recruits in years.items() if len(recruits) == 12}
    return {"": world.settings.recruitment.unfished} | whole
