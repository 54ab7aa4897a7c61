"""The three likelihoods of `integrated`. An effect is the log of a period's F × time over its catch."""

import jax.numpy as jnp
import numpy as np

from simtest.engine import Array, Arrays, RandomEffects, log_mean_alive, negative_binomial_nll, normal_nll
from simtest.toolkit import tags_left_nll

TREND_SD = 1.0  # a year; so wide that it counts only where one release group cannot tell a trend from M


def overall_reporting(p: Arrays, data: Arrays) -> Array:
    """Each fleet's reported tags stand for 1/λ times as many that it caught."""
    return 1 / jnp.sum(data["fleet_share"] / p["reporting"])


def log_recaptures(p: Arrays, effect: Array, group: Arrays, data: Arrays) -> Array:
    """Baranov's equation for a group's reported recaptures. Rates are per period."""
    t = group["at_liberty"]
    log_one = jnp.log(p["retention"]) - p["shedding_rate"] * t
    log_spared = log_one + jnp.log1p(-group["double_share"] * jnp.expm1(log_one))
    log_spared -= (p["M"] + data["tagging_mortality"]) * t
    log_reportable = group["log_released"] + jnp.log(data["weighting"] * overall_reporting(p, data))
    # Fish that were caught before they mixed are taken out at the middle of their period, as Pope does.
    before, after = log_spared[:-1], log_spared[1:]
    taken = group["unmixed"] @ jnp.exp(-log_reportable - (before + after) / 2)
    log_F = effect + group["log_catch"]
    F = jnp.exp(log_F)
    log_alive = log_reportable + jnp.log(jnp.maximum(1 - taken, 1e-3)) + before - np.tri(len(F), k=-1) @ F
    return log_alive + log_F + log_mean_alive(F + before - after + 1e-12)


def recaptures_nll(p: Arrays, effect: Array, group: Arrays, data: Arrays) -> Array:
    log_mean = log_recaptures(p, effect, group, data)
    return group["observed"] * negative_binomial_nll(group["recaptured"], log_mean, p["dispersion"])


def biomass_nll(p: Arrays, effect: Array, data: Arrays) -> Array:
    """Log biomass walks at random about a trend. Without a catch, log F scatters about its median."""
    before = jnp.append(jnp.log(p["level"]), effect[:-1]) - p["trend"] * data["years"]
    return normal_nll(effect, jnp.where(data["walks"], before, jnp.log(p["level"])), p["sigma"])


def experiments_nll(p: Arrays, data: Arrays) -> Array:
    """Double tags and seeded tags."""
    log_one = jnp.log(p["retention"]) - p["shedding_rate"] * data["double_years"]
    seeded = data["reported"] * jnp.log(p["reporting"]) + data["unreported"] * jnp.log1p(-p["reporting"])
    return (
        tags_left_nll(log_one, log_one, data["double_fish"]) - seeded.sum() + (p["trend"] / TREND_SD) ** 2 / 2
    )


MODEL = RandomEffects(recaptures_nll, biomass_nll, experiments_nll)
