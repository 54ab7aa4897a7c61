"""Choose among the recaptures, and find their times at liberty."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simtest.contracts.errors import InputError, suggest
from simtest.contracts.observations import Observations
from simtest.units import DAYS_PER_YEAR

from .arrays import Floats, Mask


def chosen(data: Observations, column: str, names: Sequence[str]) -> Mask:
    """The recaptures whose `column` is one of `names`, or all if there are no names."""
    if not names or data.recaptures.empty:
        return np.ones(len(data.recaptures), dtype=bool)
    values = data.require("recaptures", column)[column]
    known = list(values.array.categories)
    for name in names:
        if name not in known:
            raise InputError(
                f"{data.place('recaptures')}: no {column} is named {name!r}; {suggest(name, known)}"
            )
    return values.isin(names).to_numpy()


def without(frame: pd.DataFrame, rows: Mask, unusable: Mask, which: str, notes: list[str]) -> Mask:
    """`rows` less the unusable ones, whose fish are counted in a note."""
    if fish := frame["count"].to_numpy()[rows & unusable].sum():
        notes.append(f"Left out {fish:g} recaptures {which}.")
    return rows & ~unusable


def days_at_liberty(frame: pd.DataFrame, rows: Mask, notes: list[str]) -> tuple[Floats, Mask]:
    """Each recapture's days at liberty, and those of `rows` that have any.

    Where they are not given, dates that are known to the month or quarter are taken at their middles.
    """
    days = frame["days_at_liberty"].to_numpy() if "days_at_liberty" in frame else np.full(len(frame), np.nan)
    if (rows & np.isnan(days)).any() and "date" in frame and "release_date" in frame:
        (freed, freed_span), (caught, caught_span) = _span(frame, "release_date"), _span(frame, "date")
        # Two dates in one period are on average a third of it apart. If one is a day, half of the rest.
        overlap = (caught < freed + freed_span) & (freed < caught + caught_span)
        shared = (caught + caught_span - freed) / np.where((freed_span > 1) & (caught_span > 1), 3, 2)
        between = np.where(overlap, shared, caught + caught_span / 2 - freed - freed_span / 2)
        between[np.maximum(freed_span, caught_span) > DAYS_PER_YEAR / 3] = np.nan
        if fish := frame["count"].to_numpy()[rows & np.isnan(days) & ~np.isnan(between)].sum():
            notes.append(
                f"Times at liberty of {fish:g} recaptures run between the middles of months or quarters."
            )
        days = np.where(np.isnan(days), between, days)
    return days, without(frame, rows, np.isnan(days), "whose time at liberty is not known", notes)


def _span(frame: pd.DataFrame, column: str) -> tuple[Floats, Floats]:
    """The first day and the number of days that each date can stand for."""
    first, day = frame[column].to_numpy(), np.timedelta64(1, "D")
    # By the calendar: a month of mean length would run on from a short one into the next.
    after = first.astype("datetime64[M]") + frame[f"{column}_months"].to_numpy().astype(np.int64)
    return (first - np.datetime64(0, "D")) / day, np.maximum((after - first) / day, 1)
