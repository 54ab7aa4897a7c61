"""The true values that the grid adds to the regional ocean's, or works out in its own way."""

import math
from copy import copy
from dataclasses import replace
from functools import cache, partial

import numpy as np

from simtest.contracts.truth import Curve, Truth

from ..arrays import Floats
from ..replicate import Replicate
from ..truth import SUBJECTS, advice
from ..truth.labels import Quantities
from ..truth.movement import between_regions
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
    found |= _advice(replicate)
    return Truth(**found)


class _AsOnePool(Replicate):
    """The stock without places, whose selectivities are each fleet's mean F at age in some months, on an F of 1."""

    def __init__(self, replicate: GridReplicate, months: slice) -> None:
        self.settings, self.population, self.ocean = (
            replicate.settings,
            replicate.population,
            copy(replicate.ocean),
        )
        fished, present = (
            replicate.population.fished.sum(axis=1),
            self.population.present.mean(axis=1).sum(axis=1),
        )
        # An age class that has no fish, as when recruitment is seasonal, is spread as the others are.
        usual = fished.sum(axis=2, keepdims=True) / np.maximum(present.sum(axis=1), 1e-300)[:, None, None]
        F = np.divide(fished, present[:, None], out=usual * np.ones_like(fished), where=present[:, None] > 0)
        dynamics = replicate.ocean.fine_dynamics
        at_age, mean = copy(dynamics.at_age), F[months].mean(axis=0)
        at_age.selectivity, at_age.selected_weight = at_age.selectivity * mean, at_age.selected_weight * mean
        self.ocean.fine_dynamics = replace(dynamics, at_age=at_age)

    @property
    def F(self) -> Floats:
        return np.ones(self.population.fishing.effort.shape)


def _advice(replicate: GridReplicate) -> Quantities:
    """The whole stock's F at age is scaled as it stands, with no account of the effort that this would take."""
    recent = cache(lambda: advice.quantities(_AsOnePool(replicate, slice(-advice.RECENT_MONTHS, None))))
    tagging = slice(replicate.ocean.programme.first_month, None)

    def at_MSY(name: str) -> float:
        return Truth(**recent()).get(name)

    return {name: partial(at_MSY, name) for name in ("MSY", "F_multiplier", "spawning_biomass_ratio")} | {
        "yield_per_recruit": lambda: Curve(
            advice.Advice(_AsOnePool(replicate, tagging)).yield_per_recruit, [""]
        )
    }


def _movement(replicate: GridReplicate) -> Curve:
    """Of the fish of the tagged ages as they lie in the first equilibrium, averaged over the months of a year."""
    ocean, sea, stock = replicate.ocean, replicate.waters.sea, replicate.waters.stock
    (ages, weights), at_age = ocean.tagged, ocean.at_age
    of_class = np.bincount(at_age.class_of(ages), weights, at_age.classes)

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

    return between_regions(sea.regions, after)
