"""Rows of one table as arrays. What is left out is counted in the notes, and what is refused names its line."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Self, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.arrays import stored, values
from simtest.contracts.dates import date_label, month_number
from simtest.contracts.errors import InputError, suggest
from simtest.contracts.observations import Observations
from simtest.toolkit.basics import Floats, Integers, Mask
from simtest.units import DAYS_PER_YEAR


class Rows:
    """The rows of a table that must have these columns. `rows["count"]` is an array, and `frame` has them all."""

    def __init__(self, data: Observations, table: str, notes: list[str], *columns: str) -> None:
        self._data, self._table, self._notes = data, table, notes
        if table not in data or not all(column in self for column in columns):
            data.require(table, *columns)

    @cached_property
    def frame(self) -> pd.DataFrame:
        return self._data[self._table]

    @property
    def _read_only(self) -> pd.DataFrame:
        return self.frame if "frame" in vars(self) else self._data._read_only(self._table)

    def __len__(self) -> int:
        return len(self._read_only)

    def __contains__(self, column: str) -> bool:
        return column in self._read_only

    def __getitem__(self, column: str) -> NDArray:
        """A column's values; NaN if the table lacks it."""
        return values(self._read_only, column) if column in self else np.full(len(self), np.nan)

    def where(self, chosen: Mask) -> Self:
        """The rows that the method is about. The others need no note."""
        if chosen.all():
            return self
        rows = copy(self)
        rows.frame = self.frame[chosen]
        return rows

    def without(self, unusable: Mask, which: str) -> Self:
        """The other rows, with a note: "Left out 12 recaptures `which`."."""
        fish = self._table in ("releases", "recaptures")
        if lost := self["count"][unusable].sum() if fish else unusable.sum():
            self._notes.append(f"Left out {lost:g} {'' if fish else 'rows of '}{self._table} {which}.")
        return self.where(~unusable)

    def complete(self, *columns: str) -> Self:
        """The rows that have all of these columns, with a note of how many others there were."""
        self._data.require(self._table, *columns)
        gaps = {column: self.frame[column].isna().to_numpy() for column in columns}
        lacking = np.logical_or.reduce([np.zeros(len(self), dtype=bool), *gaps.values()])
        if lacking.any():
            blank = " or ".join(column for column, gap in gaps.items() if gap.any())
            self._notes.append(
                f"Left out {lacking.sum()} of {len(self)} rows of {self._table} that have no {blank}."
            )
        return self.where(~lacking)

    def only(self, column: str, names: Sequence[str]) -> Self:
        """The rows whose text in `column` is one of `names`, or all if there are none. Unknown names are refused."""
        if not names or not len(self):
            return self
        known = list(self._data.require(self._table, column)[column].array.categories)
        for name in names:
            if name not in known:
                place = self._data.place(self._table)
                raise InputError(f"{place}: no {column} is named {name!r}; {suggest(name, known)}")
        return self.where(self.positions(column, names) >= 0)

    def place(self, row: int) -> str:
        """The file and line of one of these rows, for a message."""
        return self._data.place(self._table, int(self.frame.index[row]))

    def refuse(self, faulty: Mask, cause: str) -> None:
        """Raise InputError at the first faulty row, if there is one."""
        if faulty.any():
            more = f" ({faulty.sum():,} rows in all)" if faulty.sum() > 1 else ""
            raise InputError(f"{self.place(int(faulty.argmax()))}: {cause}{more}")

    def text(self, column: str) -> NDArray[np.str_]:
        """A text column, with "" where it is blank or absent."""
        names, codes = self.categories(column)
        return np.array(names, dtype=str)[codes]

    def categories(self, column: str) -> tuple[list[str], Integers]:
        """The names that occur in a text column, and each row's position among them. A blank is named ""."""
        if column not in self:
            return [""], np.zeros(len(self), dtype=np.int64)
        text = cast(pd.Categorical, stored(self._read_only, column))
        names, codes = ["", *text.categories.tolist()], text.codes + np.int64(1)
        used = np.bincount(codes, minlength=len(names)) > 0
        return [name for name, occurs in zip(names, used, strict=True) if occurs], (used.cumsum() - 1)[codes]

    def names(self, column: str) -> list[str]:
        """The names that occur in a text column, in alphabetical order. A blank is named ""."""
        return sorted(self.categories(column)[0])

    def named(self, *columns: str) -> list[str]:
        """Those of these text columns that the table has, and does not leave wholly blank."""
        return [column for column in columns if any(self.names(column))]

    def positions(self, column: str, names: Sequence[str]) -> Integers:
        """Each row's place in `names`; -1 if it has another name. A blank is named ""."""
        own, codes = self.categories(column)
        place = {name: k for k, name in enumerate(names)}
        return np.array([place.get(name, -1) for name in own], dtype=np.int64)[codes]

    def months(self, column: str = "date") -> Integers:
        """The first month of each date, counted from January 1970. A blank is far below any month."""
        return month_number(values(self._read_only, column))

    def periods(self) -> tuple[Integers, int]:
        """Each row's first month, and the months of the shortest calendar period that holds every row."""
        first, spans = self.months(), self["date_months"]
        last = first + np.maximum(spans, 1) - 1
        for months in (1, 3, 6, 12):
            if (first // months == last // months).all():
                return first, months
        row = int(np.argmax(first // 12 != last // 12))
        when = date_label(self["date"][row], spans[row])
        raise InputError(f"{self.place(row)}: {when} runs into a second year; split the row")

    def days_at_liberty(self) -> tuple[Self, Floats]:
        """The recaptures whose time at liberty is known, and its days.

        Where they are not given, dates that are known to the month or quarter are taken at their middles.
        """
        days = self["days_at_liberty"]
        if np.isnan(days).any() and "date" in self and "release_date" in self:
            (freed, freed_span), (caught, caught_span) = self._span("release_date"), self._span("date")
            # Two dates in one period are on average a third of it apart. If one is a day, half of the rest.
            overlap = (caught < freed + freed_span) & (freed < caught + caught_span)
            shared = (caught + caught_span - freed) / np.where((freed_span > 1) & (caught_span > 1), 3, 2)
            between = np.where(overlap, shared, caught + caught_span / 2 - freed - freed_span / 2)
            between[np.maximum(freed_span, caught_span) > DAYS_PER_YEAR / 3] = np.nan
            if fish := self["count"][np.isnan(days) & ~np.isnan(between)].sum():
                self._notes.append(
                    f"Times at liberty of {fish:g} recaptures run between the middles of months or quarters."
                )
            days = np.where(np.isnan(days), between, days)
        return self.without(np.isnan(days), "whose time at liberty is not known"), days[~np.isnan(days)]

    def _span(self, column: str) -> tuple[Floats, Floats]:
        """The first day and the number of days that each date can stand for."""
        first, day = self[column], np.timedelta64(1, "D")
        # By the calendar: a month of mean length would run on from a short one into the next.
        after = first.astype("datetime64[M]") + self[f"{column}_months"].astype(np.int64)
        return (first - np.datetime64(0, "D")) / day, np.maximum((after - first) / day, 1)
