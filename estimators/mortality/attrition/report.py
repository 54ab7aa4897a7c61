"""The rows and tables of `attrition`. A period's F is its effort times exp(effect), over its length."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from simtest import Estimate, wald
from simtest.engine import Solution
from simtest.toolkit import Floats, TagTable

Z95 = NormalDist().inv_cdf(0.975)


def F_rows(
    solution: Solution, table: TagTable, effort: Floats, *, by_effort: bool, plug_in: bool
) -> list[Estimate]:
    """F_mean, F_median or catchability, F_sigma, and F by period. `effort` is 1 where F does not follow it."""
    n, known = table.periods, ~np.isnan(effort)
    quantity, unit = _level(table, by_effort)
    level = solution.estimates("level", quantity)[0]
    sigmas = solution.estimates("F_sigma", labels=["given effort" if by_effort else ""])
    effect = (
        solution.effects if plug_in else solution.effects_mean + solution.effects_conditional_variance / 2
    )
    per_year = np.nan_to_num(effort) / table.lengths[0]
    F = per_year * np.exp(effect[:n])
    if spread := None if plug_in else solution.spread("level", "F_sigma", n):
        centre, variance, of_sum = spread.mean, spread.variance, spread.variance_of(F)
        limits = np.exp(spread.centre_mean + Z95 * spread.centre_se * np.array([-1, 1]))
        level = _with_limits(level._replace(se=level.estimate * spread.centre_se), *limits)
        sigmas = [_with_limits(sigma, *spread.sd_limits) for sigma in sigmas]
    else:
        centre, variance = solution.effects[:n], solution.effects_variance[:n]
        of_sum = solution.variance({"effects": F})
    estimate, se, low, high = (unit * value for value in level[1:5])
    level = level._replace(estimate=estimate, se=se, lower=low, upper=high)
    mean = wald("F_mean", F.sum() / known.sum(), np.sqrt(of_sum) / known.sum(), scale="log")

    sd = np.sqrt(variance)
    lower, upper = per_year * np.exp(centre - Z95 * sd), per_year * np.exp(centre + Z95 * sd)
    columns = np.array([F, F * sd, np.minimum(lower, F), np.maximum(upper, F)]).tolist()
    by_period = zip(*columns, table.labels, known, strict=True)
    return [mean, level, *sigmas, *(Estimate("F", *row[:5]) for row in by_period if row[5])]


def _level(table: TagTable, by_effort: bool) -> tuple[str, float]:
    """The quantity that `level` stands for, and the factor to its unit."""
    return ("catchability", 1.0) if by_effort else ("F_median", 1 / table.lengths[0])


def _with_limits(row: Estimate, lower: float, upper: float) -> Estimate:
    return row._replace(lower=min(lower, row.estimate), upper=max(upper, row.estimate))


def level_profiles(solution: Solution, table: TagTable, *, by_effort: bool) -> pd.DataFrame:
    quantity, unit = _level(table, by_effort)
    profiles = solution.profiles(["level", "F_sigma"], {"level": quantity})
    return profiles.assign(value=profiles["value"] * np.where(profiles["quantity"] == quantity, unit, 1))


def optima_table(optima: list[Solution], table: TagTable, effort: Floats) -> pd.DataFrame:
    """Each optimum, with F per year at the effects' modes."""
    return pd.DataFrame(
        {
            "objective": optimum.objective,
            "F_mean": np.nanmean(effort * np.exp(optimum.effects[: table.periods])) / table.lengths[0],
            "F_median": np.nanmedian(effort) * optimum.values["level"] / table.lengths[0],
            "F_sigma": float(optimum.values["F_sigma"]),
            "dispersion": float(optimum.values["dispersion"]),
        }
        for optimum in optima
    )
