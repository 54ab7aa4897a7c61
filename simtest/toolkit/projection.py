"""The one projection of tags: they survive, are caught, move and age. A place is a region or a cell of a grid."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from simtest.engine import Array, Arrays
from simtest.toolkit.basics import Floats

Move = Callable[[Array], Array]
# Shares of a cell's tags that leave in one pass of a stencil. If nearly all did everywhere, a chequer would linger.
MOST_LEAVING, USUAL_LEAVING = 0.98, 0.75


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
    one step: a product with a matrix for a few regions, or a `Stencil` for a grid. F times the mean number is the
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

    def step(so_far: tuple[Array, Array], shares: tuple[Array, Array]) -> tuple[tuple[Array, Array], None]:
        alive, exposure = stay(so_far[0], shares[0])
        return (alive + shares[1][:, None] * (move(alive) - alive), so_far[1] + exposure), None

    steps = len(now["moves"])
    begun: tuple[Array, Array] = at_large, jnp.zeros_like(at_large)
    (at_large, exposure), _ = jax.lax.scan(step, begun, (now["stays"][:steps], now["moves"]))
    if len(now["stays"]) == steps:
        return at_large, exposure
    at_large, last = stay(at_large, now["stays"][-1])
    return at_large, exposure + last


def _around(values: Array, wraps: bool) -> tuple[Array, ...]:
    """Each cell's value, and those of the cells south, north, west and east of it."""
    edged = jnp.pad(values, 1)
    if wraps:
        edged = jnp.pad(jnp.pad(values, ((0, 0), (1, 1)), "wrap"), ((1, 1), (0, 0)))
    return values, edged[:-2, 1:-1], edged[2:, 1:-1], edged[1:-1, :-2], edged[1:-1, 2:]


class Stencil(NamedTuple):
    """Movement on a grid, whose cost is in line with the cells. Places run along the rows, from the south-west.

    In one pass, which takes the time `length`, a cell gets these `shares` of its own tags and its four neighbours'.
    """

    shares: tuple[Array, ...]
    length: Array

    @classmethod
    def of(cls, rates: Sequence[Array]) -> "Stencil":
        """From the rates of going north, south, east and west, by row and column. None may lead off the grid."""
        leaving = rates[0] + rates[1] + rates[2] + rates[3]
        usual = jnp.sum(leaving**2) / (leaving.sum() + 1e-9)
        length = 1 / (jnp.maximum(leaving.max() / MOST_LEAVING, usual / USUAL_LEAVING) + 1e-9)
        arriving = (jnp.roll(rate, (1, -1)[k % 2], k // 2) for k, rate in enumerate(rates))
        return cls((1 - length * leaving, *(length * rate for rate in arriving)), length)

    def move(self, time: Array | float, wraps: bool = False) -> Move:
        """The function for `project_tags`. With `wraps`, the last column lies beside the first.

        The number of passes follows the rates, so only forward derivatives can be taken.
        """
        passes = time / self.length
        whole = jnp.floor(passes)

        def one_pass(tags: Array) -> Array:
            return reduce(jnp.add, map(jnp.multiply, self.shares, _around(tags, wraps)))

        def move_cohort(tags: Array) -> Array:
            tags = tags.reshape(self.shares[0].shape)
            tags = jax.lax.fori_loop(0, whole.astype(int), lambda _, tags: one_pass(tags), tags)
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
