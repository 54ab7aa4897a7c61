"""True chances of moving between regions."""

import math
import re

import numpy as np

from simtest.contracts.quantities import label
from simtest.contracts.truth import Curve

from ..movement.matrices import between_regions
from ..world import World
from .labels import Quantities


def quantities(world: World) -> Quantities:
    return {"movement": lambda: _movement(world)}


def _movement(world: World) -> Curve:
    """The monthly matrix, averaged over the year and the tagged ages."""
    scenario = world.scenario
    regions = list(enumerate(scenario.regions))
    moves = between_regions(world.settings.movement, scenario.regions, scenario.areas, scenario.at_age.age)
    monthly = np.tensordot(scenario.tagged_ages, moves.mean(axis=0), 1)
    pairs = {label(origin, to): (i, j) for i, origin in regions for j, to in regions}

    def value(text: str) -> float:
        longer = re.fullmatch(r"(.*)/(\d+) months", text)
        pair, months = (longer[1], int(longer[2])) if longer else (text, 1)
        return np.linalg.matrix_power(monthly, months)[pairs[pair]] if pair in pairs else math.nan

    return Curve(value, pairs)
