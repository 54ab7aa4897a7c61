"""Settings whose values are in a CSV file beside the study: `KEY = { file = "x.csv", by = ..., column = ... }`.

The values are put in place when the study is loaded. So a run holds them itself, and no worker needs the file.
"""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from simtest.contracts.errors import InputError, suggest
from simtest.files.safe import unguarded
from simtest.files.text import read_text

_SUFFIXES = (".csv", ".tsv", ".txt", ".csv.gz")
_KEYS = ("file", "by", "column")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")

Table = dict[str, object]


def with_files(table: Mapping[str, object], folder: Path, place: str = "") -> Table:
    """`table` with the values of each file that it names. `place` starts the message of a refusal.

    Under a key such as "fleets.*.F", each column of the file goes to the name that heads it. These come first,
    so that other keys overrule them.
    """
    found = {key: _value(value, folder, f"{place}{key}") for key, value in table.items()}
    columns: Table = {}
    for key in [key for key in found if found[key] is not table[key] and "*" in str(key).split(".")]:
        rows = found.pop(key)
        if not isinstance(rows, dict) or not all(isinstance(row, dict) for row in rows.values()):
            raise InputError(f"{place}{key}: a key with * needs a `file` and its `by`, and no `column`")
        for name in dict.fromkeys(name for row in rows.values() for name in row):
            columns[key.replace("*", name, 1)] = {at: row[name] for at, row in rows.items() if name in row}
    return columns | found


def _value(value: object, folder: Path, place: str) -> object:
    if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        return [_value(item, folder, f"{place}[{number}]") for number, item in enumerate(value, 1)]
    # A habitat is too large to be put in place, so the ocean is told where it is.
    if place.endswith("habitat.file") and isinstance(value, str) and (folder / value).is_file():
        return str((folder / value).resolve())
    if not isinstance(value, Mapping):
        return value
    name = value.get("file")
    if not isinstance(name, str | Path) or not str(name).lower().endswith(_SUFFIXES):
        return with_files(value, folder, f"{place}.")
    for key in (key for key in value if key not in _KEYS):
        raise InputError(f"{place}.{key}: does not go with `file`; {suggest(key, _KEYS)}")
    by = value.get("by", [])
    keys = [str(key) for key in by] if isinstance(by, list | tuple) else [str(by)]
    column = str(value["column"]) if "column" in value else None
    try:
        return _read(folder / name, keys, column)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except OSError as error:
        raise InputError(f"{place}: {folder / name}: cannot be read: {error.strerror}") from None


def _read(path: Path, by: list[str], column: str | None) -> object:
    rows = list(_rows(path, [*by, *filter(None, [column])]))
    if not by:
        return [_needed(path, line, row, column) if column else _nested(row) for line, row in rows]
    table: Table = {}
    lines: dict[tuple[str, ...], int] = {}
    for line, row in rows:
        keys = tuple(_key(_needed(path, line, row, name)) for name in by)
        if (earlier := lines.setdefault(keys, line)) != line:
            raise InputError(f"{path}, line {line}: {', '.join(keys)} is on line {earlier} too")
        if column is None:
            _put(table, keys, _nested({name: cell for name, cell in row.items() if name not in by}))
        elif column in row:
            _put(table, keys, row[column])
    return table


def _rows(path: Path, needed: list[str]) -> Iterator[tuple[int, Table]]:
    """Each row's line, and those of its cells that are not blank."""
    text = read_text(path, None, []).decode().removeprefix("\ufeff")
    separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        records = [(reader.line_num, [unguarded(cell.strip()) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    records = [(line, cells) for line, cells in records if any(cells)]
    if len(records) < 2:
        raise InputError(f"{path}: needs a line of headings and at least one row")
    (_, headings), *body = records
    for name in (name for name in headings if name and headings.count(name) > 1):
        raise InputError(f"{path}: two columns are headed {name!r}")
    for name in (name for name in needed if name not in headings):
        raise InputError(f"{path}: has no column {name!r}; {suggest(name, headings)}")
    for line, cells in body:
        if len(cells) != len(headings):
            raise InputError(f"{path}, line {line}: has {len(cells)} cells under {len(headings)} headings")
        row = {name: _cell(cell, separator) for name, cell in zip(headings, cells, strict=True) if cell}
        if "" in row:
            raise InputError(f"{path}, line {line}: {row['']!r} is in a column without a heading")
        yield line, row


def _cell(text: str, separator: str) -> object:
    """A number only if it reads back the same, since "01" may be a name. A setting converts the others."""
    if separator == ";" and _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    try:
        number = int(text) if text.lstrip("-").isdigit() else float(text)
    except ValueError:
        return text
    return number if str(number) == text and (isinstance(number, int) or math.isfinite(number)) else text


def _key(cell: object) -> str:
    """An age of 1.0 is the entry that a dotted key calls 1."""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _needed(path: Path, line: int, row: Table, name: str) -> object:
    if name not in row:
        raise InputError(f"{path}, line {line}: {name} is blank")
    return row[name]


def _nested(row: Table) -> Table:
    """A heading such as `sizes.44.5` is the entry 44.5 of the table `sizes`, and 0.25 is just a number."""
    table: Table = {}
    for heading, cell in row.items():
        head, _, rest = heading.partition(".")
        _put(table, (head, rest) if rest and not head.isdigit() else (heading,), cell)
    return table


def _put(table: Table, keys: tuple[str, ...], value: object) -> None:
    for key in keys[:-1]:
        below = table.setdefault(key, {})
        if not isinstance(below, dict):
            raise InputError(f"a column is headed {key!r}, and another {'.'.join(keys)!r}")
        table = below
    table[keys[-1]] = value
