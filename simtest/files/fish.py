"""A sheet with a row for each fish, in which release and recapture stand side by side."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.columns import factorized
from simtest.contracts.errors import InputError
from simtest.contracts.linking import TAG_NUMBERS
from simtest.contracts.observations import Misgiving
from simtest.contracts.tables import FROM_RELEASE, TABLES
from simtest.files.headings import Headings, kinds
from simtest.files.sheet import Sheet, distinct
from simtest.files.sides import name_by_sense, plain, sense

ROWS = ("releases", "recaptures")

_YES = {
    "1",
    "1_0",
    "y",
    "yes",
    "true",
    "t",
    "x",
    "si",
    "s",
    "oui",
    "o",
    "recaptured",
    "recovered",
    "returned",
}
_NO = {
    "0",
    "0_0",
    "n",
    "no",
    "false",
    "f",
    "non",
    "",
    "at_large",
    "at_liberty",
    "not_recaptured",
    "not_recovered",
}
_NOTHING = re.compile(r"[\W0_]*|-?9{3,4}(\.0)?|-[19]9?(\.0)?")
_DAY = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[/.-]\w{1,3}[/.-]\d\d(\d\d)?")
_EITHER_SIDE = ("region", "lon", "lat", "fleet")
_RELEASE_WORD = re.compile(r"^release_|_release(?=_|$)")
_OF_RECAPTURE = [name for name in TABLES["recaptures"] if name not in (*FROM_RELEASE, *TAG_NUMBERS, "count")]


def find_dates(sheet: Sheet) -> None:
    """Of two columns of dates, one full and one with many gaps, the first is of release, whatever their names."""
    days = [name for name in sheet.unknown() if _holds_days(sheet.frame[name])]
    sided = {sense(name).side: name for name in days if len(plain(name).split("_")) <= 2}
    if {"release", "recapture"} <= set(sided) and not sheet.columns("date", "part"):
        sheet.guessed += [sided["release"], sided["recapture"]]
        sheet.rename(sided["release"], "release_date")
        sheet.rename(sided["recapture"], "date")
    if sheet.columns("part") or "release_date" in sheet.frame:
        return
    filled = sheet.frame[days + ["date"] * ("date" in sheet.frame)].notna().mean()
    full, gappy = filled.index[filled > 0.95], filled.index[filled <= 0.75]
    if len(full) != 1 or len(gappy) != 1 or sense(sheet.heading(full[0])).side == "recapture":
        return
    freed, caught = sheet.heading(full[0]), sheet.heading(gappy[0])
    if full[0] == "date" and (_named_recaptures(sheet) or sense(caught).side != "recapture"):
        if not _named_recaptures(sheet) and sheet.frame[gappy[0]].notna().mean() < 0.5:
            doubt = (
                f"{sheet.name}: every row is read as a recapture; if {freed!r} is of the release and {caught!r} of the "
                f'recapture, use --column "{freed}=release_date" --column "{caught}=date", '
                f'and if not, --column "{caught}=ignore".'
            )
            sheet.notes.append(Misgiving(doubt))
        return
    sheet.rename(full[0], "release_date")
    sheet.rename(gappy[0], "date")
    unsure = caught if full[0] == "date" else freed
    sheet.notes.append(
        f"{sheet.name}: read {freed!r} as the date of release and {caught!r}, which many rows lack, as that of "
        f'recapture; if that is wrong, use --column "{unsure}=ignore".'
    )


def _named_recaptures(sheet: Sheet) -> bool:
    return (
        bool(re.search(r"(^|[/\\]|sheet )recaptures(\.[\w.]+)?$", sheet.name, re.IGNORECASE))
        and sheet.name != "recaptures"
    )


def _holds_days(values: pd.Series) -> bool:
    cells = distinct(values.dropna()[:200])
    return bool(cells and np.mean([bool(_DAY.fullmatch(str(cell))) for cell in cells]) > 0.9)


def recaptured(sheet: Sheet, rows: str | None) -> NDArray[np.bool_] | None:
    """Which rows were recaptured, if each is a release. None if each is a recapture."""
    frame = sheet.frame
    of_release = [
        name for name in sheet.columns("date", "part", "number", "text") if _RELEASE_WORD.search(name)
    ]
    if rows == "releases" and not of_release:
        raise InputError(
            f"{sheet.name}: --rows releases needs a column of the release, such as release_date; "
            "map yours with --column YOURS=release_date"
        )
    if rows == "recaptures" or not of_release or frame.empty:
        return None
    flags = {name: marks for name in sheet.unknown() if (marks := _flag(frame[name])) is not None}
    own = [name for name in frame if name not in flags and _of_recapture(sheet, name)]
    said = {name: _says_something(frame[name]) for name in own}
    timed = [
        name for name in own if name in ("date", "year") or name.endswith(("_at_liberty", "_time_years"))
    ]
    caught = np.logical_or.reduce([np.zeros(len(frame), dtype=bool), *(said[name] for name in timed)])
    undated = ~caught
    for name in own:
        # Where most rows have no date, what nearly all of those hold is a filler, or is of the release.
        if not (
            timed and undated.mean() >= 0.5 and said[name][undated].mean() > 0.9 and not _is_measured(name)
        ):
            caught = caught | said[name]
    flag = _best_flag(sheet, flags, caught, bool(own))
    if flag is not None:
        if (denied := caught & ~flags[flag]).any():
            doubt = (
                f"has a recapture, though {flag!r} denies it ({denied.sum():,} such rows, read as recaptured)"
            )
            sheet.notes.append(Misgiving(f"{sheet.source.place(int(denied.argmax()))}: {doubt}."))
        caught = caught | flags[flag]
        sheet.frame = frame.drop(columns=flag)
    elif not own and rows is None:
        return None
    # A row that tells of neither side is no sign of a fish at large.
    at_large = (~caught & frame[of_release].notna().any(axis=1).to_numpy()).mean()
    least = 0.5 if _named_recaptures(sheet) else 0.24
    if rows == "releases" or flag is not None or at_large > (0 if sheet.two_sided else least):
        sheet.notes.append(
            f"{sheet.name}: read as a row for each of {len(caught):,} releases, of which {caught.sum():,} were "
            "recaptured" + ("." if rows or flag else "; if every row is a recapture, use --rows recaptures.")
        )
        return caught
    if at_large:
        doubt = (
            f"{sheet.source.place(int(caught.argmin()))}: says nothing of a recapture ({(~caught).sum():,} such rows), "
            "but is read as one; use --rows releases if such fish were not caught, and --rows recaptures if they were."
        )
        sheet.notes.append(Misgiving(doubt) if at_large > 0.05 else doubt)
    return None


def _is_measured(name: str) -> bool:
    return name.startswith("length_recapture")


def _of_recapture(sheet: Sheet, name: str) -> bool:
    if name in kinds(sheet.table):
        return name in _OF_RECAPTURE or not (
            name in TABLES["recaptures"] or "release" in name or name == "date_months"
        )
    return sense(name).side == "recapture"


def _says_something(values: pd.Series) -> NDArray[np.bool_]:
    if values.dtype.kind == "f":
        return (values.notna() & ~values.isin([0, -1, -9, -99, 999, -999, 9999, -9999])).to_numpy()
    codes, cells = factorized(values)
    return np.array([*(not _NOTHING.fullmatch(str(cell)) for cell in cells), False])[codes]


def _flag(values: pd.Series) -> NDArray[np.bool_] | None:
    """Where a column of yes and no says yes."""
    if values[:200].nunique() > 6:
        return None
    codes, cells = factorized(values)
    words = [plain(cell) for cell in cells]
    if not set(words) & _YES or not set(words) <= _YES | _NO:
        return None
    return np.array([*(word in _YES for word in words), False])[codes]


def _best_flag(
    sheet: Sheet, flags: dict[str, NDArray[np.bool_]], caught: NDArray[np.bool_], told: bool
) -> str | None:
    """The column that says which fish came back: by its heading, or since it agrees with the other columns."""
    misses = {}
    for name, flag in flags.items():
        worded = sense(name).side == "recapture" and len(plain(name).split("_")) <= 2
        denied, added = (caught & ~flag).sum(), (flag & ~caught).sum()
        close = denied + added <= 0.05 * caught.sum() and (~flag).mean() >= 0.5
        if (worded and denied <= 0.1 * caught.sum() and not flag.all()) or (told and close):
            misses[name] = denied + added * (not worded)
    return min(misses, key=misses.__getitem__, default=None)


def split(sheet: Sheet, caught: NDArray[np.bool_], headings: Headings) -> list[Sheet]:
    """Releases, and the recaptures of those that were caught."""
    freed: dict[str, str] = {}  # the sheet's columns, by their names in each table
    found: dict[str, str] = {}
    known = kinds("recaptures")
    for name in sorted(sheet.frame, key=lambda name: name not in known):
        side = sense(sheet.heading(name)).side
        at_large = sheet.frame[name].notna().to_numpy()[~caught]
        of_all = side != "recapture" and at_large.sum() > len(at_large) / 2
        if name not in known:
            if side == "recapture" or not (side == "release" or at_large.any() or caught.all()):
                found[name] = name
            else:
                ours = headings.name("releases", name)
                freed[ours if ours and ours not in freed else name] = name
        elif _RELEASE_WORD.search(name) and "_time_" not in name:
            freed[_RELEASE_WORD.sub("", name)] = name
        elif name in FROM_RELEASE or name in TAG_NUMBERS:
            freed[name] = name
        elif name == "count":
            freed[name] = found[name] = name
        elif name in _EITHER_SIDE and of_all and f"release_{name}" not in sheet.frame:
            freed[name] = name
            sheet.notes.append(
                f"{sheet.name}: {name} is read as of the release, since fish at large have it too."
            )
        else:
            found[name] = name
    releases, recaptures = _part(sheet, "releases", freed, None), _part(sheet, "recaptures", found, caught)
    releases.by_fish = recaptures.by_fish = True
    recaptures.release_rows = np.flatnonzero(caught)
    return [releases, recaptures]


def by_event(sheet: Sheet, headings: Headings) -> list[Sheet] | None:
    """Releases and recaptures, if they stand in rows of their own and a column says which each is."""
    for name in sheet.unknown():
        if sheet.frame[name].dtype.kind != "O" or sheet.frame[name][:200].nunique() > 4:
            continue
        codes, labels = factorized(sheet.frame[name])
        sides = [sense(label).side for label in labels[:5]]
        if (
            len(labels) > 4
            or set(sides) != {"release", "recapture"}
            or (codes < 0).any()
            or "release_date" in sheet.frame
        ):
            continue
        caught = (np.array(sides) == "recapture")[codes]
        columns = {}
        for table, side in (("releases", "release"), ("recaptures", "recapture")):
            others = [column for column in sheet.frame if column != name]
            meant = {column: name_by_sense(sense(column)._replace(side=side), table) for column in others}  # type: ignore[arg-type]
            columns[table] = {
                headings.name(table, column) or (ours if ours and "length" in ours else column): column
                for column, ours in meant.items()
            }
        sheet.guessed += [column for column in sheet.unknown() if sense(column).thing == "length"]
        sheet.notes.append(f"{sheet.name}: read each row as a release or a recapture, as {name!r} says.")
        return [_part(sheet, table, columns[table], caught == (table == "recaptures")) for table in columns]
    return None


def _part(sheet: Sheet, table: str, columns: dict[str, str], rows: NDArray[np.bool_] | None) -> Sheet:
    frame = sheet.frame[list(columns.values())].set_axis(list(columns), axis=1)
    return replace(
        sheet,
        table=table,
        frame=frame if rows is None else frame[rows].reset_index(drop=True),
        lines=sheet.lines if rows is None else sheet.lines[rows],
        headings={new: sheet.heading(old) for new, old in columns.items()},
        notes=sheet.notes if table == "releases" else [],
        alone=False,
    )
