"""The derivatives of a sum over blocks, as JAX code. Each block is differentiated in its own variables only.

With f the joint negative log-likelihood, û its minimum over the effects and H its Hessian there, Laplace's
objective is f + ½ ln|H| - n ln √(2π). The algebra of H is done outside, where its band can be used.

Programs take one vector: the shared parameters, the effects, and then each block's own variables, which are
its effects and its local parameters. Their gradients are laid out in the same way.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from simtest.engine.arrays import Array
from simtest.engine.compiled import Tree
from simtest.engine.parameters import Layout, natural
from simtest.engine.passes import along_each


class Shape(NamedTuple):
    shared: Layout
    local: Layout  # as one block sees them
    effects: int
    met: int  # effects in a block
    batch: int  # blocks that are worked out together

    @property
    def parameters(self) -> int:
        return sum(math.prod(shape) for _, shape, _ in self.shared)

    @property
    def width(self) -> int:
        return self.met + sum(math.prod(shape) for _, shape, _ in self.local)


class BlockFormulas(NamedTuple):
    block: Callable[..., Array]
    prior: Callable[..., Array] | None
    nll: Callable[..., Array] | None
    shape: Shape

    def _split(self, packed: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        k, n = self.shape.parameters, self.shape.effects
        return packed[:k], packed[k : k + n], packed[k + n :].reshape(-1, self.shape.width)

    def _apply(
        self, formula: Callable[..., Tree], x: jax.Array, own: jax.Array, rows: Tree, data: Tree
    ) -> Tree:
        shared, met = natural(self.shape.shared, x, jnp), self.shape.met

        def one(own: jax.Array, row: Tree) -> Tree:
            p = shared | natural(self.shape.local, own[met:], jnp)
            return formula(p, own[:met], row, data) if self.prior else formula(p, row, data)

        return jax.vmap(one)(own, rows["data"])

    def each(self, formula: Callable[..., Tree], packed: jax.Array, rows: Tree, data: Tree) -> Tree:
        x, _, own = self._split(packed)
        return self._apply(formula, x, own, rows, data)

    def _blocks(self, x: jax.Array, own: jax.Array, rows: Tree, data: Tree) -> jax.Array:
        return jnp.sum(
            rows["weight"][:, None] * self._apply(self.block, x, own, rows, data).reshape(len(own), -1)
        )

    def _rest(self, x: jax.Array, u: jax.Array, data: Tree) -> jax.Array:
        p = natural(self.shape.shared, x, jnp)
        prior = jnp.sum(self.prior(p, u, data)) if self.prior else jnp.zeros(())
        return prior + jnp.sum(self.nll(p, data)) if self.nll else prior

    def _batched(self, work: Callable[..., tuple[Tree, Tree]], *by_block: Tree) -> tuple[Tree, Tree]:
        """The sum of `work`'s first result, and its second by block. A batch fits the processor's cache."""
        if len(by_block[0]) == self.shape.batch:
            return work(*by_block)
        batches = jax.tree.map(
            lambda a: a.reshape(len(a) // self.shape.batch, self.shape.batch, *a.shape[1:]), by_block
        )
        sums, each = lax.map(lambda batch: work(*batch), batches)
        return (
            jax.tree.map(lambda a: a.sum(axis=0), sums),
            jax.tree.map(lambda a: a.reshape(len(by_block[0]), *a.shape[2:]), each),
        )

    def witness(self, packed: jax.Array, rows: Tree, data: Tree) -> Tree:
        x, u, own = self._split(packed)
        blocks, rest = (jax.value_and_grad(term, (0, 1)) for term in (self._blocks, self._rest))
        return blocks(x, own, rows, data), rest(x, u, data)

    def prior_times(self, packed: jax.Array, direction: jax.Array, data: Tree) -> jax.Array:
        """The prior's gradient in the effects, and its Hessian times a vector."""
        x, u, _ = self._split(packed)
        return jnp.stack(jax.jvp(lambda u: jax.grad(self._rest, 1)(x, u, data), (u,), (direction,)))

    def _prior_rows(self, colours: int, x: jax.Array, u: jax.Array, data: Tree) -> tuple[Tree, jax.Array]:
        """Effects that the prior does not couple can be moved in the same pass."""
        first, change = jax.linearize(lambda u: jax.value_and_grad(self._rest, 1)(x, u, data), u)
        directions = 1.0 * (jnp.arange(len(u)) % colours == jnp.arange(colours)[:, None])
        return first, along_each(lambda direction: change(direction)[1], directions)

    def _block_rows(
        self, count: int, x: jax.Array, own: jax.Array, rows: Tree, data: Tree
    ) -> tuple[Tree, Tree]:
        """One pass moves the k-th variable of every block, so the passes number a block's variables."""
        first, change = jax.linearize(
            lambda own: jax.value_and_grad(self._blocks, 1)(x, own, rows, data), own
        )
        one = lambda direction: change(jnp.broadcast_to(direction, own.shape))[1]  # noqa: E731
        return first, jax.vmap(one, out_axes=1)(jnp.eye(count, self.shape.width))

    def own_derivatives(
        self, colours: int, packed: jax.Array, rows: Tree, data: Tree
    ) -> tuple[jax.Array, ...]:
        """f with its gradient in all but the shared parameters and the prior's Hessian; and the blocks' Hessians."""
        x, u, own = self._split(packed)

        def work(own: jax.Array, rows: Tree) -> tuple[Tree, Tree]:
            (value, gradient), hessians = self._block_rows(self.shape.width, x, own, rows, data)
            return value, (gradient, hessians)

        value, (gradient, hessians) = self._batched(work, own, rows)
        (rest, by_effect), prior = self._prior_rows(colours, x, u, data)
        first = [(value + rest)[None], 0 * x, by_effect, gradient.ravel()]
        return jnp.concatenate([*first, prior.ravel()]), hessians

    def shared_derivatives(self, packed: jax.Array, rows: Tree, data: Tree) -> jax.Array:
        """The gradient of f, and then its Hessian's row for each shared parameter."""
        x, u, own = self._split(packed)

        def with_rows(term: Callable[..., jax.Array], at: jax.Array) -> Tree:
            first, change = jax.linearize(lambda x: jax.grad(term, (0, 1))(x, at), x)
            second = along_each(change, jnp.eye(len(x)))
            return [jnp.concatenate([a[None], b]) for a, b in zip(first, second, strict=True)]

        def work(own: jax.Array, rows: Tree) -> tuple[Tree, Tree]:
            by_shared, by_own = with_rows(partial(self._blocks, rows=rows, data=data), own)
            return by_shared, jnp.swapaxes(by_own, 0, 1)

        by_shared, by_own = self._batched(work, own, rows)
        rest, by_effect = with_rows(partial(self._rest, data=data), u)
        by_own = jnp.swapaxes(by_own, 0, 1).reshape(len(x) + 1, -1)
        return jnp.concatenate([by_shared + rest, by_effect, by_own], axis=1)

    def laplace_gradient(self, colours: int, given: jax.Array, rows: Tree, data: Tree) -> jax.Array:
        """The gradient of f + ½ tr(ΣH) + s·∇f, with Σ and the shift s held.

        With Σ the inverse of H, the second term has the gradient of ½ ln|H|. `given` holds the variables, then
        s for all but the shared parameters, then Σ where the prior and the blocks have entries.
        """
        k, n, met, blocks = self.shape.parameters, self.shape.effects, self.shape.met, len(rows["weight"])
        size = k + n + blocks * self.shape.width
        (x, u, own), (_, shift, shifts) = self._split(given[:size]), self._split(given[size : 2 * size])
        inverse, inverses = jnp.split(given[2 * size :], [colours * n])

        def rest(x: jax.Array, u: jax.Array) -> jax.Array:
            (value, gradient), hessian = self._prior_rows(colours, x, u, data)
            return value + shift @ gradient + 0.5 * inverse @ hessian.ravel()

        def work(own: jax.Array, shifts: jax.Array, inverses: jax.Array, rows: Tree) -> tuple[Tree, Tree]:
            def batch(x: jax.Array, own: jax.Array) -> jax.Array:
                (value, gradient), hessians = self._block_rows(met, x, own, rows, data)
                return value + jnp.sum(shifts * gradient) + 0.5 * jnp.sum(inverses * hessians[:, :, :met])

            return jax.grad(batch, (0, 1))(x, own)

        by_shared, by_own = self._batched(work, own, shifts, inverses.reshape(blocks, met, met), rows)
        of_rest, by_effect = jax.grad(rest, (0, 1))(x, u)
        return jnp.concatenate([by_shared + of_rest, by_effect, by_own.ravel()])
