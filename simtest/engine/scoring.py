"""Fisher's scoring, for a likelihood with too many parameters for an exact Hessian at every step."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from simtest.engine.laplace import Point
from simtest.engine.models import Likelihood
from simtest.engine.parameters import Layout, Parameter, Space, Vector, natural
from simtest.engine.problem import Problem
from simtest.engine.search import solve
from simtest.engine.solution import Solution

STALE = 0.03  # a move in any linked parameter after which the information is worked out again


class Scoring(Likelihood):
    """`signals(p, data)` is a vector of predictions, each on a scale on which its datum has a variance of 1.

    With J their Jacobian, JᵀJ is the expected information. It takes the Hessian's place in the search and the
    standard errors. It is never indefinite, and needs no reverse pass for each parameter.
    """

    def __init__(
        self, nll: Callable[..., Any], signals: Callable[..., Any], derived: Callable[..., Any]
    ) -> None:
        super().__init__(nll, derived)

        def objective(layout: Layout, x: Any, data: Mapping[str, Any]) -> Any:
            return nll(natural(layout, x, jnp), data)

        def jacobian(layout: Layout, x: Any, data: Mapping[str, Any]) -> Any:
            def along(direction: Any) -> Any:
                return jax.jvp(lambda x: signals(natural(layout, x, jnp), data), (x,), (direction,))[1]

            return jax.vmap(along)(jnp.eye(len(x)))

        self.slope = jax.jit(jax.value_and_grad(objective, 1), static_argnums=0)
        self.jacobian = jax.jit(jacobian, static_argnums=0)

    def fit(  # type: ignore[override]
        self, parameters: Mapping[str, Parameter], data: Mapping[str, Any], *, advice: str = ""
    ) -> Solution:
        """As `Likelihood.fit`."""
        return solve(_Problem(self, Space(parameters), {"data": dict(data)}, np.zeros(0)), (), advice)

    def score(self, parameters: Mapping[str, Parameter], data: Mapping[str, Any], advice: str) -> Solution:
        return self.fit(parameters, data, advice=advice)


class _Problem(Problem):
    model: Scoring
    _known: tuple[Vector, Vector] | None = None  # where the information was last worked out, and its value

    def evaluate(self, x: Vector, effects: Vector, iterations: int = 0) -> Point:
        self.evaluations += 1
        arguments = self.space.layout, x, self._arrays["data"]
        with jax.enable_x64(True):
            objective, gradient = map(np.asarray, self.model.slope(*arguments))
            if self._known is None or not np.abs(x - self._known[0]).max() < STALE:
                jacobian = np.asarray(self.model.jacobian(*arguments))
                self._known = x.copy(), jacobian @ jacobian.T
        return Point(
            objective, gradient, self._known[1], effects, np.zeros((0, len(x))), effects, np.zeros((0, 0))
        )
