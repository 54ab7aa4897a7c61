"""Many directional derivatives of one function, in bounded memory."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from simtest.engine.compiled import Tree

FEW = 8  # directions, which are always taken together
AT_ONCE = 32
ROOM = 4_000_000  # numbers that the directions of one batch may hold between them


def along_each(change: Callable[[jax.Array], Tree], directions: jax.Array) -> Tree:
    """`change` of each row of `directions`."""
    count = len(directions)
    batch = FEW if count <= FEW else min(max(ROOM // _held(change, directions[0]), 1), AT_ONCE)
    if count <= 2 * batch:
        return jax.vmap(change)(directions)
    batches = jnp.pad(directions, ((0, -count % batch), (0, 0))).reshape(-1, batch, directions.shape[1])
    changes = lax.map(jax.vmap(change), batches)
    return jax.tree.map(lambda rows: rows.reshape(count + -count % batch, *rows.shape[2:])[:count], changes)


def _held(change: Callable[[jax.Array], Tree], direction: jax.Array) -> int:
    """The size of a pass's largest step, which in a loop includes all that is kept for the way back."""
    steps = jax.make_jaxpr(change)(direction).eqns
    sizes = (sum(math.prod(value.aval.shape) for value in step.outvars) for step in steps)
    return max([1, *sizes])
