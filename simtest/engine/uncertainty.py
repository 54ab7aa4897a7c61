"""The covariance of parameters and effects, kept as factors so that only what is asked for is worked out."""

from functools import cached_property

import numpy as np

from simtest.engine.arrays import Integers, Vector
from simtest.engine.curvature import Reduced


class Uncertainty:
    """Variables are numbered as the parameters and then the effects. Those that are held have no variance.

    Each is the sum of what it follows of the outer parameters, and of its own part given them.
    """

    def __init__(self, reduced: Reduced, outer: Vector, size: int, scale: float = 1.0) -> None:
        self.reduced, self.outer, self.size, self.scale = reduced, outer, size, scale
        self._loadings = np.zeros((size, len(outer)))
        self._loadings[reduced.outer, np.arange(len(outer))] = 1
        self._loadings[reduced.inner] = reduced.slopes

    def times(self, factor: float) -> "Uncertainty":
        return Uncertainty(self.reduced, self.outer, self.size, factor * self.scale)

    @cached_property
    def _own(self) -> Vector:
        own = np.zeros(self.size)
        if self.reduced.factor:
            own[self.reduced.inner] = self.reduced.factor.variances * self.reduced.moving
        return own

    def _followed(self, loadings: Vector) -> Vector:
        return np.sum(loadings @ self.outer * loadings, axis=1)

    @cached_property
    def variances(self) -> Vector:
        return self.scale * (self._own + self._followed(self._loadings))

    def of(self, slopes: Vector) -> Vector:
        """The variance of the sum that each row of `slopes` weights."""
        variance = self._followed(slopes @ self._loadings)
        if self.reduced.factor:
            inner = (slopes[:, self.reduced.inner] * self.reduced.moving).T
            variance += np.sum(inner * self.reduced.factor.solve(inner), axis=0)
        return self.scale * variance

    def between(self, slopes: Vector) -> Vector:
        """The covariances of those sums."""
        loadings = slopes @ self._loadings
        matrix = loadings @ self.outer @ loadings.T
        if self.reduced.factor:
            inner = (slopes[:, self.reduced.inner] * self.reduced.moving).T
            matrix += inner.T @ self.reduced.factor.solve(inner)
        return self.scale * matrix

    def of_singles(self, shared: Integers, slopes: Vector, single: Integers, slope: Vector) -> Vector:
        """The same for sums that each have, beside the `shared` parameters, one other variable."""
        loadings = slopes @ self._loadings[shared] + slope[:, None] * self._loadings[single]
        return self.scale * (self._followed(loadings) + slope**2 * self._own[single])

    def matrix(self, chosen: Integers) -> Vector:
        loadings = self._loadings[chosen]
        matrix = loadings @ self.outer @ loadings.T
        picked = (self.reduced.inner[:, None] == chosen) & self.reduced.moving[:, None]
        if self.reduced.factor and picked.any():
            matrix += picked.T @ self.reduced.factor.solve(1.0 * picked)
        return self.scale * matrix
