"""The catch, double tags and seeded tags of the integrated model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simtest import InputError, NoData, NotIdentifiable, Observations
from simtest.toolkit import Catches, Floats, MissingData, Notes, Rows, TagTable, double_tags
from simtest.units import DAYS_PER_YEAR

TIME_CLASSES = 64


def period_catch(data: Observations, table: TagTable, notes: Notes) -> Floats | None:
    """Tonnes in each period; or None, with a note of the cause, if some period's are not known."""
    name = Catches.table(data)
    if "catch_t" not in data[name]:
        notes.append("There is no catch, and so no estimate of biomass.")
        return None
    try:
        catch = table.fishing("catch_t", name)
    except InputError as fault:
        notes.append(f"The catch is not used: {fault}.")
        return None
    lacking = np.isnan(catch)
    lacking[table.period[(table.recaptured > 0) & (catch[table.period] == 0)]] = True
    if lacking.any():
        notes.append(
            f"The catch is not used: {data.place(name)} has none for {table.labels[lacking.argmax()]}."
        )
        return None
    if name != "landings":
        notes.append(
            "Without landings the logged catch is used, so biomass is too low if logbooks are partial."
        )
    return catch


def tags_left(data: Observations, free: Sequence[str], notes: Notes) -> dict[str, Floats]:
    """Fish by the tags that they had left, in narrow classes of time at liberty, each at its mean time."""
    years, fish = np.ones(TIME_CLASSES), np.zeros((TIME_CLASSES, 4))
    if free:
        _unless_fixed(free, data, "recaptures", "tags", "tags_left")
        _unless_fixed(free, data, "releases", "tags")
        try:
            rows, days = double_tags(data, notes).days_at_liberty()
        except NoData:
            days = np.zeros(0)
        if not len(days):
            raise NotIdentifiable(
                f"without double tags the data cannot separate {', '.join(free)} from F and M"
            )
        count, t = rows["count"], days / DAYS_PER_YEAR
        which = (t / (t.max() + 1e-9) * TIME_CLASSES).astype(int)
        np.add.at(fish, (which, np.where(rows["tags_left"] == 2, 0, 3)), count)
        np.divide(
            np.bincount(which, count * t, TIME_CLASSES), fish.sum(axis=1), out=years, where=fish.any(axis=1)
        )
    return {"double_years": years, "double_fish": fish}


class Seeded(NamedTuple):
    """By fleet: seeded tags, as the independent ones that they are worth, and the share of the recaptures."""

    fleets: list[str]
    reported: Floats
    unreported: Floats
    share: Floats

    @property
    def rates(self) -> Floats:
        return (self.reported + 0.5) / (self.reported + self.unreported + 1)


UNSEEDED = Seeded([], np.zeros(1), np.zeros(1), np.ones(1))


def seeded_tags(data: Observations, notes: Notes) -> Seeded:
    _unless_fixed(["reporting"], data, "seeding", "reported")
    recaptures, rows = Rows(data, "recaptures", notes), Rows(data, "seeding", notes)
    by_fleet = "fleet" if "fleet" in recaptures and any(rows.categories("fleet")[0]) else ""
    rows = rows.complete("reported", *filter(None, [by_fleet]))
    rows = rows.where(rows["count"] > 0)
    if not rows["reported"].any():
        raise NotIdentifiable("with no seeded tag reported, the data cannot separate reporting from F")
    if len(rows.categories("species")[0]) > 1:
        notes.append("Seeded fish of all species are pooled.")
    fleets, fleet = rows.categories(by_fleet)
    reported, seeded = (np.bincount(fleet, rows[column]) for column in ("reported", "count"))
    # Trips that differ make their tags worth fewer (Rao & Scott 1992). A row without a trip is one of its own.
    trip = np.where(rows.text("trip") == "", -1 - np.arange(len(rows)), rows.categories("trip")[1])
    (of_trip, _), trip = np.unique([fleet, trip], axis=1, return_inverse=True)
    rate, trips = reported / seeded, np.bincount(of_trip)
    scatter = np.bincount(of_trip, np.bincount(trip, rows["reported"] - rate[fleet] * rows["count"]) ** 2)
    worth = np.maximum(scatter * trips / np.maximum(trips - 1, 1) / (reported * (1 - rate) + 1e-12), 1)

    share = np.bincount(recaptures.positions(by_fleet, fleets) + 1, recaptures["count"], len(fleets) + 1)
    if not share[1:].any():
        raise NotIdentifiable("no recapture is from a seeded fleet, so reporting cannot be told from F")
    if share[0] > 1e-6:
        notes.append(f"{share[0]:g} recaptures from no seeded fleet are taken to be reported like the rest.")
    return Seeded(fleets, reported / worth, (seeded - reported) / worth, share[1:] / share[1:].sum())


def _unless_fixed(free: Sequence[str], data: Observations, table: str, *columns: str) -> None:
    try:
        data.require(table, *columns)
    except MissingData as fault:
        raise MissingData(f"{fault}; or else set {' and '.join(free)}") from None
