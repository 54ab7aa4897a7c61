"""The chances of moving from one place to another, at a month's start, within it and at its end."""

from functools import cached_property

import numpy as np
from scipy.linalg import expm

from ..arrays import Floats, Ints
from .rates import balanced, hastened, rates_behind, why_no_rates
from .settings import Movement

# Movement at any time is resolved to this many parts of a month, of about an hour each.
TICKS = 720


class Moves:
    """A regime is the usual movement, numbered 0, or one of the migrations; or else one entry of the seasons.

    The places are the regions, and a last one for absent fish if there are any.
    """

    def __init__(
        self, movement: Movement, regions: list[str], areas: Floats, step: int = 1, stepwise: bool = False
    ) -> None:
        self._migrations, self._absence = list(movement.migrations.values()), movement.absence
        self._areas, self._seasons = areas, _seasons(movement, step)
        self.places = len(regions) + bool(movement.absence.share)
        self.notes: list[str] = []
        timing = movement.timing or ("step_end" if movement.seasons else "month_end" if stepwise else None)
        self.by_step = timing in ("step_start", "step_end")

        regimes = self._regimes(movement, regions, timing, step)
        # [regime, from region, to region], over a month or, `by_step`, over a step.
        self._chances = np.array([chances for chances, _ in regimes])
        self._rates = np.zeros((len(regimes), self.places, self.places))
        self.at_start = np.tile(np.eye(self.places), (len(regimes), 1, 1))
        self._jumps = self.at_start.copy()
        for regime, (chances, rates) in enumerate(regimes):
            if timing == "step_start":
                self.at_start[regime, : len(regions), : len(regions)] = chances
            elif rates is None or timing in ("month_end", "step_end"):
                self._jumps[regime, : len(regions), : len(regions)] = chances
            else:
                self._rates[regime, : len(regions), : len(regions)] = rates

        # The months of the year to which those chances belong, and those at whose start or end fish move.
        self._moving = (
            np.arange(12) % step == (timing == "step_end") * (step - 1) if self.by_step else np.full(12, True)
        )
        self.before = self._moving & (self.at_start != np.eye(self.places)).any()
        self.after = (self.at_end != np.eye(self.places)).any(axis=(1, 2, 3))
        self.continuous, self.sudden = bool(self._rates.any()), bool(self.after.any())
        self.steady = len(regimes) == 1 and not self.by_step

    def _regimes(
        self, movement: Movement, regions: list[str], timing: str | None, step: int
    ) -> list[tuple[Floats, Floats | None]]:
        """The chances of each, and the rates a month that give them if any do."""
        given, scale = movement.matrices(regions), movement.scale
        if movement.seasons and self.by_step:
            return [(hastened(chances, scale), None) for chances in given.values()]
        regimes: list[tuple[Floats, Floats | None]] = []
        if movement.matrix is None and not movement.seasons:
            mixing = scale * _mixing(movement, self._areas)
            regimes.append((np.maximum(expm(mixing), 0), mixing))
        speed = scale / step if movement.seasons else scale
        for key, chances in given.items():
            if (rates := rates_behind(chances)) is not None:
                regimes.append((chances if speed == 1 else np.maximum(expm(speed * rates), 0), speed * rates))
                continue
            regimes.append((hastened(chances, scale), None))
            if timing is None:
                self.notes.append(f"Under {key} fish move only at month ends: {why_no_rates(chances)}.")
        return (
            [(np.linalg.matrix_power(chances, step), None) for chances, _ in regimes]
            if self.by_step
            else regimes
        )

    def in_month(self, month: Ints, age: Floats) -> Floats:
        """The chances [..., from region, to region] over a month counted from January, whenever in it fish move."""
        chances = self._chances[self.regime(month, age)]
        return np.where(self._moving[month % 12][..., None, None], chances, np.eye(chances.shape[-1]))

    def regime(self, month: Ints | int, age: Floats) -> Ints:
        """That of fish of some ages, in a month counted from January."""
        if self._seasons is not None:
            ages, regimes = self._seasons
            return regimes[month % 12, np.maximum(np.searchsorted(ages, age, side="right") - 1, 0)]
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
        chances[~self._moving] = np.eye(self.places)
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


def _seasons(movement: Movement, step: int) -> tuple[Floats, Ints] | None:
    """The ages at which any entry begins, and the regime [month of year, age]. An entry holds until the next."""
    if not movement.seasons:
        return None
    months = sorted(movement.seasons)
    ages = np.unique([age for by_age in movement.seasons.values() for age in by_age])
    rows, numbered = [], 0
    for month in months:
        own = sorted(movement.seasons[month])
        rows.append(numbered + np.maximum(np.searchsorted(own, ages, side="right") - 1, 0))
        numbered += len(own)
    # Before the first month that is listed, the last of the year before holds.
    return ages, np.array(rows)[np.searchsorted(months, np.arange(12) // step * step + 1, side="right") - 1]


def _mixing(movement: Movement, areas: Floats) -> Floats:
    """Rates per month that balance when every region holds fish in proportion to its size."""
    if movement.layout == "all":
        return balanced(np.tile(areas, (len(areas), 1))) * movement.rate / 12
    neighbours = np.eye(len(areas), k=1) + np.eye(len(areas), k=-1)
    return balanced(neighbours * areas / (areas + areas[:, None])) * movement.rate / 12
