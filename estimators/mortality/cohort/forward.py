"""The forward form: each cohort is projected from its release, so that fish may outlive the study.

Returns are Poisson about Baranov's catch. Each fleet has an F in each quarter of age up to `flat_age`. From there
the F of the fleet that catches most old fish is constant, which is what tells adult M from F, and those of the
others change at a steady rate. A fleet's returns in one calendar quarter share a gamma multiplier with a mean of 1,
for its changes of effort. That integrates out, and leaves a negative binomial for their total.
"""

import math
from types import ModuleType

import jax.numpy as jnp
import numpy as np
import pandas as pd

from simtest import Estimate, NoData, NotIdentifiable, Observations, fitted_table
from simtest.engine import (
    POISSON_LIMIT,
    Array,
    Arrays,
    Likelihood,
    Parameter,
    negative_binomial_nll,
    padded,
    padded_size,
)
from simtest.toolkit import Floats, Notes, TagSettings, TagTable, summed, tabulate_tags

from .cohorts import QUARTER, Cohorts, Reporting
from .mortality import ADVICE, Mortality, natural_mortality, reported_M
from .settings import CohortSettings

F_RANGE = 1e-9, 10.0  # per quarter
STEP_SD = 2.0  # of log F from one age to the next: so loose that it matters only at ages without returns
MOST_FLEETS = 4  # more are fished as one, if their reporting is known
DENSE = 3.0  # returns that a cell must expect to count in ĉ
WORST_C_HAT = 4.0  # beyond it the model is wrong, and not just the variance


def returns_per_tag(p: Arrays, M: Array, data: Arrays, xp: ModuleType = jnp) -> tuple[Array, Array]:
    """The expected returns of one tag, were none shed: a factor by cohort and fleet times one by fleet and age."""
    age, flat = np.arange(len(M)), p["F"].shape[1] - 1
    F = p["F"][:, np.minimum(age, flat)] * xp.exp(p["F_slope"][:, None] * np.maximum(age - flat, 0))
    Z = M + F.sum(axis=0)
    before = np.triu(np.ones((len(M), len(M))), 1)  # a product with it is a running sum
    summed_M, summed_Z = M @ before, Z @ before
    caught = xp.exp(-summed_Z) * F / Z * -xp.expm1(-Z)

    reporting, freed, mixed = p["reporting"][data["rate"]], data["age"], data["mixed_age"]
    at_large = xp.exp(summed_M[freed] - summed_M[mixed] + summed_Z[mixed])
    if "unmixed" in data:
        # Until they mix, fish die of M and are removed as they were seen to be caught.
        taken = (data["unmixed"] @ xp.exp(summed_M + M / 2) / reporting).sum(axis=1)
        at_large = at_large * xp.maximum(1 - taken * xp.exp(-summed_M[freed]), 1e-3)
    return at_large[:, None] * reporting, caught


def nll(p: Arrays, data: Arrays) -> Array:
    """`exposed` holds the tags at large by period, cohort and age, had no fish died."""
    M, others = natural_mortality(p, data)
    by_cohort, by_age = returns_per_tag(p, M, data)
    totals = jnp.log(jnp.sum(data["exposed"] @ by_age.T * by_cohort, axis=1) + 1e-12)
    periods = negative_binomial_nll(data["by_period"], totals, p["dispersion"])
    # Given these totals, the returns are multinomial over cohorts and ages.
    shares = (
        jnp.sum(data["by_period"] * totals)
        - jnp.sum(data["by_cohort"] * jnp.log(by_cohort))
        - jnp.sum(data["by_age"] * jnp.log(by_age + 1e-100))
    )
    steps = jnp.sum((jnp.diff(jnp.log(p["F"])) * data["fished"]) ** 2) + jnp.sum(p["F_slope"] ** 2)
    return periods.sum() + shares + others + steps / (2 * STEP_SD**2)


FORWARD = Likelihood(nll, reported_M)


class Forward:
    """A fit of the forward form. `observed` and `expected` are mixed returns by cohort, fleet and age."""

    def __init__(
        self,
        data: Observations,
        cohorts: Cohorts,
        mortality: Mortality,
        reporting: Reporting,
        s: CohortSettings,
        notes: Notes,
    ) -> None:
        self.cohorts, self.reporting, self.fleets = cohorts, reporting, cohorts.fleets
        self.kept = np.exp(cohorts.log_kept(QUARTER * (np.maximum(cohorts.lag, 0) + 0.5), s))
        table = self._tabulated(data, s, notes)
        returns, self.observed = self._returns(table, _mixing_quarters(data, s, notes), s)
        self.arrays = mortality.arrays | returns
        self.parameters = mortality.parameters | self._fishing(mortality, s, notes)
        self.solution = FORWARD.fit(self.parameters, self.arrays, advice=ADVICE)
        self.expected = self._expected()[: len(cohorts.age)]
        self.c_hat = self._widen(notes)
        self.df = self.solution.df
        self.diagnostics = {"F_sigma": float(self.solution.values["dispersion"]) ** -0.5}

    def _tabulated(self, data: Observations, s: CohortSettings, notes: Notes) -> TagTable:
        """The tags by cohort and date of release. Fleets that are fished as one are brought to one rate."""
        cohorts, (rates, index, estimated) = self.cohorts, self.reporting
        by_fleet, many = np.asarray(rates.start)[index], len(self.fleets) > MOST_FLEETS
        given: dict[str, object] = {"mixing_period": 0, "reporting": 1.0}
        if as_one := not s.reporting and len(data.reporting_rates) > 0:
            del given["reporting"]
        elif many and len({*estimated.values()}) > MOST_FLEETS * len(cohorts.tag_types):
            raise NotIdentifiable(
                f"the tags cannot tell M from the reporting of {len(self.fleets)} fleets. Give `reporting`, "
                "as one value or a table by fleet"
            )
        elif as_one := many and not estimated and (by_fleet == by_fleet[0]).all():
            given["reporting"] = dict(zip(self.fleets, by_fleet[0].tolist(), strict=True))
        split = cohorts.of_release, cohorts.of_recapture
        table = tabulate_tags(
            data, TagSettings.model_validate(given), notes, intervals=3, pooled=True, split=split
        )
        if as_one:
            rate = Parameter(np.array([table.reporting]), link="log", fixed=True)
            self.reporting, self.fleets = Reporting(rate, 0 * index[:, :1], {}), [""]
        return table

    def _returns(self, table: TagTable, mixing: int, s: CohortSettings) -> tuple[dict[str, Array], Floats]:
        """The arrays of the likelihood, and the mixed returns. A group's quarters run from its own release."""
        cohorts, (number, _, ages) = self.cohorts, self.cohorts.recovered.shape
        cohort = np.zeros(len(table.released) + 1, dtype=np.int64)
        cohort[table.release_group] = cohorts.of_release
        cohort, lag = cohort[:-1], cohorts.lag[cohort[:-1]]
        followed = np.clip(table.at_liberty[:, -1:] / QUARTER - lag, 0, 1)
        years = QUARTER * (np.maximum(lag, 0) + followed / 2)
        tags = (
            table.released[:, None]
            * followed
            * np.exp(cohorts.log_kept(years, s, cohort, table.double_share))
        )

        used = np.flatnonzero(table.recapture_group >= 0)
        group, fleet = table.recapture_group[used], cohorts.fleet[used] * (len(self.fleets) > 1)
        # A fish caught on the last day may round into a quarter that its group never reached.
        last = ages - 1 - (followed[:, ::-1] > 0).argmax(axis=1)
        age = np.minimum(cohorts.age[cohort[group]] + cohorts.at_liberty[used].astype(np.int64), last[group])
        returns = summed(
            table.recapture_count[used], (group, fleet, age), (len(cohort), len(self.fleets), ages)
        )

        group, age = np.nonzero((lag >= mixing) & (followed > 0))
        if not returns[group, :, age].any():
            raise NoData(f"no tag came back after the mixing period of {mixing} quarters")
        period = table.release_period[group] + lag[group, age]
        periods, size = padded_size(int(period.max()) + 1, steps=2), padded_size(max(number, 16), steps=2)
        by_cohort = np.tensordot(np.arange(size)[:, None] == cohort, returns, 1)
        unmixed = padded(cohorts.lag < mixing, size)[:, None]
        mixed = by_cohort * ~unmixed
        arrays: dict[str, Array] = {
            "exposed": summed(tags[group, age], (period, cohort[group], age), (periods, size, ages)),
            "by_period": (np.arange(periods)[:, None] == period) @ returns[group, :, age],
            "by_cohort": mixed.sum(axis=2),
            "by_age": mixed.sum(axis=0),
            "rate": padded(self.reporting.serving, size),
            "age": padded(cohorts.age, size),
            "mixed_age": padded(np.minimum(cohorts.age + mixing, ages - 1), size),
        }
        if mixing:
            tagged = padded(cohorts.released[:, None] * self.kept, size)
            arrays["unmixed"] = by_cohort * unmixed / np.maximum(tagged, 1e-100)[:, None]
        return arrays, mixed[:number]

    def _fishing(self, mortality: Mortality, s: CohortSettings, notes: Notes) -> dict[str, Parameter]:
        """F starts at the returns over the tags that M alone would leave. Ages without tags have none."""
        arrays, flat = self.arrays, round(s.flat_age / QUARTER)
        start = {name: np.asarray(parameter.start) for name, parameter in mortality.parameters.items()}
        M, returns = natural_mortality(start, arrays, np)[0], np.asarray(arrays["by_age"])
        flat = min(flat, len(M) - 1)
        tags, rates = arrays["exposed"].sum(axis=0), np.asarray(self.reporting.rates.start)[arrays["rate"]]
        F = np.zeros(returns.shape)
        for _ in range(3):
            Z = M + F.sum(axis=0)
            alive = (rates.T * np.exp(Z.cumsum() - Z)[arrays["age"]]) @ tags * np.exp(Z / 2 - Z.cumsum())
            seen, alive = (
                np.add.reduceat(values, np.arange(flat + 1), axis=1) for values in (returns, alive)
            )
            F = np.minimum((seen + 0.2) / (alive + 1), 0.5)[:, np.minimum(np.arange(len(M)), flat)]
        oldest = min(flat, int(np.flatnonzero(returns.any(axis=0))[-1]))
        steady = np.argmax(returns[:, oldest:].sum(axis=1) / np.maximum(rates.mean(axis=0), 1e-9))
        if len(self.fleets) > 1:
            notes.append(
                f"The F of {self.fleets[steady]!r} is taken to be constant from {QUARTER * flat:g} years."
            )
        fished = np.arange(flat + 1) >= min(flat, tags.any(axis=0).argmax())
        arrays["fished"] = fished[:-1].astype(float)
        return {
            "reporting": self.reporting.rates,
            "F": Parameter(np.where(fished, F[:, : flat + 1], F_RANGE[0]), *F_RANGE, "log", ~fished),
            "F_slope": Parameter(np.zeros(len(F)), -5, 1, fixed=np.arange(len(F)) == steady),
            "dispersion": Parameter(20.0, 0.05, POISSON_LIMIT, "size"),
        }

    def _expected(self) -> Floats:
        """With each period's multipliers at their means given the returns."""
        p, exposed = self.solution.values, self.arrays["exposed"]
        by_cohort, by_age = returns_per_tag(p, natural_mortality(p, self.arrays, np)[0], self.arrays, np)
        totals = np.sum(exposed @ by_age.T * by_cohort, axis=1)
        multiplier = (self.arrays["by_period"] + p["dispersion"]) / (totals + p["dispersion"])
        return np.tensordot(multiplier, exposed, (0, 0)).swapaxes(0, 1) * by_cohort[..., None] * by_age

    def _widen(self, notes: Notes) -> float:
        """Widen the intervals by Pearson's ĉ, from the returns by cohort and age. Each age spends one df on its F."""
        observed, expected = self.observed.sum(axis=1), self.expected.sum(axis=1)
        dense = expected > DENSE
        df = dense.sum() - dense.any(axis=0).sum()
        c_hat = float(np.sum((observed - expected)[dense] ** 2 / expected[dense]) / df) if df > 4 else 1.0
        if c_hat > WORST_C_HAT:
            notes.warn(
                "poor_fit",
                f"Returns by age scatter {c_hat:.1f} times as much as the model allows, so cohorts of one age are "
                "not fished alike. The intervals are widened, but M may be biased. Check the growth curve, and "
                "try a longer `mixing_period`.",
            )
        self.solution.widen(c_hat, int(df) if df > 4 else math.inf)
        return max(c_hat, 1.0)

    def release_sigmas(self) -> list[Estimate]:
        """From the releases that the residual returns stand for."""
        p, cohorts = self.solution.values, self.cohorts
        M = np.asarray(natural_mortality(p, self.arrays, np)[0])
        reported = p["reporting"][self.reporting.serving][..., None] * self.kept[:, None]
        raised = (self.observed - self.expected) / np.maximum(reported, 1e-100) @ np.exp(M.cumsum() - M / 2)
        return cohorts.scatter(raised.sum(axis=1) * np.exp(M - M.cumsum())[cohorts.age])

    def fitted(self) -> pd.DataFrame:
        cohorts, expected = self.cohorts, self.expected.sum(axis=1)
        names = [
            f"{cohorts.tag_types[code]} tagged at {QUARTER * age:g} years".strip()
            for code, age in zip(cohorts.tag_type.tolist(), cohorts.age.tolist(), strict=True)
        ]
        cells = np.nonzero(expected)
        observed, fitted, variance = (
            self.observed.sum(axis=1)[cells],
            expected[cells],
            self.c_hat * expected[cells],
        )
        residual, series = (observed - fitted) / np.sqrt(variance), np.array(names, dtype=object)[cells[0]]
        months = 3 * cohorts.lag[cells]
        return fitted_table(
            "Months at liberty",
            months,
            "Recaptures",
            observed,
            fitted,
            residual,
            series,
            variance=variance,
            counts=True,
        )


def _mixing_quarters(data: Observations, s: CohortSettings, notes: Notes) -> int:
    """The setting, or else the longest period that the releases state, in whole quarters."""
    years = s.mixing_period
    if "mixing_period" not in s.model_fields_set and "mixing_period" in data.releases:
        years = float(data.releases["mixing_period"].fillna(0).max())
        notes.assume("mixing_period", years, "year", data.place("releases"))
    return math.ceil(years / QUARTER - 1e-3)
