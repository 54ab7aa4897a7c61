"""The catch, double tags and seeded tags of the integrated model, as arrays whose size seldom changes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simtest.contracts.errors import InputError, MissingData, NoData, NotIdentifiable
from simtest.contracts.observations import Observations, complete_rows
from simtest.engine import padded, padded_size
from simtest.toolkit import TagTable
from simtest.units import DAYS_PER_YEAR

from ...common.arrays import Floats
from ...common.columns import text
from ...common.recaptures import days_at_liberty
from ...reporting.catches import catch_table
from ...shedding.returns import double_tagged

TIME_CLASSES = 64


def period_catch(data: Observations, table: TagTable, notes: list[str]) -> Floats | None:
    """Tonnes in each period; or None, with a note of the cause, if some period's are not known."""
    name = catch_table(data)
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


def double_tags(data: Observations, free: Sequence[str], notes: list[str]) -> dict[str, Floats]:
    """Fish by the tags that they had left, in narrow classes of time at liberty, each at its mean time."""
    years, fish = np.ones(TIME_CLASSES), np.zeros((TIME_CLASSES, 4))
    if free:
        frame = _unless_fixed(free, data, "recaptures", "tags", "tags_left")
        _unless_fixed(free, data, "releases", "tags")
        try:
            days, rows = days_at_liberty(frame, double_tagged(data, (), notes), notes)
        except NoData:
            rows = np.zeros(len(frame), dtype=bool)
        if not rows.any():
            raise NotIdentifiable(
                f"without double tags the data cannot separate {', '.join(free)} from F and M"
            )
        count, t = frame["count"].to_numpy()[rows], days[rows] / DAYS_PER_YEAR
        which = (t / (t.max() + 1e-9) * TIME_CLASSES).astype(int)
        np.add.at(fish, (which, np.where(frame["tags_left"].to_numpy()[rows] == 2, 0, 3)), count)
        np.divide(
            np.bincount(which, count * t, TIME_CLASSES), fish.sum(axis=1), out=years, where=fish.any(axis=1)
        )
    return {"double_years": years, "double_fish": fish}


def seeded_tags(data: Observations, used: bool, notes: list[str]) -> tuple[list[str], dict[str, Floats]]:
    """The seeded fleets; and for each, its tags reported and unreported and its share of the recaptures."""
    fleets: list[str] = []
    reported, unreported, share = np.zeros(1), np.zeros(1), np.ones(1)
    if used:
        _unless_fixed(["reporting"], data, "seeding", "reported")
        by_fleet = (
            "fleet" in data.recaptures and "fleet" in data.seeding and data.seeding["fleet"].notna().any()
        )
        table = complete_rows(data, "seeding", ["reported", *["fleet"] * bool(by_fleet)], notes)
        table = table[table["count"] > 0]
        if not table["reported"].any():
            raise NotIdentifiable("with no seeded tag reported, the data cannot separate reporting from F")
        if "species" in table and table["species"].nunique() > 1:
            notes.append("Seeded fish of all species are pooled.")
        names, fleet = np.unique(text(table, "fleet" * bool(by_fleet)), return_inverse=True)
        fleets, reported = names.tolist(), np.bincount(fleet, table["reported"]).astype(float)
        unreported = np.bincount(fleet, table["count"]) - reported
        count = data.recaptures["count"].to_numpy()
        share = (text(data.recaptures, "fleet" * bool(by_fleet)) == names[:, None]) @ count
        if not share.any():
            raise NotIdentifiable("no recapture is from a seeded fleet, so reporting cannot be told from F")
        if (others := count.sum() - share.sum()) > 1e-6:
            notes.append(
                f"{others:g} recaptures from no seeded fleet are taken to be reported like the rest."
            )
    arrays = {"reported": reported, "unreported": unreported, "fleet_share": share / share.sum()}
    size = padded_size(len(share)) if len(share) > 1 else 1
    return fleets, {name: padded(values, size, 0) for name, values in arrays.items()}


def _unless_fixed(free: Sequence[str], data: Observations, table: str, *columns: str) -> pd.DataFrame:
    try:
        return data.require(table, *columns)
    except MissingData as fault:
        raise MissingData(f"{fault}; or else set {' and '.join(free)}") from None
