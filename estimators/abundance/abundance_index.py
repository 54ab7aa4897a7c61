"""Indices of abundance that weight each square of sea alike, however hard it was fished."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pydantic import PositiveFloat

from simtest import Estimate, Fit, InputError, NoData, Observations, estimator, setting
from simtest.toolkit import (
    Floats,
    Integers,
    Logbook,
    Logbooks,
    LogbookSettings,
    Notes,
    Rows,
    period_label,
    position,
    ratio,
    summed,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class IndexSettings(LogbookSettings):
    fishing_power: dict[str, PositiveFloat] | None = setting(
        None, "Power of each vessel class, by which its effort is multiplied", labelled=True
    )
    min_effort: float = setting(
        5.0, "Least effort for a square to count as fished in a month", assumed=False, ge=0
    )

    def bar_to_bootstrap(self) -> str:
        return "the index is a sum over a fixed grid of squares"


@dataclass(frozen=True)
class Series:
    """Values for periods of `months` months, counted from 1970."""

    periods: Integers
    months: int
    values: Floats

    def scaled(self) -> "Series":
        return Series(self.periods, self.months, self.values / self.values.mean())

    def rows(self, quantity: str, log: Logbook) -> list[Estimate]:
        return [
            Estimate(quantity, value, label=log.label(period_label(period * self.months, self.months)))
            for period, value in zip(self.periods.tolist(), self.values.tolist(), strict=True)
        ]


@estimator(
    needs={"catch_effort": ["date", "effort", "catch_t"]},
    gives=["abundance_index", "cpue_index", "weighted_cpue"],
    resample="stratum",
)
def abundance_index(data: Observations, settings: IndexSettings) -> Fit:
    """Area-weighted abundance by month and year, and plain CPUE.

    Model: each region of catch_effort is a square. A month's index is the sum of its squares' CPUEs over the
    number of squares fished in that year (eq. 22). A year's is the mean of its months, times the share of all
    squares that were fished in it (eq. 23). These are weighted_cpue, and abundance_index is the same over its
    mean. cpue_index is all catch over all effort, over its mean. A cpue_sums table, if there is one, gives
    the sums in place of the squares. There are no intervals.

    Assumptions: squares are of one size; CPUE is in proportion to density; a square that was not fished held
    no fish, so that a fleet which stays in port looks like a stock that has gone.

    Joseph, J. and Calkins, T.P. 1969. Population dynamics of the skipjack tuna of the eastern Pacific Ocean.
    IATTC Bulletin 13(1).
    """
    notes = Notes(["The method has no intervals."])
    log = Logbooks(data, notes, settings.region, settings.fishing_power).of(settings.fleet)
    yearly, monthly = _area_weighted(data, log, settings, notes)
    weighted = [yearly] if monthly.months == 12 else [yearly, monthly]
    plain = [_plain_cpue(log, months).scaled() for months in sorted({12, log.span}, reverse=True)]
    rows = [row for series in weighted for row in series.scaled().rows("abundance_index", log)]
    rows += [row for series in plain for row in series.rows("cpue_index", log)]
    rows += [row for series in weighted for row in series.rows("weighted_cpue", log)]
    months = np.unique(monthly.periods * monthly.months // 12, return_counts=True)[1] * monthly.months
    years = {"year": 1970 + yearly.periods, "weighted_cpue": yearly.values, "whole": months == 12}
    return Fit(
        rows,
        notes=notes,
        tables={"years": lambda: pd.DataFrame(years)},
        plots={"indices": partial(_draw, yearly.scaled(), plain[0])},
    )


def _area_weighted(
    data: Observations, log: Logbook, settings: IndexSettings, notes: Notes
) -> tuple[Series, Series]:
    """Eq. 23 by year, and eq. 22 by month or by the data's longer period."""
    if len(data.cpue_sums):
        sums, squares, all_squares = _given_sums(data, settings.region, notes)
    else:
        sums, squares, all_squares = _sums(log, settings.min_effort, notes)
    if not sums.values.any():
        raise NoData(f"no square has a catch and an effort of {settings.min_effort:g} in any month")
    monthly = ratio(sums.values, squares)
    years, year, counts = np.unique(sums.periods * sums.months // 12, return_inverse=True, return_counts=True)
    yearly = np.bincount(year, monthly * squares / all_squares) / counts
    if short := [str(1970 + y) for y in years[counts < 12 // sums.months]]:
        notes.append(f"The data cover only part of {', '.join(short)}, whose index is the mean of that part.")
    if sums.months < 12 and np.ptp(squares):
        notes.append("The squares fished differ between years, so compare months only within a year.")
    return Series(years, 12, yearly), Series(sums.periods, sums.months, monthly)


def _sums(log: Logbook, min_effort: float, notes: Notes) -> tuple[Series, Floats, Floats]:
    """The sum of CPUE in each period, the squares fished in its year (I_J), and those ever fished (I*)."""
    periods = np.arange(log.month.min() // log.span, log.month.max() // log.span + 1)
    # A whole year without a row is a gap in the records, and no sign of an empty sea.
    periods = periods[np.isin(periods * log.span // 12, log.month // 12)]
    _, catch, effort = log.totals(log.span, periods)
    fished = (effort > 0) & (effort >= min_effort)
    if thin := int(np.sum((effort > 0) & ~fished)):
        notes.append(f"{thin} squares had less effort than {min_effort:g} in a month, and count as empty.")
    if idle := int(np.sum(~fished.any(axis=1))):
        notes.append(f"No square was fished in {idle} periods, whose index is 0.")
    years = periods * log.span // 12
    squares = ((years[:, None] == years) @ fished).sum(axis=1).astype(float)
    sums = Series(periods, log.span, (ratio(catch, effort) * fished).sum(axis=1))
    return sums, squares, np.full(len(periods), float(fished.any(axis=0).sum()))


def _given_sums(data: Observations, region: str | None, notes: Notes) -> tuple[Series, Floats, Floats]:
    """The same from cpue_sums, added over its regions."""
    columns = ["cpue_sum", "squares", "all_squares"]
    table = Rows(data, "cpue_sums", notes).complete(
        "date", *columns, *["region"] * ("region" in data.cpue_sums)
    )
    if region is not None:
        position(region, table.names("region"), "region", data.place("cpue_sums"))
        table = table.only("region", [region])
    if not len(table):
        raise NoData("cpue_sums has no usable rows")
    month, span = table.periods()
    periods, period = np.unique(month // span, return_inverse=True)
    regions, where = table.categories("region")
    rows = summed(np.ones(len(table)), (period, where), (len(periods), len(regions)))
    for odd in periods[(rows != 1).any(axis=1)]:
        when = period_label(odd * span, span)
        raise InputError(f"{data.place('cpue_sums')}: {when} must have one row for each region")
    sums, squares, all_squares = (summed(table[c], (period,), periods.shape) for c in columns)
    notes.append("The area-weighted index is from cpue_sums, whatever the fleet.")
    return Series(periods, span, sums), squares, all_squares


def _plain_cpue(log: Logbook, months: int) -> Series:
    periods, catch, effort = log.totals(months)
    fished = effort.any(axis=1)
    return Series(periods[fished], months, catch.sum(axis=1)[fished] / effort.sum(axis=1)[fished])


def _draw(weighted: Series, plain: Series, axes: "Axes") -> None:
    axes.plot(1970 + weighted.periods, weighted.values, "o-", label="area-weighted")
    axes.plot(1970 + plain.periods, plain.values, "s--", label="plain CPUE")
    axes.set(xlabel="year", ylabel="index, over its mean", ylim=(0, None))
    axes.locator_params(axis="x", integer=True)
    axes.legend()
