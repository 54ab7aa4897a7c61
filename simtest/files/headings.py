"""Which column a user's heading means: in any case and spelling, in other units, or by a column map."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

from simtest.contracts.errors import InputError, suggest
from simtest.contracts.tables import TABLES, Column
from simtest.files.sides import Sense, name_by_sense, plain, sense, senses
from simtest.files.text import plain_spaces, read_text
from simtest.units import DAYS_PER_YEAR

# The one-row table that stores the study's end.
STUDY = "study"
SCHEMAS = TABLES | {STUDY: {"end": Column("date", "last day of the study")}}

DATE_PARTS = ("year", "quarter", "month", "day")
_PART_NAMES = {"ano": "year", "anio": "year", "trimestre": "quarter", "mes": "month", "dia": "day"}
_WORD = re.compile(r"[^\W\d]{2}")
_DAYS = {"weeks": 7.0, "months": DAYS_PER_YEAR / 12, "years": DAYS_PER_YEAR}
_UNITS = {
    "_cm": {"_mm": 0.1, "_m": 100.0, "_in": 2.54},
    "catch_t": {"catch_kg": 0.001, "catch_lb": 0.00045359237, "catch_short_tons": 0.90718474},
    "days_at_liberty": {f"{unit}_at_liberty": days for unit, days in _DAYS.items()},
    "interval_days": {f"interval_{unit}": days for unit, days in _DAYS.items()},
}
_AGE_UNITS = {"_years": 1.0, "_quarters": 1 / 4, "_months": 1 / 12, "_days": 1 / DAYS_PER_YEAR}

TIME_DAYS = {"days": 1.0} | _DAYS
IGNORE, IGNORED = "ignore", "_ignored"
# What any table takes by the sense of a heading. Recaptures take more if a heading speaks of the release.
_ALWAYS_BY_SENSE = ("lon", "lat", "species", "programme", "tag_id_2", "liberty")

ColumnMap = Mapping[str, Any] | str | PathLike[str]


@lru_cache(maxsize=4096)
def _key(text: object) -> str:
    return plain(text).replace("_", "")


@cache
def other_units(table: str) -> dict[str, tuple[str, float]]:
    """Headings in other units: the column that each gives, and the factor that converts it."""
    found: dict[str, tuple[str, float]] = {}
    for name in SCHEMAS[table]:
        for ending, others in _UNITS.items():
            if name.endswith(ending):
                found |= {name.removesuffix(ending) + unit: (name, size) for unit, size in others.items()}
        if name in ("age", "age_release"):
            found |= {name + unit: (name, size) for unit, size in _AGE_UNITS.items()}
    return found


@cache
def kinds(table: str) -> dict[str, str]:
    """Every heading that a table knows, with its kind: text, id, number, date, span or part (of a date)."""
    known: dict[str, str] = {name: column.kind for name, column in SCHEMAS[table].items()}
    for name in [name for name, kind in known.items() if kind == "date" and name.endswith("date")]:
        known[f"{name}_months"] = "span"
        known |= {name.removesuffix("date") + part: "part" for part in DATE_PARTS}
    if table == "recaptures":
        known |= {"recapture_tag_id": "id", "recapture_tag_id_2": "id"}
        known |= {f"{side}_time_{unit}": "number" for side in ("release", "recapture") for unit in TIME_DAYS}
    return known | dict.fromkeys(other_units(table), "number")


@cache
def _spellings(table: str) -> dict[str, str]:
    known = kinds(table)
    found = {alias: part for alias, part in _PART_NAMES.items() if part in known}
    if own := {"releases": "release", "recaptures": "recapture"}.get(table):
        found |= {own + name: name for name in ("date", "region", "lon", "lat", *DATE_PARTS)}
    for name in known:
        if match := re.fullmatch(r"length_(release|recapture)_(\w+)", name):
            found[f"{match[1]}length{match[2]}"] = name
    return found | {_key(name): name for name in known}


class Headings:
    """Gives headings their names, with a column map of the user's heading to simtest's name."""

    def __init__(self, columns: ColumnMap | None = None) -> None:
        self._entries: dict[tuple[str | None, str], tuple[str, str]] = {}
        self._used: set[tuple[str | None, str]] = set()
        self._seen: list[str] = []
        for theirs, ours in load_map(columns).items():
            if isinstance(ours, Mapping):
                if theirs not in TABLES:
                    raise InputError(f"column map: no table is named {theirs!r}; {suggest(theirs, TABLES)}")
                for heading, name in ours.items():
                    self._add(theirs, heading, name)
            elif (parts := str(theirs).partition("."))[0] in TABLES and parts[2]:
                self._add(parts[0], parts[2], ours)
            else:
                self._add(None, theirs, ours)

    def _add(self, table: str | None, theirs: str, ours: object) -> None:
        valid = [name for each in ([table] if table else TABLES) for name in kinds(each)]
        if isinstance(ours, str) and ours.startswith("recapture_"):
            ours = _spellings("recaptures").get(_key(ours), ours)
        if ours not in valid and ours != IGNORE:
            hint = "the file's own heading goes first" if theirs in valid else suggest(ours, valid)
            raise InputError(f"column map, {theirs}: no column is named {ours!r}; {hint}")
        self._entries[table, _key(theirs)] = theirs, str(ours)

    def _entry(self, table: str, heading: object) -> tuple[str | None, str] | None:
        for entry in ((table, _key(heading)), (None, _key(heading))):
            if entry in self._entries and self._entries[entry][1] in (IGNORE, *kinds(table)):
                return entry
        return None

    def name(self, table: str, heading: object) -> str | None:
        """The known name of a heading, if it has one."""
        entry = self._entry(table, heading)
        name = self._entries[entry][1] if entry else _spellings(table).get(_key(heading))
        return f"{heading}{IGNORED}" if name == IGNORE else name

    def score(self, table: str, row: Sequence[object]) -> tuple[int, int]:
        """How much a row looks like the table's headings: its known names, and then its filled cells."""
        filled = [cell for cell in row if cell is not None and str(cell).strip()]
        # Rows of data are passed over quickly, unless a mapped heading could be a mere number.
        words = filled if self._entries else [cell for cell in filled if _WORD.search(str(cell))]
        names = {self.name(table, cell) for cell in words} - {None}
        if table == "recaptures":
            said = {sense(cell) for cell in words if not self.name(table, cell)}
            if {sense(cell).side for cell in words} >= {"release", "recapture"}:
                return len(names) + sum(bool(meant.side) for meant in said), len(filled)
            years = [int(cell) for cell in map(str, filled[-6:]) if re.fullmatch(r"(19|20)[0-9]{2}", cell)]
            if words and len(years) > 2 and years[-1] - years[-2] == years[-2] - years[-3] == 1:
                return len(names) + 1, len(filled)  # a recovery matrix
        return len(names), len(filled)

    def names(self, table: str, headings: Sequence[Any], place: str, alone: bool = False) -> list[Any]:
        """The name of each column. One that the table does not know keeps its heading.

        Recaptures that are `alone` have no releases beside them, and so may hold their columns too.
        """
        entries = [self._entry(table, heading) for heading in headings]
        self._used.update(filter(None, entries))
        self._seen += map(str, headings)
        mapped = [self._entries[entry][1] for entry in entries if entry]
        stated = [self.name(table, heading) for heading in headings]
        meanings = senses(headings, table)
        for at, (heading, meant) in enumerate(zip(headings, meanings, strict=True)):
            if (
                alone
                and stated[at]
                and not entries[at]
                and meant.side == "release"
                and not sense(heading).side
            ):
                stated[at] = name_by_sense(meant, table)  # date, beside recapture_date
        guessed = _by_sense(table, headings, meanings, stated, alone)
        names: list[Any] = []
        for at, (heading, entry) in enumerate(zip(headings, entries, strict=True)):
            name = stated[at] or guessed.get(at) or heading
            if name in mapped and not entry:
                name = f"{name}_unmapped"
            elif name == "count" and mapped.count(name) > 1:
                name = heading  # a count for each fleet
            if name in names and name in kinds(table):
                first = headings[names.index(name)]
                remedy = (
                    f", or head the release's release_{name}" if f"release_{name}" in kinds(table) else ""
                )
                raise InputError(
                    f"{place}: columns {first!r} and {heading!r} both give {name}; keep one{remedy}"
                )
            while name in names:
                name = f"{name}_again"
            names.append(name)
        return names

    def check_all_used(self) -> None:
        for entry, (theirs, ours) in self._entries.items():
            if entry in self._used:
                continue
            if entry[1] in map(_key, self._seen):
                raise InputError(f"column map, {theirs}: its table has no column named {ours!r}")
            raise InputError(f"column map: no heading is {theirs!r}; {suggest(theirs, self._seen)}")


def _by_sense(
    table: str, headings: Sequence[Any], meanings: list[Sense], stated: list[str | None], alone: bool
) -> dict[int, str]:
    """Names for other headings, by position, where their words point to one that no other column gives."""

    def column(name: str) -> str:
        return other_units(table).get(name, (name,))[0]

    freely = table == "aged_fish" or (alone and any(meant.side == "release" for meant in meanings))
    paired = any(meant.thing == "tag_id_2" for meant in meanings)
    taken = {column(name) for name in stated if name}
    rivals: dict[str, list[tuple[bool, int, str]]] = {}
    for at, meant in enumerate(meanings):
        name = name_by_sense(meant, table)
        allowed = freely or meant.thing in _ALWAYS_BY_SENSE or (paired and meant.thing == "tag_id")
        if name and allowed and not stated[at] and name in kinds(table) and column(name) not in taken:
            # Of two lengths, the fork length is the one that fish are compared by.
            exact = bool({"fl", "fork"} & set(plain(headings[at]).split("_")))
            rivals.setdefault(column(name), []).append((exact, at, name))
    best = [[each for each in found if each[0]] or found for found in rivals.values()]
    return {found[0][1]: found[0][2] for found in best if len(found) == 1}


def load_map(columns: ColumnMap | None) -> dict[str, Any]:
    """A column map, given as itself or as a TOML file."""
    if columns is None or isinstance(columns, Mapping):
        return dict(columns or {})
    try:
        return tomllib.loads(plain_spaces(read_text(Path(columns), None, []).decode()))
    except OSError as error:
        raise InputError(f"{columns}: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{columns}: {error}") from None
