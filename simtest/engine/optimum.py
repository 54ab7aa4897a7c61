"""The tests of where a search ended, and the errors that follow from its Hessian."""

import numpy as np

from simtest.contracts.errors import NotConverged, NotIdentifiable
from simtest.engine.arrays import Integers, Vector
from simtest.engine.curvature import Curvature, Reduced, root_of
from simtest.engine.newton import Optimum, broke_down
from simtest.engine.problem import Problem
from simtest.engine.uncertainty import Uncertainty

SINGULAR = 1e-6  # smallest eigenvalue of the Hessian with a unit diagonal
SADDLE = -1e-3
PROBES = 3  # most differences that the local parameters share; a dozen do with one


def checked(problem: Problem, optimum: Optimum) -> Uncertainty:
    """The inverse Hessian, if this is a proper minimum."""
    space, free, point = problem.space, optimum.free, optimum.point

    def names(weights: Vector, among: Integers) -> str:
        chosen = np.zeros_like(free)
        chosen[among] = np.abs(weights) >= 0.2 * np.abs(weights).max()
        return space.names(chosen)

    if np.isinf(optimum.distance):
        raise NotConverged("the likelihood cannot be evaluated at the starting values")
    if broke_down(problem, optimum):
        raise NotConverged(
            "Laplace's approximation breaks down, since the random effects have no single mode"
        )
    if not optimum.converged:
        steepest = names((point.gradient / root_of(point.curvature.diagonal()))[free], np.flatnonzero(free))
        raise NotConverged(f"the search stopped where the likelihood still rises, most of all in {steepest}")
    if (unseen := ~space.fixed & point.curvature.unused() & (point.gradient == 0)).any():
        raise NotIdentifiable(f"the data say nothing about {space.names(unseen)}")
    reduced = _whole_curvature(problem, optimum).reduced(free)
    scale, local = reduced.scale, reduced.inner < len(free)
    scaled = reduced.hessian / scale / scale[:, None]
    if not np.isfinite(scaled.sum() + reduced.slopes.sum()):
        raise NotConverged("the likelihood cannot be evaluated around its optimum")
    if reduced.factor and local.any():
        # How many times its variance is what it would be if all else were known.
        inflation = (reduced.factor.variances * np.abs(reduced.factor.diagonal))[local]
        if reduced.factor.lowest < SADDLE:
            raise NotConverged(f"the search ended on a saddle in {names(inflation, reduced.inner[local])}")
        # An effect that counts pin down may trade with a local parameter, and only its prior part them.
        if not reduced.factor.definite or inflation.max() > (
            1 / SINGULAR if problem.exact_curvature else 1e11
        ):
            raise NotIdentifiable(f"the data cannot separate {names(inflation**0.5, reduced.inner[local])}")
    values, vectors = np.linalg.eigh(scaled)
    if (values < SADDLE).any():
        raise NotConverged(
            f"the search ended on a saddle in {names(*_whole(reduced, vectors[:, :1], optimum))}"
        )
    if (flat := values < (SINGULAR if problem.exact_curvature else 10 * SINGULAR)).any():
        raise NotIdentifiable(
            f"the data cannot separate {names(*_whole(reduced, vectors[:, flat], optimum))}"
        )
    outer = (vectors / values) @ vectors.T / scale / scale[:, None]
    return Uncertainty(reduced, outer, max(len(free), reduced.inner.max(initial=-1) + 1))


def _whole(reduced: Reduced, directions: Vector, optimum: Optimum) -> tuple[Vector, Integers]:
    """How far parameters move in these directions of the outer ones, without their units, and which they are."""
    local = reduced.inner < len(optimum.x)
    scale = root_of(optimum.point.curvature.diagonal())[reduced.inner[local], None]
    moves = np.concatenate(
        [directions, scale * reduced.slopes[local] @ (directions / reduced.scale[:, None])]
    )
    return np.abs(moves).max(axis=1), np.concatenate([reduced.outer, reduced.inner[local]])


def _whole_curvature(problem: Problem, optimum: Optimum) -> Curvature:
    """With that of ½ ln|H|, from differences of the exact gradient.

    Its entries between two local parameters are left out, as they are slight and fall off with distance. That
    lets many of those be moved at once, and the differences number the same for any size of data.
    """
    curvature, change, local = (
        optimum.point.curvature,
        optimum.point.change,
        optimum.free & problem.space.local,
    )
    if problem.exact_curvature or change is None:
        return curvature

    def missing(direction: Vector) -> Vector:
        known = curvature.times(direction)
        step = 1e-5 / max(abs(float(known @ direction / (direction @ direction))), 1.0) ** 0.5
        return change(step * direction) / step - known

    shared, elements, size = np.flatnonzero(optimum.free & ~local), np.flatnonzero(local), len(local)
    rows = np.array([missing(1.0 * (np.arange(size) == k)) for k in shared]).reshape(-1, size)
    rows[:, shared] = (rows[:, shared] + rows[:, shared].T) / 2
    diagonal = np.zeros(size)
    probes = min(-(-len(elements) // 16), PROBES)
    for first in range(probes):
        direction, together = np.zeros(size), elements[first::probes]
        direction[together] = (-1.0) ** np.arange(
            len(together)
        )  # so that what neighbours add tends to cancel
        diagonal += direction * missing(direction)
    return curvature.plus(shared, rows, diagonal)
