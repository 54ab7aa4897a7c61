"""Recaptures, double tags, seeded tags and catch in one likelihood."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from simtest import estimator
from simtest.contracts.errors import NoData
from simtest.contracts.fit import Estimate, Fit
from simtest.contracts.intervals import wald
from simtest.contracts.observations import Observations
from simtest.contracts.settings import setting
from simtest.engine import Effects, Parameter, RandomEffects, Solution, padded, padded_size
from simtest.engine.densities import POISSON_LIMIT, negative_binomial_constant, negative_binomial_kernel
from simtest.toolkit import Notes, TagSettings, TagTable, tabulate_tags
from simtest.units import Duration, Probability, Rate

from ...common.arrays import Arrays, Floats
from ...common.settings import MIXING_PERIOD, ProratedSettings
from ...shedding.shedding_likelihood import shedding_parameters, tags_left_nll
from ..monthly_F import (
    F_rows,
    deviations_nll,
    fitted_recaptures,
    log_recaptures,
    starting_values,
)
from .data import double_tags, period_catch, seeded_tags


class IntegratedSettings(ProratedSettings):
    M: Rate | None = setting(None, "Fix natural mortality", gt=0)
    reporting: Probability | None = setting(None, "Fix the reporting rate, and use no seeded tags", gt=0)
    retention: Probability | None = setting(None, "Fix the share of tags not shed at once", gt=0)
    shedding_rate: Rate | None = setting(None, "Fix the continuous rate at which one tag is shed")
    tagging_survival: Probability = setting(1.0, "Share of fish that survive being tagged", gt=0)
    tagging_mortality: Rate = setting(0.0, "Continuous mortality from carrying a tag")
    mixing_period: Duration = setting("1 month", MIXING_PERIOD)
    follow_up: Duration = setting("18 months", "Time modelled, from and including the month of release", gt=0)
    catch: bool = setting(True, "Let F follow the catch in landings, or else in catch_effort")


def _overall_reporting(p: Arrays, data: Arrays, xp: Any) -> Any:
    """Each fleet's reported tags stand for 1/λ times as many that it caught."""
    return 1 / xp.sum(data["fleet_share"] / p["reporting"])


def _losses(p: Arrays, group: Arrays, data: Arrays, xp: Any) -> tuple[Any, Any]:
    """Log of the reportable tags at large on mixing, and each later period's loss to all but fishing."""
    t = group["at_liberty"]
    log_one = xp.log(p["retention"]) - p["shedding_rate"] * t
    log_spared = log_one + xp.log1p(-group["double_share"] * xp.expm1(log_one))
    log_spared -= (p["M"] + data["tagging_mortality"]) * t
    log_reportable = group["log_released"] + xp.log(_overall_reporting(p, data, xp))
    # Fish that were caught before they mixed are taken out at the middle of their period, as Pope does.
    before, after = log_spared[..., :-1], log_spared[..., 1:]
    taken = xp.sum(group["unmixed"] * xp.exp(-log_reportable - (before + after) / 2), axis=-1, keepdims=True)
    return log_reportable + before[..., :1] + xp.log(xp.maximum(1 - taken, 1e-3)), before - after


def _log_expected(p: Arrays, log_F: Any, group: Arrays, data: Arrays, xp: Any) -> Any:
    """Baranov's equation for a group's reported recaptures. Rates are per period."""
    log_start, other_loss = _losses(p, group, data, xp)
    return log_recaptures(log_start, log_F + group["log_effort"], other_loss, xp)


def _recaptures(p: Arrays, log_F: Any, group: Arrays, data: Arrays) -> Any:
    log_mean = _log_expected(p, log_F, group, data, jnp)
    return group["observed"] * negative_binomial_kernel(group["recaptured"], log_mean, p["dispersion"])


def _experiments(p: Arrays, data: Arrays) -> Any:
    """Double tags and seeded tags, and the part of the recaptures' likelihood that F does not enter."""
    log_one = jnp.log(p["retention"]) - p["shedding_rate"] * data["double_years"]
    seeded = data["reported"] * jnp.log(p["reporting"]) + data["unreported"] * jnp.log1p(-p["reporting"])
    constant = negative_binomial_constant(data["recaptured"], p["dispersion"])
    return tags_left_nll(log_one, log_one, data["double_fish"]) - seeded.sum() + constant.sum()


def _derived(p: Arrays, log_F: Any, data: Arrays) -> Arrays:
    return {"overall": _overall_reporting(p, data, jnp)}


MODEL = RandomEffects(_recaptures, deviations_nll, _experiments, _derived)


@estimator(
    needs=[
        {
            "releases": ["date", "tags"],
            "recaptures": ["date", "release_date", "tags", "tags_left"],
            "seeding": ["reported"],
        },
        {"releases": ["date"], "recaptures": ["date", "release_date"]},  # if the settings fix the rest
    ],
    gives=[
        "F_mean",
        "F",
        "M",
        "reporting",
        "retention",
        "shedding_rate",
        "exploitable_biomass",
        "dispersion",
    ],
    resample="group",
)
def integrated(data: Observations, settings: IntegratedSettings) -> Fit:
    """F, M, reporting, shedding and biomass in one likelihood.

    Model: three likelihoods share their parameters, so that the errors in shedding, reporting and M reach the
    intervals for F. Each group's monthly recaptures are negative binomial about Baranov's equation, as in
    attrition. The tags left on double-tagged fish are as in shedding-likelihood. Seeded tags are binomial,
    with a reporting rate for each fleet. Monthly F is catch over exploitable biomass, whose log is a normal
    random effect; without a catch for every month, log F itself is. Recaptures within the mixing period are
    taken from the tags at large, and say nothing of F. No seeded tags are needed if `reporting` is fixed, and
    no double tags if `retention` and `shedding_rate` are.

    Assumptions: M, shedding and reporting are constant, as are the fleets' shares of the tags; tag types are
    alike; seeded tags are reported as real ones are; tags have mixed after the mixing period; the catch is
    complete, and its sizes are open to the same F as the tagged ones. Deaths from tagging must be given.
    Emigration counts as M.
    """
    notes = Notes()
    table = tabulate_tags(
        data, TagSettings(follow_up=settings.follow_up, mixing_period=settings.mixing_period), notes
    )
    catch = period_catch(data, table, notes) if settings.catch else None
    effort = np.ones(table.periods) if catch is None else catch
    groups = _groups(data, table, effort, settings)
    if not groups["recaptured"].any():
        raise NoData("there are no recaptures after the mixing period")
    fleets, seeded = seeded_tags(data, settings.reporting is None, notes)
    free = [name for name in ("retention", "shedding_rate") if getattr(settings, name) is None]
    arrays: dict[str, Any] = seeded | double_tags(data, free, notes)
    arrays |= {"recaptured": groups["recaptured"], "tagging_mortality": settings.tagging_mortality}

    rates = (seeded["reported"] + 0.5) / (seeded["reported"] + seeded["unreported"] + 1)
    reporting = np.full(len(rates), settings.reporting or rates).clip(max=1 - 1e-9)
    unused = np.arange(len(rates)) >= len(fleets)
    parameters = shedding_parameters(settings.retention, settings.shedding_rate) | {
        "M": Parameter(settings.M or _rough_M(groups), 0.01, 50, "log", settings.M is not None),
        "reporting": Parameter(reporting, 1e-3, 0.9999, "logit", unused, fleets),
        "dispersion": Parameter(POISSON_LIMIT, 0.01, POISSON_LIMIT, "size"),
    }
    log_start, other_loss = _losses({name: p.start for name, p in parameters.items()}, groups, arrays, np)
    start = starting_values(table, groups | {"log_start": log_start, "other_loss": other_loss})
    parameters["level"] = Parameter(start.level, link="log")
    parameters["F_sigma"] = Parameter(start.sigma, 0.01, 5, "log")
    index = padded(table.period, len(log_start))
    solution = MODEL.fit(parameters, arrays, Effects(start.log_F, groups, index), advice="Try fixing M")

    rows = F_rows(solution, table, effort, by_effort=catch is not None)
    rows = [row for row in rows if row.quantity in ("F_mean", "F")]
    if catch is not None:
        rows.append(_biomass(solution, table, catch))
    if fleets:
        rows += solution.estimates("overall", "reporting") + [
            r for r in solution.estimates("reporting") if r.label
        ]
    rows += [row for name in ("M", *free, "dispersion") for row in solution.estimates(name)]

    def fitted() -> Any:
        log_mean = _log_expected(solution.values, solution.effects[index], groups, arrays, np)
        return fitted_recaptures(table, np.exp(log_mean) * groups["observed"], solution.values["dispersion"])

    tables = {"fitted": fitted, "profiles": lambda: solution.profiles(["M", "reporting", *free])}
    return solution.to_fit(rows, notes, tables)


def _groups(
    data: Observations, table: TagTable, effort: Floats, settings: IntegratedSettings
) -> dict[str, Any]:
    """What the likelihood knows of each release group, padded with groups that are never observed."""
    mixed = table.mixed
    met = np.nan_to_num(effort[table.period]) * table.years / table.lengths[0] * mixed
    size = padded_size(len(table.groups), steps=4)
    return {
        "recaptured": padded(table.recaptured * mixed, size, 0),
        "unmixed": padded(table.recaptured * ~mixed, size, 0),
        "observed": padded(1.0 * (met > 0), size, 0),
        "log_effort": padded(np.log(np.maximum(met, 1e-100)), size),
        "at_liberty": padded(table.at_liberty, size),
        "double_share": padded(table.double_share[:, None], size),
        "log_released": padded(np.log(table.released * settings.tagging_survival)[:, None], size),
    }


def _rough_M(groups: Arrays) -> float:
    """Most of the rate at which recaptures fall off, which is one over their mean time since mixing."""
    t, recaptured = groups["at_liberty"], groups["recaptured"]
    first = np.argmax(groups["observed"].any(axis=0))
    return 0.6 / np.average((t[:, 1:] + t[:, :-1]) / 2 - t[:, [first]], weights=recaptured)


def _biomass(solution: Solution, table: TagTable, catch: Floats) -> Estimate:
    """The effects are ln(F × time / catch), so each period's biomass is exp(-effect)."""
    n, fished = table.periods, catch > 0
    log_mean = solution.effects_conditional_covariance.diagonal() / 2 - solution.effects_mean
    parts = np.exp(log_mean[:n]) * fished / fished.sum()
    variance = solution.spread("level", "F_sigma", n).variance_of(parts)
    return wald("exploitable_biomass", parts.sum(), np.sqrt(variance), scale="log")
