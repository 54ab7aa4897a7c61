"""Tables that come typed already: DataFrames, Parquet files and R's .rds files."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simtest.contracts.errors import InputError, suggest
from simtest.contracts.tables import TABLES
from simtest.files.headings import SCHEMAS
from simtest.files.sheet import Sheet
from simtest.files.sides import plain

FRAME_FILES = (".parquet", ".rds")
MAX_PARQUET_CELLS = 200_000_000
MAX_RDS_BYTES = 50_000_000


def from_frame(table: str, frame: Any, place: str | None = None) -> Sheet:
    if plain(table) not in SCHEMAS:
        raise InputError(
            f"{place + ': ' if place else ''}no table is named {table!r}; {suggest(table, TABLES)}"
        )
    if not isinstance(frame, pd.DataFrame):
        wanted = "a data frame" if place else "a pandas DataFrame"
        raise InputError(f"{place or table}: expected {wanted}, not {type(frame).__name__}")
    named = [level for level in frame.index.names if level is not None and level not in frame]
    frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    if two_sided := isinstance(frame.columns, pd.MultiIndex):
        frame.columns = pd.Index(" ".join(map(str, levels)).strip() for levels in frame.columns)
    lines = np.arange(len(frame)) + 1
    return Sheet(plain(table), place or table, frame, lines, "row", from_text=False, two_sided=two_sided)


def read_frames(table: str, path: Path) -> list[Sheet]:
    """A file's one table, or the tables of a named list from R."""
    try:
        found = _parquet(path) if path.suffix.lower() == ".parquet" else _rds(path)
    except (InputError, PermissionError):
        raise
    except Exception:  # each library has many errors for a damaged file
        raise InputError(
            f"{path}: is damaged, or is not a {path.suffix} file; save it again, or as CSV"
        ) from None
    if isinstance(found, Mapping) and found:
        return [
            from_frame(str(name), _plain_types(frame), f"{path}, {name}") for name, frame in found.items()
        ]
    return [from_frame(table, _plain_types(found), str(path))]


def _parquet(path: Path) -> pd.DataFrame:
    from pyarrow import parquet

    with path.open("rb") as file:
        source = parquet.ParquetFile(file)
        if (cells := source.metadata.num_rows * source.metadata.num_columns) > MAX_PARQUET_CELLS:
            raise InputError(f"{path}: has {cells:,} cells, and the limit is {MAX_PARQUET_CELLS:,}")
        frame: pd.DataFrame = source.read().to_pandas()
    return frame


def _rds(path: Path) -> object:
    import rdata

    if (size := path.stat().st_size) > MAX_RDS_BYTES:
        raise InputError(
            f"{path}: is {size / 1e6:,.0f} MB, and the limit is {MAX_RDS_BYTES / 1e6:,.0f} MB; save it as CSV"
        )
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _r_days, "POSIXct": _r_times}
    with warnings.catch_warnings(action="ignore"):  # of classes such as tibble, which are data frames too
        return rdata.read_rds(path, constructor_dict=classes, default_encoding="utf-8")


def _r_days(days: Any, _: Mapping[str, Any]) -> Any:
    return pd.to_datetime(np.ma.filled(np.ma.asarray(days).astype(float), np.nan), unit="D").array


def _r_times(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    """The time on the clock of the zone that R recorded."""
    zone = str(np.ravel(attributes.get("tzone", ""))[0]) or "UTC"
    times = pd.to_datetime(np.ma.filled(np.ma.asarray(seconds).astype(float), np.nan), unit="s", utc=True)
    return times.tz_convert(zone).tz_localize(None).array


def _plain_types(frame: Any) -> Any:
    """Text as it is in a CSV file: without padding, and blank where it is empty."""
    if not isinstance(frame, pd.DataFrame):
        return frame
    frame = frame.rename(columns=str)
    for at, (_, values) in enumerate(frame.items()):
        if pd.api.types.is_string_dtype(values.dtype) and pd.api.types.infer_dtype(values) == "string":
            frame.isetitem(at, values.astype("str").str.strip().replace("", np.nan))
    return frame
