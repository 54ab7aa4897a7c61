"""The likelihood profile of one parameter."""

import math

import numpy as np
from scipy.optimize import brentq

from simtest.contracts.fit import SAME_OPTIMUM, target_name
from simtest.contracts.intervals import critical_value
from simtest.engine.arrays import Vector
from simtest.engine.newton import Optimum, broke_down, minimise
from simtest.engine.parameters import LINKS
from simtest.engine.problem import Problem


class _Lost(Exception):
    """The other parameters found no optimum."""


class Profile:
    """The best objective with one element held at other values."""

    def __init__(
        self, problem: Problem, optimum: Optimum, variances: Vector, name: str, element: int
    ) -> None:
        self._problem, self._best = problem, optimum
        self.name = target_name(name, problem.space.label(name, element))
        self._index = problem.space.slices[name].start + element
        self._link = LINKS[problem.space.parameters[name].link]
        self._fixed = problem.space.fixed.copy()
        self._fixed[self._index] = True
        self._centre = float(optimum.x[self._index])
        self._known = {self._centre: optimum}
        variance = variances[self._index]
        curvature = abs(optimum.point.curvature.diagonal()[self._index])
        self._se = math.sqrt(variance) if variance > 0 else 1 / math.sqrt(max(curvature, 1.0))
        if problem.space.linked[self._index]:
            self._se = min(self._se, 1.0)

    def interval(self, df: float = math.inf, c_hat: float = 1.0) -> tuple[float, float]:
        """Natural values at which the profile has risen to its 95% level; a bound, if it does not get there."""
        level = critical_value(df) * math.sqrt(c_hat)
        lower, upper = (self._link.inverse(self._limit(side, level), np) for side in (-1, 1))
        return float(lower), float(upper)

    def curve(self) -> list[tuple[float, float]]:
        """Natural values and objectives, out to a little beyond the interval."""
        for side in (-1, 1):
            limit = self._limit(side, 2.5)
            if not math.isfinite(limit):
                limit = self._centre + 2.5 * side * self._se
            for value in np.linspace(self._centre, limit, 8):
                self._at(value)
        return [
            (float(self._link.inverse(value, np)), optimum.objective)
            for value, optimum in sorted(self._known.items())
            if optimum.converged and optimum.objective < self._best.objective + 5
        ]

    def doubts(self) -> list[str]:
        """What the points worked out so far say against the fit, for the user."""
        # A point need not have converged to show that the objective goes lower.
        points = [point for point in self._known.values() if not broke_down(self._problem, point)]
        lowest = min(point.objective for point in points if math.isfinite(point.objective))
        if lowest >= self._best.objective - SAME_OPTIMUM:
            return []
        return [
            f"A better optimum exists: the profile of {self.name} reaches an objective of {lowest:.2f}, "
            f"below the fit's {self._best.objective:.2f}. Do not rely on the estimates or their intervals."
        ]

    def _at(self, value: float) -> Optimum:
        if value not in self._known:
            found = (known for known, optimum in self._known.items() if optimum.converged)
            near = self._known[min(found, key=lambda known: abs(known - value))]
            x = near.x.copy()
            x[self._index] = value
            self._known[value] = minimise(self._problem, x, self._fixed, near.point.mode)
        return self._known[value]

    def _limit(self, side: int, level: float) -> float:
        def excess(value: float) -> float:
            # The root of the deviance is nearly straight, so few steps find its crossing.
            optimum = self._at(value)
            if not optimum.converged:
                raise _Lost
            # A point below the optimum lies inside the interval. `doubts` tells of it.
            return math.sqrt(2 * max(optimum.objective - self._best.objective, 0)) - level

        space = self._problem.space
        bound = float((space.upper if side > 0 else space.lower)[self._index])
        inner = self._centre
        try:
            for doubling in range(30):
                outer = self._centre + side * min(level * self._se * 2**doubling, abs(bound - self._centre))
                if excess(outer) > 0:
                    return float(brentq(excess, inner, outer, xtol=1e-3 * self._se))
                if math.isclose(outer, bound):
                    break
                inner = outer
        except _Lost:
            return math.nan
        return bound
