"""Find the headings of a table, with the row above that groups them and the row of units below."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from simtest.contracts.errors import InputError
from simtest.files.headings import Headings, kinds, other_units
from simtest.files.safe import unguarded
from simtest.files.sides import plain, sense, symbol_flags

HEADING_ROWS = 200  # how far down the headings are looked for

_UNITS = {
    **{
        unit: unit
        for unit in ("cm", "mm", "m", "in", "kg", "lb", "t", "days", "weeks", "months", "quarters", "years")
    },
    **{"inches": "in", "inch": "in", "tonnes": "t", "mt": "t", "d": "days", "dias": "days", "day": "days"},
    **{"meses": "months", "month": "months", "anos": "years", "year": "years", "yr": "years", "y": "years"},
}
_OTHER_UNITS = re.compile(
    r"((dec|decimal|deg|degrees?|grados|dd|n|e|north|east|utc|text|code|id|name|number|no|fish|count|date|g|none)_?)*"
)
_DATE_FORM = re.compile(r"(yy|aa|d|j|m|h|s|_)+")


class NoHeadings(InputError):
    """No row names a column of the table that was expected."""


@dataclass
class Header:
    """`first` and `last` are the positions of the rows that it takes up."""

    cells: list[str]
    first: int
    last: int
    two_sided: bool = False  # an upper row parts release from recapture
    date_order: str | None = None


def find_header(table: str, rows: Sequence[Sequence[object]], headings: Headings, place: str) -> Header:
    scores = [headings.score(table, row) for row in rows[:HEADING_ROWS]]
    if not any(filled for _, filled in scores):
        raise InputError(f"{place}: is empty")
    at = scores.index(max(scores))
    texts = [["" if cell is None else unguarded(str(cell).strip()) for cell in row] for row in rows[: at + 4]]
    header = Header(texts[at], at, at)
    # The upper row may have scored best, or neither may name a column by itself.
    above = [row for row in range(at - 1, -1, -1) if any(texts[row])][:3]
    above.sort(key=lambda row: not _has_both_sides(texts[row]))
    for upper, lower in [*((row, at) for row in above[:1]), (at, at + 1)]:
        if lower < len(texts) and (cells := _under_groups(texts[upper], texts[lower])):
            header = Header(cells, upper, lower, two_sided=True)
            break
    if not headings.score(table, header.cells)[0]:
        found = ", ".join(repr(cell[:30]) for cell in header.cells[:8] if cell)
        names = "release_date, date, length_release_cm, length_recapture_cm, years_at_liberty"
        if table != "recaptures":
            names = ", ".join(list(kinds(table))[:5])
        raise NoHeadings(
            f"{place}: no heading names a column of {table} (found {found}); add a row of headings, or "
            f"map yours with --column YOURS=NAME, to names such as {names}{symbol_flags(header.cells)}"
        )
    if header.last + 1 < len(texts) and _are_units(units := texts[header.last + 1]):
        header.last += 1
        _take_units(table, header, units, headings, place)
    return header


def _has_both_sides(row: list[str]) -> bool:
    return {sense(cell).side for cell in row if sense(cell).thing is None} >= {"release", "recapture"}


def _under_groups(upper: list[str], lower: list[str]) -> list[str] | None:
    """Headings such as "Release Date", if the upper row groups the lower one's."""
    words = [cell for cell in lower if cell]
    if not words or not all(re.match(r"\W*[^\W\d]", cell) for cell in words):
        return None
    groups = [cell for cell in upper if cell]
    repeats = len({plain(word) for word in words}) < len(words)
    if not _has_both_sides(upper) and not (repeats and 1 < len(set(groups)) < len(words)):
        return None
    if _are_units(lower) or sum(bool(re.search(r"\d\d", word)) for word in words) > len(words) / 4:
        return None
    cells, group, width = [], "", max(len(upper), len(lower))
    for above, below in zip(
        upper + [""] * (width - len(upper)), lower + [""] * (width - len(lower)), strict=True
    ):
        group = above or group
        shared = sum(plain(word) == plain(below) for word in words) > 1
        joined = below and (shared or sense(group).side) and not sense(below).side
        cells.append(f"{group} {below}".strip() if joined else below or above)
    return cells


def _are_units(row: list[str]) -> bool:
    cells = [plain(cell) for cell in row if cell]
    telling = [
        cell for cell in cells if _date_order(cell) or (cell in _UNITS and len(cell) > 1) or "deg" in cell
    ]
    others = [c for c in cells if not (c in _UNITS or _OTHER_UNITS.fullmatch(c) or _DATE_FORM.fullmatch(c))]
    if cells and not any(cells):
        return True  # dashes only
    return len(telling) > len(others) and not re.search(r"\d", "".join(others))


def _date_order(cell: str) -> str | None:
    letters = "".join(dict.fromkeys(cell.translate(str.maketrans("aj", "yd", "_hs"))))
    return letters if _DATE_FORM.fullmatch(cell) and letters in ("dmy", "mdy", "ymd", "ym") else None


def _take_units(table: str, header: Header, units: list[str], headings: Headings, place: str) -> None:
    orders = {_date_order(plain(cell)) for cell in units} - {None, "ym"}
    header.date_order = orders.pop() if len(orders) == 1 else None
    for at, (heading, cell) in enumerate(zip(header.cells, units, strict=False)):
        unit, name = _UNITS.get(plain(cell)), headings.name(table, heading)
        if unit is None or (name and kinds(table).get(name) != "number"):
            continue
        if name is None and sense(heading).unit is None:
            header.cells[at] = f"{heading} ({unit})"
        elif name in ("age", "age_release"):
            header.cells[at] = f"{name}_{unit}"
        elif unit not in (name or sense(heading).unit or "").split("_") and (
            name is None or name in other_units(table) or name in {n for n, _ in other_units(table).values()}
        ):
            raise InputError(
                f"{place}: the heading {heading!r} and its unit {cell!r} disagree; mend one of them"
            )
