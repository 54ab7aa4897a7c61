"""Natural mortality by sex and age."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from simtest.contracts.settings import Settings, refusal, setting
from simtest.curves.mortality import broken_stick
from simtest.units import Duration, Length, Rate

from ..arrays import Floats
from ..setting_types import ByAge, interpolated
from .growth import Growth

SEXES = ("female", "male")


class Mortality(Settings):
    curve: Literal["constant", "length", "broken_stick", "table"] = setting(
        "constant", "How M changes as a fish ages"
    )
    M: Rate = setting(..., "M under the constant curve, and at reference_length under the length curve", gt=0)
    reference_length: Length = setting(50.0, "Length at which the length curve equals M", gt=0)
    exponent: float = setting(-1.0, "Power of length in the length curve", ge=-3, le=3)
    young: Rate = setting(1.0, "Broken stick: M at age 0")
    immature: Rate = setting(0.4, "Broken stick: M between the first two breaks")
    female: Rate = setting(0.56, "Broken stick: M of females after the last break", gt=0)
    male: Rate = setting(0.4, "Broken stick: M of males after the last break", gt=0)
    breaks: tuple[Duration, Duration, Duration] = setting(
        (1.25, 3.25, 6.5), "Broken stick: ages of its bends"
    )
    at_age: ByAge = setting({}, "The table: M a year by age")
    male_at_age: ByAge = setting({}, "The table for males, where theirs differs")
    scale: float = setting(1.0, "Multiplier on M at every age, under any curve", gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 < self.breaks[0] <= self.breaks[1] < self.breaks[2]:
            raise refusal("breaks", "must be three rising ages above zero")
        if self.curve == "table" and not self.at_age:
            raise refusal("at_age", "the table needs M at one age or more")
        for key in ("at_age", "male_at_age"):
            if not all(getattr(self, key).values()):
                raise refusal(key, "M must be above zero at every age")
        return self

    def at(self, age: Floats | float, growth: Growth) -> Floats:
        """M per year, with sex as a new first axis."""
        age = np.asarray(age, dtype=float)
        if self.curve == "broken_stick":
            adults = (self.female, self.male)
            rates = [broken_stick(age, self.young, self.immature, adult, self.breaks) for adult in adults]
        elif self.curve == "table":
            rates = [interpolated(table, age) for table in (self.at_age, self.male_at_age or self.at_age)]
        elif self.curve == "length":
            rates = [self.M * (growth.length(age) / self.reference_length) ** self.exponent] * 2
        else:
            rates = [np.full(age.shape, self.M)] * 2
        return self.scale * np.array(rates)
