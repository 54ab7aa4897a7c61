"""The releases as arrays, and the fish in them."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..arrays import Bools, Floats, Ints, Keys
from ..biology.growth import Growth
from ..timeline import Calendar
from .draws import Draws, keys_of, subkeys
from .releases import Batch
from .sizes import Sizes

# Lengths that stand for each release in noise-free data.
EXPECTED_LENGTHS = 6
# And in the true values of noisy data, or before they are put in age classes.
FINE_SAMPLE = 200
# Under stepwise ageing, noise-free fish are followed until this share of them is left.
LAST_SHARE = 1e-6
# Its multiples spread the fish of a batch evenly over a table of sizes, however many they are.
_GOLDEN = (5**0.5 - 1) / 2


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
    position: Ints | None = None  # in its batch
    curve_age: Floats | None = None  # at which it starts on the mean curve, if that is not `age`
    own_length: Floats | None = None  # at release, or NaN where a table does not give it

    def length(
        self, rows: Ints, growth: Growth, years: Floats | float, occasion: str, draws: Draws | None
    ) -> Floats:
        """The true length of some of them after a time at liberty; without `draws`, on the mean curve."""
        age = (self.age if self.curve_age is None else self.curve_age)[rows]
        mean, relative = (
            growth.length(age + growth.growing_time(years)),
            self._relative(rows, growth, occasion, draws),
        )
        if self.own_length is None:
            return mean * relative
        own = self.own_length[rows]
        return np.where(np.isnan(own), mean * relative, own + (mean - growth.length(age)) * relative)

    def _relative(self, rows: Ints, growth: Growth, occasion: str, draws: Draws | None) -> Floats | float:
        if draws is None or not growth.cv:
            return 1.0
        process = "growth/release" if growth.variation == "persistent" else f"growth/{occasion}"
        quantile = draws.uniform(process, self.key[rows])
        if self.window is not None and process == "growth/release":
            low, high = self.window[:, rows]
            quantile = np.clip(low + quantile * (high - low), 1e-15, 1 - 1e-15)
        return 1 + growth.cv * ndtri(quantile)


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
        sizes: Sizes,
        classes: int | None = None,
    ) -> None:
        """`classes` is the number of age classes of a stock that ages stepwise."""
        self.batches, self.sizes, self._classes, self._step = batches, sizes, classes, calendar.step
        self.count = np.array([batch.count for batch in batches])
        self.day = np.array([batch.date for batch in batches], dtype="datetime64[D]")
        self.time = calendar.time(self.day)
        self.region = np.array([regions.index(batch.region) for batch in batches])
        self.tag_type = np.array([tag_types.index(batch.tag_type) for batch in batches])
        self.second_tag_type = np.array([tag_types.index(batch.second_tag_type) for batch in batches])
        self.double_share = np.array([batch.double_share for batch in batches])
        self.shortest, self.longest = sizes.shortest, sizes.longest
        self.programmes = sorted({batch.programme for batch in batches if batch.programme})
        self.programme = np.array(
            [self.programmes.index(b.programme) if b.programme else -1 for b in batches]
        )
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

    def sample(self, size: int) -> tuple[Ints, Floats, Floats]:
        """Batch, age and share of its batch, of fish that stand for them all: `size` for a range of lengths."""
        batch, age, _, share = self.sizes.sample(size)
        if self._classes is None:
            return batch, age, share
        cells, cell = np.unique(batch * self._classes + self._class(age), return_inverse=True)
        return (
            cells // self._classes,
            cells % self._classes * self._step / 12,
            np.bincount(cell, share).astype(float),
        )

    def _class(self, age: Floats) -> Ints:
        """The class whose mean length is reached nearest to this age."""
        return np.minimum(np.floor(age * 12 / self._step + 0.5), (self._classes or 1) - 1).astype(np.int64)

    def _aged(self, fish: Fish) -> Fish:
        """Under stepwise ageing each fish joins a cohort, and so changes class with the stock."""
        if self._classes is None:
            return fish
        months = self._class(fish.age) * self._step + self.time[fish.batch] % self._step
        return replace(fish, age=months / 12, curve_age=fish.age)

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
        return Fish(
            batch, key, np.ones(len(batch)), double, np.zeros_like(batch), np.empty(0), None, self.position
        )

    def individuals(self, draws: Draws, tagger_shares: Floats, achieved: Floats | None = None) -> Fish:
        """`achieved` is the share of each batch that is tagged."""
        fish, position = self._roll, self.position
        if achieved is not None:
            kept = position < np.rint(self.count * achieved)[fish.batch]
            parts = (fish.batch, fish.key, fish.count, fish.double, fish.tagger)
            batch, key, count, double, tagger = (part[kept] for part in parts)
            fish = Fish(batch, key, count, double, tagger, fish.age, None, position := position[kept])
        if len(tagger_shares) > 1:
            fish = replace(fish, tagger=draws.choice("tagger", fish.key, tagger_shares))
        quantile = draws.uniform("size", fish.key)
        if self.sizes.tabled.any():
            quantile = np.where(self.sizes.tabled[fish.batch], (0.5 + position * _GOLDEN) % 1, quantile)
        age, length = self.sizes.at(fish.batch, quantile)
        window = self.sizes.window(fish.batch, age)
        return self._aged(
            replace(fish, age=age, window=window, own_length=length if self.sizes.own_lengths else None)
        )

    def kinds(self, tagger_shares: Floats) -> Fish:
        """Fractional numbers of fish by batch, length or age class, number of tags and tagger."""
        length = None
        if self._classes is None:
            batch, age, length, share = self.sizes.sample(EXPECTED_LENGTHS)
            one_length = ((self.shortest == self.longest) & ~self.sizes.tabled)[batch]
            share = np.where(one_length, np.diff(batch, prepend=-1) > 0, share)
        else:
            batch, age, share = self.sample(FINE_SAMPLE)
        by_tags = np.column_stack([1 - self.double_share, self.double_share])[batch]
        count = ((self.count[batch] * share)[:, None] * by_tags)[..., None] * tagger_shares
        row, double, tagger = np.nonzero(count)
        fish = Fish(batch[row], self.key[batch[row]], count[count > 0], double == 1, tagger, age[row])
        own = length[row] if length is not None and self.sizes.own_lengths else None
        return self._aged(replace(fish, own_length=own))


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
