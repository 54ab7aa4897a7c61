"""The equations. `p` holds the parameters, `model` what all cohorts share, and `cohorts` a row for each cohort."""

from collections.abc import Callable
from types import ModuleType

import jax
import jax.numpy as jnp

from simtest.engine import Array, Arrays
from simtest.toolkit import project_tags

MOST_REMOVED = 0.95  # share of a cohort's tags in a region that one period of mixing can take
TINY = 1e-10  # expected returns


def step_chances(p: Arrays, model: Arrays, xp: ModuleType = jnp) -> Array:
    """The chance of going from each region to each in one step, in each regime: a season at an age."""
    parts, flows = len(model["moves_per_step"]), model["flows"]
    odds = xp.exp(model["regimes"] @ p["movement"]) / (parts * len(model["steps"]))
    odds = xp.eye(flows.shape[1]) + xp.tensordot(odds, flows, 1)
    return xp.linalg.matrix_power(odds / odds.sum(axis=-1, keepdims=True), parts)


def fishing_mortality(p: Arrays, model: Arrays, cohorts: Arrays) -> Array:
    """By cohort, period at liberty and fishery: what F follows, times a level, a walk and selectivity at size."""
    walk = (cohorts["on_walk"] @ p["walk"]) @ model["in_region"].T
    selectivity = cohorts["on_selectivity"] @ (model["selects"] @ p["selectivity"]).T
    F = cohorts["fishing"] * jnp.exp(model["levels"] @ p["level"] + walk + selectivity)
    if p["availability"].size:
        F *= jnp.exp(cohorts["mixing"] * p["availability"])[..., None]
    return F


def _soft_limit(share: Array) -> Array:
    """All but the share itself up to a half. A corner at the limit would stall the search."""
    return share * (1 + (share / MOST_REMOVED) ** 8) ** (-1 / 8)


def expected_returns(p: Arrays, model: Arrays, cohorts: Arrays) -> tuple[Array, Array]:
    """The returns by cohort, period at liberty and pool of fisheries, and the mean tags at large by region."""
    F = fishing_mortality(p, model, cohorts)
    M = cohorts["M"] * jnp.exp(cohorts["on_M"] @ p["M"])
    log_kept = cohorts["log_kept"] + cohorts["on_tag_loss"] @ p["tag_loss"]
    estimated = jnp.append(jax.nn.sigmoid(p["reporting"]), 0.0)[cohorts["which_rate"]]
    reporting = (cohorts["reporting"] + estimated)[:, None] * model["located"]
    chances = step_chances(p, model)

    def rates(now: Arrays) -> tuple[Array, Array, Callable[[Array], Array]]:
        def move(tags: Array) -> Array:
            if len(chances) == 1:
                return tags @ chances[0]
            return jnp.tensordot(now["regime"][:, :, None] * tags[:, None], chances, 2)

        return now["F"], now["other_loss"][:, None], move

    periods = {"F": F @ model["in_region"], "other_loss": M - jnp.diff(log_kept)}
    periods |= {name: cohorts[name] for name in ("stays", "moves", "regime")}
    periods = {
        name: jnp.moveaxis(values, 0, -1 if name in ("stays", "moves") else 1)
        for name, values in periods.items()
    }
    tags, early, parts = cohorts["released"] * jnp.exp(log_kept[:, :1]), cohorts["unmixed"].shape[1], []
    if early:
        raising = jnp.where(reporting * model["raises"] > 0, reporting, 1)
        unmixed = ((cohorts["unmixed"] / raising) @ model["in_region"]).swapaxes(0, 1)
        if "home" in cohorts:
            # No tag is yet in another region, so one that came from there is taken off where it was released.
            unmixed = jnp.concatenate([unmixed[:1].sum(axis=2, keepdims=True) * cohorts["home"], unmixed[1:]])
        mixing = {name: values[:early] for name, values in periods.items()} | {"unmixed": unmixed}
        tags, first = project_tags(tags, mixing, rates, _soft_limit)
        parts.append(first)
    parts.append(project_tags(tags, {name: values[early:] for name, values in periods.items()}, rates)[1])
    at_large = jnp.concatenate(parts).swapaxes(0, 1)

    expected = (reporting * F * (at_large @ model["in_region"].T)) @ model["in_pool"] * cohorts["fitted"]
    if "old_tags" in model:
        expected = model["old_tags"] @ expected
    if "returned" in cohorts:
        expected *= cohorts["returned"] / (expected.sum(axis=2, keepdims=True) + TINY**2)
    return expected, at_large


def nll(p: Arrays, model: Arrays, cohorts: Arrays, size: Array) -> tuple[Array, tuple[Array, Array]]:
    """The negative binomial, which is the Poisson at a great `size`, less its value at a perfect fit."""
    expected, at_large = expected_returns(p, model, cohorts)
    seen, mean = cohorts["observed"], expected + TINY
    terms = (seen + size) * jnp.log1p((mean - seen) / (seen + size)) - seen * jnp.log(mean / (seen + TINY))
    return terms.sum(), (expected, at_large)
