"""Dates as a first day and a span in months: 0 for a day, 1 for a month, 3 for a quarter, 12 for a year."""

import re
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

DATE_FORMS = "2004-05-17, 2004-05, 2004-Q2 or 2004"
NO_MONTH = np.iinfo(np.int64).min

_DAY = re.compile(r"(\d{4})-(\d\d?)-(\d\d?)(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?")
_PERIOD = re.compile(r"(\d{4})(?:-(\d\d?)|-?[Qq]([1-4])|\.0)?")


def parse_date(value: object) -> tuple[np.datetime64, int]:
    """First day and span of a day, month, quarter, year or run of months ("2004-01/2004-06")."""
    if isinstance(value, date | np.datetime64):
        if pd.isna(value):
            raise ValueError("the date is missing")
        return np.datetime64(pd.Timestamp(value).date()), 0
    text = str(value).strip()
    if match := _DAY.fullmatch(text):
        return np.datetime64(f"{match[1]}-{match[2]:0>2}-{match[3]:0>2}"), 0
    if match := _PERIOD.fullmatch(text):
        year, month, quarter = match.groups()
        first, span = (int(month), 1) if month else (3 * int(quarter) - 2, 3) if quarter else (1, 12)
        return np.datetime64(date(int(year), first, 1)), span
    if text.count("/") == 1:
        (start, start_span), (stop, stop_span) = map(parse_date, text.split("/"))
        if start_span == stop_span == 1 and stop >= start:
            return start, int(month_number(stop) - month_number(start)) + 1
    raise ValueError(f"{text!r} is not a date such as {DATE_FORMS}")


def month_number(dates: ArrayLike) -> NDArray[np.int64]:
    """Months since January 1970; NO_MONTH where the date is missing."""
    dates = np.asarray(dates)
    if dates.ndim == 1 and len(dates) > 500 and dates.dtype.kind == "M":
        # The calendar is slow, and fish that were released together stand together.
        starts = np.flatnonzero(np.diff(dates.view(np.int64), prepend=1))
        if 0 < len(starts) < len(dates) / 4 and starts[0] == 0:
            return np.repeat(month_number(dates[starts]), np.diff(starts, append=len(dates)))
    return dates.astype("datetime64[M]").astype(np.int64)


def month_start(months: ArrayLike) -> NDArray[np.datetime64]:
    """The first day of each month number."""
    return np.asarray(months, dtype=np.int64).astype("datetime64[M]").astype("datetime64[s]")


def last_day(dates: ArrayLike, spans: ArrayLike) -> NDArray[np.datetime64]:
    """The last day that each date can stand for."""
    first = np.asarray(dates).astype("datetime64[s]")
    if not np.any(spans):
        return first
    after = (first.astype("datetime64[M]") + np.asarray(spans, dtype=np.int64)).astype("datetime64[s]")
    return np.where(np.asarray(spans) > 0, after - np.timedelta64(1, "D"), first)


def period_label(month: int, span: int = 1) -> str:
    """The label of `span` months from a month number. `parse_date` reads it back."""
    years, within = divmod(int(month), 12)
    year = 1970 + years
    if span == 1:
        return f"{year:04d}-{within + 1:02d}"
    if span == 3 and within % 3 == 0:
        return f"{year:04d}-Q{within // 3 + 1}"
    if span == 12 and within == 0:
        return f"{year:04d}"
    return f"{period_label(month)}/{period_label(month + span - 1)}"


def date_label(first_day: object, span: int) -> str:
    """A date as text, at the precision to which it is known."""
    day = np.datetime64(pd.Timestamp(first_day).date())
    return period_label(int(month_number(day)), int(span)) if span else str(day)
