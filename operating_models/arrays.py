"""The kinds of array. Each use says what its axes are."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
Days = NDArray[np.datetime64]
Keys = NDArray[np.uint64]  # of random numbers


def shares(weights: Iterable[float]) -> Floats:
    """Relative weights, scaled to sum to one."""
    values = np.fromiter(weights, dtype=float)
    return values / values.sum()
