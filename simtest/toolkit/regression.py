"""Weighted linear regression."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from simtest.contracts.errors import NoData, NotIdentifiable
from simtest.contracts.fit import Estimate
from simtest.contracts.intervals import wald_rows
from simtest.toolkit.basics import Floats


class Regression:
    """Least squares of `y` on `x`, which is a vector or has a column for each predictor.

    A row stands for `counts` observations, whose precision is in proportion to `weights`. `robust` errors (HC3)
    allow each its own variance. `x_name` and `points` word the failures, NotIdentifiable and NoData.

    `coefficients` start with the intercept, if there is one, and have `covariance` and `se`. `unscaled` is their
    covariance if a weight is one over a variance. `sd` is that of a residual of weight 1, on `df` degrees of freedom.
    """

    def __init__(
        self,
        x: Floats,
        y: Floats,
        *,
        counts: Floats | None = None,
        weights: Floats | None = None,
        intercept: bool = True,
        robust: bool = False,
        x_name: str = "x",
        points: str = "points",
    ) -> None:
        self._intercept, self._vector = intercept, np.ndim(x) == 1
        design = self._design(x)
        counts = np.ones(len(y)) if counts is None else counts
        weights = np.ones(len(y)) if weights is None else weights
        size, n, both = design.shape[1], float(counts @ (weights > 0)), counts * weights
        if n <= size:
            raise NoData(f"the regression needs {size + 1} {points}, and there are {n:g}")
        # Centred and scaled, so that calendar years or millions of hooks lose no digits.
        shift = np.eye(size)
        if intercept:
            shift[0, 1:] = -both @ design[:, 1:] / both.sum()
        centred = design @ shift * np.sqrt(both)[:, None]
        scale = np.linalg.norm(centred, axis=0)
        if (scale <= 1e-10 * np.sqrt(both @ design**2)).any():
            raise NotIdentifiable(
                f"the data cannot separate intercept and slope, since {x_name} never varies"
            )
        left, singular, right = np.linalg.svd(centred / scale, full_matrices=False)
        if singular[-1] < 1e-7:
            raise NotIdentifiable(f"the data cannot separate the effects of {x_name}")
        inverse = shift @ (right.T / singular / scale[:, None])

        self.coefficients: Floats = inverse @ ((np.sqrt(both) * y) @ left)
        self.fitted: Floats = design @ self.coefficients
        self.residuals: Floats = y - self.fitted
        self.df = n - size
        self.sd = math.sqrt(both @ self.residuals**2 / self.df)
        self.unscaled: Floats = inverse @ inverse.T
        self.covariance: Floats = self.sd**2 * self.unscaled
        pull = design @ self.unscaled * weights[:, None]
        self.leverage: Floats = np.sum(pull * design, axis=1)
        if robust:
            influence = pull * (self.residuals / (1 - np.minimum(self.leverage, 0.99)))[:, None]
            self.covariance = influence.T * counts @ influence
        total = both @ (y - both @ y / both.sum()) ** 2
        self._explained = max(1 - self.sd**2 * self.df / total, 0.0) if total > 0 else 0.0

    def _design(self, x: ArrayLike) -> Floats:
        columns = np.asarray(x, dtype=float)
        columns = columns[..., None] if self._vector else columns
        return np.insert(columns, 0, 1.0, axis=-1) if self._intercept else columns

    @property
    def intercept(self) -> float:
        return float(self.coefficients[0]) if self._intercept else 0.0

    @property
    def slope(self) -> float:
        """That of the first predictor."""
        return float(self.coefficients[int(self._intercept)])

    @property
    def se(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @property
    def correlation(self) -> float:
        """Pearson's, if there is one predictor and an intercept."""
        return math.copysign(math.sqrt(self._explained), self.slope)

    def __call__(self, x: ArrayLike) -> Floats:
        """The fitted mean at `x`."""
        return self._design(x) @ self.coefficients

    def se_at(self, x: ArrayLike) -> Floats:
        """The standard error of that mean."""
        design = self._design(x)
        return np.sqrt(np.maximum(np.sum(design @ self.covariance * design, axis=-1), 0))

    def estimates(self, quantity: str, x: Floats, labels: list[str]) -> list[Estimate]:
        """The fitted means at `x`, with Student's intervals."""
        return wald_rows(quantity, self(x), self.se_at(x), labels, df=self.df)

    def slope_test(self, null: float = 0.0, label: str = "slope") -> list[Estimate]:
        """Rows of Student's t and its P value. An exact fit has none."""
        if (se := float(self.se[int(self._intercept)])) < 1e-10:
            return []
        t = (self.slope - null) / se
        p = 2 * float(stdtr(self.df, -abs(t)))
        return [Estimate("test_statistic", t, label=label), Estimate("p_value", p, label=label)]
