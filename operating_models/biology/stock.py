"""The make-up of the stock: ages, sexes, weight and maturity."""

from scipy.special import expit

from simtest.contracts.settings import Settings, setting
from simtest.units import Duration, Length

from ..arrays import Floats
from ..setting_types import Amount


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
