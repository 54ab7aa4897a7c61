"""A model with its data, as the search sees it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simtest.engine.arrays import Mask, Vector
from simtest.engine.compiled import Tree
from simtest.engine.curvature import Curvature, Dense
from simtest.engine.parameters import Space

NO_EFFECTS = np.zeros(0)
INNER_ITERATIONS = 200
EXACT = 1e-9  # the squared Newton step of the effects, in standard errors, at which they are at their mode


@dataclass
class Point:
    """The objective at one value of the parameters. It is NaN where the effects found no mode."""

    objective: float
    gradient: Vector
    curvature: Curvature  # the Hessian, less that of ½ ln|H| where effects are integrated out
    mode: Vector
    mean: Vector  # of the effects, to second order
    slack: float = 0.0  # the squared step that was left to the mode, and allowed for
    covariances: Vector | None = None  # of each block's own effects, given the parameters
    # The gradient's change over so short a move that the mode follows its tangent, for Laplace's method.
    change: Callable[[Vector], Vector] | None = None

    @classmethod
    def plain(cls, objective: float, gradient: Vector, hessian: Vector) -> "Point":
        return cls(objective, gradient, Dense(hessian, np.zeros((0, len(gradient)))), NO_EFFECTS, NO_EFFECTS)


NO_POINT = Point.plain(np.nan, np.zeros(0), np.zeros((0, 0)))


class Problem(ABC):
    exact_curvature = True

    def __init__(self, space: Space, effects: Vector = NO_EFFECTS) -> None:
        self.space, self.effects = space, effects
        self.evaluations = 0

    @abstractmethod
    def evaluate(self, x: Vector, effects: Vector, slack: float = EXACT, ceiling: float = np.inf) -> Point:
        """The objective, with the search for the effects' mode started at `effects` and ended within `slack`.

        An objective above `ceiling` is of no use, and may be given as NaN.
        """

    def approach(self, x: Vector, fixed: Mask) -> Vector:
        """A start nearer the optimum, if one can be had more cheaply than by Newton's steps."""
        return x

    def by_block(self, formula: Callable[..., Tree], x: Vector, effects: Vector) -> Tree:
        raise TypeError("by_block is for a model of Blocks or RandomEffects")

    def prior_slopes(self, x: Vector, effects: Vector) -> Vector | None:
        """The first and second derivative of the effects' prior in each of them, if it takes each alone."""
        return None
