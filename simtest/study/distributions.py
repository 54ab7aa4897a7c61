"""The distributions of [uncertain], each as its quantile function."""

import math
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator
from scipy import special

from simtest.contracts.settings import Settings, refusal

Floats = NDArray[np.float64]
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, gt=0)]
Share = Annotated[float, Field(strict=True, gt=0, lt=1)]
LEAST_KEPT = 1e-6  # of a distribution, by `within`


class Normal(Settings):
    mean: Number
    sd: Positive


class Lognormal(Settings):
    """`cv` is the standard deviation over the mean, and `sigma` is that of the log."""

    median: Positive | None = None
    mean: Positive | None = None
    cv: Positive | None = None
    sigma: Positive | None = None

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if (self.median is None) == (self.mean is None) or (self.cv is None) == (self.sigma is None):
            raise refusal("", "give median or mean, and cv or sigma")
        return self

    def quantile(self, chance: Floats) -> Floats:
        sigma = self.sigma or math.sqrt(math.log1p((self.cv or 0) ** 2))
        median = self.median or (self.mean or 0) * math.exp(-(sigma**2) / 2)
        return median * np.exp(sigma * special.ndtri(chance))


class Logitnormal(Settings):
    median: Share
    sigma: Positive


class Gamma(Settings):
    mean: Positive
    cv: Positive


class Beta(Settings):
    mean: Share | None = None
    sd: Positive | None = None
    a: Positive | None = None
    b: Positive | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if {name for name, value in self if value is not None} not in ({"mean", "sd"}, {"a", "b"}):
            raise refusal("", "give mean and sd, or a and b")
        if self.mean and self.sd and self.sd >= (most := math.sqrt(self.mean * (1 - self.mean))):
            raise refusal("sd", f"must be under {most:.3g} for a mean of {self.mean:g}, not {self.sd:g}")
        return self

    def quantile(self, chance: Floats) -> Floats:
        if self.mean and self.sd:
            size = self.mean * (1 - self.mean) / self.sd**2 - 1
            return special.betaincinv(self.mean * size, (1 - self.mean) * size, chance)
        return special.betaincinv(self.a or 0, self.b or 0, chance)


class Distribution(Settings):
    """One of the families. `within` cuts off its tails, and a `relative` draw is a multiplier."""

    uniform: list[Number] | None = None
    loguniform: list[Positive] | None = None
    triangular: list[Number] | None = None
    normal: Normal | None = None
    lognormal: Lognormal | None = None
    logitnormal: Logitnormal | None = None
    gamma: Gamma | None = None
    beta: Beta | None = None
    choice: Annotated[list[Number], Field(min_length=1)] | None = None
    weights: list[Positive] | None = None
    within: list[Annotated[float, Field(strict=True, allow_inf_nan=True)]] | None = None
    relative: Annotated[bool, Field(strict=True)] = False

    @field_validator("normal", "lognormal", "logitnormal", "gamma", "beta", mode="before")
    @classmethod
    def _named(cls, value: object) -> object:
        if isinstance(value, list | int | float):
            raise ValueError("must name its parameters, as in normal = { mean = 1.8, sd = 0.2 }")
        return value

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if sum(getattr(self, family) is not None for family in FAMILIES) != 1:
            raise refusal("", f"name one distribution, of {', '.join(FAMILIES)}")
        for name in ("uniform", "loguniform", "triangular", "within"):
            parts = ["lowest", "likeliest", "highest"] if name == "triangular" else ["lowest", "highest"]
            values = getattr(self, name)
            if values is not None and not (
                len(values) == len(parts) and values[0] < values[-1] and values == sorted(values)
            ):
                raise refusal(name, f"expected [{', '.join(parts)}], not {values}")
        if self.weights is not None and len(self.weights) != len(self.choice or [None, *self.weights]):
            raise refusal("weights", "needs a choice, and one weight for each of its values")
        if self.within and self.choice:
            raise refusal("within", "leave the unwanted values out of the choice instead")
        if self.within and np.ptp(self._kept()) < LEAST_KEPT:
            raise refusal("within", "leaves almost none of the distribution")
        return self

    @property
    def is_bounded(self) -> bool:
        closed = self.within is not None and bool(np.isfinite(self.within).all())
        return closed or any((self.uniform, self.loguniform, self.triangular, self.choice))

    def quantile(self, chance: Floats) -> Floats:
        if not self.within:
            return self._whole(chance)
        low, high = self._kept()
        values = self._whole(low + chance * (high - low))
        return np.clip(values, self.within[0], self.within[1])  # against rounding only

    def _kept(self) -> Floats:
        """The chances of falling below each end of `within`, by bisection."""
        low, high = np.zeros(2), np.ones(2)
        for _ in range(52):
            middle = (low + high) / 2
            below = self._whole(middle) < np.array(self.within)
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.array([high[0], low[1]])

    def _whole(self, chance: Floats) -> Floats:
        if self.uniform:
            return self.uniform[0] + chance * (self.uniform[1] - self.uniform[0])
        if self.loguniform:
            return self.loguniform[0] * (self.loguniform[1] / self.loguniform[0]) ** chance
        if self.triangular:
            low, mode, high = self.triangular
            rising = low + np.sqrt(chance * (high - low) * (mode - low))
            falling = high - np.sqrt((1 - chance) * (high - low) * (high - mode))
            return np.where(chance < (mode - low) / (high - low), rising, falling)
        if self.normal:
            return self.normal.mean + self.normal.sd * special.ndtri(chance)
        if shape := self.logitnormal:
            return special.expit(special.logit(shape.median) + shape.sigma * special.ndtri(chance))
        if self.gamma:
            return self.gamma.mean * self.gamma.cv**2 * special.gammaincinv(self.gamma.cv**-2, chance)
        if own := self.lognormal or self.beta:
            return own.quantile(chance)
        values = np.array(self.choice)
        order = np.argsort(values, kind="stable")
        weights = np.array(self.weights or np.ones(len(values)))[order]
        return values[order][np.searchsorted(np.cumsum(weights)[:-1], chance * weights.sum())]


FAMILIES = tuple(name for name in Distribution.model_fields if name not in ("weights", "within", "relative"))
