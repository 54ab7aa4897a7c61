"""The stock through the study."""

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
    numbers: Floats  # [month, place, sex, age], at the start of the month
    final: Floats  # [place, sex, age], at the end of the last month and before any recruits
    recruits: Floats  # [month]
    fishing: Fishing  # after the fleets' response to the stock

    @cached_property
    def mean_numbers(self) -> Floats:
        """[month, place, sex, age], averaged over the month."""
        return self.dynamics.mean_numbers(self.numbers, self.fishing.F)

    @cached_property
    def vulnerable(self) -> Floats:
        """Tonnes open to each fleet [month, region, fleet], averaged over the month."""
        return self.dynamics.vulnerable(self.mean_numbers)

    @cached_property
    def catch(self) -> Floats:
        """Tonnes [month, region, fleet]."""
        return self.fishing.F / 12 * self.vulnerable

    def exposure(self) -> Floats:
        """[month, region, fleet, age]: the catch in numbers, were every fish fully selected."""
        present = self.mean_numbers[:, : self.dynamics.regions].sum(axis=2)
        return self.fishing.F[..., None] / 12 * present[:, :, None, :]


def project(
    dynamics: Dynamics, calendar: Calendar, start: Floats, planned: Fishing, deviations: Floats
) -> Population:
    """Run forward from `start`, an equilibrium [month of year, place, sex, age]."""
    fishing = planned.copy() if planned.responds else planned
    survival = None if fishing.responds else np.exp(dynamics.Z(fishing.F) / -12)
    usual = dynamics.vulnerable(start)
    stock_matters = dynamics.recruitment.steepness < 1
    unfished = dynamics.spawning_biomass(dynamics.unfished) if stock_matters else np.ones(12)
    recruits = dynamics.recruitment.by_month(calendar.step)[calendar.numbers % 12] * deviations

    history = np.empty((calendar.months, *start.shape[1:]))
    numbers = start[calendar.first % 12]
    for t, month in enumerate((calendar.numbers % 12).tolist()):
        now = history[t]
        now[...] = numbers
        if month % calendar.step == 0:
            # If all fish have just left for good, even the unfished stock has no spawners.
            if stock_matters and unfished[month]:
                recruits[t] *= dynamics.recruitment.relative(dynamics.spawning_biomass(now) / unfished[month])
            now[..., 0] = recruits[t] * dynamics.entry
        if survival is None:
            F = fishing.respond(t, dynamics.vulnerable(now), usual[month])
            numbers = dynamics.moved(now * np.exp(dynamics.Z(F) / -12), month)
        else:
            numbers = dynamics.moved(now * survival[t], month)
        if (month + 1) % calendar.step == 0:
            numbers = _aged(numbers)
    return Population(dynamics, history, numbers, recruits, fishing)


def _aged(numbers: Floats) -> Floats:
    older = np.zeros(numbers.shape)
    older[..., 1:] = numbers[..., :-1]
    older[..., -1] += numbers[..., -1]
    return older
