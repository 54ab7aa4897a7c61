"""The .frq file: regions, fisheries, and their catch and effort. Its size samples are passed over."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.files.assessment.stream import MONTH, YEAR, Floats, Stream

_NEWEST_VERSION = 9


@dataclass(frozen=True)
class Frq:
    """`records` has `month` (a month number), `fishery`, `catch`, `effort` and `projected`."""

    path: Path
    regions: int
    groups: int
    ages_per_year: int
    region_of: Floats
    weighed: NDArray[np.bool_]
    touching: list[tuple[int, int]]
    records: pd.DataFrame


def read_frq(stream: Stream) -> Frq:
    regions = max(1, stream.whole("number of regions", 0, 999))
    fisheries = max(1, stream.whole("number of fisheries", 0, 9999))
    with_movement = stream.whole("switch for movement", 0, 9)
    groups = stream.whole("number of tag groups", 0, 10**6)
    stream.number("first year")
    if stream.whole("number of species", 0, 99) > 1:
        raise stream.fault(stream.at - 1, "models of several species or sexes are not supported")
    stream.number("switch for age data")
    ages_per_year = stream.whole("number of recruitments in a year", 0, 12)
    stream.number("month of recruitment")
    version = stream.whole("file's version", 0, _NEWEST_VERSION)
    stream.numbers(regions, "region's size")
    region_of = stream.numbers(fisheries, "fishery's region", (1, regions))
    touching = []
    if with_movement:
        pairs = np.column_stack(np.triu_indices(regions, 1)) + 1
        touch = stream.numbers(len(pairs), "flag for regions that touch", (0, 1)) > 0
        touching = sorted((a, b) for pair in pairs[touch].tolist() for a, b in (pair, pair[::-1]))
    # The rows are the catch's unit, the year and month from which records are projections, and two spares.
    flags = np.zeros((5, fisheries))
    if version >= 1:
        flags[0] = stream.numbers(fisheries, "flag for catch in weight", (0, 1))
        flags[1:] = stream.numbers(4 * fisheries, "data flag").reshape(4, fisheries)
    if version >= 5:
        stream.numbers(ages_per_year * regions, "season-region flag")
    if version >= 4:
        stream.numbers(stream.whole("number of movements in a year", 0, 48), "week of movement")
    records = _records(stream, version, fisheries)
    first_projected = np.where(flags[1] > 0, (flags[1] - 1970) * 12 + np.maximum(flags[2], 1) - 1, np.inf)
    records["projected"] = records["month"] >= first_projected[records["fishery"] - 1]
    return Frq(
        stream.path, regions, groups, max(1, ages_per_year), region_of, flags[0] > 0, touching, records
    )


def _records(stream: Stream, version: int, fisheries: int) -> pd.DataFrame:
    count = stream.whole("number of records", 1, 10**7)
    classes = []
    for kind in ("length", "weight") if version >= 3 else ("length",):
        classes.append(stream.whole(f"number of {kind} classes", 0, 10**4))
        stream.numbers(3, f"{kind} classes' start, width or grouping")
    if version >= 5:
        classes.append(stream.whole("number of age classes", 0, 10**4))
        stream.number("first age")
    if version < 3:
        stream.number("length-weight coefficient")
    fields = {"year": YEAR, "month": MONTH, "week": (1, 4), "fishery": (1, fisheries)}
    fields_and_amounts = fields | dict.fromkeys(["catch", "effort", "effort's weight"][: 2 + (version >= 6)])
    rows = []
    for _ in range(count):
        rows.append(stream.take(1, fields_and_amounts)[0])
        for size in filter(None, classes):
            # A negative number stands for a whole sample that is missing.
            absent = stream.at < len(stream.words) and stream.values[stream.at] < 0
            stream.at += 1 if absent else 0
            if not absent:
                stream.numbers(size, "number in a size sample")
    if stream.at < len(stream.words):
        raise stream.fault(stream.at, f"more follows the last of the {count} records; check that count")
    year, month, _, fishery, catch, effort = np.array(rows).T[:6]
    return pd.DataFrame(
        {
            "month": ((year - 1970) * 12 + month - 1).astype(int),
            "fishery": fishery.astype(int),
            "catch": np.where(catch < 0, np.nan, catch),
            "effort": np.where(effort < 0, np.nan, effort),
        }
    )
