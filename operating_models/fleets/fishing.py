"""The effort and F of one replicate: F = catchability × effort × lognormal noise."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from simtest.contracts.streams import Streams

from ..arrays import Floats
from .effort import Pattern
from .settings import Fleet


@dataclass(frozen=True)
class Fishing:
    """Arrays are [month, region, fleet]."""

    fleets: list[Fleet]
    areas: Floats
    effort: Floats
    catchability: Floats  # F per year from a unit of effort, with the vessels' power and without the noise
    noise: Floats
    class_shares: list[Floats]  # for each fleet [month, region, class]

    @property
    def F(self) -> Floats:
        """Per year, at full selectivity."""
        return self.effort * self.catchability * self.noise

    @property
    def responds(self) -> bool:
        return any(fleet.responds for fleet in self.fleets)

    def copy(self) -> Self:
        return replace(self, effort=self.effort.copy(), catchability=self.catchability.copy())

    def respond(self, t: int, biomass: Floats, usual: Floats) -> Floats:
        """Adjust month `t` to the biomass [region, fleet] open to each fleet, and return its F."""
        effort, catchability = self.effort[t], self.catchability[t]
        for index, fleet in enumerate(self.fleets):
            present = biomass[:, index]
            if fleet.effort.follows_fish:
                drawn = effort[:, index] * (present / self.areas) ** fleet.effort.follows_fish
                if drawn.any():
                    effort[:, index] = effort[:, index].sum() * drawn / drawn.sum()
            if fleet.hyperstability:
                stocked = (present > 0) & (usual[:, index] > 0)
                catchability[stocked, index] *= (
                    present[stocked] / usual[stocked, index]
                ) ** -fleet.hyperstability
        return effort * catchability * self.noise[t]


def draw_fishing(
    fleets: dict[str, Fleet], patterns: list[Pattern], areas: Floats, streams: Streams
) -> Fishing:
    """Each fleet draws from its own streams, month by month, so that a longer study begins the same."""
    shape = patterns[0].effort.shape

    def lognormal(process: str, sigma: float | Floats) -> Floats:
        return np.exp(sigma * streams[process].standard_normal(shape)) if np.any(sigma) else np.ones(shape)

    effort, catchability, noise, class_shares = [], [], [], []
    for (name, fleet), planned in zip(fleets.items(), patterns, strict=True):
        share = np.repeat(planned.class_shares[:, None, :], shape[1], axis=1)
        for index, (label, vessels) in enumerate(fleet.vessel_classes.items()):
            share[..., index] *= lognormal(f"effort/{name}/{label}", vessels.sigma)
            share[..., index] *= streams[f"idle/{name}/{label}"].random(shape) >= vessels.idle
        share /= share.sum(axis=2, keepdims=True)
        drift = np.zeros(shape[0])
        if fleet.catchability_drift:
            steps = streams[f"drift/{name}"].standard_normal(shape[0] - 1)
            drift[1:] = np.cumsum(steps) * fleet.catchability_drift / 12**0.5
        effort.append(planned.effort * lognormal(f"effort/{name}", planned.effort_sigma))
        catchability.append(planned.catchability * np.exp(drift)[:, None] * (share @ planned.power))
        noise.append(lognormal(f"catchability/{name}", fleet.sigma)[planned.interval])
        class_shares.append(share)
        if fleet.F:  # then the noise is in the effort that it took
            F = planned.F
            effort[-1] = np.divide(F, catchability[-1] * noise[-1], out=np.zeros(shape), where=F > 0)
    return Fishing(
        list(fleets.values()),
        areas,
        np.dstack(effort),
        np.dstack(catchability),
        np.dstack(noise),
        class_shares,
    )
