"""CSV and its kin: find the separator and the headings, and keep each row's true line."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.errors import InputError
from simtest.files.heading_rows import HEADING_ROWS, find_header
from simtest.files.headings import Headings, kinds
from simtest.files.numbers import sure_mark
from simtest.files.safe import MISSING
from simtest.files.sheet import Sheet, listed, titles_note
from simtest.files.sides import sense

LARGE_BYTES = 1_000_000
_SAMPLE_BYTES = 200_000
_SAMPLE_ROWS = 1000
_SURELY_TEXT = re.compile(r"\d[-/]\d|[^\W\d]{6}")
_NO_NUMBER = "\x01"


def read_delimited(table: str, path: Path, text: bytes, headings: Headings) -> Sheet:
    sample = text[:_SAMPLE_BYTES].decode(errors="ignore")
    if stated := re.match(r'"?sep=(.)"?[,;\t]*\n', sample, re.IGNORECASE):
        sample = sample[stated.end() - 1 :]
    separator = stated[1] if stated else _separator(table, path, sample, headings)
    records = list(islice(_records(path, sample, separator), _SAMPLE_ROWS))
    found = find_header(table, [cells for _, _, cells in records], headings, str(path))
    titles = [line for line, _, cells in records[: found.first] if "".join(cells).strip()]
    at, skipped, header = found.last, records[found.last][1], found.cells
    rows = [cells for _, _, cells in records[at + 1 :] if "".join(cells).strip()]
    if len(text) > _SAMPLE_BYTES:
        rows = rows[:-1]  # it may have been cut short
    if _has_row_names(header, rows, quoted='\n"' in sample):
        header.insert(0, "")
    sheet = Sheet(table, str(path), pd.DataFrame(), np.empty(0, np.int64), "line", separator)
    sheet.two_sided, sheet.date_order = found.two_sided, found.date_order
    sheet.notes += titles_note(sheet.name, "line", titles)
    known = [_kind(table, heading, headings) for heading in header]
    samples = [{row[i] for row in rows if i < len(row)} for i in range(len(header))]
    marks = [
        set(map(sure_mark, cells)) - {None} if kind == "number" else set()
        for kind, cells in zip(known, samples, strict=True)
    ]
    sheet.mark = "," if {","} in marks and separator != "," else "."
    dtypes = [
        None if mark == {sheet.mark} else _text_type(kind, cells)
        for kind, cells, mark in zip(known, samples, marks, strict=True)
    ]
    _read_body(
        sheet, text, skipped, dtypes, ragged=any(len(cells) > len(header) for _, _, cells in records[at:])
    )
    sheet.frame.columns = pd.Index(header)
    return sheet


def _kind(table: str, heading: str, headings: Headings) -> str | None:
    if name := headings.name(table, heading):
        return kinds(table).get(name)
    return "number" if sense(heading).thing in ("length", "lon", "lat") else None


def _records(
    path: Path | str, text: str, separator: str, skipped: int = 0, strict: bool = False
) -> Iterator[tuple[int, int, list[str]]]:
    """The first line, last line and cells of each row."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)
    last = skipped
    try:
        for cells in reader:
            first, last = last + 1, skipped + reader.line_num
            yield first, last, cells
    except csv.Error:
        raise InputError(
            f"{path}, line {last + 1}: a quotation mark is not closed, or a cell is far too long"
        ) from None


def _separator(table: str, path: Path, sample: str, headings: Headings) -> str:
    """The one that splits a line into most known headings. Spaces are the last resort."""
    lines = "\n".join(sample.split("\n", HEADING_ROWS)[:HEADING_ROWS])

    def score(separator: str) -> tuple[int, int]:
        rows = _records(path, lines, separator) if separator in lines else ()
        return max((headings.score(table, cells) for _, _, cells in rows), default=(0, 0))

    scores = {separator: score(separator) for separator in ",;\t|"}
    best = max(scores, key=scores.__getitem__)
    return " " if scores[best][0] < 2 <= score(" ")[0] and scores[best][1] < 3 else best


def _has_row_names(header: list[str], rows: list[list[str]], quoted: bool) -> bool:
    """R's write.table gives row names no heading. A stray separator in every row must not pass for that."""
    if not rows or any(len(row) != len(header) + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    names = [row[0] for row in rows]
    if names == [str(number + 1) for number in range(len(rows))]:
        return True
    return quoted and all(map(str.isdigit, names)) and len(set(names)) == len(names)


def _text_type(kind: str | None, sample: set[str]) -> str:
    """How to read a column whose decimal mark is not plain. "digits" are categories that may be numbers."""
    mostly_different = len(sample) > 0.9 * _SAMPLE_ROWS and kind in (None, "text")
    if kind == "id" or mostly_different:
        return "object"
    return "category" if any(map(_SURELY_TEXT.search, sample)) else "digits"


def _read_body(sheet: Sheet, text: bytes, skipped: int, dtypes: list[str | None], ragged: bool) -> None:
    separator, width = str(sheet.separator), len(dtypes)
    start = 0
    for _ in range(skipped):
        start = text.find(b"\n", start) + 1 or len(text)
    if not ragged:
        with suppress(pd.errors.ParserError):  # the survey finds the line
            quick = _parse_plain(sheet, text, start, dtypes) if len(text) > LARGE_BYTES else None
            sheet.frame = frame = _parse(sheet, text, start, dtypes) if quick is None else quick
            sheet.lines = np.arange(len(frame)) + skipped + 1
            line_each = b'"' not in text or len(frame) == text.count(b"\n", start, -1) + 1
            last = frame.iloc[:, -1]
            full = quick is not None or (dtypes[-1] != "object" and frame[last.isna()].isna().all(axis=None))
            if line_each and (full or text.count(separator.encode(), start) == len(frame) * (width - 1)):
                return
    body = text[start:].decode()
    sheet.lines, widest = _survey(sheet, body, skipped, width)
    try:
        sheet.frame = _parse(sheet, text, start, dtypes + ["category"] * (widest - width)).iloc[:, :width]
    except pd.errors.ParserError as error:
        list(_records(sheet.name, body, separator, skipped, strict=True))
        raise InputError(f"{sheet.name}: {' '.join(str(error).split())}") from None


def _survey(sheet: Sheet, body: str, skipped: int, width: int) -> tuple[NDArray[np.int64], int]:
    """The line of each row, and the most cells in one, where rows are ragged or cells hold line breaks."""
    separator = str(sheet.separator)
    lines, short, widest, broken = [], [], width, False
    for first, last, cells in _records(sheet.name, body, separator, skipped):
        lines.append(first)
        broken |= last > first
        if len(cells) > width:
            widest = max(widest, len(cells))
            if "".join(cells[width:]).strip():
                raise InputError(
                    f"{sheet.name}, line {first}: has {len(cells)} cells, but there are {width} headings; "
                    f"a value with {separator!r} in it needs quotation marks"
                )
        elif 1 < len(cells) < width and "".join(cells).strip():
            short.append(first)
    if broken:
        # Two stray quotation marks would swallow the rows between them.
        list(_records(sheet.name, body, separator, skipped, strict=True))
    if short:
        sheet.notes.append(
            f"{sheet.name}: fewer cells than headings on {listed('line', short)}; "
            "the last ones are read as blank."
        )
    return np.array(lines, dtype=np.int64), widest


def _parse_plain(sheet: Sheet, text: bytes, start: int, dtypes: list[str | None]) -> pd.DataFrame | None:
    """Arrow makes categories far faster than pandas, but only of regular rows. None if they are not."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    separator = str(sheet.separator)
    if separator == " " or b' "' in text or separator == sheet.mark:
        return None
    plain = {None: pa.float64(), "object": pa.string()}
    types = {
        str(at): plain.get(dtype, pa.dictionary(pa.int32(), pa.string())) for at, dtype in enumerate(dtypes)
    }
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)[start:]),
            arrow_csv.ReadOptions(column_names=list(types), use_threads=False, block_size=2**22),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=types, null_values=list(MISSING), decimal_point=sheet.mark),
        )
    except pa.ArrowInvalid:
        return None
    columns = {}
    for at, (dtype, column) in enumerate(zip(dtypes, table.columns, strict=True)):
        values = column.to_pandas() if dtype != "object" else pd.Series(column.to_numpy(), dtype=object)
        if dtype in ("category", "digits"):
            values = values.cat.set_categories(values.cat.categories.difference([""]))
        columns[at] = values
    return pd.DataFrame(columns, copy=False)


def _parse(sheet: Sheet, text: bytes, start: int, dtypes: list[str | None]) -> pd.DataFrame:
    body = io.BytesIO(text)
    body.seek(start)
    digits = [i for i, dtype in enumerate(dtypes) if dtype == "digits"]
    if digits:
        # pandas makes numbers of categories if it can, losing 007 and guessing at 1.234. A last row stops it.
        last_row = str(sheet.separator).join(_NO_NUMBER if dtype == "digits" else '""' for dtype in dtypes)
        line_end = b"" if text.endswith(b"\n") or start == len(text) else b"\n"
        body = io.BytesIO(b"".join([memoryview(text)[start:], line_end, last_row.encode()]))
    # Words far down a column of numbers make pandas warn. They are named later, with their line.
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        frame = pd.read_csv(
            body,
            sep=sheet.separator,
            decimal=sheet.mark,
            header=None,
            names=range(len(dtypes)),
            dtype={i: "category" for i, dtype in enumerate(dtypes) if dtype in ("category", "digits")},
            # Quicker than a dtype, with which pandas looks for equal cells to share.
            converters={i: str for i, dtype in enumerate(dtypes) if dtype == "object"},
            na_values={i: [""] if dtype else MISSING for i, dtype in enumerate(dtypes)},
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    frame = frame.iloc[:-1] if digits else frame
    for column in digits:
        frame[column] = frame[column].cat.remove_categories(_NO_NUMBER)
    return frame
