"""`habitat.nc`, read and written."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from simtest.contracts.errors import InputError
from simtest.contracts.habitat import checked_habitat
from simtest.contracts.observations import Misgiving, Observations
from simtest.files.netcdf_paths import readable, writable
from simtest.files.safe import replacing

if TYPE_CHECKING:
    from xarray import Dataset

HABITAT = "habitat.nc"


def read_habitat(path: Path) -> "Dataset":
    import xarray as xr

    try:
        name = readable(path)
        with warnings.catch_warnings(action="ignore"), xr.open_dataset(name, engine="netcdf4") as habitat:
            return checked_habitat(habitat, str(path))
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, OverflowError) as error:
        cause = getattr(error, "strerror", None) or str(error).partition(". ")[0]
        raise InputError(f"{path}: cannot be read as netCDF ({cause}); save it again") from None


def write_habitat(habitat: "Dataset", path: Path) -> None:
    with replacing(path) as scratch, writable(scratch) as file:
        habitat.to_netcdf(file, engine="netcdf4", encoding={name: {"zlib": True} for name in habitat})


def uncovered(data: Observations) -> list[str]:
    """Notes of positions that lie off the habitat's grid, or before its first time."""
    if data.habitat is None:
        return []
    lon, lat, start = (
        data.habitat["lon"].to_numpy(),
        data.habitat["lat"].to_numpy(),
        data.habitat["time"].to_numpy()[0],
    )
    wide, tall = (np.diff(axis).max(initial=0) / 2 for axis in (lon, lat))
    notes: list[str] = []
    for table, side in (("releases", ""), ("recaptures", ""), ("recaptures", "release_"), ("tracks", "")):
        frame = data[table]
        if not {f"{side}lon", f"{side}lat"} <= set(frame) or (side and "releases" in data):
            continue
        x, y = frame[f"{side}lon"], frame[f"{side}lat"]
        off = (
            ((x - lon[0] + wide) % 360 > np.ptp(lon) + 2 * wide) | (y < lat[0] - tall) | (y > lat[-1] + tall)
        )
        if f"{side}date" in frame:
            off |= x.notna() & (frame[f"{side}date"] < start.astype("datetime64[D]"))
        if off.any():
            doubt = f"lies outside the habitat's grid, or before its first time ({off.sum():,} such rows)."
            notes.append(Misgiving.of(f"{data.place(table, int(off.argmax()))}: {doubt}", about="lon|lat"))
    return notes
