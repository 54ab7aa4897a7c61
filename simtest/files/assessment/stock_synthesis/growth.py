"""Mean length at age, from a control file's growth parameters."""

from dataclasses import dataclass

import numpy as np

from simtest.curves.growth import cessation
from simtest.files.assessment.statements import richards_through
from simtest.files.assessment.stream import Floats

_RICHARDS, _K_UPWARDS, _K_DOWNWARDS, _K_EACH, _CESSATION = 2, 3, 4, 5, 8
_AT_INFINITY = 999


@dataclass(frozen=True)
class Growth:
    """`values` are the lengths at ages `young` and `old`, K, and a shape or a factor for each of `K_ages`."""

    form: int
    young: float
    old: float
    values: Floats
    K_ages: Floats
    weight: Floats
    of: str

    def is_sound(self, oldest: int) -> bool:
        first, last, K = self.values[:3]
        in_order = 0 <= self.young < min(oldest - 1, self.old) and 0 < first < last and K > 0
        shaped = self.values[3] != 0 if self.form == _RICHARDS else (self.values[3:] > 0).all()
        return bool(self.form not in (6, 7) and in_order and shaped)

    def at_age(
        self, oldest: int, step: float, years: float
    ) -> tuple[Floats, Floats, dict[str, float] | None]:
        """Ages in years, their lengths, and simtest's parameters if it has such a curve.

        An age lasts `step` of the years in which the file gives rates, and `years` real ones. Below the first
        reference age the program draws a straight line, which is left out.
        """
        first, last, K = self.values[:3]
        ages: Floats = np.arange(np.ceil(self.young), oldest + 1, dtype=np.float64)
        if self.form == _CESSATION:
            rmax, k = K * step / years, self.values[3] * step / years
            curve = {"Linf": last, "rmax": rmax, "k": k, "L0": first}
            return ages * years, cessation(ages * years, last, rmax, k, first), curve
        power = self.values[3] if self.form == _RICHARDS else 1.0
        rates = self._rates(oldest) * step
        reach = 1.0 if self.old == _AT_INFINITY else -np.expm1(-rates[-1] * (self.old - self.young))
        elapsed = np.interp([self.young, *ages], np.arange(oldest + 2), np.cumsum([0, *rates]))
        grown = -np.expm1(elapsed[0] - elapsed[1:]) / reach
        lengths = (first**power + (last**power - first**power) * grown) ** (1 / power)
        ends = (self.young * years, first), (ages[-1] * years, lengths[-1])
        return (
            ages * years,
            lengths,
            None if np.ptp(rates) else richards_through(*ends, rates[0] / years, power),
        )

    def _rates(self, oldest: int) -> Floats:
        """K at each age. A factor holds from its age upwards, or downwards, or at that age alone."""
        rates = np.full(oldest + 1, self.values[2])
        for age, factor in zip(self.K_ages.astype(int).tolist(), self.values[3:], strict=False):
            reach = {_K_UPWARDS: slice(age, None), _K_DOWNWARDS: slice(age + 1), _K_EACH: slice(age, age + 1)}
            rates[reach[self.form]] *= factor
        return rates
