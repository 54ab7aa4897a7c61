"""Fisheries, each a fleet in a region: what their F follows, and their returns."""

from dataclasses import dataclass

import numpy as np

from simtest import InputError, NoData, Observations
from simtest.toolkit import Floats, Integers, Mask, Notes, Rows, TagTable, position, summed

from .cohorts import Cohorts
from .settings import StructuredAttritionSettings

MOST_REGIONS = 60
MOST_CELLS = 10_000_000


@dataclass(frozen=True)
class Layout:
    """A single name "" stands for data that are not split."""

    regions: list[str]
    fleets: list[str]
    follows: str


@dataclass(frozen=True)
class Fisheries:
    fleet: Integers
    region: Integers
    fishing: Floats  # by period and fishery: catch or effort a year, or 1
    tonnes: Floats  # the same, for catch that is given in tonnes
    in_tonnes: Mask  # by fishery
    known: Mask  # by period
    returns: Floats  # by cohort, period at liberty and fishery
    located: float  # share of the returns that have a fishery
    selectivity: Integers  # fisheries with the same number share it
    pool: Integers  # and with the same number here, have their returns added up; in the order of their first


def read_layout(data: Observations, s: StructuredAttritionSettings, notes: Notes) -> Layout:
    releases, recaptures = Rows(data, "releases", notes), Rows(data, "recaptures", notes)
    if len(data.catch_effort):
        logged = Rows(data, "catch_effort", notes)
    else:
        logged = releases.where(np.zeros(len(releases), dtype=bool))
    regions = [""]
    if releases.named("region") and recaptures.named("region"):
        regions = sorted(
            {name for rows in (releases, recaptures, logged) for name in rows.names("region")} - {""}
        )
    if len(regions) > MOST_REGIONS:
        raise InputError(
            f"{data.place('releases')}: there are {len(regions)} regions, and the limit is {MOST_REGIONS}; merge some"
        )
    given = [
        name
        for name, columns in (("catch", ("catch_t", "catch_fish")), ("effort", ("effort",)))
        if any((logged[column] > 0).any() for column in columns)
        and (len(regions) == 1 or logged.named("region"))
    ]
    follows: str = s.follows or [*given, "period"][0]
    if follows not in (*given, "period"):
        by_region = " by region" * (len(regions) > 1)
        raise InputError(f"{data.place('catch_effort')}: there is no {follows}{by_region} for F to follow")
    if not s.follows and not given:
        notes.append("There is no catch or effort for the regions of the tags, so F is free in each period.")
    notes.assume("follows", follows)
    sources = [recaptures] if follows == "period" else [recaptures, logged]
    fleets = [""]
    if all(rows.named("fleet") for rows in sources):
        fleets = sorted({name for rows in sources for name in rows.names("fleet")} - {""})
    if s.region_weights and set(s.region_weights) != set(regions):
        raise InputError(f"structured-attrition: region_weights: give one for each of {', '.join(regions)}")
    return Layout(regions, fleets, follows)


def _places(rows: Rows, layout: Layout) -> tuple[Integers, Integers]:
    """Each row's fleet and region."""
    fleet, region = (
        rows.positions(column, names) if len(names) > 1 else np.zeros(len(rows), np.int64)
        for column, names in (("fleet", layout.fleets), ("region", layout.regions))
    )
    return fleet, region


def read_fisheries(
    data: Observations,
    table: TagTable,
    layout: Layout,
    cohorts: Cohorts,
    s: StructuredAttritionSettings,
    notes: Notes,
) -> Fisheries:
    fleet, region = _places(Rows(data, "recaptures", notes), layout)
    count, kept = table.recapture_count, cohorts.of_recapture >= 0
    placed = kept & (fleet >= 0) & (region >= 0)
    if not (located := float(count[placed].sum() / count[kept].sum())):
        raise NoData("no recapture has both a region and a fleet")
    if (kept & ~placed).any():
        notes.append(
            f"{1 - located:.1%} of the recaptures have no region or no fleet, and count as not reported."
        )
    shape = len(layout.fleets), len(layout.regions)
    returned = summed(count[placed], (fleet[placed], region[placed]), shape) > 0
    fishing, tonnes, known = _logged(data, table, layout, cohorts, s, notes)
    if layout.follows == "period":
        fishing = fishing + (returned | ~returned.any(axis=0))
    exists = returned | fishing.any(axis=0)
    own_fleet, own_region = np.nonzero(exists)
    cells = len(cohorts.group), table.years.shape[1], len(own_fleet)
    if np.prod(cells) > MOST_CELLS:
        raise InputError(
            f"{data.place('releases')}: {cells[0]:,} cohorts, {cells[1]} periods and {cells[2]} fisheries pass the "
            f"limit of {MOST_CELLS:,} cells; set a longer interval_months or length_class, or merge fleets"
        )
    fishery = (np.cumsum(exists) - 1).reshape(shape)[fleet[placed], region[placed]]
    returns = summed(
        count[placed], (cohorts.of_recapture[placed], table.recapture_lag[placed], fishery), cells
    )
    for name in s.shared_selectivity:
        position(name, layout.fleets, "fleet", "structured-attrition: shared_selectivity")
    selectivity = _shared(layout.fleets, s.shared_selectivity or _fleet_labels(data, "selectivity"))
    pooled = _shared(layout.fleets, _fleet_labels(data, "pooled"))[own_fleet] * shape[1] + own_region
    _, first, pool = np.unique(pooled, return_index=True, return_inverse=True)
    fishing, tonnes = fishing[:, exists], tonnes[:, exists]
    return Fisheries(
        own_fleet,
        own_region,
        fishing,
        tonnes,
        tonnes.sum(axis=0) > 0,
        known,
        returns,
        located,
        np.unique(selectivity[own_fleet], return_inverse=True)[1],
        np.unique(first[pool], return_inverse=True)[1],
    )


def _fleet_labels(data: Observations, column: str) -> dict[str, str]:
    if not len(data.fleets):
        return {}
    rows = Rows(data, "fleets", [])
    return dict(zip(rows.text("fleet").tolist(), rows.text(column).tolist(), strict=True))


def _shared(fleets: list[str], labels: dict[str, str]) -> Integers:
    """A number for each label, and one for each fleet that has none."""
    keys = [f"label {labels[name]}" if labels.get(name) else f"fleet {name}" for name in fleets]
    return np.unique(keys, return_inverse=True)[1]


def _logged(
    data: Observations,
    table: TagTable,
    layout: Layout,
    cohorts: Cohorts,
    s: StructuredAttritionSettings,
    notes: Notes,
) -> tuple[Floats, Floats, Mask]:
    """What F follows and the tonnes caught, a year, by period, fleet and region; and the periods that have them."""
    shape = table.periods, len(layout.fleets), len(layout.regions)
    in_fish = False
    fishing: Floats
    tonnes: Floats
    fishing, tonnes, known = np.zeros(shape), np.zeros(shape), np.ones(table.periods, dtype=bool)
    if layout.follows != "period":
        rows, period, share = _within(Rows(data, "catch_effort", notes, "date"), table)
        fleet, region = _places(rows, layout)
        rows.refuse(fleet < 0, "fleet is blank")
        rows.refuse(region < 0, "region is blank")
        values = rows["effort" if layout.follows == "effort" else "catch_t"]
        counted = np.isnan(values) & (rows["catch_fish"] >= 0) & (layout.follows == "catch")
        if in_fish := bool(counted.any()):
            weight = cohorts.tagged_shares @ s.weight(s.length(cohorts.tagged_ages))
            if not cohorts.aged and rows["catch_t"][~counted].any():
                rows.refuse(
                    counted, "this catch is in fish and others in tonnes, which needs sizes at release"
                )
            values = np.where(counted, rows["catch_fish"] * weight / 1000, values)
            notes.append(
                f"Catches in fish count at {weight:.3g} kg each for F, and are no part of the biomass."
            )
        rows.refuse(np.isnan(values), f"{layout.follows} is blank")
        fishing, tonnes = (
            summed(np.nan_to_num(column) * share / table.lengths[period], (period, fleet, region), shape)
            for column in (values, rows["catch_t"])
        )
        tonnes *= _unlogged(data, table, float(tonnes.sum(axis=(1, 2)) @ table.lengths), notes)
        known = np.bincount(period, minlength=table.periods) > 0
        for gap in table.period[(table.years > 0) & ~known[table.period]]:
            raise InputError(
                f"{data.place('catch_effort')}: no {layout.follows} is given for {table.labels[gap]}; write 0 if "
                "nobody fished"
            )
    for name in () if in_fish else ("weight_coefficient", "weight_exponent"):
        notes.assume(name, None)
    return fishing, tonnes, known


def _within(rows: Rows, table: TagTable) -> tuple[Rows, Integers, Floats]:
    """The rows that lie in the study, their periods, and the share of each that does."""
    rows.refuse(np.isnat(rows["date"]), "date is blank")
    month, span = rows.months(), np.maximum(rows["date_months"], 1)
    start, stop = (np.clip(edge, table.edges[0], table.edges[-1]) for edge in (month, month + span))
    inside = stop > start
    period = np.searchsorted(table.edges, start[inside], "right") - 1
    return rows.where(inside), period, ((stop - start) / span)[inside]


def _unlogged(data: Observations, table: TagTable, logged: float, notes: Notes) -> float:
    """The whole catch over the logged catch."""
    if not logged or "catch_t" not in data.landings:
        return 1.0
    rows, _, share = _within(Rows(data, "landings", notes, "date"), table)
    factor = float(np.nan_to_num(rows["catch_t"]) @ share / logged)
    if factor < 1.001:
        return 1.0
    notes.append(f"For the biomass, the logged catch is raised by {factor:.3g} to the landings.")
    return factor
