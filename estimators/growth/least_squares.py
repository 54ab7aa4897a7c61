"""Least-squares fits of the Chapman-Richards curve to increments. Shape δ = 0 is von Bertalanffy's.

On the scale y = ((L / centre)^p - 1) / p, with p = 1 - δ, the curve is dy/dt = rate - decay y, where
decay = p K. The data determine `rate` and `decay` even when growth is linear and Linf is infinite.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.special import exprel

from simtest.contracts.errors import NotConverged, NotIdentifiable
from simtest.contracts.fit import Estimate, Fit
from simtest.contracts.intervals import wald

from ..common.arrays import Floats
from .increments import Increments, labels
from .lines import NO_ASYMPTOTE, Line, asymptote_row

SHAPES = (-2.0, 0.95)  # K is infinite at δ = 1
FASTEST_DECAY = 50.0


def second_length(fish: Increments, centre: float, rate: float, decay: float, shape: float = 0.0) -> Floats:
    """Joseph & Calkins (1969), eq. 43."""
    p = 1 - shape
    y = ((fish.start / centre) ** p - 1) / p
    y = y + (rate - decay * y) * fish.years * exprel(-decay * fish.years)
    return centre * np.maximum(1 + p * y, 1e-9) ** (1 / p)


def slopes(function: Any, x: Floats) -> Floats:
    """The Jacobian of a vector function, by central differences."""
    return np.column_stack([function(x + h) - function(x - h) for h in 1e-6 * np.eye(len(x))]) / 2e-6


@dataclass(frozen=True)
class CurveFit:
    """`x` is rate, decay and, if it is free, the shape."""

    fish: Increments
    centre: float
    x: Floats
    shape: float
    covariance: Floats
    df: float
    sum_of_squares: float

    @property
    def has_asymptote(self) -> bool:
        return bool(self.x[1] > 1e-6)

    def _shape(self, x: Floats) -> float:
        return x[2] if len(x) > 2 else self.shape

    def K(self, x: Floats) -> float:
        return x[1] / (1 - self._shape(x))

    def Linf(self, x: Floats) -> float:
        p = 1 - self._shape(x)
        return self.centre * max(1 + p * x[0] / x[1], 0.0) ** (1 / p) if x[1] > 0 else math.inf

    def growth_rate(self, x: Floats, lengths: Floats) -> Floats:
        shape, size = self._shape(x), lengths / self.centre
        return self.centre * size**shape * (x[0] - x[1] * (size ** (1 - shape) - 1) / (1 - shape))

    def _se(self, function: Any) -> Floats:
        gradient = slopes(lambda x: np.atleast_1d(function(x)), self.x)
        return np.sqrt(np.maximum(np.sum(gradient @ self.covariance * gradient, axis=1), 0))

    def _asymptote(self, notes: list[str]) -> Estimate:
        """Linf. Its interval holds the lengths at which the growth rate may be zero."""
        Linf, p = self.Linf(self.x), 1 - self.shape
        # The rate is linear in y, and so in the tangent to the curve's parameters at Linf.
        size = Linf / self.centre
        y = (size**p - 1) / p
        tangent = np.eye(2, len(self.x)) * [[1], [-1]]
        if len(self.x) > 2:
            tangent[0, 2] = self.x[1] * (size**p * math.log(size) - y) / p
        rate = Line(0.0, self.x[0], -self.x[1], tangent @ self.covariance @ tangent.T, self.df)
        _, se, *limits = rate.root()
        lower, upper = (self.centre * max(1 + p * limit, 0.0) ** (1 / p) for limit in limits)
        return asymptote_row(
            Linf, se * self.centre * size**self.shape, min(lower, Linf), max(upper, Linf), notes
        )

    def to_fit(self, lengths: Floats, notes: list[str], tables: Any = None, plots: Any = None) -> Fit:
        K = wald("K", self.K(self.x), self._se(self.K)[0], df=self.df)
        rows = [K._replace(at_bound=not self.has_asymptote)]
        if self.has_asymptote and self.Linf(self.x) > 0:
            rows.append(self._asymptote(notes))
        else:
            notes.append(NO_ASYMPTOTE.format(""))
        if len(self.x) > 2:
            shape = wald("richards_shape", self.shape, math.sqrt(self.covariance[2, 2]), df=self.df)
            rows.append(shape._replace(at_bound=bool(np.isclose(self.shape, SHAPES).any())))
        rates, se = self.growth_rate(self.x, lengths), self._se(lambda x: self.growth_rate(x, lengths))
        rows += [
            wald("growth_rate", rates[k], se[k], label=at, df=self.df) for k, at in enumerate(labels(lengths))
        ]
        fish, (rate, decay) = self.fish, self.x[:2]
        fitted = {"fitted": lambda: fish.fitted(second_length(fish, self.centre, rate, decay, self.shape))}
        return Fit(
            rows,
            objective=self.sum_of_squares,
            notes=notes,
            diagnostics={
                "increments": fish.n,
                "residual_sd_cm": math.sqrt(self.sum_of_squares / (fish.n - len(self.x))),
            },
            tables=fitted | (tables or {}),
            plots=plots or {},
        )


def minimise_squares(residuals: Callable[[Floats], Floats], start: Floats) -> tuple[Floats, Floats, float]:
    """The best rate, decay and perhaps shape, with the Jacobian and the sum of squares there."""
    names = "K, Linf and the shape" if len(start) > 2 else "K and Linf"
    bounds = np.array([(-np.inf, np.inf), (0.0, FASTEST_DECAY), SHAPES])[: len(start)].T
    found = least_squares(
        residuals, start, bounds=bounds, method="dogbox", x_scale="jac", ftol=1e-13, xtol=1e-10, max_nfev=500
    )
    jacobian = slopes(residuals, found.x)
    information = jacobian.T @ jacobian
    scale = np.sqrt(information.diagonal())
    if (
        scale.min() < 1e-6
        or np.linalg.eigvalsh(information / scale / scale[:, None])[0] < 1e-9
        or found.x[1] >= FASTEST_DECAY
    ):
        raise NotIdentifiable(f"the data cannot separate {names}: more varied lengths and times are needed")
    if not found.success:
        raise NotConverged(f"least squares found no minimum in {names}")
    return found.x, jacobian, 2 * found.cost


def fit_curve(fish: Increments, shape: float | None = 0.0, variances: Floats | None = None) -> CurveFit:
    """Minimise the squared errors of the second lengths. A shape of None is estimated.

    `variances` are the residuals' relative variances, if they differ. They change the standard errors alone.
    """
    centre, root_weight, size = fish.mean(fish.start), np.sqrt(fish.weight), 3 if shape is None else 2

    def residuals(x: Floats) -> Floats:
        return root_weight * (
            second_length(fish, centre, x[0], x[1], x[2] if shape is None else shape) - fish.end
        )

    x, jacobian, squares = minimise_squares(
        residuals, np.array([fish.growth_per_year / centre, 0.3, 0.0])[:size]
    )
    # A parameter on its bound still counts, since holding it there would make the growth rates look too sure.
    inverse = np.linalg.inv(jacobian.T @ jacobian)
    if variances is None:
        covariance = squares / (fish.n - size) * inverse
    else:
        spread = jacobian.T * variances @ jacobian
        covariance = squares / (variances.sum() - np.sum(inverse * spread)) * inverse @ spread @ inverse
    return CurveFit(fish, centre, x, x[2] if shape is None else shape, covariance, fish.n - size, squares)
