"""`simtest.write_data`."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from simtest.contracts.dates import date_label
from simtest.contracts.errors import InputError
from simtest.contracts.observations import Observations
from simtest.contracts.tables import TABLES
from simtest.files.assessment.cohorts import Export
from simtest.files.assessment.multifan import multifan_text
from simtest.files.assessment.reading import ASSESSMENTS
from simtest.files.assessment.stock_synthesis import stock_synthesis_text
from simtest.files.assessment.writing_back import written_back
from simtest.files.finding import TABLE_FILES
from simtest.files.frames import FRAME_FILES
from simtest.files.habitat import HABITAT, write_habitat
from simtest.files.headings import SCHEMAS, STUDY
from simtest.files.safe import check_free, replacing, write_csv
from simtest.files.sides import plain

if TYPE_CHECKING:
    from xarray import Dataset


def write_data(
    data: Observations,
    path: str | PathLike[str],
    *,
    overwrite: bool = False,
    season_months: int | None = None,
    fleets: Mapping[str, int] | None = None,
    regions: Mapping[str, int] | None = None,
    drop_incomplete: bool = False,
    length_cm: float | None = None,
    length_bins: tuple[float, int, float] | None = None,
    age: float | None = None,
    model_year: str | None = None,
    like: str | PathLike[str] | None = None,
) -> list[str]:
    """Write a folder of CSV files, or a file that ends in .xlsx, .tag or .ss. Returns notes on what changed.

    The options after `overwrite` are for the last two, MULTIFAN-CL and Stock Synthesis. `season_months` is
    the time step, by default that of the releases. `fleets` and `regions` give names their numbers.
    `length_cm` and `age` stand in where a release has none, and `drop_incomplete` leaves out rows that cannot
    be placed. `length_bins` is (first edge, number, width). `model_year` is as in `read_data`. `like` is an
    assessment's folder: its own file is then written, with these tags in the place of its own.
    """
    if not isinstance(data, Observations):
        raise InputError(f"write_data takes Observations, not {type(data).__name__}; see read_data")
    path = Path(path).expanduser()
    suffix = "" if path.is_dir() else path.suffix.lower()
    export = Export(
        season_months,
        fleets or None,
        regions or None,
        drop_incomplete,
        length_cm,
        length_bins,
        age,
        model_year,
    )
    if suffix in ASSESSMENTS:
        unused = (
            {"age": age, "model-year": model_year}
            if suffix == ".tag"
            else {"length-cm": length_cm, "length-bins": length_bins}
        )
        for flag in (flag for flag, value in unused.items() if value is not None):
            raise InputError(f"{path}: --{flag} does not apply to a {suffix} file")
        check_free([path], overwrite)
        if like is None:
            lines, notes = (multifan_text if suffix == ".tag" else stock_synthesis_text)(data, export)
        else:
            lines, notes = written_back(data, export, Path(like).expanduser(), path)
        with replacing(path) as scratch:
            scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return notes
    if export != Export() or like is not None:
        raise InputError(
            f"{path}: only .tag and .ss files take options for seasons, numbers, lengths and ages"
        )
    tables = {name: _as_written(name, frame) for name, frame in data.tables.items()}
    if data.end is not None:
        tables[STUDY] = pd.DataFrame({"end": [str(data.end.date())]})
    if not tables and data.habitat is None:
        raise InputError(f"{path}: there are no tables to write")
    if suffix == ".xlsx":
        from simtest.files.workbook import write_workbook

        check_free([path], overwrite)
        write_workbook(tables, path)
        return (
            [] if data.habitat is None else ["A workbook cannot hold the habitat; write a folder to keep it."]
        )
    if suffix in (*TABLE_FILES, ".xls", ".ods") or path.is_file():
        raise InputError(f"{path}: name a folder, for CSV files, or a file that ends in .xlsx, .tag or .ss")
    return _write_folder(tables, data.habitat, path, overwrite)


def _write_folder(
    tables: Mapping[str, pd.DataFrame], habitat: "Dataset | None", folder: Path, overwrite: bool
) -> list[str]:
    # Any table left from earlier data would be read back as part of these.
    earlier = [
        file
        for file in sorted(folder.glob("*"))
        if (file.suffix.lower() in (*TABLE_FILES, *FRAME_FILES) and plain(file.stem) in SCHEMAS)
        or file.name.lower() == HABITAT
    ]
    check_free(earlier, overwrite)
    written = [f"{name}.csv" for name in tables] + [HABITAT] * (habitat is not None)
    stale = [file for file in earlier if file.name not in written]
    for file in stale:
        if file.with_name(f"{file.name}.old").exists():
            raise InputError(f"{file} is not part of these data; move it away, or choose another place")
    for file in stale:
        file.rename(file.with_name(f"{file.name}.old"))
    for name, frame in tables.items():
        write_csv(frame, folder / f"{name}.csv")
    if habitat is not None:
        write_habitat(habitat, folder / HABITAT)
    return [f"Renamed {file} to {file.name}.old, since it is not part of these data." for file in stale]


def _as_written(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Dates as text at their own precision, and whole numbers without a decimal point."""
    frame = frame.copy(deep=False)
    for name, column in TABLES[table].items():
        if name not in frame:
            continue
        if column.kind == "date":
            codes, pairs = pd.MultiIndex.from_arrays([frame[name], frame.pop(f"{name}_months")]).factorize()
            labels = [None if pd.isna(day) else date_label(day, span) for day, span in pairs]
            frame[name] = np.array(labels, dtype=object)[codes]
        elif column.kind == "number" and not ((frame[name] % 1 > 0) | (frame[name].abs() > 2**53)).any():
            frame[name] = frame[name].astype("Int64")
    return frame
