"""95% intervals that hold their estimate, and stay inside its range if it does."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit, ndtri, stdtrit

from simtest.contracts.fit import LEVEL, Estimate
from simtest.contracts.quantities import QUANTITIES, UNCATALOGUED


@cache
def critical_value(df: float = math.inf) -> float:
    """The two-sided quantile of Student's t, or of the normal."""
    tail = (1 + LEVEL) / 2
    return float(ndtri(tail) if math.isinf(df) else stdtrit(df, tail))


def wald(
    quantity: str,
    estimate: float,
    se: float,
    *,
    label: str = "",
    df: float = math.inf,
    scale: str = "identity",
) -> Estimate:
    """An estimate whose interval is symmetric on the "identity", "log" or "logit" scale.

    `se` is always that of the estimate itself. The limits are cut to the quantity's range in the catalogue,
    unless the estimate itself lies beyond it.
    """
    return wald_rows(quantity, [estimate], [se], [label], df=df, scale=scale)[0]


def wald_rows(
    quantity: str,
    estimates: ArrayLike,
    errors: ArrayLike,
    labels: Sequence[str],
    *,
    df: float = math.inf,
    scale: str = "identity",
) -> list[Estimate]:
    """As `wald`, for many labels at once."""
    estimate, se = np.asarray(estimates, dtype=float), np.asarray(errors, dtype=float)
    reach = critical_value(df) * se * np.array([[-1.0], [1.0]])
    limits = estimate + reach
    with np.errstate(all="ignore"):
        if scale == "log":
            limits = np.where(estimate > 0, estimate * np.exp(np.minimum(reach / estimate, 700)), limits)
        elif scale == "logit":
            curved = expit(logit(estimate) + reach / (estimate * (1 - estimate)))
            limits = np.where((estimate > 0) & (estimate < 1), curved, limits)
        elif scale != "identity":
            raise ValueError(f'scale must be "identity", "log" or "logit", not {scale!r}')
    known = QUANTITIES.get(quantity, UNCATALOGUED)
    # Cut only on the side that the estimate respects, or the interval would lose it.
    limits = np.where(estimate >= known.lower, np.maximum(limits, known.lower), limits)
    lower, upper = np.where(estimate <= known.upper, np.minimum(limits, known.upper), limits).tolist()
    return [
        Estimate(quantity, *row)
        for row in zip(estimate.tolist(), se.tolist(), lower, upper, labels, strict=True)
    ]
