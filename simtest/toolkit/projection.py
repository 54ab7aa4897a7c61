"""The one projection of tags: they survive, are caught, move and age. A place is a region or a cell of a grid."""

from collections.abc import Callable
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np

from simtest.engine import Array, Arrays
from simtest.toolkit.basics import Floats

Move = Callable[[Array], Array]


def _nearly_all(share: Array) -> Array:
    return jnp.minimum(share, 0.99)


def project_tags(
    at_large: Array,
    periods: Arrays,
    rates: Callable[[Arrays], tuple[Array, Array, Move]],
    limit: Callable[[Array], Array] = _nearly_all,
) -> tuple[Array, Array]:
    """The tags left at the end, by cohort and place, and their mean number in each period. Call it in a formula.

    Each array of `periods` has a row for each period at liberty. "stays" and "moves" are from `movement_steps`.
    Given one row of each, `rates` returns F and the other losses, per period, and a function that moves tags by
    one step: a product with a matrix for a few regions, or a stencil for a grid. F times the mean number is the
    catch of tags. Where `periods` has "unmixed", those tags are caught too, and `limit` keeps their share below 1.
    """

    def period(at_large: Array, now: Arrays) -> tuple[Array, Array]:
        F, other_loss, move = rates(now)
        if "unmixed" in now:
            # Unmixed tags meet whatever F gives their recaptures.
            unfished = _one_period(at_large, F + other_loss, now, move)[1]
            F = F - jnp.log1p(-limit(now["unmixed"] / (unfished + 1e-9)))
        return _one_period(at_large, F + other_loss, now, move)

    return jax.lax.scan(period, at_large, periods)


def _one_period(at_large: Array, loss: Array, now: Arrays, move: Move) -> tuple[Array, Array]:
    def step(at_large: Array, shares: tuple[Array, Array]) -> tuple[Array, Array]:
        """Baranov's equation holds in each place for a share of the period, and then fish move."""
        stay, moving = (share[:, None] for share in shares)
        Z = loss * stay + 1e-12
        dead = at_large * -jnp.expm1(-Z)
        alive = at_large - dead
        return alive + moving * (move(alive) - alive), dead / Z * stay

    at_large, exposure = jax.lax.scan(step, at_large, (now["stays"], now["moves"]))
    return at_large, exposure.sum(axis=0)


def movement_steps(
    at_large: Floats, timing: Literal["continuous", "month_start", "month_end"], steps: int
) -> dict[str, Floats]:
    """When tags move, for `project_tags`: in the middle of each of `steps` steps, or at a period's start or end.

    `at_large` is the share of each period, its last part, for which each cohort is out. By period, step and
    cohort, "stays" is the share of that time before each move, and "moves" how much of a whole step's move it is.
    """
    whole, none = np.ones((1, *at_large.shape)), np.zeros((1, *at_large.shape))
    if timing == "month_end":
        stays, moves = whole, whole
    elif timing == "month_start":
        stays, moves = np.concatenate([none, whole]), np.concatenate([whole, none])
    else:
        start = np.arange(steps)[:, None, None] / steps
        moves = np.clip(start + 1 / steps - (1 - at_large), 0, 1 / steps) * steps
        halves = moves / steps / 2 / np.maximum(at_large, 1e-9)
        stays = np.concatenate([halves, none]) + np.concatenate([none, halves])
        moves = np.concatenate([moves, none])
    return {"stays": stays.swapaxes(0, 1), "moves": moves.swapaxes(0, 1)}
