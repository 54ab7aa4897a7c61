"""The Laplace approximation for one individual's few effects, and its gradient, as JAX code.

With f the joint negative log-likelihood, û its minimum over the effects and H its Hessian there, the objective
is f + ½ ln|H| - n ln √(2π). Its gradient takes one reverse pass through H, and follows û by the
implicit-function rule; the Newton loop is never differentiated.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import cho_solve, solve_triangular

from simtest.engine.densities import LOG_ROOT_2PI

Array = jax.Array
Joint = Callable[[Array, Array], Array]  # of the parameters and the effects

STEP_TOLERANCE = 1e-7  # of the squared Newton step in standard errors; one more step is then taken
LONGEST_STEP = 3.0


class Marginal(NamedTuple):
    """The objective at one value of the parameters. It is NaN where the effects found no mode."""

    objective: Array
    gradient: Array
    curvature: Array  # the Hessian, less that of ½ ln|H| where effects are integrated out
    mode: Array
    sensitivity: Array  # of the mode to the parameters
    mean: Array  # of the effects, to second order
    covariance: Array  # of the effects, given the parameters


def marginal(
    joint: Joint, hessian: Joint, x: Array, start: Array, iterations: Array, integrate: bool
) -> Marginal:
    """Integrate the effects out, or else only minimise over them. With no `iterations`, `start` is the mode."""
    u, found = _mode(lambda u: joint(x, u), lambda u: hessian(x, u), start, iterations)
    H, pull_back = jax.vjp(hessian, x, u)
    root = _cholesky(H)
    covariance = _inverse(root)

    def slopes(x: Array, u: Array) -> tuple[Any, Array]:
        value, gradients = jax.value_and_grad(joint, argnums=(0, 1))(x, u)
        return gradients, value

    (gradient, f_u), change, objective = jax.linearize(slopes, x, u, has_aux=True)
    remaining = -_product(covariance, f_u)  # what is left of the way to the mode
    objective += 0.5 * jnp.sum(f_u * remaining)
    shift = jnp.zeros_like(u)
    if integrate:
        volume_x, volume_u = pull_back(0.5 * covariance)
        objective += jnp.sum(jnp.log(jnp.diag(root)) + volume_u * remaining) - u.size * LOG_ROOT_2PI
        gradient, shift = gradient + volume_x, -_product(covariance, volume_u)

    def second_order() -> tuple[Array, Array]:
        f_xx, f_xu = jax.vmap(lambda along: change(along, jnp.zeros_like(u)))(jnp.eye(len(x)))
        sensitivity = -_product(covariance, f_xu.T)
        return f_xx + _product(f_xu, sensitivity), sensitivity

    curvature, sensitivity = unless_gradient_only(iterations, second_order)
    return Marginal(
        jnp.where(found & jnp.isfinite(root[-1, -1]), objective, jnp.nan),
        gradient + change(jnp.zeros_like(x), remaining + shift)[0],
        curvature,
        u + remaining,
        sensitivity,
        u + remaining + shift,
        covariance,
    )


def unless_gradient_only(iterations: Array, work: Callable[[], Any]) -> Any:
    """Second derivatives cost a pass for each parameter, so a call with no iterations gets zeros for them."""
    traced = jax.jit(work)  # traced once, for its shapes and its code
    return lax.cond(iterations > 0, traced, lambda: jax.tree.map(jnp.zeros_like, jax.eval_shape(traced)))


def _mode(
    joint: Callable[[Array], Array], hessian: Callable[[Array], Array], start: Array, iterations: Array
) -> tuple[Array, Array]:
    """Newton's method, which halves a step that does not descend and damps an indefinite Hessian."""

    def advance(state: Any) -> Any:
        u, best, step, count, _ = state
        trial = u + step
        value, gradient = jax.value_and_grad(joint)(trial)
        root, damped = _damped_cholesky(hessian(trial))
        newton = -_solve(root, gradient)
        longest = jnp.max(jnp.abs(newton))
        accepted = (value <= best + 1e-11 * jnp.abs(best)) & jnp.isfinite(value) & jnp.isfinite(longest)
        done = accepted & ~damped & (-jnp.sum(gradient * newton) < STEP_TOLERANCE)
        # Where even the start cannot be evaluated there is nothing to fall back on.
        count = jnp.where(~accepted & (count == 0), iterations, count + 1)
        step = jnp.where(accepted, newton / jnp.maximum(1, longest / LONGEST_STEP), step / 2)
        return jnp.where(accepted, trial, u), jnp.where(accepted, value, best), step, count, done

    state = (start, jnp.inf, jnp.zeros_like(start), 0, iterations == 0)
    u, _, step, _, done = lax.while_loop(lambda state: ~state[4] & (state[3] < iterations), advance, state)
    return u + step, done


def _damped_cholesky(H: Array) -> tuple[Array, Array]:
    if len(H) == 1:
        return jnp.sqrt(jnp.abs(H) + 1e-300), H[0, 0] <= 0

    def failed(state: Any) -> Array:
        root, damping = state
        return ~jnp.isfinite(root[-1, -1]) & (damping < 1e8)

    def damp(state: Any) -> Any:
        damping = state[1]
        return _cholesky(H + jnp.diag(damping * (1 + jnp.abs(jnp.diag(H))))), jnp.maximum(1e-3, 4 * damping)

    root, damping = lax.while_loop(failed, damp, (jnp.full_like(H, jnp.nan), 0.0))
    return root, jnp.greater(damping, 1e-3)


# One effect per individual is the common case, and there a call to LAPACK costs far more than the arithmetic.


def _cholesky(H: Array) -> Array:
    return jnp.sqrt(H) if len(H) == 1 else lax.linalg.cholesky(H, symmetrize_input=False)


def _solve(root: Array, vector: Array) -> Array:
    return vector / root[0] ** 2 if len(root) == 1 else cho_solve((root, True), vector)


def _inverse(root: Array) -> Array:
    if len(root) == 1:
        return 1 / root**2
    half = solve_triangular(root, jnp.eye(len(root)), lower=True)
    return half.T @ half


def _product(matrix: Array, other: Array) -> Array:
    if matrix.shape[1] > 2:
        return matrix @ other
    return reduce(jnp.add, (jnp.multiply.outer(matrix[:, k], other[k]) for k in range(matrix.shape[1])))
