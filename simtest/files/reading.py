"""`simtest.read_data`: find the tables in whatever was given, and make Observations of them."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from simtest.contracts.columns import Complaint
from simtest.contracts.errors import InputError, suggest
from simtest.contracts.observations import Observations
from simtest.contracts.tables import TABLES
from simtest.datasets import bundled
from simtest.files.assessment.cohorts import check_season
from simtest.files.assessment.reading import ASSESSMENTS as ASSESSMENTS
from simtest.files.assessment.reading import read_assessment
from simtest.files.assessment.stream import Found
from simtest.files.dates import ORDERS
from simtest.files.delimited import read_delimited
from simtest.files.doubts import unit_notes
from simtest.files.headings import SCHEMAS, STUDY, ColumnMap, Headings, plain
from simtest.files.numbers import MARKS
from simtest.files.sheet import Sheet
from simtest.files.text import read_text
from simtest.files.tidy import tidy

WORKBOOKS = (".xlsx", ".xlsm")
TABLE_FILES = (".csv", ".tsv", ".tab", ".txt", *WORKBOOKS)
# What lies beside simulated or bundled tables, and is no observation.
_COMPANIONS = ("truth", "plots", "about")

DataSource: TypeAlias = str | PathLike[str] | pd.DataFrame | Mapping[str, pd.DataFrame]


def read_data(
    source: DataSource,
    *,
    columns: ColumnMap | None = None,
    dates: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    encoding: str | None = None,
    end: object = None,
    season_months: int | None = None,
    model_year: str | None = None,
) -> Observations:
    """Read a folder, a workbook, a lone table, an assessment's tag file, a bundled data set or DataFrames.

    `columns` maps your headings to simtest's names, as a dict or a TOML file. `dates`, `decimal` and
    `encoding` settle what a file leaves open. `end` is the study's last day or month. `season_months` is the
    time step of an assessment's file, and `model_year` ("13=1950-Q1") dates a Stock Synthesis model whose
    years are quarters. What was skipped or inferred is told in the result's `notes`.
    """
    found = find_tables(source, columns, dates, decimal, encoding, season_months, model_year)
    return observations(found, end)


def observations(found: Found, end: object = None, complain: Complaint | None = None) -> Observations:
    end = found.end if end is None else end
    data = Observations._from_files(found.tables, found.sources, end, found.notes, complain)
    data.notes += unit_notes(data)
    return data


def find_tables(
    source: DataSource,
    columns: ColumnMap | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    season_months: int | None = None,
    model_year: str | None = None,
) -> Found:
    for flag, value, valid in (("dates", dates, ORDERS), ("decimal", decimal, tuple(MARKS))):
        if value is not None and value not in valid:
            raise InputError(f"--{flag} is {value!r}, but must be {' or '.join(valid)}")
    check_season(season_months)
    headings = Headings(columns)
    notes: list[str] = []
    if isinstance(source, pd.DataFrame | Mapping):
        frames = {"recaptures": source} if isinstance(source, pd.DataFrame) else source
        sheets = [_from_frame(name, frame) for name, frame in frames.items()]
    else:
        path = _located(source)
        if (assessment := read_assessment(path, encoding, season_months, model_year)) is not None:
            return assessment
        try:
            if path.is_dir():
                sheets = _from_folder(path, headings, encoding, notes)
            elif path.suffix.lower() in WORKBOOKS:
                sheets = _from_workbook(path, headings, notes)
            else:
                text = read_text(path, encoding, notes)
                sheets = [read_delimited(_lone_table(path), path, text, headings)]
        except OSError as error:
            raise InputError(f"{error.filename or path}: {error.strerror}") from None
    if season_months or model_year:
        raise InputError("--season-months and --model-year are for MULTIFAN-CL and Stock Synthesis files")
    tidy(sheets, headings, dates, decimal, from_files=not isinstance(source, pd.DataFrame | Mapping))
    found = Found({}, {}, None, notes + [note for sheet in sheets for note in sheet.notes])
    for sheet in sheets:
        if sheet.table != STUDY:
            found.tables[sheet.table], found.sources[sheet.table] = sheet.frame, sheet.source
        elif len(sheet.frame) != 1 or "end" not in sheet.frame:
            raise InputError(f"{sheet.name}: must have one row, with the study's last day under 'end'")
        else:
            found.end = sheet.frame["end"].iloc[0]
    return found


def _located(source: object) -> Path:
    if not isinstance(source, str | PathLike) or source == "":
        raise InputError(f"data must be a path, a bundled data set's name or DataFrames, not {source!r:.40}")
    path = Path(source).expanduser()
    if path.exists():
        return path
    if str(source) in bundled():
        return bundled()[str(source)].folder
    names = {name: name for name in bundled()} | {file.name: str(file) for file in path.parent.glob("*")}
    near = [names[name] for name in get_close_matches(path.name, names, n=1, cutoff=0.75)]
    hint = f"did you mean {near[0]!r}?" if near else "`simtest list` names the bundled ones"
    raise InputError(f"{source}: no such file, folder or bundled data set; {hint}")


def _from_frame(name: str, frame: Any) -> Sheet:
    if plain(name) not in SCHEMAS:
        raise InputError(f"no table is named {name!r}; {suggest(name, TABLES)}")
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name}: expected a pandas DataFrame, not {type(frame).__name__}")
    named = [level for level in frame.index.names if level is not None and level not in frame]
    frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    return Sheet(plain(name), name, frame, np.arange(len(frame)) + 1, "row")


def _lone_table(path: Path) -> str:
    return plain(path.stem) if plain(path.stem) in TABLES else "recaptures"


def _from_folder(folder: Path, headings: Headings, encoding: str | None, notes: list[str]) -> list[Sheet]:
    # Excel keeps a lock file, "~$name", beside a workbook that is open.
    files = sorted(
        file for file in folder.iterdir() if not file.name.startswith((".", "~$")) and file.suffix != ".old"
    )
    stems = {file.name: plain(file.name.partition(".")[0]) for file in files if not file.is_dir()}
    readable = [
        file.name
        for file in files
        if file.suffix.lower() in TABLE_FILES and plain(file.stem) == stems.get(file.name)
    ]
    sheets = []
    for table, name in _chosen(folder, stems, readable, "file", notes).items():
        if (path := folder / name).suffix.lower() in WORKBOOKS:
            sheets += _from_workbook(path, headings, notes, only=table)
        else:
            sheets.append(read_delimited(table, path, read_text(path, encoding, notes), headings))
    return sheets


def _from_workbook(path: Path, headings: Headings, notes: list[str], only: str | None = None) -> list[Sheet]:
    # openpyxl takes longer to import than most CSV files take to read.
    from simtest.files.workbook import read_sheet, sheet_names

    stems = {title: plain(title) for title in sheet_names(path)}
    if len(stems) == 1 and (only or not set(stems.values()) & set(TABLES)):
        chosen = {only or _lone_table(path): next(iter(stems))}
    else:
        chosen = _chosen(path, stems, stems, "sheet", notes)
        if only and list(chosen) != [only]:
            raise InputError(f"{path}: in a folder, a workbook holds one table; or read it by itself")
    return [read_sheet(table, path, title, headings) for table, title in chosen.items()]


def _chosen(
    place: Path, stems: Mapping[str, str], readable: Iterable[str], word: str, notes: list[str]
) -> dict[str, str]:
    """The file or sheet of each table. One that nearly names a missing table is refused, and others noted."""
    chosen: dict[str, str] = {}
    for name in readable:
        if stems[name] in SCHEMAS and chosen.setdefault(stems[name], name) != name:
            raise InputError(f"{place}: {chosen[stems[name]]} and {name} are the same table; keep one")
    others = [name for name, stem in stems.items() if name not in chosen.values() and stem not in _COMPANIONS]
    absent = [table for table in TABLES if table not in chosen]
    for name in others:
        for table in get_close_matches(stems[name], absent, n=1, cutoff=0.85):
            remedy = f"save it as {table}.csv" if word == "file" else f"rename it {table}"
            raise InputError(f"{place}: {word} {name!r} would not be read; {remedy}, or move it away")
    listing = ", ".join(others[:8]) + ", ..." * (len(others) > 8)
    if not chosen.keys() - {STUDY}:
        has = f"it has {listing}" if others else "it is empty"
        raise InputError(f"{place}: no {word} is named after a table, such as releases or recaptures ({has})")
    if others:
        notes.append(f"{place}: did not read {listing}, since no table has such a name.")
    return chosen
