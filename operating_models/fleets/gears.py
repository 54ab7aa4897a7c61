"""A gear is a fleet with one of the selectivities that it has over time."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Floats, Ints
from ..setting_types import period_of
from .selectivity import Selectivity
from .settings import Fleet


class Gears:
    """Where no fleet's selectivity changes, the gears are the fleets. `months` are month numbers."""

    def __init__(self, fleets: Iterable[Fleet]) -> None:
        self.selectivities: list[Selectivity] = []
        self._changes: list[tuple[list[int], Ints]] = []
        owners: list[int] = []
        for number, fleet in enumerate(fleets):
            periods = sorted(fleet.selectivity_from, key=period_of)
            in_turn = [fleet.selectivity, *(fleet.selectivity_from[period] for period in periods)]
            firsts, own = np.unique([in_turn.index(gear) for gear in in_turn], return_inverse=True)
            self._changes.append(([period_of(period)[0] for period in periods], len(owners) + own))
            self.selectivities += [in_turn[first] for first in firsts]
            owners += [number] * len(firsts)
        self.fleet = np.array(owners)  # [gear]
        self.steady = len(owners) == len(self._changes)

    def in_use(self, months: Ints) -> Ints:
        """[month, fleet]"""
        return np.column_stack(
            [gears[np.searchsorted(starts, months, side="right")] for starts, gears in self._changes]
        )

    def spread(self, F: Floats, months: Ints) -> Floats:
        """F [month, region, fleet] by gear. One that is not in use has none."""
        if self.steady:
            return F
        used = self.in_use(months)[:, self.fleet] == np.arange(len(self.fleet))
        return F[..., self.fleet] * used[:, None]

    def picked(self, values: Floats, months: Ints) -> Floats:
        """Values [month, region, gear] by fleet: those of the gear in use."""
        return values if self.steady else np.take_along_axis(values, self.in_use(months)[:, None], axis=2)
