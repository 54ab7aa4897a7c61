"""Whatever follows from the grid's settings alone, worked out once for all replicates."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Bools
from ..ocean import Ocean
from ..tagging.programme import Programme
from .settings import GridSettings
from .stock import Stock

# The stock's equilibrium takes as long as a replicate, and these sections leave it as it is.
_NOT_OF_THE_STOCK = {"tag_types", "taggers", "mixing", "schools", "reporting", "reporting_effects", "seeding"}
_NOT_OF_THE_STOCK |= {"releases", "observation", "tracks", "samples", "expected_slices", "programmes"}


class Waters:
    def __init__(self, settings: GridSettings) -> None:
        if settings.expected and not settings.keep_process_noise:
            fleets = {name: fleet.without_noise() for name, fleet in settings.fleets.items()}
            settings = settings.model_copy(update={"fleets": fleets})
        self.settings, self.sea = settings, settings.seascape
        self.cells, self.ocean = self.sea.cells, Ocean(settings.by_region())

        batches, ocean = settings.batches, self.ocean
        self.lon, self.lat = np.array([(batch.lon, batch.lat) for batch in batches]).T  # [batch]
        self.x, self.y = self.cells.position(self.lon, self.lat)
        # A fish's luck goes with its point, so that it stays the same when other points change.
        by_point = [replace(batch, region=f"{batch.lon % 360:.4f}/{batch.lat:.4f}") for batch in batches]
        points = list({batch.region for batch in by_point})
        ocean.programme.key = Programme(
            list(by_point), ocean.calendar, points, ocean.tag_types, ocean.programme.sizes
        ).key

    @cached_property
    def tracked(self) -> Bools:
        """[batch]"""
        return np.isin(self.ocean.tag_types, self.settings.tracks.tag_types)[self.ocean.programme.tag_type]

    @cached_property
    def stock(self) -> Stock:
        key = self.sea, self.settings.model_dump_json(exclude=_NOT_OF_THE_STOCK)
        stock = _stocks.pop(key, None) or Stock(self.sea, self.ocean)
        _stocks[key] = stock
        if len(_stocks) > 4:
            del _stocks[next(iter(_stocks))]
        return stock

    @property
    def notes(self) -> tuple[str, ...]:
        added = self.sea.flow.false_diffusion
        coarse = (
            f"Fish drift so fast that the ocean's cells add {added:.0%} to the stock's diffusion, and none to "
            "that of tagged individuals; use a smaller ocean.cell_degrees."
        )
        far = tuple(
            f"fleets.{name}.patches.centre is far from this ocean, so the fleet crowds into the nearest cells."
            for name, fleet in self.settings.fleets.items()
            if fleet.patches.centre
            and self.cells.km_from(*fleet.patches.centre).min() > 2 * fleet.patches.reach_km
        )
        return self.sea.habitat.notes + (coarse,) * (added > 0.1) + far


_stocks: dict[object, Stock] = {}
_recent: list[tuple[GridSettings, Waters]] = []


def waters_of(settings: GridSettings) -> Waters:
    if not _recent or _recent[0][0] is not settings:
        _recent[:] = [(settings, Waters(settings))]
    return _recent[0][1]
