"""From the tables that were found to Observations: choose rows, look them over and set bad ones aside."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simtest.contracts.columns import Source
from simtest.contracts.errors import InputError
from simtest.contracts.linking import release_rows
from simtest.contracts.observations import TAG_TABLES, Misgiving, Observations, and_more, typed_tables
from simtest.files.doubts import Doubt, Doubts, Level, find_doubts
from simtest.files.draft import Draft, Rows
from simtest.files.finding import Tables
from simtest.files.habitat import uncovered
from simtest.files.implausible import find_implausible, unit_notes
from simtest.files.only import chosen
from simtest.files.positions import POSITIONS
from simtest.files.safe import write_csv
from simtest.files.splits import pooled_labels

BAD_ROW_COLUMNS = ["file", "line", "table", "cause", "detail", "action"]
_ABOUT = {"length": "length", "lon": "lon|lat", "lat": "lon|lat"}


@dataclass
class Screened:
    """`doubts` are of rows that are still in the data, and `set_aside` of rows and values that are not."""

    data: Observations
    doubts: list[Doubt]
    set_aside: list[Doubt] = field(default_factory=list)

    def refuse_faults(self, headings: Mapping[tuple[str, str], object]) -> None:
        faults = [doubt for doubt in self.doubts if doubt.level == "fault"]
        if not faults:
            return
        first, rows = faults[0], sum(len(fault.rows) for fault in faults)
        others = f"`simtest check` lists all {rows:,} faults, and " if len(faults) > 1 else ""
        remedy = f"{others}--drop-bad FILE sets such rows aside"
        if first.columns and len(first.rows) > max(1, len(self.data[first.table]) / 2):
            heading = headings.get((first.table, first.columns[0]))
            remedy = "since that is most rows, check that the headings and dates are read as they are meant"
            remedy += f', or set the column aside with --column "{heading}=ignore"' if heading else ""
        raise InputError(f"{_told(first)}; {remedy}")


def screened(
    found: Tables,
    *,
    end: object = None,
    only: Mapping[str, Any] | None = None,
    regions: Any = None,
    drop_bad: bool | str | PathLike[str] = False,
    thorough: bool = False,
) -> Screened:
    """Faults are collected, and not raised. The slower checks are made only if `thorough` or `drop_bad`."""
    notes, end = list(found.notes), found.end if end is None else end
    sources = {name: found.sources.get(name, Source(name)) for name in found.tables}
    doubts = Doubts(sources)
    tables = typed_tables(found.tables, sources, partial(_mistyped, doubts))
    if regions:
        from simtest.files.regions import outlines, with_regions  # shapely is slow to import

        tables = with_regions(tables, sources, outlines(regions), notes)
    draft = Draft(tables, sources, np.zeros(0, np.intp))
    links = (
        release_rows(draft["releases"], draft["recaptures"])
        if found.release_rows is None
        else found.release_rows
    )
    draft = replace(draft, release_rows=links)
    kept = chosen(draft, only, found.headings, notes) if only else {}
    unread = [each for doubt in doubts if len((each := doubt.among(kept.get(doubt.table))).rows)]
    mended: tuple[Level, ...] = ("unknown", "fault", "implausible", "stray") if drop_bad else ("unknown",)
    set_aside = [doubt for doubt in unread if doubt.level in mended]
    draft = _without(draft, set_aside, kept)
    # Each pass takes something out, and what is left may then show another fault.
    while True:
        doubts = Doubts(draft.sources)
        data = Observations._from_files(
            draft.tables, draft.sources, end, partial(doubts.add, level="fault"), draft.release_rows
        )
        find_implausible(data, draft, doubts)
        if thorough or drop_bad:
            find_doubts(data, draft, doubts)
        now = _first_causes([doubt for doubt in doubts if doubt.level in mended], doubts)
        if not now:
            break
        before, draft = draft, _without(draft, now, {})
        if all(draft[name].equals(frame) for name, frame in before.tables.items()):
            break
        set_aside += now
    left = [doubt for doubt in unread if doubt.level not in mended] + _first_causes(doubts, doubts)
    notes += data.notes
    if drop_bad:
        left = [_less(doubt, set_aside) for doubt in left]
        notes += _report(set_aside + [doubt for doubt in left if doubt.level == "lacking"], drop_bad)
    else:
        notes += [_warning(doubt, "read as unknown") for doubt in set_aside]
    notes += [_warning(doubt, "read as it stands") for doubt in left if doubt.level == "implausible"]
    data.habitat = found.habitat
    notes += [*unit_notes(data), *uncovered(data), *(() if found.vetted else pooled_labels(data, draft))]
    data.notes = tuple(notes)
    return Screened(data, [doubt for doubt in left if len(doubt.rows)], set_aside)


def _mistyped(doubts: Doubts, table: str, rows: Rows, cause: Any, kind: str, *columns: str) -> None:
    # Most estimators need no position, so a bad one does not stop them.
    harmless = table != "tracks" and columns and columns[0] in POSITIONS
    doubts.add(table, rows, cause, kind, *columns, level="unknown" if harmless else "fault")


def _first_causes(chosen: list[Doubt], every: list[Doubt]) -> list[Doubt]:
    """Without the far years that are past the limit, which are faults already."""
    past = [doubt for doubt in every if doubt.level == "fault" and "limit" in doubt.kind]
    found = [_less(doubt, past) if doubt.kind.endswith("from the rest") else doubt for doubt in chosen]
    return [doubt for doubt in found if len(doubt.rows)]


def _less(doubt: Doubt, others: list[Doubt]) -> Doubt:
    """Without the rows whose date is named in one of the others."""
    lines = [
        other.lines
        for other in others
        if other.table == doubt.table and other.columns[:1] == doubt.columns[:1] != ()
    ]
    return replace(doubt, rows=doubt.rows[~np.isin(doubt.lines, np.concatenate(lines))]) if lines else doubt


def _without(draft: Draft, doubts: list[Doubt], kept: Mapping[str, Rows]) -> Draft:
    """Blank each bad value, or leave out its row. A release that goes takes its recaptures along."""
    good = {name: np.ones(len(frame), dtype=bool) for name, frame in draft.tables.items()}
    for doubt in doubts:
        rows = np.zeros(len(good[doubt.table]), dtype=bool)
        rows[doubt.rows] = True
        if doubt.loses_row:
            good[doubt.table] &= ~rows
        else:
            timed = ("days_at_liberty",) * (doubt.columns[0] in ("date", "release_date"))
            draft = draft.blanking(doubt.table, rows, doubt.columns + timed)
    if all(table in good for table in TAG_TABLES) and not good["releases"].all():
        good["recaptures"] &= draft.of_release(good["releases"], True) & (
            draft.share_of_group(good["releases"]) != 0
        )
    return draft.keeping({name: rows & kept.get(name, True) for name, rows in good.items()})


def _told(doubt: Doubt) -> str:
    row = int(doubt.rows[0])
    return f"{doubt.source.place(row)}: {doubt.cause(row)}{and_more(len(doubt.rows))}"


def _warning(doubt: Doubt, treated: str) -> str:
    about = "|".join(pattern for word, pattern in _ABOUT.items() if word in "".join(doubt.columns[:1]))
    return Misgiving.of(
        f"{_told(doubt)}. This is {treated}; mend it, or set it aside with --drop-bad FILE.", about
    )


def tally(doubts: list[Doubt]) -> Counter[tuple[str, str, str]]:
    """The number of rows, by table, cause and what --drop-bad does."""
    counts: Counter[tuple[str, str, str]] = Counter()
    for doubt in doubts:
        counts[doubt.table, doubt.kind, doubt.action] += len(doubt.rows)
    return +counts


def _report(doubts: list[Doubt], file: bool | str | PathLike[str]) -> list[str]:
    if not isinstance(file, bool):
        _write_rows(doubts, Path(file).expanduser())
    counts = [f"{rows:,} {table}, {kind} ({action})" for (table, kind, action), rows in tally(doubts).items()]
    where = "" if isinstance(file, bool) else f", listed in {file}"
    return [f"Bad rows{where}: {'; '.join(counts)}."] if counts else []


def _write_rows(doubts: list[Doubt], path: Path) -> None:
    if path.exists():
        try:
            with path.open(encoding="utf-8-sig", errors="replace", newline="") as old:
                ours = old.readline(200).strip() == ",".join(BAD_ROW_COLUMNS)
        except OSError as error:
            raise InputError(
                f"{path}: {error.strerror}; --drop-bad takes the name of a file to write"
            ) from None
        if not ours:
            raise InputError(
                f"{path} is there already, and is no list of bad rows; give --drop-bad another name"
            )
    rows = [
        (doubt.source.name, line, doubt.table, doubt.kind, doubt.cause(row), doubt.action)
        for doubt in doubts
        for row, line in zip(doubt.rows.tolist(), doubt.lines.tolist(), strict=True)
    ]
    write_csv(pd.DataFrame(sorted(rows), columns=BAD_ROW_COLUMNS), path)
