"""Types of array and of setting, and labels, for any estimator."""

import math
from typing import Annotated, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator

from simtest.contracts.dates import period_label as period_label
from simtest.contracts.errors import FitFailure as FitFailure
from simtest.contracts.errors import InputError
from simtest.contracts.errors import MissingData as MissingData
from simtest.contracts.errors import suggest as suggest
from simtest.contracts.notes import Notes as Notes
from simtest.contracts.quantities import label as label
from simtest.contracts.settings import refusal as refusal

Floats: TypeAlias = NDArray[np.floating]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
T = TypeVar("T")


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int | np.integer) and not isinstance(value, bool) else value


def _as_list(value: object) -> object:
    return [value] if isinstance(value, int | float | str | np.number) else value


# Fleets, cruises and taggers often go by number, which TOML and the command line do not read as text.
Name: TypeAlias = Annotated[str, BeforeValidator(_as_text)]
# A setting's type, as OneOrMore[Length]: a list, for which a lone value will do.
OneOrMore: TypeAlias = Annotated[tuple[T, ...], BeforeValidator(_as_list)]


def summed(values: Floats, cell: tuple[Integers, ...], shape: tuple[int, ...]) -> Floats:
    """An array of this shape that holds the sum of the values in each cell."""
    flat = np.bincount(np.ravel_multi_index(cell, shape), values, math.prod(shape))
    return flat.reshape(shape).astype(float, copy=False)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """The quotient, and zero where the bottom is."""
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)


def position(name: str, names: list[str], what: str, place: str) -> int:
    """Where a name that the user gave stands among those of a `what`, such as "fleet". Others are refused."""
    if name not in names:
        hint = suggest(name, filter(None, names)) if any(names) else f"the table has no {what} column"
        raise InputError(f"{place}: no {what} is named {name!r}; {hint}")
    return names.index(name)
