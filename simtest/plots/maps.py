"""Maps of where fish were released and recaptured, on either side of the date line."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from simtest.contracts.observations import Observations
from simtest.files.geography import degrees_label, east_of, places, western_edge
from simtest.plots.style import BLUE, GREY, INK, PALE, VERMILION, WIDTH, styled

MOST_LINES = 1500


def map_axes(lon: np.ndarray, lat: np.ndarray) -> tuple[Figure, Axes, float]:
    """A map that holds these positions, and its western edge, by which `east_of` places a longitude on it."""
    west = western_edge(lon)
    x = east_of(west, lon)
    margin = max(1.0, 0.04 * max(np.ptp(x), np.ptp(lat)))
    squeeze = max(0.3, np.cos(np.radians((lat.min() + lat.max()) / 2)))
    shape = (np.ptp(lat) + 2 * margin) / (squeeze * (np.ptp(x) + 2 * margin))
    figure = Figure(figsize=(WIDTH, float(np.clip(WIDTH * shape, 2.5, 7)) + 0.6), layout="constrained")
    axes = figure.add_subplot(
        xlim=(x.min() - margin, x.max() + margin), ylim=(lat.min() - margin, lat.max() + margin)
    )
    axes.set_aspect(1 / squeeze)
    axes.grid(color=PALE)
    axes.set_axisbelow(True)
    for axis, sides in ((axes.xaxis, "EW"), (axes.yaxis, "NS")):
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _, sides=sides: degrees_label(value, sides)))
    return figure, axes, west


@styled
def tag_map(data: Observations) -> Figure:
    """Releases, recaptures and the straight lines between them, with tracks, over the habitat's land."""
    found = places(data)
    together = pd.concat(found.values())
    figure, axes, west = map_axes(together["lon"].to_numpy(), together["lat"].to_numpy())
    if data.habitat is not None:
        land = data.habitat.to_dataarray().isnull().all("time").any("variable")
        x = east_of(west - 20, land["lon"].to_numpy())
        order = np.argsort(x)
        if land.any() and min(land.shape) > 1:
            axes.pcolormesh(x[order], land["lat"], land.where(land)[:, order], cmap="Greys", vmin=0, vmax=4)
    ends = ["release_lon", "release_lat", "lon", "lat"]
    moves = data.recaptures.reindex(columns=ends).dropna().drop_duplicates()
    shown = moves.iloc[:: len(moves) // MOST_LINES + 1].to_numpy(copy=True).reshape(-1, 2, 2)
    shown[..., 0] = east_of(west, shown[..., 0])
    axes.add_collection(LineCollection(list(shown), colors=GREY, linewidths=0.4, alpha=0.4), autolim=False)
    if "tracks" in found:
        tracks = data.tracks.sort_values("date") if "date" in data.tracks else data.tracks
        paths = [
            np.column_stack([east_of(west, track["lon"].to_numpy()), track["lat"]])
            for _, track in tracks.groupby(tracks.get("tag_id", np.zeros(len(tracks))))
        ]
        axes.add_collection(
            LineCollection(paths, colors=INK, linewidths=0.3, alpha=0.5, label="tracks"), autolim=False
        )
    for name, colour, marker in (("recaptures", VERMILION, "o"), ("releases", BLUE, "^")):
        if name in found:
            spots = found[name]
            axes.scatter(
                east_of(west, spots["lon"].to_numpy()),
                spots["lat"],
                s=np.clip(8 * np.sqrt(spots["count"]) * min(1, 10 / np.sqrt(spots["count"].max())), 3, None),
                color=colour,
                marker=marker,
                alpha=0.7,
                linewidths=0,
                zorder=3,
                label=f"{spots['count'].sum():,.0f} {name}",
            )
    legend = figure.legend(loc="outside upper center", ncols=3)
    for handle in legend.legend_handles:
        if isinstance(handle, PathCollection):
            handle.set_sizes([30])
    return figure
