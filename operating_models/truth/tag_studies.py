"""What tags and catches tell together: relative reporting, the mixing period and exploitable biomass."""

import math
from functools import partial
from itertools import permutations

from simtest.contracts.quantities import label
from simtest.contracts.truth import Truth

from ..replicate import Replicate
from . import tags
from .labels import Quantities
from .mortality import TaggedSizes


def quantities(replicate: Replicate) -> Quantities:
    return {
        "relative_reporting": partial(_relative_reporting, replicate),
        "mixing_period": partial(_mixing_period, replicate),
        "exploitable_biomass": partial(_exploitable_biomass, replicate),
    }


def _relative_reporting(replicate: Replicate) -> dict[str, float]:
    rates = Truth(**tags.quantities(replicate))
    return {
        label(fleet, reference, *kind): rates.get("reporting", label(fleet, *kind)) / base
        for fleet, reference in permutations(replicate.ocean.fleets, 2)
        for kind in [(), *((name,) for name in replicate.ocean.tag_types)]
        if (base := rates.get("reporting", label(reference, *kind))) > 0
    }


def _mixing_period(replicate: Replicate) -> float:
    mixing = replicate.settings.mixing
    if len(replicate.ocean.regions) > 1:
        return math.nan
    return mixing.duration if mixing.multiplier != 1 or mixing.sigma else 0.0


def _exploitable_biomass(replicate: Replicate) -> float:
    months = slice(replicate.ocean.programme.first_month, None)
    F, catch = TaggedSizes(replicate).F[""][months], replicate.population.catch.sum(axis=(1, 2))[months]
    return float((12 * catch[F > 0] / F[F > 0]).mean()) if F.any() else math.nan
