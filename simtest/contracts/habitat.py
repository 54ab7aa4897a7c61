"""Habitat: a variable per covariate, on time, lat and lon. A field holds until the next time, and is NaN on land."""

from typing import TYPE_CHECKING

import numpy as np

from simtest.contracts.errors import InputError

if TYPE_CHECKING:
    from xarray import Dataset

AXES = ("time", "lat", "lon")
MAX_VALUES = 100_000_000
_OTHER_NAMES = {"latitude": "lat", "longitude": "lon", "date": "time", "valid_time": "time"}
_FILL_VALUES = (-999, -9999, -32767, -32768)


def checked_habitat(habitat: "Dataset", place: str) -> "Dataset":
    """The covariates in memory, with each axis rising. Longitudes run on past 180 across the date line."""
    import xarray as xr  # slow to import, and few data have a habitat

    if not isinstance(habitat, xr.Dataset):
        raise InputError(f"{place}: expected an xarray Dataset, not {type(habitat).__name__}")
    names = {name: _OTHER_NAMES.get(str(name).lower(), str(name).lower()) for name in habitat.coords}
    habitat = habitat.rename({old: new for old, new in names.items() if new in AXES and new not in habitat})
    if "time" in habitat.coords and not habitat["time"].ndim:
        habitat = habitat.expand_dims("time")
    for axis in AXES:
        if axis not in habitat.indexes:
            has = ", ".join(map(str, habitat.indexes)) or "none"
            raise InputError(
                f"{place}: needs the coordinates time, lat and lon, but has no {axis} (it has {has})"
            )
    habitat = habitat.squeeze(
        [d for d, size in habitat.sizes.items() if size == 1 and d not in AXES], drop=True
    )
    habitat = habitat[[name for name, field in habitat.items() if {"lat", "lon"} <= set(field.dims)]]
    if not habitat.data_vars:
        raise InputError(f"{place}: has no variable on lat and lon")
    if (
        size := habitat.sizes["time"] * sum(f.size // f.sizes.get("time", 1) for f in habitat.values())
    ) > MAX_VALUES:
        raise InputError(f"{place}: has {size:,} values, and the limit is {MAX_VALUES:,}; crop or coarsen it")
    habitat = _with_rising_axes(habitat, place).compute()
    for name, field in habitat.items():
        if others := [str(axis) for axis in field.dims if axis not in AXES]:
            raise InputError(
                f"{place}: {name} also varies by {others[0]}; keep one level of it in each variable"
            )
        if field.dtype.kind not in "biuf" or field.isnull().all():
            raise InputError(f"{place}: {name} holds no numbers; remove it")
        for value in (float(field.min()), float(field.max())):
            if value in _FILL_VALUES or abs(value) > 1e19:
                raise InputError(
                    f"{place}: {name} holds {value:g}; if that marks land, make it the _FillValue"
                )
    # A field without times, such as depth, holds throughout.
    lasting = {
        name: field.expand_dims(time=habitat["time"]) for name, field in habitat.items() if field.ndim == 2
    }
    return habitat.assign(lasting).transpose(*AXES).drop_encoding()


def _with_rising_axes(habitat: "Dataset", place: str) -> "Dataset":
    if habitat["time"].dtype.kind != "M" or habitat["time"].isnull().any():
        raise InputError(
            f"{place}: time does not hold dates; give it units such as 'days since 2000-01-01', "
            "in the standard calendar"
        )
    for axis, least, most in (("lat", -90, 90), ("lon", -180, 360)):
        values = habitat[axis].to_numpy()
        if values.dtype.kind not in "iuf" or not ((values >= least) & (values <= most)).all():
            raise InputError(f"{place}: {axis} must be in degrees, from {least} to {most}")
    lon = habitat["lon"].to_numpy()
    for other in (lon % 360, (lon + 180) % 360 - 180):
        if len(lon) > 1 and len(set(other)) == len(lon) and np.ptp(other) < np.ptp(lon) - 1e-3:
            habitat, lon = habitat.assign_coords(lon=habitat["lon"].copy(data=other)), other
    for axis in AXES:
        if (index := habitat.indexes[axis]).has_duplicates:
            raise InputError(f"{place}: {axis} {index[index.duplicated()][0]} stands twice; keep one")
    return habitat.sortby(list(AXES))
