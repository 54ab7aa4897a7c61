"""From starting values to a checked solution: restarts, and optima that compete."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from simtest.contracts.errors import FitFailure, NotIdentifiable
from simtest.contracts.fit import SAME_OPTIMUM
from simtest.engine.arrays import Vector
from simtest.engine.derived import Derived
from simtest.engine.newton import broke_down, minimise
from simtest.engine.optimum import checked
from simtest.engine.problem import Problem
from simtest.engine.solution import Solution

Alternatives = Callable[[Solution | None], Iterable[Mapping[str, ArrayLike]]]

RESCUES = 3  # scattered starts, tried only if no other gives a solution


def solve(
    problem: Problem,
    derive: Callable[[Vector], Derived],
    alternatives: Iterable[Mapping[str, ArrayLike]] | Alternatives,
    advice: str,
) -> Solution:
    space = problem.space
    solutions: list[Solution] = []
    failures: list[tuple[float, FitFailure]] = []
    starts = 0

    def attempt(x: Vector, effects: ArrayLike = problem.effects) -> None:
        nonlocal starts
        starts += 1
        optimum = minimise(problem, x, space.fixed, np.asarray(effects, dtype=float))
        if any(abs(optimum.objective - known.objective) < SAME_OPTIMUM for known in solutions):
            return
        try:
            solutions.append(Solution(problem, optimum, checked(problem, optimum), derive))
        except FitFailure as failure:
            real = np.isfinite(optimum.objective) and not broke_down(problem, optimum)
            failures.append((optimum.objective if real else np.inf, failure))

    attempt(space.start)
    for changes in (
        alternatives(solutions[0] if solutions else None) if callable(alternatives) else alternatives
    ):
        moved = {name: value for name, value in changes.items() if name != "effects"}
        attempt(space.moved(moved), changes.get("effects", problem.effects))
    for rescue in range(RESCUES):
        if solutions or any(isinstance(failure, NotIdentifiable) for _, failure in failures):
            break
        spread = np.where(space.linked, 0.5, 0.2 * np.abs(space.start)) * ~space.fixed
        # The same for every fit, so that none depends on the fit before.
        scatter = np.random.default_rng(0).standard_normal((RESCUES, len(spread)))[rescue]
        attempt(space.inside(space.start + spread * scatter))

    solutions.sort(key=lambda solution: solution.objective)
    lowest, failure = min(failures, key=lambda found: found[0], default=(np.inf, None))
    if failure and (
        not solutions
        or (isinstance(failure, NotIdentifiable) and lowest < solutions[0].objective - SAME_OPTIMUM)
    ):
        raise type(failure)(f"{failure}. {advice}" if advice else str(failure))
    best = solutions[0]
    best.worse, best.starts = solutions[1:], starts
    if len(solutions) > 1:
        others = ", ".join(f"{solution.objective:.2f}" for solution in solutions[1:])
        best.notes.append(
            f"Optima compete: the estimates are those of the best found (objective {best.objective:.2f}), and "
            f"other starts ended at {others}. The intervals do not allow for the others."
        )
    if lowest < best.objective - SAME_OPTIMUM:
        best.notes.append(
            f"A start that did not converge reached {lowest:.2f}, so a better optimum may exist."
        )
    return best
