"""Cells of equal side in degrees, on a sphere, and the share of each that is sea."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt

from simtest.contracts.errors import InputError
from simtest.toolkit.basics import Floats, Integers, ratio

EARTH_KM = 6371.0
KM_PER_DEGREE = EARTH_KM * math.pi / 180
POLAR = 70.0  # latitude beyond which cells are too narrow to be of use
FINEST, COARSEST = 0.1, 10.0  # spacings in degrees, beyond which positions are taken for points
MOST_GRID_CELLS = 70_000


def great_circle(lon: Floats, lat: Floats, to_lon: Floats, to_lat: Floats) -> Floats:
    """The distance in km."""
    a, b, across = np.radians(lat), np.radians(to_lat), np.radians(to_lon - lon)
    half = np.sin((b - a) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(across / 2) ** 2
    return 2 * EARTH_KM * np.arcsin(np.sqrt(np.minimum(half, 1)))


def spacing(lon: Floats, lat: Floats) -> float:
    """The side of the squares whose centres these are, or 0 if they seem to be points."""
    gaps = np.concatenate([np.diff(np.unique(axis.round(4))) for axis in (lon % 360, lat)])
    least = round(float(gaps.min(initial=np.inf)), 4)
    if not FINEST <= least <= COARSEST:
        return 0.0
    # A few points that are out of line do not hide the squares, but scattered ones make none.
    return least if np.mean(np.abs(gaps / least - (gaps / least).round()) < 0.02) > 0.6 else 0.0


def cell_edges(centres: Floats, lone: float) -> Floats:
    """Midway between the centres. An axis of one cell is `lone` wide."""
    gaps = np.diff(centres) if len(centres) > 1 else np.array([lone])
    return np.concatenate(
        [centres[:1] - gaps[0] / 2, centres + np.append(gaps, gaps[-1])[-len(centres) :] / 2]
    )


def overlaps(edges: Floats, others: Floats) -> Floats:
    """The length that each interval of `edges` shares with each of `others`."""
    shared = np.minimum(edges[1:, None], others[1:]) - np.maximum(edges[:-1, None], others[:-1])
    return np.where(shared > 1e-7 * np.diff(edges)[:, None], shared, 0)


@dataclass(frozen=True)
class Grid:
    """Rows run north and columns east. Cells are numbered along the rows."""

    west: float
    south: float
    degrees: float
    sea: Floats  # by row and column

    @classmethod
    def over(cls, box: Floats, degrees: float, corner: Floats | None = None) -> "Grid":
        """Open sea over west, east, south and north, with the edges of cells in line with `corner`."""
        low, high = np.array([box[0], max(box[2], -POLAR)]), np.array([box[1], min(box[3], POLAR)])
        if corner is not None:
            low = low - (low - corner + 1e-4) % degrees + 1e-4
        columns, rows = np.maximum(np.ceil((high - low) / degrees - 1e-3), 1).astype(int).tolist()
        if columns * degrees > 360 - 1e-3:
            columns = round(360 / degrees)
            if abs(columns * degrees - 360) > 1e-3:
                raise InputError("cell_degrees: the ocean goes round the globe, so give a divisor of 360")
        if rows * columns > MOST_GRID_CELLS:
            raise InputError(
                f"cell_degrees: cells of {degrees:g}° make a grid of {rows * columns:,}, and the limit is "
                f"{MOST_GRID_CELLS:,}; use larger cells, or crop the habitat"
            )
        return cls(float(low[0]), float(low[1]), degrees, np.ones((rows, columns)))

    @property
    def wraps(self) -> bool:
        return self.sea.shape[1] * self.degrees > 360 - 1e-3

    @property
    def height(self) -> float:
        """Of a cell, in km."""
        return self.degrees * KM_PER_DEGREE

    @cached_property
    def edges(self) -> tuple[Floats, Floats]:
        """Latitudes and longitudes."""
        rows, columns = (self.degrees * np.arange(size + 1) for size in self.sea.shape)
        return np.clip(self.south + rows, -89, 89), self.west + columns

    @cached_property
    def centres(self) -> tuple[Floats, Floats]:
        """Each cell's longitude, from -180 to 180, and latitude."""
        lon, lat = np.meshgrid(*((edges[1:] + edges[:-1]) / 2 for edges in self.edges[::-1]))
        return ((lon.ravel() + 180) % 360 - 180).round(8), lat.ravel().round(8)

    @cached_property
    def widths(self) -> Floats:
        """The mean width of each row's cells, in km."""
        return EARTH_KM * np.diff(np.sin(np.radians(self.edges[0])))

    @cached_property
    def area(self) -> Floats:
        """Of each cell's sea, in km²."""
        return (self.sea * self.widths[:, None] * self.height).ravel()

    @cached_property
    def openings(self) -> Floats:
        """The length of sea on each cell's north and east side, over the distance to the next cell's centre."""
        north, east = (np.minimum(self.sea, np.roll(self.sea, -1, axis)) for axis in (0, 1))
        north[-1] = 0
        east[:, -1] *= self.wraps
        narrowing = np.cos(np.radians(self.edges[0][1:, None]))
        return np.stack([north * narrowing, east * self.height / self.widths[:, None]])

    def coordinates(self, lon: Floats, lat: Floats) -> Floats:
        """Row and column, with their fractions. A position off the grid is put on the nearer side."""
        middle = self.sea.shape[1] * self.degrees / 2
        east = (lon - self.west - middle + 180) % 360 - 180 + middle
        return np.stack([lat - self.south, east]) / self.degrees

    def cells(self, lon: Floats, lat: Floats) -> Integers:
        """The cell of each position: the nearest with sea if that is a neighbour, and otherwise -1."""
        place = np.floor(np.nan_to_num(self.coordinates(lon, lat), nan=-9)).astype(np.int64)
        inside = np.clip(place, 0, np.array(self.sea.shape)[:, None] - 1)
        nearest = distance_transform_edt(self.sea == 0, return_distances=False, return_indices=True)
        found = nearest[:, inside[0], inside[1]]
        return np.where(np.abs(found - place).max(axis=0) <= 1, found[0] * self.sea.shape[1] + found[1], -1)

    def shares(self, lon_edges: Floats, lat_edges: Floats) -> tuple[Floats, Floats]:
        """How much of each row, and of each column, lies in each of another grid's."""
        own, other = (np.sin(np.radians(np.clip(edges, -90, 90))) for edges in (self.edges[0], lat_edges))
        columns = sum(overlaps(self.edges[1], lon_edges + turn) for turn in (-360, 0, 360))
        return ratio(overlaps(own, other), np.diff(own)[:, None]), np.asarray(columns) / self.degrees
