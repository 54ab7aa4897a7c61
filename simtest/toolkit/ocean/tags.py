"""Tags, tracks, habitat and fishing, laid on one grid."""

from typing import Literal

import numpy as np

from simtest.contracts.dates import month_number
from simtest.contracts.errors import InputError, NoData
from simtest.contracts.observations import Observations
from simtest.files.geography import east_of, western_edge
from simtest.toolkit.basics import Floats, Integers, Notes, ratio
from simtest.toolkit.ocean.batches import Batches
from simtest.toolkit.ocean.fishery import USUAL_DEGREES, Fishery
from simtest.toolkit.ocean.grid import KM_PER_DEGREE, Grid, spacing
from simtest.toolkit.ocean.habitat import Habitat
from simtest.toolkit.ocean.returns import Returns, batches_counted, batches_given_times, middle
from simtest.toolkit.ocean.settings import GridSettings
from simtest.toolkit.ocean.tracks import Tracks
from simtest.toolkit.rows import Rows

MOST_CELL_MONTHS = 3_000_000
FEWEST_ROUNDED = 10  # recaptures, of which fewer could be in line by chance
MOST_HALVED = 1500  # cells
MOST_RETURNED = 0.9  # share of the reportable tags, above which the releases cannot be all that there were
_COUNTING = ("retention", "shedding_rate", "tagging_survival", "tagging_mortality", "reporting")
_TRACK = {"tag_id", "date", "lon", "lat"}


class GriddedTags:
    """What a `GridModel` is fitted to. Cells are numbered along rows from the south-west, and land has no area.

    `fishing` holds what F `follows`: effort by fleet, or all catch as one fleet, by month and cell. `months` are
    numbered from January 1970, and `area` is in km². If the tags are `counted`, the likelihood is of how many came
    back, as well as where. That needs fishing and all releases. Otherwise each time at liberty is taken as given.
    With catch and no habitat, the ocean is the box that holds the fishery; else it is the habitat's sea, or open.
    """

    def __init__(
        self,
        data: Observations,
        settings: GridSettings,
        notes: Notes,
        follows: Literal["effort", "catch_t"] | None,
    ) -> None:
        self._settings, self._notes, self._follows = settings, notes, follows
        self._tracks = self._read_tracks(data)
        returns = self._read_returns(data, np.zeros(0))
        fishery = Fishery(data, follows, settings.fishery_degrees, notes) if follows and returns else None
        self.counted = follows == "catch_t" or (fishery is not None and self._all_released(data))
        if returns and self._tracks and not self.counted:
            returns = self._read_returns(data, self._tracks.names)
        if returns is None and (self._tracks is None or self.counted):
            raise NoData("no recapture has a month and a position, with those of its release")
        self._diffusion, self._years = returns.guesses() if returns else (0.0, 0.25)
        ends = [returns.positions()] if returns else []
        if tracks := self._tracks:
            self._diffusion = self._diffusion or tracks.guesses()[0]
            ends.append(np.stack([tracks.lon, tracks.lat, tracks.day, np.ones(len(tracks.day))]))
        positions = np.concatenate(ends, axis=1)
        self._habitat = self._read_habitat(data, positions)
        self._grid = self._choose_grid(positions, fishery, returns)
        self._dated = bool(fishery or (self._habitat and self._habitat.varies))
        self.months, self.area = self._span(data, positions[2]), self._grid.area
        self.fishing: Floats = np.ones((1, 1, 1))
        if returns and fishery:
            self.fishing = fishery.on(self._grid, self.months, follows == "effort")
        self._batches: Batches | None = None
        if returns:
            self._batches, self._reporting = self._batch(data, returns)
        if not self.counted:
            for name in _COUNTING:
                notes.assume(name, None)
        if tracks:
            tracks.prepare(self._habitat)

    def _read_tracks(self, data: Observations) -> Tracks | None:
        if self._settings.tracks == "only":
            data.require("tracks", *sorted(_TRACK))
        elif self._settings.tracks == "ignore" or not len(data.tracks):
            return None
        elif lacking := sorted(_TRACK - set(data.tracks)):
            self._notes.append(f"Left out the tracks, which have no {' or '.join(lacking)}.")
            return None
        if not len(tracks := Tracks(data, self._notes)):
            if self._settings.tracks == "only":
                raise NoData("no track has two positions")
            self._notes.append("Left out the tracks, none of which has two positions.")
        return tracks or None

    def _read_returns(self, data: Observations, but: np.ndarray) -> Returns | None:
        if self._settings.tracks == "only":
            return None
        columns = {"date", "lon", "lat", "release_date", "release_lon", "release_lat"}
        returns = (
            None if self._tracks and not columns <= set(data.recaptures) else Returns(data, self._notes, but)
        )
        if returns and returns.placed.any():
            return returns
        if len(data.recaptures) and not len(but):
            self._notes.append(
                "Left out the recaptures, none of which has positions and months at both ends."
            )
        return None

    def _all_released(self, data: Observations) -> bool:
        s, releases = self._settings, data.releases
        reporting = s.reporting if isinstance(s.reporting, float) else 1.0
        if {"date", "lon", "lat"} <= set(releases):
            kept = np.exp(s.log_kept(np.zeros((1, 1)), np.zeros(1))).item()
            if data.recaptures["count"].sum() < MOST_RETURNED * reporting * kept * releases["count"].sum():
                return True
        self._notes.append(
            "The releases are missing, or nearly all came back. So times at liberty are taken as given, and the fit "
            "allows for where the effort was, but not for the tags that it took."
        )
        return False

    def _read_habitat(self, data: Observations, positions: Floats) -> Habitat | None:
        if data.habitat is None:
            if self._settings.covariates:
                raise InputError("covariates: the data have no habitat; put habitat.nc in their folder")
            return None
        habitat = Habitat(data.habitat, self._settings.covariates, self._notes)
        habitat.standardise(*positions)
        return habitat

    def _choose_grid(self, positions: Floats, fishery: Fishery | None, returns: Returns | None) -> Grid:
        """Unless their size is given, cells are halved while the tags would hardly leave them."""
        given = self._settings.cell_degrees
        lon, lat = (returns.rows[axis][returns.placed] if returns else np.zeros(1) for axis in ("lon", "lat"))
        # Positions that are rounded to squares would leave smaller cells empty, or lie on their edges.
        rounding = spacing(lon, lat) if len(lon) >= FEWEST_ROUNDED else 0.0
        degrees = given or max(fishery.degrees if fishery else USUAL_DEGREES, rounding)
        if degrees < rounding:
            self._notes.warn(
                "unsuitable_data",
                f"Recaptures are placed to squares of {rounding:g}°, so most cells of {degrees:g}° can hold none, "
                f"and the fit may be far out. Set cell_degrees to {rounding:g} or more.",
            )
        own_corner = (np.array([lon[0], lat[0]]) - rounding / 2) % rounding if rounding else None
        spread = np.sqrt(2 * self._diffusion * self._years)
        for _ in range(3):
            corner = fishery.corner(degrees) if fishery else own_corner
            grid = self._lay_out(degrees, corner, positions, fishery, notes := Notes())
            if (
                given
                or not returns
                or spread > grid.height
                or grid.sea.size > MOST_HALVED
                or degrees < 2 * rounding
            ):
                break
            degrees /= 2
        self._notes.extend(notes)
        self._notes.assume("cell_degrees", grid.degrees)
        return grid

    def _lay_out(
        self, degrees: float, corner: Floats | None, positions: Floats, fishery: Fishery | None, notes: Notes
    ) -> Grid:
        if self._habitat:
            return self._habitat.grid(degrees, corner, notes)
        if fishery and self._follows == "catch_t":
            lon, lat = fishery.corners()
            edges = lon.round(4).astype(np.float64)
            lon = east_of(western_edge(edges), edges)
            notes.append(
                "With no habitat, fish only diffuse, and the ocean is the box that holds catch_effort, without land."
            )
            return Grid.over(np.array([lon.min(), lon.max(), lat.min(), lat.max()]), degrees, corner)
        notes.append("With no habitat, fish only diffuse, in an open ocean without land.")
        given = positions[0].astype(np.float64)
        lon, lat = east_of(western_edge(given), given), positions[1]
        # A few wild positions must not stretch the grid.
        box = np.quantile([lon, lat], [0.001, 0.999], axis=1).T
        margin = 2.5 * np.sqrt(2 * self._diffusion * self._years) / KM_PER_DEGREE + 2 * degrees
        corner = np.zeros(2) if corner is None else corner
        low = box[:, 0] - margin - (box[:, 0] - margin - corner) % degrees
        high = low + 8 * degrees * np.ceil(
            (box[:, 1] + margin - low) / (8 * degrees)
        )  # few shapes to compile
        high[0] = min(high[0], low[0] + degrees * np.floor(360 / degrees + 1e-6))
        return Grid.over(np.column_stack([low, high]).ravel(), degrees, corner)

    def _span(self, data: Observations, day: Floats) -> Integers:
        if self.counted:
            assert data.end is not None
            releases = Rows(data, "releases", self._notes, "date", "lon", "lat")
            freed = middle(releases, "date")[releases["count"] > 0]
            if np.isnan(freed).all():
                raise NoData("no release is dated to a month")
            day = np.array([np.nanmin(freed), data.end.to_datetime64().astype("datetime64[D]").astype(float)])
        first, last = month_number(np.floor([day.min(), day.max()]).astype("datetime64[D]"))
        months = np.arange(first, (last if self._dated else first) + 1)
        if len(months) * self._grid.sea.size > MOST_CELL_MONTHS:
            raise InputError(
                f"cell_degrees: {self._grid.sea.size:,} cells over {len(months)} months pass the limit of "
                f"{MOST_CELL_MONTHS:,}; use larger cells, or fewer years"
            )
        return months

    def _batch(self, data: Observations, returns: Returns) -> tuple[Batches, float]:
        fished, first = self.fishing.sum(axis=(0, 2)) > 0, int(self.months[0])
        # A month apart counts as the distance that a fish gains in it, at the usual time at liberty.
        km_a_month = np.sqrt(2 * self._diffusion * self._years) / (12 * self._years) * self._dated
        if self.counted:
            return batches_counted(
                data, returns, self._grid, first, fished, km_a_month, self._settings, self._notes
            )
        # Dates are moved, which matters more to patchy effort than to a habitat.
        km_a_month *= 1 if self._follows is None else 20
        return batches_given_times(
            returns, self._grid, first, fished, km_a_month, self._settings, self._notes
        ), 1.0

    def guess(self, fishing: Floats) -> tuple[float, float]:
        """Rough values of the tags' whole loss a year, and of the number by which `fishing` gives F a year."""
        if (batches := self._batches) is None:
            return 1.0, 1.0
        month = np.clip(batches.caught_time, 0, len(fishing) - 1).astype(int)
        met = np.average(fishing[month, batches.caught_cell], weights=batches.caught)
        usual = np.sqrt(max(met, fishing.mean()) * fishing[:, self.area > 0].mean())
        return 1 / self._years, float(batches.caught.sum() / batches.tags.sum() / self._years / usual)

    def smooth_in_time(self, most: int) -> Floats:
        """Curves by month whose sum, with independent weights, is a random walk about 0. Each costs a projection."""
        months = len(self.months)
        knots = np.linspace(0, months - 1, min(most, max(months // 4, 1)) + 1)
        ramps = np.clip(
            ratio(np.arange(months) - knots[:-1, None], np.full((len(knots) - 1, months), knots[1])), 0, 1
        )
        return ramps - ramps.mean(axis=1, keepdims=True)

    def smooth_in_space(self, most: int) -> Floats:
        """The longest cosine waves over the ocean, by cell. Their sum with standard weights has an SD near 1."""
        rows, columns = self._grid.sea.shape
        lengths = np.array([rows * self._grid.height, columns * self._grid.widths.mean()])
        waves = np.indices((most + 1,) * 2).reshape(2, -1).T[1:]
        frequency = np.hypot(*(waves / lengths).T) * lengths.max()
        longest = np.argsort(frequency, kind="stable")[:most]
        north, east = (
            np.cos(np.pi * waves[longest, axis, None] * (np.arange(size) + 0.5) / size)
            for axis, size in enumerate((rows, columns))
        )
        curves = (north[:, :, None] * east[:, None]).reshape(len(longest), -1) / frequency[longest, None]
        curves -= np.average(curves, axis=1, weights=self.area)[:, None]
        return curves / np.sqrt(np.average((curves**2).sum(axis=0), weights=self.area) + 1e-12)
