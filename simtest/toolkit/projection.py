"""The one projection of tags: they survive, are caught, move and age. A place is a region or a cell of a grid."""

from collections.abc import Callable
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np

from simtest.engine import Array, Arrays
from simtest.toolkit.basics import Floats

Move = Callable[[Array], Array]
MOST_LEAVING = 0.75  # share of a cell's tags in one pass of a stencil; nearer 1, a chequered pattern lingers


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
    "moves" may lack the last step, which spares a costly move that would not be used.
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
    def stay(at_large: Array, share: Array) -> tuple[Array, Array]:
        """Baranov's equation holds in each place for a share of the period."""
        Z = loss * share[:, None] + 1e-12
        dead = at_large * -jnp.expm1(-Z)
        return at_large - dead, dead / Z * share[:, None]

    def step(at_large: Array, shares: tuple[Array, Array]) -> tuple[Array, Array]:
        alive, exposure = stay(at_large, shares[0])
        return alive + shares[1][:, None] * (move(alive) - alive), exposure

    steps = len(now["moves"])
    at_large, exposure = jax.lax.scan(step, at_large, (now["stays"][:steps], now["moves"]))
    if len(now["stays"]) == steps:
        return at_large, exposure.sum(axis=0)
    at_large, last = stay(at_large, now["stays"][-1])
    return at_large, exposure.sum(axis=0) + last


def stencil(rates: Array, time: Array, wraps: bool = False) -> Move:
    """The function that moves tags on a grid for this time, for `project_tags`. Places run along the rows.

    `rates` are those of leaving each cell for the next row, the last row, the next column and the last column:
    an array of 4, by row, by column. With `wraps` the last column lies beside the first. No tag is lost, so long
    as no rate leads off the grid. The passes are as many as the fastest cell needs, so only forward derivatives
    can be taken.
    """
    leaving = rates.sum(axis=0)
    length = MOST_LEAVING / (leaving.max() + 1e-9)
    passes = time / length
    whole = jnp.floor(passes)

    def neighbours(values: Array) -> tuple[Array, ...]:
        sides = jnp.pad(values, ((0, 0), (1, 1)), "wrap") if wraps else None
        around = jnp.pad(values, 1) if sides is None else jnp.pad(sides, ((1, 1), (0, 0)))
        return around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]

    staying, arriving = 1 - length * leaving, [length * neighbours(rates[k])[k] for k in range(4)]

    def one_pass(tags: Array) -> Array:
        return staying * tags + sum(a * b for a, b in zip(arriving, neighbours(tags), strict=True))

    def move_cohort(tags: Array) -> Array:
        tags = jax.lax.fori_loop(0, whole.astype(int), lambda _, n: one_pass(n), tags.reshape(leaving.shape))
        return (tags + (passes - whole) * (one_pass(tags) - tags)).ravel()

    return lambda tags: move_cohort(tags[0])[None] if len(tags) == 1 else jax.vmap(move_cohort)(tags)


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
