"""The rates of movement behind a matrix of monthly chances."""

import numpy as np
from scipy.linalg import expm, logm

from ..arrays import Floats

# Chances are seldom given more exactly than this.
_TOLERANCE = 1e-4


def balanced(flows: Floats) -> Floats:
    """Rates from flows between regions: the diagonal holds what leaves each, as a loss."""
    between = flows * (1 - np.eye(len(flows)))
    return between - np.diag(between.sum(axis=1))


def nearest_rates(chances: Floats) -> Floats | None:
    values = np.linalg.eigvals(chances)
    # Steady movement never empties a region, nor swaps most of the fish of two.
    if ((values.real < 1e-9) & (np.abs(values.imag) < 1e-9)).any():
        return None
    return balanced(np.maximum(logm(chances).real, 0))


def rates_behind(chances: Floats) -> Floats | None:
    """The constant rates per month that move fish with these chances; None if no rates do."""
    rates = nearest_rates(chances)
    return rates if rates is not None and np.abs(expm(rates) - chances).max() <= _TOLERANCE else None


def hastened(chances: Floats, scale: float) -> Floats:
    """The chances if the hazard of leaving each region is multiplied, and those that leave go where they did."""
    if scale == 1:
        return chances
    stay = np.diag(chances)
    more = np.divide(1 - stay**scale, 1 - stay, out=np.zeros(len(stay)), where=stay < 1)
    return (chances - np.diag(stay)) * more[:, None] + np.diag(stay**scale)


def why_no_rates(chances: Floats) -> str:
    """The cause, with a similar matrix that has rates if there is one."""
    if (rates := nearest_rates(chances)) is None:
        return "no steady rates of movement empty a region or turn over so many of its fish in a month"
    near = np.maximum(expm(rates), 0).round(5)
    near += np.diag(1 - near.sum(axis=1))
    return (
        "no steady rates of movement give these chances, since some fish would move twice in a month "
        f"(they do give {near.round(5).tolist()})"
    )
