"""The .tag file: releases by group and length class, and recaptures by fishery and month."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simtest.contracts.columns import Source
from simtest.files.assessment import statements
from simtest.files.assessment.cohorts import PERIODS, check_season
from simtest.files.assessment.stream import MONTH, NUMBER, YEAR, Floats, Found, Stream, TimingNeeded, periods

# What stands in a release heading for a group that has no programme.
NO_PROGRAMME = "SIMTEST"
_PROGRAMME = re.compile(
    r"(?:tag.?program\w*|RELEASE REGION\W+YEAR\W+MONTH)\W*(?!tag.?program)\b(\S+)\s*$", re.I
)
_COLUMNS = ["group", "place", "year", "month", "length", "count", "line"]


@dataclass(frozen=True)
class Tags:
    """In both `tables`, `group` counts from 0, `place` is a region or fishery, and `month` a month number."""

    stream: Stream
    groups: int
    tables: dict[str, pd.DataFrame]
    programmes: list[str | None]


def read_multifan(stream: Stream, season_months: int | None) -> Found:
    return tag_tables(read_tags(stream), season_months)[0]


def whole_fish(counts: Floats) -> Floats:
    """Counts rounded so that their running total is never more than half a fish out."""
    return np.diff(np.floor(np.cumsum(counts) + 0.5), prepend=0)


def read_tags(stream: Stream) -> Tags:
    count = stream.whole("number of release groups", 1, 10**6)
    first = stream.number("first length")
    bins = stream.whole("number of length classes", 1, 10**4)
    width = stream.number("width of a length class")
    if first < 0 or width <= 0:
        raise stream.fault(1, "length classes must start at zero or above, and have a width")
    sizes = stream.numbers(count, "number of recapture rows", (0, 10**8)).astype(int)
    released, caught, programmes = [], [], []
    for group, (size, exact) in enumerate(zip(sizes, stream.of_groups("unrounded", count), strict=True)):
        start = stream.take(1, {"release region": NUMBER, "release year": YEAR, "release month": MONTH})
        programmes.append(_programme(stream))
        numbers = stream.numbers(bins, "number released")
        # A group of no fish keeps one row, so that it is not lost.
        held = np.flatnonzero(numbers) if numbers.any() else np.array([0])
        lines = stream.last_lines(bins, 1)[held]
        heads = np.tile([group, *start[0]], (len(held), 1))
        released.append(np.column_stack([heads, first + held * width, numbers[held], lines]))
        fields = {"fishery": NUMBER, "recapture year": YEAR, "recapture month": MONTH}
        rows = stream.take(size, {"length at release": None, **fields, "number recaptured": None})
        rows = np.column_stack([np.full(size, group), rows[:, [1, 2, 3, 0, 4]], stream.last_lines(size, 5)])
        if _rounds_to(exact, rows[:, 5]):
            rows[:, 5] = exact
        caught.append(rows)
    if stream.at < len(stream.words):
        raise stream.fault(
            stream.at,
            f"more follows the last of the {count} release groups; check the counts at the top "
            "(files for several species or sexes are not supported)",
        )
    tables = {}
    for table, blocks in (("releases", released), ("recaptures", caught)):
        frame = tables[table] = pd.DataFrame(np.vstack(blocks), columns=_COLUMNS)
        frame["month"] += (frame["year"] - 1970) * 12 - 1
        # The file gives the lower edge of a length class; simtest's lengths are middles.
        frame["length"] = first + (np.floor((frame["length"] - first) / width + 1e-6) + 0.5) * width
    named = zip(stream.of_groups("programme", count), programmes, strict=True)
    return Tags(stream, count, tables, [written or heading for written, heading in named])


def _rounds_to(exact: object, counts: Floats) -> bool:
    """Whether fractions that simtest noted in a comment are still those behind the file's numbers."""
    if not isinstance(exact, list) or not all(isinstance(each, int | float) for each in exact):
        return False
    return np.array_equal(whole_fish(np.array(exact, dtype=float)), counts)


def _programme(stream: Stream) -> str | None:
    """The last word of the heading above the release just taken. The format itself has no programmes."""
    above, own = stream.lines[stream.at - 4], stream.lines[stream.at - 3]
    for line in range(own, above, -1):
        if match := _PROGRAMME.search(stream.comments[line][:300]):
            return None if match[1] in (NO_PROGRAMME, "NA") else match[1]
    return None


def tag_tables(tags: Tags, season_months: int | None, ages_per_year: int = 0) -> tuple[Found, int]:
    """Releases and recaptures, and the months in a time step."""
    stream = tags.stream
    found = Found({}, {}, stream.facts.get("end"), [])
    season = season_months or stream.facts.get("season_months") or _season(tags, ages_per_year, found.notes)
    check_season(season)
    names = stream.group_labels(tags.groups)
    for table, rows in tags.tables.items():
        kind = "region" if table == "releases" else "fleet"
        group = rows["group"].to_numpy(dtype=int)
        frame = found.tables[table] = pd.DataFrame(
            {
                "group": names[group],
                "date": periods(rows["month"].to_numpy() // season * season, season),
                kind: stream.labels(kind, rows["place"].to_numpy()),
                "length_cm" if table == "releases" else "length_release_cm": rows["length"],
                "count": rows["count"],
            }
        )
        if any(tags.programmes):
            frame["programme"] = np.array(tags.programmes, dtype=object)[group]
        found.sources[table] = Source(str(stream.path), rows["line"].to_numpy(dtype=np.int64))
    for column in PERIODS:
        years = [
            each if isinstance(each, int | float) else np.nan
            for each in stream.of_groups(column, tags.groups)
        ]
        if not np.isnan(years).all():
            statements.state_period(found, column, years)
    return found, season


def _season(tags: Tags, ages_per_year: int, notes: list[str]) -> int:
    """A model's time step shows in the months that its file uses, and is no longer than an age class."""
    path = tags.stream.path
    months = {int(month) % 12 + 1 for rows in tags.tables.values() for month in rows["month"].unique()}
    step = 12 // ages_per_year if ages_per_year and 12 % ages_per_year == 0 else 0
    if step and len({month % step for month in months}) == 1:
        return step
    if months <= {2, 5, 8, 11} or (len(months) > 1 and len({month % 3 for month in months}) == 1):
        used = ", ".join(map(str, sorted(months)))
        notes.append(f"{path}: read months {used} as quarters; if they are not, use --season-months.")
        return 3
    if len(months) == 1:
        raise TimingNeeded(
            f"{path}: every date is in month {min(months)}, which may stand for a year; "
            "say how long a time step is with --season-months"
        )
    return 1
