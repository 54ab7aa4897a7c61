"""Landings, CPUE and length samples by period and fleet, for the assessment."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simtest import InputError, NoData, Observations
from simtest.toolkit import Floats, Integers, Notes, Rows, period_label, position, ratio, summed

NEEDS = {
    "landings": ["date", "fleet", "catch_t"],
    "catch_effort": ["date", "fleet", "effort", "catch_t"],
    "length_samples": ["date", "fleet", "length_cm"],
}
MOST_CLASSES = 56


@dataclass(frozen=True)
class Cells:
    """A table's rows by its own periods, each of which is a step or several."""

    table: Rows
    cell: tuple[Integers, Integers, Integers]  # period, fleet and region
    shape: tuple[int, int, int]
    regions: list[str]
    periods: Floats  # [period, step]: the weights that average the steps of each period

    def summed(self, values: Floats) -> Floats:
        return summed(values, self.cell, self.shape)


@dataclass(frozen=True)
class Landings:
    """The model's steps and fleets are those of the landings. Steps are counted from 1970."""

    months: int
    steps: Integers
    fleets: list[str]
    regions: list[str]
    by_region: Floats  # [step, fleet, region]
    given: Floats  # [step, fleet]: the months that have a row

    @property
    def tonnes(self) -> Floats:
        return self.by_region.sum(axis=2)

    def rows(self, data: Observations, table: str, notes: Notes) -> Cells:
        """Another table's rows that fall among the landings."""
        found, month, span = _rows(data, table, notes)
        span = max(span, self.months)
        each = span // self.months
        first, after = -(-self.steps[0] // each), (self.steps[-1] + 1) // each
        fleet = found.positions("fleet", self.fleets)
        period = month // span - first
        kept = (fleet >= 0) & (period >= 0) & (period < after - first)
        if not kept.all():
            notes.append(f"Left out {np.sum(~kept)} rows of {table} outside the landings' fleets or years.")
        if each > 1:
            notes.append(f"{table} is fitted by periods of {span} months, since some rows are that long.")
        regions, region = found.where(kept).categories("region")
        return Cells(
            found.where(kept),
            (period[kept], fleet[kept], region),
            (after - first, len(self.fleets), len(regions)),
            regions,
            (np.arange(first, after)[:, None] == self.steps // each) / each,
        )


def _rows(data: Observations, table: str, notes: Notes) -> tuple[Rows, Integers, int]:
    found = Rows(data, table, notes).complete(*NEEDS[table])
    if not len(found):
        raise NoData(f"{table} has no usable rows")
    return found, *found.periods()


def read_landings(data: Observations, months: int, notes: Notes) -> Landings:
    found, start, span = _rows(data, "landings", notes)
    spans = np.maximum(found["date_months"], 1)
    if span > months:
        notes.append("Landings that are given for longer than a step are spread evenly over their period.")
    row, within = np.nonzero(np.arange(12) < spans[:, None])
    month = start[row] + within
    # A step that is covered in part would seem to have a small catch.
    first, after = -(-month.min() // months), (month.max() + 1) // months
    step = month // months - first
    kept = (step >= 0) & (step < after - first)
    if not kept.all():
        notes.append(f"Left out {len(set(month[~kept]))} months of landings in a step that is not whole.")
    if (after - first) * months < 48:
        raise NoData(f"4 years of landings are needed, and there are {max(after - first, 0) * months} months")
    for missing in np.setdiff1d(np.arange(after - first), step):
        when = period_label((first + missing) * months, months)
        raise InputError(f"{data.place('landings')}: nothing is given for {when}; write 0 if nobody fished")
    row, month, step = row[kept], month[kept], step[kept]
    names, (regions, region) = found.names("fleet"), found.categories("region")
    fleet = found.positions("fleet", names)
    shape = after - first, len(names), len(regions)
    tonnes = summed((found["catch_t"] / spans)[row], (step, fleet[row], region[row]), shape)
    fished = np.flatnonzero(tonnes.any(axis=(0, 2)))
    if not len(fished):
        raise NoData("nothing was landed")
    given = np.zeros(((after - first) * months, len(names)))
    given[month - first * months, fleet[row]] = 1
    for k in fished[~given[:, fished].all(axis=0)]:
        absent = first * months + np.flatnonzero(given[:, k] == 0)
        notes.append(
            f"The landings of {names[k]} are taken as 0 in {len(absent)} months that have no row, "
            f"from {period_label(absent[0])} to {period_label(absent[-1])}."
        )
    if len(regions) > 1:
        notes.append("The regions are taken to hold one stock, which is well mixed.")
    given = given.reshape(-1, months, len(names)).sum(axis=1)
    fleets = [names[k] for k in fished]
    return Landings(months, np.arange(first, after), fleets, regions, tonnes[:, fished], given[:, fished])


def read_cpue(
    data: Observations, landings: Landings, fleets: Sequence[str] | None, notes: Notes
) -> tuple[Floats, Floats]:
    """CPUE [period, fleet], with 0 where there is none, and the periods."""
    rows = landings.rows(data, "catch_effort", notes)
    catch, effort = (rows.table[column] for column in ("catch_t", "effort"))
    for period, k in np.argwhere(rows.summed(catch).any(axis=2) & (rows.periods @ landings.given == 0)):
        steps = landings.steps[rows.periods[period] > 0]
        when = period_label(steps[0] * landings.months, len(steps) * landings.months)
        raise InputError(
            f"{data.place('landings')}: nothing is given for {landings.fleets[k]} in {when}, when it logged a "
            "catch; give its landings, or cut the years of all fleets to those that are complete"
        )
    used = np.full(len(landings.fleets), fleets is None)
    used[[position(name, landings.fleets, "fleet", "assessment: indices") for name in fleets or ()]] = True
    if idle := int(np.sum((effort == 0) & (catch > 0) & used[rows.cell[1]])):
        notes.append(f"Left out {idle} rows of catch_effort that have a catch but no effort.")
    catch, effort = rows.summed(catch * (effort > 0)), rows.summed(effort)
    if blank := int(np.sum(effort.any(axis=2) & ~catch.any(axis=2) & used)):
        notes.append(f"Left out {blank} values of CPUE without catch.")
    if len(rows.regions) > 1:
        notes.append("CPUE allows for a constant difference between regions.")
    cpue = _period_effects(catch, effort) * used
    counts = np.count_nonzero(cpue, axis=0)
    notes += [
        f"{landings.fleets[k]} has too few values of CPUE to use."
        for k in np.flatnonzero(used & (counts < 3))
    ]
    if (counts < 3).all():
        raise NoData("no fleet has CPUE in 3 periods or more")
    return cpue * (counts >= 3), rows.periods


def _period_effects(catch: Floats, effort: Floats) -> Floats:
    """Fit catch = effort × period × region for each fleet, so that a move to richer grounds is no trend."""
    region: Floats = np.ones(catch.shape[1:])
    for _ in range(10_000):
        period = ratio(catch.sum(axis=2), (effort * region).sum(axis=2))
        before, region = region, ratio(catch.sum(axis=0), (effort * period[..., None]).sum(axis=0))
        if np.allclose(region, before, rtol=1e-7, atol=0):
            break
    return period


def read_lengths(
    data: Observations,
    landings: Landings,
    limits: tuple[float, float],
    weight: Callable[[Floats], Floats],
    notes: Notes,
) -> tuple[Floats, Floats, Floats]:
    """The edges of the length classes, the fish measured [period, fleet, class], and the periods.

    The classes span the `limits`, and the end ones take the fish beyond them.
    """
    rows, (smallest, largest) = landings.rows(data, "length_samples", notes), limits
    length, count = rows.table["length_cm"], rows.table["count"]
    distinct = np.unique(length.round(6))
    if len(distinct) < 5:
        raise NoData(f"5 different lengths are needed, and the samples have {len(distinct)}")
    # Each class is a whole number of the data's own, or some would take in more of them than others.
    own = float(np.diff(distinct).min())
    width = own * math.ceil((largest - smallest) / (MOST_CLASSES - 2) / own)
    origin = distinct[0] - own / 2
    edges = origin + width * (math.floor((smallest - origin) / width) + np.arange(MOST_CLASSES + 1))
    if beyond := count[(length < edges[0]) | (length > edges[-1])].sum():
        notes.append(
            f"{beyond:.3g} fish lie beyond the lengths that growth allows, and join the end classes."
        )
    if len(rows.regions) > 1 and set(rows.regions) <= set(landings.regions):
        count = count * _raising(rows, landings, count, weight(length))[rows.cell]
        notes.append("Each region's length samples are weighted by its landings.")
    elif len(rows.regions) > 1:
        notes.append("The regions of length_samples are pooled as sampled, since landings lack some of them.")
    within = np.searchsorted(edges[1:-1], length)
    return edges, summed(count, (*rows.cell[:2], within), (*rows.shape[:2], MOST_CLASSES)), rows.periods


def _raising(rows: Cells, landings: Landings, count: Floats, weight: Floats) -> Floats:
    """Factors that give each region its share of the fish landed, and keep the number measured."""
    by_region = landings.by_region[..., [landings.regions.index(name) for name in rows.regions]]
    raised = ratio(np.tensordot(rows.periods, by_region, 1), rows.summed(count * weight))
    measured = rows.summed(count)
    total = (raised * measured).sum(axis=2, keepdims=True)
    return np.where(total > 0, raised * ratio(measured.sum(axis=2, keepdims=True), total), 1)
