"""Fishing power of vessel classes, from their catch rates in the same places and times."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import fdtrc

from simtest import (
    Estimate,
    Fit,
    NoData,
    NotIdentifiable,
    Observations,
    estimator,
    fitted_table,
    setting,
    wald,
)
from simtest.toolkit import (
    Floats,
    Logbook,
    Logbooks,
    LogbookSettings,
    Mask,
    Name,
    Notes,
    position,
    ratio,
    summed,
)

ROUNDING = 1e-18  # a mean square of logs below this is rounding error


class FishingPowerSettings(LogbookSettings):
    method: Literal["log_linear", "ratio"] = setting("log_linear", "Eq. 19, or the geometric mean of eq. 7")
    standard: Name | None = setting(None, "Vessel class whose power is 1; by default the first in order")
    stratum: Literal["month", "quarter", "year"] = setting("quarter", "Period that, by region, is a stratum")
    min_effort: float = setting(
        10.0, "Least effort by a class in a stratum; the paper used 10 or 20 days", assumed=False, ge=0
    )
    year: int | None = setting(None, "Use this year alone, as the paper did each year", assumed=False)


@dataclass(frozen=True)
class Powers:
    """Log powers of the classes other than the standard, which is the first column of the data."""

    log: Floats
    covariance: Floats
    df: Floats


@estimator(
    needs={"catch_effort": ["date", "effort", "catch_t", "vessel_class"]},
    gives=["fishing_power", "standard_effort", "p_value", "test_statistic"],
    resample="stratum",
)
def fishing_power(data: Observations, settings: FishingPowerSettings) -> Fit:
    """Power of each vessel class against a standard class.

    Model: catch and effort are added up by class within strata of region and period. The ratio method takes
    the geometric mean of a class's CPUE over the standard's, in the strata where both fished (eqs 6-7). The
    log-linear method fits, by least squares and to all cells at once (eq. 19),

        ln CPUE = class + stratum + error

    so it also reaches classes that meet the standard only through others. It gives the F test that all
    classes are alike ("classes") and Tukey's test that the two effects add ("additivity"). The two methods
    agree when no cell is empty. Standard effort is logged effort times power (eq. 8).

    Assumptions: classes in a stratum fish the same density; power is the same in all strata; errors are
    lognormal, independent and of one size. Cells without catch have no logarithm and are left out, which
    flatters the weakest classes.

    Joseph, J. and Calkins, T.P. 1969. Population dynamics of the skipjack tuna of the eastern Pacific Ocean.
    IATTC Bulletin 13(1).
    """
    notes = Notes()
    log = Logbooks(data, notes, settings.region, by_class=True).of(settings.fleet)
    chosen = (
        np.full(len(log.month), True) if settings.year is None else log.month // 12 == settings.year - 1970
    )
    y, seen = _log_cpue(log, chosen, settings, notes)
    standard = int(seen.any(axis=0).argmax())
    if settings.standard is not None:
        standard = position(settings.standard, log.classes, "vessel_class", data.place("catch_effort"))
    order = _comparable(log, chosen, seen, standard, settings, notes)
    compared = seen[:, order].sum(axis=1) > 1
    y, seen = y[compared][:, order], seen[compared][:, order]
    names = [log.classes[k] for k in order]

    tests: list[Estimate] = []
    if settings.method == "ratio":
        powers = _ratios(y, seen)
    else:
        powers, tests = _log_linear(y, seen, notes)
    if any(row.quantity == "p_value" and row.label == "additivity" and row.estimate < 0.005 for row in tests):
        notes.warn(
            "poor_fit",
            "The classes' powers change with the stratum's CPUE (Tukey's test). Fit each region or year alone.",
        )
    if (powers.df < 1).any():
        notes.append("A power that rests on a single comparison has no interval.")
    rows = [
        wald(
            "fishing_power",
            power,
            power * math.sqrt(variance),
            label="/".join(filter(None, (log.fleet, f"{name}:{names[0]}"))),
            df=max(df, 1),
            scale="log",
        )
        for name, power, variance, df in zip(
            names[1:], np.exp(powers.log), powers.covariance.diagonal(), powers.df, strict=True
        )
    ]
    rows += tests + _standard_effort(log, chosen, order, powers, settings.region or "", notes)

    def fitted() -> object:
        stratum, vessel = np.nonzero(seen)
        expected = y - _within(y - np.append(0, powers.log), seen)
        return fitted_table(
            "stratum", stratum + 1, "ln CPUE", y[seen], expected[seen], series=np.array(names)[vessel]
        )

    diagnostics = {
        "parameters": len(y) + len(names) - 1,
        "strata": len(y),
        "cells": int(seen.sum()),
        "standard": names[0],
    }
    return Fit(rows, notes=notes, diagnostics=diagnostics, tables={"fitted": fitted})


def _log_cpue(
    log: Logbook, chosen: Mask, settings: FishingPowerSettings, notes: Notes
) -> tuple[Floats, Mask]:
    """Eq. 6 in logs, by stratum and class, and which cells have a value."""
    months = {"month": 1, "quarter": 3, "year": 12}[settings.stratum]
    if log.span > months:
        months = log.span
        notes.append(f"Strata are {months} months long, since the data are no finer.")
    strata, stratum = np.unique(
        (log.month // months * len(log.regions) + log.region)[chosen], return_inverse=True
    )
    if not len(strata):
        raise NoData(f"nothing was logged in {settings.year}")
    cell, shape = (stratum, log.vessel[chosen]), (len(strata), len(log.classes))
    catch, effort = summed(log.catch[chosen], cell, shape), summed(log.effort[chosen], cell, shape)
    enough = (effort > 0) & (effort >= settings.min_effort)
    if thin := int(np.sum((effort > 0) & ~enough)):
        notes.append(f"Left out {thin} cells with less effort than {settings.min_effort:g}.")
    if empty := int(np.sum(enough & (catch == 0))):
        notes.append(f"Left out {empty} cells without catch, which flatters the classes that have them.")
    seen = enough & (catch > 0)
    if not seen.any():
        raise NoData(f"no class has a catch and an effort of {settings.min_effort:g} in any stratum")
    return np.log(np.where(seen, ratio(catch, effort), 1)), seen


def _comparable(
    log: Logbook, chosen: Mask, seen: Mask, standard: int, settings: FishingPowerSettings, notes: Notes
) -> list[int]:
    """The standard, then the classes that the method can set against it."""
    together = seen.T @ seen
    linked = together[standard]
    if settings.method == "log_linear":
        for _ in log.classes:
            linked = linked @ together
    fished = [k for k in np.unique(log.vessel[chosen]).tolist() if k != standard]
    if not fished:
        raise NoData(f"{log.classes[standard]} is the only vessel class")
    apart = ", ".join(log.classes[k] for k in fished if not linked[k])
    cause = f"no usable stratum links them with the standard, {log.classes[standard]}"
    if not linked[fished].any():
        raise NotIdentifiable(f"the data cannot give the fishing_power of classes {apart}: {cause}")
    if apart:
        notes.append(f"No power is given for classes {apart}: {cause}.")
    return [standard, *(k for k in fished if linked[k])]


def _ratios(y: Floats, seen: Mask) -> Powers:
    """Eq. 7. The means covary, since they share the standard's errors."""
    both = seen[:, 1:] & seen[:, :1]
    n = both.sum(axis=0)
    difference = (y[:, 1:] - y[:, :1]) * both
    mean = difference.sum(axis=0) / n
    scaled = (difference - mean) * both / np.sqrt(np.where(n > 1, n * (n - 1.0), np.nan))
    return Powers(mean, scaled.T @ scaled, n - 1.0)


def _within(values: Floats, seen: Mask) -> Floats:
    """Values less their stratum's mean, which removes the stratum effects without estimating them."""
    return (values - ((values * seen).sum(axis=1) / seen.sum(axis=1))[:, None]) * seen


def _log_linear(y: Floats, seen: Mask, notes: Notes) -> tuple[Powers, list[Estimate]]:
    """Eq. 19, with its two tests."""
    information = np.diag(seen.sum(axis=0)) - (seen / seen.sum(axis=1, keepdims=True)).T @ seen
    inverse = np.linalg.inv(information[1:, 1:])

    def regress(values: Floats) -> tuple[Floats, Floats]:
        effects = inverse @ _within(values, seen).sum(axis=0)[1:]
        return effects, _within(values - np.append(0, effects), seen)

    log_power, residual = regress(y)
    error, df = float(np.sum(residual**2)), int(seen.sum()) - len(y) - len(log_power)
    powers = Powers(log_power, inverse * (error / df if df else np.nan), np.full(len(log_power), float(df)))
    # Tukey's degree of freedom is that of the squared fitted values, which also serves when cells are empty.
    curvature = regress((y - residual - y[seen].mean()) ** 2)[1]
    spread = float(np.sum(curvature**2))
    bent = float(np.sum(curvature * residual)) ** 2 / spread if spread > ROUNDING else math.nan
    between = max(float(np.sum(_within(y, seen) ** 2)) - error, 0.0)
    tests = _F_test("classes", between, len(log_power), error, df, notes)
    return powers, tests + _F_test("additivity", bent, 1, error - bent, df - 1, notes)


def _F_test(name: str, effect: float, df: int, error: float, error_df: int, notes: Notes) -> list[Estimate]:
    if error_df < 1 or not error > ROUNDING * error_df:
        notes.append(f"The data leave no variation with which to make the test of {name}.")
        return []
    F = effect / df / (error / error_df)
    return [
        Estimate("test_statistic", F, label=name),
        Estimate("p_value", fdtrc(df, error_df, F), label=name),
    ]


def _standard_effort(
    log: Logbook, chosen: Mask, order: list[int], powers: Powers, region: str, notes: Notes
) -> list[Estimate]:
    """Eq. 8, for each year in which every class that fished has a power."""
    years, year = np.unique(log.month[chosen] // 12, return_inverse=True)
    effort = summed(log.effort[chosen], (year, log.vessel[chosen]), (len(years), len(log.classes)))
    whole = ~np.delete(effort, order, axis=1).any(axis=1)
    if not whole.all():
        notes.append(f"No standard_effort is given for {np.sum(~whole)} years with a class of unknown power.")
    others = effort[:, order[1:]] * np.exp(powers.log)
    total = effort[:, order[0]] + others.sum(axis=1)
    se = np.sqrt(np.sum(others @ powers.covariance * others, axis=1))
    df = max(powers.df.min(), 1)
    labels = [log.label(region, str(1970 + year), standard=log.classes[order[0]]) for year in years]
    return [
        wald("standard_effort", total[k], se[k], label=labels[k], df=df, scale="log")
        for k in np.flatnonzero(whole)
    ]
