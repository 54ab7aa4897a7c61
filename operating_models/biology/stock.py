"""The make-up of the stock: ages, sexes, weight and maturity."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from simtest.contracts.settings import Settings, setting
from simtest.units import Duration, Length

from ..arrays import Floats, shares
from ..fleets.settings import Fleet
from ..setting_types import Amount
from .growth import Growth
from .mortality import Mortality

# Standard normal deviations over which length at age is averaged.
_DEVIATIONS = np.linspace(-4.5, 4.5, 61)
_DENSITY = shares(np.exp(-(_DEVIATIONS**2) / 2))


class Stock(Settings):
    species: str = setting("tuna", "Name of the species", min_length=1)
    max_age: Duration = setting(10.0, "Age of the last class, which holds all older fish too", ge=1, le=50)
    female_share: float = setting(0.5, "Share of females among recruits", gt=0, lt=1)
    weight_coefficient: float = setting(..., "a in weight (kg) = a × length (cm) to the power b", gt=0)
    weight_exponent: float = setting(3.0, "b in weight = a × length to the power b", gt=0, le=5)
    maturity_length: Length = setting(..., "Length at which half the females are mature")
    maturity_slope: float = setting(0.2, "Slope of the logistic maturity curve, per cm", gt=0)
    initial_fishing: Amount = setting(
        1.0, "F of the equilibrium that the stock starts from, relative to the first year's; 0 is unfished"
    )

    def weight(self, length: Floats) -> Floats:
        """Weight in kg."""
        return self.weight_coefficient * length**self.weight_exponent

    def maturity(self, length: Floats) -> Floats:
        return expit(self.maturity_slope * (length - self.maturity_length))

    def classes(self, step: int) -> int:
        """How many age classes of `step` months there are."""
        return round(self.max_age * 12 / step) + 1


@dataclass(frozen=True)
class AtAge:
    """Values of each age class, taken at its middle and averaged over the spread of length at that age."""

    age: Floats
    length: Floats
    weight: Floats  # kg
    mature_weight: Floats  # kg per female; zero for recruits
    M: Floats  # [sex, age]
    females: Floats  # their share, as the class is entered
    selectivity: Floats  # [fleet, age]
    selected_weight: Floats  # [fleet, age]: the mean of selectivity × weight


def at_age(stock: Stock, growth: Growth, mortality: Mortality, fleets: list[Fleet], step: int) -> AtAge:
    age = (np.arange(stock.classes(step)) + 0.5) * step / 12
    mean_length = growth.length(age)
    length = mean_length[:, None] * (1 + growth.cv * _DEVIATIONS)
    weight = stock.weight(length)
    selectivity = np.array([fleet.selectivity.at(length) for fleet in fleets])
    mature_weight = (weight * stock.maturity(length)) @ _DENSITY
    mature_weight[0] = 0
    M = mortality.at(age, growth)
    # Both sexes are fished alike, so only M changes their ratio.
    excess = (M[0] - M[1]) * step / 12
    log_odds = np.log(stock.female_share / (1 - stock.female_share)) - (np.cumsum(excess) - excess)
    return AtAge(
        age=age,
        length=mean_length,
        weight=weight @ _DENSITY,
        mature_weight=mature_weight,
        M=M,
        females=expit(log_odds),
        selectivity=selectivity @ _DENSITY,
        selected_weight=(selectivity * weight) @ _DENSITY,
    )
