"""A search by the gradient alone, which brings many parameters near their optimum."""

from collections.abc import Callable

import numpy as np

from simtest.engine.arrays import Mask, Vector
from simtest.engine.coupling import irregular
from simtest.engine.parameters import Space

ROUNDS = 4
STEPS = 150  # in a round, after which the parameters are scaled afresh
PROBES = 24
SETTLED = 1e-4  # a round's gain in the objective


def descended(
    slope: Callable[[Vector], tuple[Vector, Vector]], space: Space, x: Vector, fixed: Mask
) -> Vector:
    """L-BFGS-B. `slope` gives the objective and its gradient. It never ends higher than it began."""
    from scipy.optimize import Bounds, minimize  # which is slow to import, and only large fits need

    lower, upper = np.where(fixed, x, space.lower), np.where(fixed, x, space.upper)
    best = float(slope(x)[0])
    for _ in range(ROUNDS):
        scale = _errors(slope, space, x, ~fixed)

        def scaled(z: Vector, scale: Vector = scale) -> tuple[float, Vector]:
            objective, gradient = slope(z * scale)
            return float(objective), gradient * scale

        bounds, options = (
            Bounds(lower / scale, upper / scale),
            {"maxiter": STEPS, "maxcor": 30, "ftol": 1e-13},
        )
        found = minimize(scaled, x / scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        if not (gain := best - found.fun) > 0:
            break
        held = [found.x <= bounds.lb, found.x >= bounds.ub]  # exactly, whatever the rounding
        x, best = np.select(held, [lower, upper], found.x * scale), found.fun
        if gain < SETTLED:
            break
    return x


def _errors(slope: Callable[[Vector], tuple[Vector, Vector]], space: Space, x: Vector, free: Mask) -> Vector:
    """A rough standard error of each parameter, from the gradient's change in a few random directions."""
    size = np.where(space.linked, 1.0, np.maximum(np.abs(x), np.maximum(np.abs(space.start), 1e-3)))
    signs = np.sign(irregular(PROBES * len(x)).reshape(PROBES, -1) - 1.5) * free
    gradient, curvature = slope(x)[1], np.zeros(len(x))
    for sign in signs:
        move = space.inside(x + 1e-6 * size * sign) - x
        curvature += ((slope(x + move)[1] - gradient) * size * 1e6) ** 2 / PROBES
    return size / np.clip(np.nan_to_num(curvature), 1e-4, None) ** 0.25
