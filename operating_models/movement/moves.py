"""The chances of moving from one place to another, within a month and at its end."""

from functools import cached_property

import numpy as np
from scipy.linalg import expm

from ..arrays import Floats, Ints
from .rates import balanced, rates_behind, why_no_rates
from .settings import Movement

# Movement at any time is resolved to this many parts of a month, of about an hour each.
TICKS = 720


class Moves:
    """A regime is the usual movement, numbered 0, or one of the migrations.

    The places are the regions, and a last one for absent fish if there are any.
    """

    def __init__(self, movement: Movement, regions: list[str], areas: Floats) -> None:
        self._migrations, self._absence, self._areas = (
            list(movement.migrations.values()),
            movement.absence,
            areas,
        )
        self.places = len(regions) + bool(movement.absence.share)
        self.notes: list[str] = []

        regimes: list[tuple[Floats, Floats | None]] = []
        if movement.matrix is None:
            mixing = _mixing(movement, areas)
            regimes.append((np.maximum(expm(mixing), 0), mixing))
        for key, chances in movement.matrices(regions).items():
            regimes.append((chances, rates_behind(chances)))
            if regimes[-1][1] is None and movement.timing is None:
                self.notes.append(f"Under {key} fish move only at month ends: {why_no_rates(chances)}.")
        self.monthly = np.array([chances for chances, _ in regimes])  # [regime, from region, to region]

        self._rates = np.zeros((len(regimes), self.places, self.places))
        self._jumps = np.tile(np.eye(self.places), (len(regimes), 1, 1))
        for regime, (chances, rates) in enumerate(regimes):
            if rates is None or movement.timing == "month_end":
                self._jumps[regime, : len(regions), : len(regions)] = chances
            else:
                self._rates[regime, : len(regions), : len(regions)] = rates
        self.continuous = bool(self._rates.any())
        self.sudden = bool((self.at_end != np.eye(self.places)).any())

    def regime(self, month: Ints | int, age: Floats) -> Ints:
        """That of fish of some ages, in a month counted from January."""
        regime = np.zeros(np.broadcast(month, age).shape, dtype=np.int64)
        for number, migration in enumerate(self._migrations, 1):
            in_season = np.isin(np.arange(1, 13), migration.months)[month % 12]
            regime[in_season & (age >= migration.ages[0]) & (age <= migration.ages[1])] = number
        return regime

    @cached_property
    def within(self) -> Floats:
        """[regime, ticks, from, to]: the chances over any part of a month."""
        tick = np.maximum(expm(self._rates / TICKS), 0)
        powers = [np.broadcast_to(np.eye(self.places), tick.shape)]
        for _ in range(TICKS):
            powers.append(powers[-1] @ tick)
        chances = np.stack(powers, axis=1)
        return chances / chances.sum(axis=3, keepdims=True)

    @cached_property
    def at_end(self) -> Floats:
        """[month of year, regime, from, to]. What a row lacks of one leaves the stock for good."""
        chances, absence = np.tile(self._jumps, (12, 1, 1, 1)), self._absence
        if absence.share:
            # A move at the start of one month is made at the end of the month before.
            leaving, returning = chances[absence.leave_month - 2], chances[absence.return_month - 2]
            leaving[:, :-1, :-1] *= 1 - absence.share
            leaving[:, :-1, -1] = absence.share
            returning[:, -1] = [*(absence.return_share * self._areas), 0]
        return chances


def ticks_between(start: Floats, stop: Floats) -> Ints:
    """For two times in one month. The ticks of a month's parts add up to those of the whole."""
    return (np.rint(stop * TICKS) - np.rint(start * TICKS)).astype(np.int64)


def _mixing(movement: Movement, areas: Floats) -> Floats:
    """Rates per month that balance when every region holds fish in proportion to its size."""
    if movement.layout == "all":
        return balanced(np.tile(areas, (len(areas), 1))) * movement.rate / 12
    neighbours = np.eye(len(areas), k=1) + np.eye(len(areas), k=-1)
    return balanced(neighbours * areas / (areas + areas[:, None])) * movement.rate / 12
