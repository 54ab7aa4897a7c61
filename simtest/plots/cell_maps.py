"""Maps of what a fit gives by cell, from its "cells" table."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter
from numpy.typing import NDArray

from simtest.contracts.dates import last_day, month_number, parse_date, period_label
from simtest.contracts.errors import InputError, suggest
from simtest.contracts.fit import Fit
from simtest.files.geography import east_of, western_edge
from simtest.plots.maps import View, map_figure
from simtest.plots.style import INK, WIDTH, styled

CELLS = "cells"
MOST_PANELS = 12
MOST_CELLS = 5_000_000  # of the rectangle that holds them
_ARROWS = 24  # along the longer side
_HATCH = "////"


class Layer(NamedTuple):
    """`shown` makes the values to colour from the means of `columns` in a cell, or from their sums."""

    columns: tuple[str, ...]
    legend: str
    colours: str
    shown: Callable[..., pd.Series] = lambda values: values
    pooled: str = "mean"


def _residual(observed: pd.Series, fitted: pd.Series) -> pd.Series:
    """Freeman and Tukey's, which stays in scale where under one recapture is expected."""
    residual = np.sqrt(observed) + np.sqrt(observed + 1) - np.sqrt(4 * fitted + 1)
    return residual.where((observed > 0) | (fitted > 0))


LAYERS = {
    "preference": Layer(("preference",), "Preference: log density at rest, below its highest", "viridis"),
    "drift": Layer(("drift_east", "drift_north"), "Speed of drift (km/year)", "GnBu", np.hypot),
    "tag_density": Layer(("tag_density",), "Tags at large in a cell", "PuBu"),
    "biomass": Layer(("biomass",), "Biomass in a cell (t)", "YlGnBu"),
    "F": Layer(("F",), "F (1/year)", "YlOrRd"),
    "residuals": Layer(
        ("observed", "fitted"),
        "Recaptures less those fitted (Freeman-Tukey residual)",
        "RdBu_r",
        _residual,
        "sum",
    ),
}


class Raster:
    """The rectangle of a regular grid that holds some cells' centres."""

    def __init__(self, lon: NDArray[np.float64], lat: NDArray[np.float64]) -> None:
        axes = [np.unique(values.round(6)) for values in (east_of(western_edge(lon), lon), lat)]
        steps = [np.diff(axis).min(initial=np.inf) for axis in axes]
        steps = [step if np.isfinite(step) else min(*steps, 1.0) for step in steps]
        sizes = [round(np.ptp(axis) / step) + 1 for axis, step in zip(axes, steps, strict=True)]
        if math.prod(sizes) > MOST_CELLS:
            raise InputError("lon and lat must be the centres of the cells of a regular grid")
        self.x, self.y = (
            np.linspace(axis[0] - step / 2, axis[-1] + step / 2, size + 1)
            for axis, step, size in zip(axes, steps, sizes, strict=True)
        )
        self.view = View(self.x[0], self.x[-1], self.y[0], self.y[-1])

    def of(self, values: pd.Series) -> NDArray[np.float64]:
        """[row, column], from values indexed by lon and lat. It is NaN where there are none."""
        lon, lat = (values.index.get_level_values(name).to_numpy() for name in ("lon", "lat"))
        image = np.full((len(self.y) - 1, len(self.x) - 1), np.nan)
        image[np.searchsorted(self.y, lat) - 1, np.searchsorted(self.x, self.view.x(lon)) - 1] = values
        return image

    def paint(self, axes: Axes, values: pd.Series, colours: str, norm: Normalize | None = None) -> QuadMesh:
        return axes.pcolormesh(self.x, self.y, self.of(values), cmap=colours, norm=norm, rasterized=True)

    def hatch(self, axes: Axes, chosen: pd.Series) -> None:
        rimmed = np.pad(np.nan_to_num(self.of(chosen.astype(float))), 1, "edge")
        x, y = (np.array([edges[0], *_middles(edges), edges[-1]]) for edges in (self.x, self.y))
        hatching = axes.contourf(x, y, rimmed, [0.5, 2], colors="none", hatches=[_HATCH])
        hatching.set(edgecolor="0.55", linewidth=0)

    def arrows(self, axes: Axes, east: pd.Series, north: pd.Series, longest: float) -> None:
        """Those of the speed `longest` or more just reach the next."""
        every = math.ceil(max(len(self.x), len(self.y)) / _ARROWS)
        some = slice(every // 2, None, every)
        u, v = (
            self.of(part / np.maximum(np.hypot(east, north), longest))[some, some] for part in (east, north)
        )
        x, y = _middles(self.x)[some], _middles(self.y)[some]
        axes.quiver(
            x, y, u, v, color=INK, pivot="middle", scale=len(self.x) / every, width=0.0025, minlength=0
        )


def _middles(edges: NDArray[np.float64]) -> NDArray[np.float64]:
    return (edges[:-1] + edges[1:]) / 2


@styled
def cell_map(fit: Fit, name: str = "biomass", period: str | None = None) -> Figure:
    """A map of "preference", "drift", "tag_density", "biomass", "F" or "residuals".

    It shows the mean over the fit's dates, or over a `period` such as "2021" or "2021-Q2"; residuals are
    of the sums. With `period="each"` there is a small map for each month, quarter or year.
    """
    if name not in LAYERS:
        raise InputError(f"no map is named {name!r}; {suggest(name, LAYERS)}")
    layer, table = LAYERS[name], fit.tables.get(CELLS, pd.DataFrame())
    if not _has(table, layer):
        raise InputError(
            f"the fit has no {CELLS!r} table with lon, lat and {' and '.join(layer.columns)} to map"
        )
    raster = Raster(table["lon"].to_numpy(float), table["lat"].to_numpy(float))
    periods = _periods(table, layer, period)
    pooled = {title: _pooled(rows, name) for title, rows in periods.items()}
    norm, extend = _scale(name, pd.concat(pooled.values()))

    figure, panels = _panels(raster.view, len(pooled))
    for axes, (title, cells) in zip(panels, pooled.items(), strict=True):
        mesh = raster.paint(axes, cells["shown"], layer.colours, norm)
        axes.set_title(title)
        if name == "drift":
            raster.arrows(axes, cells["drift_east"], cells["drift_north"], norm.vmax or 1.0)
        if cells["unreached"].any():
            raster.hatch(axes, cells["unreached"])
    if any(cells["unreached"].any() for cells in pooled.values()):
        key = Patch(
            facecolor="none", edgecolor=INK, linewidth=0.3, hatch=_HATCH, label="Where few or no tags went"
        )
        figure.legend(handles=[key], loc="outside lower center")
    plain = FuncFormatter(lambda value, _: f"{float(f'{value:.4g}'):,.10g}".replace("-", "−"))
    figure.colorbar(mesh, ax=panels, label=layer.legend, extend=extend, format=plain, aspect=30)
    return figure


def all_maps(fit: Fit) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """The name of each map that a fit allows, and the function that draws it."""
    table = pd.DataFrame()
    with suppress(Exception):  # a table that cannot be made is told of when it is written
        table = fit.tables[CELLS]
    for name, layer in LAYERS.items():
        if _has(table, layer):
            stem = f"map-{name.replace('_', '-').replace('F', 'fishing-mortality')}"
            yield stem, partial(cell_map, fit, name)
            if name in ("preference", "biomass", "F") and len(_periods(table, layer, "each")) > 1:
                yield f"{stem}-over-time", partial(cell_map, fit, name, "each")


def _has(table: pd.DataFrame, layer: Layer) -> bool:
    return {"lon", "lat", *layer.columns} <= set(table) and bool(
        table[list(layer.columns)].notna().any(axis=None)
    )


def _periods(table: pd.DataFrame, layer: Layer, period: str | None) -> dict[str, pd.DataFrame]:
    """The rows of each panel, by its title."""
    table = table.dropna(subset=list(layer.columns))
    if "date" not in table or table["date"].isna().any():
        return {"": table}
    table = table.assign(date=pd.to_datetime(table["date"]))
    months = month_number(table["date"].to_numpy())
    first, last = period_label(months.min()), period_label(months.max())
    if period is None:
        return {first if first == last else f"{first} to {last}": table}
    if period == "each":
        span = next((span for span in (1, 3) if len(np.unique(months // span)) <= MOST_PANELS), 12)
        starts = np.unique(months // span)
        shown = starts[np.linspace(0, len(starts) - 1, min(len(starts), MOST_PANELS)).round().astype(int)]
        return {period_label(start * span, span): table[months // span == start] for start in shown}
    try:
        day, span = parse_date(period)
    except ValueError as error:
        raise InputError(f"period: {error}") from None
    within = table["date"].between(day, last_day(day, span)[()])
    if not within.any():
        raise InputError(f"period: the fit has nothing to map in {period}; it runs from {first} to {last}")
    return {str(period): table[within]}


def _pooled(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    layer, by_cell = LAYERS[name], rows.groupby(["lon", "lat"])
    cells = by_cell[list(layer.columns)].agg(layer.pooled).astype(float)
    shown = layer.shown(*(cells[column] for column in layer.columns))
    # Tags tell nothing of these where they did not go.
    doubted = "reached" in rows and name not in ("tag_density", "residuals")
    return cells.assign(
        shown=shown - shown.max() if name == "preference" else shown,
        unreached=by_cell["reached"].mean() < 0.5 if doubted else False,
    )


def _scale(name: str, cells: pd.DataFrame) -> tuple[Normalize, str]:
    """Limits that a few extreme cells do not set, and the ends of the colour bar beyond which some lie."""
    values = cells["shown"][np.isfinite(cells["shown"])]
    known = values[~cells["unreached"][np.isfinite(cells["shown"])]]
    high = float((known if known.any() else values).quantile(0.995) or values.max()) if values.any() else 1.0
    if name == "residuals":
        norm = Normalize(-4, 4)
    elif name == "preference":
        norm = Normalize(max(values.min(), -5) or -1, 0)
    else:
        norm = PowerNorm(0.5 if name == "tag_density" else 1, 0, high)
    below, above = (values < norm.vmin).any(), (values > norm.vmax).any()
    return norm, ("both" if above else "min") if below else ("max" if above else "neither")


def _panels(view: View, count: int) -> tuple[Figure, list[Axes]]:
    if count == 1:
        figure, axes = map_figure(view)
        return figure, [axes]
    columns = min(count, 3 if view.shape < 0.75 else 4)
    rows = math.ceil(count / columns)
    height = float(np.clip(0.8 * WIDTH / columns * view.shape, 0.7, 3.5)) + 0.3
    figure = Figure(figsize=(WIDTH, max(3.0, rows * height + 0.6)), layout="compressed")
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for number, axes in enumerate(panels):
        view.draw(axes, ticks=3)
        axes.tick_params(labelleft=number % columns == 0, labelbottom=number >= count - columns)
    return figure, panels
