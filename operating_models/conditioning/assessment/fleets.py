"""Each fleet's F by period, and its selectivity by age in each run of periods that share one."""

import numpy as np

from simtest.files.assessment.stock import AssessedStock
from simtest.files.safe import safe_name

from ...arrays import Floats
from ..draft import Sketch, table_of
from .biology import ages_of, periods_of

_FLEETS = (
    "Its fleets, with a column each in these files. F is per year at full selectivity. Add scale = 2 within a "
    "fleet's braces to double it"
)
_ALIKE = 0.005  # in selectivity


def set_fleets(sketch: Sketch, stock: AssessedStock) -> None:
    ages, periods = ages_of(stock), periods_of(stock)
    sketch.set("fleets.only", stock.fleets, _FLEETS)
    sketch.file("fleets.*.F", "F", "period")
    sketch.file("fleets.*.selectivity.at_age", "selectivity", "age")
    sketch.file("fleets.*.selectivity.weight_at_age", "catch-weights", "age")
    for number, name in enumerate(stock.fleets):
        key, (F, curves) = f"fleets.{name}", separated(stock.F[:, number])
        weight = {"weight_at_age": table_of(ages, stock.catch_weight[number])}
        first, *later = (
            {"curve": "table", "at_age": table_of(ages, curve)} | weight for curve in curves.values()
        )
        fleet = {
            "region": stock.regions[stock.region_of[number]],
            "F": table_of(periods, F),
            "selectivity": first,
        }
        if later:
            fleet["selectivity_from"] = dict(
                zip([periods[start] for start in curves][1:], later, strict=True)
            )
        sketch.set(key, fleet, _FLEETS)
        sketch.file(f"{key}.selectivity_from", f"selectivity-{safe_name(name)}", "from")


def separated(F: Floats) -> tuple[Floats, dict[int, Floats]]:
    """From F by period and class: F at full selectivity, and each selectivity by its first period.

    A class that has no fish in a period has NaN there, and takes its value from the other periods.
    """
    level, curves = np.zeros(len(F)), {0: np.full(F.shape[1], np.nan)}
    start = 0
    for period in np.flatnonzero(np.nansum(F, axis=1) > 0).tolist():
        row, curve = F[period], curves[start]
        both = ~np.isnan(row + curve)
        level[period] = row[both].sum() / curve[both].sum() if curve[both].any() else 0.0
        if not level[period] or np.abs(row[both] / level[period] - curve[both]).max() > _ALIKE:
            level[period] = np.nanmax(row)
            if both.any():
                start, curve = period, np.full(len(row), np.nan)
        curves[start] = np.where(np.isnan(curve), row / level[period], curve)
    for (start, curve), stop in zip(list(curves.items()), [*curves, len(F)][1:], strict=True):
        known = np.flatnonzero(~np.isnan(curve))
        if len(known):
            level[start:stop] *= curve[known].max()
            curves[start] = np.interp(np.arange(len(curve)), known, curve[known]) / curve[known].max()
    return level, {start: np.nan_to_num(curve) for start, curve in curves.items()}
