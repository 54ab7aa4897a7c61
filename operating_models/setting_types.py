"""Types that the settings of several processes share."""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from simtest.contracts.dates import date_label, month_number, parse_date
from simtest.contracts.errors import suggest
from simtest.contracts.settings import refusal
from simtest.units import Duration, Length, Unit


def _date(spans: tuple[int, ...], example: str) -> BeforeValidator:
    def convert(value: object) -> str:
        try:
            first, span = parse_date(value)
        except ValueError:
            span = -1
        if span not in spans:
            raise ValueError(f"expected {example}")
        return date_label(first, span)

    return BeforeValidator(convert)


def _pair(value: object) -> object:
    return value if isinstance(value, list | tuple) else (value, value)


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("the smaller value comes first")
    return pair


def _equal_weights(value: object) -> object:
    if isinstance(value, str):
        return {value: 1.0}
    return dict.fromkeys(map(str, value), 1.0) if isinstance(value, list | tuple) else value


Month = Annotated[str, _date((1,), "a month such as 2004-05")]
DayOrMonth = Annotated[str, _date((0, 1), "a day or a month, such as 2004-05-17 or 2004-05")]
MonthOfYear = Annotated[int, Field(ge=1, le=12)]
Amount = Annotated[float, Field(ge=0)]
Sigma = Annotated[float, Field(ge=0, le=5)]
Trend = Annotated[float, Field(ge=-1, le=1), Unit("1/year")]
Lengths = Annotated[tuple[Length, Length], BeforeValidator(_pair), AfterValidator(_ordered), Unit("cm")]
Ages = Annotated[tuple[Duration, Duration], BeforeValidator(_pair), AfterValidator(_ordered), Unit("year")]
# A name, a list of names, or a table of their relative weights.
Weights = Annotated[dict[str, Amount], BeforeValidator(_equal_weights)]


def month_of(date: str) -> int:
    """The month number of a checked date."""
    return int(month_number(np.datetime64(date)))


def require_known(key: str, names: Iterable[str | None], known: Iterable[str], kind: str) -> None:
    """Refuse the setting `key` if it names a region, fleet or tag type that does not exist."""
    valid = list(known)
    for name in names:
        if name is not None and name not in valid:
            raise refusal(key, f"no {kind} is named {name!r}; {suggest(name, valid)}")
