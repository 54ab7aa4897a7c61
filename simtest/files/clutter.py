"""Clear away what people and programs put around a table: padding, row names, totals and footnotes."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.columns import run_together
from simtest.files.headings import Headings, kinds
from simtest.files.safe import MISSING, unguarded
from simtest.files.sheet import Sheet, distinct, listed, recoded

_TOTAL = re.compile(r"(grand |gran |sub-?)?total(s|es)?\b.*|.* total|suma?:?", re.IGNORECASE)
_REMARK = re.compile(r"[#*].*|.*[^\W\d]{3}.*\s.*|\w+:.*", re.DOTALL)
_WIDE_DIGITS = str.maketrans("０１２３４５６７８９．，－／", "0123456789.,-/")
_WIDE_NUMBER = re.compile(r"[\d\s.,/．，－／-]+")
_RULE = re.compile(r"`{3}\w*|[-=_~]{3,}")
_EXCEL_TEXT = re.compile(r'="([^"]*)"')


def name_columns(sheet: Sheet, headings: Headings) -> None:
    """Give columns their names. One with no heading goes if it is empty or only numbers the rows."""
    kept: dict[int, Any] = {}
    for position, heading in enumerate(sheet.frame.columns):
        if heading not in ("", f"Unnamed: {position}"):
            kept[position] = heading
        elif cells := distinct(sheet.frame.iloc[:, position]):
            row_names = position == 0 and len(cells) == sheet.frame.iloc[:, 0].count()
            if not (row_names and all(str(cell).isdigit() for cell in cells)):
                kept[position] = f"column_{position + 1}"
    sheet.frame = sheet.frame.iloc[:, list(kept)]
    names = headings.names(sheet.table, list(kept.values()), sheet.name, sheet.alone)
    sheet.frame.columns, sheet.headings = pd.Index(names), dict(zip(names, kept.values(), strict=True))
    sheet.guessed = [
        heading
        for name, heading in sheet.headings.items()
        if name in kinds(sheet.table) and name != headings.name(sheet.table, heading)
    ]


def clean_cells(sheet: Sheet) -> None:
    """Trim the text of a file's cells, and blank those that stand for a missing value."""
    for name, values in sheet.frame.items():
        if values.dtype.kind != "O":
            continue
        if name in ("region", "release_region", "fleet") and (values == "NA").any():
            sheet.notes.append(
                f"{sheet.place_of(name, 'NA')}: {name} NA is read as blank; if it is a name, write 'NA."
            )
        if isinstance(values.dtype, pd.CategoricalDtype) or not sheet.separator:
            sheet.frame[name] = recoded(values, _cleaned)
        else:
            sheet.frame[name] = _cleaned_one_by_one(values)


def _cleaned_one_by_one(values: pd.Series) -> pd.Series:
    """For columns such as tag numbers, where each cell differs and most files need no change."""
    text = f"|{run_together(values)}|"
    if not text.isascii() or any(mark in text for mark in " \t\n'="):
        return values.map(_cleaned).astype(object)
    if "||" in text or "N" in text or "n" in text:  # each word for a missing value has an N
        return values.mask(values.isin(MISSING))
    return values


def _cleaned(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        # Macs store an accent apart from its letter, and web pages bring spaces that do not break.
        cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").replace("\u200b", "")
        cell = cell.translate(_WIDE_DIGITS) if _WIDE_NUMBER.fullmatch(cell) else cell
    text = cell.strip()
    if text[:1].isdigit() or (text[:1] == "-" and text[1:2].isdigit()):
        return text
    if match := _EXCEL_TEXT.fullmatch(text):
        return match[1] or None
    return None if text in MISSING else unguarded(text)


def drop_other_rows(sheet: Sheet, headings: Headings) -> None:
    """Take out blank rows, totals, repeated headings and remarks."""
    filled = np.zeros(len(sheet.frame), dtype=np.int32)
    # Only none, one or more matters, so slow columns of text go last and are often spared.
    for _, values in sorted(sheet.frame.items(), key=lambda item: item[1].dtype.name in ("object", "str")):
        if filled.min(initial=2) < 2:
            filled += values.notna().to_numpy()
    sheet.drop(filled == 0)
    if sheet.frame.empty:
        return
    sheet.drop(_remarks(sheet, filled[filled > 0]), "text that is not data")
    sheet.drop(_repeated_headings(sheet, headings), "repeated headings")
    sheet.drop(_totals(sheet), "totals")


def _remarks(sheet: Sheet, filled: NDArray[np.int32]) -> NDArray[np.bool_]:
    """Rows with only a first cell, which is a comment, or words below the table."""
    rows = np.zeros(len(filled), dtype=bool)
    first, full = sheet.frame.iloc[:, 0], np.flatnonzero(filled > 1)
    if len(full) in (0, len(rows)):
        return rows
    shapes = set(map(_shape, first.iloc[full[:1000]].dropna().astype(str)))
    for row in np.flatnonzero(filled == 1):
        text = first.iloc[row]
        if isinstance(text, str) and _RULE.fullmatch(text):
            rows[row] = True
        elif isinstance(text, str) and _REMARK.fullmatch(text) and (text[0] == "#" or row > full[-1]):
            rows[row] = _shape(text) not in shapes
    return rows


def _shape(text: str) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", text))


def _repeated_headings(sheet: Sheet, headings: Headings) -> NDArray[np.bool_]:
    rows = np.zeros(len(sheet.frame), dtype=bool)
    for name in sheet.columns("date", "part", "number"):
        if sheet.frame[name].dtype.kind == "O":
            words = [v for v in distinct(sheet.frame[name]) if isinstance(v, str) and v[:1].isalpha()]
            if own := [word for word in words if headings.name(sheet.table, word) == name]:
                rows |= sheet.frame[name].isin(own).to_numpy()
    return rows


def _total_words(values: pd.Series) -> NDArray[np.bool_]:
    if values.dtype.kind == "O":
        categorical = isinstance(values.dtype, pd.CategoricalDtype)
        text = run_together(values.cat.categories.to_series() if categorical else values).lower()
        if "total" in text or "sum" in text:
            return values.isin([v for v in distinct(values) if _TOTAL.fullmatch(str(v))]).to_numpy()
    return np.zeros(len(values), dtype=bool)


def _totals(sheet: Sheet) -> NDArray[np.bool_]:
    """Rows that say "Total" and are not whole rows of data, and a last row that only adds up the rest."""
    frame, known = sheet.frame, kinds(sheet.table)
    worded, sure = np.zeros((2, len(frame)), dtype=bool)
    if frame.empty:
        return sure
    labels = frame[sheet.columns("text", "id", "date", "part")]
    for position, (name, values) in enumerate(frame.items()):
        if name == "tag_id" and labels.shape[1] > 1:
            # Tag numbers are many, and only the last, or one in a row with a gap, can head a total.
            rows = labels.drop(columns=name).isna().any(axis=1).to_numpy(copy=True)
            rows[-1] = True
            worded[rows] |= _total_words(values[rows])
        elif name in known or position == 0:
            words = _total_words(values)
            worded |= words
            if known.get(name) in ("date", "part", "number"):
                sure |= words
    if worded.any() and not worded.all():
        usual = labels.loc[:, labels[~worded].notna().mean() > 0.5]
        sure |= worded & usual.isna().any(axis=1).to_numpy()
    unlabelled = labels.shape[1] > 0 and labels.iloc[-1].isna().all()
    if (worded[-1] or unlabelled) and len(frame) > 2 and not sure[-1]:
        amounts = sheet.columns("number") + sheet.unknown()
        sure[-1] = any(_adds_up(frame[name][~sure]) for name in amounts)
    if (kept := worded & ~sure).any():
        where = listed(sheet.line_word, sheet.lines[kept])
        sheet.notes.append(f"{sheet.name}: read a label such as Total as data ({where}); remove any sums.")
    return sure


def _adds_up(values: pd.Series) -> bool:
    """Whether the last value is the sum of the others, with either decimal mark."""
    texts = values.dropna().astype(str)
    for plain in (texts.str.replace(",", ""), texts.str.replace(".", "").str.replace(",", ".")):
        numbers = pd.to_numeric(plain, errors="coerce").to_numpy(dtype=float)
        if pd.notna(values.iloc[-1]) and numbers[-1] > 0 and np.isclose(numbers[:-1].sum(), numbers[-1]):
            return True
    return False
