"""Straight lines: least-squares regression, and the length at which a falling growth rate reaches zero."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from simtest.contracts.errors import NotIdentifiable
from simtest.contracts.fit import Estimate
from simtest.contracts.intervals import critical_value, wald

from ..common.arrays import Floats
from .increments import labels

NO_ASYMPTOTE = "Growth does not slow with length in these data, so there is no estimate of Linf{}."


class Line(NamedTuple):
    """y = level + slope (x - centre), with the covariance of level and slope."""

    centre: float
    level: float
    slope: float
    covariance: Floats
    df: float

    def at(self, x: Floats | float) -> Floats:
        return self.level + self.slope * (np.asarray(x) - self.centre)

    def se(self, x: Floats | float) -> Floats:
        offset, (level, both, _, slope) = np.asarray(x) - self.centre, self.covariance.ravel()
        return np.sqrt(np.maximum(level + 2 * offset * both + offset**2 * slope, 0))

    @property
    def slope_se(self) -> float:
        return math.sqrt(self.covariance[1, 1])

    def rows(self, quantity: str, lengths: Floats) -> list[Estimate]:
        return [
            wald(quantity, value, se, label=name, df=self.df)
            for value, se, name in zip(self.at(lengths), self.se(lengths), labels(lengths), strict=True)
        ]

    def slope_test(self, null: float) -> list[Estimate]:
        """Student's t test of the slope. An exact fit has none."""
        if self.slope_se < 1e-10:
            return []
        t = (self.slope - null) / self.slope_se
        p = 2 * float(stdtr(self.df, -abs(t)))
        return [Estimate("test_statistic", t, label="slope"), Estimate("p_value", p, label="slope")]

    def root(self) -> tuple[float, float, float, float]:
        """Where a falling line reaches zero: estimate, standard error and Fieller's limits.

        The limits enclose the x at which the line's own interval holds zero. If it may not fall at all, that
        goes on for ever.
        """
        root = self.centre - self.level / self.slope
        se = float(self.se(root)) / abs(self.slope)
        pair = np.array([self.level, self.slope])
        c, b, _, a = (np.outer(pair, pair) - critical_value(self.df) ** 2 * self.covariance).ravel()
        if a <= 0 and b * b <= a * c:
            return root, se, -math.inf, math.inf
        first, second = self.centre + (-b + np.array([-1, 1]) * math.sqrt(max(b * b - a * c, 0))) / a
        if a > 0:
            return root, se, min(first, root), max(second, root)
        return (root, se, first, math.inf) if first <= root else (root, se, -math.inf, math.inf)


def regress(x: Floats, y: Floats, weight: Floats, x_name: str, robust: bool = False) -> Line:
    """Least squares for `weight` fish a row. `robust` errors (HC3) allow each its own variance."""
    n = weight.sum()
    centre, level = x @ weight / n, y @ weight / n
    if np.ptp(x) < 1e-9:
        raise NotIdentifiable(f"all fish have the same {x_name}, so slope and intercept cannot be separated")
    design = np.column_stack([np.ones_like(x), x - centre])
    squares = weight @ design**2
    slope = (weight * design[:, 1]) @ (y - level) / squares[1]
    residual = y - level - slope * design[:, 1]
    if robust:
        leverage = np.minimum(design**2 @ (1 / squares), 0.99)
        influence = design / squares * (residual / (1 - leverage))[:, None]
        covariance = influence.T * weight @ influence
    else:
        covariance = np.diag(weight @ residual**2 / (n - 2) / squares)
    return Line(centre, level, slope, covariance, n - 2)


def asymptote_row(root: float, se: float, lower: float, upper: float, notes: list[str]) -> Estimate:
    """The row of Linf, with a note if the data set it no upper limit."""
    if math.isinf(upper):
        notes.append("These data cannot rule out growth that never slows, so Linf has no upper limit.")
    return Estimate("Linf", root, se, max(lower, 0.0), upper)


def von_bertalanffy_rows(rate: Line, notes: list[str]) -> list[Estimate]:
    """K and Linf from growth rate as a line in length, K (Linf - length), if it falls."""
    if rate.slope > -1e-6 or rate.at(0.0) <= 0:
        notes.append(NO_ASYMPTOTE.format(" or K"))
        return []
    return [wald("K", -rate.slope, rate.slope_se, df=rate.df), asymptote_row(*rate.root(), notes)]
