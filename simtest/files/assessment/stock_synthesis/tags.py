"""The tag section of a data file: releases by group, and recaptures by fleet and season."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simtest.contracts.columns import Source
from simtest.contracts.dates import period_label
from simtest.contracts.errors import InputError
from simtest.files.assessment import statements
from simtest.files.assessment.cohorts import check_season
from simtest.files.assessment.stock_synthesis.clock import Clock, model_clock
from simtest.files.assessment.stream import NUMBER, Floats, Found, Stream, TimingNeeded

MODEL_YEAR = (0, 9999)
_DO_TAGS = re.compile(r"do[ _]*tags", re.IGNORECASE)
_SIMULATED = re.compile(r"_?(expected[ _]values|bootstrap)\b", re.IGNORECASE)
_SEXES = np.array([None, "female", "male"], dtype=object)
_REMEDY = "date them with --model-year, as in --model-year 13=1950-Q1"


@dataclass(frozen=True)
class Span:
    """The top of a data file. `seasons` are in months, as the model takes them."""

    first_year: int
    last_year: int
    seasons: tuple[float, ...]


def read_span(stream: Stream) -> Span:
    stream.at = 0
    first_year = stream.whole("first year", *MODEL_YEAR)
    last_year = stream.whole("last year", first_year, MODEL_YEAR[1])
    months = stream.numbers(stream.whole("number of seasons", 1, 99), "length of a season in months")
    if (months <= 0).any():
        raise stream.fault(3 + int(months.argmin()), "the length of a season must be above zero")
    # The program takes seasons that add up to about a year, or to more, as shares of one.
    return Span(first_year, last_year, tuple(months * (12 / months.sum() if months.sum() >= 11.9 else 1)))


def simulated(stream: Stream) -> str:
    """The kind of made-up values that the comments above the first number announce, if any."""
    for line in range(1, stream.lines[0] if len(stream.lines) else 0):
        if match := _SIMULATED.match(stream.comments[line]):
            return "bootstrap" if match[1].lower() == "bootstrap" else "expected"
    return ""


def read_stock_synthesis(stream: Stream, season_months: int | None, model_year: str | None) -> Found:
    return read_tags(stream, season_months, model_year)[0]


def read_tags(stream: Stream, season_months: int | None, model_year: str | None) -> tuple[Found, Clock]:
    found = Found({}, {}, stream.facts.get("end"), [])
    _keep_first_part(stream, found.notes)
    section = find_section(stream)
    span = read_span(stream) if section else None
    model_year = model_year or stream.facts.get("model_year")
    clock = _clock(stream, span, season_months or stream.facts.get("season_months"), model_year)
    stream.at = section
    with_minimum = stream.whole("switch for tags", 1, 2) == 2
    count = stream.whole("number of tag groups", 1, 10**6)
    rows = stream.whole("number of recapture rows", 0, 10**8)
    mixing, last = stream.whole("mixing period", 0, 9999), stream.whole("limit on periods", 0, 10**6)
    fewest = stream.number("limit on recaptures") if with_minimum else None
    when = {"year": MODEL_YEAR, "season": (1, len(clock.seasons))}
    fields = {"group": None, "area": NUMBER, **when, "placeholder": None, "sex": (0, 2), "age": (0, 9999)}
    _, area, year, season, _, sex, age, released = stream.take(count, {**fields, "number released": None}).T
    found.sources["releases"] = Source(str(stream.path), stream.last_lines(count, 8))
    caught = stream.take(rows, {"tag group": (1, count), **when, "fleet": NUMBER, "number recaptured": None})
    if not _ends_well(stream, stream.at, whole_file=bool(section)):
        raise stream.fault(
            stream.at - 1,
            f"the file does not end as it should after {count} groups and {rows} recapture rows; "
            "check those counts, and that it was not cut off",
        )
    # What simtest had to write without knowing it is not read back as stated.
    unknown = stream.facts.get("unknown", {"mixing_period": 0, "last_period": last} if stream.facts else {})
    unknown = unknown if isinstance(unknown, dict) else {}
    if "recaptures" in unknown and not caught[:, 4].any():
        caught = caught[:0]
    found.sources["recaptures"] = Source(str(stream.path), stream.last_lines(len(caught), 5))
    years = np.concatenate([year, caught[:, 1], [span.last_year if span else year.max()]])
    _check_calendar(stream, clock, years)
    names = stream.group_labels(count)
    found.tables["releases"] = pd.DataFrame(
        {
            "group": names,
            "date": clock.labels(year, season),
            "region": stream.labels("region", area),
            "sex": _SEXES[sex.astype(int)],
            "age": age * clock.months / 12,
            "count": released,
        }
    )
    found.tables["recaptures"] = pd.DataFrame(
        {
            "group": names[caught[:, 0].astype(int) - 1],
            "date": clock.labels(caught[:, 1], caught[:, 2]),
            "fleet": stream.labels("fleet", caught[:, 3]),
            "count": caught[:, 4],
        }
    )
    if any(programmes := stream.of_groups("programme", count)):
        found.tables["releases"]["programme"] = programmes
    if unknown.get("mixing_period") != mixing:
        statements.state_period(found, "mixing_period", clock.span(season, mixing) / 12)
    if unknown.get("last_period") != last:
        statements.state_period(found, "last_period", clock.span(season, last) / 12)
    if fewest is not None:
        statements.state(found, stream.path, {"fewest_recaptures": fewest})
    if span:
        found.end = period_label(int(clock.first_month(years.max() + 1)) - 1)
        found.notes += [f"{stream.path}: {doubt}." for doubt in _doubts(span, years, bool(model_year))]
    return found, clock


def _clock(stream: Stream, span: Span | None, season_months: int | None, model_year: str | None) -> Clock:
    if span:
        seasons = span.seasons
    elif season_months or model_year:
        check_season(season_months)
        seasons = (int(season_months or 12),) * (12 // int(season_months or 12))
    else:
        raise TimingNeeded(
            f"{stream.path}: a tag section alone does not say how long a season is; use --season-months"
        )
    whole_years = Clock(seasons).months == 12
    if not model_year:
        if not whole_years:
            raise TimingNeeded(f"{stream.path}: the model's years last {sum(seasons):g} months; {_REMEDY}")
        return Clock(seasons)
    clock = model_clock(model_year)
    if clock.months == 12 and whole_years:
        return clock.with_seasons(seasons)
    if span and len(seasons) > 1:
        raise InputError(
            f"{stream.path}: the model's years have {len(seasons)} seasons, so they are not quarters"
        )
    if span and not whole_years and Clock(seasons).months != clock.months:
        raise InputError(
            f"{stream.path}: the model's years last {sum(seasons):g} months, but the period in "
            f"--model-year {model_year} lasts {clock.months}; name one as long, such as 1950-Q1 for 3 months"
        )
    return clock


def _check_calendar(stream: Stream, clock: Clock, years: Floats) -> None:
    calendar = 1970 + clock.first_month(years) // 12
    if calendar.min() < 1800 or calendar.max() > 2200:
        raise TimingNeeded(
            f"{stream.path}: years {years.min():.0f} to {years.max():.0f} are not calendar years; {_REMEDY}"
        )


def _doubts(span: Span, years: Floats, dated: bool) -> list[str]:
    doubts = []
    if years.max() > span.last_year:
        doubts.append(f"some tags are dated after the model's last year, {span.last_year}")
    if len(span.seasons) == 1 and not dated:
        doubts.append("read the model's years as calendar years; if they are quarters, use --model-year")
    if any(abs(months - round(months)) > 0.01 for months in span.seasons):
        lengths = ", ".join(f"{months:.3g}" for months in span.seasons)
        doubts.append(f"seasons of {lengths} months are dated from the month nearest to their start")
    return doubts


def _keep_first_part(stream: Stream, notes: list[str]) -> None:
    """A data.ss_new holds the observed data, and then whole copies with expected and bootstrap values."""
    for end in np.flatnonzero(stream.values[:-3] == 999).tolist():
        if np.array_equal(stream.values[end + 1 : end + 4], stream.values[:3]):
            stream.cut(end + 1)
            notes.append(f"{stream.path}: read the first part, and not the simulated copies that follow it.")
            break
    if kind := simulated(stream):
        notes.append(
            f"{stream.path}: is marked as holding {kind} values, so its recaptures are simulated; "
            "the observed ones are in the model's own data file, or in data_echo.ss_new."
        )


def find_section(stream: Stream) -> int:
    """The position of the switch for tags: by its comment, or else as the one whose counts end the file."""
    values, used = stream.values, set(stream.lines.tolist())
    commented = [line for line, comment in stream.comments.items() if _DO_TAGS.search(comment)]
    starts = [int(np.searchsorted(stream.lines, line)) for line in commented if line in used]
    if not starts:
        for start in np.flatnonzero((values[:-5] == 1) | (values[:-5] == 2)).tolist():
            groups, rows = values[start + 1 : start + 3]
            if groups >= 1 and rows >= 0 and groups % 1 == rows % 1 == 0:
                stop = start + 4 + int(values[start]) + 8 * int(groups) + 5 * int(rows)
                if stop <= len(values) and _ends_well(stream, stop, whole_file=bool(start)):
                    starts.append(start)
                    break
    if starts and values[starts[-1]] != 0:
        return starts[-1]
    if starts or _ends_well(stream, stream.closing - 3, whole_file=True):
        raise InputError(
            f"{stream.path}: this Stock Synthesis data file has no tags (its switch for tags is 0)"
        )
    raise stream.fault(
        len(values),
        "found no tag section up to here; the file is cut off, or is not a Stock Synthesis data file",
    )


def _ends_well(stream: Stream, position: int, whole_file: bool) -> bool:
    """After the tags come morph compositions, a switch for priors (from version 3.30) and 999."""
    if not whole_file and position == len(stream.words):
        return True
    rest = stream.values[position : max(stream.closing, 0)] if position >= 0 else stream.values[:0]
    if len(rest) > 3 and rest[0] == 1:
        return len(rest) - 4 - rest[1] * (5 + rest[2]) in (0, 1)
    return 1 <= len(rest) <= 3 and not rest.any()
