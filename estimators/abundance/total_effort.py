"""Logged effort raised to the whole fleet."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import PositiveFloat

from simtest import Estimate, Fit, InputError, NoData, Observations, estimator, fitted_table, setting
from simtest.toolkit import (
    Floats,
    Integers,
    Logbook,
    Logbooks,
    LogbookSettings,
    Mask,
    Name,
    Notes,
    Regression,
    Rows,
    position,
    ratio,
    summed,
)


class TotalEffortSettings(LogbookSettings):
    fishing_power: dict[str, PositiveFloat] | None = setting(
        None, "Power of each vessel class, by which its effort is multiplied", labelled=True
    )
    method: Literal["cpue", "coverage"] = setting("cpue", "The paper's method 1 or method 2")
    as_published: bool = setting(False, "Raise by 2 − coverage, as Table 8 does, and not by 1 / coverage")
    second_fleet: Name | None = setting(None, "Fleet outside the logbook system, to be added by regression")
    curve: Literal["power", "linear"] = setting("power", "That regression: eq. 25 or eq. 24")
    min_effort: float = setting(
        5.0, "Least effort by each fleet for a month to enter the regression", assumed=False, ge=0
    )

    def bar_to_bootstrap(self) -> str:
        if self.method == "coverage":
            return "each region is raised to its own landings; use method = 'cpue'"
        return super().bar_to_bootstrap()


@dataclass
class Years:
    """Logged catch and effort, and landings, by year and region."""

    years: Integers
    catch: Floats
    effort: Floats
    landed: Floats
    whole: Mask  # the years that the landings cover from January to December
    by_region: bool  # if not, the landings' one column is for all regions
    diagnostics: dict[str, float] = field(default_factory=dict)
    tables: dict[str, Callable[[], pd.DataFrame]] = field(default_factory=dict)

    def by_cpue(self) -> Floats:
        """Method 1: landings over logged CPUE."""
        return self.landed.sum(axis=1) * self.effort.sum(axis=1) / self.catch.sum(axis=1)


@estimator(
    needs={"catch_effort": ["date", "effort", "catch_t"], "landings": ["date", "catch_t"]},
    gives=["total_effort"],
    resample="stratum",
)
def total_effort(data: Observations, settings: TotalEffortSettings) -> Fit:
    """A whole fleet's yearly effort, from part of its logbooks.

    Model: method "cpue" divides a year's landings by its logged CPUE. Method "coverage" divides each region's
    logged effort by the share of its landings that was logged, at most 1, and adds the regions up. The paper's
    Table 8 multiplies by 2 − share instead, which gives (1 − share)² too little; `as_published` does so too.
    If landings name no fleet, all of them are raised, in the units of the chosen fleet.

    A `second_fleet` has catch and effort only in units of its own. The chosen fleet's CPUE is regressed on its
    CPUE over the regions and months where both caught fish (eqs 24-25). Its yearly CPUE, so converted, turns
    its catch into standard effort, and both join the logged totals. There are no intervals.

    Assumptions: vessels without logbooks have the CPUE of those with them; landings are complete and belong
    to the year of the catch.

    Joseph, J. and Calkins, T.P. 1969. Population dynamics of the skipjack tuna of the eastern Pacific Ocean.
    IATTC Bulletin 13(1).
    """
    notes = Notes(["The method has no intervals."])
    logbooks = Logbooks(data, notes, settings.region, settings.fishing_power)
    second = None if settings.second_fleet is None else logbooks.of(settings.second_fleet)
    others = [name for name in logbooks.fleets if name != settings.second_fleet]
    if second and (settings.fleet == second.fleet or not others):
        raise InputError(f"total-effort: second_fleet must be another fleet than {second.fleet!r}")
    log = logbooks.of(settings.fleet or (others[0] if second else None))
    totals = _yearly_totals(
        data, log, [log.fleet, *([second.fleet] if second else [])], settings.region, notes
    )
    unit = log.unit
    if second:
        _add_second_fleet(data, totals, log, second, settings, notes)
        head, slash, region = unit.partition("/")
        unit = f"{head}+{second.fleet}{slash}{region}"
    if excess := int(np.sum(totals.catch.sum(axis=1) > 1.001 * totals.landed.sum(axis=1))):
        notes.append(f"More was logged than landed in {excess} years.")
    if (logged := totals.catch.sum() / totals.landed.sum()) > 1.2:
        notes.warn(
            "impossible",
            f"The logbooks hold {logged:.2g} times the landings. Check the units and the fleets of both tables.",
        )
    effort = (
        totals.by_cpue() if settings.method == "cpue" else _by_coverage(data, totals, log, settings, notes)
    )
    rows = [Estimate("total_effort", effort.mean(), label=unit)]
    rows += [
        Estimate("total_effort", e, label=f"{unit}/{1970 + y}".removeprefix("/"))
        for y, e in zip(totals.years, effort, strict=True)
    ]
    years = {"year": 1970 + totals.years, "total_effort": effort, "landed_t": totals.landed.sum(axis=1)}
    totals.tables["years"] = lambda: pd.DataFrame(years | {"whole": totals.whole})
    return Fit(rows, notes=notes, diagnostics=totals.diagnostics, tables=totals.tables)


def _yearly_totals(
    data: Observations, log: Logbook, fleets: list[str], region: str | None, notes: Notes
) -> Years:
    """The years that have both a logged catch and landings."""
    years, catch, effort = log.totals(12)
    landed, whole, by_region = _landings(data, log, years, fleets, region, notes)
    kept = catch.any(axis=1) & landed.any(axis=1)
    if not kept.any():
        raise NoData("no year has both a logged catch and landings")
    if not kept.all():
        lacking = ", ".join(str(1970 + year) for year in years[~kept])
        notes.append(f"Left out {lacking}, for want of a logged catch or of landings.")
    if partial := ", ".join(str(1970 + year) for year in years[kept & ~whole]):
        notes.append(f"The landings cover only part of {partial}, and so does the total effort.")
    # Landings from regions without any logbook have columns of their own.
    extra = ((0, 0), (0, max(landed.shape[1] - catch.shape[1], 0)))
    return Years(
        years[kept],
        np.pad(catch[kept], extra),
        np.pad(effort[kept], extra),
        landed[kept],
        whole[kept],
        by_region,
    )


def _landings(
    data: Observations, log: Logbook, years: Integers, fleets: list[str], region: str | None, notes: Notes
) -> tuple[Floats, Mask, bool]:
    """Landings by year and region, the years that they wholly cover, and whether they have the log's regions."""
    place = data.place("landings")
    rows = Rows(data, "landings", notes)
    named = rows.named("fleet", "region")
    rows = rows.complete("date", "catch_t", *named)
    if not len(rows):
        raise NoData("landings has no usable rows")
    month = rows.periods()[0]
    year, after = month // 12, month + np.maximum(rows["date_months"], 1)
    kept = np.full(len(rows), True)
    if "fleet" in named and log.fleet:
        names, codes = rows.categories("fleet")
        kept = np.isin(codes, [position(fleet, names, "fleet", place) for fleet in fleets])
    elif log.fleet and data.catch_effort["fleet"].nunique() > len(fleets):
        notes.append(f"The landings name no fleet, so all of them are raised, in the units of {log.fleet}.")
    names, codes = rows.categories("region")
    if region is not None:
        kept &= codes == position(region, names, "region", place)
    whole = (12 * years >= month[kept].min(initial=month.max())) & (
        12 * years + 12 <= after[kept].max(initial=after.min())
    )
    if unlogged := np.setdiff1d(year[kept], years).tolist():
        notes.append(f"Left out {len(unlogged)} years of landings that have no logbooks.")
    kept &= np.isin(year, years)
    by_region = any(set(names) & set(log.regions))
    regions = [*log.regions, *(name for name in names if name not in log.regions)] if by_region else [""]
    column = np.array([regions.index(name) if by_region else 0 for name in names])[codes[kept]]
    cell = np.searchsorted(years, year[kept]), column
    return summed(rows["catch_t"][kept], cell, (len(years), len(regions))), whole, by_region


def _by_coverage(
    data: Observations, totals: Years, log: Logbook, settings: TotalEffortSettings, notes: Notes
) -> Floats:
    """Method 2."""
    catch, effort, landed = totals.catch, totals.effort, totals.landed
    if not totals.by_region:
        catch, effort = catch.sum(axis=1, keepdims=True), effort.sum(axis=1, keepdims=True)
    logs, lands = catch.any(axis=0), landed.any(axis=0)
    if (logs & ~lands).any() and (lands & ~logs).any():
        # Most likely one region under two names, whose effort would be counted twice.
        raise InputError(
            f"{data.place('landings')}: has no region {log.regions[int(np.argmax(logs & ~lands))]!r}, where a catch "
            "was logged, and has others where none was; name the regions alike, or use method = 'cpue'"
        )
    share = np.where(catch > 0, ratio(catch, np.maximum(landed, catch)), 1)
    raised = effort * (2 - share) if settings.as_published else effort / share
    unlogged = (landed > 0) & (catch == 0)
    if unlogged.any():
        notes.append(
            f"{unlogged.sum()} regions and years have landings but no logged catch; the year's CPUE serves."
        )
    at_mean_cpue = landed * (effort.sum(axis=1) / catch.sum(axis=1))[:, None]
    return np.where(unlogged, np.maximum(at_mean_cpue, effort), raised).sum(axis=1)


def _add_second_fleet(
    data: Observations,
    totals: Years,
    log: Logbook,
    second: Logbook,
    settings: TotalEffortSettings,
    notes: Notes,
) -> None:
    """Add its catch, and its effort in the units of `log`, to the logged totals."""
    months = max(log.span, second.span)
    periods, catch, effort = second.totals(months)
    _, logged_catch, logged_effort = log.totals(months, periods)
    paired = (np.minimum(effort, logged_effort) >= settings.min_effort) & (
        np.minimum(catch, logged_catch) > 0
    )
    X, Y = catch[paired] / effort[paired], logged_catch[paired] / logged_effort[paired]
    forward, back = (np.log, np.exp) if settings.curve == "power" else (np.asarray, np.asarray)
    line = Regression(
        forward(X),
        forward(Y),
        points="strata in which both fleets caught fish",
        x_name=f"the CPUE of {second.fleet}",
    )

    _, catch, effort = second.totals(12, totals.years)
    fished = catch.any(axis=1)
    cpue = np.ones(len(catch))
    cpue[fished] = back(line(forward(catch[fished].sum(axis=1) / effort[fished].sum(axis=1))))
    if (cpue <= 0).any():
        raise NoData(f"the line gives {second.fleet} a CPUE of 0 or less in some year; try curve = 'power'")
    if Rows(data, "landings", notes).named("fleet"):
        # Its whole landings count, even if only some of its days were recorded.
        landed = _landings(data, log, totals.years, [second.fleet], settings.region, Notes())[0].sum(axis=1)
        catch = catch * np.maximum(ratio(landed, catch.sum(axis=1)), 1)[:, None]
    if not fished.all():
        notes.append(
            f"{second.fleet} has no catch and effort in {np.sum(~fished)} years, and adds none there."
        )
    totals.catch[:, : catch.shape[1]] += catch
    totals.effort[:, : catch.shape[1]] += catch / cpue[:, None]
    totals.diagnostics = {"parameters": 2, "pairs": len(X), "a": float(back(line.intercept)), "b": line.slope}
    totals.tables["fitted"] = lambda: fitted_table(
        f"CPUE of {second.fleet}", X, f"CPUE of {log.fleet}", Y, back(line(forward(X)))
    )
