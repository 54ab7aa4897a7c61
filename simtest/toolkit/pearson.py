"""The scatter that a model of counts leaves."""

import math

import numpy as np

from simtest.toolkit.basics import Floats

SPARSE = 2.0  # expected counts below which cells are pooled, as χ² would be erratic


def overdispersion(observed: Floats, expected: Floats, parameters: float) -> tuple[float, float]:
    """ĉ, Pearson's χ² over its degrees of freedom, and those degrees. Each row's sparse cells count as one."""
    sparse = expected < SPARSE
    observed, expected = (
        np.append(counts[~sparse], np.sum(counts * sparse, axis=-1)) for counts in (observed, expected)
    )
    used = expected > 0.1
    df = float(used.sum() - parameters)
    if df < 1:
        return 1.0, math.inf
    return float(np.sum((observed - expected)[used] ** 2 / expected[used])) / df, df
