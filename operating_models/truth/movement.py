"""True chances of moving between regions."""

import math
import re

import numpy as np

from simtest.contracts.quantities import label
from simtest.contracts.truth import Curve

from ..movement.matrices import between_regions
from ..replicate import Replicate
from .labels import Quantities


def quantities(replicate: Replicate) -> Quantities:
    return {"movement": lambda: _movement(replicate)}


def _movement(replicate: Replicate) -> Curve:
    """The monthly matrix, averaged over the year and the tagged ages."""
    ocean = replicate.ocean
    regions = list(enumerate(ocean.regions))
    moves = between_regions(replicate.settings.movement, ocean.regions, ocean.areas, ocean.at_age.age)
    monthly = np.tensordot(ocean.tagged_ages, moves.mean(axis=0), 1)
    pairs = {label(origin, to): (i, j) for i, origin in regions for j, to in regions}

    def value(text: str) -> float:
        longer = re.fullmatch(r"(.*)/(\d+) months", text)
        pair, months = (longer[1], int(longer[2])) if longer else (text, 1)
        return np.linalg.matrix_power(monthly, months)[pairs[pair]] if pair in pairs else math.nan

    return Curve(value, pairs)
