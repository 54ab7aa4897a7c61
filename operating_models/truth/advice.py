"""True yield per recruit, MSY and stock status, from the stock's own equilibrium."""

import math
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from simtest.contracts.truth import Curve

from ..arrays import Floats
from ..replicate import Replicate
from .labels import Quantities, number

RECENT_MONTHS = 36
RECRUIT_LENGTH = 42.5  # cm
MULTIPLIERS = (0.01, 100.0)  # beyond these there is taken to be no MSY


def quantities(replicate: Replicate) -> Quantities:
    advice = Advice(replicate)
    return {
        "MSY": lambda: advice.at_MSY[0],
        "F_multiplier": lambda: advice.multiplier,
        "spawning_biomass_ratio": lambda: float(replicate.population.spawning_biomass[-1]) / advice.at_MSY[1],
        "yield_per_recruit": Curve(advice.yield_per_recruit, [""]),
    }


class Advice:
    def __init__(self, replicate: Replicate) -> None:
        self._replicate, self._ocean = replicate, replicate.ocean

    @cached_property
    def _recent_F(self) -> Floats:
        """[month of year, region, gear], the same in every month."""
        F = self._replicate.F[-RECENT_MONTHS:].mean(axis=0)
        return np.broadcast_to(F, (12, *F.shape))

    def _settled(self, multiplier: float) -> tuple[float, float]:
        """Equilibrium under a multiple of recent F: yearly catch, and spawners in the season the study ends."""
        dynamics, F = self._ocean.fine_dynamics, multiplier * self._recent_F
        numbers, end = dynamics.equilibrium(F), int(self._ocean.calendar.numbers[-1] + 1) % 12
        fished = [dynamics.at_month_start(numbers[m], m) for m in range(12)]
        vulnerable = [dynamics.vulnerable(dynamics.present(fished[m], F[m], m), m) for m in range(12)]
        return float((F / 12 * vulnerable).sum()), float(dynamics.spawning_biomass(numbers[end], end))

    @cached_property
    def multiplier(self) -> float:
        """NaN where the catch has no peak."""
        grid = np.log(np.geomspace(*MULTIPLIERS, 9))
        # A coarse look first, since a collapsed stock is flat and would mislead the search.
        best = int(np.argmax([self._settled(math.exp(x))[0] for x in grid]))
        limits = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        found = minimize_scalar(
            lambda x: -self._settled(math.exp(x))[0], bounds=limits, options={"xatol": 1e-4}
        )
        return math.exp(found.x) if found.fun < 0 and grid[0] + 0.01 < found.x < grid[-1] - 0.01 else math.nan

    @cached_property
    def at_MSY(self) -> tuple[float, float]:
        return (math.nan, math.nan) if math.isnan(self.multiplier) else self._settled(self.multiplier)

    def yield_per_recruit(self, label: str) -> float:
        """From the cohort's equilibrium under the tagging period's mean F, with recruitment held constant."""
        choices = {"recruit": RECRUIT_LENGTH, "multiplier": 1.0, "entry": 0.0}
        for part in filter(None, label.split("/")):
            name, _, value = part.partition("=")
            if name not in choices or math.isnan(number(value)):
                return math.nan
            choices[name] = number(value)
        return _per_recruit(self._replicate, **choices)


def _per_recruit(replicate: Replicate, recruit: float, multiplier: float, entry: float) -> float:
    ocean, growth = replicate.ocean, replicate.settings.growth
    at_age = ocean.fine_dynamics.at_age
    if recruit >= growth.largest:
        return math.nan
    # The stock's F on an age class: that of each place, weighted by the fish that were in it.
    months = slice(ocean.programme.first_month, None)
    present = replicate.population.present[months].mean(axis=1)
    total = present.sum(axis=1, keepdims=True)
    spread = np.where(
        total > 0, present / np.where(total > 0, total, 1), ocean.dynamics.entry.sum(axis=1)[:, None]
    )
    F = np.einsum("trf,tra->fa", replicate.F[months], spread[:, : len(ocean.regions)]) / len(present)
    loss, gain = (
        multiplier * at_age.through_life(F * by_fleet).sum(axis=0)
        for by_fleet in (at_age.selectivity, at_age.selected_weight)
    )

    first = max(float(growth.age(recruit)), 0.0)
    fished_from = math.inf if entry >= growth.largest else float(growth.age(max(entry, recruit)))
    edges = np.unique([*at_age.edges, first, min(max(fished_from, 0), at_age.edges[-1])])
    edges = edges[edges >= first]
    years, middle = np.diff(edges), (edges[:-1] + edges[1:]) / 2
    part, fished = np.searchsorted(at_age.edges, middle) - 1, middle > fished_from
    Z = (at_age.through_life(at_age.M)[:, part] + ocean.dynamics.emigration + fished * loss[part]) * years
    females = at_age.females(np.array(first))
    summed = np.cumsum(np.pad(Z[:, :-1], ((0, 0), (1, 0))), axis=1)
    alive = np.array([[females], [1 - females]]) * np.exp(-summed)
    return float(np.sum(alive * -np.expm1(-Z) / Z * years * fished * gain[part]))
