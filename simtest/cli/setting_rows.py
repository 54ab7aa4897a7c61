"""Rows that describe typed settings: name, value, unit and meaning."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from simtest.units import Unit


class SettingRow(NamedTuple):
    key: str
    value: str
    unit: str
    meaning: str


def default_rows(model: type[BaseModel], prefix: str = "") -> Iterator[SettingRow]:
    """A row for each setting of a class, with its default, and for each key of the tables in it."""
    for name, field in model.model_fields.items():
        key = prefix + (field.alias or name)
        default = field.get_default(call_default_factory=True, validated_data={})
        parts = list(_parts(field.annotation))
        nested = [part for part in parts if type(part) is type(BaseModel) and part is not model]
        if field.is_required():
            yield SettingRow(key, "(required)", _unit(field), _meaning(field))
        elif nested and not isinstance(default, BaseModel):
            yield SettingRow(key, _as_toml(to_jsonable_python(default)), "", _meaning(field))
        else:
            yield from _rows(key, default, field)
            continue
        origins = set(map(get_origin, parts))
        entry = ".NAME" if dict in origins else "[n]" if origins & {list, tuple} else ""
        for table in nested:
            yield from default_rows(table, f"{key}{entry}.")


def value_rows(settings: BaseModel, prefix: str = "") -> Iterator[SettingRow]:
    """A row for each value of checked settings, by dotted key."""
    for name, field in type(settings).model_fields.items():
        yield from _rows(prefix + (field.alias or name), getattr(settings, name), field)


def _rows(key: str, value: Any, field: FieldInfo) -> Iterator[SettingRow]:
    if isinstance(value, BaseModel):
        yield from value_rows(value, f"{key}.")
    elif isinstance(value, Mapping) and value and not _is_series(value):
        for name, item in value.items():
            yield from _rows(f"{key}.{name:g}" if isinstance(name, float) else f"{key}.{name}", item, field)
    elif isinstance(value, list | tuple) and any(isinstance(item, BaseModel) for item in value):
        for index, item in enumerate(value, 1):
            yield from _rows(f"{key}[{index}]", item, field)
    else:
        # Text such as "18 months" names its own unit, which is not that of a plain number.
        unit = _unit(field)
        unit = f"{unit}, if a number" if unit and isinstance(value, str) else unit
        yield SettingRow(key, _as_toml(to_jsonable_python(value, fallback=str)), unit, _meaning(field))


def _is_series(table: Mapping[Any, Any]) -> bool:
    """Numbers by age or length, which read best on one row."""
    return all(isinstance(key, float) and isinstance(item, float) for key, item in table.items())


def _as_toml(value: Any) -> str:
    if value is None:
        return "(not set)"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_as_key(key)} = {_as_toml(item)}' for key, item in value.items())}}}"
    return f"{value:.6g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _as_key(key: str) -> str:
    return json.dumps(key.removesuffix(".0")) if "." in key else key


def _parts(annotation: Any) -> Iterator[Any]:
    """A type, and all that is nested in it."""
    yield annotation
    # The unit of a table is that of its values, and not of its keys.
    for argument in get_args(annotation)[get_origin(annotation) is dict :]:
        yield from _parts(argument)


def _unit(field: FieldInfo) -> str:
    return next((part for part in (*field.metadata, *_parts(field.annotation)) if isinstance(part, Unit)), "")


def _meaning(field: FieldInfo) -> str:
    literals = [part for part in _parts(field.annotation) if get_origin(part) is Literal]
    choices = [_as_toml(choice) for literal in literals for choice in get_args(literal)]
    meaning = field.description or ""
    if len(choices) > 1 and not all(choice.strip('"') in meaning for choice in choices):
        return f"{meaning.rstrip('.')}. One of {', '.join(choices)}".removeprefix(". ")
    return meaning
