"""Selectivity at length."""

from functools import lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.special import expit

from simtest.contracts.settings import Settings, refusal, setting
from simtest.units import Length

from ..arrays import Floats


class Selectivity(Settings):
    curve: Literal["flat", "logistic", "dome"] = setting("flat", "Shape of selectivity at length")
    rise_length: Length = setting(40.0, "Length at which the rising limb is at a half")
    rise_width: Length = setting(5.0, "Further length over which it rises to 95%", gt=0)
    fall_length: Length = setting(100.0, "Length at which a dome's falling limb is at a half")
    fall_width: Length = setting(20.0, "Further length over which it falls to 5%", gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.curve == "dome" and self.fall_length <= self.rise_length:
            raise refusal("fall_length", f"must be above rise_length, {self.rise_length:g} cm")
        return self

    def at(self, length: Floats) -> Floats:
        """Selectivity, which is one at its highest."""
        if self.curve == "flat":
            return np.ones_like(length)
        if self.curve == "logistic":
            return self._rise(length)
        return np.minimum(self._dome(length) / _peak(self), 1)

    def _rise(self, length: Floats) -> Floats:
        return expit(np.log(19) * (length - self.rise_length) / self.rise_width)

    def _dome(self, length: Floats) -> Floats:
        return self._rise(length) * expit(np.log(19) * (self.fall_length - length) / self.fall_width)


@lru_cache(maxsize=64)
def _peak(dome: Selectivity) -> float:
    span = np.linspace(dome.rise_length - dome.fall_width, dome.fall_length + dome.rise_width, 2001)
    return float(dome._dome(span).max())
