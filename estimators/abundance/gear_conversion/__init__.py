"""Conversion of one gear's effort into another's."""

import math
from contextlib import suppress
from functools import partial
from typing import Literal

import numpy as np
from pydantic import PositiveFloat
from scipy.special import logsumexp

from simtest import (
    Estimate,
    Fit,
    InputError,
    NoData,
    NotIdentifiable,
    Observations,
    estimator,
    fitted_table,
    setting,
    wald,
)
from simtest.toolkit import Floats, Integers, Logbooks, LogbookSettings, Name, Notes, Regression, ratio

from .errors_in_both import NoisyLine, by_error_ratio, by_neighbours


class GearConversionSettings(LogbookSettings):
    fishing_power: dict[str, PositiveFloat] | None = setting(
        None, "Power of each vessel class, by which its effort is multiplied", labelled=True
    )
    fleet: Name | None = setting(None, "Gear to convert; by default the largest other than the standard")
    standard: Name | None = setting(
        None, "Gear into whose units it is converted; by default the first in order"
    )
    min_effort: float = setting(5.0, "Least effort by each gear in a stratum", assumed=False, ge=0)
    min_joint_effort: float = setting(
        20.0, "Least effort by the two together in a stratum", assumed=False, ge=0
    )
    method: Literal["least_squares", "errors_in_both"] = setting(
        "least_squares", "The paper's line, or one that allows for noise in both CPUEs"
    )
    error_ratio: float | None = setting(
        None, "Variance of the noise in ln Y over that in ln X, if known; it implies errors_in_both", gt=0
    )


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

    Least squares takes X to be exact. Noise in X pulls its exponent towards 0, so that gears in strict proportion
    seem not to be. Method "errors_in_both" takes the CPUE of neighbouring months as an instrument for density, with
    Fieller's limits; given `error_ratio`, it is Deming's regression. Its yearly intervals allow for the strata's
    scatter too.

    Assumptions: the gears fish the same density in a stratum; one curve holds at all times. The instrument needs
    density to carry over from month to month, and noise not to.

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

    log_Y = np.log(np.where(paired, ratio(standard_catch, standard_effort), 1))
    if blank := int(np.sum((effort > 0) & (catch == 0))):
        notes.append(f"converted_effort leaves out {blank} strata in which {other.fleet} caught nothing.")
    gears, years = f"{other.unit} to {standard.unit}", 1970 + periods * months // 12
    strata = {f"{gears}/{year}": (catch[years == year], log_X[years == year]) for year in np.unique(years)}

    if settings.method == "least_squares" and settings.error_ratio is None:
        rows, fitted, flattened = _least_squares(line, gears, strata), line(x), line.correlation**2 < 0.5
        along = f"ln CPUE of {other.fleet}", x
        with suppress(NotIdentifiable):
            flattened = by_neighbours(log_X, log_Y, paired, periods).slopes[1] > 1.1 * line.slope
        if flattened:
            notes.warn(
                "noisy_predictor",
                f"Noise in the CPUE of {other.fleet} seems to have flattened the curve (the correlation is "
                f"{line.correlation:.2f}), so the exponent is too low. Try method = 'errors_in_both'.",
            )
    else:
        known = settings.error_ratio
        noisy = by_error_ratio(x, y, known) if known else by_neighbours(log_X, log_Y, paired, periods)
        fitted = noisy.at(x, noisy.slopes[0])
        drift = _yearly_variance(y - fitted, years[paired.nonzero()[0]])
        rows = _errors_in_both(noisy, gears, strata, drift)
        # Residuals from this line fall with x by design, so they are set against time.
        along = "year", 1970 + (periods[paired.nonzero()[0]] + 0.5) * months / 12
    return Fit(
        rows,
        notes=notes,
        diagnostics={
            "parameters": 2,
            "pairs": len(x),
            "correlation": line.correlation,
            "sd_log10": line.sd / math.log(10),
        },
        tables={"fitted": lambda: fitted_table(*along, f"ln CPUE of {standard.fleet}", y, fitted)},
    )


def _least_squares(line: Regression, gears: str, strata: dict[str, tuple[Floats, Floats]]) -> list[Estimate]:
    """Eqs 20-21. `strata` holds each year's catches and ln X."""
    factor = math.exp(line.intercept)
    rows = [
        wald("conversion_factor", factor, factor * line.se[0], label=gears, df=line.df, scale="log"),
        wald("conversion_exponent", line.slope, line.se[1], label=gears, df=line.df),
    ]
    for year, (catch, log_X) in strata.items():
        part = catch / np.exp(line(log_X))
        slopes = np.array([part.sum(), np.sum(part * log_X)])
        se = math.sqrt(max(float(slopes @ line.covariance @ slopes), 0))
        rows.append(wald("converted_effort", part.sum(), se, label=year, df=line.df, scale="log"))
    return rows


def _yearly_variance(residuals: Floats, years: Integers) -> float:
    """The variance of whole years about the line, beyond what their strata's scatter explains."""
    _, year, n = np.unique(years, return_inverse=True, return_counts=True)
    if len(n) < 2:
        return 0.0
    return max(
        float(np.var(np.bincount(year, residuals) / n, ddof=1) - residuals.var() * np.mean(1 / n)), 0.0
    )


def _errors_in_both(
    line: NoisyLine, gears: str, strata: dict[str, tuple[Floats, Floats]], drift: float
) -> list[Estimate]:
    def from_logs(quantity: str, label: str, logs: tuple[float, float, float, float]) -> Estimate:
        value, lower, upper = np.exp(np.minimum([logs[0], *logs[2:]], 700))
        return Estimate(quantity, value, value * logs[1], lower, upper, label)

    def log_effort(catch: Floats, log_X: Floats, slope: float) -> float:
        return float(logsumexp(-line.at(log_X, slope), b=catch))

    level = line.sd**2 / line.n
    rows = [
        from_logs(
            "conversion_factor", gears, line.interval(lambda slope: line.y_mean - slope * line.x_mean, level)
        ),
        Estimate("conversion_exponent", *line.interval(float, 0.0), gears),
    ]
    for year, (catch, log_X) in strata.items():
        if catch.any():
            part = catch / np.exp(line.at(log_X, line.slopes[0]))
            # Half of the residuals' variance is taken to be the converted gear's own.
            scatter = line.sd**2 / 2 * np.sum(part**2) / part.sum() ** 2
            logs = line.interval(partial(log_effort, catch, log_X), level + scatter + drift)
            rows.append(from_logs("converted_effort", year, logs))
    return rows
