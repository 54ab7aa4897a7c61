"""Release groups by calendar interval: their recaptures, their time at liberty and the effort that they met."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from simtest.contracts.dates import NO_MONTH, month_number, month_start, period_label
from simtest.contracts.errors import InputError
from simtest.contracts.observations import Observations
from simtest.contracts.settings import setting
from simtest.fitting.proration import time_step
from simtest.units import Duration

from ..common.arrays import Floats, Integers, Mask
from .recapture_table import (
    RecaptureTable,
    note_pooled_effort,
    period_effort,
    recapture_table,
    release_wait,
)
from .tag_loss import TagLossSettings

Months = Annotated[int, Field(ge=1)]
WHOLE_STUDY = 1000.0  # years


class IntervalSettings(TagLossSettings):
    interval_months: Months | Annotated[list[Months], Field(min_length=1)] = setting(
        1, "Least months in an interval; or their lengths from the first release, of which the last repeats"
    )
    follow_up: Duration | None = setting(None, "Time modelled from a group's release; all, if unset", gt=0)


@dataclass(frozen=True)
class Exposure:
    """Arrays have a row per release group and a column per interval. Times are in years."""

    table: RecaptureTable
    edges: Integers  # of the intervals, in the table's periods
    recaptured: Floats
    at_liberty: Floats  # at each edge, and constant before release and after the follow-up

    @property
    def years(self) -> Floats:
        """The time that each group spent at large in each interval, Δ."""
        return np.diff(self.at_liberty)

    @property
    def lengths(self) -> Floats:
        return np.diff(self.edges) * self.table.years

    @cached_property
    def labels(self) -> list[str]:
        return [self.span(k, k + 1) for k in range(len(self.edges) - 1)]

    def span(self, first: int, after: int) -> str:
        """The label of a run of intervals."""
        table, start = self.table, self.edges[first]
        return period_label(table.first_month + table.step * start, table.step * (self.edges[after] - start))

    def log_kept(self, loss: TagLossSettings) -> Floats:
        """Log of the share of each group that tagging and shedding have spared, at each edge."""
        return loss.log_kept(self.at_liberty, self.table.double_share)

    def mixed(self, mixing_period: float) -> Mask:
        """The cells that start once this time has passed since the start of the period of release."""
        since = (self.edges[:-1] - self.table.release_period[:, None]) * self.table.years
        return (self.years > 0) & (np.maximum(since, 0) >= mixing_period - 1e-3)

    def second_tag_gain(self, loss: TagLossSettings, years: Floats) -> Floats:
        """How many more of each group still have a tag than if all had been released with one."""
        share = self.table.double_share
        return np.exp(loss.log_kept(years, share) - loss.log_kept(years, 0 * share))

    def effort(self, data: Observations, notes: list[str]) -> Floats:
        """Effort in each interval; NaN where none is given and no tags were at large."""
        note_pooled_effort(data, notes)
        return np.add.reduceat(period_effort(_monthly(data), self.table, []), self.edges[:-1])

    def mean(self, rates: Floats, notes: list[str]) -> float:
        """The mean over time of a rate by interval, without those in which it is NaN."""
        known = ~np.isnan(rates)
        if not known.all():
            notes.append(f"F_mean leaves out {np.sum(~known)} of {len(rates)} intervals, which have no F.")
        return float(np.average(rates[known], weights=self.lengths[known]))


def exposure(data: Observations, settings: IntervalSettings, notes: list[str]) -> Exposure:
    """The intervals are those of the settings, joined where a row of effort spans several."""
    months = _interval_starts(data, settings.interval_months)
    table = recapture_table(_redated(data, months), settings.follow_up or WHOLE_STUDY, notes)
    inner = (months - table.first_month) // table.step
    edges = np.unique([0, *inner[(inner > 0) & (inner < table.periods)], table.periods])
    groups, lags = table.recaptured.shape
    cell = np.arange(groups)[:, None] * (len(edges) - 1) + np.searchsorted(edges, table.period, "right") - 1
    recaptured = np.bincount(cell.ravel(), table.recaptured.ravel(), groups * (len(edges) - 1))
    freed = (table.release_period + release_wait(data, table))[:, None]
    at_liberty = np.clip(edges, freed, table.release_period[:, None] + lags) - freed
    return Exposure(table, edges, recaptured.reshape(groups, -1).astype(float), at_liberty * table.years)


def _interval_starts(data: Observations, lengths: int | Sequence[int]) -> Integers:
    """Month numbers, from before the first release to after the study's end."""
    released = month_number(data.require("releases", "date")["date"])
    if data.end is None or not (released != NO_MONTH).any():
        return np.zeros(0, dtype=np.int64)
    step, first = time_step(data), int(released[released != NO_MONTH].min())
    if isinstance(lengths, int):
        lengths = [max(lengths, step)]
        first -= first % lengths[0] if 12 % lengths[0] == 0 else 0
    if any(length % step for length in lengths):
        raise InputError(
            f"interval_months: the releases are dated to {step} months, so give multiples of {step}"
        )
    span = int(month_number(data.end.to_datetime64())) - first + 1
    months = first + np.cumsum([0, *lengths, *[lengths[-1]] * (span // lengths[-1] + 1)])
    if "date" in data.catch_effort:
        spans = data.catch_effort["date_months"].to_numpy()
        into = months[:, None] - month_number(data.catch_effort["date"])[spans > 1]
        months = months[~((into > 0) & (into < spans[spans > 1])).any(axis=1)]
    return months


def _redated(data: Observations, starts: Integers) -> Observations:
    """The data with each recapture that is dated to several months of one interval put in the first."""
    recaptures, step = data.require("recaptures", "date"), time_step(data)
    span = recaptures["date_months"].to_numpy()
    if "release_date" not in recaptures or not (span > step).any():
        return data
    month = month_number(recaptures["date"])
    first = np.maximum(month, month_number(recaptures["release_date"]))
    inside = np.searchsorted(starts, first, "right") == np.searchsorted(starts, month + span - 1, "right")
    inside &= span > step
    date = np.where(inside, month_start(first), recaptures["date"].to_numpy())
    return data._with(recaptures=recaptures.assign(date=date, date_months=np.where(inside, step, span)))


def _monthly(data: Observations) -> Observations:
    """The data with each row of effort that spans several periods spread evenly over its months."""
    frame = data.require("catch_effort", "date", "effort")
    span = np.maximum(frame["date_months"].to_numpy(), 1)
    if not (span > time_step(data)).any() or frame["date"].isna().any():
        return data
    row = np.repeat(np.arange(len(frame)), span)
    month = month_number(frame["date"])[row] + np.arange(len(row)) - (np.cumsum(span) - span)[row]
    columns = {
        "date": month_start(month),
        "date_months": 1,
        "effort": (frame["effort"].to_numpy() / span)[row],
    }
    return data._with(catch_effort=pd.DataFrame(columns, index=frame.index[row]))
