"""Whether the fish were picked by length, read from how abruptly their lengths at release end.

A limit on measured length leaves a clean edge. One on true length is blurred by measurement error, and any
choice by age is blurred by the variation in size as well. Each is fitted as a normal, cut at two limits and
then blurred.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr, softmax

from simtest.engine import Arrays
from simtest.toolkit import Floats, Increments

from .model import SHARPEST, STRAYS, error_variance, length_sd

FEWEST = 100
CLASSES = 200
# The log-likelihood by which a limit must beat choice by age. Any sample's extremes lend about 2 to a clean edge.
TRUE_EVIDENCE, MEASURED_EVIDENCE = 2.5, 4.0
UNDERSTATED = 1.3  # a fit that ignores a limit finds too small an SD of size, by about this factor


class SizeLimit(NamedTuple):
    """`true_cm` has the shortest and longest true length, or is None if the limit was on measured length."""

    true_cm: Floats | None


def _cut_normal(x: Floats, count: Floats, blur: Floats) -> tuple[float, Floats]:
    """The least negative log-likelihood of the counts at standardised lengths `x`, and the limits that give it."""

    def nll(values: Floats) -> float:
        slope, curvature, low, high = values
        precision = curvature + blur**-2
        unblurred = (slope + x / blur**2) / precision
        uncut = softmax((precision * unblurred**2 - (x / blur) ** 2 - np.log(precision * blur**2)) / 2)
        within = ndtr((high - unblurred) * precision**0.5) - ndtr((low - unblurred) * precision**0.5)
        density = uncut * within + 1e-300
        return -count @ np.log((1 - STRAYS) * density / density.sum() + STRAYS / len(x))

    start = [0.0, 0.5, *x[np.searchsorted(count.cumsum() / count.sum(), [0.01, 0.99])]]
    best = minimize(nll, start, bounds=[(-5, 5), (0, 5), (x[0], -0.1), (0.1, x[-1])], tol=1e-6)
    return best.fun, best.x[2:]


def find_size_limit(fish: Increments, p: Arrays, data: Arrays) -> SizeLimit | None:
    """The limit that the release lengths show, given a fit's variances. Few or coarse lengths can show none."""
    lengths, centre = np.unique(fish.start), fish.centre
    if fish.n < FEWEST or len(lengths) < 5:
        return None
    width = max(np.median(np.diff(lengths)), np.ptp(lengths) / CLASSES)
    if width > length_sd(p, data, np.array(centre)):
        return None
    sd = fish.mean((fish.start - centre) ** 2) ** 0.5
    margin = int(np.ceil(sd / width))
    place = margin + np.rint((fish.start - lengths[0]) / width).astype(int)
    count = np.bincount(place, fish.weight, place.max() + margin + 1).astype(float)
    classes = lengths[0] + width * (np.arange(len(count)) - margin)
    near = np.clip(classes, lengths[0], lengths[-1])
    error = np.asarray(error_variance(p, data, near)) ** 0.5
    at_age = np.asarray(length_sd({**p, "size_variance": UNDERSTATED**2 * p["size_variance"]}, data, near))
    (by_age, _), (by_true, limits), (by_measured, _) = (
        _cut_normal((classes - centre) / sd, count, np.maximum(blur, width / 2) / sd)
        for blur in (at_age, error, SHARPEST * error)
    )
    if by_measured + MEASURED_EVIDENCE < min(by_age, by_true + TRUE_EVIDENCE):
        return SizeLimit(None)
    return SizeLimit(centre + sd * limits) if by_true + TRUE_EVIDENCE < by_age else None
