"""Symmetric matrices that are a band in some order, at a cost in proportion to their size.

The band is cut into square tiles at least as wide as itself, so that each tile on the diagonal touches only the
next. A small matrix is one tile.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from simtest.engine.arrays import Integers, Mask, Vector

ONE_TILE = 100  # rows, up to which a matrix is not cut
NARROWEST = 48  # below this, the loop over tiles costs more than their arithmetic
FLAT = 1e-10  # curvature, relative to the diagonal, below which a direction is a ridge


class Band:
    """Where each entry is kept. Each row of each of `cliques` lists variables that all touch one another.

    Values are a vector: the tiles on the diagonal and below it by turns, and a last place for what is not kept.
    """

    def __init__(self, size: int, cliques: Sequence[Integers]) -> None:
        self.size, self.width, self.rank = size, size, np.arange(size)
        if size > ONE_TILE:
            self.rank = min(_orders(size, cliques), key=lambda rank: _reach(rank, cliques))
            self.width = -(-size // max(size // max(_reach(self.rank, cliques), NARROWEST), 1))
        self.count = -(-size // self.width)
        self.nowhere = (2 * self.count - 1) * self.width**2
        spare = np.arange(size, self.count * self.width)  # rows that fill the last tile
        self._spare, self.diagonal = self._place(spare, spare), self._place(self.rank, self.rank)

    def places(self, rows: Integers, columns: Integers, *, mirrored: bool = False) -> Integers:
        """Of entries. Those above the diagonal tiles are `nowhere`, or else at their mirror image."""
        if self.size <= ONE_TILE:
            return rows * self.width + columns
        i, j = self.rank[rows], self.rank[columns]
        if mirrored:
            return self._place(np.maximum(i, j), np.minimum(i, j))
        return np.where(i // self.width < j // self.width, self.nowhere, self._place(i, j))

    def _place(self, i: Integers, j: Integers) -> Integers:
        width = self.width
        return (i // width * width**2 + i % width * width) + (j // width * width**2 + j % width)

    def tiles(self, values: Vector) -> Vector:
        return values[: self.nowhere].reshape(-1, self.width, self.width)

    def cut(self, vectors: Vector) -> Vector:
        """A vector, or columns of them, by tile."""
        ordered = np.zeros((self.count * self.width, *vectors.shape[1:]))
        ordered[self.rank] = vectors
        return ordered.reshape(self.count, self.width, *vectors.shape[1:])

    def joined(self, parts: Vector) -> Vector:
        return parts.reshape(self.count * self.width, *parts.shape[2:])[self.rank]

    def times(self, values: Vector, vector: Vector) -> Vector:
        tiles, parts = self.tiles(values), self.cut(vector[:, None])
        product = tiles[::2] @ parts
        product[1:] += tiles[1::2] @ parts[:-1]
        product[:-1] += tiles[1::2].mT @ parts[1:]
        return self.joined(product)[:, 0]

    def only(self, values: Vector, kept: Mask) -> Vector:
        """The matrix with the rows and columns of the identity for all other variables."""
        values, parts = values.copy(), self.cut(kept.astype(float))
        tiles = self.tiles(values)
        tiles[::2] *= parts[:, :, None] * parts[:, None, :]
        tiles[1::2] *= parts[1:, :, None] * parts[:-1, None, :]
        values[self.diagonal[~kept]] = 1
        return values

    def factor(self, values: Vector) -> "Factor":
        values[self._spare] = 1
        return Factor(self, values)


class Factor:
    """Cholesky's, tile by tile. In a tile where that fails, negative curvature is turned round.

    `lowest` is then the least eigenvalue met, relative to the diagonal, and `definite` is false.
    """

    def __init__(self, band: Band, values: Vector) -> None:
        self.band, self.values, self.definite, self.lowest = band, values, True, 1.0
        self._roots: list[Vector] = []  # the inverses of the factor's tiles on the diagonal
        self._below: list[Vector] = []
        tiles = band.tiles(values)
        for k in range(0, len(tiles), 2):
            left = tiles[k]
            if k:
                self._below.append(tiles[k - 1] @ self._roots[-1].T)
                left = left - self._below[-1] @ self._below[-1].T
            root, failed = lapack.dpotrf(left.T, lower=True)
            self._roots.append(self._turned(left, tiles[k]) if failed else lapack.dtrtri(root, 1, 0, 1)[0])

    def _turned(self, left: Vector, tile: Vector) -> Vector:
        self.definite = False
        scale = np.sqrt(np.maximum(np.abs(tile.diagonal()), 1e-30))
        scaled = left / scale / scale[:, None]
        if not np.isfinite(scaled).all():
            return np.full_like(left, np.nan)
        values, vectors = np.linalg.eigh(scaled)
        self.lowest = min(self.lowest, values[0])
        return (vectors / np.sqrt(np.maximum(np.abs(values), FLAT))).T / scale

    @property
    def half_log_determinant(self) -> float:
        return -sum(float(np.log(root.diagonal()).sum()) for root in self._roots) if self.definite else np.nan

    def solve(self, vectors: Vector) -> Vector:
        roots, below = self._roots, self._below
        if self.band.size <= ONE_TILE:
            return roots[0].T @ (roots[0] @ vectors)
        parts = self.band.cut(vectors)
        for k, root in enumerate(roots):
            parts[k] = root @ (parts[k] - below[k - 1] @ parts[k - 1] if k else parts[k])
        for k in reversed(range(len(roots))):
            parts[k] = roots[k].T @ (parts[k] - below[k].T @ parts[k + 1] if k < len(below) else parts[k])
        return self.band.joined(parts)

    @cached_property
    def inverse(self) -> Vector:
        """Only the inverse's entries within the tiles, by Takahashi's recursion."""
        values = np.zeros(self.band.nowhere + 1)
        tiles = self.band.tiles(values)
        for k in reversed(range(len(self._roots))):
            root = self._roots[k]
            np.matmul(root.T, root, out=tiles[2 * k])
            if k < len(self._below):
                link = self._below[k] @ root
                tiles[2 * k + 1] = -tiles[2 * k + 2] @ link
                tiles[2 * k] -= link.T @ tiles[2 * k + 1]
        return values

    @property
    def diagonal(self) -> Vector:
        return self.values[self.band.diagonal]

    @property
    def variances(self) -> Vector:
        return self.inverse[self.band.diagonal]


def _orders(size: int, cliques: Sequence[Integers]) -> list[Integers]:
    """Each variable's rank in two orders: that of the cliques, which is often time, and Cuthill and McKee's."""
    members = np.concatenate([rows.ravel() for rows in cliques])
    widths = np.concatenate([np.full(len(rows), rows.shape[1]) for rows in cliques])
    owners = np.repeat(np.arange(len(widths)), widths)
    links = sparse.csr_array((np.ones(len(members)), (owners, members)), shape=(len(widths), size))
    first = cliques[0].size
    met = np.maximum(np.bincount(members[:first], minlength=size), 1)
    by_clique = np.argsort(np.bincount(members[:first], owners[:first], size) / met, kind="stable")
    by_graph = reverse_cuthill_mckee(sparse.csr_array(links.T @ links), symmetric_mode=True)
    return [np.argsort(by_clique), np.argsort(by_graph)]


def _reach(rank: Integers, cliques: Sequence[Integers]) -> int:
    return max((int(np.ptp(rank[rows], axis=1).max()) for rows in cliques if rows.size), default=0)
