"""Notice rows that stand for many fish, though no column is named count."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from simtest.contracts.errors import InputError
from simtest.contracts.observations import Misgiving
from simtest.files.headings import SCHEMAS, Headings
from simtest.files.sheet import Sheet, distinct
from simtest.files.sides import plain, sense

# Words only spare a question. What looks like a count is asked about under any heading.
_COUNT_WORD = re.compile(
    r"n|nb|no|num|number|numero|cou?nts?|cantidad|freq|frequency|fish|peces|total|tags|of|de"
    r"|n?(rel|releas\w+|recap\w*|recov\w*)|tagged|return(s|ed)"
)
_GEAR = re.compile(
    r"purse_?seine\w*|long_?line\w*|pole_\w*line|bait_?boat|hand_?line|gill_?net|troll\w*|cerco|palangre"
)
_AMOUNT = re.compile(r"(0|[1-9][\d.,'\s]*|0[.,]\d+)([eE]\+?\d+)?|-")


def holds_amounts(heading: str, values: pd.Series) -> bool:
    """Mostly, so that a bad cell is named and does not hide its column."""
    cells = values[:5000].dropna()
    if cells.empty:
        return len(values) > 0 and names_a_count(heading)
    shares = cells.value_counts(normalize=True)
    amounts = shares[[bool(_AMOUNT.fullmatch(str(cell))) for cell in shares.index]].sum()
    return values.dtype.kind not in "bM" and bool(amounts > 0.6)


def names_a_count(heading: object) -> bool:
    return all(map(_COUNT_WORD.fullmatch, plain(heading).split("_")))


def stacked(sheet: Sheet, columns: Sequence[str], name: str | None, labels: Sequence[str]) -> None:
    """Give each filled cell of some columns a row, as its count, with the column's label under `name`."""
    cells = sheet.frame[list(columns)].to_numpy(dtype=object)
    rows, places = np.nonzero(pd.notna(cells) & (np.where(pd.isna(cells), "", cells) != "-"))
    frame = sheet.frame.drop(columns=list(columns)).iloc[rows].reset_index(drop=True)
    frame["count"] = pd.Series(cells[rows, places], dtype=object)
    if name:
        frame[name] = np.array(labels, dtype=object)[places]
    sheet.frame, sheet.lines = frame, sheet.lines[rows]


def find_counts(sheet: Sheet, headings: Headings) -> None:
    """Read, ask about or warn of the columns that could be counts."""
    if "count" not in SCHEMAS[sheet.table] or "count" in sheet.frame:
        return
    if mapped := [name for name in sheet.unknown() if headings.name(sheet.table, name) == "count"]:
        _by_fleet(sheet, mapped)
        return
    one_by_one = sheet.by_fish or any(
        re.match(r"tag_id|length_recapture|.*_at_liberty", name) for name in sheet.columns("id", "number")
    )
    asked = [name for name in sheet.unknown() if names_a_count(name) or not one_by_one]
    amounts = {name: _amounts(sheet.frame[name]) for name in asked if holds_amounts(name, sheet.frame[name])}
    found = [name for name, values in amounts.items() if not _other_than_counts(name, values)]
    if not found:
        return
    worded = [name for name in found if names_a_count(name)]
    keys = sheet.frame.drop(columns=list(amounts))
    # Fish listed one by one share their group and month with others. Totals do not.
    totals = not one_by_one and keys.shape[1] > 0 and keys.duplicated().mean() <= 0.1
    gears = [name for name in found if _GEAR.fullmatch(plain(name))]
    if totals and gears and all(name in gears or plain(name) == "total" for name in found):
        sheet.frame = sheet.frame.drop(columns=[name for name in found if name not in gears])
        _by_fleet(sheet, gears)
        sheet.notes.append(f"{sheet.name}: read {', '.join(map(repr, gears))} as counts by fleet.")
    elif totals and found == worded and len(found) == 1 and not _could_number_fish(amounts[found[0]]):
        sheet.rename(found[0], "count")
        sheet.notes.append(
            f"{sheet.name}: the rows look like totals, so {found[0]!r} is their count, as with "
            f'--column "{found[0]}=count"; if it is not, use --column "{found[0]}=ignore".'
        )
    elif (
        totals
        and len(keys) > 2
        and (worded or _coarse(sheet) or any(_mostly_ones(amounts[n]) for n in found))
    ):
        raise InputError(
            f"{sheet.name}: the rows look like totals, but there is no count column; {_ask(found, worded)}"
        )
    elif worded or not one_by_one:
        doubt = f"{sheet.name}: there is no count column, so each row is one fish; {_ask(worded or found, worded)}."
        sheet.notes.append(Misgiving(doubt))


def _ask(found: list[str], worded: list[str]) -> str:
    ignore = " ".join(f'--column "{name}=ignore"' for name in found)
    likeliest = (worded or found)[0]
    asked = f'if {likeliest!r} is the count, use --column "{likeliest}=count"; '
    if len(found) > 1:
        counts = " ".join(f'--column "{name}=count"' for name in found)
        asked += f"if {len(found)} columns hold a count for each fleet, use {counts}; "
    return f"{asked}if each row is one fish, use {ignore}"


def _by_fleet(sheet: Sheet, columns: list[str]) -> None:
    named = "fleet" in SCHEMAS[sheet.table] and "fleet" not in sheet.frame
    stacked(sheet, columns, "fleet" if named else None, columns)


def _amounts(values: pd.Series) -> pd.Series:
    """Near enough to the numbers to judge their pattern, whatever their decimal mark."""
    text = values[:5000].dropna().astype(str).str.replace(r"[,'\s](?=\d{3}\b)", "", regex=True)
    return pd.to_numeric(text.str.replace(",", "."), errors="coerce").dropna()


def _other_than_counts(heading: str, values: pd.Series) -> bool:
    """Ones, the rows' own numbers, and what the heading says is something else."""
    serial = len(values) > 3 and (values.diff().dropna() == 1).all()
    return bool((len(values) and (values == 1).all()) or serial or sense(heading).thing)


def _could_number_fish(values: pd.Series) -> bool:
    return (
        len(values) > 3
        and values.is_unique
        and (values.is_monotonic_increasing or values.min() > values.max() / 2)
    )


def _mostly_ones(values: pd.Series) -> bool:
    return bool((values == 1).mean() > 0.3 and values.max() > 2)


def _coarse(sheet: Sheet) -> bool:
    """Whether rows of single fish would surely repeat each other: none has a length, a position or its own day."""
    if sheet.columns("number") and sheet.table in ("releases", "recaptures"):
        return False
    if sheet.table != "recaptures" or "date" not in sheet.frame:
        return "day" not in sheet.frame or sheet.table != "recaptures"
    return all(
        len(str(cell)) <= 8 and not re.fullmatch(r"\d{5,}|.*\W.*\W.*", str(cell))
        for cell in distinct(sheet.frame["date"])
    )
