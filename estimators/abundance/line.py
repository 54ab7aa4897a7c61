"""The least-squares line, which several of these methods fit."""

import math
from dataclasses import dataclass

import numpy as np

from simtest.contracts.errors import NoData, NotIdentifiable

from ..common.arrays import Floats


@dataclass(frozen=True)
class Line:
    intercept: float
    slope: float
    covariance: Floats  # of intercept and slope
    sd: float  # of the residuals
    correlation: float
    df: int

    def __call__(self, x: Floats) -> Floats:
        return self.intercept + self.slope * x

    @property
    def se(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())


def fit_line(x: Floats, y: Floats, points: str, x_name: str) -> Line:
    """`points` and `x_name` word the failures."""
    if len(x) < 3:
        raise NoData(f"a line needs 3 {points}, and there are {len(x)}")
    if np.ptp(x) <= 1e-9 * max(1.0, np.abs(x).max()):
        raise NotIdentifiable(f"the data cannot separate intercept and slope, since {x_name} never varies")
    centre, dx, dy = x.mean(), x - x.mean(), y - y.mean()
    slope = float(dx @ dy / (dx @ dx))
    variance = float(np.sum((dy - slope * dx) ** 2)) / (len(x) - 2)
    covariance = variance / (dx @ dx) * np.array([[np.mean(x**2), -centre], [-centre, 1]])
    correlation = slope * math.sqrt(dx @ dx / (dy @ dy)) if dy.any() else 0.0
    return Line(y.mean() - slope * centre, slope, covariance, math.sqrt(variance), correlation, len(x) - 2)
