"""Types that the settings of several processes share."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import AfterValidator, BeforeValidator, Field

from simtest.contracts.dates import date_label, month_number, parse_date
from simtest.contracts.errors import suggest
from simtest.contracts.settings import refusal
from simtest.units import Duration, Length, Unit


# An assessment's tables name the same few hundred periods for every fleet.
@lru_cache(maxsize=8192)
def _label(date: str) -> tuple[str, int]:
    try:
        first, span = parse_date(date)
    except ValueError:
        return "", -1
    return date_label(first, span), span


def _date(spans: tuple[int, ...], example: str) -> BeforeValidator:
    def convert(value: object) -> str:
        label, span = _label(str(value))
        if span not in spans:
            raise ValueError(f"expected {example}")
        return label

    return BeforeValidator(convert)


def _name(value: object) -> object:
    return str(value) if type(value) in (int, float) else value


def _from_pairs(value: object) -> object:
    """Tables are merged with the preset's, so a list of pairs is the way to replace one."""
    pairs = isinstance(value, list | tuple) and all(
        isinstance(v, list | tuple) and len(v) == 2 for v in value
    )
    return dict(value) if isinstance(value, list | tuple) and pairs else value


def _sorted(table: dict[float, float]) -> dict[float, float]:
    return dict(sorted(table.items()))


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
Period = Annotated[str, _date((1, 3, 12), "a month, quarter or year, such as 2004-05, 2004-Q2 or 2004")]
# Assessments number their regions and groups.
Name = Annotated[str, BeforeValidator(_name)]
MonthOfYear = Annotated[int, Field(ge=1, le=12)]
Amount = Annotated[float, Field(ge=0)]
Sigma = Annotated[float, Field(ge=0, le=5)]
Trend = Annotated[float, Field(ge=-1, le=1), Unit("1/year")]
Lengths = Annotated[tuple[Length, Length], BeforeValidator(_pair), AfterValidator(_ordered), Unit("cm")]
Ages = Annotated[tuple[Duration, Duration], BeforeValidator(_pair), AfterValidator(_ordered), Unit("year")]
ByAge = Annotated[dict[Duration, Amount], BeforeValidator(_from_pairs), AfterValidator(_sorted)]
ByLength = Annotated[dict[Length, Amount], BeforeValidator(_from_pairs), AfterValidator(_sorted)]
ByPeriod = Annotated[dict[Period, Amount], BeforeValidator(_from_pairs)]
# A name, a list of names, or a table of their relative weights.
Weights = Annotated[dict[str, Amount], BeforeValidator(_equal_weights)]


def month_of(date: str) -> int:
    """The month number of a checked date."""
    return int(month_number(np.datetime64(date)))


@lru_cache(maxsize=8192)
def period_of(period: str) -> tuple[int, int]:
    """The first month number of a checked period, and its months."""
    first, span = parse_date(period)
    return int(month_number(first)), span


def interpolated(table: Mapping[float, float], at: ArrayLike) -> NDArray[np.floating]:
    """Straight lines between the entries of a table by age or length. The first and last hold beyond them."""
    return np.interp(np.asarray(at, dtype=float), list(table), list(table.values()))


def require_known(key: str, names: Iterable[str | None], known: Iterable[str], kind: str) -> None:
    """Refuse the setting `key` if it names a region, fleet or tag type that does not exist."""
    valid = list(known)
    for name in names:
        if name is not None and name not in valid:
            raise refusal(key, f"no {kind} is named {name!r}; {suggest(name, valid)}")
