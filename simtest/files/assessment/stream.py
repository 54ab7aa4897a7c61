"""What both formats are made of: numbers with `#` comments, and simtest's own facts among the comments."""

import functools
import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.columns import Source
from simtest.contracts.dates import period_label
from simtest.contracts.errors import InputError
from simtest.files.text import read_text

Floats = NDArray[np.float64]
# The ranges of whole numbers that name a fleet or region, a calendar year and a month.
NUMBER, YEAR, MONTH = (1, 9999), (1800, 2200), (1, 12)

_NOT_FINITE = re.compile(r"[-+]?(nan\S*|inf\w*)", re.IGNORECASE)
_FACT = re.compile(r"\s*# simtest: ([a-z_]+(?: \d+)?) = (.*)")


class TimingNeeded(InputError):
    """The file cannot be dated without --season-months or --model-year."""


@dataclass
class Found:
    """Tables in simtest's names and forms, which are yet to be checked."""

    tables: dict[str, pd.DataFrame]
    sources: dict[str, Source]
    end: object
    notes: list[str]


class Stream:
    """A file's words in order, each with its line."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.at = path, 0
        self.words: list[str] = []
        self.comments: dict[int, str] = {}
        self.facts: dict[str, Any] = {}
        lines: list[int] = []
        for number, line in enumerate(text.split("\n"), 1):
            content, _, self.comments[number] = line.partition("#")
            words = content.split()
            self.words += words
            lines += [number] * len(words)
            if match := _FACT.fullmatch(line):
                try:
                    self.facts[match[1]] = json.loads(match[2])
                except ValueError:
                    raise InputError(f"{path}, line {number}: this comment is damaged; remove it") from None
        self.lines = np.array(lines, dtype=np.int64)
        self.values = np.array([_number(word) for word in self.words])

    def fault(self, position: int, cause: str) -> InputError:
        """At a word, or at the last one if the position lies beyond it."""
        line = self.lines[min(position, len(self.lines) - 1)] if len(self.lines) else 1
        return InputError(f"{self.path}, line {line}: {cause}")

    def cut(self, stop: int) -> None:
        """Forget the words from this position on."""
        self.words, self.values, self.lines = self.words[:stop], self.values[:stop], self.lines[:stop]

    @functools.cached_property
    def closing(self) -> int:
        """The position of the 999 that ends a Stock Synthesis file, or -1."""
        return int(np.flatnonzero(self.values == 999).max(initial=-1))

    def require_numbers(self, start: int, stop: int) -> None:
        """Text among numbers that simtest passes over is a sign of damage too."""
        for position in (start + np.flatnonzero(np.isnan(self.values[start:stop]))).tolist():
            if not _NOT_FINITE.fullmatch(word := self.words[position]):
                raise self.fault(position, f"{word[:30]!r} is not a number")

    def rows(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """For each line that has words, the position of its first and their number."""
        starts = np.flatnonzero(np.diff(self.lines, prepend=0))
        return starts, np.diff(starts, append=len(self.words))

    def numbers(self, count: int, name: str, limits: tuple[float, float] | None = None) -> Floats:
        return self.take(count, {name: limits}).ravel()

    def number(self, name: str) -> float:
        return float(self.numbers(1, name)[0])

    def take(self, rows: int, fields: Mapping[str, tuple[float, float] | None]) -> NDArray[np.float64]:
        """The next rows. A field with a range is a whole number within it; others are any number."""
        start, stop = self.at, self.at + rows * len(fields)
        names = list(fields)
        if stop > len(self.words):
            name = names[(len(self.words) - start) % len(names)]
            raise self.fault(stop, f"the file ends too soon, before a {name}; it may have been cut off")
        block = self.values[start:stop].reshape(rows, len(fields))
        bad = np.isnan(block)
        for column, limits in enumerate(fields.values()):
            if limits:
                values = block[:, column]
                bad[:, column] |= (values % 1 != 0) | (values < limits[0]) | (values > limits[1])
        if bad.any():
            first = int(bad.argmax())
            name = names[first % len(names)]
            wanted = (
                "a number"
                if not (limits := fields[name])
                else f"a whole number from {limits[0]} to {limits[1]}"
            )
            raise self.fault(
                start + first, f"the {name} is {self.words[start + first]!r}, but must be {wanted}"
            )
        self.at = stop
        return block

    def whole(self, name: str, lowest: int, highest: int) -> int:
        return int(self.take(1, {name: (lowest, highest)})[0, 0])

    def last_lines(self, rows: int, width: int) -> NDArray[np.int64]:
        """The lines on which the rows just taken begin."""
        return self.lines[self.at - rows * width : self.at : width]

    def labels(self, kind: str, numbers: NDArray[np.float64]) -> list[Any]:
        """The names that simtest wrote down for these fleets, regions or groups, or else their numbers."""
        return [self.facts.get(f"{kind} {number:.0f}", f"{number:.0f}") for number in numbers]

    def of_groups(self, kind: str, count: int) -> list[Any]:
        """What simtest wrote down for each group, unless groups have since been added or taken out."""
        same = self.facts.get("groups") == count
        return [self.facts.get(f"{kind} {number + 1}") if same else None for number in range(count)]

    def group_labels(self, count: int) -> NDArray[np.object_]:
        """Names hold only while no group has been added or taken out, since its position is its number."""
        names = self.labels("group", np.arange(1.0, count + 1))
        if self.facts.get("groups") != count or len(set(names)) < count:
            names = [str(number + 1) for number in range(count)]
        return np.array(names, dtype=object)


def opened(path: Path, encoding: str | None, notes: list[str]) -> Stream:
    return Stream(path, read_text(path, encoding, notes).decode())


def _number(word: str) -> float:
    try:
        value = math.nan if "_" in word else float(word)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def periods(months: NDArray[Any], spans: NDArray[Any] | int) -> list[str]:
    label = functools.cache(period_label)
    return [label(int(month), int(span)) for month, span in np.broadcast(months, spans)]


def fact_lines(facts: Mapping[str, object]) -> list[str]:
    return [f"# simtest: {key} = {json.dumps(value)}" for key, value in facts.items()]


def row_text(*numbers: float) -> str:
    return " " + " ".join(repr(float(number)).removesuffix(".0") for number in numbers)
