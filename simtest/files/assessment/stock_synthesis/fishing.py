"""The top of a data file: the model's size, its fleets, and their catch and effort."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simtest.files.assessment.stock_synthesis.tags import Span, read_span
from simtest.files.assessment.stream import Floats, Stream

_ROLES = {1: "catch", 2: "bycatch", 3: "index", 4: "predator"}
_EFFORT = 2  # the unit of an index that is effort, and not abundance
_LAST_ROW = -9999


@dataclass(frozen=True)
class Model:
    """`fleets` has `name`, `role`, `area` and `weighed`. `records` has `year`, `season`, `number` (the
    fleet's), `catch` (tonnes, or thousands of fish) and `effort`. `old` is true for version 3.24."""

    span: Span
    old: bool
    sexes: int
    oldest: int
    areas: int
    fleets: pd.DataFrame
    records: pd.DataFrame


def read_model(stream: Stream) -> Model:
    span = read_span(stream)
    # In 3.24 the fleets' names follow four numbers; in 3.30 the first name follows eleven.
    old = bool(np.isnan(stream.values[stream.at + 4 : stream.at + 5]).any())
    return (_read_324 if old else _read_330)(stream, span)


def _read_330(stream: Stream, span: Span) -> Model:
    stream.numbers(2, "number of subseasons, or month of spawning")
    sexes, oldest = abs(stream.whole("number of sexes", -1, 2)), stream.whole("oldest age", 1, 9999)
    areas, count = stream.whole("number of areas", 1, 999), stream.whole("number of fleets", 1, 9999)
    fields = {"fleet's type": (1, 4), "fleet's timing": None, "fleet's area": (1, areas)}
    rows = []
    for _ in range(count):
        kind, _, area, unit, _ = stream.take(1, fields | {"unit of catch": None, "catch multiplier": None})[0]
        if kind == 1 and unit not in (1, 2):
            raise stream.fault(stream.at - 2, f"the unit of catch is {unit:g}, but must be 1 or 2")
        rows.append((_word(stream), _ROLES[int(kind)], area, unit == 1))
    fleets = pd.DataFrame(rows, columns=["name", "role", "area", "weighed"])
    stream.require_numbers(stream.at, stream.closing)
    stream.numbers(6 * int((fleets["role"] == "bycatch").sum()), "setting of a bycatch fleet")
    catch = _list(stream, count, "catch", signed=False)
    # The earliest releases of 3.30 have three columns here, and later ones four.
    width = 4 if count == 1 or stream.values[stream.at + 4 : stream.at + 5].sum() == 2 else 3
    units = stream.numbers(count * width, "setting of an index")[1::width]
    index = _list(stream, count, "index", signed=True)
    index[:, 1] = np.searchsorted(np.cumsum(span.seasons)[:-1] + 1, np.abs(index[:, 1]) % 1000, "right") + 1
    return Model(span, False, sexes, oldest, areas, fleets, _records(span, catch, index, units))


def _read_324(stream: Stream, span: Span) -> Model:
    stream.number("season of spawning")
    fishing = stream.whole("number of fishing fleets", 1, 9999)
    count = fishing + stream.whole("number of surveys", 0, 9999)
    areas = stream.whole("number of areas", 1, 999)
    fleets = pd.DataFrame({"name": [*_word(stream).split("%"), *[None] * count][:count]})
    stream.require_numbers(stream.at, stream.closing)
    stream.numbers(count, "fleet's timing")
    fleets["role"] = np.where(fleets.index < fishing, "catch", "index")
    fleets["area"] = stream.numbers(count, "fleet's area", (1, areas))
    fleets["weighed"] = np.pad(stream.numbers(fishing, "unit of catch", (1, 2)), (0, count - fishing)) == 1
    stream.numbers(fishing, "catch's standard error")
    sexes, oldest = stream.whole("number of sexes", 1, 2), stream.whole("oldest age", 1, 9999)
    stream.numbers(fishing, "equilibrium catch")
    rows = stream.whole("number of catch rows", 0, 10**7)
    wide = stream.numbers(rows * (fishing + 2), "catch, year or season").reshape(rows, fishing + 2)
    numbers = np.tile(np.arange(1, fishing + 1), rows)
    catch = np.column_stack([np.repeat(wide[:, -2:], fishing, axis=0), numbers, wide[:, :-2].ravel()])
    rows = stream.whole("number of index rows", 0, 10**7)
    units = stream.numbers(count * 3, "setting of an index")[1::3]
    index = stream.take(rows, _fields(count, "index", signed=True))
    return Model(span, True, sexes, oldest, areas, fleets, _records(span, catch, np.array(index), units))


def _word(stream: Stream) -> str:
    if stream.at >= len(stream.words):
        raise stream.fault(stream.at, "the file ends too soon, before a fleet's name")
    stream.at += 1
    return stream.words[stream.at - 1]


def _fields(fleets: int, name: str, signed: bool) -> dict[str, tuple[float, float] | None]:
    limits = (-fleets if signed else 1, fleets)
    return {"year": (-9999, 9999), "season": None, "fleet": limits, name: None, "standard error": None}


def _list(stream: Stream, fleets: int, name: str, signed: bool) -> Floats:
    """Rows of five, up to one that starts with -9999."""
    ends = np.flatnonzero(stream.values[stream.at :: 5] == _LAST_ROW)
    count = int(ends[0]) if len(ends) else (len(stream.words) - stream.at) // 5
    rows = stream.take(count, _fields(fleets, name, signed))
    stream.numbers(5, f"row of {_LAST_ROW} to end the list")
    return rows.copy()


def _records(span: Span, catch: Floats, index: Floats, units: Floats) -> pd.DataFrame:
    """As the program takes them: rows outside the model's years are ignored, and repeated ones add up."""
    keys, seasons = ["year", "season", "number"], len(span.seasons)
    rows = pd.DataFrame(catch[:, :4], columns=[*keys, "catch"])
    # Season 0 spreads a catch over the year, and a season past the last is the last.
    whole = rows["season"] <= 0
    spread = [
        rows[whole].assign(season=n + 1.0, catch=rows["catch"][whole] / seasons) for n in range(seasons)
    ]
    rows = pd.concat([rows[~whole], *spread]).assign(season=lambda each: each["season"].clip(upper=seasons))
    effort = pd.DataFrame(index[:, :4], columns=[*keys, "effort"])
    effort = effort[effort["number"].isin(np.flatnonzero(units == _EFFORT) + 1)]
    effort["season"] = effort["season"].abs().clip(1, seasons)
    records = pd.concat([rows, effort]).groupby(keys).sum(min_count=1).reset_index()
    return records[records["year"].between(span.first_year, span.last_year)]
