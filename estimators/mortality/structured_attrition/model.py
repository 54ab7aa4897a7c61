"""The equations. `p` holds the parameters, `model` what all cohorts share, and `cohorts` a row for each cohort."""

from collections.abc import Callable
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from simtest.engine import Array, Arrays
from simtest.toolkit import Floats, project_tags

MOST_REMOVED = 0.95  # share of a cohort's tags in a region that one period of mixing can take
TINY = 1e-10  # expected returns
NO_OVERDISPERSION = 1e12  # as the negative binomial's size


def step_chances(p: Arrays, model: Arrays, xp: ModuleType = jnp) -> Array:
    """The chance of going from each region to each in one step, in each regime: a season at an age."""
    parts, flows = len(model["moves_per_step"]), model["flows"]
    odds = xp.exp(model["regimes"] @ p["movement"]) / (parts * len(model["steps"]))
    odds = xp.eye(flows.shape[1]) + xp.tensordot(odds, flows, 1)
    return xp.linalg.matrix_power(odds / odds.sum(axis=-1, keepdims=True), parts)


def fishing_mortality(p: Arrays, model: Arrays, cohorts: Arrays, xp: ModuleType = jnp) -> Array:
    """By cohort, period at liberty and fishery: what F follows, times a level, a walk and selectivity at size."""
    walk = cohorts["on_walk"] @ p["walk"]
    if p["availability"].size:
        # Unmixed tags have an availability for their time at liberty, from which each group departs.
        usual = xp.pad(p["early"], (0, walk.shape[1] - len(p["early"])))
        walk += (cohorts["mixing"] * (usual + p["availability"]))[..., None]
    if p["lasting"].size:
        walk += p["lasting"][..., None]
    # One product is much quicker than three and their sum.
    terms = xp.concatenate([xp.ones_like(walk[..., :1]), walk, cohorts["on_selectivity"]], axis=-1)
    by_fishery = [
        (model["levels"] @ p["level"])[:, None],
        model["in_region"],
        model["selects"] @ p["selectivity"],
    ]
    return cohorts["fishing"] * xp.exp(terms @ xp.hstack(by_fishery).T)


def _soft_limit(share: Array) -> Array:
    """All but the share itself up to a half. A corner at the limit would stall the search."""
    return share * (1 + (share / MOST_REMOVED) ** 8) ** (-1 / 8)


def expected_returns(p: Arrays, model: Arrays, cohorts: Arrays) -> tuple[Array, Array]:
    """The returns by cohort, period at liberty and pool of fisheries, and the mean tags at large by region."""
    F = fishing_mortality(p, model, cohorts)
    M = cohorts["M"] * jnp.exp(cohorts["on_M"] @ p["M"])
    log_kept = cohorts["log_kept"] + cohorts["on_tag_loss"] @ p["tag_loss"]
    estimated = jnp.append(model["highest"] * jax.nn.sigmoid(p["reporting"]), 0.0)[cohorts["which_rate"]]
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

    expected = reporting * F * (at_large @ model["in_region"].T)
    if "in_pool" in model:
        expected @= model["in_pool"]
    expected *= cohorts["fitted"]
    if "old_tags" in model:
        expected = model["old_tags"] @ expected
    if "returned" in cohorts:
        expected *= cohorts["returned"] / (expected.sum(axis=2, keepdims=True) + TINY**2)
    return expected, at_large


def nll(seen: Floats, expected: Floats, size: float) -> float:
    """The negative binomial, which is the Poisson at a great `size`, less its value at a perfect fit."""
    mean, some = expected + TINY, seen > 0
    excess = mean - seen
    if size < NO_OVERDISPERSION:
        excess = (seen + size) * np.log1p(excess / (seen + size))
    return float(excess.sum() - seen[some] @ np.log(mean[some] / seen[some]))


def nll_slope(seen: Array, expected: Array, size: Array) -> Array:
    """In each expected count."""
    mean = expected + TINY
    return (mean - seen) / (mean + mean**2 / size)
