"""Any growth curve, fitted to increments by least squares."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import brentq, least_squares

from simtest.contracts.correlations import Key, correlation_table, key_of
from simtest.contracts.errors import NotConverged, NotIdentifiable
from simtest.contracts.fit import Estimate, Fit
from simtest.contracts.intervals import wald_rows
from simtest.toolkit.basics import Floats, Notes
from simtest.toolkit.growth_estimates import NO_ASYMPTOTE, asymptote
from simtest.toolkit.increments import Increments

Values = Mapping[str, float]
FASTEST_DECAY = 50.0  # a year; fish then reach Linf at once, and any faster rate fits as well


class LeastSquaresCurve:
    """Minimises the squared errors of `recapture_length(p, start, years)`, or else `residuals(p)`.

    `p` has "centre", the mean length at release; "rate", the growth rate there; and "decay", which is K for von
    Bertalanffy's curve. The data determine those even where Linf is infinite. `more` adds parameters, each a
    fixed number or (start, lower, upper). The free ones, in that order, have `covariance`, on `df` degrees of freedom.
    """

    def __init__(
        self,
        fish: Increments,
        recapture_length: Callable[[Values, Floats, Floats], Floats],
        more: Mapping[str, float | tuple[float, float, float]] | None = None,
        residuals: Callable[[Values], Floats] | None = None,
    ) -> None:
        self.fish, self._model = fish, recapture_length
        given: dict[str, float | tuple[float, float, float]] = {
            "rate": (fish.growth_per_year, -math.inf, math.inf),
            "decay": (0.3, 0.0, FASTEST_DECAY),
            "centre": fish.centre,
            **(more or {}),
        }
        self._free = {name: each for name, each in given.items() if isinstance(each, tuple)}
        self.values = {name: each[0] if isinstance(each, tuple) else each for name, each in given.items()}
        self.jacobian = self._minimise(residuals or self.residuals)
        self.objective = float(np.sum(self.residuals(self.values) ** 2))
        self.df = fish.n - len(self._free)
        self._slopes: dict[Key, Floats] = {}  # of each row given out
        # A parameter on its bound still counts, since holding it there would make the growth rates look too sure.
        inverse = np.linalg.inv(self.jacobian.T @ self.jacobian)
        if fish.averaged is None:
            self._variance: Floats | float = self.objective / self.df
            self.covariance: Floats = self._variance * inverse
        else:
            spread = self.jacobian.T / fish.averaged @ self.jacobian
            scale = self.objective / (np.sum(1 / fish.averaged) - np.sum(inverse * spread))
            self._variance, self.covariance = scale / fish.averaged, scale * inverse @ spread @ inverse

    def residuals(self, p: Values) -> Floats:
        """Whose squares sum to the objective."""
        return np.sqrt(self.fish.weight) * (self._model(p, self.fish.start, self.fish.years) - self.fish.end)

    def slopes(self, function: Callable[[Values], Floats | float], p: Values | None = None) -> Floats:
        """A function's derivatives, with a column for each free parameter, at `p` or else the estimates."""
        at = dict(p or self.values)
        steps = {name: 1e-6 * (at["centre"] if name == "rate" else 1) for name in self._free}
        return np.column_stack(
            [
                (function(at | {name: at[name] + h}) - function(at | {name: at[name] - h})) / (2 * h)
                for name, h in steps.items()
            ]
        )

    def _minimise(self, residuals: Callable[[Values], Floats]) -> Floats:
        def named(x: Floats) -> dict[str, float]:
            return self.values | dict(zip(self._free, x.tolist(), strict=True))

        start, *bounds = np.array(list(self._free.values())).T
        options = {"method": "dogbox", "x_scale": "jac", "ftol": 1e-13, "xtol": 1e-10, "max_nfev": 500}
        found = least_squares(lambda x: residuals(named(x)), start, bounds=bounds, **options)
        self.values = named(found.x)
        jacobian = self.slopes(residuals)
        scale = np.linalg.norm(jacobian, axis=0)
        names = " and ".join(["K, Linf", *list(self._free)[2:]]) if len(start) > 2 else "K and Linf"
        if (
            scale.min() < 1e-6
            or np.linalg.eigvalsh((jacobian / scale).T @ (jacobian / scale))[0] < 1e-9
            or self.values["decay"] >= FASTEST_DECAY
        ):
            raise NotIdentifiable(
                f"the data cannot separate {names}: more varied lengths and times are needed"
            )
        if not found.success:
            raise NotConverged(f"least squares found no minimum in {names}")
        return jacobian

    def at_bound(self, name: str) -> bool:
        return name in self._free and bool(
            np.isclose(self.values[name], self._free[name][1:], atol=1e-6).any()
        )

    def estimates(
        self,
        quantity: str,
        function: Callable[[Values], Floats | float],
        labels: Sequence[str] = ("",),
        at_bound: bool = False,
    ) -> list[Estimate]:
        """Rows for a function of the parameters, with Student's intervals by the delta method."""
        slopes = self.slopes(function)
        se = np.sqrt(np.maximum(np.sum(slopes @ self.covariance * slopes, axis=1), 0))
        rows = wald_rows(quantity, np.atleast_1d(function(self.values)), se, labels, df=self.df)
        self._slopes |= dict(zip(map(key_of, rows), slopes, strict=True))
        return [row._replace(at_bound=at_bound) for row in rows]

    def asymptote(self, growth_rate: Callable[[Values, Floats], Floats], notes: Notes) -> list[Estimate]:
        """The row of Linf, where `growth_rate(p, length)` falls to zero, with Fieller's limits for its tangent."""
        trials = self.fish.centre * 2.0 ** np.arange(-10, 25)
        rates = growth_rate(self.values, trials)
        falls = np.flatnonzero((rates[:-1] > 0) & (rates[1:] <= 0))
        if self.at_bound("decay") or not len(falls):
            notes.append(NO_ASYMPTOTE)
            return []
        root = brentq(lambda length: growth_rate(self.values, length), *trials[falls[0] :][:2])

        def tangent(p: Values) -> Floats:
            below, level, above = growth_rate(p, root * np.array([0.99, 1, 1.01]))
            slope = (above - below) / (0.02 * root)
            return np.array([level - slope * root, slope])

        slopes = self.slopes(tangent)
        rows = asymptote(self.fish, tangent(self.values), slopes @ self.covariance @ slopes.T, notes, self.df)
        self._slopes |= {
            key_of(row): slopes[0] + root * slopes[1] for row in rows
        }  # but for a positive factor
        return rows

    def _covariance(self, rows: Sequence[Estimate]) -> Floats:
        slopes = np.array([self._slopes[key_of(row)] for row in rows])
        return slopes @ self.covariance @ slopes.T

    def to_fit(
        self,
        rows: Sequence[Estimate],
        notes: Notes,
        tables: Mapping[str, Any] | None = None,
        plots: Mapping[str, Any] | None = None,
    ) -> Fit:
        """A Fit with the sum of squares as its objective, and the "fitted" table."""
        fish, size = self.fish, len(self._free)
        growth = self._model(self.values, fish.start, fish.years) - fish.start
        sd = math.sqrt(self.objective / (fish.n - size))
        return Fit(
            rows,
            objective=self.objective,
            notes=notes,
            diagnostics={"increments": fish.n, "parameters": size, "residual_sd_cm": sd},
            tables={
                "fitted": lambda: fish.fitted(growth, self._variance),
                **(tables or {}),
                "correlations": lambda: correlation_table(
                    (row for row in rows if key_of(row) in self._slopes), self._covariance
                ),
            },
            plots=plots or {},
        )
