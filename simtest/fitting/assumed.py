"""What a fit rests on that the data did not give."""

from collections.abc import Mapping
from functools import cache
from numbers import Real
from typing import Any, get_args

from pydantic import BaseModel

from simtest.contracts.estimator import EstimatorSettings
from simtest.contracts.fit import plain
from simtest.contracts.notes import Assumed
from simtest.contracts.quantities import QUANTITIES, UNCATALOGUED
from simtest.units import Unit


def assumed_values(
    settings: EstimatorSettings, chosen: set[str], sources: Mapping[str, str], own: Mapping[str, Assumed]
) -> dict[str, Assumed]:
    """The settings that hold numbers, then what the estimator itself says that it used or left unused.

    `chosen` names the settings that the user gave, and `sources` says where the values of others were found.
    """
    values = {}
    for name, (key, listed, unit) in _declared(type(settings)).items():
        value, said = getattr(settings, name), own.get(key)
        if said is not None:
            value, unit = said.value, said.unit or unit
        elif not (_holds_numbers(value) if listed is None else listed):
            continue
        source = said.source if said and "source" in said else sources.get(name, "")
        values[key] = Assumed(plain(value), unit, name not in chosen, source)
    values |= {
        key: Assumed(**{**said, "value": plain(said.value)}) for key, said in own.items() if key not in values
    }
    return {key: each for key, each in values.items() if each.value is not None}


@cache
def _declared(model: type[EstimatorSettings]) -> dict[str, tuple[str, bool | None, str]]:
    """Each of the estimator's own settings: its key, whether it is declared an assumption, and its unit."""
    declared = {}
    for name, field in model.model_fields.items():
        if name not in EstimatorSettings.model_fields:
            extra: Any = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
            known = QUANTITIES.get(extra.get("quantity") or name, UNCATALOGUED)
            unit = _unit(*field.metadata, field.annotation) or known.unit
            declared[name] = field.alias or name, extra.get("assumed"), unit
    return declared


def _unit(*types: object) -> str:
    """The first unit that marks one of these types, or one nested in them."""
    units = (str(part) if isinstance(part, Unit) else _unit(*get_args(part)) for part in types)
    return next(filter(None, units), "")


def _holds_numbers(value: object) -> bool:
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return any(map(_holds_numbers, value))
    return isinstance(value, Real) and not isinstance(value, bool)
