"""The stock through the study."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..fleets.fishing import Fishing
from ..timeline import Calendar
from .dynamics import Dynamics


@dataclass(frozen=True)
class Population:
    dynamics: Dynamics
    calendar: Calendar
    numbers: Floats  # [month, place, sex, age], at the start of the month
    final: Floats  # [place, sex, age], at the end of the last month and before any recruits
    recruits: Floats  # [month]
    fishing: Fishing  # after the fleets' response to the stock

    def _by_month(self) -> Iterator[tuple[int, slice]]:
        """Each month of the year that the study has, and its rows."""
        for row, number in enumerate(self.calendar.numbers[:12].tolist()):
            yield number % 12, slice(row, None, 12)

    @cached_property
    def present(self) -> Floats:
        """Mean numbers of both sexes [month, slice, place, age]."""
        months, places, _, ages = self.numbers.shape
        present = np.empty((months, self.dynamics.at_age.slices, places, ages))
        F = self.fishing.F
        for month, rows in self._by_month():
            present[rows] = self.dynamics.present(self.numbers[rows], F[rows], month)
        return present

    @cached_property
    def vulnerable(self) -> Floats:
        """Tonnes open to each fleet [month, region, fleet], averaged over the month."""
        tonnes = np.empty(self.fishing.effort.shape)
        for month, rows in self._by_month():
            tonnes[rows] = self.dynamics.vulnerable(self.present[rows], month)
        return tonnes

    @cached_property
    def catch(self) -> Floats:
        """Tonnes [month, region, fleet]."""
        return self.fishing.F / 12 * self.vulnerable

    def catch_at_length(self, selected: Floats) -> Floats:
        """Fish [month, region, fleet, length class], from `AtAge.selected_at_length`."""
        F, step = self.fishing.F, self.dynamics.step
        caught = np.empty((*F.shape, selected.shape[-1]))
        for month, rows in self._by_month():
            present = self.present[rows, :, : self.dynamics.regions]
            caught[rows] = np.tensordot(present, selected[month % step], ((1, 3), (0, 1)))
        return caught * F[..., None] / (12 * self.dynamics.at_age.slices)

    def total(self, per_fish: Floats) -> Floats:
        """The sum of a value [phase, age] over the fish at the start of each month [month, place]."""
        return np.einsum("tpsa,ta->tp", self.numbers, per_fish[self.calendar.numbers % self.dynamics.step])

    @cached_property
    def spawning_biomass(self) -> Floats:
        """Tonnes at the start of each month, and lastly at the study's end."""
        months = self.calendar.first + np.arange(self.calendar.months + 1)
        return self.dynamics.spawning_biomass(np.concatenate([self.numbers, self.final[None]]), months)


def project(
    dynamics: Dynamics, calendar: Calendar, start: Floats, planned: Fishing, deviations: Floats
) -> Population:
    """Run forward from `start`, an equilibrium [month of year, place, sex, age]."""
    fishing = planned.copy() if planned.responds else planned
    F, responds = fishing.F, fishing.responds
    # Where nothing that happens within a month depends on the numbers, all months are worked out at once.
    survival = None if responds or dynamics.moves.continuous else dynamics.survival(F, calendar.numbers)
    usual = [dynamics.vulnerable_at_start(start[month], month) for month in range(12 * responds)]
    unfished = dynamics.unfished_spawners if dynamics.recruitment.steepness < 1 else None
    recruits = dynamics.recruitment.by_month(calendar.step)[calendar.numbers % 12] * deviations

    history = np.empty((calendar.months, *start.shape[1:]))
    numbers = start[calendar.first % 12]
    for t, month in enumerate((calendar.numbers % 12).tolist()):
        now = history[t]
        now[...] = numbers
        if month % calendar.step == 0:
            # If all fish have just left for good, even the unfished stock has no spawners.
            if unfished is not None and unfished[month]:
                depletion = dynamics.spawning_biomass(now, month) / unfished[month]
                recruits[t] *= dynamics.recruitment.relative(float(depletion))
            now[..., 0] = recruits[t] * dynamics.entry
        if responds:
            F[t] = fishing.respond(t, dynamics.vulnerable_at_start(now, month), usual[month])
        if survival is None:
            numbers = dynamics.month_later(now, F[t], month)
        else:
            numbers = dynamics.at_month_end(now * survival[t], month)
        if (month + 1) % calendar.step == 0:
            numbers = _aged(numbers)
    return Population(dynamics, calendar, history, numbers, recruits, fishing)


def _aged(numbers: Floats) -> Floats:
    older = np.zeros(numbers.shape)
    older[..., 1:] = numbers[..., :-1]
    older[..., -1] += numbers[..., -1]
    return older
