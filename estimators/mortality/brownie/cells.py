"""What both forms of `brownie` do with a release group's cells."""

import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from simtest import Estimate, wald
from simtest.engine import Array, Arrays, Parameter, Solution, padded, padded_size
from simtest.toolkit import Floats, Integers, TagTable, overdispersion

NOTHING = 1e-10  # a rate that gave no recaptures
SPARSE = 2.0  # expected recaptures, below which `overdispersion` pools cells


def multinomial(chances: Array, group: Arrays) -> Array:
    """A group's recaptures by interval, with the fish never seen again."""
    returns = group["recaptured"] @ jnp.log(jnp.where(group["recaptured"] > 0, chances, 1))
    return -returns - group["unseen"] * jnp.log1p(-jnp.minimum(chances.sum(), 1 - 1e-12))


def reaching(Z: Array) -> Array:
    """The share that survives to the start of each interval."""
    return jnp.exp(Z - jnp.cumsum(Z))


def in_few_sizes(cells: NDArray, fill: float | None = 0) -> NDArray:
    """With further intervals in which nothing happens, so that other data can use the compiled model."""
    return padded(cells.T, padded_size(cells.shape[1], steps=4), fill).T


def groups(tags: TagTable, **by_cell: NDArray) -> dict[str, NDArray]:
    cells = by_cell | {"recaptured": tags.recaptured, "years": tags.years}
    unseen = np.maximum(tags.released - tags.recaptured.sum(axis=1), 0)
    return {name: in_few_sizes(values) for name, values in cells.items()} | {"unseen": unseen}


def rough_attrition(tags: TagTable) -> float:
    """One over the mean time at liberty."""
    middles = tags.at_liberty[:, :-1] + tags.years / 2
    return float(1 / np.average(middles[tags.mixed], weights=tags.recaptured[tags.mixed]))


def rates(
    caught: Floats, exposed: Floats, names: Sequence[str], most: Floats | float, index: Integers | None
) -> Parameter:
    """Rates that start at recaptures over exposure. One without recaptures is held at zero."""
    start = np.where(caught > 0, caught / np.maximum(exposed, 1e-300), NOTHING)
    return Parameter(np.minimum(start, most / 2), NOTHING, most, "log", caught == 0, names, index)


def scatter(tags: TagTable, expected: Floats, rate_of: Integers, others: int) -> tuple[float, float]:
    """ĉ and its degrees of freedom. `rate_of` is the rate of each cell, and `others` counts further parameters."""
    observed, fitted = (
        np.column_stack([counts, np.maximum(tags.released - counts.sum(axis=1), 0)])
        for counts in (tags.recaptured, expected)
    )
    # A rate that serves only sparse cells uses up no degree of freedom.
    return overdispersion(
        observed, fitted, len(tags.groups) + others + len(np.unique(rate_of[expected >= SPARSE]))
    )


def errors(solution: Solution, name: str) -> Floats:
    """The standard error of each element of a parameter; NaN where it is held or on a bound."""
    se = np.full(np.size(solution.values[name]), np.nan)
    for found in solution.estimates(name, labels=[str(k) for k in range(len(se))]):
        se[int(found.label)] = found.se
    return se


def row(solution: Solution, quantity: str, value: float, se: float, label: str = "") -> Estimate:
    if not se > 0 or math.isinf(se):
        return Estimate(quantity, float(value) * (value > 2 * NOTHING), label=label, at_bound=True)
    return wald(quantity, value, se, label=label, df=solution.df, scale="log")
