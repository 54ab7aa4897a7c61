"""A table as it was found in a file or a DataFrame, before its cells are understood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.columns import Source, factorized
from simtest.files.headings import IGNORED, kinds


@dataclass
class Sheet:
    """`lines` holds each row's place in its file. `separator` is None for a workbook or a DataFrame."""

    table: str
    name: str
    frame: pd.DataFrame
    lines: NDArray[np.int64]
    line_word: str
    separator: str | None = None
    mark: str = "."  # the decimal mark of a text file's columns that are numbers already
    epoch: datetime = datetime(1899, 12, 30)  # Excel's day zero
    notes: list[str] = field(default_factory=list)
    from_text: bool = True  # its cells were typed by people, and not by a program
    alone: bool = False  # recaptures with no releases beside them, which may hold those too
    two_sided: bool = False  # an upper row of headings parts release from recapture
    by_fish: bool = False  # one side of a sheet with a row for each fish
    release_rows: NDArray[np.intp] | None = None  # of the recaptures of such a sheet
    date_order: str | None = None  # as a row of units states it
    headings: dict[str, Any] = field(default_factory=dict)  # as the user wrote them, by name
    guessed: list[Any] = field(default_factory=list)  # the headings that were read by their sense

    @property
    def source(self) -> Source:
        return Source(self.name, self.lines, self.line_word)

    def columns(self, *of_kinds: str) -> list[str]:
        return [name for name in self.frame if kinds(self.table).get(name) in of_kinds]

    def unknown(self) -> list[str]:
        """The columns that have no meaning yet, and that the user has not set aside."""
        return [
            name for name in self.frame if name not in kinds(self.table) and not str(name).endswith(IGNORED)
        ]

    def heading(self, name: str) -> Any:
        return self.headings.get(name, name)

    def rename(self, old: str, new: str) -> None:
        self.headings = self.headings | {new: self.heading(old)}
        self.frame = self.frame.rename(columns={old: new})

    def place_of(self, column: str, value: object) -> str:
        """Where a value first stands in a column."""
        return self.source.place(int((self.frame[column] == value).to_numpy().argmax()))

    def drop(self, rows: NDArray[np.bool_], what: str | None = None) -> None:
        """Take rows out, with a note if they held anything."""
        if rows.any():
            if what:
                self.notes.append(
                    f"{self.name}: skipped {what} ({listed(self.line_word, self.lines[rows])})."
                )
            self.frame, self.lines = self.frame[~rows].reset_index(drop=True), self.lines[~rows]


def listed(word: str, lines: Sequence[int] | NDArray[np.int64]) -> str:
    """Such as "line 4" or "lines 1, 2, 3, 4, 5 and 7 more"."""
    more = f" and {len(lines) - 5} more" if len(lines) > 5 else ""
    return f"{word}{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:5]))}{more}"


def distinct(values: pd.Series) -> list[Any]:
    """The different values of a column, without blanks."""
    return factorized(values)[1]


def recoded(values: pd.Series, change: Callable[[Any], Any]) -> pd.Series:
    """A categorical column with `change` applied once to each different value. None is a blank."""
    codes, before = factorized(values)
    after = np.fromiter(map(change, before), dtype=object, count=len(before))
    if after.tolist() == before and isinstance(values.dtype, pd.CategoricalDtype):
        return values
    merged, categories = pd.factorize(after)
    column = pd.Categorical.from_codes(
        np.append(merged, -1).astype(np.int32)[codes], pd.Index(categories, dtype=object)
    )
    return pd.Series(column, name=values.name)


def titles_note(place: str, word: str, lines: Sequence[int]) -> list[str]:
    return [f"{place}: skipped the text above the headings ({listed(word, lines)})."] if lines else []
