"""Values that can be read, but that no fish or programme could have."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.assessment_tables import ASSESSMENT_TABLES
from simtest.contracts.dates import date_label, last_day
from simtest.contracts.observations import TAG_TABLES, Misgiving, Observations
from simtest.contracts.span import years_of
from simtest.contracts.tables import TABLES
from simtest.files.doubts import Doubts, Level
from simtest.files.draft import Draft, Rows
from simtest.units import DAYS_PER_YEAR

# Wide enough for any tuna, so that only slips of the pen and of units fall outside.
SHORTEST_CM, LONGEST_CM = 10, 350
FASTEST_CM_PER_YEAR = 100
MEASURING_SLACK_CM = 15
UNKNOWN_LENGTHS = (999, 999.9, 9999)
FAR_YEARS, SURELY_FAR_YEARS = 10, 25  # without any other date
FAR_DEGREES = 10
ENOUGH_ROWS = 10  # to be sure that a value is unlike the rest


def find_implausible(data: Observations, draft: Draft, doubts: Doubts) -> None:
    """`draft` has each table's own values, so that one that a recapture took from its release is named once."""
    _lengths(draft, doubts)
    _positions(draft, doubts)
    _years(draft, doubts)
    _growth(data, doubts)


def _length_columns(tables: dict[str, pd.DataFrame]) -> list[tuple[str, str]]:
    return [
        (table, name)
        for table, frame in tables.items()
        for name in TABLES[table]
        if name.endswith("_cm") and name in frame and table not in ASSESSMENT_TABLES
    ]


def _look_like_mm(lengths: pd.Series) -> bool:
    return bool((lengths > LONGEST_CM).sum() > lengths.count() / 2)


def unit_notes(data: Observations) -> list[str]:
    return [
        Misgiving.of(
            f"{data.place(table)}: the values of {name} look like mm; if so, name the column {name[:-3]}_mm.",
            about="length",
        )
        for table, name in _length_columns(data.tables)
        if _look_like_mm(data[table][name])
    ]


def _lengths(draft: Draft, doubts: Doubts) -> None:
    def impossible(lengths: pd.Series, row: int) -> str:
        in_mm = "; is it in mm?" if SHORTEST_CM <= lengths[row] / 10 <= LONGEST_CM else ""
        return f"{lengths.name} is {lengths[row]:g}, outside {SHORTEST_CM} to {LONGEST_CM} cm{in_mm}"

    def coded(lengths: pd.Series, row: int) -> str:
        return f"{lengths.name} is {lengths[row]:g}, which is a code and no length"

    for table, name in _length_columns(draft.tables):
        lengths = draft[table][name]
        if _look_like_mm(lengths):
            continue  # the whole column has a note instead
        # Larvae are aged and sampled, but never tagged.
        odd = ((lengths < SHORTEST_CM) & (table in (*TAG_TABLES, "seeding"))) | (lengths > LONGEST_CM)
        if odd.any():
            code = lengths.isin(UNKNOWN_LENGTHS) & (
                table in TAG_TABLES and lengths[~odd].count() >= ENOUGH_ROWS
            )
            doubts.add(
                table, code, partial(coded, lengths), f"{name} is a code such as 999", name, level="unknown"
            )
            kind = f"{name} is outside {SHORTEST_CM} to {LONGEST_CM} cm"
            doubts.add(table, odd & ~code, partial(impossible, lengths), kind, name, level="implausible")


def _positions(draft: Draft, doubts: Doubts) -> None:
    """Zero is often a blank, but fish are also tagged where the equator meets the prime meridian."""

    def zero(lon: pd.Series, lat: pd.Series, row: int) -> str:
        return f"{lon.name} is 0 and {lat.name} is {lat[row]:g}, which is more likely a blank than a place"

    for table, frame in draft.tables.items():
        for side in ("", "release_"):
            if not {f"{side}lon", f"{side}lat"} <= set(frame) & set(TABLES[table]):
                continue
            lon, lat = frame[f"{side}lon"], frame[f"{side}lat"]
            if (zeros := lon == 0).any():
                others = lon[~zeros].dropna().abs()
                sure = len(others) >= ENOUGH_ROWS and others.min() > FAR_DEGREES
                level: Level = "unknown" if sure and table in TAG_TABLES else "implausible"
                rows = zeros if sure else zeros & (lat == 0)
                if sure or table != "catch_effort":  # a grid has a cell there
                    doubts.add(
                        table,
                        rows,
                        partial(zero, lon, lat),
                        "position is 0",
                        f"{side}lon",
                        f"{side}lat",
                        level=level,
                    )


def _years(draft: Draft, doubts: Doubts) -> None:
    def far(frame: pd.DataFrame, name: str, gaps: NDArray[np.float64], row: int) -> str:
        when = date_label(frame[name][row], frame[f"{name}_months"][row])
        return f"{name} is {when}, {gaps[row]:.0f} years from the rest"

    years = {
        (table, name): years_of(frame[name])
        for table, frame in draft.tables.items()
        for name in ("date", "release_date")
        if f"{name}_months" in frame
    }
    for judged in (
        [key for key in years if key[0] in TAG_TABLES],
        [key for key in years if key[0] not in TAG_TABLES],
    ):
        pool = judged if judged and judged[0][0] in TAG_TABLES else list(years)
        gap, others = _gaps(np.concatenate([years[key] for key in pool])) if judged else ({}, 0)
        for table, name in judged if gap else ():
            gaps = pd.Series(np.floor(years[table, name])).map(gap).fillna(0).to_numpy()
            sure: Rows = (gaps > SURELY_FAR_YEARS) & (
                others >= ENOUGH_ROWS and (table, name) == ("recaptures", "date")
            )
            cause, kind = partial(far, draft[table], name, gaps), f"{name} is years from the rest"
            doubts.add(table, sure, cause, kind, name, level="unknown")
            doubts.add(table, (gaps > 0) & ~sure, cause, kind, name, level="implausible")


def _gaps(years: NDArray[np.float64]) -> tuple[dict[float, float], int]:
    """For each year of a handful of rows that stand apart, its distance from the rest; and how many those are."""
    counts = pd.Series(np.floor(years)).value_counts().sort_index()
    runs = counts.groupby((counts.index.to_series().diff() > FAR_YEARS).cumsum()).transform("sum")
    apart = (runs <= max(2, 0.01 * counts.sum())) & (runs * 2 <= runs.max())
    usual = counts.index[~apart].to_numpy()
    return {year: np.abs(usual - year).min() for year in counts.index[apart]}, int(counts[~apart].sum())


def _growth(data: Observations, doubts: Doubts) -> None:
    fish = data.recaptures.reindex(columns=["length_release_cm", "length_recapture_cm", "days_at_liberty"])
    lengths = fish[["length_release_cm", "length_recapture_cm"]]
    if not all(name in data.recaptures and not _look_like_mm(fish[name]) for name in lengths):
        return
    possible = ((lengths >= SHORTEST_CM) & (lengths <= LONGEST_CM)).all(axis=1)
    grown = (fish["length_recapture_cm"] - fish["length_release_cm"]).where(possible)
    days = fish["days_at_liberty"]
    if "date" in data.recaptures and "release_date" in data.recaptures and days.isna().any():
        latest = last_day(data.recaptures["date"], data.recaptures["date_months"])
        between = (latest - data.recaptures["release_date"]).dt.days
        days = days.fillna(between.where(between >= 0))
    for rows, cause, kind in (
        (
            grown > MEASURING_SLACK_CM + FASTEST_CM_PER_YEAR * days / DAYS_PER_YEAR,
            lambda row: f"grew {grown[row]:g} cm within {days[row]:g} days",
            "grew faster than a fish can",
        ),
        (
            grown < -MEASURING_SLACK_CM,
            lambda row: f"shrank by {-grown[row]:g} cm",
            f"shrank by over {MEASURING_SLACK_CM} cm",
        ),
    ):
        doubts.add("recaptures", rows, cause, kind, "length_recapture_cm", level="implausible")
