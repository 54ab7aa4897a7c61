"""Reach one number among settings by its key, such as `releases.plan[2].count`. Lists count from 1."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from simtest.contracts.errors import InputError
from simtest.contracts.settings import merged

Path = tuple[str | int, ...]
_POSITIONS = re.compile(r"(.+?)((?:\[-?\d+\])*)", re.DOTALL)
_LISTS = list, tuple, np.ndarray


def within(key: str, outer: str) -> bool:
    return key == outer or key.startswith((f"{outer}.", f"{outer}["))


def overlap(key: str, other: str) -> bool:
    return within(key, other) or within(other, key)


def path_of(key: str) -> Path:
    path: list[str | int] = []
    table: Any = merged({}, {key: None})  # which knows the labels that hold a dot
    while table:
        ((part, table),) = table.items()
        name, positions = match.groups() if (match := _POSITIONS.fullmatch(part)) else (part, "")
        path += [name, *(int(position) - 1 for position in re.findall(r"-?\d+", positions))]
    return tuple(path)


def value_at(settings: Any, path: Path) -> Any:
    """None where a table has no such entry."""
    for part in path:
        if isinstance(part, int):
            if not isinstance(settings, _LISTS):
                raise InputError(f"there is no list here to take item {part + 1} of")
            if not 0 <= part < len(settings):
                raise InputError(f"the list has {len(settings)} items, which are counted from 1")
            settings = settings[part]
        elif isinstance(settings, _LISTS):
            raise InputError(f"{part!r} is sought in a list; name an item by its place from 1, as in [1]")
        else:
            settings = _entries(settings).get(part)
    return settings


def numbers_at(settings: Any, path: Path) -> Iterator[tuple[Path, float]]:
    """The number at `path`, or each number of the table or list that is there."""
    yield from _numbers(value_at(settings, path), path)


def _numbers(value: Any, path: Path) -> Iterator[tuple[Path, float]]:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping | list | tuple):
        for part, item in _entries(value).items() if isinstance(value, Mapping) else enumerate(value):
            yield from _numbers(item, (*path, part))
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield path, value
    else:
        raise InputError("has no number to multiply; name a number that is set, or a table or list of them")


def assigned(given: Any, checked: Any, numbers: Mapping[Path, float | str]) -> Any:
    """`given`, the settings as they were written, with these numbers in place.

    `checked` is the same once validated. It supplies the rest of a list or table that was left at its default.
    """
    if () in numbers:
        return numbers[()]
    below: dict[Any, dict[Path, float | str]] = {}
    for (head, *rest), number in numbers.items():
        below.setdefault(head, {})[tuple(rest)] = number
    result: Any
    if isinstance(next(iter(below)), int):
        result = list(given if isinstance(given, _LISTS) and len(given) == len(checked) else checked)
        for position, own in below.items():
            result[position] = assigned(result[position], checked[position], own)
        return result
    result = _entries(given) if isinstance(given, Mapping) else _entries(checked, only_set=True)
    entries = _entries(checked)
    for name, own in below.items():
        result[name] = assigned(result.get(name), entries.get(name), own)
    return result


def _entries(table: Any, only_set: bool = False) -> dict[str, Any]:
    if isinstance(table, BaseModel):
        fields = type(table).model_fields.items()
        return {
            field.alias or name: getattr(table, name)
            for name, field in fields
            if name in table.model_fields_set or not only_set
        }
    return {str(key): value for key, value in table.items()} if isinstance(table, Mapping) else {}
