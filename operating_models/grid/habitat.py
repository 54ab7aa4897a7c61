"""The sea and its covariates month by month, from a file or from the built-in climate."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import distance_transform_edt

from simtest.contracts.dates import month_start, period_label
from simtest.contracts.errors import InputError
from simtest.contracts.settings import refusal
from simtest.files.geography import on_land
from simtest.files.habitat import read_habitat

from ..arrays import Bools, Floats, Ints
from ..setting_types import require_known
from ..timeline import Calendar
from .cells import Cells, width_of
from .climate import climate
from .sections import Extent, Source

if TYPE_CHECKING:
    from xarray import Dataset

CURRENTS = ("current_east", "current_north")
MOST_CELLS = 70_000
MOST_CELL_MONTHS = 10_000_000
HIGHEST_LATITUDE = 80
FASTEST_CURRENT = 5.0  # m/s
_PARTS = 4  # along a cell's side, at which coasts and files are read


@dataclass(frozen=True, eq=False)
class Habitat:
    """`fields` are [field, row, column], and on land hold the values of the nearest sea.

    If they are `yearly` there is one for each month of the year, and otherwise one for each of the study.
    """

    cells: Cells
    fields: dict[str, Floats]
    calendar: Calendar
    yearly: bool
    notes: tuple[str, ...] = ()

    def field_of(self, months: Ints) -> Ints:
        """For months from the study's start. Before it, the first year repeats."""
        if self.yearly:
            return (self.calendar.first + months) % 12
        return np.where(months < 0, months % 12, np.minimum(months, max(self.calendar.months, 12) - 1))

    @cached_property
    def dataset(self) -> "Dataset":
        """As the data hold it. Replicates share the arrays, so they cannot be written to."""
        import xarray as xr  # slow to import

        used, (lon, lat) = self.field_of(np.arange(self.calendar.months)), self.cells.axes
        fields = {name: np.where(self.cells.sea, field[used], np.nan) for name, field in self.fields.items()}
        for field in fields.values():
            field.flags.writeable = False
        time = month_start(self.calendar.numbers).astype("datetime64[ns]")
        return xr.Dataset(
            {name: (("time", "lat", "lon"), field) for name, field in fields.items()},
            {"time": time, "lat": lat, "lon": lon},
        )


@lru_cache(maxsize=8)
def habitat_of(extent: Extent, source: Source, calendar: Calendar) -> Habitat:
    notes: list[str] = []
    if source.file is None:
        fine = _fine_grid(extent, (-150, -70), (-20, 30), 1.0, calendar)
        cells = _cells(fine, ~on_land(*np.meshgrid(*fine.axes)) if extent.land else fine.sea)
        fields = climate(*cells.axes)
    else:
        cells, fields = _from_file(Path(source.file), extent, source, calendar, notes)
    if source.currents:
        names = [given for given in source.currents if isinstance(given, str)]
        require_known("habitat.currents", names, fields, "variable")
        shape = next(iter(fields.values())).shape
        flows = [fields[each] if isinstance(each, str) else np.full(shape, each) for each in source.currents]
        fields = {name: field for name, field in fields.items() if name not in names}
        fields |= dict(zip(CURRENTS, flows, strict=True))
    row, column = distance_transform_edt(~cells.sea, return_distances=False, return_indices=True)
    fields = {name: field[:, row, column] for name, field in fields.items()}
    for name in CURRENTS:
        if name in fields and (fastest := np.abs(fields[name]).max()) > FASTEST_CURRENT:
            raise refusal("habitat.currents", f"{name} reaches {fastest:.3g}, but must be in m/s")
    return Habitat(cells, fields, calendar, source.file is None or source.climatology, tuple(notes))


def _fine_grid(
    extent: Extent, lon: tuple[float, float], lat: tuple[float, float], degrees: float, calendar: Calendar
) -> Cells:
    """The parts of the ocean's cells, all taken for sea. The other arguments stand in for what is not set."""
    (west, east), (south, north) = extent.lon or lon, extent.lat or lat
    degrees = extent.cell_degrees or degrees
    counts = []
    for key, span in (("lat", north - south), ("lon", width_of(west, east))):
        counts.append(int(span / degrees + 1e-3))
        if counts[-1] < 2 or (getattr(extent, key) and span / degrees - counts[-1] > 1e-3):
            cause = f"{span:g}° is not a whole number of cells of {degrees:g}°, and two or more"
            raise refusal(f"ocean.{key}", cause)
    if max(-south, north) > HIGHEST_LATITUDE:
        raise refusal("ocean.lat", f"must be set to lie within {HIGHEST_LATITUDE}° of the equator")
    cells = counts[0] * counts[1]
    for asked, most, what in (
        (cells, MOST_CELLS, "cells"),
        (cells * calendar.months, MOST_CELL_MONTHS, "cells times months"),
    ):
        if asked > most:
            raise refusal("ocean.cell_degrees", f"asks for {asked:,} {what}, but the limit is {most:,}")
    return Cells(west, south, degrees / _PARTS, np.ones((_PARTS * counts[0], _PARTS * counts[1]), dtype=bool))


def _by_cell(parts: Floats | Bools) -> Floats:
    return parts.reshape(len(parts) // _PARTS, _PARTS, -1, _PARTS).mean(axis=(1, 3))


def _cells(fine: Cells, wet: Bools) -> Cells:
    """Seas are told apart on the fine grid first, so that an isthmus narrower than a cell still parts them."""

    def largest(degrees: float, sea: Bools) -> Bools:
        if sea.sum() < 2:
            raise refusal("ocean", "there is no sea within its limits")
        return Cells(fine.west, fine.south, degrees, sea).largest_sea()

    degrees = fine.degrees * _PARTS
    sea = largest(degrees, _by_cell(largest(fine.degrees, wet)) >= 0.5)
    return Cells(fine.west, fine.south, degrees, sea)


def _from_file(
    path: Path, extent: Extent, source: Source, calendar: Calendar, notes: list[str]
) -> tuple[Cells, dict[str, Floats]]:
    try:
        data = read_habitat(path)
    except InputError as error:
        raise refusal("habitat.file", str(error)) from None
    lon, lat = (data[axis].to_numpy().astype(float) for axis in ("lon", "lat"))
    if min(len(lon), len(lat)) < 2:
        raise refusal("habitat.file", f"{path}: needs at least two longitudes and two latitudes")
    wide, tall = (float(np.diff(axis).max()) for axis in (lon, lat))
    limits = [(axis[0] - step / 2, axis[-1] + step / 2) for axis, step in ((lon, wide), (lat, tall))]
    fine = _fine_grid(extent, limits[0], limits[1], round(max(1.0, wide, tall), 4), calendar)
    x, y = fine.axes
    x = limits[0][0] + (x - limits[0][0]) % 360
    nearest = []
    for key, wanted, axis, (low, high) in (("lon", x, lon, limits[0]), ("lat", y, lat, limits[1])):
        if wanted.min() < low or wanted.max() > high:
            raise refusal(f"ocean.{key}", f"goes beyond {path}, which covers {low:g} to {high:g}")
        nearest.append(np.searchsorted((axis[1:] + axis[:-1]) / 2, wanted))
    parts = np.ix_(nearest[1], nearest[0])

    weights = _monthly_weights(data["time"].to_numpy(), source, calendar, notes)
    used = weights.any(axis=0)
    monthly = {
        str(name): np.tensordot(weights[:, used], field.to_numpy()[used], 1) for name, field in data.items()
    }
    wet = np.all([np.isfinite(field).all(axis=0) for field in monthly.values()], axis=0)[parts]
    cells, share = _cells(fine, wet), _by_cell(wet)
    if cut_off := int(((share >= 0.5) & ~cells.sea).sum()):
        notes.append(f"{cut_off:,} cells of {path.name} are cut off from its largest sea, and count as land.")
    return cells, {
        name: np.array([_by_cell(np.where(wet, month[parts], 0)) for month in field])
        / np.maximum(share, 1e-9)
        for name, field in monthly.items()
    }


def _monthly_weights(times: np.ndarray, source: Source, calendar: Calendar, notes: list[str]) -> Floats:
    """[month, time of the file]: the share of each month for which each of the file's fields holds."""
    starts = times.astype("datetime64[s]")
    if source.climatology:
        months = starts.astype("datetime64[M]").astype(int) % 12 == np.arange(12)[:, None]
        if not months.any(axis=1).all():
            missing = int(months.any(axis=1).argmin()) + 1
            raise refusal("habitat.climatology", f"the file has no field in month {missing} of the year")
        return months / months.sum(axis=1, keepdims=True)
    edges = month_start(calendar.first + np.arange(max(calendar.months, 12) + 1)).astype("datetime64[s]")
    first, last = starts[[0, -1]].astype("datetime64[D]")
    if len(starts) > 1 and first >= edges[1]:
        raise refusal(
            "habitat.file",
            f"begins on {first}, but the study in {period_label(calendar.first)}; "
            "move the releases, or set habitat.climatology = true",
        )
    if len(starts) > 1 and edges[calendar.months - 1] > starts[-1] + np.diff(starts).max():
        notes.append(f"The habitat's last field, of {last}, holds until the study's end.")
    seconds, changes = edges.astype(float), np.array([-np.inf, *starts[1:].astype(float), np.inf])
    return np.diff(np.clip(changes, seconds[:-1, None], seconds[1:, None])) / np.diff(seconds)[:, None]
