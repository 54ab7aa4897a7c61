from pathlib import Path

import pytest
import xarray as xr

from simtest import InputError, open_results
from simtest.files import netcdf_paths
from simtest.results.netcdf import write_summary

SAVED = Path(__file__).parents[1] / "results" / "format_1"


@pytest.fixture
def accented(monkeypatch, tmp_path):
    """A folder in which the library fails, as it does on Windows."""
    real = xr.backends.NetCDF4DataStore.open

    def fussy(filename, *args, **options):
        if not str(filename).isascii():
            raise PermissionError(13, "Permission denied")
        return real(filename, *args, **options)

    monkeypatch.setattr(xr.backends.NetCDF4DataStore, "open", fussy)
    monkeypatch.setattr(netcdf_paths, "_accepted", str.isascii)
    return tmp_path / "José"


def test_results_are_written_and_read_where_netcdf_cannot_go(accented):
    results = open_results(SAVED)
    write_summary(accented / "results.nc", results)
    assert [path.name for path in accented.iterdir()] == ["results.nc"]
    xr.testing.assert_equal(open_results(accented), results)


def test_with_nowhere_else_to_go_the_cause_is_named(accented, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(accented))
    for name in ("ProgramData", "PUBLIC"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(InputError, match="whole path is ASCII"):
        write_summary(accented / "results.nc", open_results(SAVED))
