"""True values for the methods that read growth from tags."""

import math
from functools import cache

import numpy as np

from simtest.contracts.quantities import label
from simtest.contracts.truth import Curve

from ..biology.growth import Growth
from ..observation.tags import releases
from ..replicate import Replicate
from .labels import Quantities, number


def quantities(replicate: Replicate) -> Quantities:
    growth, observation = replicate.settings.growth, replicate.settings.observation
    release, recapture = observation.release, observation.recapture
    one_sd = not any(error.cv or error.rounding for error in (release, recapture))
    line = cache(lambda: _calibration(replicate))
    ages = [label(age) for age in range(1, math.floor(replicate.settings.stock.max_age) + 1)]
    return {
        "cessation_steepness": growth.k if growth.curve == "cessation" else math.nan,
        "length_at_age": Curve(
            lambda age: math.nan if math.isnan(number(age)) else float(growth.length(number(age))), ages
        ),
        "annual_growth": Curve(lambda length: _annual_growth(growth, number(length))),
        "increment_error_sd": math.hypot(release.sd, recapture.sd) if one_sd else math.nan,
        "calibration_slope": lambda: line()[0],
        "calibration_intercept": lambda: line()[1],
        "calibrated_length": Curve(lambda length: line()[0] * number(length) + line()[1]),
    }


def _annual_growth(growth: Growth, length: float) -> float:
    return float(growth.length(growth.age(length) + 1)) - length if 0 < length < growth.largest else math.nan


def _calibration(replicate: Replicate) -> tuple[float, float]:
    """Slope and intercept of true on recorded length, over all the fish that were measured at release."""
    recorded = releases(replicate)["length_cm"].to_numpy()
    rows = np.flatnonzero(np.isfinite(recorded) & (replicate.fish.count > 0))
    if not len(rows) or np.ptp(recorded[rows]) < 1e-9:
        return math.nan, math.nan
    true = replicate.length(rows, 0.0, "release")
    slope, intercept = np.polyfit(recorded[rows], true, 1, w=np.sqrt(replicate.fish.count[rows]))
    return slope, intercept
