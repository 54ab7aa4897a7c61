"""Bring one table to the column types of `tables`, naming each value that does not fit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.dates import DATE_FORMS, parse_date
from simtest.contracts.errors import InputError
from simtest.contracts.tables import TABLES, Column


class Complaint(Protocol):
    """Told of each fault: a mask of the table's rows, the cause for a row's position, the kind of fault in a
    few words, and the columns at fault, unless it is the whole row.
    """

    def __call__(
        self, table: str, rows: NDArray[np.bool_], cause: Callable[[int], str], kind: str, *columns: str
    ) -> None: ...


@dataclass(frozen=True)
class Source:
    """Where a table came from, so that a message can name the file and the line."""

    name: str
    lines: NDArray[np.int64] | None = field(default=None, compare=False)
    line_word: str = "line"

    def place(self, row: int) -> str:
        if self.lines is None:
            return f"{self.name}, row {row + 1}"
        return f"{self.name}, {self.line_word} {self.lines[row]}"


def typed(table: str, frame: pd.DataFrame, source: Source, complain: Complaint) -> pd.DataFrame:
    """Known columns are converted and checked. Others are kept as they are."""
    if frame.columns.has_duplicates:
        raise InputError(
            f"{source.name}: two columns are named {frame.columns[frame.columns.duplicated()][0]!r}"
        )
    schema = TABLES[table]
    frame = frame.reset_index(drop=True)
    columns: dict[Any, Any] = {}
    for name, values in frame.items():
        in_cm = str(name).removesuffix("_mm") + "_cm"
        if str(name).endswith("_mm") and in_cm in schema:
            if in_cm in frame:
                raise InputError(
                    f"{source.name}: columns {name!r} and {in_cm!r} give the same length; keep one"
                )
            columns[in_cm] = _numbers(table, values, schema[in_cm], complain) / 10
        elif name not in schema:
            columns.setdefault(name, values)
        elif schema[name].kind == "number":
            numbers = _numbers(table, values, schema[name], complain)
            columns[name] = within_180(numbers) if name in ("lon", "release_lon") else numbers
        elif schema[name].kind == "date":
            columns[name], spans = _dates(table, values, complain)
            if f"{name}_months" in frame:
                spans = _spans(table, frame[f"{name}_months"], columns[name], spans, complain)
            columns[f"{name}_months"] = spans
        elif schema[name].kind == "id" and pd.api.types.infer_dtype(values) == "string":
            columns[name] = _identifiers(values)
        else:
            columns[name] = (
                _text(values) if schema[name].kind == "text" else pd.Series(_text(values)).astype("str")
            )
    if "count" in schema:
        counts = columns.setdefault("count", np.ones(len(frame)))
        if "count" in frame:
            complain(table, frame["count"].isna().to_numpy(), lambda row: "count is blank", "count is blank")
        columns["count"] = np.where(np.isnan(counts), 0.0, counts)
    return pd.DataFrame(columns, index=frame.index, copy=False)


def within_180(lon: NDArray[np.float64]) -> NDArray[np.float64]:
    """Longitudes from -180 to 180. Rounding makes 265.3 exactly -94.7."""
    return np.where(lon > 180, (lon - 360).round(10), lon)


def factorized(values: pd.Series) -> tuple[NDArray[Any], list[Any]]:
    """A code for each row, -1 for a blank, and the different values. Each is then dealt with only once."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes, categories = values.cat.codes.to_numpy(), values.cat.categories
        used = np.zeros(len(categories) + 1, dtype=bool)
        used[codes[:100_000]] = True
        if not used[:-1].all():
            used[codes[100_000:]] = True
        if used[:-1].all():
            return codes, categories.tolist()
    codes, distinct = pd.factorize(values)
    return codes, distinct.tolist()


def _numbers(table: str, values: pd.Series, column: Column, complain: Complaint) -> NDArray[np.float64]:
    if values.dtype.kind in "biuf":
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
    else:
        # By way of objects, so that dates and durations are refused and not counted in nanoseconds.
        codes, distinct = factorized(values)
        numbers = np.array([*map(_number, distinct), np.nan])[codes]
    unread = values.notna().to_numpy() & ~np.isfinite(numbers)
    name = str(values.name)
    complain(
        table,
        unread,
        lambda row: f"{name} is {str(values.iloc[row])!r}, which is not a number",
        f"{name} is not a number",
        name,
    )
    outside = ~unread & ((numbers < column.lower) | (numbers > column.upper))
    if column.whole:
        outside |= np.nan_to_num(numbers, posinf=0, neginf=0) % 1 != 0
        rule = f"must be {column.lower:g} or {column.upper:g}"
    elif np.isfinite(column.upper):
        rule = f"must be from {column.lower:g} to {column.upper:g}"
    else:
        rule = "must be above zero" if column.lower > 0 else "cannot be negative"
    kind = "out of range" if np.isfinite(column.upper) else "zero or less" if column.lower > 0 else "negative"
    complain(table, outside, lambda row: f"{name} is {numbers[row]:g}, but {rule}", f"{name} is {kind}", name)
    return np.where(unread | outside, np.nan, numbers)


def _number(value: Any) -> float:
    try:
        return np.nan if "_" in str(value) else float(value)
    except (TypeError, ValueError):
        return np.nan


def _spans(
    table: str,
    values: pd.Series,
    days: NDArray[np.datetime64],
    implied: NDArray[np.int64],
    complain: Complaint,
) -> NDArray[np.int64]:
    """Spans given in a column of their own, as in the tables of other Observations."""
    spans = _numbers(table, values, Column("number", "span"), complain)
    fault = f"{values.name} does not suit its date", str(values.name).removesuffix("_months")
    complain(
        table, spans % 1 > 0, lambda row: f"{values.name} is {spans[row]:g}, but must be whole months", *fault
    )
    midway = (spans > 0) & (days > days.astype("datetime64[M]"))
    complain(
        table, midway, lambda row: f"{values.name} is {spans[row]:g}, so the date must start a month", *fault
    )
    return np.where(spans > 0, spans, implied).astype(np.int64)


def _dates(
    table: str, values: pd.Series, complain: Complaint
) -> tuple[NDArray[np.datetime64], NDArray[np.int64]]:
    if pd.api.types.is_datetime64_dtype(values):
        days = values.to_numpy().astype("datetime64[D]").astype("datetime64[s]")
        return days, np.zeros(len(values), dtype=np.int64)
    codes, distinct = factorized(values)
    # One spare element at the end serves the code -1 of a missing value.
    days = np.full(len(distinct) + 1, np.datetime64("NaT", "s"))
    spans = np.zeros(len(days), dtype=np.int64)
    unread = np.zeros(len(days), dtype=bool)
    for index, value in enumerate(distinct):
        try:
            days[index], spans[index] = parse_date(value)
        except ValueError:
            unread[index] = bool(str(value).strip())
    complain(
        table,
        unread[codes],
        lambda row: f"{values.name} is {str(values.iloc[row])!r}, which is not a date such as {DATE_FORMS}",
        f"{values.name} is not a date",
        str(values.name),
    )
    return days[codes], spans[codes]


def run_together(values: pd.Series) -> str:
    """All of a column as one text, which is searched far faster than a million cells."""
    cells = np.asarray(values).tolist()
    try:
        return "|".join(cells)
    except TypeError:
        return "|".join(map(str, cells))


def _identifiers(values: pd.Series) -> pd.Series:
    text = values.astype("str")
    together = run_together(text)
    if " " in together or "||" in f"|{together}|":
        text = text.str.strip()
        return text.where(text != "")
    return text


def _text(values: pd.Series) -> pd.Categorical:
    codes, distinct = factorized(values)
    # pandas turns a column of whole numbers with a gap into floats: 1070.0 is still group 1070.
    names = [str(int(v)) if isinstance(v, float) and v.is_integer() else str(v).strip() for v in distinct]
    recoded, categories = pd.factorize(pd.Series([name or None for name in names], dtype="str"), sort=True)
    return pd.Categorical.from_codes(np.append(recoded, -1)[codes], categories)
