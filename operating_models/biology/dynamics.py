"""What happens to numbers at age in one month, and the equilibrium that this leads to.

Numbers are arrays [..., place, sex, age]. The places are the regions and, if some fish leave for a season,
one more that holds them meanwhile. Fish recruit when a step begins. In each slice of a month they move for
half its length, die by Baranov's equation, and move for the other half. `month` counts from January.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..movement.moves import TICKS, Moves
from .at_age import AtAge
from .recruitment import Recruitment


@dataclass(frozen=True)
class Dynamics:
    at_age: AtAge
    recruitment: Recruitment
    regions: int
    recruits: Floats  # [month, place], in the unfished stock
    sexes: Floats  # their shares of the recruits
    emigration: float
    moves: Moves

    @property
    def step(self) -> int:
        return self.at_age.step

    @cached_property
    def entry(self) -> Floats:
        """Shares of a year's recruits [place, sex]."""
        return np.outer(self.recruits.sum(axis=0) / self.recruits.sum(), self.sexes)

    def _Z(self, F: Floats, M: Floats, selectivity: Floats) -> Floats:
        """Total loss per year [..., place, sex, age], from each gear's full F [..., region, gear]."""
        fishing = F @ selectivity
        Z = np.empty((*fishing.shape[:-2], *self.entry.shape, self.at_age.classes))
        Z[...] = (M + self.emigration)[..., None, :, :]
        Z[..., : self.regions, :, :] += fishing[..., None, :]
        return Z

    @cached_property
    def _monthly(self) -> tuple[Floats, Floats]:
        return self.at_age.M.mean(axis=1), self.at_age.selectivity.mean(axis=1)

    def survival(self, F: Floats, month: Ints | int) -> Floats:
        """The share that survives a month in one place."""
        M, selectivity = self._monthly
        return np.exp(self._Z(F, M[month % self.step], selectivity[month % self.step]) / -12)

    @cached_property
    def _regimes(self) -> list[Ints]:
        """The regime of movement of each age class in each month, or only one if all classes share it."""
        by_age = [self.moves.regime(m, self.at_age.age[m % self.step] + 1 / 24) for m in range(12)]
        return [regime if np.ptp(regime) else regime[0] for regime in by_age]

    def _slices(self, numbers: Floats, F: Floats, month: int) -> tuple[Floats, Floats, Floats]:
        """The numbers that meet each slice's deaths, its Z × time, and the numbers that are left."""
        at_age, phase = self.at_age, month % self.step
        Z = self._Z(F[..., None, :, :], at_age.M[phase], at_age.selectivity[phase]) / (12 * at_age.slices)
        if not self.moves.continuous:
            left = numbers[..., None, :, :, :] * np.exp(-np.cumsum(Z, axis=-4))
            met = np.concatenate([numbers[..., None, :, :, :], left[..., :-1, :, :, :]], axis=-4)
            return met, Z, left[..., -1, :, :, :]
        half, whole = (
            self.moves.within[self._regimes[month], n * TICKS // (2 * at_age.slices)] for n in (1, 2)
        )
        survival, by_slice = np.exp(-Z), []
        for part in range(at_age.slices):
            by_slice.append(_moved(numbers, whole if part else half))
            numbers = by_slice[-1] * survival[..., part, :, :, :]
        return np.stack(by_slice, axis=-4), Z, _moved(numbers, half)

    def at_month_start(self, numbers: Floats, month: int) -> Floats:
        """The numbers after the moves that are made once the recruits have entered and the fish are counted."""
        if not self.moves.before[month]:
            return numbers
        return _moved(numbers, self.moves.at_start[self._regimes[month]])

    def at_month_end(self, numbers: Floats, month: int) -> Floats:
        """The numbers after the moves that are made at the end of a month."""
        return (
            _moved(numbers, self.moves.at_end[month, self._regimes[month]])
            if self.moves.after[month]
            else numbers
        )

    def month_later(self, numbers: Floats, F: Floats, month: int) -> Floats:
        left = (
            self._slices(numbers, F, month)[2] if self.moves.continuous else numbers * self.survival(F, month)
        )
        return self.at_month_end(left, month)

    def present(self, numbers: Floats, F: Floats, month: int) -> Floats:
        """Mean numbers of both sexes [..., slice, place, age], from those at the month's start."""
        met, Z, _ = self._slices(numbers, F, month)
        Z = np.maximum(Z, 1e-300)
        return (met * -np.expm1(-Z) / Z).sum(axis=-2)

    def vulnerable(self, present: Floats, month: int) -> Floats:
        """Mean tonnes open to each gear [..., region, gear]. Times F / 12 they give the month's catch."""
        weight = self.at_age.selected_weight[month % self.step].swapaxes(1, 2)
        return (present[..., : self.regions, :] @ weight).mean(axis=-3) / 1000

    def vulnerable_at_start(self, numbers: Floats, month: int) -> Floats:
        """Tonnes open to each gear [region, gear] as a month begins."""
        return (
            numbers[: self.regions].sum(axis=1) @ self.at_age.selected_weight[month % self.step, 0].T / 1000
        )

    def spawning_biomass(self, numbers: Floats, month: Ints | int) -> Floats:
        """Tonnes of mature females at the start of a month, absent ones included."""
        return (numbers[..., 0, :].sum(axis=-2) * self.at_age.mature_weight[month % self.step]).sum(
            axis=-1
        ) / 1000

    @cached_property
    def unfished_spawners(self) -> Floats:
        """Spawning biomass at the start of each month of the year, without fishing."""
        no_F = np.zeros((12, self.regions, self.at_age.selectivity.shape[2]))
        return self.spawning_biomass(self._at_unfished_recruitment(no_F), np.arange(12))

    def equilibrium(self, F: Floats) -> Floats:
        """Numbers at the start of each month of the year under F [month of year, region, gear]."""
        numbers = self._at_unfished_recruitment(F)
        if self.recruitment.steepness == 1:
            return numbers
        recruits = self.recruits.sum(axis=1)
        fished = recruits @ self.spawning_biomass(numbers, np.arange(12))
        unfished = recruits @ self.unfished_spawners
        return numbers * self.recruitment.equilibrium(float(fished / unfished) if unfished else 1.0)

    def _at_unfished_recruitment(self, F: Floats) -> Floats:
        places, ages = len(self.entry), self.at_age.classes
        one_fish = np.broadcast_to(np.eye(places)[..., None, None], (places, places, 2, ages))
        # [month, age, sex, from, to]
        onward = np.array(
            [self.month_later(self.at_month_start(one_fish, m), F[m], m) for m in range(12)]
        ).transpose(0, 4, 3, 1, 2)
        numbers = np.zeros((12, ages, 2, 1, places))
        starts = np.arange(0, 12, self.step)
        cohorts = self.recruits[starts, None, None] * self.sexes[:, None, None]
        for month in range((ages - 1) * self.step):
            now, age = (starts + month) % 12, month // self.step
            numbers[now, age] = cohorts
            cohorts = cohorts @ onward[now, age]
        arrivals = np.zeros((12, 2, places))
        arrivals[(starts + (ages - 1) * self.step) % 12] = cohorts[:, :, 0]
        for sex in range(2):
            numbers[:, -1, sex, 0] = _plus_group(arrivals[:, sex], onward[:, -1, sex])
        return np.ascontiguousarray(numbers[:, :, :, 0].transpose(0, 3, 2, 1))


def _moved(numbers: Floats, chances: Floats) -> Floats:
    """`chances` are [from, to], or [age, from, to]."""
    if chances.ndim == 2:
        return (chances.T @ numbers.reshape(*numbers.shape[:-2], -1)).reshape(numbers.shape)
    return (numbers.swapaxes(-1, -3) @ chances).swapaxes(-1, -3)


def _plus_group(arrivals: Floats, onward: Floats) -> Floats:
    """The yearly cycle x[m + 1] = x[m] @ onward[m] + arrivals[m + 1]."""
    identity: Floats = np.eye(arrivals.shape[1])
    year, gained = identity, np.zeros_like(arrivals[0])
    for month in range(12):
        year, gained = year @ onward[month], gained @ onward[month] + arrivals[(month + 1) % 12]
    cycle = [np.linalg.solve((identity - year).T, gained)]
    for month in range(11):
        cycle.append(cycle[-1] @ onward[month] + arrivals[month + 1])
    return np.maximum(cycle, 0)
