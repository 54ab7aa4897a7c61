"""True chances of moving between regions."""

import math
import re
from collections.abc import Callable
from functools import cache

import numpy as np

from simtest.contracts.quantities import label
from simtest.contracts.truth import Curve

from ..arrays import Floats
from ..replicate import Replicate
from ..settings.checks import MOST_MONTHS
from .labels import Quantities


def quantities(replicate: Replicate) -> Quantities:
    return {"movement": lambda: _movement(replicate)}


def _movement(replicate: Replicate) -> Curve:
    """Averaged over the month of the year in which a fish sets out, and over the tagged ages.

    Over whole steps, fish that move once a step set out as one begins.
    """
    ocean = replicate.ocean
    regions = ocean.regions
    moves, (ages, weights) = ocean.moves, ocean.tagged

    @cache
    def after(months: int) -> Floats:
        if moves.steady:
            return np.linalg.matrix_power(moves.in_month(np.array(0), np.array(0.0)), months)
        # Fish of one month of age share their regimes.
        of_age = np.bincount((12 * ages).round().astype(np.int64), weights)
        step = ocean.calendar.step
        first = np.arange(0, 12, step if moves.by_step and months % step == 0 else 1)[:, None]
        age = np.flatnonzero(of_age)
        setting_out = age + first % step * ocean.at_age.stepwise
        chances = np.tile(np.eye(len(regions)), (len(first), len(age), 1, 1))
        for month in range(months):
            chances = chances @ moves.in_month(first + month, (setting_out + month + 0.5) / 12)
        return np.tensordot(of_age[age], chances.mean(axis=0), 1)

    return between_regions(regions, after)


def between_regions(regions: list[str], after: Callable[[int], Floats]) -> Curve:
    """`after` gives the chances [from, to] over a number of months."""
    pairs = {label(origin, to): (i, j) for i, origin in enumerate(regions) for j, to in enumerate(regions)}

    def value(text: str) -> float:
        longer = re.fullmatch(r"(.*)/(\d+) months", text)
        pair, months = (longer[1], int(longer[2])) if longer else (text, 1)
        return after(months)[pairs[pair]] if pair in pairs and months <= MOST_MONTHS else math.nan

    return Curve(value, pairs)
