"""Quasi-likelihood: widen a count model's errors by the scatter that it leaves."""

import math

import numpy as np

from ..common.arrays import Floats

SPARSE = 2.0  # expected recaptures below which cells are pooled, as χ² would be erratic


def pearson_ratio(observed: Floats, expected: Floats, parameters: float) -> tuple[float, float]:
    """Pearson's χ² over its degrees of freedom, ĉ, and those degrees. Each row's sparse cells count as one."""
    sparse = expected < SPARSE
    observed, expected = (
        np.append(counts[~sparse], np.sum(counts * sparse, axis=-1)) for counts in (observed, expected)
    )
    used = expected > 0.1
    df = float(used.sum() - parameters)
    if df < 1:
        return 1.0, math.inf
    return float(np.sum((observed - expected)[used] ** 2 / expected[used])) / df, df


def inflation(ratio: float, df: float, notes: list[str]) -> tuple[float, float]:
    """The factor on variances, never below 1, and the degrees of freedom of the intervals."""
    if math.isinf(df):
        notes.append(
            "There are too few recaptures to measure overdispersion, and the intervals allow for none."
        )
    if ratio <= 1:
        return 1.0, math.inf
    notes.append(f"Variances are multiplied by ĉ = {ratio:.2f}, for overdispersion ({df:g} df).")
    return ratio, df
