"""Derived quantities and their variances, by the delta method."""

from collections.abc import Callable, Mapping
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np

from simtest.engine.arrays import Arrays, Mask, Vector
from simtest.engine.compiled import ByShape, Tree
from simtest.engine.coupling import irregular
from simtest.engine.parameters import Space, natural
from simtest.engine.passes import along_each
from simtest.engine.uncertainty import Uncertainty

FEW = 128  # local parameters and effects, up to which each gets a pass of its own


class Derived:
    """`formula(p, u, data)` at `at`, the parameters and then the effects.

    Where those are many, three passes find the values that depend on only one local parameter or effect, such as
    each month's F. The others, such as its mean, take a reverse pass each.
    """

    def __init__(
        self,
        formula: Callable[..., Arrays],
        codes: ByShape,
        space: Space,
        data: Mapping[str, object],
        at: Vector,
    ) -> None:
        layout, size = space.layout, len(space.start)

        def values(at: jax.Array, data: Tree) -> dict[str, jax.Array]:
            found = formula(natural(layout, at[:size], jnp), at[size:], data)
            return {name: jnp.asarray(value, dtype=float) for name, value in found.items()}

        def witness(at: jax.Array, data: Tree) -> Tree:
            return jax.jvp(lambda at: values(at, data), (at,), (at,))

        self._values, self._arguments = values, (at, jax.tree.map(np.asarray, dict(data)))
        self._code = codes.get(witness, self._arguments, layout, "derived")
        self._local = np.append(space.local, np.ones(len(at) - size, dtype=bool))
        if self._local.sum() <= FEW:
            self._local[:] = False
        self._shared = np.flatnonzero(~self._local)

    def _forward(self, directions: jax.Array, at: jax.Array, data: Tree) -> Tree:
        values, change = jax.linearize(lambda at: self._values(at, data), at)
        return values, along_each(change, directions)

    @cached_property
    def _found(self) -> tuple[dict[str, Vector], dict[str, Vector]]:
        size = len(self._local)
        directions = np.zeros((len(self._shared), size))
        directions[np.arange(len(directions)), self._shared] = 1
        if self._local.any():
            weights = irregular(2 * size).reshape(2, size)
            probes = np.array([weights[0], weights[0] * np.arange(size), weights[1]]) * self._local
            directions = np.concatenate([directions, probes])
        return self._code.run("forward", self._forward, directions, *self._arguments)

    @property
    def values(self) -> dict[str, Vector]:
        return self._found[0]

    def variances(self, name: str, count: int, uncertainty: Uncertainty, held: Mask) -> tuple[Vector, Mask]:
        """Of the first `count` elements; and whether each depends on a variable that is `held`."""
        changes = self._found[1][name]
        changes = changes.reshape(len(changes), -1).T[:count]
        slopes = changes[:, : len(self._shared)]
        touched = np.count_nonzero(slopes[:, held[self._shared]], axis=1) > 0
        if not self._local.any():
            return uncertainty.of(slopes), touched
        size, (first, placed, second) = len(self._local), changes[:, -3:].T
        weights = irregular(2 * size).reshape(2, size)
        single = np.nan_to_num(placed / np.where(first == 0, 1, first)).round().clip(0, size - 1).astype(int)
        slope = first / weights[0, single]
        variances = uncertainty.of_singles(self._shared, slopes, single, slope)
        touched |= held[single] & (slope != 0)
        for k in np.flatnonzero(np.abs(slope * weights[1, single] - second) > 1e-10 * np.abs(second)):
            whole = self._reverse(name, int(k))
            variances[k], touched[k] = uncertainty.of(whole[None])[0], whole[held].any()
        return variances, touched

    def slopes(self, name: str, element: int) -> Vector:
        """Of one element, in every parameter and effect."""
        changes = self._found[1][name]
        changes = changes.reshape(len(changes), -1)[:, element]
        if changes[len(self._shared) :].any():
            return self._reverse(name, element)
        whole = np.zeros(len(self._local))
        whole[self._shared] = changes[: len(self._shared)]
        return whole

    def _reverse(self, name: str, element: int) -> Vector:
        def slopes(element: jax.Array, at: jax.Array, data: Tree) -> jax.Array:
            return jax.grad(lambda at: self._values(at, data)[name].ravel()[element])(at)

        return self._code.run(("reverse", name), slopes, np.asarray(element), *self._arguments)
