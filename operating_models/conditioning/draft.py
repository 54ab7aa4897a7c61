"""The settings found so far."""

import math
from dataclasses import dataclass, field
from typing import Any, cast

from simtest.contracts.fit import Fit
from simtest.contracts.observations import Observations
from simtest.contracts.operating_model import OperatingModel
from simtest.contracts.streams import Streams
from simtest.contracts.truth import Truth

from ..settings import OceanSettings

DATA = "From your data"
FITTED = "Fitted to your data"
ASSUMED = "Assumed by the fit, and made true here"
MATCHED = "Set so that the model gives the fitted values, or as many tags as you had back"


@dataclass
class Draft:
    model: OperatingModel
    data: Observations
    fit: Fit
    values: dict[str, tuple[Any, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def set(self, key: str, value: Any, origin: str) -> None:
        self.values[key] = (float(f"{value:.5g}") if isinstance(value, float) else value), origin

    def ocean(self, **changes: Any) -> OceanSettings:
        values = {key: value for key, (value, _) in self.values.items()}
        place = f"the {self.model.name} preset cannot take these data; try another --preset: "
        return cast(OceanSettings, self.model.configure(values, changes, place=place))

    def simulate(self, ocean: OceanSettings, replicate: int = 0) -> tuple[Observations, Truth]:
        return self.model(ocean, Streams(1, replicate))

    def estimates(self, quantity: str) -> dict[str, float]:
        """The fit's finite values of a quantity, by label."""
        rows = (row for row in self.fit.rows if row.quantity == quantity and math.isfinite(row.estimate))
        return {row.label: float(row.estimate) for row in rows}

    def scale_fishing(self, factor: float) -> None:
        for name, fleet in self.ocean().fleets.items():
            self.set(f"fleets.{name}.catchability", float(fleet.catchability * factor), MATCHED)
