"""The tag section of a Stock Synthesis data file: releases by group, and recaptures by fleet and season."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.columns import Source
from simtest.contracts.dates import month_number, parse_date, period_label
from simtest.contracts.errors import InputError
from simtest.contracts.observations import Observations
from simtest.files.assessment.cohorts import Export, check_season, cohorts
from simtest.files.assessment.stream import Found, Stream, fact_lines, periods, row_text

_DO_TAGS = re.compile(r"do[ _]*tags", re.IGNORECASE)
_SEXES = np.array([None, "female", "male"], dtype=object)
_NUMBER, _YEAR = (1, 9999), (0, 9999)
_MODEL_YEAR = "--model-year, as in --model-year 13=1950-Q1"


@dataclass(frozen=True)
class Clock:
    """The model's year `year` starts in month number `month`, and has seasons of these lengths in months."""

    year: int
    month: int
    seasons: tuple[int, ...]

    def first_month(self, year: NDArray[Any], season: NDArray[Any]) -> NDArray[Any]:
        starts = np.cumsum([0, *self.seasons])
        return self.month + (year - self.year) * starts[-1] + starts[season.astype(int) - 1]

    def labels(self, year: NDArray[Any], season: NDArray[Any]) -> list[str]:
        return periods(self.first_month(year, season), np.array(self.seasons)[season.astype(int) - 1])

    def year_and_season(self, month: float) -> tuple[float, float]:
        """For seasons of one length."""
        years, within = divmod(month - self.month, sum(self.seasons))
        return self.year + years, within // self.seasons[0] + 1


def _model_clock(model_year: object) -> Clock:
    """From "13=1950-Q1": the model's year 13 is that quarter, and each of its years is as long."""
    year, _, period = str(model_year).partition("=")
    try:
        day, span = parse_date(period)
        if span in (1, 3, 6, 12) and month_number(day) % span == 0:
            return Clock(int(year), int(month_number(day)), (span,))
    except ValueError:
        pass
    raise InputError(
        f"--model-year is {model_year!r}, but must pair a model's year with a period: 13=1950-Q1"
    )


def read_stock_synthesis(stream: Stream, season_months: int | None, model_year: str | None) -> Found:
    section = _find_section(stream)
    found = Found({}, {}, stream.facts.get("end"), [])
    model_year = model_year or stream.facts.get("model_year")
    if section:
        seasons, last_year = _header(stream)
    else:
        months = season_months or stream.facts.get("season_months")
        check_season(months)
        if not months and not model_year:
            raise InputError(
                f"{stream.path}: a tag section alone does not say how long a season is; use --season-months"
            )
        seasons, last_year = (int(months or 12),) * (12 // (months or 12)), None
    clock = _model_clock(model_year) if model_year else Clock(1970, 0, seasons)
    if model_year and clock.seasons == (12,) and sum(seasons) == 12:
        clock = Clock(clock.year, clock.month, seasons)
    elif model_year and section and len(seasons) > 1:
        raise InputError(
            f"{stream.path}: the model's years have {len(seasons)} seasons, so they are not quarters"
        )
    elif not model_year and sum(seasons) != 12:
        raise InputError(
            f"{stream.path}: the model's years last {sum(seasons)} months; date them with {_MODEL_YEAR}"
        )
    stream.at = section
    with_minimum = stream.whole("switch for tags", 1, 2) == 2
    count, rows = (
        stream.whole("number of tag groups", 1, 10**6),
        stream.whole("number of recapture rows", 0, 10**8),
    )
    mixing = stream.whole("mixing period", 0, 9999)
    stream.take(1 + with_minimum, {"limit on periods or recaptures": None})
    when = {"year": _YEAR, "season": (1, len(clock.seasons))}
    fields = {"group": None, "area": _NUMBER, **when, "placeholder": None, "sex": (0, 2), "age": (0, 9999)}
    _, area, year, season, _, sex, age, released = stream.take(count, {**fields, "number released": None}).T
    found.sources["releases"] = Source(str(stream.path), stream.last_lines(count, 8))
    caught = stream.take(rows, {"tag group": (1, count), **when, "fleet": _NUMBER, "number recaptured": None})
    found.sources["recaptures"] = Source(str(stream.path), stream.last_lines(rows, 5))
    if not _ends_well(stream, stream.at, whole_file=bool(section)):
        raise stream.fault(
            stream.at - 1,
            f"the file does not end as it should after {count} groups and {rows} recapture rows; "
            "check those counts",
        )
    years = np.concatenate([year, caught[:, 1], [last_year or year.max()]])
    calendar = 1970 + clock.first_month(years, np.ones(len(years))) // 12
    if calendar.min() < 1800 or calendar.max() > 2200:
        raise InputError(
            f"{stream.path}: years {years.min():.0f} to {years.max():.0f} are not calendar years; "
            f"date them with {_MODEL_YEAR}"
        )
    names = stream.group_labels(count)
    found.tables["releases"] = pd.DataFrame(
        {
            "group": names,
            "date": clock.labels(year, season),
            "region": stream.labels("region", area),
            "sex": _SEXES[sex.astype(int)],
            "age": age * sum(clock.seasons) / 12,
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
    if last_year is not None:
        found.end = period_label(int(clock.first_month(years.max(keepdims=True) + 1, np.ones(1))[0]) - 1)
        if years.max() > last_year:
            found.notes.append(
                f"{stream.path}: some tags are dated after the model's last year, {last_year}."
            )
        if len(seasons) == 1 and not model_year:
            found.notes.append(
                f"{stream.path}: read the model's years as calendar years; "
                "if they are quarters, use --model-year."
            )
    if mixing:
        found.notes.append(
            f"{stream.path}: the model leaves out {mixing} seasons for mixing; they are kept here."
        )
    return found


def _header(stream: Stream) -> tuple[tuple[int, ...], int]:
    """The months in each season, and the model's last year."""
    stream.at = 0
    last_year = stream.whole("last year", stream.whole("first year", *_YEAR), _YEAR[1])
    seasons = stream.take(stream.whole("number of seasons", 1, 12), {"length of a season in months": (1, 12)})
    return tuple(seasons.astype(int).ravel().tolist()), last_year


def _find_section(stream: Stream) -> int:
    """The position of the switch for tags: by its comment, or else as the one whose counts end the file."""
    values = stream.values
    commented = [line for line, comment in stream.comments.items() if _DO_TAGS.search(comment)]
    starts = [int(np.searchsorted(stream.lines, line)) for line in commented if line in stream.lines]
    if not starts:
        for start in np.flatnonzero((values[:-5] == 1) | (values[:-5] == 2)).tolist():
            groups, rows = values[start + 1 : start + 3]
            if groups >= 1 and rows >= 0 and groups % 1 == rows % 1 == 0:
                stop = start + 4 + int(values[start]) + 8 * int(groups) + 5 * int(rows)
                if _ends_well(stream, stop, whole_file=bool(start)):
                    starts.append(start)
                    break
    if starts and values[starts[-1]] != 0:
        return starts[-1]
    if starts or _ends_well(stream, _last_word(stream) - 3, whole_file=True):
        raise InputError(
            f"{stream.path}: this Stock Synthesis data file has no tags (its switch for tags is 0)"
        )
    raise InputError(
        f"{stream.path}: found no tag section; is this the data file of a Stock Synthesis model?"
    )


def _last_word(stream: Stream) -> int:
    """The position of the 999 that ends a data file."""
    return int(np.flatnonzero(stream.values == 999).max(initial=-1))


def _ends_well(stream: Stream, position: int, whole_file: bool) -> bool:
    """After the tags come morph compositions, a switch for priors (from version 3.30) and 999."""
    if not whole_file and position == len(stream.words):
        return True
    rest = stream.values[position : _last_word(stream)] if position >= 0 else stream.values[:0]
    if len(rest) > 3 and rest[0] == 1:
        return len(rest) - 4 - rest[1] * (5 + rest[2]) in (0, 1)
    return 1 <= len(rest) <= 3 and not rest.any()


def stock_synthesis_text(data: Observations, export: Export) -> tuple[list[str], list[str]]:
    """The section's lines, and notes on what was changed to fit it."""
    given = _model_clock(export.model_year) if export.model_year else None
    if given and export.season_months not in (None, given.seasons[0]):
        raise InputError(
            "with --model-year each of the model's years is one season; leave out --season-months"
        )
    found = cohorts(data, export, "age", given.seasons[0] if given else None)
    clock = given or Clock(1970, 0, (found.season,) * (12 // found.season))
    if given:
        found.facts["model_year"] = export.model_year
    if clock.year_and_season(found.groups["month"].min())[0] < 0:
        raise InputError(f"--model-year {export.model_year} puts some releases before the model's year 0")
    if (found.releases["size"] * 12 / sum(clock.seasons) - found.releases["age_class"] > 1e-6).any():
        found.notes.append("Rounded ages down to the model's whole years.")
    cells = found.recaptures.groupby(["cohort", "caught", "fishery"])["count"].sum()
    waits = found.recaptures["caught"] - found.groups["month"].to_numpy()[found.recaptures["cohort"]]
    lines = [
        f"# Tag section for a Stock Synthesis 3.30 data file. Seasons in a model year: {len(clock.seasons)}",
        "1 # do tags (0/1/2)",
        f"{len(found.groups)} # tag groups",
        f"{len(cells)} # recapture rows",
        "0 # mixing period, in seasons",
        f"{int(waits.to_numpy().max(initial=0)) // found.season + 1} # most seasons to track",
        "# group area year season placeholder sex age released",
    ]
    for cohort, group in found.groups.iterrows():
        sex = {"female": 1, "male": 2}.get(group["sex"], 0)
        when = clock.year_and_season(group["month"])
        lines.append(row_text(cohort + 1, group["area"], *when, 999, sex, group["age_class"], group["count"]))
    lines.append("# group year season fleet recaptured")
    for (cohort, month, fleet), fish in cells.items():
        lines.append(row_text(cohort + 1, *clock.year_and_season(month), fleet, fish))
    return lines + fact_lines(found.facts), found.notes
