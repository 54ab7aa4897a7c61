"""What tags and catches tell together: relative reporting, the mixing period and exploitable biomass."""

import math
from functools import partial
from itertools import permutations

import numpy as np

from simtest.contracts.quantities import label
from simtest.contracts.truth import Curve, Truth

from ..replicate import Replicate
from ..timeline import months_of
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
    mixing, ocean = replicate.settings.mixing, replicate.ocean
    if len(ocean.regions) > 1 or mixing.lasting_sigma or ocean.early_multipliers:
        return math.nan
    unmixed = replicate.exposure.duration[replicate.multipliers != 1]
    if not len(unmixed):
        return 0.0
    return math.nan if mixing.fading or np.ptp(unmixed) else float(unmixed[0])


def _exploitable_biomass(replicate: Replicate) -> Curve:
    ocean, F = replicate.ocean, TaggedSizes(replicate).F
    by_region = replicate.population.catch.sum(axis=2)
    catch = {"": by_region.sum(axis=1)} | dict(zip(ocean.regions, by_region.T, strict=True))

    def value(text: str) -> float:
        region, _, period = text.partition("/")
        if region not in F:
            region, period = "", text
        span = (
            months_of(ocean.calendar, period)
            if period
            else range(ocean.programme.first_month, len(by_region))
        )
        own_F, own_catch = (series[region][max(span.start, 0) : max(span.stop, 0)] for series in (F, catch))
        return float((12 * own_catch[own_F > 0] / own_F[own_F > 0]).mean()) if own_F.any() else math.nan

    return Curve(value, ["", *(ocean.regions if len(ocean.regions) > 1 else ())])
