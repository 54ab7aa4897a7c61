"""Numbers with decimal points or commas, and thousands separators."""

import re
from collections.abc import Iterable, Sequence
from functools import partial

from simtest.contracts.errors import InputError
from simtest.files.positions import POSITIONS
from simtest.files.sheet import Sheet, distinct, recoded

MARKS = {"point": ".", "comma": ","}

_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}'’\s]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_UNIT = re.compile(r"(?:^|_)(cm|mm|kg|days|years)(?:_|$)")
# Columns that often run to thousands, and seldom have three decimals.
_TALLIES = ("count", "reported", "effort", "days_at_liberty", "females", "males")


def sure_mark(text: str) -> str | None:
    """The decimal mark, if the number can be read with only one of the two."""
    point, comma = _FORMS["."].fullmatch(text), _FORMS[","].fullmatch(text)
    return None if bool(point) == bool(comma) else "." if point else ","


def read_numbers(sheets: Sequence[Sheet], decimal: str | None) -> None:
    """Turn text into numbers. What is no number stays, for the table's own checks to name."""
    for sheet in sheets:
        for name in sheet.columns("number"):
            if sheet.frame[name].dtype.kind == "O" and (unit := _UNIT.search(name)):
                sheet.frame[name] = recoded(sheet.frame[name], partial(_without_unit, unit[1]))
    found = [
        {name: _marks(sheet, name) for name in sheet.columns("number") if name not in POSITIONS}
        for sheet in sheets
    ]
    for sheet, columns in zip(sheets, found, strict=True):
        alike = [
            marks
            for s, f in zip(sheets, found, strict=True)
            if s.separator == sheet.separator
            for marks in f.values()
        ]
        beside = [
            marks for s, f in zip(sheets, found, strict=True) if s.name == sheet.name for marks in f.values()
        ]
        for name, marks in columns.items():
            if decimal:
                mark = MARKS[decimal]
                for value in (value for other, value in marks.items() if other != mark):
                    raise InputError(
                        f"{sheet.place_of(name, value)}: {name} has another decimal mark "
                        f"than --decimal {decimal}"
                    )
            elif len(marks) == 2:
                raise InputError(
                    f"{sheet.place_of(name, marks[','])}: {name} is '{marks[',']}' here, but "
                    f"'{marks['.']}' in {sheet.place_of(name, marks['.'])}; use one decimal mark throughout"
                )
            else:
                mark = _agreed([marks]) or _agreed(beside) or _likely(sheet, name, _agreed(alike))
            if sheet.frame[name].dtype.kind == "O":
                sheet.frame[name] = recoded(sheet.frame[name], partial(number_in, mark))


def _without_unit(unit: str, value: object) -> object:
    """45 cm, in a column that is in cm."""
    if (
        isinstance(value, str)
        and value.lower().endswith(unit)
        and (number := value[: -len(unit)].strip())[-1:].isdigit()
    ):
        return number
    return value


def _marks(sheet: Sheet, column: str) -> dict[str, object]:
    """The decimal marks that a column is sure to use, each with an example."""
    values = sheet.frame[column]
    if values.dtype.kind != "O":
        # In a text file, pandas has read the column because its decimal mark is plain.
        first = values.first_valid_index() if sheet.separator else None
        return {} if first is None else {sheet.mark: values[first]}
    texts = [value for value in distinct(values) if isinstance(value, str)]
    return {mark: text for text in reversed(texts) if (mark := sure_mark(text))}


def _agreed(columns: Iterable[dict[str, object]]) -> str | None:
    marks = {mark for column in columns for mark in column}
    return marks.pop() if len(marks) == 1 else None


def _likely(sheet: Sheet, column: str, elsewhere: str | None) -> str:
    """The decimal mark of a file that does not show it, where 1,234 may be either of two numbers."""
    if sheet.frame[column].dtype.kind != "O":
        return "."
    texts = [value for value in distinct(sheet.frame[column]) if isinstance(value, str)]
    unsure = [text for text in texts if _EITHER.fullmatch(text)]
    if not unsure:
        return "."
    example, commas = unsure[0], any("," in text for text in unsure)
    place = sheet.place_of(column, example)
    among_whole = column in _TALLIES and any(text.isdigit() and len(text) < 4 for text in texts)
    if sheet.separator == "," and not commas and not among_whole and elsewhere != ",":
        return "."
    mark = elsewhere or ("." if sheet.separator == "," and (among_whole or not commas) else None)
    if mark is None:
        raise InputError(
            f"{place}: {column} is {example!r}, which is {number_in('.', example):g} with --decimal point "
            f"and {number_in(',', example):g} with --decimal comma; say which"
        )
    other = "comma" if mark == "." else "point"
    sheet.notes.append(
        f"{place}: read {example!r} as {number_in(mark, example):g}; if that is wrong, use --decimal {other}."
    )
    return mark


def number_in(mark: str, value: object) -> object:
    if not isinstance(value, str) or not _FORMS[mark].fullmatch(text := value.replace("−", "-")):
        return value
    return float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
