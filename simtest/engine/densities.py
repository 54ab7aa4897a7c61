"""Negative log-densities, element by element, constants included."""

import math

import jax.numpy as jnp

from simtest.engine.arrays import Array

POISSON_LIMIT = 1e6  # the size at which a negative binomial is taken to be the Poisson
LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


def normal_nll(value: Array | float, mean: Array | float, sd: Array | float) -> Array:
    return 0.5 * ((value - mean) / sd) ** 2 + jnp.log(sd) + LOG_ROOT_2PI


def negative_binomial_nll(count: Array | float, log_mean: Array | float, size: Array | float) -> Array:
    """Variance is mean + mean²/size. Counts may be fractional, and `size` as large as POISSON_LIMIT."""
    return negative_binomial_kernel(count, log_mean, size) + negative_binomial_constant(count, size)


def negative_binomial_kernel(count: Array | float, log_mean: Array | float, size: Array | float) -> Array:
    """The part that depends on the mean."""
    return (count + size) * jnp.log1p(jnp.exp(log_mean) / size) - count * log_mean


def negative_binomial_constant(count: Array | float, size: Array | float) -> Array:
    """The part that does not, which a model with random effects can keep out of its inner problem."""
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


def _stirling_remainder(x: Array | float) -> Array:
    square = 1 / x**2
    return (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / x
