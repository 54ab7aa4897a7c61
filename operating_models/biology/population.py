"""The stock through the study."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..fleets.fishing import Fishing
from ..fleets.gears import Gears
from ..timeline import Calendar
from .dynamics import Dynamics


@dataclass(frozen=True)
class Start:
    """What is known of the stock before any draw."""

    numbers: Floats  # [place, sex, age]
    moves_first: bool  # False if they are taken to have made the first step's move
    recruits: Floats  # [month, place]: NaN where they follow from the spawners
    usual: (
        Floats | None
    )  # the equilibrium [month of year, place, sex, age], if any fleet responds to the stock


@dataclass(frozen=True)
class Population:
    dynamics: Dynamics
    gears: Gears
    calendar: Calendar
    counted: Floats  # [month, place, sex, age], at the start of the month
    numbers: Floats  # the same, after any move that is made then
    final: Floats  # [place, sex, age], at the end of the last month and before any recruits
    recruits: Floats  # [month]
    fishing: Fishing  # after the fleets' response to the stock

    def _by_month(self) -> Iterator[tuple[int, slice]]:
        """Each month of the year that the study has, and its rows."""
        for row, number in enumerate(self.calendar.numbers[:12].tolist()):
            yield number % 12, slice(row, None, 12)

    @cached_property
    def F_by_gear(self) -> Floats:
        """[month, region, gear]"""
        return self.gears.spread(self.fishing.F, self.calendar.numbers)

    @cached_property
    def present(self) -> Floats:
        """Mean numbers of both sexes [month, slice, place, age]."""
        months, places, _, ages = self.numbers.shape
        present = np.empty((months, self.dynamics.at_age.slices, places, ages))
        for month, rows in self._by_month():
            present[rows] = self.dynamics.present(self.numbers[rows], self.F_by_gear[rows], month)
        return present

    @cached_property
    def vulnerable(self) -> Floats:
        """Tonnes open to each fleet [month, region, fleet], averaged over the month."""
        tonnes = np.empty(self.F_by_gear.shape)
        for month, rows in self._by_month():
            tonnes[rows] = self.dynamics.vulnerable(self.present[rows], month)
        return self.gears.picked(tonnes, self.calendar.numbers)

    @cached_property
    def catch(self) -> Floats:
        """Tonnes [month, region, fleet]."""
        return self.fishing.F / 12 * self.vulnerable

    def catch_at_length(self, selected: Floats) -> Floats:
        """Fish [month, region, fleet, length class], from `AtAge.selected_at_length`."""
        F, step = self.F_by_gear, self.dynamics.step
        caught = np.empty((*F.shape, selected.shape[-1]))
        for month, rows in self._by_month():
            present = self.present[rows, :, : self.dynamics.regions]
            caught[rows] = np.tensordot(present, selected[month % step], ((1, 3), (0, 1)))
        caught *= F[..., None] / (12 * self.dynamics.at_age.slices)
        return np.add.reduceat(caught, np.unique(self.gears.fleet, return_index=True)[1], axis=2)

    def total(self, per_fish: Floats) -> Floats:
        """The sum of a value [phase, age] over the fish at the start of each month [month, place]."""
        phase = self.calendar.numbers % self.dynamics.step
        return self._as_counted(np.einsum("tpsa,ta->tp", self.counted, per_fish[phase]))

    def _as_counted(self, monthly: Floats) -> Floats:
        """Fish that put on a step's growth all at once are counted as it begins, since later they only die."""
        if not self.dynamics.at_age.stepwise:
            return monthly
        return monthly[np.arange(len(monthly)) // self.dynamics.step * self.dynamics.step]

    @cached_property
    def spawning_biomass(self) -> Floats:
        """Tonnes at the start of each month, and lastly at the study's end."""
        months = self.calendar.first + np.arange(self.calendar.months + 1)
        numbers = np.concatenate([self.counted, self.final[None]])
        return self._as_counted(self.dynamics.spawning_biomass(numbers, months))


def project(
    dynamics: Dynamics, gears: Gears, calendar: Calendar, start: Start, planned: Fishing, deviations: Floats
) -> Population:
    """Run the stock forward. `deviations` multiply each month's recruits."""
    fishing, responds = planned.copy() if planned.responds else planned, planned.responds
    F, in_use = gears.spread(fishing.F, calendar.numbers), gears.in_use(calendar.numbers)
    # Where nothing that happens within a month depends on the numbers, all months are worked out at once.
    survival = None if responds or dynamics.moves.continuous else dynamics.survival(F, calendar.numbers)
    usual = [
        dynamics.vulnerable_at_start(dynamics.at_month_start(numbers, month), month)
        for month, numbers in enumerate(() if start.usual is None else start.usual)
    ]
    unfished = dynamics.unfished_spawners if dynamics.recruitment.steepness < 1 else None
    recruits, stated = (
        dynamics.recruits[calendar.numbers % 12] * deviations[:, None],
        np.isfinite(start.recruits),
    )

    numbers = start.numbers
    counted = np.empty((calendar.months, *numbers.shape))
    history = np.empty_like(counted) if dynamics.moves.before.any() else counted
    for t, month in enumerate((calendar.numbers % 12).tolist()):
        now = counted[t]
        now[...] = numbers
        if month % calendar.step == 0:
            # If all fish have just left for good, even the unfished stock has no spawners.
            if unfished is not None and unfished[month]:
                depletion = dynamics.spawning_biomass(now, month) / unfished[month]
                recruits[t] *= dynamics.recruitment.relative(float(depletion))
            np.copyto(recruits[t], start.recruits[t], where=stated[t])
            now[..., 0] = recruits[t, :, None] * dynamics.sexes
        if history is not counted:
            history[t] = now = dynamics.at_month_start(now, month) if t or start.moves_first else now
        if responds:
            own = in_use[t]
            open_to = dynamics.vulnerable_at_start(now, month)
            F[t][:, own] = fishing.respond(t, open_to[:, own], usual[month][:, own])
        if survival is None:
            numbers = dynamics.month_later(now, F[t], month)
        else:
            numbers = dynamics.at_month_end(now * survival[t], month)
        if (month + 1) % calendar.step == 0:
            numbers = _aged(numbers)
    return Population(dynamics, gears, calendar, counted, history, numbers, recruits.sum(axis=1), fishing)


def _aged(numbers: Floats) -> Floats:
    older = np.zeros(numbers.shape)
    older[..., 1:] = numbers[..., :-1]
    older[..., -1] += numbers[..., -1]
    return older
