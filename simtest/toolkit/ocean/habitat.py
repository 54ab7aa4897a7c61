"""The habitat on the model's cells and months, and the curves of which a preference is made."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import distance_transform_edt, map_coordinates

from simtest.contracts.dates import month_start
from simtest.contracts.errors import InputError, suggest
from simtest.toolkit.basics import Floats, Integers, Notes, ratio
from simtest.toolkit.ocean.grid import POLAR, Grid, cell_edges, overlaps
from simtest.units import DAYS_PER_YEAR

if TYPE_CHECKING:
    from xarray import Dataset

CURRENTS = ("current_north", "current_east")
KM_A_YEAR = 86.4 * DAYS_PER_YEAR  # in 1 m/s
BUMPS = np.array([-1.5, 0.0, 1.5])
CURVES = 2 + len(BUMPS)
STRAIGHT = 3.0  # standard units beyond which a preference goes on as a line
MOST_COVARIATES = 6


def curves(z: Floats) -> Floats:
    """A line, a parabola and the bumps that let a preference depart from them, on a new last axis."""
    parabola = np.where(np.abs(z) < STRAIGHT, z**2, STRAIGHT * (2 * np.abs(z) - STRAIGHT)) / 2
    return np.stack([z, parabola, *(np.exp(-((z - at) ** 2) / 2) for at in BUMPS)], axis=-1)


def days(dates: np.ndarray) -> Floats:
    """Since 1970; NaN for a blank."""
    return (dates - np.datetime64(0, "D")) / np.timedelta64(1, "D")


class Habitat:
    """The covariates that are used, and any currents in km a year. Gaps and land take the nearest sea's value."""

    def __init__(self, habitat: "Dataset", wanted: tuple[str, ...] | None, notes: Notes) -> None:
        known = [str(name) for name in habitat.data_vars if name not in CURRENTS]
        for name in wanted or ():
            if name not in known:
                raise InputError(f"covariates: the habitat has no covariate {name!r}; {suggest(name, known)}")
        self.lon, self.lat = (habitat[axis].to_numpy().astype(float) for axis in ("lon", "lat"))
        self.times = days(habitat["time"].to_numpy())
        fields = {str(name): field.to_numpy().astype(float) for name, field in habitat.items()}
        self.names = list(dict.fromkeys(known if wanted is None else wanted))
        masks = [np.isfinite(fields[name]).any(axis=0) for name in self.names or fields]
        self.sea = np.logical_and.reduce(masks)
        if not self.sea.any():
            raise InputError("covariates: no place has a value of every covariate; choose fewer")
        if flat := [name for name in self.names if np.nanmin(fields[name]) == np.nanmax(fields[name])]:
            notes.append(f"Left out the covariate {', '.join(flat)}, which is the same everywhere.")
            self.names = [name for name in self.names if name not in flat]
        if len(self.names) > MOST_COVARIATES:
            raise InputError(
                f"covariates: the habitat has {len(self.names)}, and the limit is {MOST_COVARIATES}; choose some"
            )
        self.fields = [self._filled(fields[name], name, notes) for name in self.names]
        self.currents = []
        if any(name in fields for name in CURRENTS):
            still = np.zeros((len(self.times), *self.sea.shape))
            self.currents = [KM_A_YEAR * np.nan_to_num(fields.get(name, still)) for name in CURRENTS]
            notes.append("Fish are taken to drift with the habitat's currents, at their full speed.")
        self.centre, self.scale = np.zeros(len(self.names)), np.ones(len(self.names))
        self.met = np.zeros((len(self.names), 2))

    def _filled(self, field: Floats, name: str, notes: Notes) -> Floats:
        missing = ~np.isfinite(field)
        if gaps := int((missing & self.sea).sum()):
            notes.append(f"Filled {gaps:,} gaps at sea in {name} with the nearest value.")
        elif (missing == missing[0]).all():
            rows, columns = distance_transform_edt(missing[0], return_distances=False, return_indices=True)
            return field[:, rows, columns]
        far_in_time = (1e3, 1, 1)
        nearest = distance_transform_edt(missing, far_in_time, return_distances=False, return_indices=True)
        return field[tuple(nearest)]

    @property
    def varies(self) -> bool:
        """Whether movement depends on the date."""
        return any((field != field[0]).any() for field in (*self.fields, *self.currents))

    def grid(self, degrees: float, corner: Floats | None, notes: Notes) -> Grid:
        """The model's cells over this habitat."""
        lon, lat = self._edges(degrees)
        if self.sea[np.abs(self.lat) > POLAR].any():
            notes.append(f"The ocean is cut off at {POLAR:g}° of latitude.")
        grid = Grid.over(np.array([lon[0], lon[-1], lat[0], lat[-1]]), degrees, corner)
        rows, columns = grid.shares(lon, lat)
        sea = np.minimum(rows @ self.sea @ columns.T, 1)
        return replace(grid, sea=np.where(sea > 1e-3, sea, 0))

    def _edges(self, lone: float) -> tuple[Floats, Floats]:
        return cell_edges(self.lon, lone), cell_edges(self.lat, lone)

    def on(self, grid: Grid, months: Integers, fields: list[Floats]) -> Floats:
        """Means by month, cell and field. The first field also holds before its time."""
        rows, columns = grid.shares(*self._edges(grid.degrees))
        starts = days(month_start(np.append(months, months[-1] + 1)))
        when = overlaps(starts, np.concatenate([[-1e9], self.times[1:], [1e9]])) / np.diff(starts)[:, None]
        used, sea = when.any(axis=0), rows @ self.sea @ columns.T
        means = np.zeros((len(months), grid.sea.size, len(fields)))
        for k, field in enumerate(fields):
            by_cell = ratio(rows @ (field[used] * self.sea) @ columns.T, sea)
            means[..., k] = when[:, used] @ by_cell.reshape(used.sum(), -1)
        return means

    def at(self, lon: Floats, lat: Floats, day: Floats, fields: list[Floats]) -> Floats:
        """Values by position and field, interpolated in space."""
        middle = (self.lon[0] + self.lon[-1]) / 2
        index = (
            np.maximum(np.searchsorted(self.times, day, "right") - 1, 0),
            np.interp(lat, self.lat, np.arange(len(self.lat))),
            np.interp((lon - middle + 180) % 360 - 180 + middle, self.lon, np.arange(len(self.lon))),
        )
        values = [map_coordinates(field, index, order=1, mode="nearest") for field in fields]
        return np.reshape(values, (len(fields), len(lon))).T

    def standardise(self, lon: Floats, lat: Floats, day: Floats, count: Floats) -> None:
        """Centre each covariate on the values at the tags' positions, and keep the range of those."""
        for k, met in enumerate(self.at(lon, lat, day, self.fields).T):
            self.centre[k] = np.average(met, weights=count)
            spread = np.sqrt(np.average((met - self.centre[k]) ** 2, weights=count))
            self.scale[k] = max(spread, self.fields[k][:, self.sea].std() / 2, 1e-12)
            self.met[k] = met.min(), met.max()

    def basis(self, values: Floats) -> Floats:
        """The curves of all covariates, on the last axis in place of their values."""
        return curves((values - self.centre) / self.scale).reshape(
            *values.shape[:-1], CURVES * len(self.names)
        )
