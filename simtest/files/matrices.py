"""Recovery matrices: a row for each release, and a column for each period of recapture."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from simtest.contracts.errors import InputError
from simtest.files.dates import period_in_heading
from simtest.files.headings import DATE_PARTS
from simtest.files.sheet import Sheet, distinct
from simtest.files.sides import plain, sense
from simtest.files.totals import holds_amounts, names_a_count, stacked


def unfolded(sheet: Sheet) -> list[Sheet] | None:
    """If the sheet is a matrix, its recaptures, and its releases too if it counts them."""
    periods = {name: period for name in sheet.unknown() if (period := period_in_heading(name))}
    if sheet.table != "recaptures" or len(periods) < 2:
        return None
    sums = [name for name in sheet.unknown() if _is_sum(sheet, name, list(periods))]
    sheet.frame = sheet.frame.drop(columns=sums)
    for name in ("date", *DATE_PARTS):
        if name in sheet.frame and f"release_{name}" not in sheet.frame:
            sheet.rename(name, f"release_{name}")
    others = [name for name in sheet.unknown() if name not in periods]
    if others and others[0] == sheet.frame.columns[0] and not sheet.columns("date", "part"):
        if all(map(period_in_heading, distinct(sheet.frame[others[0]]))):
            sheet.rename(others.pop(0), "release_date")
        elif "group" not in sheet.frame:
            sheet.rename(others.pop(0), "group")
    released = _released(sheet, [name for name in others if holds_amounts(name, sheet.frame[name])])
    sheets = []
    if released and sheet.alone:
        if "group" not in sheet.frame:
            keys = sheet.frame[sheet.columns("date", "part", "text")].astype(object).fillna("").astype(str)
            sheet.frame["group"] = keys.agg("-".join, axis=1) if keys.shape[1] else sheet.lines.astype(str)
        frame = sheet.frame.drop(columns=list(periods)).rename(columns={released: "count"})
        frame = frame.rename(columns=lambda name: re.sub(r"^release_|_release", "", name))
        sheets.append(replace(sheet, table="releases", frame=frame, notes=[], alone=False))
        sheet.frame, sheet.alone = sheet.frame.filter(["group", "fleet", *periods]), False
    elif released:
        sheet.frame = sheet.frame.drop(columns=released)
    stacked(sheet, list(periods), "date", list(periods.values()))
    # Programs fill the cells before a release with 0 or -1. Zeros of the last period tell when the study ended.
    counts = pd.to_numeric(sheet.frame["count"], errors="coerce")
    sheet.drop(((counts == -1) | ((counts == 0) & (sheet.frame["date"] != max(periods.values())))).to_numpy())
    sheet.notes.append(
        f"{sheet.name}: read as a matrix of recaptures in {min(periods.values())} to {max(periods.values())}"
        + (f", with releases in {released!r}." if sheets else ".")
    )
    return [*sheets, sheet]


def _is_sum(sheet: Sheet, name: str, periods: list[str]) -> bool:
    if name in periods or sense(name).side == "release":
        return False
    numbers = sheet.frame[[name, *periods]].astype(object).apply(pd.to_numeric, errors="coerce").clip(lower=0)
    adds_up = np.allclose(numbers[name], numbers[periods].sum(axis=1))
    return bool(adds_up or sense(name).side == "recapture" or "never" in plain(name))


def _released(sheet: Sheet, amounts: list[str]) -> str | None:
    if "count" in sheet.frame:
        return "count"
    worded = [name for name in amounts if names_a_count(name) or sense(name).side == "release"]
    if len(found := worded or amounts) > 1 and sheet.alone:
        raise InputError(
            f"{sheet.name}: is a recovery matrix, but either of {', '.join(map(repr, found))} could be the "
            f'number released; name it, as with --column "{found[0]}=count"'
        )
    return found[0] if found else None


def read_json_matrix(path: Path, text: bytes) -> Sheet:
    """The arguments of fishmethods' irm_h in R, saved as JSON."""
    try:
        given = json.loads(text)
        (first, last), (start, stop) = (map(int, given[key]) for key in ("relyrs", "recapyrs"))
        frame = pd.DataFrame(given["recapharv"])
        if frame.shape != (last - first + 1, stop - start + 1):
            raise ValueError
        frame.columns = pd.Index(map(str, range(start, stop + 1)))
        frame = frame.assign(year=range(first, last + 1), count=given["N"])
    except (ValueError, LookupError, TypeError, OverflowError):
        raise InputError(
            f"{path}: the only JSON that is read is a recovery matrix, with relyrs, recapyrs, N and "
            "recapharv of matching sizes; save other tables as CSV"
        ) from None
    sheet = Sheet("recaptures", str(path), frame, np.arange(len(frame)) + 1, "row", from_text=False)
    if others := sorted(given.keys() - {"relyrs", "recapyrs", "N", "recapharv"}):
        sheet.notes.append(f"{path}: did not read {', '.join(others)}.")
    return sheet
