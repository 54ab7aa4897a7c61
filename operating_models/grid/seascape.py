"""The sea with its flow, its regions and the fleets' grounds: all that does not depend on the fish's biology."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array, eye_array

from simtest.contracts.settings import refusal

from ..arrays import Floats
from .flow import Flow
from .habitat import Habitat
from .sections import Box, PatchyFleet, Swimming


class Seascape:
    def __init__(
        self,
        habitat: Habitat,
        swimming: Swimming,
        regions: Mapping[str, Box],
        fleets: Mapping[str, PatchyFleet],
    ) -> None:
        self.habitat, self.cells, self.flow = habitat, habitat.cells, Flow(habitat, swimming)
        self.fleets, self.regions = list(fleets.values()), list(regions) or ["all"]
        self._stencils: dict[tuple[int, float], csr_array] = {}
        self._yearlings: dict[int, Floats] = {}

        inside = np.array([self.cells.within(box) for box in regions.values() or [Box.model_validate({})]])
        if not inside.any(axis=0).all():
            lon, lat = (each[inside.any(axis=0).argmin()] for each in self.cells.lon_lat(*self.cells.centres))
            cause = (
                f"none holds the sea at lon {lon:g}, lat {lat:g}; a last one without limits takes the rest"
            )
            raise refusal("regions", cause)
        self.region = inside.argmax(axis=0)  # [cell]
        self.members = 1.0 * (self.region == np.arange(len(inside))[:, None])  # [region, cell]
        self.areas = self.members @ self.cells.area
        for name, area in zip(self.regions, self.areas, strict=True):
            if not area:
                raise refusal(f"regions.{name}", "holds no sea of its own; change it, or use regions.only")

        self._grounds = np.zeros((len(self.region), len(fleets)))  # in logs
        for index, fleet in enumerate(self.fleets):
            if fleet.patches.centre:
                km = self.cells.km_from(*fleet.patches.centre)
                self._grounds[:, index] = -((km / fleet.patches.reach_km) ** 2) / 2

    def moved(self, numbers: Floats, t: int, months: float) -> Floats:
        """Numbers [cell, ...] some time later, under the habitat of month `t` of the study."""
        steps = self.flow.steps_in(months)
        key = int(self.habitat.field_of(np.array(t))), months / steps
        if key not in self._stencils:
            self._stencils[key] = csr_array(eye_array(len(self.region)) + self.flow.rates[key[0]] * key[1])
        for _ in range(steps):
            numbers = self._stencils[key] @ numbers
        return numbers

    def yearlings(self, t: int) -> Floats:
        """Where the unfished recruits of a year before month `t` now are. They lag behind the seasons."""
        if t not in self._yearlings:
            fish = self.flow.at_rest[self.habitat.field_of(np.array(t - 12))]
            for month in range(t - 12, t):
                fish = self.moved(fish, month, 1)
            self._yearlings[t] = fish
        return self._yearlings[t]

    def effort(
        self, planned: Floats, fish: Floats, patches: Floats | float = 0.0, cut: bool = True
    ) -> Floats:
        """Share each fleet's effort [region, fleet] among the cells, given the fish open to it [cell, fleet].

        The effort planned for a region is one more weight on its cells, so only a fleet's total is kept.
        """
        area = self.cells.area[:, None]
        follows = [fleet.effort.follows_fish for fleet in self.fleets]
        draw = self._grounds + patches + follows * np.log(np.maximum(fish / area, 1e-300))
        with np.errstate(divide="ignore"):
            draw += np.log(planned / self.areas[:, None])[self.region]
        effort = np.zeros(draw.shape)
        for index in np.flatnonzero(planned.any(axis=0)):
            own, left_out = draw[:, index], int((1 - self.fleets[index].patches.cover) * len(draw)) * cut
            weight = area[:, 0] * np.exp(own - own.max()) * (own >= np.partition(own, left_out)[left_out])
            effort[:, index] = planned[:, index].sum() * weight / weight.sum()
        return effort

    def patches(self, fleet: PatchyFleet, months: int, generator: np.random.Generator) -> Floats:
        """[month, cell]: log effort's departures, smooth in space and lasting in time."""
        cells, patches = self.cells, fleet.patches
        if not patches.sigma:
            return np.zeros((months, len(self.region)))

        def smoother(size: int, km: float, wraps: bool) -> Floats:
            apart = np.abs(np.arange(size) - np.arange(size)[:, None])
            kernel = np.exp(
                -((km * np.minimum(apart, size - apart if wraps else apart) / patches.size_km) ** 2)
            )
            return kernel / np.linalg.norm(kernel, axis=1, keepdims=True)

        rows, columns = cells.sea.shape
        wide = cells.km * float(cells.squeeze(cells.centres[1]).mean())
        noise = generator.standard_normal((months, rows, columns))
        fields = (smoother(rows, cells.km, False) @ noise @ smoother(columns, wide, cells.wraps).T)[
            :, cells.sea
        ]
        kept = np.exp(-1 / (12 * patches.duration)) if patches.duration else 0.0
        for month in range(1, months):
            fields[month] = kept * fields[month - 1] + (1 - kept**2) ** 0.5 * fields[month]
        return patches.sigma * fields
