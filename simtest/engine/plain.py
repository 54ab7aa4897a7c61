"""Problems whose parameters are few enough for a plain Hessian: with no effects, or with each block's own."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from simtest.engine.arrays import Array, Mask, Vector
from simtest.engine.compiled import ByShape, Tree, uploaded
from simtest.engine.curvature import Dense
from simtest.engine.descent import descended
from simtest.engine.laplace import Marginal, marginal, unless_gradient_only
from simtest.engine.parameters import Layout, Space, natural
from simtest.engine.passes import along_each
from simtest.engine.problem import EXACT, INNER_ITERATIONS, NO_POINT, Point, Problem

Formula = Callable[..., Array]

MANY = 200  # parameters, from which a Hessian costs more than a long search by the gradient alone


def total(nll: Formula, layout: Layout, x: jax.Array, data: Tree) -> jax.Array:
    return jnp.sum(nll(natural(layout, x, jnp), data))


def _second_order(nll: Formula, layout: Layout, x: jax.Array, data: Tree) -> tuple[Tree, Callable[[], Tree]]:
    def slope(x: jax.Array) -> tuple[jax.Array, jax.Array]:
        return jax.value_and_grad(partial(total, nll, layout))(x, data)[::-1]

    gradient, change, value = jax.linearize(slope, x, has_aux=True)
    return (value, gradient), lambda: along_each(change, jnp.eye(len(x)))


class PlainProblem(Problem):
    def __init__(self, nll: Formula, codes: ByShape, space: Space, data: Tree) -> None:
        super().__init__(space)
        self._nll, self._data = nll, uploaded(data)
        self._code = codes.get(self._witness, (space.start, self._data), space.layout)

    def _witness(self, x: jax.Array, data: Tree) -> Tree:
        return jax.value_and_grad(total, 2)(self._nll, self.space.layout, x, data)

    def _program(self, x: jax.Array, data: Tree) -> jax.Array:
        (value, gradient), hessian = _second_order(self._nll, self.space.layout, x, data)
        return jnp.concatenate([value[None], gradient, hessian().ravel()])

    def _slope(self, x: Vector) -> tuple[Vector, Vector]:
        return self._code.run("slope", self._witness, x, self._data)

    def approach(self, x: Vector, fixed: Mask) -> Vector:
        return x if len(x) < MANY else descended(self._slope, self.space, x, fixed)

    def evaluate(self, x: Vector, effects: Vector, slack: float = EXACT, ceiling: float = np.inf) -> Point:
        self.evaluations += 1
        if len(x) >= MANY and not self._slope(x)[0] <= ceiling:
            return NO_POINT
        found, size = self._code.run("plain", self._program, x, self._data), len(x)
        return Point.plain(float(found[0]), found[1 : size + 1], found[size + 1 :].reshape(size, size))


class IndividualFormulas(NamedTuple):
    block: Formula
    nll: Formula | None
    integrate: bool
    layout: Layout

    def joint(self, rows: Tree, data: Tree, x: jax.Array, u: jax.Array) -> jax.Array:
        return jnp.sum(self.block(natural(self.layout, x, jnp), u, rows, data))

    def whole(self, x: jax.Array, u: jax.Array, arrays: Tree) -> jax.Array:
        blocks = jax.vmap(self.joint, (0, None, None, 0))(arrays["blocks"], arrays["data"], x, u).sum()
        return blocks + (total(self.nll, self.layout, x, arrays["data"]) if self.nll else 0)

    def marginal(self, x: jax.Array, start: jax.Array, iterations: jax.Array, arrays: Tree) -> Marginal:
        def one(start: jax.Array, rows: Tree) -> Marginal:
            joint = partial(self.joint, rows, arrays["data"])
            return marginal(joint, jax.hessian(joint, 1), x, start, iterations, self.integrate)

        def summed(values: jax.Array) -> jax.Array:
            weights = arrays["weights"].reshape(-1, *[1] * (values.ndim - 1))
            return jnp.where(weights > 0, weights * values, 0).sum(axis=0)

        each = jax.vmap(one)(start, arrays["blocks"])
        sums = [summed(part) for part in each[:3]]
        if self.nll:
            first, hessian = _second_order(self.nll, self.layout, x, arrays["data"])
            sums = [
                a + b for a, b in zip(sums, (*first, unless_gradient_only(iterations, hessian)), strict=True)
            ]
        return each._replace(objective=sums[0], gradient=sums[1], curvature=sums[2])


class IndividualProblem(Problem):
    def __init__(
        self, formulas: IndividualFormulas, codes: ByShape, space: Space, arrays: Tree, start: Vector
    ) -> None:
        super().__init__(space, start)
        self.exact_curvature = not formulas.integrate
        self._formulas, self._arrays = formulas, uploaded(arrays)
        arguments, facts = (space.start, start, self._arrays), (formulas.integrate, space.layout)
        self._code = codes.get(jax.value_and_grad(formulas.whole, (0, 1)), arguments, facts)

    def _marginal(self, x: Vector, effects: Vector, iterations: int) -> Tree:
        self.evaluations += 1
        arguments = x, effects, np.asarray(iterations), self._arrays
        return Marginal(*self._code.run("individual", self._program, *arguments))

    def _program(self, *arguments: Tree) -> tuple[jax.Array, ...]:
        return tuple(self._formulas.marginal(*arguments))

    def evaluate(self, x: Vector, effects: Vector, slack: float = EXACT, ceiling: float = np.inf) -> Point:
        found = self._marginal(x, effects, INNER_ITERATIONS)

        def nearby(move: Vector) -> Vector:
            return self._marginal(x + move, found.mode + found.sensitivity @ move, 0).gradient

        base = cache(lambda: nearby(0 * x))
        return Point(
            float(found.objective),
            found.gradient,
            Dense(found.curvature, found.sensitivity),
            found.mode,
            found.mean,
            covariances=found.covariance,
            change=lambda move: nearby(move) - base(),
        )
