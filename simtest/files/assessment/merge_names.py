"""The table of names by which regions and fleets are merged."""

import csv
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from simtest.contracts.errors import InputError
from simtest.files.safe import unguarded
from simtest.files.text import read_text

KINDS = ("region", "fleet")
_One: TypeAlias = str | PathLike[str] | pd.DataFrame | Mapping[str, Mapping[object, object]]
Merge: TypeAlias = _One | Sequence[_One]
_FORMS = "region:1,2=west, or a CSV file with the columns region or fleet, and into"


def merge_names(merge: Merge) -> Iterator[tuple[str, str, str, str]]:
    """Each line of the table: its place, region or fleet, the present name and the new one."""
    for given in merge if isinstance(merge, list | tuple) else [merge]:
        if isinstance(given, pd.DataFrame):
            rows = given.astype(object).where(given.notna(), "").to_numpy().tolist()
            yield from _from_rows("merge, row", [(0, list(given)), *enumerate(rows, 1)])
        elif isinstance(given, Mapping):
            yield from _from_mapping(given)
        elif isinstance(given, str) and given.partition(":")[0].strip() in KINDS and "=" in given:
            kind, _, pair = given.partition(":")
            names, _, new = pair.rpartition("=")
            yield from _from_mapping({kind.strip(): dict.fromkeys(names.split(","), new)})
        elif isinstance(given, str | PathLike) and Path(given).expanduser().is_file():
            yield from _from_file(Path(given).expanduser())
        else:
            raise InputError(f"--merge: {given!s:.60} is no file; expected {_FORMS}")


def _label(value: object) -> str:
    """A spreadsheet may have turned fleet 7 into 7.0."""
    text = unicodedata.normalize("NFC", str(value)).strip()
    return text.removesuffix(".0") if text.removesuffix(".0").isdecimal() else text


def _from_mapping(given: Mapping[str, Mapping[object, object]]) -> Iterator[tuple[str, str, str, str]]:
    for kind, names in given.items():
        if kind not in KINDS or not isinstance(names, Mapping):
            raise InputError('merge: expected names under region or fleet, as in {"region": {"1": "west"}}')
        for left, right in names.items():
            # Either a name and what it becomes, or a new name and all that it takes in.
            many = isinstance(right, list | tuple | set | range)
            for old, new in [(each, left) for each in right] if many else [(left, right)]:  # type: ignore[attr-defined]
                yield "--merge", kind, _label(old), "" if new is None else _label(new)


def _from_file(path: Path) -> Iterator[tuple[str, str, str, str]]:
    try:
        lines = read_text(path, None, []).decode().split("\n")
        separator = max(",;\t|", key=next((line for line in lines if "into" in line.lower()), "").count)
        reader = csv.reader(lines, delimiter=separator)
        rows = [(reader.line_num, [*map(unguarded, row)]) for row in reader if "".join(row).strip()]
    except (OSError, csv.Error) as error:
        raise InputError(f"{path}: cannot be read as a table ({error})") from None
    # Titles may stand above the headings.
    top = next((n for n, (_, row) in enumerate(rows) if "into" in map(_heading, row)), 0)
    yield from _from_rows(f"{path}, line", rows[top:] or [(1, [])])


def _heading(cell: object) -> str:
    return str(cell).strip().lower()


def _from_rows(
    place: str, rows: Sequence[tuple[int, Sequence[object]]]
) -> Iterator[tuple[str, str, str, str]]:
    headings = [*map(_heading, rows[0][1])]
    if "into" not in headings or not set(KINDS) & set(headings):
        raise InputError(f"{place} {rows[0][0]}: the headings must be region or fleet, and into")
    for number, row in rows[1:]:
        cells = dict(zip(headings, map(_label, row), strict=False))
        named = [kind for kind in KINDS if cells.get(kind)]
        if len(named) != 1 or "".join(map(str, row[len(headings) :])).strip():
            raise InputError(
                f"{place} {number}: expected one region or one fleet, and the name that it takes"
            )
        yield f"{place} {number}", named[0], cells[named[0]], cells.get("into", "")
