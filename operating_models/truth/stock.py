"""The true size of the stock."""

from functools import partial

import numpy as np

from simtest.contracts.dates import period_label
from simtest.contracts.truth import Curve

from ..arrays import Floats
from ..replicate import Replicate
from .labels import Quantities, over_time


def quantities(replicate: Replicate) -> Quantities:
    ocean = replicate.ocean
    return {
        "biomass": lambda: _by_region(replicate, ocean.at_age.weight / 1000),
        "spawning_biomass": partial(_spawning_biomass, replicate),
        "recruitment": partial(_recruitment, replicate),
        "female_share": replicate.settings.stock.female_share,
        "abundance": lambda: _by_region(replicate, ocean.at_age.fishable),
    }


def _by_region(replicate: Replicate, per_fish: Floats) -> Curve:
    """Fish that are absent for the season count in the whole, and in no region."""
    regions = replicate.ocean.regions
    totals = replicate.population.total(per_fish)
    return over_time(
        replicate.ocean.calendar, {"": totals.sum(axis=1)} | dict(zip(regions, totals.T, strict=False))
    )


def _januaries(replicate: Replicate) -> dict[str, int]:
    """Each year whose start is in the study, and the month of that start."""
    numbers = replicate.ocean.calendar.numbers
    return {period_label(numbers[t], 12): int(t) for t in np.flatnonzero(numbers % 12 == 0)}


def _spawning_biomass(replicate: Replicate) -> dict[str, float]:
    tonnes = replicate.population.spawning_biomass.tolist()
    return {"": tonnes[-1]} | {year: tonnes[t] for year, t in _januaries(replicate).items()}


def _recruitment(replicate: Replicate) -> dict[str, float]:
    years = {year: replicate.population.recruits[t : t + 12] for year, t in _januaries(replicate).items()}
    whole = {year: float(recruits.sum()) for year, recruits in years.items() if len(recruits) == 12}
    return {"": float(replicate.ocean.dynamics.recruits.sum())} | whole
