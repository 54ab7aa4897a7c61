"""Tag attrition with monthly F as a random effect."""

from contextlib import suppress
from typing import Any

import jax.numpy as jnp
import numpy as np

from simtest.contracts.errors import FitFailure, NoData
from simtest.contracts.estimator import estimator
from simtest.contracts.fit import Fit
from simtest.contracts.observations import Observations
from simtest.contracts.settings import setting
from simtest.engine import Effects, Parameter, RandomEffects, Solution, padded, padded_size
from simtest.engine.densities import POISSON_LIMIT, negative_binomial_constant, negative_binomial_kernel
from simtest.toolkit import Notes, TagSettings, TagTable, tabulate_tags
from simtest.units import Duration, Rate

from ...common.arrays import Arrays, Floats
from ..monthly_F import (
    MULTIPLIER_BOUNDS,
    F_rows,
    Start,
    deviations_nll,
    fitted_recaptures,
    level_profiles,
    log_recaptures,
    optima_table,
    starting_values,
)

PAPERS_DISPERSION = 25.0  # the paper gives no θ, but its estimates are approached with this one


class AttritionSettings(TagSettings):
    M: Rate = setting(12 * 0.15, "Natural mortality; by default 0.15 a month", gt=0)
    effort: bool = setting(False, "Let F follow the effort in catch_effort, summed over its rows")
    follow_up: Duration | None = setting(
        "18 months", "Time modelled, from and including the month of release", gt=0
    )
    pool_groups: bool = setting(False, "Take all the fish released in one month as one group")
    mixing_multiplier: float | None = setting(
        None, "Fix every group's multiplier; 1 if tags mix at once", gt=0
    )
    dispersion: float | None = setting(None, "Fix the negative binomial's size θ", ge=1e-3, le=POISSON_LIMIT)
    as_published: bool = setting(
        False,
        "Give F at the random effects' modes with plain Wald intervals, and move releases to their month's start",
    )


def log_expected(multiplier: Any, log_F: Any, group: Arrays, xp: Any = jnp) -> Any:
    """Log of a group's expected reported recaptures in each period at liberty. Rates are per period."""
    log_F = log_F + group["log_effort"] + group["unmixed"] * xp.log(multiplier)
    return log_recaptures(group["log_start"], log_F, group["other_loss"], xp)


def _recaptures(p: Arrays, log_F: Any, group: Arrays, data: Arrays) -> Any:
    log_mean = log_expected(p["mixing_multiplier"][group["number"]], log_F, group)
    return group["observed"] * negative_binomial_kernel(group["recaptured"], log_mean, p["dispersion"])


def _constants(p: Arrays, data: Arrays) -> Any:
    return negative_binomial_constant(data["recaptured"], p["dispersion"])


MODEL = RandomEffects(_recaptures, deviations_nll, _constants)


@estimator(
    needs={"releases": ["date"], "recaptures": ["date", "release_date"]},
    gives=["F_mean", "F", "F_median", "F_sigma", "catchability", "mixing_multiplier", "dispersion"],
    resample="group",
)
def attrition(data: Observations, settings: AttritionSettings) -> Fit:
    """Monthly F from the decline in recaptures of each release group.

    Model: a group starts as its releases less immediate losses, and declines by F, M and chronic tag loss.
    Its recaptures in a month follow Baranov's equation times the reporting rate, and are negative binomial.
    Log F is a normal random effect about a median, or about catchability × effort, and is integrated out by
    Laplace's method. Until it has mixed a group meets F times a multiplier of its own, from 0.01 to 100.
    It is at large from its mean day of release, or from the month's start if no day is given. Double-tagged
    fish are lost only with their second tag. Data by quarter are fitted by quarter.

    F is the mean of each month's distribution given the data. Its interval allows for the uncertainty of
    F_sigma, with a flat prior on it. Where the model fits poorly it is started again from other values, and
    optima that compete are listed.

    Assumptions: M, tag loss and reporting are known and constant; tags have mixed with the stock after the
    mixing period; all tagged fish meet the same F. An error in reporting or immediate loss goes almost wholly
    into F, and the intervals do not allow for it.

    Maunder, M.N. 2012. Preliminary analysis of historical and recent skipjack tuna tagging data to explore
    information on exploitation rates. IATTC document SAC-03-07c.
    """
    notes = Notes()
    table = tabulate_tags(
        data, settings, notes, pooled=settings.pool_groups, from_start=settings.as_published
    )
    effort = table.effort() if settings.effort else np.ones(table.periods)
    if unknown := int(np.isnan(effort).sum()):
        notes.append(
            f"F and its mean leave out {unknown} periods that have no tags at large and no effort given."
        )
    if settings.mixing_multiplier is None and not table.recaptured[table.mixed].any():
        raise NoData("there are no recaptures after the mixing period")
    if unseen := table.periods - len(np.unique(table.period)):
        notes.append(
            f"No tags are followed in {unseen} of the {table.periods} periods; their F is the model's average."
        )
    if "tag_type" in data.releases and data.releases["tag_type"].nunique() > 1:
        notes.append("All types of tag are taken to have the same loss and reporting.")
    groups = _groups(table, effort, settings)
    start = starting_values(table, groups)
    index = padded(table.period, len(start.multiplier))
    free_multiplier = settings.mixing_multiplier is None
    parameters = {
        "level": Parameter(start.level, link="log"),
        "F_sigma": Parameter(start.sigma, 0.01, 5, "log"),
        "dispersion": Parameter(
            settings.dispersion or POISSON_LIMIT, 0.01, POISSON_LIMIT, "size", settings.dispersion is not None
        ),
        "mixing_multiplier": Parameter(
            start.multiplier if free_multiplier else np.full(len(index), settings.mixing_multiplier),
            *MULTIPLIER_BOUNDS,
            link="log",
            fixed=~(groups["observed"] * groups["unmixed"]).any(axis=1) | (not free_multiplier),
            labels=table.groups,
        ),
    }

    def expected(solution: Solution) -> Floats:
        multiplier = solution.values["mixing_multiplier"][:, None]
        return np.exp(log_expected(multiplier, solution.effects[index], groups, np)) * groups["observed"]

    def restarts(first: Solution | None) -> list[dict[str, Any]]:
        if first is not None and not _in_doubt(
            first.values["dispersion"], groups["recaptured"], expected(first)
        ):
            return []
        return _other_starts(start, settings.M * table.lengths[0] / np.nanmean(effort))

    counts, effects = {"recaptured": groups["recaptured"]}, Effects(start.log_F, groups, index)
    advice = "Check M and the time that tags take to mix, or fix mixing_multiplier or dispersion"
    solution = MODEL.fit(parameters, counts, effects, alternatives=restarts, advice=advice)
    # With rival optima the likelihood is far from the quadratic on which the corrections rest.
    rivals = any(other.objective < solution.objective + 3 for other in solution.optima[1:])
    if rivals and not settings.as_published:
        notes.append(
            "So close are the optima that F is given at the effects' modes, with plain Wald intervals."
        )
    rows = F_rows(solution, table, effort, by_effort=settings.effort, plug_in=settings.as_published or rivals)
    rows += solution.estimates("dispersion") + solution.estimates("mixing_multiplier", labels=table.groups)
    tables = {
        "fitted": lambda: fitted_recaptures(table, expected(solution), solution.values["dispersion"]),
        "profiles": lambda: level_profiles(solution, table, by_effort=settings.effort),
    }
    if len(solution.optima) > 1:
        optima = list(solution.optima)
        if settings.dispersion is None and solution.values["dispersion"] < PAPERS_DISPERSION:
            # Optima that all blame θ for the scatter can agree with each other, and hide how much F depends on it.
            held = parameters | {"dispersion": Parameter(PAPERS_DISPERSION, link="size", fixed=True)}
            with suppress(FitFailure):
                optima.append(MODEL.fit(held, counts, effects))
                notes.append(
                    f"The last of the optima holds dispersion at {PAPERS_DISPERSION:g}, for comparison."
                )
        tables["optima"] = optima_table(optima, table, effort)
    return solution.to_fit(rows, notes, tables)


def _groups(table: TagTable, effort: Floats, settings: AttritionSettings) -> dict[str, Any]:
    """What the likelihood knows of each release group, padded with groups that are never observed."""
    log_kept = table.log_kept
    met = np.nan_to_num(effort[table.period]) * table.years / table.lengths[0]
    size = padded_size(max(len(table.groups), 8), steps=2 if len(table.groups) < 32 else 8)
    return {
        "number": np.arange(size),
        "recaptured": padded(table.recaptured, size, 0),
        "observed": padded(1.0 * (met > 0), size, 0),
        "unmixed": padded(1.0 * ~table.mixed, size, 0),
        "log_effort": padded(np.log(np.maximum(met, 1e-100)), size),
        "other_loss": padded(settings.M * table.years - np.diff(log_kept) + 1e-12, size),
        "log_start": padded(np.log(table.released * table.reporting)[:, None] + log_kept[:, :1], size),
    }


def _in_doubt(dispersion: float, recaptured: Floats, expected: Floats) -> bool:
    """Whether the fit is so poor that another optimum is likely.

    Tags that vanish faster than M explains can be put down to a small θ, or to a high F that fishes them out.
    """
    scatter = np.sum((recaptured - expected) ** 2) / np.sum(expected + expected**2 / dispersion)
    return bool(dispersion < 5 or scatter > 2)


def _other_starts(start: Start, level_of_M: float) -> list[dict[str, Any]]:
    """Constant F at the level that the recaptures suggest, and at levels that would soon fish the tags out."""
    return [
        {
            "level": level,
            "effects": np.full(len(start.log_F), np.log(level)),
            "F_sigma": sigma,
            "dispersion": dispersion,
            "mixing_multiplier": np.ones(len(start.multiplier)),
        }
        for level, sigma, dispersion in [
            (start.level, 1.0, PAPERS_DISPERSION),
            (level_of_M / 2, 0.3, 1.0),
            (level_of_M, 1.0, 1.0),
            (level_of_M * 2, 0.3, 1.0),
        ]
    ]
