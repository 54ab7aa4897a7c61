"""Length at age."""

from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from simtest.contracts.settings import Settings, refusal, setting
from simtest.curves import growth as curves
from simtest.units import Duration, Length, Probability, Rate, Speed

from ..arrays import Floats
from ..setting_types import ByAge, interpolated

# A curve that is run back from its anchor can pass through zero before age 0.
SMALLEST_CM = 1.0


class Growth(Settings):
    """All curves but the table share Linf and the anchor, so that `curve` alone switches among them."""

    curve: Literal["von_bertalanffy", "richards", "cessation", "table"] = setting(
        "von_bertalanffy", "Growth curve"
    )
    Linf: Length = setting(..., "Asymptotic length")
    anchor_length: Length = setting(..., "Mean length at anchor_age", gt=SMALLEST_CM)
    anchor_age: Duration = setting(0.0, "Age at which the curve passes through anchor_length")
    K: Rate = setting(0.5, "Growth coefficient of the von Bertalanffy and Richards curves", gt=0)
    shape: float = setting(0.5, "Shape δ of the Richards curve; 0 is von Bertalanffy's", ge=-5, le=5)
    rmax: Speed = setting(30.0, "Growth rate of young fish under the cessation curve", gt=0)
    k: Rate = setting(2.0, "Steepness with which growth ceases", gt=0)
    at_age: ByAge = setting({}, "The table: mean length in cm by age")
    cv: float = setting(0.0, "Standard deviation of true length at age, over mean length", ge=0, le=0.2)
    variation: Literal["persistent", "redrawn"] = setting(
        "persistent", "Whether a fish keeps its deviation from the curve, or has a new one when recaptured"
    )
    slowing: Probability = setting(0.0, "Share of its growing time that a newly tagged fish loses")
    slowing_duration: Duration = setting(0.25, "How long the slowing lasts")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.anchor_length >= self.Linf:
            raise refusal("Linf", f"must be above anchor_length, {self.anchor_length:g} cm")
        if self.curve == "richards" and self.shape == 1:
            raise refusal("shape", "the Richards curve is undefined at 1; 0.999 is close to its limit")
        lengths = list(self.at_age.values())
        if self.curve == "table" and (len(lengths) < 2 or min(np.diff([0, *lengths])) <= 0):
            raise refusal("at_age", "the table needs two or more lengths, which rise with age")
        return self

    @property
    def largest(self) -> float:
        """The mean length that fish tend to."""
        return max(self.at_age.values()) if self.curve == "table" else self.Linf

    @property
    def _shape(self) -> float:
        return self.shape if self.curve == "richards" else 0.0

    def length(self, age: ArrayLike) -> Floats:
        """Mean length at an age in years."""
        if self.curve == "table":
            return interpolated(self.at_age, age)
        since = np.asarray(age, dtype=float) - self.anchor_age
        if self.curve == "cessation":
            length = curves.cessation(since, self.Linf, self.rmax, self.k, self.anchor_length)
            return np.maximum(length, SMALLEST_CM)
        since = np.maximum(since, self.age(SMALLEST_CM) - self.anchor_age)
        return curves.richards(since, self.Linf, self.K, self.anchor_length, self._shape)

    def age(self, length: Floats | float) -> Floats:
        """The age at which mean length is `length`."""
        if self.curve == "table":
            return interpolated({cm: age for age, cm in self.at_age.items()}, length)
        if self.curve == "cessation":
            to_midpoint = curves.cessation_midpoint(self.Linf, self.rmax, self.k, length)
            from_anchor = curves.cessation_midpoint(self.Linf, self.rmax, self.k, self.anchor_length)
            return self.anchor_age + from_anchor - to_midpoint
        power = 1 - self._shape
        left = (self.Linf**power - length**power) / (self.Linf**power - self.anchor_length**power)
        return self.anchor_age - np.log(left) / (self.K * power)

    def rate(self, length: Floats | float) -> Floats:
        """The slope of the mean curve where it reaches `length`, in cm a year."""
        if self.curve == "table":
            ages, lengths = list(self.at_age), list(self.at_age.values())
            slopes = np.pad(np.diff(lengths) / np.diff(ages), 1)
            return slopes[np.searchsorted(lengths, length, side="right")]
        if self.curve == "cessation":
            return curves.cessation_rate(length, self.Linf, self.rmax, self.k)
        return self.K * length * ((self.Linf / length) ** (1 - self._shape) - 1)

    def growing_time(self, years_at_liberty: Floats | float) -> Floats:
        """Time at liberty, less what the slowing after tagging takes from it."""
        return years_at_liberty - self.slowing * np.minimum(years_at_liberty, self.slowing_duration)
