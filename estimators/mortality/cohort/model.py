"""The recursion of `cohort`, and its two objectives: the paper's likelihood, and estimating equations."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from simtest.curves.mortality import broken_stick
from simtest.engine import Likelihood

from ...common.arrays import Arrays, Floats
from .data import AGES, QUARTER


def age_terms(age: Floats, breaks: tuple[float, float, float], within: float, by_sex: bool) -> Floats:
    """By age: the weights in M of the young level, the adult level and the females' excess, and the last summed
    from birth. M is taken `within` each quarter."""
    whole = (age / QUARTER).astype(np.int64)
    lived, starts = age - QUARTER * whole, QUARTER * np.arange(whole.max() + 1)
    by_quarter = QUARTER * broken_stick(starts + QUARTER * within, 0, 0, 1, breaks)
    part = lived * broken_stick(starts[whole] + lived * within, 0, 0, 1, breaks)
    young, adult = broken_stick(age, np.array([[1], [0]]), 0, np.array([[0], [1]]), breaks)
    return np.array(
        [young, adult, by_sex * adult, by_sex * ((by_quarter.cumsum() - by_quarter)[whole] + part)]
    )


def schedule(p: Arrays, terms: Any, xp: Any = jnp) -> tuple[Any, Any, Any, Any]:
    """M of both sexes together, of females and of males, and the log odds that a fish is female."""
    young, adult, female, female_years = terms
    level, excess = p["M_immature"], p["M_adult_female"] - p["M_adult"]
    male = level + (p["M_young"] - level) * young + (p["M_adult"] - level) * adult
    odds = xp.log(p["female_share"] / (1 - p["female_share"])) - excess * female_years
    share = 0.5 + 0.5 * xp.tanh(odds / 2)
    return male + share * excess * female, male + excess * female, male, odds


def _parts(values: Any, data: Arrays) -> tuple[Any, Any, Any, Any]:
    """Values at the ages of data["terms"]: the quarters of age, the outside M, the sex ratios and AGES."""
    quarters = data["raised"].shape[-1]
    sexed = quarters + len(data["outside"])
    return values[:quarters], values[quarters:sexed], values[sexed : -len(AGES)], values[-len(AGES) :]


def quarterly_M(p: Arrays, data: Arrays) -> Floats:
    """M per quarter, in each quarter of age."""
    return QUARTER * schedule(p, data["terms"][:, : data["raised"].shape[-1]], np)[0]


def implied_releases(M: Any, reporting: Any, data: Arrays, xp: Any = jnp) -> Any:
    """The backward recursion, summed: each recovery is raised by the losses since its release."""
    raised, cohorts = data["raised"], data["cohorts"]
    to_start = M @ np.triu(np.ones((len(M), len(M))), 1)  # the product is a running sum
    # The series of exp(M × time from mid-quarter), whose coefficients are in `raised`.
    raising = xp.exp(to_start + M / 2) * xp.stack([M**power for power in range(raised.shape[2])])
    by_fleet = raised.reshape(*raised.shape[:2], -1) @ raising.ravel() / reporting[cohorts[:, 2:]]
    return by_fleet.sum(axis=1) * xp.exp(-to_start[cohorts[:, 0]])


def _normal(residual: Any, sd: Any) -> Any:
    return jnp.log(sd) + 0.5 * (residual / sd) ** 2


def _misfit(p: Arrays, data: Arrays) -> tuple[Any, Any]:
    """Implied less actual releases, and the negative log-likelihood of the outside M and the sex ratios."""
    both, _, _, odds = schedule(p, data["terms"])
    M, at_outside, _, _ = _parts(both, data)
    residual = implied_releases(QUARTER * M, p["reporting"], data) - data["released"][:, 0]
    _, estimate, se, used = data["outside"].T
    outside = used @ _normal(estimate - at_outside, jnp.where(se > 0, se, p["outside_sigma"]))
    (_, females, males), odds = data["sexed"].T, _parts(odds, data)[2]
    return residual, outside + (females + males) @ jnp.logaddexp(0, -odds) + males @ odds


def _published(p: Arrays, data: Arrays) -> Any:
    (residual, others), (released, kept, used) = _misfit(p, data), data["released"].T
    sd = p["release_sigma"][data["cohorts"][:, 1]] * jnp.sqrt(released)
    return used @ _normal(kept * residual, sd) + others


def _equations(p: Arrays, data: Arrays) -> Any:
    residual, others = _misfit(p, data)
    return 0.5 * jnp.sum((data["contrasts"] @ residual) ** 2) + others


def _derived(p: Arrays, data: Arrays) -> Arrays:
    released, _, used = data["released"].T
    both, female, male, _ = schedule(p, data["terms"])
    tagged = both[data["cohorts"][:, 0]] @ (used * released) / (used @ released)
    return {"M": jnp.concatenate([tagged[None], *(M[-len(AGES) :] for M in (both, female, male))])}


PUBLISHED = Likelihood(_published, _derived)
EQUATIONS = Likelihood(_equations, _derived)
