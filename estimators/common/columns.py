"""Text and date columns as arrays, and the refusal of rows and names that cannot be used."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.dates import date_label, month_number
from simtest.contracts.errors import InputError, suggest
from simtest.contracts.observations import Observations

from .arrays import Integers, Mask

MONTHS = {"month": 1, "quarter": 3, "year": 12}


def text(frame: pd.DataFrame, column: str) -> NDArray[np.str_]:
    """A text column, with "" where it is blank or absent."""
    if column not in frame:
        return np.full(len(frame), "")
    values = frame[column].array
    return np.array([*values.categories, ""], dtype=str)[values.codes]


def coded(frame: pd.DataFrame, column: str) -> tuple[Integers, list[str]]:
    """A text column as codes and sorted names. An absent or blank column is one nameless category.

    A blank among names gets the last one's code, so leave such rows out first.
    """
    if column not in frame or frame[column].array.categories.empty:
        return np.zeros(len(frame), dtype=np.int64), [""]
    values = frame[column].array
    names = np.asarray(values.categories, dtype=str)
    order = np.argsort(names)
    return np.argsort(order)[values.codes], names[order].tolist()


def categories(frame: pd.DataFrame, column: str) -> tuple[list[str], Integers]:
    """The names that occur in a text column, and each row's position among them. A blank is named ""."""
    if column not in frame:
        return [""], np.zeros(len(frame), dtype=np.int64)
    values = frame[column].array
    names, codes = ["", *values.categories.tolist()], values.codes + np.int64(1)
    used = np.bincount(codes, minlength=len(names)) > 0
    return [name for name, occurs in zip(names, used, strict=True) if occurs], (used.cumsum() - 1)[codes]


def positions(frame: pd.DataFrame, column: str, names: list[str]) -> Integers:
    """Each row's place in `names`; -1 if it has another name or none."""
    if column not in frame:
        return np.full(len(frame), -1)
    values, place = frame[column].array, {name: k for k, name in enumerate(names)}
    return np.array([*(place.get(name, -1) for name in values.categories), -1])[values.codes]


def position(name: str, names: list[str], what: str, place: str) -> int:
    if name not in names:
        hint = suggest(name, names) if any(names) else f"the table has no {what} column"
        raise InputError(f"{place}: no {what} is named {name!r}; {hint}")
    return names.index(name)


def months_and_span(data: Observations, table: str, frame: pd.DataFrame) -> tuple[Integers, int]:
    """Each row's first month, and the shortest calendar period that holds every row."""
    first, spans = month_number(frame["date"]), frame["date_months"].to_numpy()
    last = first + np.maximum(spans, 1) - 1
    for months in (1, 3, 6, 12):
        if (first // months == last // months).all():
            return first, months
    row = int(np.argmax(first // 12 != last // 12))
    when = date_label(frame["date"].iloc[row], spans[row])
    raise InputError(f"{data.place(table, frame.index[row])}: {when} runs into a second year; split the row")


def refuse(data: Observations, table: str, rows: Mask, cause: str) -> None:
    """Raise InputError at the first of these rows, if there is one."""
    if rows.any():
        more = f" ({rows.sum():,} rows in all)" if rows.sum() > 1 else ""
        raise InputError(f"{data.place(table, int(data[table].index[rows.argmax()]))}: {cause}{more}")
