"""One replicate of the gridded ocean on one page."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simtest.plots.cell_maps import Raster
from simtest.plots.maps import draw_tags
from simtest.plots.style import styled

from .. import plots
from .observation import observations
from .replicate import GridReplicate


@styled
def page(replicate: GridReplicate) -> Figure:
    """The regional ocean's plots, and below them maps of the truth and of the tags."""
    sea, population = replicate.waters.sea, replicate.population
    lon, lat = sea.cells.lon_lat(*sea.cells.centres)
    raster, cells = (
        Raster(lon.astype(float), lat.astype(float)),
        pd.MultiIndex.from_arrays([lon, lat], names=["lon", "lat"]),
    )
    months = np.arange(replicate.ocean.programme.first_month, replicate.ocean.calendar.months)
    H = sea.flow.H[sea.habitat.field_of(months)].mean(axis=0)[sea.cells.sea]
    layers = {
        "Mean preference: log density at rest": (np.maximum(H - H.max(), -5), "viridis"),
        "Mean biomass open to the fishery (t in a cell)": (
            population.tonnes[months].max(axis=2).mean(axis=0),
            "YlGnBu",
        ),
        "Mean F at full selectivity (1/year)": (population.F[months].sum(axis=2).mean(axis=0), "YlOrRd"),
    }

    figure = plots.page(replicate)
    below = float(np.clip(10 * raster.view.shape, 3, 8))
    figure.set_figheight(figure.get_figheight() + below)
    grid = figure.add_gridspec(5, 2, height_ratios=[1, 1, 1, below / 4.6, below / 4.6])
    for number, axes in enumerate(figure.axes):
        axes.set_subplotspec(grid[number])
    *maps, last = (figure.add_subplot(grid[number]) for number in range(6, 10))
    for axes, (title, (values, colours)) in zip(maps, layers.items(), strict=True):
        mesh = raster.paint(axes, pd.Series(values, cells), colours)
        figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.03, 1)))
        axes.set_title(title)
    draw_tags(last, raster.view, observations(replicate))
    last.set_title("Releases (triangles) and recaptures")
    for axes in (*maps, last):
        raster.view.draw(axes, ticks=5)
    return figure
