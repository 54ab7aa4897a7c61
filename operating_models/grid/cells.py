"""The grid: cells of equal degrees on a sphere, of which some are sea."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from simtest.contracts.columns import within_180

from ..arrays import Bools, Floats, Ints
from .sections import Box

EARTH_KM = 6371.0
KM_PER_DEGREE = EARTH_KM * np.pi / 180


def width_of(west: float, east: float) -> float:
    """Degrees from one longitude eastwards to another."""
    return (east - west) % 360 or 360.0


@dataclass(frozen=True, eq=False)
class Cells:
    """Maps are [row from the south, column from the west], and other arrays have an element for each sea cell.

    A position is (x, y), counted in cells from the south-west corner.
    """

    west: float
    south: float
    degrees: float
    sea: Bools

    @property
    def wraps(self) -> bool:
        """Whether the grid goes round the world."""
        return self.sea.shape[1] * self.degrees > 360 - 1e-6

    @property
    def km(self) -> float:
        """A cell's side from south to north."""
        return self.degrees * KM_PER_DEGREE

    @property
    def axes(self) -> tuple[Floats, Floats]:
        """The longitude of each column, rising on past 180, and the latitude of each row."""
        rows, columns = (self.degrees * (np.arange(size) + 0.5) for size in self.sea.shape)
        return self.west + columns, self.south + rows

    @cached_property
    def centres(self) -> tuple[Floats, Floats]:
        row, column = np.nonzero(self.sea)
        return column + 0.5, row + 0.5

    @cached_property
    def area(self) -> Floats:
        """Each cell's share of the sea."""
        area = self.squeeze(self.centres[1])
        return area / area.sum()

    def squeeze(self, y: Floats) -> Floats:
        """A cell's width over its height."""
        return np.cos(np.radians(self.south + self.degrees * y))

    def lon_lat(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """To the nearest ten metres or so."""
        lon, lat = (self.west + self.degrees * x) % 360, self.south + self.degrees * y
        return within_180(lon.round(4).astype(float)), lat.round(4)

    def position(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        return (lon - self.west) % 360 / self.degrees, (lat - self.south) / self.degrees

    @cached_property
    def _numbers(self) -> Ints:
        """A map of the cells' numbers, with -1 on land and on a rim beyond the limits."""
        numbers = np.full(self.sea.shape, -1)
        numbers[self.sea] = np.arange(self.sea.sum())
        return np.pad(numbers, 1, constant_values=-1)

    def at(self, x: Floats, y: Floats) -> Ints:
        """The cell that holds each position, or -1 if that is not at sea."""
        rows, columns = self.sea.shape
        x = x % columns if self.wraps else np.minimum(np.maximum(x, -1), columns)
        y = np.minimum(np.maximum(y, -1), rows)
        return self._numbers.take((y + 1).astype(np.intp) * (columns + 2) + (x + 1).astype(np.intp))

    def neighbours(self, east: int, north: int) -> tuple[Ints, Ints]:
        """The cells that have sea so many cells away, and the cells that lie there."""
        other = self.at(self.centres[0] + east, self.centres[1] + north)
        return np.flatnonzero(other >= 0), other[other >= 0]

    def largest_sea(self) -> Bools:
        """The map without the seas that land cuts off from the largest."""
        pairs = np.hstack([self.neighbours(1, 0), self.neighbours(0, 1)])
        links = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(self.area),) * 2)
        body = connected_components(links, directed=False)[1]
        kept = self.sea.copy()
        kept[self.sea] = body == np.bincount(body).argmax()
        return kept

    def within(self, box: Box) -> Bools:
        """The cells whose centres lie in a box."""
        lon, lat = self.lon_lat(*self.centres)
        (west, east), (south, north) = box.lon or (0, 360), box.lat or (-90, 90)
        return ((lon - west) % 360 < width_of(west, east)) & (lat >= south) & (lat < north)

    def km_from(self, lon: float, lat: float) -> Floats:
        """Great-circle distances."""
        own_lon, own_lat = np.radians(self.lon_lat(*self.centres))
        across = np.cos(own_lat) * np.cos(np.radians(lat)) * np.cos(own_lon - np.radians(lon))
        return EARTH_KM * np.arccos(np.clip(across + np.sin(own_lat) * np.sin(np.radians(lat)), -1, 1))
