"""The backward form: each cohort's recoveries, carried back through M and tag loss, should equal its releases.

The paper takes the difference to be normal. But the noise is in the recoveries, which M and reporting multiply, so
that likelihood favours the values that shrink it, a low adult M above all. Unless `as_published`, the residuals
count only through one contrast for each parameter: quasi-likelihood's, whose slopes and variances come from the
recoveries that a cohort is expected to give, and not from those that it gave.
"""

import math
from dataclasses import replace
from types import ModuleType

import jax.numpy as jnp
import numpy as np
import pandas as pd

from simtest import Estimate, NotIdentifiable, Observations, fitted_table
from simtest.engine import Array, Arrays, Likelihood, Parameter, Solution, padded, padded_size
from simtest.toolkit import Floats, Notes, summed
from simtest.units import DAYS_PER_YEAR

from .cohorts import QUARTER, Cohorts, Reporting
from .mortality import ADVICE, LEVELS, SMALLEST_SD, Mortality, natural_mortality, reported_M
from .settings import CohortSettings

# With reporting free, the published likelihood can have a second optimum, of low M and low reporting.
LOW_M = {"M_young": 0.1, "M_immature": 0.05, "M_adult": 0.05, "M_adult_female": 0.1}
LEAST_VARIANCE = 0.05  # per fish released; it would be none if every fish came back
LATE = 0.05  # of the implied releases, from the second half of the follow-up


def implied_releases(M: Array, reporting: Array, data: Arrays, xp: ModuleType = jnp) -> Array:
    """The backward recursion, summed: each recovery is raised by the losses since its release."""
    raised = data["raised"]
    to_start = M @ np.triu(np.ones((len(M), len(M))), 1)  # the product is a running sum
    # The series of exp(M × time from mid-quarter), whose coefficients are in `raised`.
    raising = xp.exp(to_start + M / 2) * xp.stack([M**power for power in range(raised.shape[2])])
    by_fleet = raised.reshape(*raised.shape[:2], -1) @ raising.ravel() / reporting[data["rate"]]
    return by_fleet.sum(axis=1) * xp.exp(-to_start[data["age"]])


def published_nll(p: Arrays, data: Arrays) -> Array:
    M, others = natural_mortality(p, data)
    residual = data["kept"] * (implied_releases(M, p["reporting"], data) - data["released"])
    sd = p["release_sigma"][data["tag_type"]] * jnp.sqrt(data["released"])
    return data["used"] @ (jnp.log(sd) + 0.5 * (residual / sd) ** 2) + others


def squared_contrasts(p: Arrays, data: Arrays) -> Array:
    M, others = natural_mortality(p, data)
    residual = implied_releases(M, p["reporting"], data) - data["released"]
    return 0.5 * jnp.sum((data["contrasts"] @ residual) ** 2) + others


PUBLISHED = Likelihood(published_nll, reported_M)
EQUATIONS = Likelihood(squared_contrasts, reported_M)


class Backward:
    """A fit of the backward form. Its intervals are Student's, on `df` degrees of freedom."""

    def __init__(
        self, cohorts: Cohorts, counts: Floats, mortality: Mortality, reporting: Reporting, s: CohortSettings
    ) -> None:
        self.cohorts, self.reporting, self.settings = cohorts, reporting, s
        self.parameters = mortality.parameters | {"reporting": reporting.rates}
        self.residuals = len(cohorts.age) + len(mortality.outside)
        free = sum(not self.parameters[name].fixed for name in LEVELS) + len({*reporting.estimated.values()})
        self.residual_df = self.residuals - free
        if self.residual_df < 1:
            raise NotIdentifiable(
                f"{len(cohorts.age)} cohorts are too few to separate M, reporting and release_sigma. "
                "Give `reporting`, or add outside estimates of M"
            )
        self.kept, self.tag_raising, self.raised = _raised(cohorts, counts, s)
        size = padded_size(max(len(cohorts.age), 32), steps=2)
        self.arrays = mortality.arrays | {
            "raised": padded(self.raised, size, 0),
            "used": padded(np.ones(len(cohorts.age)), size, 0),
            "rate": padded(reporting.serving, size),
            "kept": padded(self.kept, size),
            **{name: padded(getattr(cohorts, name), size) for name in ("age", "tag_type", "released")},
        }
        self.df = math.inf
        self.diagnostics: dict[str, object] = {}
        self.solution, self.variance = self._as_published() if s.as_published else self._by_equations()

    def _as_published(self) -> tuple[Solution, Floats]:
        cohorts, types = self.cohorts, self.cohorts.tag_types
        unused = np.bincount(cohorts.tag_type, minlength=len(types)) == 0
        sigma = Parameter(np.full(len(types), 2.0), SMALLEST_SD, 1e4, "log", unused, types)
        starts = [LOW_M] if self.reporting.estimated else []
        parameters = self.parameters | {"release_sigma": sigma}
        solution = PUBLISHED.fit(parameters, self.arrays, alternatives=starts, advice=ADVICE)
        sigmas = solution.values["release_sigma"][cohorts.tag_type]
        return solution, (sigmas / self.kept) ** 2 * cohorts.released

    def _by_equations(self) -> tuple[Solution, Floats]:
        """Solve with the weights of the starting values, and again with those of that first answer."""
        start = {name: np.asarray(parameter.start) for name, parameter in self.parameters.items()}
        pilot = EQUATIONS.fit(self.parameters, self._with_contrasts(*self._expected(start)), advice=ADVICE)
        slopes, variance = self._expected(pilot.values)
        tag_type, types = self.cohorts.tag_type, len(self.cohorts.tag_types)
        pearson = np.bincount(tag_type, self._excess(pilot.values) ** 2 / variance, types)
        df = np.bincount(tag_type, np.isfinite(variance), types) * self.residual_df / self.residuals
        c_hat = pearson / np.maximum(df, 1)
        variance = variance * np.maximum(c_hat, 1)[tag_type]
        parameters = {name: replace(self.parameters[name], start=v) for name, v in pilot.values.items()}
        final = EQUATIONS.fit(parameters, self._with_contrasts(slopes, variance), advice=ADVICE)
        if c_hat.max() > 1 or not parameters["outside_sigma"].fixed:
            self.df = self.residual_df
        evaluations = sum(solution.to_fit([]).diagnostics["evaluations"] for solution in (pilot, final))
        self.diagnostics |= {"evaluations": evaluations, "c_hat": c_hat.tolist()}
        return final, variance

    def _excess(self, p: Arrays) -> Floats:
        """Each cohort's implied releases less its actual ones."""
        implied = implied_releases(natural_mortality(p, self.arrays, np)[0], p["reporting"], self.arrays, np)
        return np.asarray(implied)[: len(self.kept)] - self.cohorts.released

    def _raising(self, p: Arrays) -> Floats:
        """The releases that one tag stands for, were none lost, by cohort, fleet and quarter of age at recovery."""
        M = np.asarray(natural_mortality(p, self.arrays, np)[0])
        by_cohort = np.exp(M - M.cumsum())[self.cohorts.age, None] / p["reporting"][self.reporting.serving]
        return by_cohort[..., None] * np.exp(M.cumsum() - M / 2)

    def _expected(self, p: Arrays) -> tuple[Floats, Floats]:
        """The slopes and the variance of each cohort's implied releases.

        Exploitation by age is pooled over cohorts. It sets only the weights, so tags still need not mix.
        """
        cohorts, weight = self.cohorts, self._raising(p)
        free = cohorts.lag >= 0
        # Counted as fish at release, a cohort is reduced by fishing alone.
        taken = self.raised[:, :, 0] * weight
        at_large = np.sum(taken.sum(axis=1)[:, ::-1].cumsum(axis=1)[:, ::-1] * free, axis=0)
        exploitation = taken.sum(axis=0) / np.maximum(at_large, 1e-300)
        spared = np.ones(free.shape)
        spared[:, 1:] = np.maximum(1 - exploitation.sum(axis=0) * free, 0).cumprod(axis=1)[:, :-1]
        chance = (spared * free)[:, None] * exploitation
        by_age, by_fleet = chance.sum(axis=1), chance.sum(axis=2)

        young, adult = self.arrays["terms"][:2, : free.shape[1]]
        levels = np.column_stack([young, 1 - young - adult, adult])
        total = levels.cumsum(axis=0)
        # Subtract first: a level that no cohort meets needs a slope of exactly 0, or rounding becomes a contrast.
        lived = (total - levels / 2) - (total - levels)[cohorts.age, None]
        in_M = np.einsum("cq,cql->cl", by_age, lived)
        serves = self.reporting.serving[..., None] == np.flatnonzero(
            np.logical_not(self.reporting.rates.fixed)
        )
        slopes = np.column_stack([in_M, -np.sum(by_fleet[..., None] * serves, axis=1)])
        per_fish = np.sum((chance * weight).sum(axis=1) * self.tag_raising, axis=1) - 1
        # A cohort that is older than every recovery gets no weight.
        per_fish = np.where(by_age.sum(axis=1) > 0, np.maximum(per_fish, LEAST_VARIANCE), np.inf)
        return cohorts.released[:, None] * slopes, cohorts.released * per_fish

    def _with_contrasts(self, slopes: Floats, variance: Floats) -> Arrays:
        """The arrays, with the matrix that turns the residuals into uncorrelated contrasts of unit variance."""
        sd = np.sqrt(variance)
        slopes = slopes / sd[:, None]
        directions, sizes, _ = np.linalg.svd(slopes / (np.linalg.norm(slopes, axis=0) + 1e-300), False)
        rows = directions.T[sizes > 1e-7] / sd
        contrasts = np.zeros((len(LEVELS) + np.size(self.reporting.rates.start), len(self.arrays["age"])))
        contrasts[: len(rows), : len(sd)] = rows
        return self.arrays | {"contrasts": contrasts}

    def release_sigmas(self) -> list[Estimate]:
        if self.settings.as_published:
            return self.solution.estimates("release_sigma")
        return self.cohorts.scatter(self.kept * self._excess(self.solution.values))

    def fitted(self) -> pd.DataFrame:
        cohorts, excess = self.cohorts, self._excess(self.solution.values)
        series, implied = np.array(cohorts.tag_types)[cohorts.tag_type], cohorts.released + excess
        residual = -excess / np.sqrt(self.variance)
        columns = "age", QUARTER * cohorts.age, "releases", cohorts.released, implied, residual, series
        return fitted_table(*columns, variance=self.variance, counts=False)

    def check_fished_out(self, data: Observations, notes: Notes) -> None:
        """The fit always leaves no fish, so it cannot show them. But if fishing took them all, it took few late."""
        taken = np.sum(self.raised[:, :, 0] * self._raising(self.solution.values), axis=1)
        years = _follow_up(data, self.cohorts)
        late = float(np.sum(taken * np.clip(self.cohorts.lag + 1 - years / QUARTER / 2, 0, 1)) / taken.sum())
        self.diagnostics["late_share"] = late
        if late > LATE:
            notes.warn(
                "outlived",
                f"Do not trust M, least of all the adults': the tags were not fished out, as {late:.0%} of the "
                f"implied releases come from the second half of the {years:.1f} years of follow-up. Fish that were "
                "left count as natural deaths, or as unreported if reporting is estimated, and the intervals do not "
                "allow for it. `terminal_exploitation` raises only each cohort's last recovery, and seldom mends this. "
                'Use form="forward", which needs dates, or follow the tags for longer.',
            )


def _raised(cohorts: Cohorts, counts: Floats, s: CohortSettings) -> tuple[Floats, Floats, Floats]:
    """The share of tags not lost at once, the raising for tag loss to mid-quarter, and the raised recoveries.

    These are by cohort, fleet, n and quarter of age. They are sums of t^n / n!, where t is the time in quarters
    from mid-quarter, and n is 0, 1 and 2, or as published only 0.
    """
    lag, number = np.maximum(cohorts.lag, 0), len(cohorts.age)
    logs = cohorts.log_kept(QUARTER * np.column_stack([np.zeros(number), lag + 0.5, lag + 1, lag]), s)
    middle, end, start = logs[:, 1:].reshape(number, 3, -1).swapaxes(0, 1)
    moments = [cohorts.recovered]
    if not s.as_published:
        used = cohorts.of_recapture >= 0
        cohort, (whole, part) = cohorts.of_recapture[used], np.divmod(cohorts.at_liberty[used], 1)
        caught_at, t = cohorts.age[cohort] + whole.astype(np.int64), part - 0.5
        # Tag loss is log-linear within a quarter.
        weight = counts[used] * np.exp((start - end)[cohort, caught_at] * t)
        cell, terms = (cohort, cohorts.fleet[used], caught_at), (weight, weight * t, weight * t * t / 2)
        moments = [summed(term, cell, cohorts.recovered.shape) for term in terms]
    raised = np.stack(moments, axis=2) * np.exp(-middle)[:, None, None]
    last = lag.shape[1] - 1 - np.flip(cohorts.recovered.any(axis=1), axis=1).argmax(axis=1)
    raised[np.arange(number), :, :, last] /= s.terminal_exploitation
    return np.exp(logs[:, 0]), np.exp(-middle), raised


def _follow_up(data: Observations, cohorts: Cohorts) -> float:
    """The mean years from release to the study's end; without dates, the longest time at liberty."""
    longest = QUARTER * cohorts.at_liberty[cohorts.of_recapture >= 0].max()
    if "date" not in data.releases or data.end is None:
        return longest
    days = (data.end.to_datetime64() - data.releases["date"].to_numpy()) / np.timedelta64(1, "D")
    count = data.releases["count"].to_numpy() * (cohorts.of_release >= 0)
    mean = float(days @ count / count.sum() / DAYS_PER_YEAR)
    return mean if mean > 0 else longest
