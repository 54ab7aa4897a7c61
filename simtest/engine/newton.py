"""Newton's method within bounds, for the parameters.

SciPy's bounded methods take no Hessian (L-BFGS-B) or spend milliseconds on each step (trust-constr). Here the
curvature comes with every evaluation, and a fit needs about ten.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simtest.engine.arrays import Integers, Mask, Vector
from simtest.engine.curvature import Bordered, Curvature, root_of
from simtest.engine.problem import EXACT, Point, Problem

ITERATIONS = 300
LAPLACE_EVALUATIONS = 250  # a search that needs more is sliding towards a singular Hessian of the effects
TOLERANCE = 1e-8  # of the squared Newton step in standard errors
LONGEST_LINKED_STEP = 2.0  # on a log or logit scale
ROUGH = 1e-2  # the slack in the effects' mode that will do far from the optimum


@dataclass(frozen=True)
class Optimum:
    """Where a search ended."""

    x: Vector
    point: Point
    free: Mask  # neither fixed nor held by a bound
    distance: float  # the squared Newton step that is left

    @property
    def objective(self) -> float:
        return float(self.point.objective)

    @property
    def converged(self) -> bool:
        # Rounding in the objective can stop the search just short of TOLERANCE.
        return self.distance < 1e-5


class Missing(NamedTuple):
    """Curvature to add: whole rows for the parameters of the border, and the diagonal for the others."""

    border: Integers
    rows: Vector
    diagonal: Vector

    @classmethod
    def none(cls, curvature: Curvature) -> "Missing":
        border, size = curvature.border, curvature.size
        return cls(border, np.zeros((len(border), size)), np.zeros(size))


def broke_down(problem: Problem, optimum: Optimum) -> bool:
    """Where two modes of the effects meet, ½ ln|H| falls without limit, and so does the objective."""
    return not problem.exact_curvature and optimum.distance > 1e3


def minimise(problem: Problem, x: Vector, fixed: Mask, effects: Vector) -> Optimum:
    space = problem.space
    last = np.inf if problem.exact_curvature else problem.evaluations + LAPLACE_EVALUATIONS
    x = problem.approach(x, fixed)
    point = problem.evaluate(x, effects, ROUGH)
    if not _finite(point):
        return Optimum(x, point, ~fixed, np.inf)
    missing = None  # learns the curvature that the Laplace term adds
    longest = np.where(space.linked, LONGEST_LINKED_STEP, np.inf)
    for _ in range(ITERATIONS):
        curvature = point.curvature if missing is None else point.curvature.plus(*missing)
        if isinstance(curvature, Bordered):
            # Among many parameters a few are always far from a parabola. This curbs them, and not all the step.
            curvature = curvature.plus(*Missing.none(curvature)[:2], np.abs(point.gradient) / longest)
        step, free = _bounded_step(curvature, point.gradient, x <= space.lower, x >= space.upper, fixed)
        distance = float(-point.gradient @ step)
        if problem.evaluations > last:
            break
        found = _descend(problem, x, point, step, longest) if distance >= TOLERANCE else None
        if found is not None:
            if not problem.exact_curvature:
                missing = _secant(found[0] - x, point, found[1], missing, free)
            x, point = found
        elif point.slack > 10 * TOLERANCE:
            if not _finite(exact := problem.evaluate(x, point.mode)):
                distance = max(distance, 1e4)  # the mode was an illusion
                break
            point = exact
        elif distance < TOLERANCE:
            # A log or logit that slides towards its bound gains less with each step, and never arrives.
            sliding = space.linked & (np.abs(step) > 0.2)
            if not sliding.any():
                break
            target = np.where(sliding, np.where(step > 0, space.upper, space.lower), x)
            trial = problem.evaluate(target, point.mode)
            if not (_finite(trial) and trial.objective < point.objective + 1e-6):
                break
            x, point, fixed = target, trial, fixed | sliding
        elif missing is not None:
            missing = None
        else:
            break
    return Optimum(x, point, free & (x > space.lower) & (x < space.upper), distance)


def _finite(point: Point) -> bool:
    return math.isfinite(point.objective + point.gradient.sum() + point.curvature.total())


def _bounded_step(
    curvature: Curvature, gradient: Vector, at_lower: Mask, at_upper: Mask, fixed: Mask
) -> tuple[Vector, Mask]:
    """Newton's step for the parameters that a bound does not hold."""
    free = ~(fixed | (at_lower & (gradient >= 0)) | (at_upper & (gradient <= 0)))
    while True:
        step = curvature.step(gradient, free)
        blocked = (at_lower & (step < 0)) | (at_upper & (step > 0))
        if not blocked.any():
            return step, free
        free &= ~blocked


def _moves(step: Vector, longest: Vector) -> Iterator[Vector]:
    """Cutting only the long elements usually saves steps; shortening all of them always descends."""
    yield np.minimum(np.maximum(step, -longest), longest)
    excess = float(np.max(np.abs(step) / longest))
    for halvings in range(0 if excess > 1 else 1, 25):
        yield step * (0.3**halvings / max(1.0, excess))


def _descend(
    problem: Problem, x: Vector, point: Point, step: Vector, longest: Vector
) -> tuple[Vector, Point] | None:
    """The first of ever shorter steps that lowers the objective."""
    space = problem.space
    for move in _moves(step, longest):
        target = np.where(move == 0, x, np.minimum(np.maximum(x + move, space.lower), space.upper))
        slope = float(point.gradient @ (target - x))
        if slope >= 0:
            continue
        # A smaller gain would be lost in rounding, or in what is not known of the objective here.
        if -slope < 1e-14 * abs(point.objective) or (point.slack > 10 * TOLERANCE and -slope < point.slack):
            break
        effects = point.mode
        if effects.size:
            effects = effects + point.curvature.follow(target - x).clip(-1, 1)
        ceiling = point.objective + 1e-4 * slope
        trial = problem.evaluate(target, effects, min(max(-1e-3 * slope, EXACT), ROUGH), ceiling)
        if trial.objective <= ceiling and _finite(trial):
            return target, trial
    return None


def _secant(move: Vector, before: Point, after: Point, missing: Missing | None, free: Mask) -> Missing:
    """`missing`, updated to explain the change in gradient that it and the curvature do not.

    The border gets the symmetric rank-one update, and each other parameter its own quotient, if it moved enough.
    """
    border, rows, diagonal = missing or Missing.none(after.curvature)
    explained = (before.curvature.times(move) + after.curvature.times(move)) / 2 + diagonal * move
    residual = (after.gradient - before.gradient - explained - move[border] @ rows) * free
    scale = root_of(after.curvature.diagonal() + diagonal)
    if len(border) < len(move):
        outside = np.ones(len(move), dtype=bool)
        outside[border] = False
        diagonal = diagonal + outside * residual * move / (move**2 + 0.1 * np.max(move**2))
        residual[outside] = 0
    scale[border] = root_of(scale[border] ** 2 + np.abs(rows[:, border].diagonal()))
    overlap, unexplained, length = residual @ move, residual / scale, move * scale
    if overlap**2 > (1e-4 if len(border) == len(move) else 1e-2) * (unexplained @ unexplained) * (
        length @ length
    ):
        rows = rows + residual[border, None] * (residual / overlap)
    return Missing(border, rows, diagonal)
