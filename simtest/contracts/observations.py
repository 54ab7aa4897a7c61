"""Observations: the tables that an estimator sees, in one form for simulated and real data."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.columns import Complaint, Source, typed
from simtest.contracts.dates import date_label, last_day, parse_date
from simtest.contracts.errors import InputError, MissingData, suggest
from simtest.contracts.habitat import checked_habitat
from simtest.contracts.linking import joined, release_rows, repeated, unmatched, with_tags_counted
from simtest.contracts.notes import Caution
from simtest.contracts.span import check_span
from simtest.contracts.tables import FROM_RELEASE, TABLES

if TYPE_CHECKING:
    from xarray import Dataset

LazyTable: TypeAlias = pd.DataFrame | Callable[[], pd.DataFrame]
TAG_TABLES = ("releases", "recaptures")


class Misgiving(str):
    """A note that is a warning in fits. `about` confines that to estimators that need a column so named."""

    code = "doubtful_data"
    about = ""

    @classmethod
    def of(cls, text: str, about: str = "") -> "Misgiving":
        note = cls(text)
        note.about = about
        return note


class Observations:
    """Tables by name: `data.releases`, `data.recaptures`, ... One that was not given is empty.

    `end` is the last day of the study, by default the last date in any table. Up to it a month without
    recaptures is a zero; after it nothing was observed. `notes` holds doubts about the data, which every
    fit repeats. `habitat` is an xarray Dataset of covariates on time, lat and lon, or None.
    """

    end: pd.Timestamp | None
    notes: tuple[str, ...]
    habitat: "Dataset | None" = None
    _species: Mapping[str, list[str]] = {}  # by table
    _original: "Observations | None" = None  # of which this is a copy
    _tables: dict[str, LazyTable]
    _sources: dict[str, Source]

    def __init__(
        self, *, end: object = None, habitat: "Dataset | None" = None, **tables: pd.DataFrame
    ) -> None:
        self._sources, self.notes = {}, ()
        self.habitat = None if habitat is None else checked_habitat(habitat, "habitat")
        self._build(typed_tables(tables, {}, self._refuse), end, self._refuse)

    @classmethod
    def _from_files(
        cls,
        tables: Mapping[str, pd.DataFrame],
        sources: Mapping[str, Source],
        end: object,
        complain: Complaint,
        rows: NDArray[np.intp],
    ) -> "Observations":
        """From tables that are typed already. `rows` has each recapture's release. Faults go to `complain`."""
        data = cls.__new__(cls)
        data._sources, data.notes = dict(sources), ()
        data._build(tables, end, complain, rows)
        return data

    @classmethod
    def _trusted(
        cls, tables: Mapping[str, LazyTable], end: pd.Timestamp | None, habitat: "Dataset | None" = None
    ) -> "Observations":
        """Unchecked, from tables that are typed and joined already. A function is called on first use."""
        data = cls.__new__(cls)
        data._tables, data._sources, data.end, data.notes = dict(tables), {}, end, ()
        data.habitat = habitat
        return data

    def _with(self, **changed: pd.DataFrame) -> "Observations":
        """An unchecked copy with some tables changed. Edits to the copy leave this one alone."""
        copies: dict[str, LazyTable] = {name: partial(self._copy, name) for name in self._tables}
        data = self._trusted(copies | changed, self.end, self.habitat)
        data.notes, data._species, data._original = self.notes, self._species, self
        data._sources = {
            name: Source(source.name) if name in changed else source for name, source in self._sources.items()
        }
        return data

    def _remarks(self, needs: Iterable[Mapping[str, Iterable[str]]]) -> list[str | Caution]:
        """The notes, and as warnings those that bear on an estimator with these needs."""
        needed = " ".join(column for option in needs for columns in option.values() for column in columns)
        return [
            Caution(note.code, note)
            if isinstance(note, Misgiving) and (not needed or re.search(note.about, needed))
            else note
            for note in self.notes
        ]

    def _check_one_species(self, needs: Iterable[Mapping[str, Iterable[str]]] = ()) -> None:
        """Refuse to pool species in the tables that an estimator with these needs may read."""
        needed = {table for option in needs for table in option}
        # Seeded tags tell of the fleet, whatever fish they were put in.
        if needed == {"seeding"}:
            return
        found = {name.casefold(): name for names in self._species.values() for name in names}
        if len(found) > 1:
            names = sorted(found.values())
            place = self.place(max(self._species, key=lambda table: len(self._species[table])))
            raise InputError(
                f"{place}: the data hold {len(names)} species ({', '.join(names[:8])}); choose one with "
                f'--only "species={names[0]}", or read_data(data, only={{"species": "{names[0]}"}}); '
                "or pool them with --column species=ignore"
            )

    def _copy(self, table: str) -> pd.DataFrame:
        return self[table].copy(deep=False)

    def _read_only(self, table: str) -> pd.DataFrame:
        """The table for a reader that will not edit it, and so needs no copy."""
        if self._original and callable(self._tables.get(table)):
            return self._original._read_only(table)
        return self[table]

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in TABLES:
            raise KeyError(f"no table is named {table!r}; {suggest(table, TABLES)}")
        frame = self._tables.get(table)
        if frame is None:
            return pd.DataFrame()
        if not isinstance(frame, pd.DataFrame):
            frame = self._tables[table] = frame()
        return frame

    def __getattr__(self, table: str) -> pd.DataFrame:
        if table not in TABLES:
            raise AttributeError(f"Observations have no {table!r}; {suggest(table, [*TABLES, 'end'])}")
        return self[table]

    def __contains__(self, table: str) -> bool:
        return table in self._tables

    def __repr__(self) -> str:
        sizes = [f"{name}: {len(frame)} rows" for name, frame in self.tables.items()]
        return f"Observations({', '.join(sizes)}, end: {self.end.date() if self.end else None})"

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that were given."""
        return {name: self[name] for name in TABLES if name in self._tables}

    def place(self, table: str, row: int | None = None) -> str:
        """The file of a table, or the file and line of the row with this index, for a message."""
        source = self._sources.get(table, Source(table))
        return source.name if row is None else source.place(row)

    def require(self, table: str, *columns: str) -> pd.DataFrame:
        """The table, or a one-line error if it or one of the columns is absent."""
        if table not in self._tables:
            given = ", ".join(dict.fromkeys(map(self.place, self._tables))) or "the data"
            raise MissingData(f"{given}: a {table} table is needed too, with {', '.join(columns)}")
        frame = self[table]
        for column in columns:
            if column not in frame:
                hint = f"it has {', '.join(str(c) for c in frame if not str(c).endswith('_months'))}"
                if table == "recaptures" and column in FROM_RELEASE:
                    hint += f"; or give {FROM_RELEASE[column]} in releases, with tag_id or group in both"
                # The reader may have seen a column that could be this one.
                ending = column.partition("_")[2] or column
                told = [
                    note
                    for note in self.notes
                    if re.search(rf"not used; .*--column \S.*=\w*{re.escape(ending)}", note)
                ]
                offer = f"; {told[0].removeprefix(f'{self.place(table)}: ').rstrip('.')}" if told else ""
                raise MissingData(f"{self.place(table)}: column {column!r} is missing ({hint}){offer}")
        return frame

    def _build(
        self,
        tables: Mapping[str, pd.DataFrame],
        end: object,
        complain: Complaint,
        rows: NDArray[np.intp] | None = None,
    ) -> None:
        self._tables = dict(tables)
        if "tag_id" in self.releases:
            self._tables["releases"] = with_tags_counted(self.releases, "tags")
            put = self.releases["tag_id"]
            complain(
                "releases",
                repeated(put),
                lambda row: f"tag {put[row]} was released on an earlier row too",
                "tag released twice",
            )
        if "recaptures" in self:
            rows = release_rows(self.releases, self.recaptures) if rows is None else rows
            self._tables["recaptures"] = joined(self.releases, self.recaptures, rows, complain)
            if (rows < 0).any():
                self._note("have no release", unmatched(self.releases, self.recaptures) & (rows < 0))
        if "tag_id" in self.recaptures:
            tags = self.recaptures["tag_id"]
            self._note("repeat an earlier row's tag", repeated(tags))
        if "reported" in self.seeding:
            excess = (self.seeding["reported"] > self.seeding["count"]).to_numpy()
            fault = "more tags were reported than seeded"
            complain("seeding", excess, lambda row: fault, fault)
        self.end = self._last_date() if end is None else self._stated_end(end, complain)
        check_span(self.tables, None if end is None else self.end, complain)
        self._species = {
            name: sorted(map(str, frame["species"].dropna().unique()))
            for name, frame in self.tables.items()
            if "species" in frame and name != "seeding"
        }

    def _refuse(
        self, table: str, rows: NDArray[np.bool_], cause: Callable[[int], str], kind: str = "", *columns: str
    ) -> None:
        if rows.any():
            first = int(rows.argmax())
            raise InputError(f"{self.place(table, first)}: {cause(first)}{and_more(int(rows.sum()))}")

    def _note(self, doubt: str, rows: NDArray[np.bool_]) -> None:
        if rows.any():
            first = self.place("recaptures", int(rows.argmax()))
            self.notes += (f"{rows.sum()} of the recaptures {doubt}; the first is {first}.",)

    def _last_date(self) -> pd.Timestamp | None:
        ends = []
        for name, frame in self.tables.items():
            if name == "tracks" and "recaptures" in self:
                continue  # a tag that reports by satellite is no sign that others were looked for
            if "date" in frame and frame["date"].notna().any():
                spans = frame["date_months"].to_numpy()
                if name == "recaptures" and len(self.releases.get("date_months", ())):
                    # A tag known only by its year is no sign that the study ran to December.
                    spans = np.minimum(spans, max(1, self.releases["date_months"].max()))
                ends.append(pd.Series(last_day(frame["date"], spans)).max())
        return max(ends, default=None)

    def _stated_end(self, end: object, complain: Complaint) -> pd.Timestamp:
        try:
            last = pd.Timestamp(last_day(*parse_date(end))[()])
        except ValueError as error:
            raise InputError(f"end: {error}") from None
        for name in TAG_TABLES:
            if "date" in self[name]:
                late = (self[name]["date"] > last).to_numpy()
                complain(name, late, partial(self._after_end, name, last), "after the study's end")
        return last

    def _after_end(self, table: str, end: pd.Timestamp, row: int) -> str:
        when = date_label(self[table]["date"].iloc[row], self[table]["date_months"].iloc[row])
        return f"{when} is after the study's end, {end.date()}"


def and_more(rows: int) -> str:
    """The end of a message that names the first of so many rows."""
    return f" (and {rows - 1} more {'rows' if rows > 2 else 'row'})" if rows > 1 else ""


def typed_tables(
    tables: Mapping[str, pd.DataFrame], sources: Mapping[str, Source], complain: Complaint
) -> dict[str, pd.DataFrame]:
    for name, frame in tables.items():
        if name not in TABLES:
            raise InputError(f"no table is named {name!r}; {suggest(name, TABLES)}")
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{name}: expected a pandas DataFrame, not {type(frame).__name__}")
    return {
        name: typed(name, frame, sources.get(name, Source(name)), complain) for name, frame in tables.items()
    }
