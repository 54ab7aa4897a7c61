"""Dates as people write them, turned into the forms of `contracts.dates`."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd

from simtest.contracts.errors import InputError
from simtest.files.headings import DATE_PARTS
from simtest.files.sheet import Sheet, distinct, recoded
from simtest.files.sides import plain

ORDERS = ("dmy", "mdy", "ymd")

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
)
_MONTHS = {
    spelling: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"  # juin or juillet
} | {"setiembre": 9}
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split()  # noqa: SIM905
_FILLERS = {*_WEEKDAYS, *(day[:3] for day in _WEEKDAYS), "st", "nd", "rd", "th", "of", "de", "del", "er"}
_FILLERS |= {"lunes", "martes", "miercoles", "jueves", "viernes", "sabado", "domingo"}

_ISO = re.compile(r"\d{4}(-\d\d(-\d\d)?)?|\d{4}-\d\d/\d{4}-\d\d")
_TIME = re.compile(
    r"(?:T|,?\s+|(?<=[a-z]\d\d):|(?<=\d{4}):)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?\s?m\.?)?"
    r"\s*(?:Z|UTC|(?-i:[A-Z]{1,4}T))?\s*(?:[+-]\d\d?(?::?\d\d)?)?$",
    re.I,
)
_YEAR_LAST = re.compile(r"(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d\d|\d{4})")
_DECIMAL_YEAR = re.compile(r"((?:19|20)\d\d)[.,](\d+)")
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?")
# From 1950 on. Smaller numbers are more likely R's days since 1970 than Excel's since 1900.
_SERIALS = range(18264, 73051)
_CENTURY_TURN = 50


def read_dates(sheets: Sequence[Sheet], order: str | None) -> None:
    """Put each date in ISO form. What is no date stays, for the table's own checks to name."""
    for sheet in sheets:
        _join_parts(sheet)
        for name in sheet.columns("date"):
            _read_decimal_years(sheet, name)
    columns = [(s, name) for s in sheets for name in s.columns("date") if s.frame[name].dtype.kind != "M"]
    possible = [{order} if order else _possible_orders(sheet, name) for sheet, name in columns]
    # A row of units settles what the dates themselves leave open.
    possible = [
        orders & {sheet.date_order or ""} or orders
        for (sheet, _), orders in zip(columns, possible, strict=True)
    ]
    for (sheet, name), orders in zip(columns, possible, strict=True):
        in_sheet = [
            found for (other, _), found in zip(columns, possible, strict=True) if other.name == sheet.name
        ]
        chosen = _settled(orders, in_sheet) or _borrowed(sheet, name, orders, _settled(orders, possible))
        guesses: dict[str, tuple[object, str]] = {}
        dates = recoded(sheet.frame[name], partial(_iso, sheet, chosen, guesses))
        for how, (value, read) in guesses.items():
            sheet.notes.append(f"{sheet.place_of(name, value)}: read {name} '{value}' as {read}, {how}.")
        _warn_of_swapped_cells(sheet, name)
        sheet.frame[name] = dates


def period_in_heading(heading: object) -> str | None:
    """The period that a heading such as 2015, X2015, "Recaptured 2015" or "Jan 2015" names."""
    text = re.sub(r"^(x|y|r|year|rec[a-z]*|ret[a-z]*)[ _.]*(in )?(?=\d{4})", "", _text(heading), flags=re.I)
    try:
        period = _from_words(re.sub(r"^(\d{4})\.(\d\d)$", r"\1-\2", text), "dmy")
    except ValueError:
        return None
    return period if "1900" <= period < "2200" else None


def _read_decimal_years(sheet: Sheet, column: str) -> None:
    """Such as 2019.46, unless all of them could be a year and a month, as 2005.10 could."""
    cells = [] if sheet.frame[column].dtype.kind == "M" else distinct(sheet.frame[column])
    found = {cell: match for cell in cells if (match := _DECIMAL_YEAR.fullmatch(str(cell)))}
    telling = [cell for cell, match in found.items() if len(match[2]) > 2 or int(match[2]) > 12]
    if not telling:
        return
    years = {cell: float(f"{match[1]}.{match[2]}") for cell, match in found.items()}
    if len(found) > sum(len(str(cell)) > 4 for cell in cells) / 2:
        years |= {cell: float(cell) for cell in cells if re.fullmatch(r"\d{4}", str(cell))}
    quarters = len(years) > 2 and len({year % 0.25 for year in years.values()}) == 1
    read = {}
    for cell, year in years.items():
        start, stop = date(int(year), 1, 1), date(int(year) + 1, 1, 1)
        day = start + timedelta(int(year % 1 * (stop - start).days + 1e-6))
        read[cell] = f"{start.year}-Q{int(year % 1 * 4) + 1}" if quarters else str(day)
    sheet.notes.append(
        f"{sheet.place_of(column, telling[0])}: read {column} '{telling[0]}' as {read[telling[0]]}, "
        "taking it for a decimal year."
    )
    sheet.frame[column] = recoded(sheet.frame[column], lambda cell: read.get(cell, cell))


def _join_parts(sheet: Sheet) -> None:
    """Make a date from columns for the year, the quarter or month, and the day."""
    for prefix in ("", "release_"):
        parts = [name for name in sheet.columns("part") if name in [prefix + part for part in DATE_PARTS]]
        if f"{prefix}date" in sheet.frame or f"{prefix}year" not in parts:
            continue
        cells = sheet.frame[parts].rename(columns=lambda name: name.split("_")[-1])
        codes = cells.groupby(list(cells), dropna=False, sort=False, observed=True).ngroup().to_numpy()
        rows = cells.iloc[np.unique(codes, return_index=True)[1]].to_dict("records")
        dates = [_joined({part: _text(v) for part, v in row.items() if pd.notna(v)}) for row in rows]
        sheet.frame[f"{prefix}date"] = recoded(pd.Series(codes), dates.__getitem__)
        sheet.frame = sheet.frame.drop(columns=parts)


def _joined(parts: dict[str, str]) -> str | None:
    year, month, day = parts.get("year"), parts.get("month"), parts.get("day")
    if year is None:
        return None
    if re.fullmatch(r"\d\d?", year):
        return f"year {year}"  # refused later, since the century is not known
    if month is None:
        return f"{year}-Q{parts['quarter'].lstrip('QqTt')}" if "quarter" in parts else year
    return "-".join(filter(None, (year, month, day)))


def _text(value: object) -> str:
    return _TIME.sub("", str(value).strip()).removesuffix(".0")


def _year_last(sheet: Sheet, column: str) -> dict[str, re.Match[str]]:
    texts = (
        value for value in distinct(sheet.frame[column]) if isinstance(value, str) and not value[:4].isdigit()
    )
    return {text: match for text in texts if (match := _YEAR_LAST.fullmatch(_text(text)))}


def _in_order(match: re.Match[str], order: str) -> date | None:
    parts = dict(zip(order, match.group(1, 3, 4), strict=True))
    try:
        return date(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    except ValueError:
        return None


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (1900 if int(digits) >= _CENTURY_TURN else 2000)
    if len(digits) != 4:
        raise ValueError(digits)
    return int(digits)


def _possible_orders(sheet: Sheet, column: str) -> set[str]:
    """The orders in which all of a column's dates can be read."""
    orders, witness = set(ORDERS), ""
    for text, match in _year_last(sheet, column).items():
        # Two-digit years come first only in the ISO style, with hyphens.
        fits = {order for order in ORDERS[: 3 if match[2] == "-" else 2] if _in_order(match, order)}
        if fits and not fits & orders:
            raise InputError(
                f"{sheet.place_of(column, text)}: {text!r} has its day and month in another order than "
                f"{witness!r} in {sheet.place_of(column, witness)}; use one order throughout"
            )
        if fits and not orders <= fits:
            orders, witness = orders & fits, text
    return orders


def _settled(orders: set[str], others: Iterable[set[str]]) -> str | None:
    left = orders if len(orders) == 1 else orders.intersection(*others)
    return min(left) if len(left) == 1 else None


def _borrowed(sheet: Sheet, column: str, orders: set[str], elsewhere: str | None) -> str:
    """The order for a file that does not show its own: that of the other files, if it matters."""
    for text, match in _year_last(sheet, column).items():
        readings = {order: day for order in sorted(orders) if (day := _in_order(match, order))}
        if len(set(readings.values())) > 1:
            place = sheet.place_of(column, text)
            if elsewhere is None:
                choices = " and ".join(f"{day} with --dates {order}" for order, day in readings.items())
                raise InputError(f"{place}: {column} is {text!r}, which is {choices}; say which")
            sheet.notes.append(f"{place}: read {text!r} as {readings[elsewhere]}, like other tables.")
            return elsewhere
    return min(orders)


def _warn_of_swapped_cells(sheet: Sheet, column: str) -> None:
    """Excel reads 03/04/2005 in its own order, and leaves as text only what cannot be read so."""
    cells = [value for value in distinct(sheet.frame[column]) if isinstance(value, date)]
    if cells and max(cell.day for cell in cells) <= 12 and _year_last(sheet, column):
        sheet.notes.append(
            f"{sheet.place_of(column, cells[0])}: {column} mixes text with dates on days 1 to 12; "
            "check that the spreadsheet has not swapped their day and month."
        )


def _iso(sheet: Sheet, order: str, guesses: dict[str, tuple[object, str]], value: object) -> object:
    if isinstance(value, date | np.datetime64) or (isinstance(value, str) and _ISO.fullmatch(value)):
        return value
    text, how = _text(value), None
    short_year = f"taking two-digit years to lie in {1900 + _CENTURY_TURN}-{1999 + _CENTURY_TURN}"
    if _SERIAL.fullmatch(text) and int(text[:5]) in _SERIALS:
        read, how = str(sheet.epoch.date() + timedelta(int(text[:5]))), "taking it for Excel's day number"
    elif match := _YEAR_LAST.fullmatch(text):
        day = _in_order(match, order)
        if day is None:
            return value
        read, how = str(day), short_year if len(match[4]) == 2 else None
    else:
        try:
            read = _from_words(text, order)
        except ValueError:
            return value
        how = None if read[:4] in text else short_year
    if how:
        guesses.setdefault(how, (value, read))
    return read


def _from_words(text: str, order: str) -> str:
    """A date that has its year first, or a name for its month or quarter."""
    if match := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)?", text):
        text = "-".join(filter(None, match.groups()))
    if re.fullmatch(r"\d+[.,]\d+|.*[?~<>].*", text):
        raise ValueError("a decimal year, or a date that its writer doubted")
    words = [word for word in re.findall(r"\d+|[^\W\d_]+", plain(text)) if word not in _FILLERS]
    # One letter a word: Y for four digits, n for fewer, M for a month's name, Q for a quarter's mark.
    shape = "".join(
        "M"
        if word in _MONTHS
        else "Q"
        if word in ("q", "t")
        else "?"
        if not word.isdigit()
        else "nY"[len(word) == 4]
        for word in words
    )
    roles = {
        "Y": "y", "Yn": "ym", "nY": "my", "YM": "ym", "MY": "my", "Mn": "my", "YQn": "y-q", "QnY": "-qy",
        "Ynn": "ymd", "YMn": "ymd", "nMY": "dmy", "MnY": "mdy", "Mnn": "mdy",
        "nMn": "ymd" if order == "ymd" else "dmy",
    }.get(shape)  # fmt: skip
    if roles is None:
        raise ValueError(text)
    parts = dict(zip(roles, words, strict=True))
    year = _year(parts["y"])
    if "m" not in parts:
        return f"{year}-Q{parts['q']}" if "q" in parts else str(year)
    day = date(year, _MONTHS.get(parts["m"]) or int(parts["m"]), int(parts.get("d", 1)))
    return str(day)[: None if "d" in parts else 7]
