import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm, qmc

import simtest

KM = 111.195  # in a degree
D = 300_000
DAYS = (3, 10, 30, 91, 182)
START = pd.Timestamp("2020-01-10")


def fit(data, **settings):
    found = simtest.fit("habitat-movement", data, **settings)
    assert found.status == "ok", found.diagnostics.get("traceback", found.message)
    return found


def recaptures(north, east, lon=179.3, lat=0.4):
    """Evenly spread quantiles of normal curves, whose mean and variance in km are functions of the years."""
    z = norm.ppf(qmc.Sobol(2, seed=1).random(1024))
    frames = []
    for days in DAYS:
        (y, y_variance), (x, x_variance) = north(days / 365), east(days / 365)
        y, x = y + np.sqrt(y_variance) * z[:, 0], x + np.sqrt(x_variance) * z[:, 1]
        # Along a great circle.
        angle, bearing, a = np.radians(np.hypot(x, y) / KM), np.arctan2(x, y), np.radians(lat)
        b = np.arcsin(np.sin(a) * np.cos(angle) + np.cos(a) * np.sin(angle) * np.cos(bearing))
        across = np.arctan2(
            np.sin(bearing) * np.sin(angle) * np.cos(a), np.cos(angle) - np.sin(a) * np.sin(b)
        )
        ends = {"lon": (lon + np.degrees(across)) % 360, "lat": np.degrees(b)}
        frames.append(pd.DataFrame(ends).assign(date=START + pd.Timedelta(days=days)))
    return pd.concat(frames).assign(release_date=START, release_lon=lon, release_lat=lat)


def free(years):
    return 0, 2 * D * years


def habitat(lon, lat, **fields):
    y, x = np.meshgrid(lat, lon, indexing="ij")
    variables = {name: (("time", "lat", "lon"), field(x, y)[None]) for name, field in fields.items()}
    return xr.Dataset(variables, {"time": [pd.Timestamp("2020-01-01")], "lat": lat, "lon": lon})


@pytest.mark.slow
@pytest.mark.parametrize(("degrees", "lat"), [(1, 0.4), (2, 0.4), (5, 0.4), (2, 45.0)])
def test_the_cells_add_next_to_nothing_to_free_diffusion_across_the_date_line(degrees, lat):
    data = simtest.Observations(recaptures=recaptures(free, free, lat=lat))
    assert fit(data, cell_degrees=degrees).get("diffusion").estimate == pytest.approx(D, rel=0.025)


@pytest.mark.slow
def test_it_recovers_an_ornstein_uhlenbeck_process_in_a_current_round_the_globe_with_errors_of_position():
    width, current, error = 500, 0.05 * 86.4 * 365, 100  # km, km a year and km
    pull = D / width**2

    def north(years):
        return (3 - 0.4) * KM * -np.expm1(-pull * years), width**2 * -np.expm1(-2 * pull * years) + error**2

    ocean = habitat(
        np.arange(1.0, 360, 2),
        np.arange(-19.0, 20, 2),
        sst=lambda x, y: 24 + y / 3,
        current_east=lambda x, y: 0.05 + 0 * x,
    )
    table = recaptures(north, lambda years: (current * years, 2 * D * years + error**2), lon=358.7)
    later = table[table["date"] > START + pd.Timedelta(days=10)]
    found = fit(simtest.Observations(recaptures=later, habitat=ocean), position_km=error)
    assert found.get("diffusion").estimate == pytest.approx(D, rel=0.05)
    assert found.get("preferred_habitat", "sst").estimate == pytest.approx(25, abs=0.15)
    cells = found.tables["cells"].query("lat == -3")
    assert cells["drift_east"].to_numpy() == pytest.approx(current)
    assert cells["drift_north"].to_numpy() == pytest.approx(pull * 6 * KM, rel=0.15)


def test_tracks_give_diffusion_and_each_axis_error():
    random, shape = np.random.default_rng(1), (2, 20, 200)
    km = random.normal(0, np.sqrt(2 * D * 2 / 365), shape).cumsum(axis=2)
    lon, lat = (km + random.normal(0, [[[40]], [[90]]], shape)).reshape(2, -1) / KM
    tag, step = np.indices(shape[1:]).reshape(2, -1)
    dates = START + pd.to_timedelta(2 * step, "D")
    tracks = pd.DataFrame({"tag_id": tag, "date": dates, "lon": 180 + lon, "lat": lat})
    found = fit(simtest.Observations(tracks=tracks.sample(frac=1, random_state=1)))
    for row, truth in zip(found.rows, (D, 40, 90), strict=True):
        assert abs(row.estimate - truth) < 3 * row.se < 0.15 * truth


def test_without_effort_it_says_what_it_cannot_know(bare_sea):
    found = fit(simtest.Observations(recaptures=bare_sea[0].recaptures))
    # The box's walls hold the recaptures in, as the edge of a fishery would.
    assert (
        "cannot know where tags could have been caught"
        in {w.code: w.message for w in found.warnings}["no_effort"]
    )
    assert "reporting" not in found.assumed


@pytest.mark.slow
def test_effort_takes_out_the_bias_of_fishing_near_the_releases(small_sea):
    patch = {"fleets.boats.patches": {"centre": [180, 0], "reach_km": 250}, "releases.heaviest": 0.05}
    data, truth = small_sea(patch | {"releases.number": 6000})
    allowed, ignored = (fit(data, covariates=[], effort=effort) for effort in (True, False))
    assert allowed.get("diffusion").estimate == pytest.approx(truth.get("diffusion"), rel=0.1)
    assert ignored.get("diffusion").estimate < 0.7 * truth.get("diffusion")
    assert "no_effort" in [warning.code for warning in ignored.warnings]
    # With only the fish that came back, effort still says where they could have been caught.
    returned = simtest.Observations(
        recaptures=data.recaptures, catch_effort=data.catch_effort, habitat=data.habitat
    )
    assert fit(returned, covariates=[]).get("diffusion").estimate == pytest.approx(
        truth.get("diffusion"), rel=0.3
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"covariates": "ssst"}, "no covariate 'ssst'.*sst"),
        ({"cell_degrees": 0.05}, "the limit is 70,000"),
        ({"tracks": "only"}, "tracks table is needed"),
    ],
)
def test_settings_that_the_data_cannot_serve_are_refused(small_sea, settings, message):
    with pytest.raises(simtest.InputError, match=message):
        simtest.fit("habitat-movement", small_sea()[0], **settings)


def test_recaptures_outside_the_habitat_are_not_fitted_in_silence():
    elsewhere = habitat(np.arange(10.0), np.arange(10.0), sst=lambda x, y: x + y)
    found = simtest.fit(
        "habitat-movement", simtest.Observations(recaptures=recaptures(free, free), habitat=elsewhere)
    )
    assert found.status == "no_data"
    assert "5120 recaptures whose release lies on land or outside the ocean" in found.message


@pytest.mark.slow
@pytest.mark.parametrize("tracks", ["ignore", "also", "only"])
def test_admoves_skipjack(outside, tracks):
    found = fit(simtest.read_data(outside / "admove_skipjack"), tracks=tracks)
    assert found.get("diffusion").estimate == pytest.approx(12 * 55_640, rel=0.15)
    assert found.get("preferred_habitat", "sst").estimate == pytest.approx(25, abs=0.5)
    assert not found.warnings


@pytest.mark.slow
def test_indian_ocean_skipjack(outside, tmp_path):
    data = simtest.read_data(
        outside / "iotc_tags.csv.gz", drop_bad=tmp_path / "bad.csv", only={"species": "SKJ"}
    )
    found = fit(data)
    assert [row.quantity for row in found.rows] == ["diffusion"]
    assert {"no_effort", "left_out"} <= {warning.code for warning in found.warnings}
