"""The span of the study, and its calendar.

Model time counts months from the study's start. Every month is a twelfth of a year, and its days share it
equally.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from simtest.contracts.dates import month_number, month_start, parse_date, period_label
from simtest.contracts.settings import Settings, setting
from simtest.units import Duration

from .arrays import Days, Floats, Ints
from .setting_types import Month, period_of

MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


class Span(Settings):
    start: Month | None = setting(
        None, "First month of the fishery's data; by default that of the first release"
    )
    follow_up: Duration = setting(
        1.5, "Length of the study from the start of the last month with a release", ge=1 / 12, le=1e4
    )
    end: Month | None = setting(None, "Last month of the study, in place of follow_up")
    step: Literal["month", "quarter", "year"] = setting(
        "month", "How often fish recruit and enter the next age class"
    )


@dataclass(frozen=True)
class Calendar:
    """`first` is the month number of the start, and `step` the months in an age class."""

    first: int
    months: int
    step: int

    @cached_property
    def numbers(self) -> Ints:
        return self.first + np.arange(self.months)

    @cached_property
    def labels(self) -> list[str]:
        return [period_label(month) for month in self.numbers]

    @cached_property
    def _first_days(self) -> Days:
        return month_start(self.first + np.arange(self.months + 1)).astype("datetime64[D]")

    @property
    def last_day(self) -> np.datetime64:
        return self._first_days[-1] - 1

    @property
    def end(self) -> pd.Timestamp:
        return pd.Timestamp(self.last_day.astype("datetime64[s]"))

    def time(self, days: Days) -> Floats:
        """Model time at the start of each day."""
        month = month_number(days) - self.first
        return month + (days - self._first_days[month]) / np.diff(self._first_days)[month]

    def day(self, time: Floats) -> Days:
        """The day in which each model time falls."""
        month = self.month(time)
        length = np.diff(self._first_days).astype(np.int64)[month]
        # The small margin keeps the start of a day from rounding into the day before.
        within = ((time - month) * length + 1e-9).astype(np.int64)
        return self._first_days[month] + np.minimum(within, length - 1)

    def month(self, time: Floats) -> Ints:
        return np.minimum(time.astype(np.int64), self.months - 1)


def months_of(calendar: Calendar, period: str) -> range:
    """The months of a period, counted from the study's start; none if the label is not a period."""
    try:
        first_day, span = parse_date(period)
    except ValueError:
        return range(0)
    start = int(month_number(first_day)) - calendar.first
    return range(start, start + span)


def by_month(table: Mapping[str, float], months: Ints, *, shared: bool = False) -> Floats:
    """The value in each of a run of month numbers, or NaN. A shorter period overrides a longer one.

    A `shared` value is a total, of which each month has an equal part.
    """
    values, origin = np.full(len(months), np.nan), int(months[0])
    for period in sorted(table, key=lambda period: -period_of(period)[1]):
        first, span = period_of(period)
        rows = slice(max(first - origin, 0), max(first + span - origin, 0))
        values[rows] = table[period] / span if shared else table[period]
    return values


def carried_on(table: Mapping[str, float], months: Ints, years: int, multiplier: float) -> Floats:
    """As `by_month`, but a month without a value has `multiplier` times the mean of the last `years` that
    were given before it for that month of the year, or zero if none were."""
    first = min(int(months[0]), *(period_of(period)[0] for period in table))
    values = by_month(table, np.arange(first, months[-1] + 1))
    for of_year in (values[month::12] for month in range(12)):
        missing = np.isnan(of_year)
        summed = np.append(0, np.cumsum(of_year[~missing]))
        before = np.cumsum(~missing)[missing]
        used = np.minimum(before, years)
        of_year[missing] = multiplier * (summed[before] - summed[before - used]) / np.maximum(used, 1)
    return values[months[0] - first :]
