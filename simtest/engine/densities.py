"""Formulas that act element by element: negative log-densities with their constants, and survival."""

import math
from collections.abc import Callable
from functools import cache, reduce

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero

from simtest.engine.arrays import Array

POISSON_LIMIT = 1e6  # the size at which a negative binomial is taken to be the Poisson
LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


def _cellwise(function: Callable[..., Array]) -> Callable[..., Array]:
    """An elementwise function whose derivatives, of any order, are worked out once for each element.

    JAX would otherwise go through all its steps again in each of a Hessian's directions.
    """
    wrapped = jax.custom_jvp(function)

    @cache
    def slope(k: int) -> Callable[..., Array]:
        def in_one(*at: Array) -> Array:
            return jax.jvp(lambda x: function(*at[:k], x, *at[k + 1 :]), (at[k],), (jnp.ones_like(at[k]),))[1]

        return _cellwise(jax.jit(in_one))

    def rule(at: tuple[Array, ...], moves: tuple[Array, ...]) -> tuple[Array, Array]:
        moved = [slope(k)(*at) * move for k, move in enumerate(moves) if not isinstance(move, SymbolicZero)]
        return (value := wrapped(*at)), reduce(jnp.add, moved) if moved else jnp.zeros_like(value)

    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped


def log_mean_alive(Z: Array) -> Array:
    """ln((1 - exp(-Z)) / Z): the log of the share alive on average over a period, as in Baranov's equation."""
    return _log_mean_alive(Z)


@_cellwise
def _log_mean_alive(Z: Array) -> Array:
    small = jnp.abs(Z) < 0.03  # where the quotient's derivatives lose their digits
    large, square = jnp.where(small, 1, Z), Z * Z
    series = square * (1 / 24 - square * (1 / 2880 - square / 181440)) - Z / 2
    return jnp.where(small, series, jnp.log(-jnp.expm1(-large) / large))


def normal_nll(value: Array | float, mean: Array | float, sd: Array | float) -> Array:
    return 0.5 * ((value - mean) / sd) ** 2 + jnp.log(sd) + LOG_ROOT_2PI


def negative_binomial_nll(count: Array | float, log_mean: Array | float, size: Array | float) -> Array:
    """Variance is mean + mean²/size. Counts may be fractional, and `size` as large as POISSON_LIMIT."""
    return _of_the_mean(count, log_mean, size) + _of_the_size(count, size)


@_cellwise
def _of_the_mean(count: Array | float, log_mean: Array | float, size: Array | float) -> Array:
    return (count + size) * jnp.log1p(jnp.exp(log_mean) / size) - count * log_mean


@_cellwise
def _of_the_size(count: Array | float, size: Array | float) -> Array:
    return _log_rising(count, 1.0) - _log_rising(count, size)


def _log_rising(count: Array | float, size: Array | float) -> Array:
    """ln Γ(count + size) - ln Γ(size) - count ln(size), by Stirling's series six terms further on.

    The plain difference loses the digits of its derivatives near the Poisson limit.
    """
    shifted = size + 6
    recurrence = math.prod(1 + count / (size + j) for j in range(6))
    return (
        (count + shifted - 0.5) * jnp.log1p(count / shifted)
        + count * (jnp.log1p(6 / size) - 1)
        + (_stirling_remainder(count + shifted) - _stirling_remainder(shifted))
        - jnp.log(recurrence)
    )


def _stirling_remainder(x: Array | float) -> Array | float:
    square = 1 / x**2
    return (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / x
