import numpy as np
import pandas as pd
import pytest
import xarray as xr
from simtest.builtin.operating_models.grid.preset import eastern_pacific_skipjack
from simtest.builtin.operating_models.grid.replicate import GridReplicate

from simtest.contracts.streams import Streams

# A small open sea without preference, in which F is 0.6 a year everywhere and every tag comes back.
CALM = {
    "ocean": {"lon": [-140, -100], "lat": [-20, 20], "cell_degrees": 2, "land": False},
    "regions.only": ["all"],
    "movement.preference.only": [],
    "recruitment.sigma": 0,
    "growth.cv": 0,
    "stock.max_age": 2,
    "fleets": {"only": ["boats"], "boats": {"catchability": 1e-4, "effort.level": 500}},
    "releases": {"number": 4000, "events": 1, "lengths": 50, "tag_types.archival": 0},
    "study.follow_up": 1,
    "tag_types.conventional": {"retention": 1, "shedding_rate": 0},
    "schools.size": 1,
    "tracks.error_km": 0,
}


@pytest.fixture(scope="session")
def calm():
    """Observations and truth of the calm sea, with some changes."""

    def simulate(*changes, replicate=0):
        settings = eastern_pacific_skipjack.configure(CALM, *changes)
        return eastern_pacific_skipjack(settings, Streams(1, replicate))

    return simulate


@pytest.fixture(scope="session")
def hidden():
    """A replicate of the calm sea, with all that an estimator does not see."""
    return lambda *changes: GridReplicate(eastern_pacific_skipjack.configure(CALM, *changes), Streams(1))


@pytest.fixture
def habitat_file(tmp_path):
    """Write fields that are functions of the number of the time, lat and lon."""

    def write(lon, lat, times=("2020-01-01",), name="habitat.nc", **fields):
        axes = np.meshgrid(np.arange(len(times)), lat, lon, indexing="ij")
        variables = {key: (("time", "lat", "lon"), 1.0 * field(*axes)) for key, field in fields.items()}
        coordinates = {"time": pd.to_datetime(list(times)), "lat": lat, "lon": lon}
        xr.Dataset(variables, coordinates).to_netcdf(tmp_path / name)
        return str(tmp_path / name)

    return write
