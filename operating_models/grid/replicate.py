"""One replicate of the gridded ocean. To the code that both oceans share it shows its sums by region."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from simtest.contracts.streams import Streams

from ..arrays import Floats, Ints
from ..fleets.fishing import Fishing
from ..recapture.fates import Pursued
from ..replicate import Replicate
from ..tagging.draws import Draws
from ..tagging.programme import Captures
from .expected import expected_captures
from .settings import GridSettings
from .stock import GridPopulation
from .swimming import Swim
from .waters import waters_of


class GridReplicate(Replicate):
    def __init__(self, settings: GridSettings, streams: Streams) -> None:
        self.waters = waters_of(settings)
        self.ocean, self.settings = self.waters.ocean, self.waters.ocean.settings
        self.streams = Streams(streams.seed, streams.replicate)
        self.draws = Draws(self.streams)
        self.sampling = None if settings.expected else self.draws

    @cached_property
    def population(self) -> GridPopulation:
        sea, calendar, planned = self.waters.sea, self.ocean.calendar, self._planned
        patches = np.dstack(
            [
                sea.patches(fleet, calendar.months, self.streams[f"patches/{name}"])
                for name, fleet in self.waters.settings.fleets.items()
            ]
        )
        deviations = self.settings.recruitment.deviations(calendar, self.streams["recruitment"])
        return self.waters.stock.project(
            self.ocean, planned, deviations, lambda t, fish: sea.effort(planned.effort[t], fish, patches[t])
        )

    @cached_property
    def steady(self) -> GridPopulation:
        planned, effort = self._planned, self.population.effort
        noise = np.broadcast_to(np.exp([fleet.sigma**2 / 2 for fleet in planned.fleets]), planned.noise.shape)
        return self.waters.stock.project(
            self.ocean, replace(planned, noise=noise), np.ones(len(noise)), lambda t, _: effort[t]
        )

    @property
    def fishing(self) -> Fishing:
        return self.population.fishing

    @cached_property
    def swim(self) -> Swim:
        """It has been swum once `fates` is known."""
        return Swim(self.waters, self.fish, self.population.F, self.multipliers, self.draws)

    def _pursued(self, time: Floats) -> Pursued:
        return self.swim.until(time)

    @cached_property
    def _expected(self) -> tuple[Captures, Ints]:
        return expected_captures(self.waters, self.fish, self.population.F, self.multipliers)

    @cached_property
    def captures(self) -> Captures:
        return self._expected[0] if self.settings.expected else self.fates.captures

    @property
    def capture_positions(self) -> tuple[Floats, Floats]:
        if self.settings.expected:
            (x, y), rows = self.waters.cells.centres, self._expected[1]
        else:
            rows, x, y = self.captures.fish, self.swim.x, self.swim.y
        return x[rows], y[rows]
