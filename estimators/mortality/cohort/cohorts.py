"""Tagged fish as cohorts by quarter of age, and the reporting rates that serve them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simtest import Estimate, InputError, NoData, Observations
from simtest.engine import Parameter, padded_size
from simtest.toolkit import Floats, GrowthCurve, Integers, Notes, Rows, suggest, summed
from simtest.units import DAYS_PER_YEAR

from .settings import CohortSettings

QUARTER = 0.25
AGES = QUARTER * np.arange(41)  # the classes into which lengths are sliced, and the ages reported
OUTSIDE_TABLES = ("mortality_estimates", "sex_ratios")
OLDEST = 100.0  # years; an age beyond it is in another unit


@dataclass(frozen=True)
class Cohorts:
    """A cohort is the fish released in one quarter of age with one type of tag."""

    tag_types: list[str]
    fleets: list[str]
    tag_type: Integers
    age: Integers  # in quarters
    released: Floats
    double_share: Floats
    recovered: Floats  # by cohort, fleet and quarter of age
    # By row of the data. A row that is left out has the cohort -1.
    of_release: Integers
    of_recapture: Integers
    fleet: Integers
    at_liberty: Floats  # in quarters

    @property
    def lag(self) -> Integers:
        """Whole quarters at liberty, by cohort and quarter of age; negative before release."""
        return np.arange(self.recovered.shape[2]) - self.age[:, None]

    def log_kept(
        self, years: Floats, s: CohortSettings, cohort: Integers | None = None, doubles: Floats | None = None
    ) -> Floats:
        """Log of the share that tagging and shedding have spared, at `years` [cohort, time].

        The rows may instead be parts of each `cohort`, with their own shares of `doubles`.
        """
        tag_type = self.tag_type if cohort is None else self.tag_type[cohort]
        doubles, logs = self.double_share if doubles is None else doubles, np.empty(years.shape)
        for code in set(tag_type.tolist()):
            own = tag_type == code
            logs[own] = s.tag_loss(self.tag_types[code]).log_kept(years[own], doubles[own])
        return logs

    def scatter(self, residual: Floats) -> list[Estimate]:
        """The paper's σ of each tag type, from the residuals of the releases that were not lost at once."""
        squares = residual**2 / self.released
        return [
            Estimate("release_sigma", np.sqrt(squares[own].mean()), label=name)
            for code, name in enumerate(self.tag_types)
            if (own := self.tag_type == code).any()
        ]


def tag_cohorts(data: Observations, settings: CohortSettings, notes: Notes) -> Cohorts:
    releases, recaptures = Rows(data, "releases", notes), Rows(data, "recaptures", notes)
    # Both tables must be aged in the same way, or a fish could return to another cohort than its own.
    aged = "age" in releases and "age_release" in recaptures
    if aged and "length_cm" in releases and "length_release_cm" in recaptures:
        aged = not np.isnan(releases["age"]).any()
    by_length = not aged or any(len(data[name]) and "age" not in data[name] for name in OUTSIDE_TABLES)
    if by_length or settings.sex_ratio_min_length:
        settings.check_growth(data, notes)
    else:
        for name in GrowthCurve.model_fields:
            notes.assume(name, None)
    age = _quarters(releases, "age" if aged else "length_cm", settings)
    freed = _quarters(recaptures, "age_release" if aged else "length_release_cm", settings)

    tag_types, tag_type = releases.categories("tag_type")
    count = releases["count"]
    if (unaged := age < 0).any():
        notes.append(f"Left out {count[unaged].sum():g} releases without an age or a length.")
        count = count * ~unaged
    if not count.any():
        raise NoData("there are no releases")
    classes = int(age.max()) + 1
    totals = np.bincount(tag_type * classes + np.maximum(age, 0), count, len(tag_types) * classes)
    keys = np.flatnonzero(totals)
    cohort_type, cohort_age = np.divmod(keys, classes)
    # The spare row and column are for a tag type or an age that no release has.
    cohort_of = np.full((len(tag_types) + 1, classes + 1), -1)
    cohort_of[cohort_type, cohort_age] = np.arange(len(keys))
    of_release, released = cohort_of[tag_type, age], totals[keys].astype(float)
    double_share = np.bincount(of_release + 1, count * (releases["tags"] == 2))[1:] / released

    at_liberty, count = _quarters_at_liberty(recaptures), recaptures["count"]
    usable = (freed >= 0) & (at_liberty >= 0)
    if count[~usable].any():
        notes.append(
            f"Left out {count[~usable].sum():g} recaptures with no age at release or quarter of recapture. "
            "If their releases are counted, that raises M."
        )
    if not (used := usable & (count > 0)).any():
        lack = (
            "days_at_liberty, or dates to the quarter or finer"
            if freed.max(initial=-1) >= 0
            else "an age at release"
        )
        raise NoData(f"no recapture has {lack}" if count.any() else "there are no recaptures")
    own_type = np.zeros(len(recaptures), dtype=np.int64)
    if tag_types != [""]:
        own_type = Rows(data, "recaptures", notes, "tag_type").positions("tag_type", tag_types)
    of_recapture = np.where(used, cohort_of[own_type, np.minimum(freed, classes)], -1)
    recaptures.refuse(used & (of_recapture < 0), "no fish was released at its age with its type of tag")

    fleets, fleet = recaptures.categories("fleet")
    caught_at = freed[used] + at_liberty[used].astype(np.int64)
    shape = len(keys), len(fleets), padded_size(max(int(caught_at.max()) + 1, classes, len(AGES)), steps=2)
    recovered = summed(count[used], (of_recapture[used], fleet[used], caught_at), shape)
    for i in np.flatnonzero(recovered.sum(axis=(1, 2)) > released * (1 + 1e-9)):
        raise InputError(
            f"{data.place('recaptures')}: {recovered[i].sum():g} recaptures of {released[i]:g} fish "
            f"released at {cohort_age[i] * QUARTER:g} years"
        )
    settings.note_losses(tag_types, notes)
    by_cohort = cohort_type, cohort_age, released, double_share, recovered
    return Cohorts(tag_types, fleets, *by_cohort, of_release, of_recapture, fleet, at_liberty)


def _quarters(rows: Rows, column: str, settings: CohortSettings) -> Integers:
    """Age in whole quarters, from a column of ages or lengths; -1 where it is blank."""
    values = rows[column]
    # A class runs up from its age in the paper, and here lies around it.
    shift = 0.0 if settings.as_published else QUARTER / 2
    if column.startswith("length"):
        quarters = np.searchsorted(settings.length(AGES[1:] - shift), values, side="right")
    else:
        rows.refuse(values > OLDEST, f"{column} is over {OLDEST:g}, but must be in years")
        quarters = (values + shift) / QUARTER + 1e-9
    return np.where(np.isnan(values), -1, quarters).astype(np.int64)


def _quarters_at_liberty(recaptures: Rows) -> Floats:
    """Quarters from release to recapture; NaN where the dates are too vague to tell."""
    days = recaptures["days_at_liberty"]
    if np.isnan(days).any() and "date" in recaptures and "release_date" in recaptures:
        span = recaptures["date_months"]
        apart = (recaptures["date"] - recaptures["release_date"]) / np.timedelta64(1, "D")
        dated = (span <= 3) & (recaptures["release_date_months"] <= 3)
        # From the start of the period of release to the middle of that of recapture.
        days = np.where(np.isnan(days) & dated, np.maximum(apart + span * DAYS_PER_YEAR / 24, 0), days)
    return days / (DAYS_PER_YEAR * QUARTER)


class Reporting(NamedTuple):
    rates: Parameter
    serving: Integers  # index of the rate that serves each cohort and fleet
    estimated: dict[str, str]  # the label of the rate, for each fleet/tag type whose rate is not known


def reporting_rates(cohorts: Cohorts, settings: CohortSettings, notes: Notes) -> Reporting:
    """A rate for each tag type and fleet: known, shared with others, or estimated alone."""
    types, fleets = cohorts.tag_types, cohorts.fleets
    names = [*filter(None, fleets + types)]
    for name in set(settings.shared_reporting) - set(names):
        raise InputError(
            f"cohort: shared_reporting: no fleet or tag type is {name!r}; {suggest(name, names)}"
        )
    recovered = np.eye(len(types))[cohorts.tag_type].T @ cohorts.recovered.sum(axis=2)
    index = np.arange(recovered.size).reshape(recovered.shape)
    # A rate lies between the share of the releases that came back and 1, and starts at their geometric mean.
    released = np.bincount(cohorts.tag_type, cohorts.released, len(types))
    start = np.sqrt(recovered / np.maximum(released, 1e-300)[:, None]).ravel()
    fixed, labels = np.ones(index.size, dtype=bool), [""] * index.size
    estimated: dict[str, str] = {}
    for (t, g), own in np.ndenumerate(index.copy()):
        name = f"{fleets[g]}/{types[t]}".strip("/")
        names.append(name)
        known = settings.known_reporting(fleets[g], types[t])
        if known == 0 and recovered[t, g]:
            raise InputError(f"cohort: reporting: the rate of {name!r} is 0, but some of its tags came back")
        if known is not None:
            start[own] = max(known, 1e-9)
        elif recovered[t, g]:
            rate = estimated[name] = next(
                (s for s in settings.shared_reporting if s in (fleets[g], types[t])), name
            )
            if rate and rate in labels:
                index[t, g] = labels.index(rate)
            else:
                fixed[own], labels[own] = False, rate
    if estimated and isinstance(settings.reporting, dict):
        for key in sorted(settings.reporting.keys() - {"", *names}):
            notes.append(f"The reporting rate given for {key!r} matches no recapture; {suggest(key, names)}")
    return Reporting(Parameter(start, 0.001, 1, "log", fixed, labels), index[cohorts.tag_type], estimated)
