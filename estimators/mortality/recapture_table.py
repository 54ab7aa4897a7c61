"""Recaptures by release group and period at liberty: the form in which attrition models take them."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simtest.contracts.dates import NO_MONTH, month_number, month_start, period_label
from simtest.contracts.errors import InputError, NoData
from simtest.contracts.observations import Observations
from simtest.fitting.proration import time_step

from ..common.arrays import Floats, Integers, Mask
from ..common.columns import refuse


@dataclass(frozen=True)
class RecaptureTable:
    """Periods are `step` months long and count from the first release; the last holds the study's end.

    `release_group`, `recapture_group` and `recapture_lag` place each row of the data in the table (-1 where it
    is left out), for models that split it further.
    """

    step: int
    first_month: int
    periods: int
    groups: list[str]
    release_period: Integers
    released: Floats
    double_share: Floats
    recaptured: Floats  # by group and period at liberty
    release_group: Integers
    recapture_group: Integers
    recapture_lag: Integers

    @property
    def years(self) -> float:
        """The length of a period."""
        return self.step / 12

    @property
    def period(self) -> Integers:
        """The period of each cell. Cells after the study's end repeat the last."""
        return np.minimum(
            self.release_period[:, None] + np.arange(self.recaptured.shape[1]), self.periods - 1
        )

    @property
    def observed(self) -> Mask:
        """The cells up to the study's end."""
        return self.release_period[:, None] + np.arange(self.recaptured.shape[1]) < self.periods

    @property
    def labels(self) -> list[str]:
        return [period_label(self.first_month + self.step * k, self.step) for k in range(self.periods)]


def recapture_table(
    data: Observations, follow_up: float, notes: list[str], *, pooled: bool = False
) -> RecaptureTable:
    """Count `follow_up` years of recaptures, from and including the period of release.

    Groups that are `pooled` are told apart by that period alone.
    """
    releases, recaptures = data.require("releases", "date"), data.require("recaptures", "date")
    count = releases["count"].to_numpy()
    if not count.any() or data.end is None:
        raise NoData("there are no releases")
    step, month = time_step(data), month_number(releases["date"])
    refuse(data, "releases", month == NO_MONTH, "date is blank")
    if releases["date_months"].iloc[0] < step > 1:
        notes.append(f"Recaptures are dated to {step} months, so the model's periods are that long.")
    first_month = int(month[count > 0].min())
    if 12 % step == 0:
        first_month -= first_month % step
    periods = (int(month_number(data.end.to_datetime64())) - first_month) // step + 1
    if data.end + pd.Timedelta(days=1) < month_start(first_month + step * periods):
        notes.append(
            f"The study ends on {data.end.date()}, within its last period, which is fitted as a whole one. "
            "If tags were not looked for in the rest of it, F there is too low."
        )

    # A group whose releases span several periods is one group in each.
    names = pd.Index([""], dtype=object) if pooled else _group_names(releases)
    period = np.maximum(month - first_month, 0) // step
    release_key = period * len(names) + _codes(releases, names)
    totals = np.bincount(release_key, count).astype(float)
    keys = np.flatnonzero(totals)
    group_of = np.full(periods * len(names), -1)
    group_of[keys] = np.arange(len(keys))
    release_group = group_of[release_key]
    release_period, name_code = np.divmod(keys, len(names))

    if "release_date" not in recaptures and len(recaptures):
        data.require("recaptures", "group" if "tag_id" not in recaptures else "release_date")
    freed = (
        month_number(recaptures["release_date"])
        if "release_date" in recaptures
        else np.full(len(recaptures), NO_MONTH)
    )
    unknown = (
        "no release period is known for it; give a tag_id or group that is in the releases, with any leading "
        "zeros, and release each group within one period"
    )
    refuse(data, "recaptures", freed == NO_MONTH, unknown)
    freed, code = (freed - first_month) // step, _codes(recaptures, names)
    listed = (freed >= 0) & (freed < periods) & (code >= 0)
    group = np.where(listed, group_of[np.where(listed, freed * len(names) + code, 0)], -1)
    refuse(data, "recaptures", group < 0, "no fish of its group were released on its release date")

    caught, weight = month_number(recaptures["date"]), recaptures["count"].to_numpy()
    vague = (caught == NO_MONTH) | (recaptures["date_months"].to_numpy() > step)
    lags = min(max(1, round(12 * follow_up / step)), periods)
    lag = np.where(vague, -1, (caught - first_month) // step - freed)
    late = lag >= lags
    if weight[vague].any():
        notes.append(
            f"Left out {weight[vague].sum():g} recaptures that are not dated to a period, which lowers F."
        )
    if weight[late].any():
        notes.append(
            f"Left out {weight[late].sum():g} recaptures after the first {lags * step} months at liberty."
        )
    kept = ~vague & ~late
    recaptured = (
        np.bincount(group[kept] * lags + lag[kept], weight[kept], len(keys) * lags)
        .astype(float)
        .reshape(-1, lags)
    )
    if not recaptured.any():
        raise NoData("there are no recaptures")
    group_names = [str(names[code]) for code in name_code]
    labels = [
        name
        if name and group_names.count(name) == 1
        else f"{name}/{period_label(first_month + step * k, step)}".lstrip("/")
        for name, k in zip(group_names, release_period, strict=True)
    ]
    returned = np.bincount(group, weight, len(keys))
    for g in np.flatnonzero(returned > totals[keys] * (1 + 1e-9)):
        counts = f"{returned[g]:g} recaptures of {totals[keys][g]:g} releases"
        raise InputError(f"{data.place('recaptures')}: group {labels[g]} has {counts}")
    doubles = np.bincount(release_key, count * _double_tagged(releases, notes))[keys] / totals[keys]
    return RecaptureTable(
        step,
        first_month,
        periods,
        labels,
        release_period,
        totals[keys],
        doubles,
        recaptured,
        release_group,
        np.where(kept, group, -1),
        np.where(kept, lag, -1),
    )


def by_period(data: Observations, table: RecaptureTable, name: str, column: str) -> Floats:
    """A column of catch or effort, summed over each period. NaN where a month of the period has no row."""
    frame = data.require(name, "date", column)
    month, span = month_number(frame["date"]), np.maximum(frame["date_months"].to_numpy(), 1)
    refuse(data, name, month == NO_MONTH, "date is blank")
    offset = month - table.first_month
    inside = (offset + span > 0) & (offset < table.periods * table.step)
    straddles = inside & (offset // table.step != (offset + span - 1) // table.step)
    refuse(data, name, straddles, f"it covers more than one of the model's periods of {table.step} months")
    values = frame[column].to_numpy()
    refuse(data, name, inside & np.isnan(values), f"{column} is blank")
    covered = np.zeros(table.periods * table.step, dtype=bool)
    for within in range(table.step):
        covered[(offset + within)[inside & (span > within)]] = True
    total = np.bincount(offset[inside] // table.step, values[inside], table.periods)
    return np.where(covered.reshape(-1, table.step).all(axis=1), total, np.nan)


def note_pooled_effort(data: Observations, notes: list[str]) -> None:
    if "fleet" in data.catch_effort and (fleets := data.catch_effort["fleet"].nunique()) > 1:
        notes.append(
            f"The effort of {fleets} fleets is added up, which is right only if a unit of each catches alike."
        )


def period_effort(data: Observations, table: RecaptureTable, notes: list[str]) -> Floats:
    """Effort in each period. It must be known wherever tags are at large."""
    effort = by_period(data, table, "catch_effort", "effort")
    note_pooled_effort(data, notes)
    place, met = data.place("catch_effort"), effort[table.period]
    for period in table.period[table.observed & np.isnan(met)]:
        raise InputError(f"{place}: no effort is given for {table.labels[period]}; write 0 if nobody fished")
    for period in table.period[(table.recaptured > 0) & (met == 0)]:
        raise InputError(f"{place}: effort is 0 in {table.labels[period]}, when tags were recaptured")
    if unknown := int(np.isnan(effort).sum()):
        notes.append(
            f"F and its mean leave out {unknown} periods that have no tags at large and no effort given."
        )
    return effort


def _group_names(releases: pd.DataFrame) -> pd.Index:
    """The groups' names, and last the empty name of fish without a group."""
    named = releases["group"].array.categories.tolist() if "group" in releases else []
    return pd.Index([*named, ""], dtype=object)


def _codes(frame: pd.DataFrame, names: pd.Index) -> Integers:
    """Each row's position in `names`, or -1. Without named groups every row has the empty name."""
    if "group" not in frame or len(names) == 1:
        return np.full(len(frame), len(names) - 1)
    groups = frame["group"].array
    position = {name: code for code, name in enumerate(names)}
    return np.array([*(position.get(name, -1) for name in groups.categories.tolist()), len(names) - 1])[
        groups.codes
    ]


def _double_tagged(releases: pd.DataFrame, notes: list[str]) -> Mask | bool:
    if "tags" not in releases:
        return False
    tags = releases["tags"].to_numpy()
    if blank := int(np.isnan(tags).sum()):
        notes.append(f"Took {blank} rows of releases whose number of tags is blank to be single tagged.")
    return tags == 2


def release_wait(data: Observations, table: RecaptureTable) -> Floats:
    """The share of its period that had passed when a group was released (Joseph & Calkins 1969, eq. 80)."""
    releases = data.releases
    date, listed = releases["date"].to_numpy(), table.release_group >= 0
    month = month_number(date)
    first, after = month_start(month), month_start(month + 1)
    passed = ((month - table.first_month) % table.step + (date - first) / (after - first)) / table.step
    weighted = (releases["count"].to_numpy() * passed)[listed]
    return np.bincount(table.release_group[listed], weighted) / table.released


def unmixed_periods(table: RecaptureTable, mixing_period: float) -> int:
    """How many periods at liberty begin within the mixing period."""
    return max(math.ceil((mixing_period - 1e-3) / table.years), 0)
