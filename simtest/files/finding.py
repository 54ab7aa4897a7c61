"""Find the tables in whatever was given: a folder, a workbook, a lone file or DataFrames."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.assessment_tables import ASSESSMENT_TABLES
from simtest.contracts.errors import InputError
from simtest.contracts.tables import TABLES
from simtest.datasets import bundled
from simtest.files.assessment.cohorts import check_season
from simtest.files.assessment.reading import read_assessment
from simtest.files.assessment.stream import Found
from simtest.files.dates import ORDERS, period_in_heading
from simtest.files.delimited import read_delimited
from simtest.files.fish import ROWS
from simtest.files.frames import FRAME_FILES, from_frame, read_frames
from simtest.files.habitat import HABITAT, read_habitat
from simtest.files.heading_rows import NoHeadings
from simtest.files.headings import SCHEMAS, STUDY, ColumnMap, Headings, kinds
from simtest.files.mark import read_mark
from simtest.files.matrices import read_json_matrix
from simtest.files.numbers import MARKS
from simtest.files.sheet import Sheet
from simtest.files.sides import plain, sense
from simtest.files.text import read_text
from simtest.files.tidy import tidy

if TYPE_CHECKING:
    from xarray import Dataset

WORKBOOKS = (".xlsx", ".xlsm")
TABLE_FILES = (".csv", ".tsv", ".tab", ".txt", *WORKBOOKS)
# What lies beside simulated or bundled tables, and is no observation.
_COMPANIONS = ("truth", "plots", "about")
# Names that users also give to tables of their own, which are then passed over.
_COMMON_NAMES = ("tracks", *ASSESSMENT_TABLES)
_MOST_TRIED = 8  # other files or sheets, in looking for one of fish

DataSource: TypeAlias = str | PathLike[str] | pd.DataFrame | Mapping[str, pd.DataFrame]
Reader: TypeAlias = Callable[[str], list[Sheet]]  # reads a file or sheet as the table named


@dataclass
class Tables(Found):
    """`release_rows` links the two sides of a sheet of fish. `headings` has the user's own, by table and name."""

    release_rows: NDArray[np.intp] | None = None
    headings: dict[tuple[str, str], object] = field(default_factory=dict)
    habitat: "Dataset | None" = None
    vetted: bool = False  # its other columns are known to be harmless


def find_tables(
    source: DataSource,
    columns: ColumnMap | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    season_months: int | None = None,
    model_year: str | None = None,
    rows: str | None = None,
) -> Tables:
    for flag, value, valid in (
        ("dates", dates, ORDERS),
        ("decimal", decimal, tuple(MARKS)),
        ("rows", rows, ROWS),
    ):
        if value is not None and value not in valid:
            raise InputError(f"--{flag} is {value!r}, but must be {' or '.join(valid)}")
    check_season(season_months)
    headings, found = Headings(columns), Tables({}, {}, None, [])
    if isinstance(source, pd.DataFrame | Mapping):
        frames = {"recaptures": source} if isinstance(source, pd.DataFrame) else source
        sheets = [from_frame(name, frame) for name, frame in frames.items()]
    else:
        path = _located(source)
        found.vetted = any(path == each.folder for each in bundled().values())
        try:
            habitats = [file for file in path.glob("*.[nN][cC]") if file.name.lower() == HABITAT]
            found.habitat = read_habitat(habitats[0]) if habitats else None
            if (stated := read_assessment(path, encoding, season_months, model_year)) is not None:
                return Tables(**vars(stated), habitat=found.habitat, vetted=True)
            if path.is_dir():
                sheets = _from_folder(path, headings, encoding, found.notes)
            elif path.suffix.lower() == ".inp":
                sheets, model_year = read_mark(path, read_text(path, encoding, found.notes), model_year), None
            else:
                sheets = _from_lone_file(path, headings, encoding, found.notes)
        except OSError as error:
            raise InputError(f"{error.filename or path}: {error.strerror}") from None
    if season_months or model_year:
        raise InputError("--season-months and --model-year are for MULTIFAN-CL and Stock Synthesis files")
    _mark_lone_recaptures(sheets, headings)
    for sheet in tidy(sheets, headings, dates, decimal, rows):
        found.notes += sheet.notes
        if sheet.table != STUDY:
            found.tables[sheet.table], found.sources[sheet.table] = sheet.frame, sheet.source
            found.headings |= {(sheet.table, name): own for name, own in sheet.headings.items()}
            found.release_rows = found.release_rows if sheet.release_rows is None else sheet.release_rows
        elif len(sheet.frame) != 1 or "end" not in sheet.frame:
            raise InputError(f"{sheet.name}: must have one row, with the study's last day under 'end'")
        else:
            found.end = sheet.frame["end"].iloc[0]
    return found


def _mark_lone_recaptures(sheets: list[Sheet], headings: Headings) -> None:
    """One table of tags with no other beside it may hold both releases and recaptures."""
    tags = [sheet for sheet in sheets if sheet.table in ROWS]
    if len(tags) == 1 and (
        tags[0].table == "recaptures" or _has_both_sides(tags[0], headings, of_releases=True)
    ):
        tags[0].table, tags[0].alone = "recaptures", True


def _has_both_sides(sheet: Sheet, headings: Headings, of_releases: bool = False) -> bool:
    said = {sense(headings.name("recaptures", heading) or heading)[:2] for heading in sheet.frame}
    said |= {sense(heading)[:2] for heading in sheet.frame}
    if sum(map(bool, map(period_in_heading, sheet.frame))) > 2 and not of_releases:
        return any(side == "release" for side, _ in said)
    if ("recapture", "date") in said:
        return True
    return not of_releases and (
        ("release", "date") in said or {("release", "length"), ("recapture", "length")} <= said
    )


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


def _from_file(
    path: Path, headings: Headings, encoding: str | None, notes: list[str], table: str
) -> list[Sheet]:
    if path.suffix.lower() in WORKBOOKS:
        return _from_workbook(path, headings, notes, only=table)
    if path.suffix.lower() in FRAME_FILES:
        return read_frames(table, path)
    return [read_delimited(table, path, read_text(path, encoding, notes), headings)]


def _from_lone_file(path: Path, headings: Headings, encoding: str | None, notes: list[str]) -> list[Sheet]:
    if path.suffix.lower() in WORKBOOKS:
        return _from_workbook(path, headings, notes)
    if path.suffix.lower() == ".json":
        return [read_json_matrix(path, read_text(path, encoding, notes))]
    if path.suffix.lower() == ".nc":
        raise InputError(
            f"{path}: a habitat is read with its tags; name it {HABITAT}, and give the folder of both"
        )
    return _lone_table(path, partial(_from_file, path, headings, encoding, notes), headings)


def _lone_table(path: Path, read: Reader, headings: Headings) -> list[Sheet]:
    """The table that the file is named after; or else recaptures; or else fish of known age."""
    stem = plain(Path(path.name.removesuffix(".gz")).stem)
    if stem in TABLES:
        return read(stem)
    try:
        return read("recaptures")
    except NoHeadings as refusal:
        with suppress(NoHeadings):
            (sheet,) = read("aged_fish")
            if any(headings.name("aged_fish", heading) == "age" for heading in sheet.frame):
                sheet.notes.append(f"{path}: read as aged_fish, going by its headings.")
                return [sheet]
        raise refusal from None


def _from_folder(folder: Path, headings: Headings, encoding: str | None, notes: list[str]) -> list[Sheet]:
    # Excel keeps a lock file, "~$name", beside a workbook that is open.
    files = sorted(
        file
        for file in folder.iterdir()
        if not (
            file.name.startswith((".", "~$"))
            or file.suffix == ".old"
            or file.is_dir()
            or file.name.lower() == HABITAT
        )
    )
    stems = {file.name: plain(file.name.partition(".")[0]) for file in files}
    texts = [
        file for file in files if file.suffix.lower() in TABLE_FILES and plain(file.stem) == stems[file.name]
    ]
    typed = [
        file
        for file in files
        if file.suffix.lower() in FRAME_FILES
        and plain(file.stem) == stems[file.name] not in [stems[t.name] for t in texts]
    ]
    packed = [
        file for file in files if file.name.lower().endswith(".csv.gz") and stems[file.name] not in SCHEMAS
    ]
    readers: dict[str, Reader] = {
        file.name: partial(_from_file, file, headings, encoding, notes) for file in texts + typed + packed
    }
    return _chosen(folder, stems, readers, headings, "file", notes)


def _from_workbook(path: Path, headings: Headings, notes: list[str], only: str | None = None) -> list[Sheet]:
    # openpyxl takes longer to import than most CSV files take to read.
    from simtest.files.workbook import read_sheet, sheet_names

    def read(title: str, table: str) -> list[Sheet]:
        return [read_sheet(table, path, title, headings)]

    stems = {title: plain(title) for title in sheet_names(path)}
    readers: dict[str, Reader] = {title: partial(read, title) for title in stems}
    if len(stems) == 1 and (only or not set(stems.values()) & set(TABLES)):
        (reader,) = readers.values()
        return reader(only) if only else _lone_table(path, reader, headings)
    sheets = _chosen(path, stems, readers, headings, "sheet", notes)
    if only and [sheet.table for sheet in sheets] != [only]:
        raise InputError(f"{path}: in a folder, a workbook holds one table; or read it by itself")
    return sheets


def _chosen(
    place: Path,
    stems: Mapping[str, str],
    readers: Mapping[str, Reader],
    headings: Headings,
    word: str,
    notes: list[str],
) -> list[Sheet]:
    """The file or sheet of each table. One that nearly names a missing table is refused, and others noted."""
    named: dict[str, str] = {}
    for name in readers:
        if stems[name] in SCHEMAS and named.setdefault(stems[name], name) != name:
            raise InputError(f"{place}: {named[stems[name]]} and {name} are the same table; keep one")
    others = [name for name, stem in stems.items() if name not in named.values() and stem not in _COMPANIONS]
    absent = [table for table in TABLES if table not in named and table not in _COMMON_NAMES]
    for name in others:
        for table in get_close_matches(stems[name], absent, n=1, cutoff=0.85):
            remedy = f"save it as {table}.csv" if word == "file" else f"rename it {table}"
            raise InputError(f"{place}: {word} {name!r} would not be read; {remedy}, or move it away")
    sheets = []
    for table, name in named.items():
        read = _if_ours(readers[name], table, headings) if table in _COMMON_NAMES else readers[name](table)
        sheets += read
        if not read:
            notes.append(
                f"{place}: did not read {name}, since its headings are not those of simtest's {table}."
            )
    if not named.keys() & set(ROWS):
        fish = _of_fish({name: readers[name] for name in others if name in readers}, headings)
        if len(fish) == 1:
            ((name, sheet),) = fish.items()
            sheets.append(sheet)
            others.remove(name)
        elif fish and not sheets:
            remedy = (
                "give one of them as the data" if word == "file" else "rename one recaptures, or join them"
            )
            raise InputError(f"{place}: {word}s {' and '.join(fish)} each hold tagged fish; {remedy}")
    listing = ", ".join(others[:8]) + ", ..." * (len(others) > 8)
    if not {sheet.table for sheet in sheets} - {STUDY}:
        has = f"it has {listing}" if others else "it is empty"
        raise InputError(f"{place}: no {word} is named after a table, such as releases or recaptures ({has})")
    if others:
        notes.append(f"{place}: did not read {listing}, since no table has such a name.")
    return sheets


def _if_ours(read: Reader, table: str, headings: Headings) -> list[Sheet]:
    with suppress(NoHeadings):
        for sheet in read(table):
            names = [headings.name(table, heading) or sense(heading).thing for heading in sheet.frame]
            if {"lon", "lat"} <= set(names) if table == "tracks" else set(names) <= set(kinds(table)):
                return [sheet]
    return []


def _of_fish(readers: Mapping[str, Reader], headings: Headings) -> dict[str, Sheet]:
    """The files or sheets whose headings tell of both release and recapture, whatever their names."""
    found = {}
    for name, read in list(readers.items())[:_MOST_TRIED]:
        with suppress(InputError):  # it may be anything
            if _has_both_sides(sheet := read("recaptures")[0], headings):
                found[name] = sheet
    return found
