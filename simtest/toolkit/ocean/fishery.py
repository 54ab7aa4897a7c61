"""Effort or catch by fleet, month and cell of the model."""

import math

import numpy as np
from scipy.sparse import coo_array

from simtest.contracts.dates import NO_MONTH
from simtest.contracts.errors import InputError, NoData
from simtest.contracts.observations import Observations
from simtest.toolkit.basics import Floats, Integers, Notes, ratio
from simtest.toolkit.ocean.grid import Grid, spacing
from simtest.toolkit.rows import Rows

USUAL_DEGREES = 2.0
MOST_FLEETS = 30
MOST_ASHORE = 0.02  # share of the fishing that may lie off the ocean without a warning


class Fishery:
    """The rows of catch_effort that have a position, and the size of each fleet's cells."""

    def __init__(self, data: Observations, column: str, degrees: float | None, notes: Notes) -> None:
        rows = Rows(data, "catch_effort", notes)
        whole = np.nansum(rows[column])
        self.rows = rows = rows.complete(column, "lon", "lat")
        self.column, self.place, self.notes = column, data.place("catch_effort"), notes
        if not rows[column].any():
            raise NoData(f"no row of catch_effort has both a position and {column}")
        if (lost := 1 - rows[column].sum() / whole) > MOST_ASHORE:
            notes.warn(
                "left_out", f"{lost:.0%} of the {column} has no position, and is left out. Give it one."
            )
        rows.refuse(rows.months() == NO_MONTH, "date is blank")
        self.fleets, self.fleet = rows.categories("fleet")
        if column == "effort" and len(self.fleets) > MOST_FLEETS:
            raise InputError(
                f"{self.place}: there are {len(self.fleets)} fleets, and the limit is {MOST_FLEETS}; merge some"
            )
        own = (self.fleet == k for k in range(len(self.fleets)))
        self.sides = np.array(
            [spacing(rows["lon"][k], rows["lat"][k]) if degrees is None else degrees for k in own]
        )
        sides = np.unique(self.sides).tolist()
        notes.assume("fishery_degrees", sides[0] if len(sides) == 1 else sides)

    @property
    def _main(self) -> int:
        """The fleet with most rows."""
        return int(np.bincount(self.fleet).argmax())

    @property
    def degrees(self) -> float:
        """The side of model cells that hold whole cells of the main fleet."""
        side = float(self.sides[self._main])
        return side * max(1, math.floor(USUAL_DEGREES / side + 1e-6)) if side else USUAL_DEGREES

    def corner(self, degrees: float) -> Floats | None:
        """Where cells of this side should have a corner, so as to cut the fewest of the main fleet's."""
        if not (side := self.sides[self._main]):
            return None
        row = int(np.argmax(self.fleet == self._main))
        corner = np.array([self.rows["lon"][row], self.rows["lat"][row]]) - side / 2
        return (corner + 1e-6) % side - 1e-6 if side < degrees else corner

    def corners(self) -> tuple[Floats, Floats]:
        """Longitudes and latitudes that bound the cells."""
        half = self.sides[self.fleet] / 2
        lon, lat = (
            np.concatenate([self.rows[axis] - half, self.rows[axis] + half]) for axis in ("lon", "lat")
        )
        return lon, lat

    def on(self, grid: Grid, months: Integers, by_fleet: bool) -> Floats:
        """By fleet, month and cell. A row is spread evenly over its months, and over the sea in its cell."""
        start, span = self.rows.months() - months[0], np.maximum(self.rows["date_months"], 1)
        row = np.repeat(np.arange(len(span)), span)
        month = start[row] + np.arange(len(row)) - (np.cumsum(span) - span)[row]
        inside = (month >= 0) & (month < len(months))
        row, month = row[inside], month[inside]
        fishing = np.zeros((len(self.fleets) if by_fleet else 1, len(months), grid.sea.size))
        amount = (self.rows[self.column] / span)[row]
        for k, side in enumerate(self.sides):
            own = self.fleet[row] == k
            places, place = np.unique(
                (self.rows["lon"] + 1j * self.rows["lat"])[row[own]], return_inverse=True
            )
            table = coo_array((amount[own], (month[own], place)), (len(months), len(places)))
            fishing[k * by_fleet] += (table.tocsr() @ _spread(grid, places.real, places.imag, side)).toarray()
        if not fishing.any():
            raise NoData(f"{self.place} has no {self.column} in the ocean and the months of the tags")
        if (lost := 1 - fishing.sum() / amount.sum()) > 1e-6:
            message = f"Left out {lost:.1%} of the {self.column}, which lies on land or outside the habitat."
            if lost > MOST_ASHORE:
                self.notes.warn("left_out", f"{message} Check the positions, or widen the habitat.")
            else:
                self.notes.append(message)
        return fishing


def _spread(grid: Grid, lon: Floats, lat: Floats, side: float) -> coo_array:
    """The share of each place's fishing that falls in each cell."""
    half = max(side / grid.degrees, 1e-5) / 2
    centre = grid.coordinates(lon, lat)[..., None] + (0 if side else 2 * half)
    index = np.floor(centre - half).astype(np.int64) + np.arange(math.ceil(2 * half) + 1)
    length = np.minimum(index + 1, centre + half) - np.maximum(index, centre - half)
    if grid.wraps:
        index[1] %= grid.sea.shape[1]
    size = np.array(grid.sea.shape)[:, None, None]
    length = np.where((index >= 0) & (index < size) & (length > 1e-3 * half), length, 0)
    row, column = np.clip(index, 0, size - 1)
    cell = (row[:, :, None] * grid.sea.shape[1] + column[:, None]).reshape(len(lon), index.shape[2] ** 2)
    weight = (length[0][:, :, None] * length[1][:, None]).reshape(cell.shape) * grid.area[cell]
    share = ratio(weight, weight.sum(axis=1, keepdims=True))
    place = np.repeat(np.arange(len(lon)), cell.shape[1])
    return coo_array((share.ravel(), (place, cell.ravel())), (len(lon), grid.sea.size))
