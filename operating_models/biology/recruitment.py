"""Beverton-Holt recruitment at age 0, with lognormal, autocorrelated deviations."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from simtest.contracts.settings import Settings, refusal, setting

from ..arrays import Floats, Ints, shares
from ..setting_types import Amount, ByPeriod, Name, Sigma, period_of
from ..timeline import MONTHS_IN, Calendar, by_month


class Recruitment(Settings):
    unfished: float = setting(..., "Recruits a year, at age 0, in the unfished stock", gt=0)
    steepness: float = setting(
        1.0, "Share of those recruits at a fifth of the spawning biomass", gt=0.2, le=1
    )
    sigma: Sigma = setting(0.0, "Standard deviation of the log deviations")
    autocorrelation: float = setting(0.0, "Correlation of each deviation with the one before", gt=-1, lt=1)
    interval: Literal["month", "quarter", "year"] = setting("quarter", "How long one deviation lasts")
    season: tuple[Amount, ...] = setting(
        (1.0,) * 12, "Relative recruitment in each month from January", min_length=12, max_length=12
    )
    series: dict[Name, ByPeriod] = setting({}, "Recruits by region and period, in place of all the above")
    recent: int = setting(
        10,
        "Last years of the series, as in which other recruits are shared among regions and seasons",
        ge=1,
        le=200,
    )
    scale: float = setting(1.0, "Multiplier on all recruits and on stock.initial", gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not any(self.season):
            raise refusal("season", "at least one month must have recruits")
        if self.series and not (any(self.series.values()) and self._recent_means(list(self.series), 1).any()):
            raise refusal("series", f"has no recruits in its last {self.recent} years")
        return self

    def by_month(self, step: int, regions: list[str], region_shares: Floats) -> Floats:
        """Unfished recruits [month from January, region]. Those of a step all enter in its first month."""
        if self.series:
            means = self._recent_means(regions, step)
            return self.unfished * means / means.sum()
        recruits = np.zeros(12)
        recruits[::step] = self.unfished * shares(self.season).reshape(-1, step).sum(axis=1)
        return np.outer(recruits, region_shares)

    def stated(self, months: Ints, step: int, regions: list[str]) -> Floats:
        """The series [month, region] over a run of month numbers; NaN where it gives no recruits to enter."""
        whole = np.arange(months[0] // step * step, (months[-1] // step + 1) * step)
        parts = np.column_stack([by_month(self.series.get(name, {}), whole, shared=True) for name in regions])
        parts, entering = parts.reshape(-1, step, len(regions)), np.full((len(whole), len(regions)), np.nan)
        entering[::step] = np.where(np.isnan(parts).all(axis=1), np.nan, np.nansum(parts, axis=1))
        return entering[months - whole[0]]

    def _recent_means(self, regions: list[str], step: int) -> Floats:
        after = max(sum(period_of(period)) for table in self.series.values() for period in table)
        months = np.arange(after - 12 * self.recent, after)
        stated = self.stated(months, step, regions).reshape(self.recent, 12, -1)
        means = np.nansum(stated, axis=0) / np.maximum(np.isfinite(stated).sum(axis=0), 1)
        return np.roll(means, months[0], axis=0)

    def relative(self, depletion: float) -> float:
        """Mean recruitment at a spawning biomass, both relative to the unfished stock's."""
        h = self.steepness
        return 1.0 if h == 1 else 4 * h * depletion / (1 - h + (5 * h - 1) * depletion)

    def equilibrium(self, spawning_ratio: float) -> float:
        """Relative recruitment once the stock has settled, given spawning per recruit over the unfished."""
        h = self.steepness
        if h == 1:
            return 1.0
        surplus = 4 * h * spawning_ratio - (1 - h)
        return surplus / ((5 * h - 1) * spawning_ratio) if surplus > 0 else 0.0

    def deviations(self, calendar: Calendar, generator: np.random.Generator) -> Floats:
        """A multiplier with mean one for each month."""
        period = calendar.numbers // MONTHS_IN[self.interval]
        period -= period[0]
        normal = generator.standard_normal(period[-1] + 1)
        rho = self.autocorrelation
        for index in range(1, len(normal) if rho else 0):
            normal[index] = rho * normal[index - 1] + (1 - rho**2) ** 0.5 * normal[index]
        return np.exp(self.sigma * normal - self.sigma**2 / 2)[period]
