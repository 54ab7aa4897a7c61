"""The sizes of the fish of each batch: a range of lengths, or a table by length or by age."""

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Floats, Ints, shares
from ..biology.growth import Growth
from .releases import Batch


class Sizes:
    """Ages here are those at which the mean curve has a fish's length."""

    def __init__(self, batches: list[Batch], growth: Growth, spread: str, max_age: float) -> None:
        self._growth, self._spread = growth, spread
        self.shortest, self.longest = np.array([batch.lengths for batch in batches], dtype=float).T
        self.tabled = np.array([bool(batch.sizes or batch.ages) for batch in batches])

        # The entries of all tables, one after another.
        tables = [{key: n for key, n in (batch.sizes or batch.ages).items() if n} for batch in batches]
        self._batch = np.repeat(np.arange(len(batches)), [len(table) for table in tables])
        keys = np.array([key for table in tables for key in table], dtype=float)
        by_length = np.array([bool(batch.sizes) for batch in batches])[self._batch]
        # A fish may be longer than the mean of the oldest, or shorter than that of the youngest.
        smallest, largest = growth.length([0, max_age])
        on_curve = np.clip(keys, smallest, min(largest, growth.largest * (1 - 1e-9)))
        self._age = np.where(by_length, np.maximum(growth.age(on_curve), 0), keys)
        self._length = np.where(by_length, keys, np.nan)
        self._share = np.array([share for table in tables if table for share in shares(table.values())])
        self._summed = np.cumsum(self._share)
        self._first, self._last = (
            np.searchsorted(self._batch, np.arange(len(batches)), side=side) for side in ("left", "right")
        )
        lengths = np.where(by_length, keys, growth.length(keys))
        self.shortest[self.tabled] = lengths[self._first[self.tabled]]
        self.longest[self.tabled] = lengths[self._last[self.tabled] - 1]
        self.own_lengths = bool(by_length.any())

    def at(self, batch: Ints, quantile: Floats) -> tuple[Floats, Floats]:
        """Age at a quantile of the batch's sizes, and the fish's own length where a table gives it, or NaN."""
        age, length, tabled = np.empty(len(batch)), np.full(len(batch), np.nan), self.tabled[batch]
        age[~tabled] = self._in_range(batch[~tabled], quantile[~tabled])
        own = batch[tabled]
        entry = np.searchsorted(self._summed, np.cumsum(self.tabled)[own] - 1 + quantile[tabled])
        entry = np.clip(entry, self._first[own], self._last[own] - 1)
        age[tabled], length[tabled] = self._age[entry], self._length[entry]
        return age, length

    def sample(self, size: int) -> tuple[Ints, Floats, Floats, Floats]:
        """Batch, age, own length and share of the batch: `size` even quantiles of a range, or a table's entries."""
        batch = np.repeat(np.flatnonzero(~self.tabled), size)
        age, length = self.at(batch, (np.arange(len(batch)) % size + 0.5) / size)
        batch, share = np.append(batch, self._batch), np.append(np.full(len(batch), 1 / size), self._share)
        order = np.argsort(batch, kind="stable")
        return (
            batch[order],
            np.append(age, self._age)[order],
            np.append(length, self._length)[order],
            share[order],
        )

    def window(self, batch: Ints, age: Floats) -> Floats | None:
        """The quantiles of length at its age between which each fish was chosen, if there is a size limit."""
        if self._spread != "size_limit":
            return None
        return np.where(self.tabled[batch], [[0.0], [1.0]], self._limits(batch, age))

    def _limits(self, batch: Ints, age: Floats) -> Floats:
        relative = np.array([self.shortest[batch], self.longest[batch]]) / self._growth.length(age)
        return ndtr((relative - 1) / max(self._growth.cv, 1e-9))

    def _in_range(self, batch: Ints, quantile: Floats) -> Floats:
        if self._spread == "even":
            return self._growth.age(self.shortest[batch] + (self.longest - self.shortest)[batch] * quantile)
        ranges = np.array([self.shortest, self.longest])
        young, old = np.zeros_like(ranges)
        young[~self.tabled], old[~self.tabled] = np.log(self._growth.age(ranges[:, ~self.tabled]))
        middle, sigma = (young + old) / 2, (old - young) / 2 / ndtri(0.975)
        if self._spread == "lognormal_age":
            return np.exp(middle[batch] + sigma[batch] * ndtri(quantile))
        # Each age of a stock that is twice as spread counts by its chance of a length within the limits.
        ages, z = np.empty(len(batch)), np.linspace(-5, 5, 2001)
        kind = np.unique(ranges, axis=1, return_inverse=True)[1].ravel()[batch]
        for number, row in zip(*np.unique(kind, return_index=True), strict=True):
            example, own = batch[row], kind == number
            grid = np.exp(middle[example] + 2 * sigma[example] * z)
            low, high = self._limits(np.full(len(z), example), grid)
            summed = np.cumsum(np.exp(-(z**2) / 2) * (high - low))
            ages[own] = np.interp(quantile[own] * summed[-1], summed, grid)
        return ages
