from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest.engine import compiled
from simtest.toolkit import GriddedTags, GridSettings, Notes
from simtest.toolkit.ocean.batches import batched
from simtest.toolkit.ocean.fishery import Fishery
from simtest.toolkit.ocean.grid import Grid, great_circle
from simtest.toolkit.ocean.movement import in_month


def test_areas_and_distances_are_those_of_the_sphere():
    assert Grid.over(np.array([0, 360, -30, 30]), 5).area.sum() == pytest.approx(2 * np.pi * 6371**2)
    assert great_circle(179.0, 0.0, -91.0, 0.0) == pytest.approx(np.pi / 2 * 6371)


def test_a_position_just_ashore_goes_to_the_nearest_sea_and_one_inland_to_none():
    grid = Grid(170, 0, 2, np.array([[1.0, 1, 1, 1, 1, 1, 0, 0, 0]]))
    assert grid.cells(np.array([171, -179, -177, -175, 100, np.nan]), np.ones(6)).tolist() == [
        0,
        5,
        5,
        -1,
        -1,
        -1,
    ]


def test_no_tag_is_lost_at_a_coast_or_round_the_globe_and_they_come_to_rest_as_they_prefer():
    random = np.random.default_rng(1)
    sea = random.uniform(0.3, 1, (3, 18))
    sea[:, 4] = sea[1, 9] = 0  # so the only way from column 3 to column 5 is round the globe
    grid = replace(Grid.over(np.array([0, 360, -30, 30]), 20), sea=sea)
    h = random.normal(0, 0.2, sea.size)
    data = {"area": grid.area, "openings": grid.openings, "basis": h[None, :, None]}

    @compiled
    def moved(data, tags):
        p = {"diffusion": np.log([1e7]), "preference": np.ones(1)}
        return in_month(p, data, 0)[1].move(400.0, wraps=True)(tags)

    at_rest = grid.area * np.exp(h)
    tags = moved(data, np.eye(sea.size)[[3, 23]])
    assert tags.sum(axis=1) == pytest.approx(1, rel=1e-10)
    assert tags == pytest.approx(np.tile(at_rest / at_rest.sum(), (2, 1)), rel=1e-3)


def test_catch_is_shared_among_months_and_the_sea_of_its_cell():
    rows = pd.DataFrame({"date": "2020-Q1", "lon": [182.0, 186.0], "lat": 2.0, "catch_t": [90.0, 30.0]})
    notes, sea = Notes(), np.array([[1.0, 1, 0, 0], [1, 0, 0, 0]])
    fishery = Fishery(simtest.Observations(catch_effort=rows), "catch_t", None, notes)
    catch = fishery.on(Grid(180, 0, 2, sea), np.arange(600, 603), by_fleet=False)
    assert catch[0] == pytest.approx(np.tile(10 * sea.ravel(), (3, 1)), rel=2e-3)
    assert "25.0% of the catch_t" in simtest.Fit(notes=notes).warnings[0].message


def test_releases_share_a_batch_only_if_they_must_and_then_with_their_neighbours():
    points = np.array([[0.0, 0], [100, 0], [1, 0], [101, 1], [0, 0]])
    assert batched(points, np.ones(5), 9).tolist() == [0, 1, 2, 3, 0]
    assert batched(points, np.ones(5), 2).tolist() == [0, 1, 0, 1, 0]


@pytest.mark.parametrize(("given", "degrees", "warned"), [(None, 5, False), (2, 2, True)])
def test_cells_are_no_smaller_than_the_squares_to_which_recaptures_are_rounded(given, degrees, warned):
    squares = 2.5 + 5 * np.arange(12)
    release = {"release_date": "2020-01-05", "release_lon": 171, "release_lat": 1}
    table = pd.DataFrame({"lon": 160 + squares, "lat": squares % 15, "date": "2020-06-01", **release})
    tags = GriddedTags(
        simtest.Observations(recaptures=table), GridSettings(cell_degrees=given), notes := Notes(), None
    )
    assert tags._grid.degrees == degrees
    assert bool(simtest.Fit(notes=notes).warnings) == warned
