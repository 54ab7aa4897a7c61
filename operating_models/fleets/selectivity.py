"""Selectivity at length or age."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.special import expit

from simtest.contracts.settings import Settings, refusal, setting
from simtest.units import Length

from ..arrays import Floats
from ..setting_types import ByAge, ByLength, interpolated


class Selectivity(Settings):
    curve: Literal["flat", "logistic", "dome", "table"] = setting("flat", "Shape of selectivity")
    rise_length: Length = setting(40.0, "Length at which the rising limb is at a half")
    rise_width: Length = setting(5.0, "Further length over which it rises to 95%", gt=0)
    fall_length: Length = setting(100.0, "Length at which a dome's falling limb is at a half")
    fall_width: Length = setting(20.0, "Further length over which it falls to 5%", gt=0)
    at_age: ByAge = setting({}, "The table: selectivity by age")
    at_length: ByLength = setting({}, "The table: selectivity by length in cm; with at_age, their product")
    weight_at_age: ByAge = setting({}, "Weight in kg of the fish that it takes, in place of the stock's")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.curve == "dome" and self.fall_length <= self.rise_length:
            raise refusal("fall_length", f"must be above rise_length, {self.rise_length:g} cm")
        if self.curve == "table" and not (self.at_age or self.at_length):
            raise refusal("at_age", "the table needs at_age or at_length")
        return self

    @property
    def highest(self) -> float:
        """A curve is one at its highest, and a table is taken as it is."""
        tables = (self.at_age, self.at_length) if self.curve == "table" else ()
        return float(np.prod([max(table.values()) for table in tables if table]))

    def at(self, length: Floats, age: Floats | float = 0.0) -> Floats:
        """Only a table by age reads `age`."""
        if self.curve == "table":
            by_length = interpolated(self.at_length, length) if self.at_length else np.ones_like(length)
            return by_length * interpolated(self.at_age, age) if self.at_age else by_length
        if self.curve == "flat":
            return np.ones_like(length)
        if self.curve == "logistic":
            return self._rise(length)
        return np.minimum(self._dome(length) / self._peak, 1)

    def _rise(self, length: Floats) -> Floats:
        return expit(np.log(19) * (length - self.rise_length) / self.rise_width)

    def _dome(self, length: Floats) -> Floats:
        return self._rise(length) * expit(np.log(19) * (self.fall_length - length) / self.fall_width)

    @property
    def _peak(self) -> float:
        span = np.linspace(self.rise_length - self.fall_width, self.fall_length + self.rise_width, 2001)
        return float(self._dome(span).max())
