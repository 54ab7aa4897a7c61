"""What a fish of each age weighs, and the risks that it meets.

A cohort enters at age 0 when a step begins, so all its fish have one exact age at any moment. The phase is
the month within the step. Values are averaged over the spread of length at that age, and the last class keeps
those of the age at which it is entered.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import expit, logit, ndtr

from ..arrays import Floats, shares
from ..fleets.selectivity import Selectivity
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
        self.oldest = (self.classes - 1) * step / 12

        # At the start of a month [phase, age].
        self.age = np.minimum((np.arange(self.classes) * step + np.arange(step)[:, None]) / 12, self.oldest)
        # Recruits that enter at this very moment count half, as the mean of just before and just after.
        counted = np.where(self.age == 0, 0.5, 1.0)
        self.weight = counted * self._mean(stock.weight, self.age)  # kg
        self.fishable = counted * self._mean(self._selected, self.age).max(axis=0)
        self.mature_weight = (self.age > 0) * self._mean(
            lambda cm: stock.weight(cm) * stock.maturity(cm), self.age
        )

        # Within a month [phase, slice, sex or fleet, age].
        self.middle = np.minimum(
            self.age[:, None] + (np.arange(slices)[:, None] + 0.5) / (12 * slices), self.oldest
        )
        self.M, self.selectivity, self.selected_weight = (
            np.ascontiguousarray(np.moveaxis(values, 0, 2))
            for values in (
                mortality.at(self.middle, growth),
                self._mean(self._selected, self.middle),
                self._mean(lambda cm: self._selected(cm) * stock.weight(cm), self.middle),
            )
        )

    def _mean(self, of_length: Callable[[Floats], Floats], age: Floats) -> Floats:
        return of_length(self._growth.length(age)[..., None] * (1 + self._growth.cv * _DEVIATIONS)) @ _DENSITY

    def _selected(self, length: Floats) -> Floats:
        return np.array([gear.at(length) for gear in self._gears])

    def through_life(self, values: Floats) -> Floats:
        """Values within a month as [sex or fleet, slice of life], to go with `edges`."""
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
        """Mean selectivity at any age, with fleet as a new last axis."""
        ages, by_fleet = self._daily_selectivity
        return np.stack([np.interp(age, ages, values) for values in by_fleet], axis=-1)

    def selected_at_length(self, edges: Floats) -> Floats:
        """The share of the fish that is both in a length class and selected [phase, slice, age, fleet, class]."""
        # Selectivity can change much within a class, so each is summed from parts of half a cm or less.
        parts = int(np.ceil(2 * (edges[1] - edges[0])))
        fine = np.linspace(edges[0], edges[-1], (len(edges) - 1) * parts + 1)
        mean = self._growth.length(self.middle)[..., None]
        share = np.diff(ndtr((fine - mean) / (max(self._growth.cv, 1e-9) * mean)))
        selected = share[..., None, :] * self._selected((fine[:-1] + fine[1:]) / 2)
        return selected.reshape(*selected.shape[:-1], -1, parts).sum(axis=-1)
