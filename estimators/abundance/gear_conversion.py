"""Conversion of one gear's effort into another's."""

import math

import numpy as np
from pydantic import PositiveFloat

from simtest import Fit, InputError, NoData, Observations, estimator, fitted_table, setting, wald
from simtest.toolkit import Logbooks, LogbookSettings, Name, Notes, Regression, ratio


class GearConversionSettings(LogbookSettings):
    fishing_power: dict[str, PositiveFloat] | None = setting(
        None, "Power of each vessel class, by which its effort is multiplied", labelled=True
    )
    fleet: Name | None = setting(None, "Gear to convert; by default the largest other than the standard")
    standard: Name | None = setting(
        None, "Gear into whose units it is converted; by default the first in order"
    )
    min_effort: float = setting(5.0, "Least effort by each gear in a stratum", ge=0)
    min_joint_effort: float = setting(20.0, "Least effort by the two together in a stratum", ge=0)


@estimator(
    needs={"catch_effort": ["date", "effort", "catch_t", "fleet"]},
    gives=["conversion_factor", "conversion_exponent", "converted_effort"],
    resample="stratum",
)
def gear_conversion(data: Observations, settings: GearConversionSettings) -> Fit:
    """One gear's effort in the units of another.

    Model: in each region and month where both gears caught fish, Y is the standard gear's CPUE and X the
    other's. Least squares on the logarithms gives (eqs 20-21)

        Y = conversion_factor × X^conversion_exponent

    In every stratum that the other gear fished, its catch over the predicted Y is its effort in standard
    units, and these are added up by year. Their intervals allow for the error of the line alone.

    Assumptions: the gears fish the same density in a stratum; one curve holds at all times; X is known without
    error. Noise in X pulls the exponent towards 0, so that gears in strict proportion seem not to be.

    Joseph, J. and Calkins, T.P. 1969. Population dynamics of the skipjack tuna of the eastern Pacific Ocean.
    IATTC Bulletin 13(1).
    """
    notes = Notes()
    logbooks = Logbooks(data, notes, settings.region, settings.fishing_power)
    if settings.fleet is not None and settings.fleet == settings.standard:
        raise InputError(f"gear-conversion: fleet and standard are both {settings.fleet!r}; name two gears")
    fleets = logbooks.fleets
    if len(fleets) < 2:
        raise NoData(f"two gears are needed, and only {fleets[0]} logged a catch")
    standard = logbooks.of(settings.standard or min(name for name in fleets if name != settings.fleet))
    other = logbooks.of(settings.fleet or next(name for name in fleets if name != standard.fleet))

    months = max(standard.span, other.span)
    periods, catch, effort = other.totals(months)
    _, standard_catch, standard_effort = standard.totals(months, periods)
    met = (effort > 0) & (standard_effort > 0)
    paired = (
        (np.minimum(effort, standard_effort) >= settings.min_effort)
        & (effort + standard_effort >= settings.min_joint_effort)
        & (np.minimum(catch, standard_catch) > 0)
    )
    if thin := int(np.sum(met & ~paired)):
        notes.append(f"Left out {thin} of {met.sum()} shared strata, for too little effort or no catch.")
    log_X = np.log(np.where(catch > 0, ratio(catch, effort), 1))
    x, y = log_X[paired], np.log(standard_catch[paired] / standard_effort[paired])
    line = Regression(
        x, y, points="strata in which both gears caught fish", x_name=f"the CPUE of {other.fleet}"
    )

    if line.correlation**2 < 0.5:
        notes.append(
            f"The CPUEs have a correlation of only {line.correlation:.2f}, so noise may have flattened the curve."
        )
    gears = f"{other.unit} to {standard.unit}"
    factor = math.exp(line.intercept)
    rows = [
        wald("conversion_factor", factor, factor * line.se[0], label=gears, df=line.df, scale="log"),
        wald("conversion_exponent", line.slope, line.se[1], label=gears, df=line.df),
    ]
    if blank := int(np.sum((effort > 0) & (catch == 0))):
        notes.append(f"converted_effort leaves out {blank} strata in which {other.fleet} caught nothing.")
    converted = catch / np.exp(line(log_X))
    years = periods * months // 12
    for year in np.unique(years):
        part = converted[years == year]
        slopes = np.array([part.sum(), np.sum(part * log_X[years == year])])
        se = math.sqrt(max(slopes @ line.covariance @ slopes, 0))
        rows.append(
            wald("converted_effort", part.sum(), se, label=f"{gears}/{1970 + year}", df=line.df, scale="log")
        )
    return Fit(
        rows,
        notes=notes,
        diagnostics={"pairs": len(x), "correlation": line.correlation, "sd_log10": line.sd / math.log(10)},
        tables={
            "fitted": lambda: fitted_table(
                f"ln CPUE of {other.fleet}", x, f"ln CPUE of {standard.fleet}", y, line(x)
            )
        },
    )
