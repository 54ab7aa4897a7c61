"""What happens to numbers at age in one month, and the equilibrium that this leads to.

Numbers are arrays [place, sex, age]. The places are the regions and, if some fish leave for a season, one
more that holds them meanwhile. In a month fish age and recruit (if a step begins), then die, then move.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from .recruitment import Recruitment
from .stock import AtAge


@dataclass(frozen=True)
class Dynamics:
    at_age: AtAge
    recruitment: Recruitment
    step: int
    regions: int
    entry: Floats  # [place, sex]: shares of the recruits
    emigration: float
    moves: Floats | None  # [month of year, age, from, to]; None if no fish moves

    def Z(self, F: Floats) -> Floats:
        """Total loss per year [..., place, sex, age], from each fleet's full F [..., region, fleet]."""
        Z = np.empty((*F.shape[:-2], *self.entry.shape, len(self.at_age.age)))
        Z[...] = self.at_age.M + self.emigration
        Z[..., : self.regions, :, :] += (F @ self.at_age.selectivity)[..., None, :]
        return Z

    def moved(self, numbers: Floats, month: int) -> Floats:
        """The numbers after the moves at the end of a month of the year."""
        if self.moves is None:
            return numbers
        return (numbers.T @ self.moves[month]).T

    def spawning_biomass(self, numbers: Floats) -> Floats:
        """Tonnes of mature females, absent ones included."""
        return (numbers[..., 0, :] @ self.at_age.mature_weight).sum(axis=-1) / 1000

    def vulnerable(self, numbers: Floats) -> Floats:
        """Tonnes open to each fleet [..., region, fleet]."""
        return numbers[..., : self.regions, :, :].sum(axis=-2) @ self.at_age.selected_weight.T / 1000

    def mean_numbers(self, numbers: Floats, F: Floats) -> Floats:
        """Numbers averaged over a month, from those at its start. Times F / 12 they give Baranov's catch."""
        Z = np.maximum(self.Z(F) / 12, 1e-300)
        return numbers * -np.expm1(-Z) / Z

    @cached_property
    def unfished(self) -> Floats:
        """Numbers at the start of each month of the year, without fishing."""
        return self.at_unfished_recruitment(np.zeros((12, self.regions, len(self.at_age.selectivity))))

    def equilibrium(self, F: Floats) -> Floats:
        """Numbers at the start of each month of the year under F [month of year, region, fleet]."""
        numbers = self.at_unfished_recruitment(F)
        recruits = self.recruitment.by_month(self.step)
        fished, unfished = (recruits @ self.spawning_biomass(each) for each in (numbers, self.unfished))
        return numbers * self.recruitment.equilibrium(fished / unfished if unfished else 1.0)

    def at_unfished_recruitment(self, F: Floats) -> Floats:
        """As `equilibrium`, but with recruitment held at its unfished level."""
        survival = np.exp(-self.Z(F) / 12)
        places, _, ages = survival.shape[1:]
        moves = (
            np.broadcast_to(np.eye(places), (12, ages, places, places)) if self.moves is None else self.moves
        )
        numbers = np.zeros_like(survival)
        starts = np.arange(0, 12, self.step)
        cohorts = self.recruitment.by_month(self.step)[starts, None, None] * self.entry
        for age in range(ages - 1):
            for month in range(age * self.step, (age + 1) * self.step):
                now = (starts + month) % 12
                numbers[now, :, :, age] = cohorts
                cohorts = moves[now, age].transpose(0, 2, 1) @ (cohorts * survival[now, :, :, age])
        arrivals = np.zeros((12, places, 2))
        arrivals[(starts + (ages - 1) * self.step) % 12] = cohorts
        for sex in range(2):
            onward = survival[:, :, sex, -1, None] * moves[:, -1]
            numbers[:, :, sex, -1] = _plus_group(arrivals[:, :, sex], onward)
        return numbers


def _plus_group(arrivals: Floats, onward: Floats) -> Floats:
    """The yearly cycle x[m + 1] = x[m] @ onward[m] + arrivals[m + 1]."""
    identity = np.eye(arrivals.shape[1])
    year, gained = identity, np.zeros(len(identity))
    for month in range(12):
        year, gained = year @ onward[month], gained @ onward[month] + arrivals[(month + 1) % 12]
    cycle = [np.linalg.solve((identity - year).T, gained)]
    for month in range(11):
        cycle.append(cycle[-1] @ onward[month] + arrivals[month + 1])
    return np.maximum(cycle, 0)
