"""A growth curve that an estimator takes as known."""

from typing import Literal, Self

from pydantic import model_validator

from simtest.contracts.estimator import EstimatorSettings
from simtest.contracts.settings import refusal, setting
from simtest.curves.growth import cessation, richards
from simtest.units import Length, Rate, Speed

from .arrays import Floats

CurveName = Literal["von_bertalanffy", "richards", "cessation"]

_UNUSED = {"von_bertalanffy": ("shape", "rmax", "k"), "richards": ("rmax", "k"), "cessation": ("K", "shape")}


class GrowthCurve(EstimatorSettings):
    """The defaults are those of the bigeye preset."""

    curve: CurveName = setting("cessation", "Growth curve")
    Linf: Length = setting(191.6, "Asymptotic length", gt=0)
    L0: Length = setting(22.79, "Length at age 0", gt=0)
    K: Rate = setting(0.33, "Growth coefficient of the von Bertalanffy and Richards curves", gt=0)
    shape: float = setting(0.0, "Shape δ of the Richards curve", quantity="richards_shape", lt=1)
    rmax: Speed = setting(4 * 10.21, "Growth rate of young fish on the cessation curve", gt=0)
    k: Rate = setting(
        4 * 0.1811, "Steepness with which growth ceases on that curve", quantity="cessation_steepness", gt=0
    )

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        for name in _UNUSED[self.curve]:
            if name in self.model_fields_set:
                raise refusal(name, f"the {self.curve} curve has no {name}; set `curve` too")
        if self.Linf <= self.L0:
            raise refusal("Linf", f"must be above L0, {self.L0:g} cm")
        return self

    def length(self, age: Floats, start: float | None = None) -> Floats:
        """Mean length at age, or that long after the length `start`."""
        L0 = self.L0 if start is None else start
        if self.curve == "cessation":
            return cessation(age, self.Linf, self.rmax, self.k, L0)
        return richards(age, self.Linf, self.K, L0, self.shape)
