"""True growth."""

import math

import numpy as np

from simtest.contracts.quantities import label
from simtest.contracts.truth import Curve

from ..biology.growth import Growth
from ..replicate import Replicate
from .labels import Quantities, number


def quantities(replicate: Replicate) -> Quantities:
    growth, observation = replicate.settings.growth, replicate.settings.observation
    von_bertalanffy = growth.curve == "von_bertalanffy" or (growth.curve == "richards" and growth.shape == 0)
    release, recapture = observation.release, observation.recapture
    one_cv = release.cv == recapture.cv and not (release.sd or recapture.sd)
    return {
        "Linf": math.nan if growth.curve == "table" else growth.Linf,
        "K": growth.K if von_bertalanffy else math.nan,
        "richards_shape": {"richards": growth.shape, "von_bertalanffy": 0.0}.get(growth.curve, math.nan),
        "rmax": growth.rmax if growth.curve == "cessation" else math.nan,
        "growth_rate": lambda: _growth_rate(growth),
        # A table of sizes gives each fish its length at release, and only its growth varies.
        "length_cv": math.nan if replicate.ocean.programme.sizes.own_lengths else growth.cv,
        "measurement_cv": release.cv if one_cv else math.nan,
    }


def _growth_rate(growth: Growth) -> Curve:
    def value(text: str) -> float:
        length = number(text)
        return float(growth.rate(length)) if 0 < length <= growth.largest else math.nan

    lengths = np.arange(10 * math.ceil(growth.length(0) / 10), growth.largest, 10)
    return Curve(value, [label(length) for length in lengths])
