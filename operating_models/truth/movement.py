"""True chances of moving between regions."""

import math
import re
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
    """Averaged over the month of the year in which a fish sets out, and over the tagged ages."""
    ocean = replicate.ocean
    regions = list(enumerate(ocean.regions))
    moves, (ages, weights) = ocean.moves, ocean.tagged
    pairs = {label(origin, to): (i, j) for i, origin in regions for j, to in regions}

    @cache
    def after(months: int) -> Floats:
        if len(moves.monthly) == 1:
            return np.linalg.matrix_power(moves.monthly[0], months)
        # Fish of one month of age share their regimes.
        of_age = np.bincount((12 * ages).round().astype(np.int64), weights)
        age, first = np.flatnonzero(of_age), np.arange(12)[:, None]
        chances = np.tile(np.eye(len(regions)), (12, len(age), 1, 1))
        for month in range(months):
            chances = chances @ moves.monthly[moves.regime(first + month, (age + month + 0.5) / 12)]
        return np.tensordot(of_age[age], chances.mean(axis=0), 1)

    def value(text: str) -> float:
        longer = re.fullmatch(r"(.*)/(\d+) months", text)
        pair, months = (longer[1], int(longer[2])) if longer else (text, 1)
        return after(months)[pairs[pair]] if pair in pairs and months <= MOST_MONTHS else math.nan

    return Curve(value, pairs)
