"""The releases as arrays, and the fish in them."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..arrays import Bools, Floats, Ints, Keys
from ..biology.growth import Growth
from ..timeline import Calendar
from .draws import Draws, keys_of, subkeys
from .releases import Batch

# Lengths that stand for each release in noise-free data.
EXPECTED_LENGTHS = 6


@dataclass(frozen=True)
class Fish:
    """One element for each tagged fish or, in noise-free data, for each kind of fish."""

    batch: Ints
    key: Keys
    count: Floats
    double: Bools
    tagger: Ints
    age: Floats  # at release
    window: Floats | None = None  # [2, fish]: the quantiles of length at its age between which it was chosen

    def length(
        self, rows: Ints, growth: Growth, years: Floats | float, occasion: str, draws: Draws | None
    ) -> Floats:
        """The true length of some of them after a time at liberty; without `draws`, on the mean curve."""
        length = growth.length(self.age[rows] + growth.growing_time(years))
        if draws is None or not growth.cv:
            return length
        process = "growth/release" if growth.variation == "persistent" else f"growth/{occasion}"
        quantile = draws.uniform(process, self.key[rows])
        if self.window is not None and process == "growth/release":
            low, high = self.window[:, rows]
            quantile = np.clip(low + quantile * (high - low), 1e-15, 1 - 1e-15)
        return length * (1 + growth.cv * ndtri(quantile))


@dataclass(frozen=True)
class Captures:
    """Fish caught with a tag on, reported or not."""

    fish: Ints  # index into Fish
    count: Floats
    time: Floats
    days: Floats  # at liberty
    region: Ints
    fleet: Ints
    first_on: Bools
    second_on: Bools


class Programme:
    """Arrays have an element for each batch, and hold indices into the lists of names."""

    def __init__(
        self,
        batches: list[Batch],
        calendar: Calendar,
        regions: list[str],
        tag_types: list[str],
        growth: Growth,
        spread: str,
    ) -> None:
        self._growth, self._spread = growth, spread
        self.count = np.array([batch.count for batch in batches])
        self.day = np.array([batch.date for batch in batches], dtype="datetime64[D]")
        self.time = calendar.time(self.day)
        self.region = np.array([regions.index(batch.region) for batch in batches])
        self.tag_type = np.array([tag_types.index(batch.tag_type) for batch in batches])
        self.second_tag_type = np.array([tag_types.index(batch.second_tag_type) for batch in batches])
        self.double_share = np.array([batch.double_share for batch in batches])
        self.shortest, self.longest = np.array([batch.lengths for batch in batches]).T
        self.key = keys_of(_identities(batches))
        names, self.group = np.unique(_group_names(batches), return_inverse=True)
        self.groups: list[str] = names.tolist()
        # A group's luck is that of its first batch, so it does not depend on how groups are named.
        self.group_key = self.key[np.unique(self.group, return_index=True)[1]]

    @property
    def weight(self) -> Floats:
        """Each batch's share of the fish; equal shares if there are none."""
        weight = self.count if self.count.any() else np.ones(len(self.count))
        return weight / weight.sum()

    @property
    def first_month(self) -> int:
        """The month of the first release, from the study's start."""
        return int(self.time[self.weight > 0].min())

    def age(self, batch: Ints, quantile: Floats) -> Floats:
        """Age at release at a quantile of the batch's sizes."""
        if self._spread == "even":
            return self._growth.age(self.shortest[batch] + (self.longest - self.shortest)[batch] * quantile)
        young, old = np.log(self._growth.age(self.shortest)), np.log(self._growth.age(self.longest))
        middle, sigma = (young + old) / 2, (old - young) / 2 / ndtri(0.975)
        if self._spread == "lognormal_age":
            return np.exp(middle[batch] + sigma[batch] * ndtri(quantile))
        # Each age of a stock that is twice as spread counts by its chance of a length within the limits.
        ages, z = np.empty(len(batch)), np.linspace(-5, 5, 2001)
        _, examples, kind = np.unique(
            [self.shortest, self.longest], axis=1, return_index=True, return_inverse=True
        )
        for number, example in enumerate(examples):
            grid, own = np.exp(middle[example] + 2 * sigma[example] * z), kind.ravel()[batch] == number
            low, high = self._window(np.full(len(z), example), grid)
            summed = np.cumsum(np.exp(-(z**2) / 2) * (high - low))
            ages[own] = np.interp(quantile[own] * summed[-1], summed, grid)
        return ages

    def _window(self, batch: Ints, age: Floats) -> Floats:
        """The batch's smallest and largest length, as quantiles of length at that age."""
        relative = np.array([self.shortest[batch], self.longest[batch]]) / self._growth.length(age)
        return ndtr((relative - 1) / max(self._growth.cv, 1e-9))

    def even_sample(self, size: int) -> tuple[Ints, Floats]:
        """Batch and age of `size` evenly spaced quantiles of each batch."""
        batch = np.repeat(np.arange(len(self.count)), size)
        return batch, self.age(batch, np.tile((np.arange(size) + 0.5) / size, len(self.count)))

    @cached_property
    def position(self) -> Ints:
        """Each fish's place in its batch."""
        return np.arange(self.count.sum()) - np.repeat(np.cumsum(self.count) - self.count, self.count)

    @cached_property
    def tag_ids(self) -> pd.api.extensions.ExtensionArray:
        return pd.array([f"T{number:07d}" for number in range(1, self.count.sum() + 1)], dtype="str")

    @cached_property
    def _roll(self) -> Fish:
        """What is known of each fish before anything is drawn."""
        batch = np.repeat(np.arange(len(self.count)), self.count)
        share = self.double_share[batch]
        double = np.floor((self.position + 1) * share + 0.5) > np.floor(self.position * share + 0.5)
        key = subkeys(self.key[batch], self.position)
        return Fish(batch, key, np.ones(len(batch)), double, np.zeros_like(batch), np.empty(0))

    def individuals(self, draws: Draws, tagger_shares: Floats) -> Fish:
        fish = self._roll
        if len(tagger_shares) > 1:
            fish = replace(fish, tagger=draws.choice("tagger", fish.key, tagger_shares))
        age = self.age(fish.batch, draws.uniform("size", fish.key))
        return replace(
            fish, age=age, window=self._window(fish.batch, age) if self._spread == "size_limit" else None
        )

    def kinds(self, tagger_shares: Floats) -> Fish:
        """Fractional numbers of fish by batch, length, number of tags and tagger."""
        batch, age = self.even_sample(EXPECTED_LENGTHS)
        one_length = (self.shortest == self.longest)[batch]
        of_length = np.where(one_length, np.arange(len(batch)) % EXPECTED_LENGTHS == 0, 1 / EXPECTED_LENGTHS)
        by_tags = np.column_stack([1 - self.double_share, self.double_share])[batch]
        count = ((self.count[batch] * of_length)[:, None] * by_tags)[..., None] * tagger_shares
        row, double, tagger = np.nonzero(count)
        return Fish(batch[row], self.key[batch[row]], count[count > 0], double == 1, tagger, age[row])


def _identities(batches: list[Batch]) -> list[str]:
    """Names that stay the same when other batches are added, removed or resized."""
    seen: Counter[str] = Counter()
    names = []
    for batch in batches:
        name = f"{np.datetime64(batch.date, 'D')}/{batch.region}/{batch.tag_type}"
        seen[name] += 1
        names.append(f"{name}/{seen[name]}")
    return names


def _group_names(batches: list[Batch]) -> list[str]:
    varied = [key for key in ("region", "tag_type") if len({getattr(batch, key) for batch in batches}) > 1]
    return [
        (batch.group or "").strip() or " ".join([batch.date[:7], *(getattr(batch, key) for key in varied)])
        for batch in batches
    ]
