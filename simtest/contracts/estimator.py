"""The estimator contract: a plain function of observations and typed settings."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args, get_type_hints

from pydantic import field_validator

from simtest.contracts.errors import InputError, MissingData, suggest
from simtest.contracts.fit import Fit
from simtest.contracts.observations import Observations
from simtest.contracts.quantities import QUANTITIES
from simtest.contracts.settings import Settings, setting, settings_from_signature
from simtest.contracts.tables import TABLES

Needs = Mapping[str, Sequence[str]]
SamplingUnit = Literal["fish", "group", "stratum"]
FEWEST_RESAMPLES = 39  # the least and greatest of these are a 95% interval
MOST_RESAMPLES = 10_000


class EstimatorSettings(Settings):
    """Settings that every estimator takes. The framework acts on them."""

    prorate: bool = setting(False, "Share out recaptures of unknown month or year among the dated ones")
    bootstrap: int = setting(0, "Take errors and intervals from this many resamples of the data", ge=0)

    @field_validator("bootstrap")
    @classmethod
    def _enough_resamples(cls, resamples: int) -> int:
        if 0 < resamples < FEWEST_RESAMPLES:
            raise ValueError(f"must be 0, or {FEWEST_RESAMPLES} or more resamples, such as 200")
        if resamples > MOST_RESAMPLES:
            raise ValueError(f"must be at most {MOST_RESAMPLES:,} resamples (1,000 give steady intervals)")
        return resamples


@dataclass(frozen=True)
class Estimator:
    """A function, with its name, the columns it needs and the quantities it gives."""

    name: str
    function: Callable[..., Fit]
    settings: type[EstimatorSettings]
    keywords: tuple[str, ...] | None  # None: the function takes its settings as one object
    needs: tuple[Needs, ...]  # any one of these will do
    gives: Mapping[str, str]  # quantity: unit
    resample: SamplingUnit

    @property
    def doc(self) -> str:
        return inspect.getdoc(self.function) or ""

    def given(self, values: Mapping[str, Any], place: str) -> tuple["Estimator", dict[str, Any]]:
        """The estimator and its settings, once any `gives` among these has said what it does not declare."""
        values = dict(values)
        if "gives" not in values or "gives" in self.settings.model_fields:
            return self, values
        gives = [gives] if isinstance(gives := values.pop("gives"), str) else gives
        if self.gives:
            raise InputError(
                f"{place}gives: {self.name} says itself what it gives; choose among those with `keep`"
            )
        texts = [*gives, *gives.values()] if isinstance(gives, Mapping) else gives
        if not (isinstance(texts, list | tuple) and texts and all(isinstance(text, str) for text in texts)):
            raise InputError(
                f'{place}gives: must list quantities, as ["F_mean"], or be a table of their units'
            )
        return replace(self, gives=_units(place.rstrip(".: "), gives)), values

    def check_data(self, data: Observations) -> None:
        """Raise MissingData unless the data have the columns that are needed."""
        faults = []
        for needs in self.needs:
            try:
                for table, columns in needs.items():
                    data.require(table, *columns)
            except MissingData as fault:
                faults.append(str(fault))
            else:
                return
        raise MissingData("; or else ".join(faults))


def declared(
    function: Callable[..., Fit],
    name: str | None = None,
    needs: Needs | Sequence[Needs] | None = None,
    gives: Iterable[str] | Mapping[str, str] = (),
    resample: SamplingUnit = "fish",
) -> Estimator:
    """The estimator that a function is, with its settings read from its arguments."""
    title = name or function.__name__.replace("_", "-")
    if resample not in (valid := get_args(SamplingUnit)):
        raise InputError(f"{title}: resample: unknown unit {resample!r}; {suggest(resample, valid)}")
    alternatives = (needs or {},) if needs is None or isinstance(needs, Mapping) else tuple(needs)
    for table in (table for option in alternatives for table in option if table not in TABLES):
        raise InputError(f"{title}: needs: no table is named {table!r}; {suggest(table, TABLES)}")
    arguments = tuple(inspect.signature(function).parameters)[1:]
    hint = get_type_hints(function).get(arguments[0]) if len(arguments) == 1 else None
    if inspect.isclass(hint) and issubclass(hint, Settings):
        shared = issubclass(hint, EstimatorSettings)
        settings: Any = hint if shared else type(hint.__name__, (hint, EstimatorSettings), {})
        return Estimator(title, function, settings, None, alternatives, _units(title, gives), resample)
    settings = settings_from_signature(function, EstimatorSettings)
    return Estimator(title, function, settings, arguments, alternatives, _units(title, gives), resample)


def wrong_unit(quantity: str, given: str, unit: str) -> str:
    return f"the unit of {quantity} must be {unit!r}, not {given!r}; convert the values"


def _units(title: str, gives: Iterable[str] | Mapping[str, str]) -> dict[str, str]:
    units = {}
    for quantity in gives:
        if quantity in QUANTITIES:
            units[quantity] = unit = QUANTITIES[quantity].unit
            if isinstance(gives, Mapping) and gives[quantity] not in ("", unit):
                raise InputError(f"{title}: gives: {wrong_unit(quantity, gives[quantity], unit)}")
        elif isinstance(gives, Mapping):
            units[quantity] = gives[quantity]
        else:
            raise InputError(
                f"{title}: gives: unknown quantity {quantity!r}; {suggest(quantity, QUANTITIES)}"
            )
    return units
