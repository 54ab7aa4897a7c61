"""Cohorts: the fish of one release group, region, programme and class of size or age."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simtest import InputError, Observations
from simtest.toolkit import Floats, Integers, Mask, Notes, Rows, TagTable, summed

from .settings import StructuredAttritionSettings

CLASS_RATIO = 1.15  # of a length class's ends
RARE = 1e-4  # share of all fish, under which a group's length class joins the next
NEARLY_ALL = 0.995  # of the returns
NEARLY_GROWN = 0.98  # share of Linf, beyond which a length says nothing of age
AGES = np.linspace(0, 60, 6001)


@dataclass(frozen=True)
class Cohorts:
    group: Integers  # in the TagTable
    released: Floats  # by cohort and region
    release_row: Integers  # one of each cohort's rows in the releases
    of_recapture: Integers  # each row's cohort; -1 if it is left out
    age: Floats  # that sets the rates of each period at liberty; 0 if sizes are not known
    tagged_ages: Floats  # with their shares, they stand for the fish at release
    tagged_shares: Floats
    size: Callable[[Floats], Floats]  # log size at age, on which selectivity and M are smooth
    weight_power: float  # of size: 3 of a length, or 1 of an age where growth is not known
    aged: bool
    varied: bool  # whether fish of several sizes were released


def follow_up(data: Observations) -> float:
    """The whole years at liberty that hold nearly all returns."""
    rows = Rows(data, "recaptures", [], "date", "release_date")
    rows = rows.where(~np.isnat(rows["date"]) & ~np.isnat(rows["release_date"]))
    years = np.maximum(rows.months() - rows.months("release_date"), 0) // 12
    returned = np.bincount(years, rows["count"], 1).cumsum()
    return max(2.0, float(np.searchsorted(returned, NEARLY_ALL * returned[-1]) + 1))


def read_cohorts(
    data: Observations, table: TagTable, regions: list[str], s: StructuredAttritionSettings, notes: Notes
) -> Cohorts:
    releases, recaptures = Rows(data, "releases", notes), Rows(data, "recaptures", notes)
    count = releases["count"] * (table.release_group >= 0)
    home, origin = releases.positions("region", regions), recaptures.positions("release_region", regions)
    if len(regions) == 1:
        home, origin = 0 * home, 0 * origin
    releases.refuse((home < 0) & (count > 0), "region is blank")
    # Ages are read from lengths where more fish were measured than aged.
    by_length = bool(count @ ~np.isnan(releases["age"]) < count @ ~np.isnan(releases["length_cm"]))
    own, theirs = ("length_cm", "length_release_cm") if by_length else ("age", "age_release")
    period, stepwise = table.lengths.max(), s.ageing == "stepwise"
    if by_length:
        _note_beyond_curve(releases, count, s, notes)

    def age_at(values: Floats) -> Floats:
        age = _age_at_length(values, s) if by_length else values
        return period * np.floor(age / period + 0.5) if stepwise else age

    def classes(values: Floats) -> Integers:
        if by_length and not stepwise:
            width = s.length_class
            scaled = values / width if width else np.log(np.maximum(values, 1)) / math.log(CLASS_RATIO)
        else:
            scaled = age_at(values) / period + 0.5
        return np.nan_to_num(np.floor(scaled + 1e-9), nan=-1).astype(np.int64)

    age = age_at(releases[own])
    known = ~np.isnan(age) & (count > 0)
    programmes = releases.names("programme")
    splits = {
        "region": (home, origin),
        "programme": (
            releases.positions("programme", programmes),
            recaptures.positions("programme", programmes),
        ),
        "size": (classes(releases[own]), classes(recaptures[theirs])),
    }
    cohort, of_recapture = np.where(count > 0, table.release_group, -1), table.recapture_group
    for name, codes in splits.items():
        if name == "size" and by_length and not s.length_class:
            codes = _joined(count, cohort, of_recapture, *codes)
        cohort, of_recapture, whole = _split(cohort, of_recapture, *codes)
        if whole:
            notes.append(
                f"{whole} groups are not split by {name} at release, which some of their returns lack."
            )
    used, number = np.flatnonzero(cohort >= 0), int(cohort.max()) + 1
    row = used[np.unique(cohort[used], return_index=True)[1]]
    group = table.release_group[row]
    released = summed(count[used], (cohort[used], home[used]), (number, len(regions)))

    grows = by_length or "Linf" in s.model_fields_set or s.M_curve == "lorenzen"
    _say_growth(data, s, grows and bool(known.any()), notes)
    if not known.any():
        if s.M_curve in ("lorenzen", "smooth") or s.selectivity == "smooth" or "age" in s.movement_by:
            raise InputError(f"{data.place('releases')}: rates by size or age need length_cm or age")
        none = np.zeros(table.years[group].shape)
        return Cohorts(
            group, released, row, of_recapture, none, np.zeros(1), np.ones(1), np.zeros_like, 0, False, False
        )

    if unknown := count[~known].sum():
        notes.append(f"Took {unknown:g} fish of unknown size to be as old as their cohort, or as all others.")
    fish, years = (np.bincount(cohort[known], values[known], number) for values in (count, count * age))
    start = np.where(fish > 0, years / np.maximum(fish, 1e-300), years.sum() / fish.sum())
    at_liberty = (table.at_liberty[:, 1:] - table.years / 2)[group]
    if stepwise:
        at_liberty = np.broadcast_to(period * np.arange(at_liberty.shape[1]), at_liberty.shape)

    def size(age: Floats) -> Floats:
        return np.log(s.length(age) if grows else age + period / 2)

    fine = np.unique((size(age[known]) * 40).round(), return_inverse=True)[1]
    shares = np.bincount(fine, count[known])
    ages = np.bincount(fine, (count * age)[known]) / shares
    varied = np.ptp(size(start)) > 0.05
    if not varied and not (s.selectivity and (s.M_curve or s.M is not None)):
        notes.append("The cohorts are of one size, so the data cannot separate selectivity from M at size.")
    age, power = start[:, None] + at_liberty, 3 if grows else 1
    return Cohorts(
        group, released, row, of_recapture, age, ages, shares / shares.sum(), size, power, True, bool(varied)
    )


def _age_at_length(length: Floats, s: StructuredAttritionSettings) -> Floats:
    curve = s.length(AGES)
    return np.interp(np.minimum(length, NEARLY_GROWN * curve[-1]), curve, AGES)


def _note_beyond_curve(releases: Rows, count: Floats, s: StructuredAttritionSettings, notes: Notes) -> None:
    length, longest = releases["length_cm"], NEARLY_GROWN * s.length(AGES[-1:])[0]
    if beyond := count[(length > longest) | (length < s.L0)].sum():
        notes.append(
            f"{beyond:g} fish are beyond the growth curve's {s.L0:.3g} to {longest:.3g} cm, and count as at its ends."
        )


def _say_growth(data: Observations, s: StructuredAttritionSettings, used: bool, notes: Notes) -> None:
    if used:
        s.check_growth(data, notes)
    for name in () if used else ("Linf", "L0", "K", "shape", "rmax", "k"):
        notes.assume(name, None)


def _joined(
    count: Floats, cohort: Integers, of_recapture: Integers, own: Integers, theirs: Integers
) -> tuple[Integers, Integers]:
    """Each cohort's classes, with rare ones joined. In a great programme they are half of them, and tell nothing."""
    measured = (cohort >= 0) & (own >= 0)
    shape = int(cohort.max()) + 1, int(max(own.max(), theirs.max(initial=0))) + 1
    fish = summed(count[measured], (cohort[measured], own[measured]), shape)
    fewest, to_come = RARE * count.sum(), fish[:, ::-1].cumsum(axis=1)[:, ::-1]
    joined, held = np.zeros(shape, np.int64), fish[:, 0]
    for k in range(1, shape[1]):
        full = (held >= fewest) & (to_come[:, k] >= fewest) & (fish[:, k] > 0)
        joined[:, k], held = joined[:, k - 1] + full, fish[:, k] + held * ~full
    return np.where(own >= 0, joined[cohort, own], -1), np.where(
        theirs >= 0, joined[of_recapture, theirs], -1
    )


def _split(
    cohort: Integers, of_recapture: Integers, own: Integers, theirs: Integers
) -> tuple[Integers, Integers, int]:
    """Split each cohort by a code, if all its returns have one of its releases' codes. Count those left whole."""
    codes = int(max(own.max(), theirs.max(initial=0))) + 2
    freed: Mask = cohort >= 0
    keys = np.unique((cohort * codes + own + 1)[freed])
    stray = (of_recapture >= 0) & ~np.isin(of_recapture * codes + theirs + 1, keys)
    whole = np.bincount(of_recapture[stray], minlength=cohort.max() + 1) > 0
    several = np.bincount(keys // codes) > 1
    own_key, their_key = (
        parent * codes + np.where(whole[parent], 0, code + 1)
        for parent, code in ((cohort, own), (of_recapture, theirs))
    )
    keys = np.unique(own_key[freed])
    return (
        np.where(freed, np.searchsorted(keys, own_key), -1),
        np.where(of_recapture >= 0, np.searchsorted(keys, their_key), -1),
        int(np.sum(whole & several)),
    )
