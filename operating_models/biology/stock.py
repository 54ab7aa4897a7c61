"""The make-up of the stock: ages, sexes, weight and maturity."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.special import expit

from simtest.contracts.settings import Settings, refusal, setting
from simtest.units import Duration, Length

from ..arrays import Floats
from ..setting_types import Amount, ByAge, Month, Name, interpolated


class Stock(Settings):
    species: str = setting("tuna", "Name of the species", min_length=1)
    max_age: Duration = setting(10.0, "Age of the last class, which holds all older fish too", ge=1, le=50)
    ageing: Literal["continuous", "stepwise"] = setting(
        "continuous", "Whether fish grow all the time, or keep the values of their class through a step"
    )
    female_share: float = setting(0.5, "Share of females among recruits", gt=0, le=1)
    weight_coefficient: float = setting(..., "a in weight (kg) = a × length (cm) to the power b", gt=0)
    weight_exponent: float = setting(3.0, "b in weight = a × length to the power b", gt=0, le=5)
    maturity_length: Length = setting(..., "Length at which half the females are mature")
    maturity_slope: float = setting(0.2, "Slope of the logistic maturity curve, per cm", gt=0)
    weight_at_age: ByAge = setting({}, "Weight in kg by age, in place of that from length")
    maturity_at_age: ByAge = setting({}, "Share of females that is mature by age, in place of the curve")
    initial_fishing: Amount = setting(
        1.0, "F of the equilibrium that the stock starts from, relative to the first year's; 0 is unfished"
    )
    initial: dict[Name, ByAge] = setting({}, "Numbers by region and age class, in place of that equilibrium")
    initial_date: Month | None = setting(None, "Month at whose start those numbers hold")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.initial and not self.initial_date:
            raise refusal("initial_date", "is needed with stock.initial")
        if any(share > 1 for share in self.maturity_at_age.values()):
            raise refusal("maturity_at_age", "a share cannot be above 1")
        return self

    @property
    def stepwise(self) -> bool:
        return self.ageing == "stepwise"

    def weight(self, length: Floats, age: Floats) -> Floats:
        """Weight in kg."""
        if self.weight_at_age:
            return interpolated(self.weight_at_age, age) * np.ones_like(length)
        return self.weight_coefficient * length**self.weight_exponent

    def maturity(self, length: Floats, age: Floats) -> Floats:
        if self.maturity_at_age:
            return interpolated(self.maturity_at_age, age) * np.ones_like(length)
        return expit(self.maturity_slope * (length - self.maturity_length))

    def classes(self, step: int) -> int:
        """How many age classes of `step` months there are."""
        return round(self.max_age * 12 / step) + 1
