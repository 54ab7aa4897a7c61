"""Excel workbooks, with a sheet for each table."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import range_boundaries

from simtest.contracts.errors import InputError
from simtest.files.heading_rows import find_header
from simtest.files.headings import Headings, kinds
from simtest.files.safe import guarded_table, replacing
from simtest.files.sheet import Sheet, titles_note

MAX_UNPACKED_BYTES = 200_000_000
MAX_CELLS = 10_000_000
MAX_ROWS = 1_048_576  # Excel's own limit

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ParseError,
    EOFError,
    LookupError,
    ValueError,
    TypeError,
    RuntimeError,
)


def sheet_names(path: Path) -> list[str]:
    """The sheets that hold anything."""
    with _opened(path) as book:
        return [sheet.title for sheet in book.worksheets if any(row for row in _rows(path, sheet))]


def sheet_as_csv(path: Path) -> str:
    """The only sheet of a workbook, with the saved results of its formulas."""
    if len(titles := sheet_names(path)) != 1:
        raise InputError(f"{path}: has {len(titles)} sheets; save the one that is wanted by itself")
    with _opened(path) as book:
        rows = [[_value(cell) for cell in cells] for cells in _rows(path, book[titles[0]])]
    _take_results(path, titles[0], rows)
    _check_cells(path, len(rows) * (width := max(map(len, rows))))
    padded = [[*row, *[None] * (width - len(row))] for row in rows]
    return pd.DataFrame(padded, dtype=object).to_csv(header=False, index=False, lineterminator="\n")


def read_sheet(table: str, path: Path, title: str, headings: Headings) -> Sheet:
    name = f"{path}, sheet {title}"
    with _opened(path) as book:
        rows, formulas = [], False
        for cells in _rows(path, book[title]):
            rows.append([_value(cell) for cell in cells])
            formulas = formulas or any(cell.data_type == "f" for cell in cells)
        # openpyxl has no public way to merged cells short of holding the whole workbook in memory.
        with book[title]._get_source() as xml:
            merges = [
                range_boundaries(ref.decode()) for ref in re.findall(rb'mergeCell ref="([\w:]+)"', xml.read())
            ]
        epoch = book.epoch
    if formulas:
        _take_results(path, title, rows)
    found = find_header(table, rows, headings, name)
    at, width = found.last, max(map(len, rows[found.first :]))
    header = found.cells + [""] * (width - len(found.cells))
    lines = np.array([line for line, row in enumerate(rows, 1) if row and line > at + 1], dtype=np.int64)
    _check_cells(path, width * len(lines))
    frame = pd.DataFrame(
        [(rows[line - 1] + [None] * width)[:width] for line in lines], columns=range(width), dtype=object
    )
    for column, top, _, bottom in merges:
        # A label that spans rows belongs to each of them. A number would be counted again.
        kind = kinds(table).get(headings.name(table, header[column - 1]) or "") if column <= width else None
        if top in lines and kind not in (None, "number"):
            frame.loc[(lines > top) & (lines <= bottom), column - 1] = frame.loc[
                lines == top, column - 1
            ].item()
    frame.columns = pd.Index(header)
    titles = [line for line, row in enumerate(rows[: found.first], 1) if row]
    sheet = Sheet(table, name, frame, lines, "row", epoch=epoch, notes=titles_note(name, "row", titles))
    sheet.two_sided, sheet.date_order = found.two_sided, found.date_order
    return sheet


@contextmanager
def _opened(path: Path, results: bool = False) -> Iterator[Any]:
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore", category=UserWarning):
            # zipfile never unpacks more than a member's stated size, so the sum is a true bound.
            size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            if size > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path}: unpacks to {size / 1e6:,.0f} MB, and the limit for a workbook is "
                    f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB; save its sheets as CSV"
                )
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=results)) as book:
                yield book
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(
            f"{path}: is damaged, or is not an .xlsx workbook; save it again, or as CSV"
        ) from None


def _rows(path: Path, sheet: Any) -> Iterator[list[Any]]:
    """Each row's cells, up to its last filled one."""
    sheet.reset_dimensions()  # many programs state a wrong size
    seen = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        seen += len(row)
        _check_cells(path, seen)
        if line > MAX_ROWS:
            raise ValueError("more rows than a sheet can have")
        cells = list(row)
        while cells and cells[-1].value is None:
            cells.pop()
        yield cells


def _check_cells(path: Path, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{path}: a sheet spans more than the limit of {MAX_CELLS:,} cells; save it as CSV")


def _take_results(path: Path, title: str, rows: list[list[Any]]) -> None:
    """Put the saved results in place of formulas. One never calculated stays, to be refused as text."""
    with _opened(path, results=True) as book:
        book[title].reset_dimensions()
        for row, cells in zip(rows, book[title].iter_rows(), strict=True):
            for column, cell in enumerate(cells[: len(row)]):
                if cell.value is not None or cell.data_type != "n":
                    row[column] = _value(cell)


def _value(cell: Any) -> object:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, date):
        day = value.date() if isinstance(value, datetime) else value
        # Excel turns "2004-05" into the first of May, and shows it without the day.
        shown = re.sub(r'\[.*?\]|".*?"', "", cell.number_format.lower())
        return f"{day:%Y-%m}" if day.day == 1 and "d" not in shown else day
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return value if value is None or isinstance(value, int | float) else str(value)


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    guarded = {name: guarded_table(frame) for name, frame in tables.items()}
    for name, frame in guarded.items():
        if len(frame) >= MAX_ROWS:
            raise InputError(f"{path}: {name} has more rows than a sheet holds; write a folder instead")
        for text in [*frame.columns, *frame.select_dtypes(exclude="number").to_numpy().flat]:
            if isinstance(text, str) and ILLEGAL_CHARACTERS_RE.search(text):
                raise InputError(f"{path}: a workbook cannot hold {text!r} of {name}; write a folder instead")
    with replacing(path) as scratch, scratch.open("wb") as file, pd.ExcelWriter(file, "openpyxl") as book:
        for name, frame in guarded.items():
            frame.to_excel(book, sheet_name=name, index=False, freeze_panes=(1, 0))
