"""Put large settings into tables, in the forms in which a study names its files."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from simtest.contracts.settings import leaves

Row = dict[str, Any]


class Filing:
    """`places` is a `Conditioned.filed`. Values that share a file and its `by` become its columns.

    A key there may have a * in the place of a name, which then heads the column. `starred` has those in use.
    """

    def __init__(self, places: Mapping[str, Mapping[str, Any]], folder: str) -> None:
        self._places, self._folder = places, folder
        self.starred: dict[str, Row] = {}
        self._rows: dict[str, dict[object, Row]] = {}

    def named(self, key: str, value: Any) -> Any:
        """The value, with the name of a file in the place of each part that is filed; None if it is starred."""
        if not isinstance(value, Mapping | list) or not value:
            return value
        section, *rest = key.split(".")
        if rest and (place := self._places.get(pattern := ".".join([section, "*", *rest[1:]]))):
            self.starred[pattern] = {
                **place,
                "file": self._filed({**place, "column": rest[0]}, value)["file"],
            }
            return None
        if place := self._places.get(key):
            return self._filed(place, value)
        if isinstance(value, list):
            return value
        parts = {name: self.named(f"{key}.{name}", part) for name, part in value.items()}
        return {name: part for name, part in parts.items() if part is not None}

    def _filed(self, place: Mapping[str, Any], value: Any) -> Row:
        file, by = f"{self._folder}/{place['file']}", place.get("by", [])
        by = [by] if isinstance(by, str) else by
        rows = self._rows.setdefault(file, {})
        for keys, entry in _entries(value, len(by)) if by else enumerate(value):
            row = rows.setdefault(keys, dict(zip(by, keys, strict=True)) if isinstance(keys, tuple) else {})
            row |= {place["column"]: entry} if "column" in place else dict(leaves(entry))
        return {**place, "file": file}

    def tables(self) -> dict[str, pd.DataFrame]:
        frames = {file: pd.DataFrame(list(rows.values()), dtype=object) for file, rows in self._rows.items()}
        return {file: frame[_in_order(list(frame))] for file, frame in frames.items()}


def _entries(table: Any, depth: int) -> Iterator[tuple[tuple[str, ...], Any]]:
    if not depth:
        yield (), table
        return
    for key, below in table.items():
        for keys, entry in _entries(below, depth - 1):
            yield (key, *keys), entry


def _in_order(columns: list[str]) -> list[str]:
    """Columns such as sizes.45 and sizes.47 stand together, in the order of their numbers."""
    heads = [column.partition(".")[0] for column in columns]

    def position(column: str) -> tuple[int, float]:
        head, _, rest = column.partition(".")
        return heads.index(head), float(rest) if rest.replace(".", "", 1).isdecimal() else 0.0

    return sorted(columns, key=position)
