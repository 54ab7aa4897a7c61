"""Bounded parameters, and the vector on the scale of their links in which the search moves."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simtest.contracts.fit import target_name
from simtest.engine.arrays import Array, Integers, Mask, Vector

Layout = tuple[tuple[str, tuple[int, ...], str], ...]  # name, shape and link: all that compiled code knows


class Link(NamedTuple):
    forward: Callable[[Any], Any]
    inverse: Callable[[Any, Any], Any]  # of the value, and NumPy or jax.numpy
    slope: Callable[[Any], Any]  # of the inverse, at the natural value
    domain: tuple[float, float]  # natural values whose link is finite


LINKS = {
    "identity": Link(lambda v: v, lambda x, xp: x, np.ones_like, (-math.inf, math.inf)),
    "log": Link(np.log, lambda x, xp: xp.exp(x), lambda v: v, (1e-13, 1e13)),
    "logit": Link(
        lambda v: np.log(v / (1 - v)),
        lambda x, xp: 1 / (1 + xp.exp(-x)),
        lambda v: v * (1 - v),
        (1e-9, 1 - 1e-9),
    ),
    # For the negative binomial's size: the likelihood is a parabola in it right up to the Poisson limit.
    "size": Link(
        lambda v: -np.log1p(1 / v), lambda x, xp: 1 / xp.expm1(-x), lambda v: v * (1 + v), (1e-3, 1e6)
    ),
}


@dataclass(frozen=True)
class Parameter:
    """A number or an array to estimate, with bounds on its natural scale.

    The search and the Wald interval use the scale of the `link`: "log", "logit", "identity", or "size" for a
    negative binomial's θ. `fixed` holds all of it, or the elements marked, at `start`; changing it does not
    recompile. `labels` name the elements of an array.

    `index` makes a vector local to the blocks of RandomEffects or Blocks: block b is given only the element or
    the row of elements `index[b]`. A fit's cost then grows no faster than the vector's length.
    """

    start: ArrayLike
    lower: ArrayLike = -math.inf
    upper: ArrayLike = math.inf
    link: Literal["identity", "log", "logit", "size"] = "identity"
    fixed: ArrayLike = False
    labels: Sequence[str] = ()
    index: ArrayLike | None = None

    def __post_init__(self) -> None:
        if self.index is not None:
            checked_index(self.index, self.start, "Parameter")


def checked_index(index: ArrayLike, values: ArrayLike, owner: str) -> Integers:
    """JAX reads past the end of an array without an error."""
    index, size = np.asarray(index), np.size(values)
    if index.dtype.kind not in "iu" or index.ndim not in (1, 2) or np.ndim(values) != 1:
        raise ValueError(f"{owner}: `index` must hold a whole number, or a row of them, for each block")
    if index.size and not 0 <= index.min() <= index.max() < size:
        raise ValueError(f"{owner}: `index` must lie from 0 to {size - 1}, for {size} elements")
    return index.astype(np.int64, copy=False)


class Space:
    """Parameters laid end to end."""

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        self.parameters = parameters
        self.layout: Layout = tuple((name, np.shape(p.start), p.link) for name, p in parameters.items())
        self.slices = _slices(self.layout)
        size = sum(math.prod(shape) for _, shape, _ in self.layout)
        self.lower, self.upper, self.start = limits = np.empty((3, size))
        self.fixed = np.empty(size, dtype=bool)
        self.linked = np.empty(size, dtype=bool)
        self.local = np.empty(size, dtype=bool)
        rows = self.lower, self.upper, self.start, self.fixed
        for (name, shape, _), p in zip(self.layout, parameters.values(), strict=True):
            where, link = self.slices[name], LINKS[p.link]
            for row, value in zip(rows, (p.lower, p.upper, p.start, p.fixed), strict=True):
                row[where].reshape(shape)[...] = value
            limits[:, where] = link.forward(limits[:, where].clip(*link.domain))
            self.linked[where], self.local[where] = p.link in ("log", "logit"), p.index is not None
        self.start = self.inside(self.start)

    def inside(self, x: Vector) -> Vector:
        return np.where(self.fixed, x, np.minimum(np.maximum(x, self.lower), self.upper))

    def moved(self, changes: Mapping[str, ArrayLike]) -> Vector:
        """The start, with other natural values for some free parameters."""
        x = self.start.copy()
        for name, value in changes.items():
            link = LINKS[self.parameters[name].link]
            x[self.slices[name]] = link.forward(np.clip(np.ravel(value), *link.domain))
        return self.inside(np.where(self.fixed, self.start, x))

    def natural_slopes(self, x: Vector) -> Vector:
        """Of each element's natural value on its link."""
        values = natural(self.layout, x)
        slopes = [LINKS[link].slope(values[name]) for name, _, link in self.layout]
        return np.concatenate(slopes, axis=None)

    def label(self, name: str, element: int) -> str:
        p = self.parameters[name]
        return p.labels[element] if element < len(p.labels) else str(element + 1) if np.ndim(p.start) else ""

    def names(self, chosen: Mask) -> str:
        """The chosen elements, for a message."""
        found = [
            target_name(name, self.label(name, int(element)))
            for name, where in self.slices.items()
            for element in np.flatnonzero(chosen[where])
        ]
        return ", ".join(found[:8]) + (f" and {len(found) - 8} more" if len(found) > 8 else "")


def natural(layout: Layout, x: Array, xp: ModuleType = np) -> dict[str, Any]:
    """The parameters by name, on their natural scale."""
    slices = _slices(layout)
    return {name: LINKS[link].inverse(x[slices[name]].reshape(shape), xp) for name, shape, link in layout}


def _slices(layout: Layout) -> dict[str, slice]:
    slices, used = {}, 0
    for name, shape, _ in layout:
        slices[name] = slice(used, used := used + math.prod(shape))
    return slices
