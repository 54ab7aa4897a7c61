"""The stock on the grid, as numbers [cell, age] of both sexes.

Recruits enter as the month's density at rest. In each slice of a month fish move for half its length, die by
Baranov's equation, and move for the other half. The sexes move and are fished alike, so that one share of
females serves for each age.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..biology.population import Population
from ..fleets.fishing import Fishing
from ..ocean import Ocean
from .seascape import Seascape


@dataclass
class State:
    numbers: Floats  # [cell, age]
    females: Floats  # [age]: their share

    def by_sex(self, members: Floats) -> Floats:
        """[region, sex, age]"""
        return (members @ self.numbers)[:, None] * np.array([self.females, 1 - self.females])


@dataclass(frozen=True)
class GridPopulation(Population):
    """Sums by region, beside the cells. A region's F is that of its cells, weighted by fish of the tagged sizes."""

    effort: Floats  # [month, cell, fleet]
    F: Floats  # [month, cell, fleet]
    tonnes: Floats  # [month, cell, fleet]: open to each fleet
    fished: Floats  # [month, region, fleet, age]: mean numbers times their F at full selectivity
    members: Floats  # [region, cell]
    by_slice: Floats

    @cached_property
    def present(self) -> Floats:
        return self.by_slice

    @cached_property
    def catch(self) -> Floats:
        return self.members @ (self.F / 12 * self.tonnes)


class Stock:
    """`t` counts months from the study's start, and is negative while the stock settles before it."""

    def __init__(self, sea: Seascape, ocean: Ocean) -> None:
        self._sea, self._ocean, self._at_age = sea, ocean, ocean.at_age
        self._recruitment = ocean.settings.recruitment

    def _of_year(self, t: int) -> int:
        return (self._ocean.calendar.first + t) % 12

    def _recruit(self, state: State, t: int, recruits: float) -> None:
        state.numbers[:, 0] = recruits * self._sea.flow.at_rest[self._sea.habitat.field_of(np.array(t))]
        state.females[0] = self._ocean.settings.stock.female_share

    def _open_to_fleets(self, state: State, t: int) -> Floats:
        return state.numbers @ self._at_age.selected_weight[self._of_year(t) % self._at_age.step, 0].T

    def _month(
        self, state: State, t: int, F: Floats, seen: Callable[[int, Floats], None] | None = None
    ) -> None:
        """Bring the state to the next month's start under F [cell, fleet]. `seen` gets each slice's mean numbers."""
        at_age, phase = self._at_age, self._of_year(t) % self._at_age.step
        years, fished = 1 / (12 * at_age.slices), np.flatnonzero(F.any(axis=1))
        numbers = state.numbers
        for part in range(at_age.slices):
            numbers = self._sea.moved(numbers, t, (1 if part else 0.5) / at_age.slices)
            female, male = np.exp(-(at_age.M[phase, part] + self._ocean.dynamics.emigration) * years)
            survival = male + state.females * (female - male)
            state.females = state.females * female / survival
            natural = np.maximum(-np.log(survival), 1e-300)
            Z, met = natural + F[fished] @ (at_age.selectivity[phase, part] * years), numbers[fished]
            deaths = met * -np.expm1(-Z)
            if seen:
                present = numbers * (-np.expm1(-natural) / natural)
                present[fished] = deaths / Z
                seen(part, present)
            numbers *= survival
            numbers[fished] = met - deaths
        state.numbers = self._sea.moved(numbers, t, 0.5 / at_age.slices)
        if phase == at_age.step - 1:
            _age(state)

    def _spawners(self, state: State, t: int) -> float:
        whole = state.by_sex(np.ones((1, len(state.numbers))))
        return float(self._ocean.dynamics.spawning_biomass(whole, self._of_year(t)))

    @cached_property
    def settled(self) -> tuple[State, Floats]:
        """The equilibrium at the study's start, and its numbers in each of the next 12 months."""
        ocean, sea = self._ocean, self._sea
        # Recruits are those of the unfished stock until the end, when all numbers are scaled.
        boxes = replace(ocean.dynamics, recruitment=self._recruitment.model_copy(update={"steepness": 1.0}))
        guess = boxes.equilibrium(ocean.initial_F)[self._of_year(0)].sum(axis=0)
        fish = guess.sum(axis=0)
        females = np.divide(guess[0], fish, out=np.full(len(fish), 0.5), where=fish > 0)
        state = State(np.outer(sea.yearlings(0), fish), females)
        # Long enough for every class to be replaced, and for most of the last one to be.
        years = math.ceil(ocean.settings.stock.max_age + min(1.5 / self._at_age.M[..., -1].min(), 20))
        recruits = ocean.dynamics.recruits.sum(axis=1)
        spawners, year = np.zeros(12), np.zeros((12, *state.numbers.shape), dtype=np.float32)
        for t in range(-12 * years, 0):
            month = self._of_year(t)
            if month % self._at_age.step == 0:
                self._recruit(state, t, recruits[month])
            if t >= -12:
                spawners[month], year[t] = self._spawners(state, t), state.numbers
            planned = ocean.initial_F[month] * sea.areas[:, None]
            self._month(
                state, t, sea.effort(planned, self._open_to_fleets(state, t)) / sea.cells.area[:, None]
            )
        if self._recruitment.steepness < 1:
            ratio = recruits @ spawners / (recruits @ ocean.dynamics.unfished_spawners)
            state.numbers *= self._recruitment.equilibrium(float(ratio))
        return state, year

    def project(
        self,
        ocean: Ocean,
        planned: Fishing,
        deviations: Floats,
        effort_in: Callable[[int, Floats], Floats],
    ) -> GridPopulation:
        """Run forward from the equilibrium. `effort_in(t, fish open to each fleet)` is [cell, fleet]."""
        sea, at_age, calendar = self._sea, self._at_age, ocean.calendar
        state = State(self.settled[0].numbers.copy(), self.settled[0].females.copy())
        months, regions, fleets = planned.effort.shape
        per_effort = (planned.catchability * planned.noise * sea.areas[:, None])[
            :, sea.region
        ] / sea.cells.area[:, None]
        effort, tonnes = np.zeros((2, *per_effort.shape))
        numbers = np.empty((months, regions, 2, at_age.classes))
        by_slice = np.empty((months, at_age.slices, regions, at_age.classes))
        fished = np.zeros((months, regions, fleets, at_age.classes))
        recruits = ocean.dynamics.recruits.sum(axis=1)[calendar.numbers % 12] * deviations

        def seen(part: int, present: Floats) -> None:
            by_slice[t, part] = sea.members @ present
            fished[t] += (by_fleet @ present).reshape(fished[t].shape) / at_age.slices
            tonnes[t] += (
                present @ at_age.selected_weight[month % calendar.step, part].T / (1000 * at_age.slices)
            )

        for t, month in enumerate((calendar.numbers % 12).tolist()):
            if month % calendar.step == 0:
                if self._recruitment.steepness < 1:
                    depletion = self._spawners(state, t) / ocean.dynamics.unfished_spawners[month]
                    recruits[t] *= self._recruitment.relative(depletion)
                self._recruit(state, t, recruits[t])
            numbers[t], effort[t] = state.by_sex(sea.members), effort_in(t, self._open_to_fleets(state, t))
            F = effort[t] * per_effort[t]
            by_fleet = (sea.members[:, None] * F.T).reshape(regions * fleets, -1)
            self._month(state, t, F, seen)

        fishing = _by_region(
            planned, sea.members @ effort, fished, by_slice.mean(axis=1), ocean.tagged_selectivity
        )
        return GridPopulation(
            ocean.dynamics, ocean.gears, calendar, numbers, numbers, state.by_sex(sea.members), recruits, fishing,
            effort, effort * per_effort, tonnes, fished, sea.members, by_slice,
        )  # fmt: skip


def _age(state: State) -> None:
    fish = state.numbers[:, -2:].sum(axis=0)
    females = fish @ state.females[-2:] / fish.sum() if fish.any() else state.females[-1]
    state.numbers[:, -2] += state.numbers[:, -1]
    state.numbers, state.females = np.roll(state.numbers, 1, axis=1), np.roll(state.females, 1)
    state.numbers[:, 0], state.females[-1] = 0, females


def _by_region(planned: Fishing, effort: Floats, fished: Floats, present: Floats, sizes: Floats) -> Fishing:
    """Fishing in which each region's F is that on its fish of the tagged sizes [fleet, age]."""
    weight = sizes / np.maximum(present.sum(axis=1), 1e-300)[:, None, None]
    met, fish = (fished * weight).sum(axis=3), (present[:, :, None] * weight).sum(axis=3)
    catchability = np.divide(
        met, fish * effort * planned.noise, out=planned.catchability.copy(), where=fish * effort > 0
    )
    return replace(planned, effort=effort, catchability=catchability)
