"""Recaptures, catch and effort by region."""

from dataclasses import dataclass

import numpy as np

from simtest.contracts.dates import month_number
from simtest.contracts.errors import NoData
from simtest.contracts.observations import Observations

from ..common.arrays import Floats, Integers
from ..common.columns import categories, positions, refuse
from .recapture_table import RecaptureTable, by_period


@dataclass(frozen=True)
class RegionalTable:
    """A batch is a release group, or its part in one region where each recapture's origin is known."""

    regions: list[str]
    group: Integers  # of each batch
    released: Floats  # by batch and region
    recaptured: Floats  # by batch, period at liberty and region
    located: float  # share of the recaptures whose region is known


def regional_table(data: Observations, table: RecaptureTable, notes: list[str]) -> RegionalTable:
    """The regions are those of the releases, the recaptures and catch_effort."""
    names = {
        name
        for source in ("releases", "recaptures", "catch_effort")
        for name in categories(data[source], "region")[0]
    }
    regions = sorted(names - {""})
    count = data.releases["count"].to_numpy()
    home = positions(data.releases, "region", regions)
    refuse(data, "releases", (home < 0) & (count > 0), "region is blank")
    freed = (table.release_group >= 0) & (count > 0)
    released = np.zeros((len(table.groups), len(regions)))
    np.add.at(released, (table.release_group[freed], home[freed]), count[freed])

    weight, region = data.recaptures["count"].to_numpy(), positions(data.recaptures, "region", regions)
    kept = (table.recapture_group >= 0) & (weight > 0)
    located = float(weight[kept & (region >= 0)].sum() / weight[kept].sum())
    if not located:
        raise NoData("no recapture has a region")
    if (region[kept] < 0).any():
        notes.append(f"{1 - located:.1%} of the recaptures have no region, and count as not reported.")
    kept &= region >= 0
    batch, origin = table.recapture_group[kept], positions(data.recaptures, "release_region", regions)[kept]
    group = np.arange(len(released))
    if ((origin >= 0) & (released[batch, origin] > 0)).all():
        group, start = np.nonzero(released)
        batch = (np.cumsum(released > 0) - 1).reshape(released.shape)[batch, origin]
        released = released[group] * np.eye(len(regions))[start]
    recaptured = np.zeros((len(group), table.recaptured.shape[1], len(regions)))
    np.add.at(recaptured, (batch, table.recapture_lag[kept], region[kept]), weight[kept])
    return RegionalTable(regions, group, released, recaptured, located)


def by_region(
    data: Observations, table: RecaptureTable, regions: list[str], name: str, column: str
) -> Floats:
    """Catch or effort by period and region: NaN in a period without rows, and 0 in a region without one."""
    covered = ~np.isnan(by_period(data, table, name, column))
    frame = data.require(name, "region")
    period = (month_number(frame["date"]) - table.first_month) // table.step
    inside, region = (period >= 0) & (period < table.periods), positions(frame, "region", regions)
    refuse(data, name, inside & (region < 0), "region is blank")
    total = np.zeros((table.periods, len(regions)))
    np.add.at(total, (period[inside], region[inside]), frame[column].to_numpy()[inside])
    return np.where(covered[:, None], total, np.nan)
