"""The objective's second derivatives in the parameters, with the effects following their mode.

They are a plain matrix where parameters are few. Where many are local to blocks that matrix would be full, so
the joint Hessian of parameters and effects is kept in its place: a band, with a border for the other parameters.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from scipy.linalg import lapack

from simtest.engine.arrays import Integers, Mask, Vector
from simtest.engine.bands import FLAT, Band, Factor


class Reduced(NamedTuple):
    """The Hessian in the free parameters `outer`, once the variables `inner` have been eliminated.

    Variables are numbered as the parameters and then the effects.
    """

    outer: Integers
    hessian: Vector
    scale: Vector  # the root of the diagonal before any parameter was eliminated
    inner: Integers
    moving: Mask  # the inner variables that are not held
    factor: Factor | None  # of their own Hessian
    slopes: Vector  # of their optimum on the outer ones


@dataclass
class Dense:
    matrix: Vector
    sensitivity: Vector  # of the effects' mode to the parameters
    conditional: Factor | None = None  # of the Hessian of effects that blocks share

    @property
    def size(self) -> int:
        return len(self.matrix)

    @property
    def border(self) -> Integers:
        return np.arange(len(self.matrix))

    def diagonal(self) -> Vector:
        return self.matrix.diagonal()

    def total(self) -> float:
        return self.matrix.sum()

    def unused(self) -> Mask:
        return np.count_nonzero(self.matrix, axis=0) == 0

    def times(self, move: Vector) -> Vector:
        return self.matrix @ move

    def follow(self, move: Vector) -> Vector:
        """The change in the effects' mode."""
        return self.sensitivity @ move

    def pulled(self, by_effect: Vector) -> Vector:
        """Slopes in the effects, as slopes in the parameters that their mode follows."""
        return by_effect @ self.sensitivity

    def plus(self, chosen: Integers, rows: Vector, diagonal: Vector | None = None) -> "Dense":
        """With `rows` added for the `chosen` parameters, and to their columns, and `diagonal` for the others."""
        if len(chosen) < len(self.matrix):
            whole = np.diag(np.zeros(len(self.matrix)) if diagonal is None else diagonal)
            whole[:, chosen] = rows.T
            whole[chosen] = rows
            rows = whole
        return Dense(self.matrix + rows, self.sensitivity, self.conditional)

    def bordered(self) -> "Bordered":
        """The joint Hessian with the effects, from which this was had."""
        assert self.conditional
        band, values = self.conditional.band, self.conditional.values
        mixed = -np.array([band.times(values, slopes) for slopes in self.sensitivity.T])
        rows = np.concatenate([self.matrix - mixed @ self.sensitivity, mixed], axis=1)
        return Bordered(band, values, self.size + np.arange(band.size), self.border, rows, self.conditional)

    def step(self, gradient: Vector, free: Mask) -> Vector:
        matrix = self.matrix[free][:, free]
        step = np.zeros(len(free))
        step[free] = _downhill(matrix, root_of(matrix.diagonal()), gradient[free])
        return step

    def reduced(self, free: Mask) -> Reduced:
        matrix = self.matrix[free][:, free]
        slopes = self.sensitivity[:, free] if self.conditional else np.zeros((0, len(matrix)))
        inner, moving = len(free) + np.arange(len(slopes)), np.ones(len(slopes), dtype=bool)
        scale = root_of(matrix.diagonal())
        return Reduced(np.flatnonzero(free), matrix, scale, inner, moving, self.conditional, slopes)


@dataclass
class Bordered:
    """`values` is the band of the variables `inner`: the local parameters, and then any effects.

    `rows` holds the whole rows of the other parameters, `border`.
    """

    band: Band
    values: Vector
    inner: Integers
    border: Integers
    rows: Vector
    conditional: Factor | None

    @cached_property
    def size(self) -> int:
        """The number of parameters."""
        return self.rows.shape[1] - (self.conditional.band.size if self.conditional else 0)

    @property
    def _local(self) -> Integers:
        return self.inner[: self.size - len(self.border)]

    def diagonal(self) -> Vector:
        """For local parameters, it is that with the effects held."""
        diagonal = np.empty(self.rows.shape[1])
        diagonal[self.inner] = self.values[self.band.diagonal]
        diagonal[self.border] = self.rows[:, self.border].diagonal()
        if self.conditional:
            mixed = self.rows[:, self.size :].T
            diagonal[self.border] -= np.sum(mixed * self.conditional.solve(mixed), axis=0)
        return diagonal[: self.size]

    def bordered(self) -> Self:
        return self

    def total(self) -> float:
        return self.values[:-1].sum() + self.rows.sum()

    def unused(self) -> Mask:
        return self.diagonal() == 0

    def _joint(self, move: Vector, effects: Vector) -> Vector:
        both = np.concatenate([move, effects])
        product = move[self.border] @ self.rows
        product[self.inner] += self.band.times(self.values, both[self.inner])
        product[self.border] = self.rows @ both
        return product

    def times(self, move: Vector) -> Vector:
        return self._joint(move, self.follow(move))[: self.size]

    def follow(self, move: Vector) -> Vector:
        if not self.conditional:
            return np.zeros(0)
        return -self.conditional.solve(self._joint(move, np.zeros(self.conditional.band.size))[self.size :])

    def pulled(self, by_effect: Vector) -> Vector:
        assert self.conditional
        return -self._joint(np.zeros(self.size), self.conditional.solve(by_effect))[: self.size]

    def plus(self, chosen: Integers, rows: Vector, diagonal: Vector | None = None) -> Self:
        whole, values = self.rows.copy(), self.values
        whole[np.searchsorted(self.border, chosen), : self.size] += rows
        if diagonal is not None:
            values = values.copy()
            values[self.band.diagonal[: len(self._local)]] += diagonal[self._local]
        return replace(self, rows=whole, values=values)

    def step(self, gradient: Vector, free: Mask) -> Vector:
        outer, hessian, scale, inner, moving, factor, slopes = self.reduced(free)
        assert factor
        step = np.zeros(self.rows.shape[1])
        own = np.concatenate([gradient, step[self.size :]])[inner] * moving
        step[outer] = _downhill(hessian, scale, gradient[outer] + own @ slopes)
        step[inner] = (slopes @ step[outer] - factor.solve(own)) * moving
        return step[: self.size]

    def reduced(self, free: Mask) -> Reduced:
        moving = np.ones(len(self.inner), dtype=bool)
        moving[: len(self._local)] = free[self._local]
        factor = self.band.factor(self.band.only(self.values, moving))
        outer, rows = self.border[free[self.border]], self.rows[free[self.border]]
        edge = rows[:, self.inner] * moving
        slopes = -factor.solve(edge.T) * moving[:, None]
        hessian = rows[:, outer] + edge @ slopes
        return Reduced(outer, hessian, root_of(self.diagonal()[outer]), self.inner, moving, factor, slopes)


Curvature: TypeAlias = Dense | Bordered


def root_of(diagonal: Vector) -> Vector:
    """The scale that takes the parameters' units out of a Hessian."""
    return np.sqrt(np.maximum(np.abs(diagonal), 1e-30))


def _downhill(hessian: Vector, scale: Vector, gradient: Vector) -> Vector:
    """Newton's step, with negative curvature turned round."""
    if not len(scale):
        return gradient
    scaled = hessian / scale / scale[:, None]
    root, solution, failed = lapack.dposv(scaled, gradient / scale)
    if not failed and root.diagonal().min() > 1e-3:
        return -solution / scale
    if not np.isfinite(scaled).all():
        return np.full_like(gradient, np.nan)
    values, vectors = np.linalg.eigh(scaled)
    return -(vectors @ (gradient / scale @ vectors / np.maximum(np.abs(values), FLAT))) / scale
