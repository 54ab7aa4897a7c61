"""Fisher's scoring, for a likelihood with too many parameters for an exact Hessian at every step."""

import jax
import jax.numpy as jnp
import numpy as np

from simtest.engine.arrays import Vector
from simtest.engine.compiled import ByShape, Tree, uploaded
from simtest.engine.parameters import Space, natural
from simtest.engine.passes import along_each
from simtest.engine.plain import Formula, total
from simtest.engine.problem import EXACT, Point, Problem

STALE = 0.03  # a move in any linked parameter after which the information is worked out again


class ScoringProblem(Problem):
    def __init__(self, nll: Formula, signals: Formula, codes: ByShape, space: Space, data: Tree) -> None:
        super().__init__(space)
        layout = space.layout

        def slope(x: jax.Array, data: Tree) -> Tree:
            return jax.value_and_grad(total, 2)(nll, layout, x, data)

        def along(x: jax.Array, data: Tree, direction: jax.Array) -> jax.Array:
            return jax.jvp(lambda x: signals(natural(layout, x, jnp), data), (x,), (direction,))[1]

        def jacobian(x: jax.Array, data: Tree) -> jax.Array:
            return along_each(lambda direction: along(x, data, direction), jnp.eye(len(x)))

        def witness(x: jax.Array, data: Tree) -> Tree:
            return slope(x, data), along(x, data, x)

        self._slope, self._jacobian, self._data = slope, jacobian, uploaded(data)
        self._code = codes.get(witness, (space.start, self._data), layout)
        self._known: tuple[Vector, Vector] | None = (
            None  # where the information was worked out, and its value
        )

    def evaluate(self, x: Vector, effects: Vector, slack: float = EXACT, ceiling: float = np.inf) -> Point:
        self.evaluations += 1
        objective, gradient = self._code.run("slope", self._slope, x, self._data)
        if self._known is None or not np.abs(x - self._known[0]).max() < STALE:
            jacobian = self._code.run("jacobian", self._jacobian, x, self._data)
            self._known = x.copy(), jacobian @ jacobian.T
        return Point.plain(float(objective), gradient, self._known[1])
