"""F as a lognormal random effect by period: its recaptures, where to start its search, and what to report.

A model that uses this has F × time = effort × exp(u), with u ~ N(ln level, F_sigma²) as its first effects.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd

from simtest.contracts.fit import Estimate
from simtest.contracts.intervals import critical_value, wald
from simtest.engine import Solution, normal_nll, padded, padded_size
from simtest.toolkit import TagTable

from ..common.arrays import Arrays, Floats

MULTIPLIER_BOUNDS = (0.01, 100.0)


class Start(NamedTuple):
    level: float
    sigma: float
    log_F: Floats
    multiplier: Floats


def log_recaptures(log_start: Any, log_F: Any, other_loss: Any, xp: Any) -> Any:
    """Baranov's equation in logs, for each period at liberty. Rates are per period."""
    Z = xp.exp(log_F) + other_loss
    log_alive = log_start - Z @ np.triu(np.ones((Z.shape[-1],) * 2), 1)  # the product is a running sum
    return log_alive + log_F + xp.log(-xp.expm1(-Z) / Z)


def deviations_nll(p: Arrays, log_F: Any, data: Arrays) -> Any:
    return normal_nll(log_F, jnp.log(p["level"]), p["F_sigma"])


def starting_values(table: TagTable, groups: Arrays) -> Start:
    """Recaptures over the tags at large, from padded recaptured, observed, log_start, other_loss and log_effort."""
    recaptured, loss = groups["recaptured"], groups["other_loss"]
    index = padded(table.period, len(recaptured))
    unfished = np.exp(groups["log_start"] - np.cumsum(loss, axis=1) + loss / 2)
    taken = recaptured / unfished
    at_large = unfished * np.maximum(1 - np.cumsum(taken, axis=1) + taken / 2, 0.05)
    exposure = groups["observed"] * at_large * np.exp(groups["log_effort"])
    mixed = np.s_[:, 1:] if recaptured[:, 1:].any() else np.s_[:, :]
    size = padded_size(max(table.periods, 48), steps=4)  # short studies share one compilation
    caught, exposed = (
        np.bincount(index[mixed].ravel(), cells[mixed].ravel(), size) for cells in (recaptured, exposure)
    )
    # Two more recaptures at the overall rate keep thin months near it.
    log_F = np.log((caught + 2) / (exposed + 2 * exposed.sum() / caught.sum()))
    multiplier = recaptured[:, 0] / np.maximum(exposure[:, 0] * np.exp(log_F[index[:, 0]]), 1e-300)
    informed = log_F[exposed > 0]
    return Start(
        np.exp(informed.mean()),
        max(1.25 * informed.std(), 0.1),
        log_F,
        np.clip(multiplier, *MULTIPLIER_BOUNDS),
    )


def F_rows(
    solution: Solution, table: TagTable, effort: Floats, *, by_effort: bool, plug_in: bool = False
) -> list[Estimate]:
    """F_mean, F_median or catchability, F_sigma, and F by period. `effort` is 1 where F does not follow it."""
    n, z = table.periods, critical_value()
    quantity, unit = _level(table, by_effort)
    level = solution.estimates("level", quantity)[0]
    sigma = solution.estimates("F_sigma", labels=["given effort" if by_effort else ""])[0]
    if plug_in:
        log_F = centre = solution.effects[:n]
        variance, variance_of = solution.effects_variance[:n], lambda F: solution.variance({"effects": F})
    else:
        log_F = (solution.effects_mean + solution.effects_conditional_variance / 2)[:n]
        spread = solution.spread("level", "F_sigma", n)
        centre, variance, variance_of = spread.mean, spread.variance, spread.variance_of
        limits = np.exp(spread.centre_mean + z * spread.centre_se * np.array([-1, 1]))
        level = _with_limits(level._replace(se=level.estimate * spread.centre_se), *limits)
        sigma = _with_limits(sigma, *spread.sd_limits)
    estimate, se, low, high = (unit * value for value in level[1:5])
    level = level._replace(estimate=estimate, se=se, lower=low, upper=high)

    known = ~np.isnan(effort)
    per_year = np.nan_to_num(effort) / table.lengths[0]
    F, sd = per_year * np.exp(log_F), np.sqrt(variance)
    lower, upper = (
        np.minimum(per_year * np.exp(centre - z * sd), F),
        np.maximum(per_year * np.exp(centre + z * sd), F),
    )
    mean = wald("F_mean", F.sum() / known.sum(), np.sqrt(variance_of(F)) / known.sum(), scale="log")
    columns = zip(
        F.tolist(), (F * sd).tolist(), lower.tolist(), upper.tolist(), table.labels, known, strict=True
    )
    return [mean, level, sigma, *(Estimate("F", *row[:5]) for row in columns if row[5])]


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


def fitted_recaptures(table: TagTable, expected: Floats, dispersion: float) -> pd.DataFrame:
    expected = expected[: len(table.groups)]
    return table.fitted(expected, expected + expected**2 / dispersion)
