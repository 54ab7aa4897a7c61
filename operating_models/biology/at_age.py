"""What a fish of each age weighs, and the risks that it meets.

A cohort enters at age 0 when a step begins, so all its fish have one exact age at any moment. The phase is
the month within the step. Values are averaged over the spread of length at that age, and the last class keeps
those of the age at which it is entered. Under stepwise ageing every class does.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import expit, logit, ndtr

from ..arrays import Floats, Ints, shares
from ..fleets.selectivity import Selectivity
from ..setting_types import interpolated
from .growth import Growth
from .mortality import Mortality
from .stock import Stock

# Standard normal deviations over which length at age is averaged.
_DEVIATIONS = np.linspace(-4.5, 4.5, 61)
_DENSITY = shares(np.exp(-(_DEVIATIONS**2) / 2))
_NEVER = 1e5  # years


class AtAge:
    """Rates are held constant within each of a month's `slices`, at their values in its middle."""

    def __init__(
        self,
        stock: Stock,
        growth: Growth,
        mortality: Mortality,
        gears: list[Selectivity],
        step: int,
        slices: int,
    ) -> None:
        self._stock, self._growth, self._gears = stock, growth, gears
        self.step, self.slices, self.classes = step, slices, stock.classes(step)
        self.oldest, self.stepwise = (self.classes - 1) * step / 12, stock.stepwise

        # At the start of a month [phase, age].
        self.age = np.minimum((np.arange(self.classes) * step + np.arange(step)[:, None]) / 12, self.oldest)
        # Recruits that enter at this very moment count half, as the mean of just before and just after.
        counted, age = np.where((self.age == 0) & (not self.stepwise), 0.5, 1.0), self.held(self.age)
        self.weight = counted * self._mean(stock.weight, age)  # kg
        self.fishable = counted * self._mean(self._selected, age).max(axis=0)
        self.mature_weight = (age > 0) * self._mean(
            lambda cm, years: stock.weight(cm, years) * stock.maturity(cm, years), age
        )

        # Within a month [phase, slice, sex or gear, age].
        self.middle = self.held(
            np.minimum(self.age[:, None] + (np.arange(slices)[:, None] + 0.5) / (12 * slices), self.oldest)
        )
        self.M, self.selectivity, self.selected_weight = (
            np.ascontiguousarray(np.moveaxis(values, 0, 2))
            for values in (
                mortality.at(self.middle, growth),
                self._mean(self._selected, self.middle),
                self._mean(self._selected_weight, self.middle),
            )
        )

    def class_of(self, age: Floats) -> Ints:
        # The margin keeps the age at which a class is entered from rounding into the class before.
        return np.minimum(age * 12 / self.step + 1e-9, self.classes - 1).astype(np.int64)

    def held(self, age: Floats) -> Floats:
        """The age whose values a fish of this age has."""
        return self.class_of(age) * self.step / 12 if self.stepwise else age

    def _mean(self, of_fish: Callable[[Floats, Floats], Floats], age: Floats) -> Floats:
        """The mean of a function of length and age."""
        length = self._growth.length(age)[..., None] * (1 + self._growth.cv * _DEVIATIONS)
        return of_fish(length, age[..., None]) @ _DENSITY

    def _selected(self, length: Floats, age: Floats) -> Floats:
        return np.array([gear.at(length, age) for gear in self._gears])

    def _selected_weight(self, length: Floats, age: Floats) -> Floats:
        usual = self._stock.weight(length, age)
        return np.array(
            [
                gear.at(length, age)
                * (interpolated(gear.weight_at_age, age) if gear.weight_at_age else usual)
                for gear in self._gears
            ]
        )

    def through_life(self, values: Floats) -> Floats:
        """Values within a month as [sex or gear, slice of life], to go with `edges`."""
        return values.transpose(2, 3, 0, 1).reshape(values.shape[2], -1)

    @cached_property
    def edges(self) -> Floats:
        """The ages between the slices of a life. The last has no end."""
        return np.append(np.arange(self.classes * self.step * self.slices) / (12 * self.slices), _NEVER)

    @cached_property
    def _summed_M(self) -> Floats:
        return np.pad(np.cumsum(self.through_life(self.M) * np.diff(self.edges), axis=1), ((0, 0), (1, 0)))

    def summed_M(self, age: Floats) -> Floats:
        """The integral of M from age 0, with sex as a new first axis."""
        return np.array([np.interp(age, self.edges, summed) for summed in self._summed_M])

    def age_at_death(self, sex: int, age: Floats, exponential: Floats) -> Floats:
        """When M takes fish that are alive at `age`, given standard exponential draws."""
        summed = self._summed_M[sex]
        return np.interp(np.interp(age, self.edges, summed) + exponential, summed, self.edges)

    def females(self, age: Floats) -> Floats:
        """Their share at any age. Both sexes are fished alike, so only M changes it."""
        female, male = self.summed_M(age)
        return expit(logit(self._stock.female_share) - female + male)

    @cached_property
    def _daily_selectivity(self) -> tuple[Floats, Floats]:
        # Tagged fish grow on past the last class, but slowly.
        ages = np.append(np.arange(0, self.oldest, 1 / 365), self.oldest + np.arange(600) / 12)
        return ages, self._mean(self._selected, ages)

    def selectivity_at(self, age: Floats) -> Floats:
        """Mean selectivity at any age, with gear as a new last axis."""
        if self.stepwise:
            return self.selectivity[0, 0].T[self.class_of(age)]
        ages, by_fleet = self._daily_selectivity
        return np.stack([np.interp(age, ages, values) for values in by_fleet], axis=-1)

    def selected_at_length(self, edges: Floats) -> Floats:
        """The share of the fish that is both in a length class and selected [phase, slice, age, gear, class]."""
        # Selectivity can change much within a class, so each is summed from parts of half a cm or less.
        parts = int(np.ceil(2 * (edges[1] - edges[0])))
        fine = np.linspace(edges[0], edges[-1], (len(edges) - 1) * parts + 1)
        mean = self._growth.length(self.middle)[..., None]
        share = np.diff(ndtr((fine - mean) / (max(self._growth.cv, 1e-9) * mean)))
        lengths = np.broadcast_to((fine[:-1] + fine[1:]) / 2, share.shape)
        selected = share[..., None, :] * np.moveaxis(self._selected(lengths, self.middle[..., None]), 0, -2)
        return selected.reshape(*selected.shape[:-1], -1, parts).sum(axis=-1)
