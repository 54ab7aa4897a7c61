"""A fitted likelihood: estimates, their errors and intervals, and the Fit made from them."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simtest.compiling import one_thread
from simtest.contracts.correlations import Key, correlation_table, key_of
from simtest.contracts.errors import FitWarning
from simtest.contracts.fit import Estimate, Fit
from simtest.contracts.intervals import critical_value, wald_rows
from simtest.contracts.quantities import QUANTITIES
from simtest.engine.arrays import Array, Vector
from simtest.engine.curvature import Dense
from simtest.engine.derived import Derived
from simtest.engine.newton import Optimum
from simtest.engine.parameters import LINKS, natural
from simtest.engine.problem import Problem
from simtest.engine.profiles import Profile
from simtest.engine.spread import Spread, spread_at
from simtest.engine.uncertainty import Uncertainty


class Solution:
    """`values` holds the parameters by name, and `effects` the effects' mode.

    `df` is that of the intervals.
    """

    def __init__(
        self,
        problem: Problem,
        optimum: Optimum,
        uncertainty: Uncertainty,
        derive: Callable[[Vector], Derived],
    ) -> None:
        self._problem, self._optimum, self._space = problem, optimum, problem.space
        self._uncertainty, self._derive, self._size = uncertainty, derive, len(optimum.x)
        self._covariance: Vector | None = None
        self._scatter: dict[str, float] = {}
        self._origins: dict[Key, tuple[str, int]] = {}  # of each row given out: its name and element
        self.objective = optimum.objective
        self.values = natural(problem.space.layout, optimum.x)
        self.effects: Vector = optimum.point.mode
        self.worse: list[Solution] = []
        self.starts = 1
        self.df = math.inf
        self.notes: list[str] = []

    @property
    def optima(self) -> list["Solution"]:
        """This solution, and any worse ones that other starts found."""
        return [self, *self.worse]  # if it held itself, its arrays would wait for the garbage collector

    @property
    def covariance(self) -> Vector:
        """Of all the parameters, on the scale of their links. Where they are many, `variance` is far cheaper."""
        if self._covariance is None:
            self._covariance = self._uncertainty.matrix(np.arange(self._size))
        return self._covariance

    @covariance.setter
    def covariance(self, matrix: Vector) -> None:
        curvature, unit = self._optimum.point.curvature, np.eye(self._size)
        slopes = np.array([curvature.follow(move) for move in unit]).T if curvature.conditional else unit[:0]
        reduced = Dense(unit, slopes, curvature.conditional).reduced(np.ones(self._size, dtype=bool))
        self._covariance, self._uncertainty = matrix, Uncertainty(reduced, matrix, self._uncertainty.size)

    def widen(self, c_hat: float, df: float) -> None:
        """Allow for overdispersion: multiply every variance by `c_hat`, if that is above 1, and use Student's t."""
        self._scatter = {"c_hat": c_hat, "df": df}
        if math.isinf(df):
            self.notes.append(
                "The counts are too few to measure overdispersion, and the intervals allow for none."
            )
        if c_hat > 1:
            self._uncertainty, self._covariance, self.df = self._uncertainty.times(c_hat), None, df
            self.notes.append(f"Variances are multiplied by ĉ = {c_hat:.2f}, for overdispersion ({df:g} df).")

    @one_thread
    def variance(self, slopes: Mapping[str, ArrayLike]) -> float:
        """The delta method, for a quantity with these slopes in parameters, on their natural scale, or "effects".

        Slopes that stop short of an array's end are followed by zeros.
        """
        whole = np.zeros(self._uncertainty.size)
        for name, values in slopes.items():
            where = slice(self._size, None) if name == "effects" else self._space.slices[name]
            whole[where][: np.size(values)] = np.ravel(values)
        whole[: self._size] *= self._space.natural_slopes(self._optimum.x)
        return float(self._uncertainty.of(whole[None])[0])

    @property
    def effects_mean(self) -> Vector:
        """The effects' mean given the data, which allows for the skew that parts it from the mode."""
        return self._optimum.point.mean

    @property
    @one_thread
    def effects_conditional_variance(self) -> Vector:
        """Each of RandomEffects' variance if the parameters were known."""
        assert self._optimum.point.curvature.conditional
        return self._optimum.point.curvature.conditional.variances

    @property
    @one_thread
    def effects_variance(self) -> Vector:
        """The same, with the uncertainty of the parameters."""
        return self._uncertainty.variances[self._size :]

    @property
    def effects_conditional_covariance(self) -> Vector:
        """The whole matrix, given the parameters; one for each block of IndividualEffects."""
        point = self._optimum.point
        if point.curvature.conditional:
            return point.curvature.conditional.solve(np.eye(len(self.effects)))
        return np.zeros((0, 0)) if point.covariances is None else point.covariances

    @property
    def effects_covariance(self) -> Vector:
        """The same, with the uncertainty of the parameters."""
        curvature = self._optimum.point.curvature
        if curvature.conditional or not isinstance(curvature, Dense):
            return self._uncertainty.matrix(np.arange(self._size, self._uncertainty.size))
        slopes = curvature.sensitivity
        return self.effects_conditional_covariance + slopes @ self.covariance @ slopes.mT

    @one_thread
    def spread(self, centre: str, sd: str, count: int) -> Spread | None:
        """The first `count` of RandomEffects u ~ N(ln `centre`, `sd`²), with the uncertainty of both parameters.

        It is meant for the log of a rate that counts inform, and gives truer intervals than Wald's. It is None
        if the effects have any other prior.
        """
        return spread_at(self._problem, self._optimum, centre, sd, count)

    def by_block(self, formula: Callable[..., Array]) -> Vector:
        """A formula with the arguments of the model's `block`, such as its expected counts, with a row per block.

        Define it at the top of the file, like the model, so that it is compiled once.
        """
        return self._problem.by_block(formula, self._optimum.x, self.effects)

    @cached_property
    def _derived(self) -> Derived:
        return self._derive(np.append(self._optimum.x, self.effects)[: self._uncertainty.size])

    @property
    def derived(self) -> dict[str, Vector]:
        """The derived quantities by name."""
        return self._derived.values

    @one_thread
    def estimates(
        self,
        name: str,
        quantity: str | None = None,
        labels: Sequence[str] | None = None,
        *,
        df: float | None = None,
        profile: bool = False,
    ) -> list[Estimate]:
        """Rows for a parameter's free elements or for a derived quantity, as `quantity` if that differs.

        Elements beyond `labels` are padding, and get no row. Intervals are Wald's, with Student's t on `df`
        degrees of freedom; for a parameter, `profile` gives likelihood profile intervals instead.
        """
        df = self.df if df is None else df
        if name not in self.values:
            if profile:
                raise ValueError(f"{name!r} is not a parameter, so it has no profile interval")
            return self._derived_rows(name, quantity or name, [""] if labels is None else labels, df)
        space, x = self._space, self._optimum.x
        link, where = LINKS[space.parameters[name].link], space.slices[name]
        values = np.ravel(self.values[name])
        se = np.where(self._optimum.free[where], np.sqrt(self._uncertainty.variances[where]), np.nan)
        limits = x[where] + critical_value(df) * se * np.array([[-1], [1]])
        lower, upper = link.inverse(
            np.minimum(np.maximum(limits, space.lower[where]), space.upper[where]), np
        )
        columns = values, se * link.slope(values), lower, upper, ~self._optimum.free[where]
        rows, elements = [], list(zip(*(column.tolist() for column in columns), strict=True))
        for k in np.flatnonzero(~space.fixed[where][: None if labels is None else len(labels)]).tolist():
            value, error, *interval, at_bound = elements[k]
            low, high = self._profile_interval(name, k, df) if profile else interval
            label = space.label(name, k) if labels is None else labels[k]
            rows.append(Estimate(quantity or name, value, error, low, high, label, at_bound))
            self._origins[key_of(rows[-1])] = name, k
        return rows

    def _derived_rows(self, name: str, quantity: str, labels: Sequence[str], df: float) -> list[Estimate]:
        values = np.ravel(self.derived[name])
        held = np.zeros(self._uncertainty.size, dtype=bool)
        held[: self._size] = ~self._optimum.free & ~self._space.fixed
        variance, touched = self._derived.variances(name, len(labels), self._uncertainty, held)
        # Without variance it follows from what is fixed or on a bound, and an interval of no width would mislead.
        se = np.sqrt(np.where(variance > 0, variance, np.nan))
        at_bound = np.isnan(se) & touched
        known = QUANTITIES.get(quantity)
        scale = "identity" if known is None or known.lower != 0 else "logit" if known.upper == 1 else "log"
        rows = wald_rows(quantity, values[: len(labels)], se[: len(labels)], labels, df=df, scale=scale)
        self._origins |= {key_of(row): (name, k) for k, row in enumerate(rows)}
        return [
            row._replace(at_bound=True) if flag else row for row, flag in zip(rows, at_bound, strict=False)
        ]

    @one_thread
    def _correlations(self, rows: Sequence[Estimate]) -> pd.DataFrame:
        def covariance(chosen: Sequence[Estimate]) -> Vector:
            return self._uncertainty.between(
                np.array([self._slopes(*self._origins[key_of(r)]) for r in chosen])
            )

        return correlation_table((row for row in rows if key_of(row) in self._origins), covariance)

    def _slopes(self, name: str, element: int) -> Vector:
        """Of one element, in the parameters on the scale of their links, and the effects."""
        if name not in self.values:
            return self._derived.slopes(name, element)
        whole, at = np.zeros(self._uncertainty.size), self._space.slices[name].start + element
        whole[at] = self._space.natural_slopes(self._optimum.x)[at]
        return whole

    def _profile(self, name: str, element: int) -> Profile:
        return Profile(self._problem, self._optimum, self._uncertainty.variances, name, element)

    def _profile_interval(self, name: str, element: int, df: float) -> tuple[float, float]:
        profile = self._profile(name, element)
        limits = profile.interval(df, self._uncertainty.scale)
        doubts = profile.doubts()
        if np.isnan(limits).any():
            doubts.append(f"A limit of {profile.name} is missing, since its profile could not be followed.")
        self.notes += [doubt for doubt in doubts if doubt not in self.notes]
        return limits

    @one_thread
    def profiles(self, names: Iterable[str], quantities: Mapping[str, str] | None = None) -> pd.DataFrame:
        """The "profiles" table of a Fit: the best objective across each free element of these parameters.

        It warns of a profile that falls below the optimum, since the Fit has usually been made by then.
        """
        rows = []
        for name in names:
            for k in np.flatnonzero(~self._space.fixed[self._space.slices[name]]).tolist():
                profile = self._profile(name, k)
                target = (quantities or {}).get(name, name), self._space.label(name, k)
                rows += [(*target, *point) for point in profile.curve()]
                for doubt in profile.doubts():
                    warnings.warn(doubt, FitWarning, stacklevel=2)
        return pd.DataFrame(rows, columns=["quantity", "label", "value", "objective"])

    def to_fit(
        self,
        rows: Sequence[Estimate],
        notes: Sequence[str] = (),
        tables: Mapping[str, Any] | None = None,
        plots: Mapping[str, Callable[..., Any]] | None = None,
        *,
        likelihood: bool | str = True,
    ) -> Fit:
        """A Fit with the objective, the checks that were passed, and the optima if they compete.

        `likelihood` says that the objective is a negative log-likelihood, from which AIC can be had.
        """
        free, gradient = self._optimum.free, self._optimum.point.gradient
        diagnostics: dict[str, Any] = {
            "parameters": int(np.sum(~self._space.fixed)),
            "likelihood": likelihood,
            "max_gradient": float(np.abs(gradient[free]).max(initial=0)),
            "starts": self.starts,
            "evaluations": self._problem.evaluations,
            **self._scatter,
        }
        tables = dict(tables or {})
        tables.setdefault("correlations", lambda: self._correlations(rows))
        if len(self.optima) > 1:
            tables.setdefault("optima", self._optima_table)
        fit = Fit(rows, "ok", "", self.objective, [*self.notes, *notes], diagnostics, tables, plots or {})
        if "optima" in tables:
            diagnostics["optima"] = fit.tables["optima"].to_dict("records")
        return fit

    def _optima_table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"objective": optimum.objective}
            | {k: float(v) for k, v in optimum.values.items() if np.ndim(v) == 0}
            for optimum in self.optima
        )
