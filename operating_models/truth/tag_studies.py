"""What tags and catches tell together: relative reporting, the mixing period and exploitable biomass."""

import math
from functools import partial
from itertools import permutations

from simtest.contracts.quantities import label
from simtest.contracts.truth import Truth

from ..world import World
from . import tags
from .labels import Quantities
from .mortality import TaggedSizes


def quantities(world: World) -> Quantities:
    return {
        "relative_reporting": partial(_relative_reporting, world),
        "mixing_period": partial(_mixing_period, world),
        "exploitable_biomass": partial(_exploitable_biomass, world),
    }


def _relative_reporting(world: World) -> dict[str, float]:
    rates = Truth(**tags.quantities(world))
    return {
        label(fleet, reference, *kind): rates.get("reporting", label(fleet, *kind)) / base
        for fleet, reference in permutations(world.scenario.fleets, 2)
        for kind in [(), *((name,) for name in world.scenario.tag_types)]
        if (base := rates.get("reporting", label(reference, *kind))) > 0
    }


def _mixing_period(world: World) -> float:
    mixing = world.settings.mixing
    if len(world.scenario.regions) > 1:
        return math.nan
    return mixing.duration if mixing.multiplier != 1 or mixing.sigma else 0.0


def _exploitable_biomass(world: World) -> float:
    months = slice(world.scenario.programme.first_month, None)
    F, catch = TaggedSizes(world).F[""][months], world.population.catch.sum(axis=(1, 2))[months]
    return float((12 * catch[F > 0] / F[F > 0]).mean()) if F.any() else math.nan
