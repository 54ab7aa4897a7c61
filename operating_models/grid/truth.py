"""The true values that the grid adds to the regional ocean's, or works out in its own way."""

import math
from functools import cache

import numpy as np

from simtest.contracts.quantities import label
from simtest.contracts.truth import Curve, Truth

from ..arrays import Floats
from ..settings.checks import MOST_MONTHS
from ..truth import SUBJECTS
from ..truth.labels import Quantities
from .replicate import GridReplicate


def truth(replicate: GridReplicate) -> Truth:
    settings = replicate.waters.settings
    found: Quantities = {name: values for subject in SUBJECTS for name, values in subject(replicate).items()}
    found |= {
        "diffusion": settings.movement.diffusion,
        "preferred_habitat": {name: liked.preferred for name, liked in settings.movement.preference.items()},
        "position_error": dict.fromkeys(("lon", "lat"), settings.tracks.error_km),
        "movement": lambda: _movement(replicate),
        "mixing_period": math.nan,  # tags mix ever better, and at no one time
    }
    for name in ("MSY", "F_multiplier", "spawning_biomass_ratio", "yield_per_recruit"):
        del found[name]  # the regions' equilibrium is not the grid's
    return Truth(**found)


def _movement(replicate: GridReplicate) -> Curve:
    """Of the fish of the tagged ages as they lie in the first equilibrium, averaged over the months of a year."""
    ocean, sea, stock = replicate.ocean, replicate.waters.sea, replicate.waters.stock
    (ages, weights), at_age = ocean.tagged, ocean.at_age
    of_class = np.bincount(
        np.minimum(ages * 12 / at_age.step, at_age.classes - 1).astype(int), weights, at_age.classes
    )

    @cache
    def after(months: int) -> Floats:
        chances = np.zeros((len(sea.regions),) * 2)
        for first, numbers in enumerate(stock.settled[1]):
            fish = numbers @ (of_class / np.maximum(numbers.sum(axis=0, dtype=float), 1e-300))
            fish = (sea.members * (fish + 1e-200 * sea.cells.area)).T
            for month in range(first, first + months):
                fish = sea.moved(fish, month, 1)
            chances += (sea.members @ fish / fish.sum(axis=0)).T / 12
        return chances

    pairs = {
        label(*(sea.regions[i] for i in pair)): pair
        for pair in np.ndindex(len(sea.regions), len(sea.regions))
    }

    def chance(text: str) -> float:
        pair, _, months = (
            text.removesuffix(" months").rpartition("/") if text.endswith(" months") else (text, "", "1")
        )
        known = pair in pairs and months.isdecimal() and int(months) <= MOST_MONTHS
        return float(after(int(months))[pairs[pair]]) if known else math.nan

    return Curve(chance, pairs)
