"""Types for settings. Each takes a plain number in years and cm, or text that names its unit."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

__all__ = ["DAYS_PER_YEAR", "Duration", "Length", "Probability", "Rate", "Speed"]

DAYS_PER_YEAR = 365.0

_YEARS = {"year": 1.0, "quarter": 1 / 4, "month": 1 / 12, "week": 7 / DAYS_PER_YEAR, "day": 1 / DAYS_PER_YEAR}
_CM = {"cm": 1.0, "mm": 0.1, "m": 100.0}
_PLURAL = re.compile(r"(?<=[a-z]{3})s$")
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(.*)", re.DOTALL)


def _within(lower: float, upper: float = math.inf) -> AfterValidator:
    """A range as a validator, since a Field here would override the limits that a setting adds."""

    def check(value: float) -> float:
        if value < lower:
            raise ValueError(f"must be greater than or equal to {lower:g}")
        if value > upper:
            raise ValueError(f"must be less than or equal to {upper:g}")
        return value

    return AfterValidator(check)


def _converter(factors: Mapping[str, float], example: str) -> BeforeValidator:
    def convert(value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError(f"expected a number, or text such as {example!r}")
        if not isinstance(value, str):
            return value
        match = _NUMBER_AND_UNIT.fullmatch(value)
        unit = _PLURAL.sub("", "".join(match[2].lower().split())) if match else ""
        if not match or (unit and unit not in factors):
            raise ValueError(f"expected a number, or text such as {example!r}")
        return float(match[1]) * factors.get(unit, 1.0)

    return BeforeValidator(convert)


class Unit(str):
    """Marks a setting's type with the unit that `describe` prints."""


Rate = Annotated[
    float, _within(0), _converter({f"/{t}": 1 / y for t, y in _YEARS.items()}, "0.15/month"), Unit("1/year")
]
Length = Annotated[float, _within(0), _converter(_CM, "729 mm"), Unit("cm")]
Duration = Annotated[float, _within(0), _converter(_YEARS, "18 months"), Unit("year")]
Speed = Annotated[
    float,
    _converter({f"{d}/{t}": cm / y for d, cm in _CM.items() for t, y in _YEARS.items()}, "10 cm/quarter"),
    Unit("cm/year"),
]
Probability = Annotated[float, _within(0, 1), _converter({"%": 0.01}, "91%")]
