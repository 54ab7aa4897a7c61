"""Maps with coasts, on either side of the date line, and that of where fish were released and recaptured."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from simtest.contracts.errors import InputError
from simtest.contracts.observations import Observations
from simtest.files.geography import degrees_label, east_of, land, places, western_edge
from simtest.plots.style import BLUE, GREY, INK, PALE, VERMILION, WIDTH, styled

MOST_LINES = 1500
_LAND = "#ddd8cc"


class View(NamedTuple):
    """The limits of a map. Its longitudes rise from `west` without a break."""

    west: float
    east: float
    south: float
    north: float

    @classmethod
    def of(cls, lon: NDArray[np.float64], lat: NDArray[np.float64], margin: float | None = None) -> "View":
        """The least that holds these positions, with a margin in degrees."""
        x = east_of(western_edge(lon), lon)
        margin = max(1.0, 0.04 * max(np.ptp(x), np.ptp(lat))) if margin is None else margin
        side = min(margin, (360 - np.ptp(x)) / 2)
        return cls(x.min() - side, x.max() + side, max(lat.min() - margin, -90), min(lat.max() + margin, 90))

    def x(self, lon: NDArray[np.float64] | pd.Series) -> NDArray[np.float64]:
        """Where longitudes lie on the map, or beside it."""
        return east_of((self.west + self.east) / 2 - 180, np.asarray(lon))

    @property
    def squeeze(self) -> float:
        return max(0.3, np.cos(np.radians((self.south + self.north) / 2)))

    @property
    def shape(self) -> float:
        """Height over width."""
        return (self.north - self.south) / (self.squeeze * (self.east - self.west))

    def draw(self, axes: Axes, ticks: int = 7) -> None:
        """Make the axes a map, with the land over whatever is drawn by cell."""
        axes.set(xlim=self[:2], ylim=self[2:], aspect=1 / self.squeeze)
        axes.spines[:].set_visible(True)
        for axis, sides in ((axes.xaxis, "EW"), (axes.yaxis, "NS")):
            axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda value, _, sides=sides: degrees_label(value, sides)))
        if rings := self._coasts():
            outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
            axes.add_artist(PathPatch(outline, facecolor=_LAND, edgecolor=GREY, linewidth=0.5, zorder=2.5))

    def _coasts(self) -> list[NDArray[np.float64]]:
        # A little more than is seen, so that the cut shows as no coast.
        frame = shapely.box(self.west - 1, self.south - 1, self.east + 1, self.north + 1)
        turns = [
            shapely.transform(land(), lambda points, turn=turn: np.add(points, (turn, 0))).intersection(frame)
            for turn in (-360, 0, 360, 720)
            if self.west - 181 < turn < self.east + 181
        ]
        parts = shapely.get_parts(shapely.orient_polygons(shapely.union_all(turns)))
        return [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]


def map_figure(view: View) -> tuple[Figure, Axes]:
    figure = Figure(
        figsize=(WIDTH, float(np.clip(0.85 * WIDTH * view.shape, 2.5, 7)) + 0.6), layout="compressed"
    )
    axes = figure.add_subplot()
    view.draw(axes)
    return figure, axes


@styled
def tag_map(data: Observations) -> Figure:
    """Releases, recaptures and the straight lines between them, with any tracks."""
    if not (found := places(data)):
        raise InputError("the data have no lon and lat to map")
    together = pd.concat(found.values())
    view = View.of(together["lon"].to_numpy(), together["lat"].to_numpy())
    figure, axes = map_figure(view)
    axes.grid(color=PALE)
    axes.set_axisbelow(True)
    if data.habitat is not None:
        dry = data.habitat.to_dataarray().isnull().all("time").any("variable")
        x = view.x(dry["lon"].to_numpy())
        order = np.argsort(x)
        if dry.any() and min(dry.shape) > 1:
            blank = dry.where(dry)[:, order]
            axes.pcolormesh(x[order], dry["lat"], blank, cmap="Greys", vmin=0, vmax=6, rasterized=True)
    draw_tags(axes, view, data)
    legend = figure.legend(loc="outside upper center", ncols=3)
    for handle in legend.legend_handles:
        if isinstance(handle, PathCollection):
            handle.set_sizes([30])
    return figure


def draw_tags(axes: Axes, view: View, data: Observations) -> None:
    found = places(data)
    ends = ["release_lon", "release_lat", "lon", "lat"]
    moves = data.recaptures.reindex(columns=ends).dropna().drop_duplicates()
    shown = moves.iloc[:: len(moves) // MOST_LINES + 1].to_numpy(copy=True).reshape(-1, 2, 2)
    shown[..., 0] = view.x(shown[..., 0])
    axes.add_collection(LineCollection(list(shown), colors=GREY, linewidths=0.4, alpha=0.4), autolim=False)
    if "tracks" in found:
        tracks = data.tracks.sort_values("date") if "date" in data.tracks else data.tracks
        paths = [
            np.column_stack([view.x(track["lon"]), track["lat"]])
            for _, track in tracks.groupby(tracks.get("tag_id", np.zeros(len(tracks))))
        ]
        axes.add_collection(
            LineCollection(paths, colors=INK, linewidths=0.3, alpha=0.5, label="tracks"), autolim=False
        )
    for name, colour, marker in (("recaptures", VERMILION, "o"), ("releases", BLUE, "^")):
        if name in found:
            spots = found[name]
            axes.scatter(
                view.x(spots["lon"]),
                spots["lat"],
                s=np.clip(8 * np.sqrt(spots["count"]) * min(1, 10 / np.sqrt(spots["count"].max())), 3, None),
                color=colour,
                marker=marker,
                alpha=0.7,
                linewidths=0,
                zorder=3,
                label=f"{spots['count'].sum():,.0f} {name}",
            )
