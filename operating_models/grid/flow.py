"""How fish move: they diffuse, drift up their preference H, and are carried by the current u.

    velocity = D ∇H + u,    H = − Σ (covariate − preferred)² / (2 width²)

So without a current their density at rest is exp(H). The stock follows this by rates between neighbouring
cells, and a tagged fish by small random steps. Rates are per month.
"""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.special import exprel

from simtest.units import DAYS_PER_YEAR

from ..arrays import Floats, Ints
from .cells import EARTH_KM
from .habitat import CURRENTS, Habitat
from .sections import Swimming

_KM_PER_MONTH = 86.4 * DAYS_PER_YEAR / 12  # at 1 m/s
_LONGEST_STEP = 1 / 8  # of a month, for a tagged fish


class Flow:
    def __init__(self, habitat: Habitat, swimming: Swimming) -> None:
        self.cells, self.D = habitat.cells, swimming.diffusion / 12
        none = np.zeros_like(next(iter(habitat.fields.values())))
        self.H = none.copy()  # [field, row, column]
        for name, liked in swimming.preference.items():
            self.H -= ((habitat.fields[name] - liked.preferred) / liked.width) ** 2 / 2
        self.current = [
            swimming.carried * _KM_PER_MONTH * habitat.fields.get(name, none) for name in CURRENTS
        ]

    @cached_property
    def at_rest(self) -> Floats:
        """[field, cell]: the share of the fish in each cell, were the field to last and the water still."""
        H = self.H[:, self.cells.sea]
        fish = self.cells.area * np.exp(H - H.max(axis=1, keepdims=True))
        return fish / fish.sum(axis=1, keepdims=True)

    @cached_property
    def _links(self) -> tuple[Ints, Ints, Floats, Floats]:
        """From and to which cell, the rate of diffusion alone, and the rise [field, link] that fish follow."""
        cells, y, H = self.cells, self.cells.centres[1], self.H[:, self.cells.sea]
        parts = []
        for east, north in ((1, 0), (-1, 0), (0, 1), (0, -1)):
            start, end = cells.neighbours(east, north)
            squeeze = cells.squeeze(y[start])
            km = cells.km * (squeeze if east else np.ones(len(start)))
            side = 1.0 if east else cells.squeeze(y[start] + north / 2) / squeeze
            along = (east * self.current[0] + north * self.current[1])[:, cells.sea]
            rise = H[:, end] - H[:, start] + (along[:, start] + along[:, end]) / 2 * km / self.D
            parts.append((start, end, self.D * side / km**2, rise))
        start, end, rate, rise = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        return start, end, rate, rise

    @cached_property
    def rates(self) -> list[csr_array]:
        """[to, from] for each field. Scharfetter & Gummel's (1969) rates make the density at rest exact."""
        start, end, plain, rise = self._links
        shape = (len(self.cells.area),) * 2
        between = [coo_array((rate, (end, start)), shape=shape) for rate in plain / exprel(-rise)]
        return [csr_array(flows - diags_array(flows.sum(axis=0))) for flows in between]

    @cached_property
    def fastest(self) -> float:
        """The highest rate at which fish leave a cell."""
        start, _, plain, rise = self._links
        return max(np.bincount(start, rate).max() for rate in plain / exprel(-rise))

    @cached_property
    def false_diffusion(self) -> float:
        """The share by which the cells add to D, where the fish are: it grows with the drift across a cell."""
        start, _, _, rise = self._links
        added = (1 / exprel(rise) + 1 / exprel(-rise)) / 2 - 1
        return float(np.average(added, weights=self.at_rest[:, start]))

    def steps_in(self, months: float) -> int:
        """How many steps keep some fish in every cell. Such steps give free diffusion its exact variance."""
        return math.ceil(self.fastest * months / 0.9)

    @cached_property
    def longest_step(self) -> float:
        """Months in which a tagged fish seldom goes further than a cell."""
        return min(_LONGEST_STEP, 1 / self.fastest)

    @cached_property
    def _slopes(self) -> Floats:
        """For each square between four centres: H's slopes at its south-west corner, their twist, the current."""

        def corners(field: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            wide = np.pad(field, ((0, 0), (0, 0), (1, 1)), "wrap" if self.cells.wraps else "edge")
            rimmed = np.pad(wide, ((0, 0), (1, 1), (0, 0)), "edge")
            return rimmed[:, :-1, :-1], rimmed[:, :-1, 1:], rimmed[:, 1:, :-1], rimmed[:, 1:, 1:]

        sw, se, nw, ne = corners(self.H * self.D / self.cells.km**2)
        currents = [np.mean(corners(speed), axis=0) / self.cells.km for speed in self.current]
        return np.stack([se - sw, nw - sw, ne - nw - se + sw, *currents], axis=-1).reshape(-1, 5)

    def velocity(self, field: Ints, x: Floats, y: Floats, squeeze: Floats) -> tuple[Floats, Floats]:
        """In cells a month, with H interpolated between the centres."""
        rows, columns = self.cells.sea.shape
        x = (x % columns if self.cells.wraps else np.minimum(np.maximum(x, 0), columns)) + 0.5
        y = np.minimum(np.maximum(y, 0), rows) + 0.5
        column, row = x.astype(np.intp), y.astype(np.intp)
        square = (field * (rows + 1) + row) * (columns + 1) + column
        east, north, twist, u, v = self._slopes.take(square, axis=0).T
        return ((east + twist * (y - row)) / squeeze + u) / squeeze, north + twist * (x - column) + v

    def swim(
        self, field: Ints, x: Floats, y: Floats, months: Floats, normal: tuple[Floats, Floats]
    ) -> tuple[Floats, Floats]:
        """Where fish are after one step, by Heun's method. They make no move that would cross land."""
        cells = self.cells
        squeeze, spread = cells.squeeze(y), np.sqrt(2 * self.D * months) / cells.km
        # On a sphere there is more room towards the equator.
        curvature = self.D * np.tan(np.radians(cells.south + cells.degrees * y)) / (EARTH_KM * cells.km)
        dx, dy = spread * normal[0] / squeeze, spread * normal[1] - curvature * months
        u, v = self.velocity(field, x, y, squeeze)
        later_u, later_v = self.velocity(field, x + dx + u * months, y + dy + v * months, squeeze)
        dx, dy = dx + (u + later_u) * months / 2, dy + (v + later_v) * months / 2
        # One axis at a time, so that a fish at a coast still moves along it.
        x = x + dx * (np.minimum(cells.at(x + dx, y), cells.at(x + dx / 2, y)) >= 0)
        y = y + dy * (np.minimum(cells.at(x, y + dy), cells.at(x, y + dy / 2)) >= 0)
        return x, y
