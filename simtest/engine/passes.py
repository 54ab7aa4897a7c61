"""Many directional derivatives of one function, in bounded memory."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from simtest.engine.compiled import Tree

AT_ONCE = 32  # directions; each holds a copy of the formula's largest arrays


def along_each(change: Callable[[jax.Array], Tree], directions: jax.Array) -> Tree:
    """`change` of each row of `directions`."""
    count = len(directions)
    if count <= 2 * AT_ONCE:
        return jax.vmap(change)(directions)
    batches = jnp.pad(directions, ((0, -count % AT_ONCE), (0, 0))).reshape(-1, AT_ONCE, directions.shape[1])
    changes = lax.map(jax.vmap(change), batches)
    return jax.tree.map(lambda rows: rows.reshape(-1, *rows.shape[2:])[:count], changes)
