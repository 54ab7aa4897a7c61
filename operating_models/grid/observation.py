"""The regional ocean's tables with positions added, and the tracks."""

from functools import partial

import numpy as np
import pandas as pd

from simtest.contracts.columns import within_180
from simtest.contracts.dates import month_number
from simtest.contracts.observations import Observations

from ..arrays import Floats, Keys
from ..observation import catch, tables, tags
from ..observation.frames import dated, frame
from ..tagging.draws import subkeys
from .replicate import GridReplicate


def observations(replicate: GridReplicate) -> Observations:
    regional, waters = tables.observations(replicate), replicate.waters
    own = {"releases": releases, "recaptures": recaptures, "catch_effort": catch_effort}
    placed = {name: partial(make, replicate) for name, make in own.items() if name in regional}
    if waters.tracked.any() and not replicate.settings.expected:
        placed["tracks"] = partial(tracks, replicate)
    data = Observations._trusted(regional._tables | placed, regional.end, waters.sea.habitat.dataset.copy())
    data.notes = regional.notes + waters.notes
    return data


def releases(replicate: GridReplicate) -> pd.DataFrame:
    waters, batch = replicate.waters, replicate.fish.batch
    return tags.releases(replicate).assign(lon=within_180(waters.lon)[batch], lat=waters.lat[batch])


def recaptures(replicate: GridReplicate) -> pd.DataFrame:
    waters, reported = replicate.waters, np.flatnonzero(replicate.reported)
    fish, (x, y) = replicate.captures.fish[reported], replicate.capture_positions
    error_km, batch = waters.settings.observation.position_km, replicate.fish.batch[fish]
    lon, lat = _recorded(replicate, x[reported], y[reported], error_km, "recapture", replicate.fish.key[fish])
    return tags.recaptures(replicate).assign(
        lon=lon, lat=lat, release_lon=within_180(waters.lon)[batch], release_lat=waters.lat[batch]
    )


def tracks(replicate: GridReplicate) -> pd.DataFrame:
    """A track ends when its fish is caught or dies, or loses its tags."""
    settings, swim = replicate.waters.settings.tracks, replicate.swim
    recovered = replicate.captures.fish[replicate.reported > 0]
    none = recovered[:0], recovered[:0], np.empty(0), np.empty(0)
    fish, day, x, y = map(np.concatenate, zip(none, *swim.fixes, strict=True))
    rows = np.flatnonzero(np.isin(fish, recovered) | (not settings.recovered_only))
    rows = rows[np.argsort(fish[rows], kind="stable")]
    fish, day = fish[rows], day[rows]
    error_km = settings.error_km * (np.diff(fish, prepend=-1) == 0)
    lon, lat = _recorded(
        replicate, x[rows], y[rows], error_km, "track", subkeys(replicate.fish.key[fish], day)
    )
    tag_id = replicate.ocean.programme.tag_ids.take(fish)
    return frame({"tag_id": tag_id, **dated(swim.days[day], 0), "lon": lon, "lat": lat})


def _recorded(
    replicate: GridReplicate, x: Floats, y: Floats, error_km: Floats | float, occasion: str, keys: Keys
) -> tuple[Floats, Floats]:
    """Longitude and latitude with their errors, which may put them on land but not beyond the ocean's limits."""
    cells, draws = replicate.waters.cells, replicate.sampling
    if draws is not None and np.any(error_km):
        east, north = (error_km / cells.km * draws.normal(f"{occasion}/{axis}", keys) for axis in "xy")
        x, y = x + east / cells.squeeze(y), y + north
    rows, columns = np.array(cells.sea.shape) - 1e-3
    return cells.lon_lat(x if cells.wraps else np.clip(x, 1e-3, columns), np.clip(y, 1e-3, rows))


def catch_effort(replicate: GridReplicate) -> pd.DataFrame:
    """Each region's row, split among its fished cells. A region that is not fished keeps one row of zeros."""
    sea, ocean, population = replicate.waters.sea, replicate.ocean, replicate.population
    listed = population.effort > 0
    listed[:, sea.members.argmax(axis=1)] |= population.fishing.effort == 0
    month, cell, fleet = np.nonzero(listed)
    stratum, shape = (month, sea.region[cell], fleet), population.catch.shape
    by_cell = pd.DataFrame({"stratum": np.ravel_multi_index(stratum, shape), "part": np.arange(len(cell))})

    table = catch.catch_effort(replicate)
    codes = [
        pd.Index(names).get_indexer(table[key])
        for key, names in (("region", ocean.regions), ("fleet", ocean.fleets))
    ]
    own = month_number(table["date"].to_numpy()) - ocean.calendar.first, *codes
    pairs = pd.DataFrame({"stratum": np.ravel_multi_index(own, shape)}).reset_index().merge(by_cell)
    table, part = table.take(pairs["index"]).reset_index(drop=True), pairs["part"].to_numpy()
    for column, values, sums in (
        ("effort", population.effort, population.fishing.effort),
        ("catch_t", population.F / 12 * population.tonnes, population.catch),
    ):
        table[column] *= (values[listed] / np.maximum(sums[stratum], 1e-300))[part]
    lon, lat = sea.cells.lon_lat(*sea.cells.centres)
    return table.assign(lon=lon[cell[part]], lat=lat[cell[part]])
