"""Regression of recaptures on a log scale: least squares on their logarithms, or Poisson regression."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simtest import Estimate, NoData, NotConverged, NotIdentifiable, wald
from simtest.toolkit import Floats, Mask, overdispersion

Predictor = Callable[[Floats], tuple[Floats, Floats]]  # log recaptures per unit exposed, and their slopes
ITERATIONS = 200


class Points(NamedTuple):
    """The cells of a regression. Effort and time are summed from release to each cell's middle."""

    recaptured: Floats
    exposed: Floats  # releases times the cell's effort
    effort: Floats
    time: Floats
    cells: Mask  # which of the table they are
    poisson: bool


class Line(NamedTuple):
    coefficients: Floats
    covariance: Floats
    fitted: Floats
    variance: Floats  # of the recaptures
    residuals: Floats  # of the logarithms, or Pearson's
    df: float

    def row(self, quantity: str, estimate: float, gradient: list[float], label: str = "") -> Estimate:
        se = math.sqrt(gradient @ self.covariance @ gradient)
        return wald(quantity, estimate, se, df=self.df, label=label)


def linear(points: Points, declines: list[Floats], names: str, advice: str = "") -> Line:
    """An intercept, and the rate of decline with each of `declines`."""
    design = np.column_stack([np.ones(len(points.time)), *(-x for x in declines)])
    if (count := np.count_nonzero(points.recaptured)) <= design.shape[1]:
        raise NoData(f"{count} intervals have recaptures, and {design.shape[1] + 1} are needed for {names}")
    root = np.sqrt(points.recaptured)
    log_rate = np.log(np.where(root > 0, points.recaptured, 1) / points.exposed)
    start = _solved(design * root[:, None], log_rate * root, names + advice)[0]
    return regress(points, lambda x: (design @ x, design), start, names)


def regress(points: Points, predict: Predictor, x: Floats, names: str) -> Line:
    """Gauss-Newton steps from `x`, which are Fisher's scoring for the Poisson."""
    for _ in range(ITERATIONS):
        log_rate, slopes = predict(x)
        fitted = points.exposed * np.exp(np.maximum(log_rate, -500))
        root = np.sqrt(fitted) if points.poisson else np.ones(len(fitted))
        residuals = (
            (points.recaptured - fitted) / root if points.poisson else np.log(points.recaptured / fitted)
        )
        step, unscaled = _solved(slopes * root[:, None], residuals, names)
        change = np.abs(slopes @ step).max()
        if change < 1e-8:
            break
        x = x + step / max(change / 2, 1)
    else:
        raise NotConverged(f"the regression found no optimum for {names}")
    if points.poisson:
        scale, df = overdispersion(points.recaptured, fitted, len(x))
        scale, df = (scale, df) if scale > 1 else (1, math.inf)
        variance = scale * fitted
    else:
        df = len(fitted) - len(x)
        scale = float(residuals @ residuals) / df
        variance = np.maximum(scale * fitted**2, fitted)
    return Line(x, scale * unscaled, fitted, variance, residuals, df)


def _solved(design: Floats, y: Floats, names: str) -> tuple[Floats, Floats]:
    """Least-squares coefficients, and their covariance for a unit variance."""
    scale = np.linalg.norm(design, axis=0)
    left, singular, right = np.linalg.svd(design / scale, full_matrices=False)
    if singular[-1] < 1e-7:
        raise NotIdentifiable(f"the data cannot determine {names}")
    inverse = right.T / singular / scale[:, None]
    return inverse @ (y @ left), inverse @ inverse.T
