import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from simtest import InputError, Observations, read_data, write_data


def test_positions_of_release_and_recapture(cases):
    caught = read_data(cases / "positions/tags.csv").recaptures
    found = caught[["release_lat", "release_lon", "lat", "lon"]].to_numpy().tolist()
    assert found == [[2.5, -95, 3.25, -101.5], [-2.5, -95, -1.25, -99.5]]


@pytest.mark.parametrize(
    "written",
    [
        "-101.5",
        "258.5",
        "−101,5",
        "101.5W",
        "101°30'W",
        "W 101 30",
        "101:30:00 w",
        "-101°30′",
        "10130W",
        "101-30.0 O",
    ],
)
def test_ways_to_write_a_longitude(written, saved):
    assert read_data(saved(f"tag_id;Longitude\n1;{written}\n")).recaptures["lon"].tolist() == [-101.5]


def test_minutes_and_hemispheres_in_columns_of_their_own(saved):
    caught = read_data(
        saved("tag_id,lat,lat_min,NS,lon,lon_min,EW\n1,0,30,S,179,45,W\n2,3,15,N,170,0,E\n")
    ).recaptures
    assert caught[["lat", "lon"]].to_numpy().tolist() == [[-0.5, -179.75], [3.25, 170]]


@pytest.mark.parametrize("written", ["95", "3°75'N", "3°15'E", "near port"])
def test_a_bad_position_is_named_and_read_as_unknown(written, saved):
    data = read_data(saved(f"tag_id,lat\n1,2.5\n2,{written}\n"))
    assert (data.recaptures["lat"].count(), "line 3: lat is" in data.notes[0]) == (1, True)


def test_minutes_that_pass_for_decimals_are_noticed():
    frame = pd.DataFrame({"lat": 3 + np.arange(60) / 100})
    assert "if 3.15 means 3°15'" in read_data(frame).notes[0]


POINTS = pd.DataFrame({"lon": [175, -175, 185, 180, -100, 20], "lat": 5})


def feature(name, west, east):
    ring = [[west, 0], [east, 0], [east, 10], [west, 10], [west, 0]]
    return {
        "type": "Feature",
        "properties": {"name": name},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }


def collection(*features):
    return {"type": "FeatureCollection", "features": features}


@pytest.mark.parametrize(
    "regions",
    [
        {"west": (170, -170, 0, 10), "east": (-170, -80, 0, 10)},
        ["west=170,190,0,10", "east=190,280,0,10"],
        collection(feature("west", 170, -170), feature("east", -170, -80)),
        collection(feature("west", 170, 190), feature("east", 190, 280)),
        collection(feature("west", 170, 180), feature("west", -180, -170), feature("east", -170, -80)),
    ],
)
def test_regions_across_the_date_line(regions, saved):
    if isinstance(regions, dict) and "type" in regions:
        regions = saved(json.dumps(regions), "regions.geojson")
    data = read_data({"releases": POINTS}, regions=regions)
    assert data.releases["region"].astype("str").fillna("").tolist() == [*["west"] * 4, "east", ""]
    assert "row 6: lon and lat lie in no region" in data.notes[0]


def test_regions_reach_recaptures_and_can_be_chosen(cases, saved):
    boxes = saved("north = [-110, -90, 0, 10]\nsouth = [-110, -90, -10, 0]\n", "boxes.toml")
    caught = read_data(
        cases / "positions/tags.csv", regions=boxes, only={"release_region": "south"}
    ).recaptures
    assert caught[["tag_id", "region"]].to_numpy().tolist() == [["A2", "south"]]


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        ("a=1,2,3", "four numbers"),
        ({"a": (0, 10, 120, 150)}, "in the order west,east,south,north"),
        ("none.geojson", "No such file"),
        (collection(feature(None, 0, 10)), "feature 1: has no name"),
        (collection(feature("a", 5e5, 6e5)), "not in degrees"),
        ({"type": "Point", "coordinates": [1, 2]}, "needs a polygon"),
    ],
)
def test_bad_regions_are_refused(regions, message):
    with pytest.raises(InputError, match=message):
        read_data({"releases": POINTS}, regions=regions)


def habitat(lon=(179.5, -179.5, -178.5)):
    values = np.arange(12.0).reshape(2, 2, 3)
    values[:, 0, 0] = np.nan
    axes = {
        "time": pd.to_datetime(["2020-01-01", "2020-04-01"]),
        "latitude": [1.5, 0.5],
        "longitude": list(lon),
    }
    return xr.Dataset({"sst": (list(axes), values)}, axes)


def test_a_habitat_is_kept_with_the_data_and_written_back(tmp_path):
    data = Observations(releases=pd.DataFrame({"lon": [-179, 150], "lat": 1}), habitat=habitat())
    assert data.habitat["lon"].to_numpy().tolist() == [179.5, 180.5, 181.5]
    assert data.habitat["sst"].sel(time="2020-04-01", lat=0.5, lon=181.5) == 11
    write_data(data, tmp_path)
    again = read_data(tmp_path)
    xr.testing.assert_identical(again.habitat, data.habitat)
    assert "line 3: lies outside the habitat's grid" in again.notes[0]
    write_data(Observations(releases=data.releases), tmp_path, overwrite=True)
    assert read_data(tmp_path).habitat is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda fields: fields.isel(time=0, drop=True), "has no time"),
        (lambda fields: fields.assign_coords(time=[1, 2]), "time does not hold dates"),
        (lambda fields: fields.assign_coords(latitude=[5e5, 6e5]), "lat must be in degrees"),
        (lambda fields: fields.fillna(-999), "sst holds -999"),
        (lambda fields: fields.expand_dims(depth=[0, 50]), "also varies by depth"),
    ],
)
def test_a_bad_habitat_is_refused(change, message, saved):
    folder = saved("date\n2020-02\n", "data/releases.csv").parent
    change(habitat()).to_netcdf(folder / "habitat.nc")
    with pytest.raises(InputError, match=rf"habitat\.nc: .*{message}"):
        read_data(folder)


def test_a_cut_off_habitat_is_refused(saved):
    saved("date\n2020-02\n", "data/releases.csv")
    with pytest.raises(InputError, match=r"habitat\.nc: cannot be read"):
        read_data(saved(b"\x89HDF\r\n", "data/habitat.nc").parent)


def test_tags_tracks_and_habitat_of_another_program(outside):
    data = read_data(outside / "admove_skipjack")
    assert (len(data.recaptures), data.tracks["tag_id"].nunique(), list(data.habitat)) == (200, 20, ["sst"])
    assert (
        data.recaptures[["release_lon", "release_lat", "lon", "lat", "days_at_liberty"]]
        .notna()
        .all(axis=None)
    )
