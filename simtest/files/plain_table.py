"""A table of plain text and numbers, such as draws, true values or estimates, as R or a spreadsheet saves it."""

import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.errors import InputError, suggest
from simtest.files.numbers import number_in, sure_mark
from simtest.files.safe import MISSING, unguarded
from simtest.files.text import read_text

_BLANK = {*MISSING, "."}  # Stata and SAS write a full stop


@dataclass(frozen=True)
class PlainTable:
    """Cells as text, by heading. `lines` holds each row's line in the file."""

    name: str
    cells: dict[str, list[str]]
    lines: list[int]
    separator: str = ","

    def place(self, row: int) -> str:
        return f"{self.name}, line {self.lines[row]}"

    def in_lower_case(self) -> "PlainTable":
        if len(cells := {heading.lower(): own for heading, own in self.cells.items()}) < len(self.cells):
            raise InputError(f"{self.name}: two headings differ only in their case")
        return replace(self, cells=cells)

    def text(self, column: str) -> list[str]:
        """A missing value is ""."""
        cells = self._column(column)
        plain = {cell: _plain(cell) for cell in set(cells)}
        return [plain[cell] for cell in cells]

    def numbers(self, column: str) -> NDArray[np.float64]:
        """A missing value is NaN."""
        found, cells = np.empty(len(self.lines)), self._column(column)
        mark = self._mark(column)
        for row, cell in enumerate(cells):
            try:
                text = unguarded(cell).replace("\N{MINUS SIGN}", "-").replace("_", "?")
                number = number_in(mark, text) if mark else text
                found[row] = math.nan if cell in _BLANK else float(str(number))
            except ValueError:
                raise InputError(f"{self.place(row)}: {column} must be a number, not {cell!r}") from None
        return found

    def _mark(self, column: str) -> str:
        """The decimal mark of a column; "" if its numbers are plain. 1,234 alone is never taken for thousands."""
        cells = self._column(column)
        if self.separator == "," and not re.search(r"[,'’\s]", "".join(cells)):
            return ""
        if own := _sure_marks(cells):
            # With both, the first comma is refused. So it is among semicolons, where none parts thousands.
            return "" if "." in own and self.separator == ";" else max(own)
        for row, cell in enumerate(cells):
            if used := re.fullmatch(r"[+-]?\d+([.,])\d+", cell):
                likely = _sure_marks(chain(*self.cells.values())) or (",." if self.separator == ";" else ".")
                if used[1] not in likely or {*",."} <= {*"".join(set(cells) - _BLANK)}:
                    raise InputError(
                        f"{self.place(row)}: {column} is {cell!r}, in which the mark may be for decimals or "
                        "thousands; use one decimal mark, and none for thousands"
                    )
                return used[1]
        return "."

    def _column(self, column: str) -> list[str]:
        if column not in self.cells:
            raise InputError(f"{self.name}: there is no column {column!r}; {suggest(column, self.cells)}")
        return self.cells[column]


def _sure_marks(cells: Iterable[str]) -> set[str]:
    return {mark for cell in set(cells) if (mark := sure_mark(cell))}


def _plain(cell: str) -> str:
    """Names that look the same are the same, however their accents and spaces were typed."""
    return "" if cell in MISSING else unicodedata.normalize("NFC", unguarded(cell)).replace("\xa0", " ")


def read_plain_table(source: Path | pd.DataFrame, name: str = "table") -> PlainTable:
    """A text file or workbook with a row of headings, or a DataFrame, which messages call `name`."""
    if isinstance(source, pd.DataFrame):
        return _parsed(name, source.to_csv(index=bool({*source.index.names} - {None, *source.columns})))
    if not source.is_file():
        raise InputError(
            f"{source}: {'this is a folder, not a table' if source.is_dir() else 'no such file'}"
        )
    try:
        if source.suffix.lower() == ".xlsx":
            from simtest.files.workbook import sheet_as_csv  # openpyxl is slow to import

            return _parsed(str(source), sheet_as_csv(source))
        return _parsed(str(source), read_text(source, None, []).decode())
    except OSError as error:
        raise InputError(f"{source}: cannot be read ({error.strerror})") from None


def _parsed(name: str, text: str) -> PlainTable:
    lines = text.split("\n")
    # Stan writes comments above and among its draws, and Excel may name the separator.
    skipped = [line.startswith(("# ", "sep=")) or line == "#" for line in lines]
    lines = ["" if skip else line for line, skip in zip(lines, skipped, strict=True)]
    first = next((line for line in lines if line.strip()), "")
    separator = max(",;\t", key=lambda mark: len(next(csv.reader([first[:100_000]], delimiter=mark), [])))
    if re.fullmatch(r'"[^"]*"( "[^"]*")+', first.strip()):  # as R's write.table does unless told
        separator = " "
    reader = csv.reader(
        io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True, strict=True
    )
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: cannot be read ({error})") from None
    rows = [(line, row) for line, row in rows if any(row)]
    if len(rows) < 2:
        raise InputError(f"{name}: needs a row of headings, and rows below it")
    (_, headings), body = rows[0], rows[1:]
    numbered = all(len(row) == len(headings) + 1 and row[0].isdecimal() and row[-1] for _, row in body)
    if numbered and (separator != "," or first.startswith('"')):
        headings = ["", *headings]  # R's row names have none
    for heading in (heading for heading, count in Counter(headings).items() if heading and count > 1):
        raise InputError(f"{name}: two columns are headed {heading!r}")
    if sum(map(bool, headings)) < sum(map(bool, body[0][1])) / 2:
        raise InputError(f"{name}, line {rows[0][0]}: the first line must hold a heading for each column")
    width = max(position for position, heading in enumerate(headings, 1) if heading)
    for line, row in body:
        if len(row) < width or any(row[len(headings) :]):
            raise InputError(f"{name}, line {line}: has {len(row)} cells, under {len(headings)} headings")
    cells = {
        unguarded(heading): [row[position] for _, row in body]
        for position, heading in enumerate(headings)
        if heading
    }
    return PlainTable(name, cells, [line for line, _ in body], separator)
