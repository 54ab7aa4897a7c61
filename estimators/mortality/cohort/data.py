"""Tag cohorts by quarter of age, and the outside data that `cohort` fits with them."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simtest.contracts.errors import InputError, NoData, suggest
from simtest.contracts.observations import Observations
from simtest.engine import padded_size
from simtest.units import DAYS_PER_YEAR

from ...common.arrays import Floats, Integers, Mask
from ...common.columns import categories
from .settings import CohortSettings

QUARTER = 0.25
AGES = QUARTER * np.arange(41)  # the classes into which lengths are sliced, and the ages reported
OLDEST = 100.0  # years; an age beyond it is in another unit


@dataclass(frozen=True)
class Cohorts:
    """A cohort is the fish released in one quarter of age with one type of tag."""

    tag_types: list[str]
    fleets: list[str]
    tag_type: Integers
    age: Integers  # in quarters
    released: Floats
    kept: Floats  # share of the releases that is not lost at once
    recovered: Floats  # by cohort, fleet and quarter of age
    # The same, raised for tag loss and for the fish left after the last recovery. The third axis holds the sums
    # of t^n / n!, where t is the time in quarters from mid-quarter: n is 0, 1 and 2, or as published only 0.
    raised: Floats
    tag_raising: Floats  # for tag loss up to mid-quarter, by cohort and quarter of age
    follow_up: float  # years


def tag_cohorts(data: Observations, settings: CohortSettings, notes: list[str]) -> Cohorts:
    releases, recaptures = data.releases, data.recaptures
    # Both tables must be aged in the same way, or a fish could return to another cohort than its own.
    aged = "age" in releases and "age_release" in recaptures
    if aged and "length_cm" in releases and "length_release_cm" in recaptures:
        aged = not np.isnan(releases["age"].to_numpy()).any()
    age = _quarters(data, "releases", "age" if aged else "length_cm", settings)
    tag_types, tag_type = categories(releases, "tag_type")
    count = releases["count"].to_numpy()
    if (unaged := age < 0).any():
        notes.append(f"Left out {count[unaged].sum():g} releases without an age or a length.")
        count, age = count * ~unaged, np.maximum(age, 0)
    if not count.any():
        raise NoData("there are no releases")
    classes = int(age.max()) + 1
    key = tag_type * classes + age
    totals = np.bincount(key, count, len(tag_types) * classes).astype(float)
    keys = np.flatnonzero(totals)
    doubles = count * (releases["tags"].to_numpy() == 2) if "tags" in releases else 0 * count
    double_share = np.bincount(key, doubles)[keys] / totals[keys]
    cohort_type, cohort_age = np.divmod(keys, classes)

    freed = _quarters(data, "recaptures", "age_release" if aged else "length_release_cm", settings)
    at_liberty, weight = _quarters_at_liberty(data), recaptures["count"].to_numpy()
    usable = (freed >= 0) & (at_liberty >= 0)
    if weight[~usable].any():
        notes.append(
            f"Left out {weight[~usable].sum():g} recaptures with no age at release or quarter of recapture. "
            "If their releases are counted, that raises M."
        )
    rows = np.flatnonzero(usable & (weight > 0))
    if not len(rows):
        raise NoData("there are no recaptures")
    own_type = np.zeros(len(rows), dtype=np.int64)
    if tag_types != [""]:
        names, codes = categories(data.require("recaptures", "tag_type"), "tag_type")
        own_type = np.array([tag_types.index(name) if name in tag_types else -1 for name in names])[
            codes[rows]
        ]
    cohort_of = np.full((len(tag_types) + 1, classes + 1), -1)
    cohort_of[cohort_type, cohort_age] = np.arange(len(keys))
    cohort = cohort_of[own_type, np.minimum(freed[rows], classes)]
    for row in rows[cohort < 0]:
        place = data.place("recaptures", int(recaptures.index[row]))
        raise InputError(f"{place}: no fish was released at its age with its type of tag")

    fleets, fleet = categories(recaptures, "fleet")
    at_liberty, weight = at_liberty[rows], weight[rows]
    lag = at_liberty.astype(np.int64)
    caught_at = freed[rows] + lag
    shape = len(keys), len(fleets), padded_size(max(int(caught_at.max()) + 1, classes, len(AGES)), steps=2)
    cell = (cohort * shape[1] + fleet[rows]) * shape[2] + caught_at
    recovered = np.bincount(cell, weight, math.prod(shape)).reshape(shape).astype(float)
    by_age = recovered.sum(axis=1)
    for i in np.flatnonzero(by_age.sum(axis=1) > totals[keys] * (1 + 1e-9)):
        raise InputError(
            f"{data.place('recaptures')}: {by_age[i].sum():g} recaptures of {totals[keys][i]:g} fish "
            f"released at {cohort_age[i] * QUARTER:g} years"
        )

    notes += settings.unused_losses(tag_types)
    # Tag loss is worked out at release and at mid-quarter, and is log-linear within a quarter.
    lags = np.maximum(np.arange(shape[2]) - cohort_age[:, None], 0)
    years = QUARTER * np.column_stack([np.zeros(len(keys)), lags + 0.5, lags + 1, lags])
    logs = np.empty(years.shape)
    for code in set(cohort_type.tolist()):
        own = cohort_type == code
        logs[own] = settings.tag_loss(tag_types[code]).log_kept(years[own], double_share[own])
    middle, end, start = logs[:, 1:].reshape(len(keys), 3, -1).swapaxes(0, 1)
    moments = [recovered]
    if not settings.as_published:
        t = at_liberty - lag - 0.5
        weight = weight * np.exp((start - end)[cohort, caught_at] * t)
        terms = weight, weight * t, weight * t * t / 2
        moments = [np.bincount(cell, term, recovered.size).reshape(shape) for term in terms]
    tag_raising = np.exp(-middle)
    raised = np.stack(moments, axis=2) * tag_raising[:, None, None]
    last = shape[2] - 1 - (by_age[:, ::-1] > 0).argmax(axis=1)
    raised[np.arange(len(keys)), :, :, last] /= settings.terminal_exploitation
    by_cohort = cohort_type, cohort_age, totals[keys], np.exp(logs[:, 0]), recovered, raised, tag_raising
    return Cohorts(tag_types, fleets, *by_cohort, _follow_up(data, count, QUARTER * at_liberty.max()))


def _follow_up(data: Observations, count: Floats, longest: float) -> float:
    """The mean years from release to the study's end; without dates, the longest time at liberty."""
    if "date" not in data.releases or data.end is None:
        return longest
    days = (data.end.to_datetime64() - data.releases["date"].to_numpy()) / np.timedelta64(1, "D")
    mean = float(days @ count / count.sum() / DAYS_PER_YEAR)
    return mean if mean > 0 else longest


def outside_estimates(data: Observations, settings: CohortSettings, notes: list[str]) -> Floats:
    """Rows of age, M and its standard error, which is 0 where one is to be estimated for all."""
    table = data.mortality_estimates
    if not len(table):
        return np.zeros((0, 3))
    age, M = _ages(data, "mortality_estimates", settings), data.require("mortality_estimates", "M")["M"]
    se = table["se"].to_numpy() if "se" in table and not settings.as_published else np.zeros(len(table))
    rows = np.column_stack([age, M.to_numpy(), np.where(se > 0, se, 0)])
    return rows[_complete(rows, "outside estimates of M", notes)]


def sex_ratios(data: Observations, settings: CohortSettings, notes: list[str]) -> Floats:
    """Rows of age, females and males, for each age that was sampled."""
    table = data.sex_ratios
    if not len(table):
        return np.zeros((0, 3))
    data.require("sex_ratios", "females", "males")
    rows = np.column_stack([_ages(data, "sex_ratios", settings), table["females"], table["males"]])
    if settings.sex_ratio_weight or settings.sex_ratio_min_length:
        fleets, fleet = categories(data.require("sex_ratios", "fleet"), "fleet")
        for name in ("sex_ratio_weight", "sex_ratio_min_length"):
            for key in getattr(settings, name).keys() - fleets:
                raise InputError(f"cohort: {name}: no sex ratio is from {key!r}; {suggest(key, fleets)}")
        smallest = np.array([settings.sex_ratio_min_length.get(name, 0) for name in fleets])[fleet]
        length = _column(table, "length_cm")
        length = np.where(np.isnan(length), settings.length(rows[:, 0]), length)
        weight = np.array([settings.sex_ratio_weight.get(name, 1) for name in fleets])[fleet]
        rows[:, 1:] *= (weight * (length >= smallest))[:, None]
    rows = rows[_complete(rows, "sex ratios", notes)]
    ages, index = np.unique(rows[:, 0], return_inverse=True)
    pooled = np.column_stack([ages, np.bincount(index, rows[:, 1]), np.bincount(index, rows[:, 2])])
    return pooled[pooled[:, 1:].any(axis=1)]


def _quarters(data: Observations, table: str, column: str, settings: CohortSettings) -> Integers:
    """Age in whole quarters, from a column of ages or lengths; -1 where it is blank."""
    values = data.require(table, column)[column].to_numpy()
    # A class runs up from its age in the paper, and here lies around it.
    shift = 0.0 if settings.as_published else QUARTER / 2
    if column.startswith("length"):
        quarters = np.searchsorted(settings.length(AGES[1:] - shift), values, side="right")
    else:
        for row in np.flatnonzero(values > OLDEST):
            place = data.place(table, int(data[table].index[row]))
            raise InputError(f"{place}: {column} is {values[row]:g}, but must be in years")
        quarters = (values + shift) / QUARTER + 1e-9
    return np.where(np.isnan(values), -1, quarters).astype(np.int64)


def _ages(data: Observations, name: str, settings: CohortSettings) -> Floats:
    """Each row's age in years, read from the growth curve where only its length is known."""
    table = data[name]
    age = _column(table, "age")
    if np.isnan(age).any() and ("length_cm" in table or "age" not in table):
        length = data.require(name, "length_cm")["length_cm"].to_numpy()
        fine = np.linspace(0, AGES[-1], 401)
        age = np.where(np.isnan(age), np.interp(length, settings.length(fine), fine), age)
    return np.floor(age / QUARTER + 1e-9) * QUARTER if settings.as_published else age


def _quarters_at_liberty(data: Observations) -> Floats:
    """Quarters from release to recapture; NaN where the dates are too vague to tell."""
    recaptures = data.recaptures
    days = _column(recaptures, "days_at_liberty")
    if np.isnan(days).any() and "date" in recaptures and "release_date" in recaptures:
        span = recaptures["date_months"].to_numpy()
        apart = (recaptures["date"].to_numpy() - recaptures["release_date"].to_numpy()) / np.timedelta64(
            1, "D"
        )
        dated = (span <= 3) & (recaptures["release_date_months"].to_numpy() <= 3)
        # From the start of the period of release to the middle of that of recapture.
        days = np.where(np.isnan(days) & dated, np.maximum(apart + span * DAYS_PER_YEAR / 24, 0), days)
    return days / (DAYS_PER_YEAR * QUARTER)


def _column(frame: pd.DataFrame, name: str) -> Floats:
    return frame[name].to_numpy() if name in frame else np.full(len(frame), np.nan)


def _complete(rows: Floats, what: str, notes: list[str]) -> Mask:
    complete = np.isnan(rows).sum(axis=1) == 0
    if not complete.all():
        notes.append(f"Left out {np.sum(~complete)} of {len(rows)} {what} that have a blank.")
    return complete
