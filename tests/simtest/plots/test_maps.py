import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import PathPatch
from matplotlib.quiver import Quiver

import simtest
from simtest import plots
from simtest.files.geography import on_land
from simtest.plots.fits import all_figures


def cells(lon=(177, 179, -179, -177)):
    """Around Fiji, in two months."""
    index = pd.MultiIndex.from_product([pd.to_datetime(["2021-01", "2021-04"]), lon, [-19, -17, -15]])
    table = index.to_frame(index=False, name=["date", "lon", "lat"])
    return table.assign(
        biomass=table["lon"] % 360 * table["date"].dt.month,
        drift_east=100.0,
        drift_north=0.0,
        observed=3.0,
        fitted=0.75,
        reached=table["lon"] != 177,
    )


def painted(axes):
    return axes.collections[0].get_array()


def test_known_places_are_land_or_sea_in_either_way_of_counting_longitude():
    lon, lat = np.array([(-75, -11), (285, -11), (47, -19), (178, -17.8), (-90, -5), (180, 0), (60, -5)]).T
    assert on_land(lon, lat).tolist() == [True] * 4 + [False] * 3


def test_cells_and_coasts_run_on_across_the_date_line():
    axes = plots.cell_map(simtest.Fit(tables={"cells": cells()})).axes[0]
    assert axes.get_xlim() == (176, 184)
    assert painted(axes)[0].tolist() == [2.5 * lon for lon in (177, 179, 181, 183)]
    (coast,) = (patch.get_path() for patch in axes.patches if isinstance(patch, PathPatch))
    # Viti Levu, and Vanua Levu on both sides of 180°.
    assert coast.contains_points([(178, -17.8), (179.3, -16.6), (180.03, -16.3), (182, -18)]).tolist() == [
        1,
        1,
        1,
        0,
    ]


def test_a_map_of_the_whole_world_has_every_cell():
    axes = plots.cell_map(simtest.Fit(tables={"cells": cells(np.arange(-175, 180, 10))})).axes[0]
    assert np.ptp(axes.get_xlim()) == 360
    assert painted(axes).count() == 36 * 3


def test_a_period_chooses_its_dates():
    fit = simtest.Fit(tables={"cells": cells()})
    assert painted(plots.cell_map(fit, period="2021-Q2").axes[0])[0, 0] == 4 * 177
    each = plots.cell_map(fit, period="each").axes[:-1]
    assert {axes.get_title(): painted(axes)[0, 0] for axes in each} == {"2021-01": 177, "2021-04": 4 * 177}
    for wrong, message in (
        ({"period": "2022"}, "runs from 2021-01 to 2021-04"),
        ({"name": "F"}, "no 'cells'"),
    ):
        with pytest.raises(simtest.InputError, match=message):
            plots.cell_map(fit, **wrong)


def test_residuals_are_of_the_sums_and_arrows_point_with_the_drift():
    fit = simtest.Fit(tables={"cells": cells()})
    assert painted(plots.cell_map(fit, "residuals").axes[0])[0, 0] == pytest.approx(6**0.5)
    (arrows,) = (
        each for each in plots.cell_map(fit, "drift").axes[0].collections if isinstance(each, Quiver)
    )
    assert (set(arrows.U), set(arrows.V)) == ({1}, {0})


@pytest.mark.parametrize(
    "table",
    [
        cells(),
        cells().iloc[:1].drop(columns="date"),
        cells().assign(biomass=0.0, drift_east=0.0, reached=False),
    ],
    ids=["usual", "one cell", "zeros"],
)
def test_a_fit_has_a_map_for_whatever_it_gives_by_cell(table):
    figures = dict(all_figures(simtest.Fit(tables={"cells": table})))
    over_time = {"map-biomass-over-time"} if "date" in table else set()
    assert set(figures) == {"map-biomass", "map-drift", "map-residuals"} | over_time
    for name in ("map-biomass", "map-drift"):
        figures[name]().savefig(io.BytesIO(), dpi=20)
