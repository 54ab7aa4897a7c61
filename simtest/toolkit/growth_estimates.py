"""Estimates whose intervals need more than the delta method: Linf, and a coefficient of variation."""

import math
from collections.abc import Callable

import numpy as np

from simtest.contracts.fit import Estimate
from simtest.contracts.intervals import critical_value
from simtest.toolkit.basics import Floats, Notes
from simtest.toolkit.increments import Increments

NO_ASYMPTOTE = "Growth does not slow with length in these data, so there is no estimate of Linf."


def asymptote(
    fish: Increments,
    line: Floats,
    covariance: Floats,
    notes: Notes,
    df: float = math.inf,
    length: Callable[[float], float] = float,
) -> list[Estimate]:
    """The row of Linf, where growth falls to zero along a `line` (intercept, slope), or a note if it does not.

    The line is in length, or in any x with that `length`. Fieller's limits enclose the lengths at which the
    line's own interval holds zero. If it may not fall at all, that goes on for ever.
    """
    if line[1] > -1e-6 or length(root := -line[0] / line[1]) <= 0:
        notes += [] if NO_ASYMPTOTE in notes else [NO_ASYMPTOTE]
        return []
    se = math.sqrt(max(np.array([1, root]) @ covariance @ [1, root], 0)) / abs(line[1])
    c, b, _, a = (np.outer(line, line) - critical_value(df) ** 2 * covariance).ravel()
    lower, upper = -math.inf, math.inf
    if a > 0 or b * b > a * c:
        first, second = (-b + np.array([-1, 1]) * math.sqrt(max(b * b - a * c, 0))) / a
        if a > 0:
            lower, upper = min(first, root), max(second, root)
        elif first <= root:
            lower = first
    stretch = (length(root + 1e-5) - length(root - 1e-5)) / 2e-5
    row = Estimate("Linf", length(root), se * stretch, max(length(lower), 0.0), length(upper))
    return [checked_asymptote(fish, row, notes)]


def checked_asymptote(fish: Increments, row: Estimate, notes: Notes) -> Estimate:
    """Says if Linf has no upper limit, and warns if it is out of keeping with the fish."""
    if math.isinf(row.upper):
        notes.append("These data cannot rule out growth that never slows, so Linf has no upper limit.")
    longer = fish.weight[fish.end > 1.1 * row.estimate].sum()
    if longer > max(0.1 * fish.n, 3):
        notes.warn(
            "impossible",
            f"Linf is {row.estimate:.0f} cm, yet {longer / fish.n:.0%} of the fish were over a tenth longer. "
            "Look for wrong lengths, or try growth-random-age, which allows for error and for variation in size.",
        )
    elif row.estimate > 4 * fish.end.max():
        notes.append(
            f"Linf is {row.estimate:.0f} cm, though no fish was longer than {fish.end.max():.0f} cm. "
            "Growth hardly slows in these data: use the growth rates, and not K or Linf.",
        )
    return row


def cv_estimate(row: Estimate, quantity: str, less: float = 0.0) -> Estimate:
    """The row of a coefficient of variation from that of its square, after `less` is taken off the square."""
    value, lower, upper = np.sqrt(np.maximum(np.array([row.estimate, row.lower, row.upper]) - less, 0))
    if row.at_bound:
        value = value if value > 1e-4 else 0.0
    se = row.se / (2 * value) if value > 0 else math.nan
    return Estimate(quantity, value, se, lower, upper, row.label, row.at_bound)
