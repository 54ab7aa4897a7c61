"""Uncertain inputs and their draws, which depend on the seed, the replicate and the input's name alone."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import model_validator
from scipy.special import ndtr, ndtri

from simtest.contracts.settings import Settings, refusal
from simtest.study.distributions import Distribution, Floats, Number

if TYPE_CHECKING:
    import xarray as xr

_EDGE = 2.0**-53
_ROUNDING = 1e-6  # of a correlation in a file


class Correlated(Settings):
    """Settings with a distribution each, and the correlations of their normal scores, in the same order."""

    together: dict[str, Distribution]
    correlation: list[list[Number]]

    @model_validator(mode="after")
    def _possible(self) -> Self:
        size = len(self.together)
        if not size or [len(row) for row in self.correlation] != [size] * size:
            raise refusal("correlation", f"must have a row and a column for each of the {size} settings")
        matrix = np.array(self.correlation)
        if max(np.abs(matrix - matrix.T).max(), np.abs(np.diag(matrix) - 1).max()) > _ROUNDING:
            raise refusal("correlation", "must be symmetric, with ones on its diagonal")
        if np.linalg.eigvalsh(matrix).min() < -size * _ROUNDING:
            raise refusal(
                "correlation", "no variables can have these correlations (not positive semidefinite)"
            )
        return self

    def draws(self, seed: int, replicates: range) -> dict[str, Floats]:
        values, vectors = np.linalg.eigh(self.correlation)
        # This root is unique, and also serves where a correlation is 1.
        root = vectors * np.sqrt(values.clip(0)) @ vectors.T
        own = [ndtri(chances(seed, replicates, key)) for key in self.together]
        # Summed in turn, so that a replicate's draw has the same last digit alone as among others.
        scores = [sum(weight * score for weight, score in zip(row, own, strict=True)) for row in root]
        return {
            key: distribution.quantile(np.clip(ndtr(score), _EDGE, 1 - _EDGE))
            for (key, distribution), score in zip(self.together.items(), scores, strict=True)
        }


class Rows(Settings):
    """Columns of values by setting. A replicate takes one row."""

    table: dict[str, list[Number]]
    relative: bool = False

    @model_validator(mode="after")
    def _rectangular(self) -> Self:
        if len(lengths := set(map(len, self.table.values()))) != 1 or 0 in lengths:
            raise refusal("table", "needs columns of one length, with at least one value")
        return self


@dataclass(frozen=True)
class Doubt:
    """One entry of [uncertain]: a setting, or several drawn together. The draws of those in `whole` are rounded."""

    name: str
    source: Distribution | Correlated | Rows
    whole: tuple[str, ...] = ()

    @property
    def distributions(self) -> Mapping[str, Distribution]:
        if isinstance(self.source, Rows):
            return {}
        return self.source.together if isinstance(self.source, Correlated) else {self.name: self.source}

    @property
    def inputs(self) -> list[str]:
        return list(self.source.table if isinstance(self.source, Rows) else self.distributions)

    def draws(self, seed: int, replicates: range) -> dict[str, Floats]:
        if isinstance(self.source, Correlated):
            found = self.source.draws(seed, replicates)
        elif isinstance(self.source, Rows):
            columns = self.source.table
            rows = chances(seed, replicates, self.name) * len(columns[self.inputs[0]])
            found = {key: np.array([column[int(row)] for row in rows]) for key, column in columns.items()}
        else:
            found = {self.name: self.source.quantile(chances(seed, replicates, self.name))}
        return self._rounded(found)

    def quantiles(self, chance: float) -> dict[str, float]:
        """Of each input by itself. A table's medians need not go together, so it gives its most central row."""
        if isinstance(self.source, Rows):
            table = np.array(list(self.source.table.values()))
            wanted = np.quantile(table, chance, axis=1, keepdims=True)
            distance = (table - wanted) / (table.std(axis=1, keepdims=True) + _EDGE)
            found = dict(zip(self.inputs, table[:, [(distance**2).sum(axis=0).argmin()]], strict=True))
        else:
            found = {key: own.quantile(np.array([chance])) for key, own in self.distributions.items()}
        return {key: float(values[0]) for key, values in self._rounded(found).items()}

    def _rounded(self, found: Mapping[str, Floats]) -> dict[str, Floats]:
        return {key: values.round() if key in self.whole else values for key, values in found.items()}


@dataclass(frozen=True)
class Uncertain:
    """All of [uncertain]. It holds its tables and correlations itself, and so needs no file."""

    doubts: tuple[Doubt, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.doubts)

    def __add__(self, other: "Uncertain") -> "Uncertain":
        return Uncertain(self.doubts + other.doubts)

    @property
    def groups(self) -> dict[str, list[str]]:
        """The inputs of each entry."""
        return {doubt.name: doubt.inputs for doubt in self.doubts}

    @property
    def inputs(self) -> list[str]:
        return [key for doubt in self.doubts for key in doubt.inputs]

    @property
    def relative(self) -> set[str]:
        """The inputs whose draws multiply a scenario's own value."""
        return {
            key
            for doubt in self.doubts
            for key in doubt.inputs
            if (doubt.source if isinstance(doubt.source, Rows) else doubt.distributions[key]).relative
        }

    def draws(self, seed: int, replicates: range) -> dict[str, Floats]:
        return {key: own for doubt in self.doubts for key, own in doubt.draws(seed, replicates).items()}

    def medians(self) -> dict[str, float]:
        return {key: value for doubt in self.doubts for key, value in doubt.quantiles(0.5).items()}

    def saved(self) -> list[dict[str, Any]]:
        """As plain values, in which the order of a table's keys does not matter. `entry` is as in a file."""
        return [
            {"name": each.name, "entry": each.source.model_dump(exclude_defaults=True), "whole": each.whole}
            for each in self.doubts
        ]

    @classmethod
    def from_saved(cls, saved: Iterable[Mapping[str, Any]]) -> "Uncertain":
        doubts = []
        for each in saved:
            entry = dict(each["entry"])
            kind = Rows if "table" in entry else Correlated if "together" in entry else Distribution
            doubts.append(Doubt(each["name"], kind.model_validate(entry), tuple(each["whole"])))
        return cls(tuple(doubts))


def chances(seed: int, replicates: range, name: str) -> Floats:
    """A uniform number for each of consecutive replicates.

    They are made from a generator's raw bits, which NumPy promises never to change, unlike its distributions.
    """
    key = int.from_bytes(hashlib.sha256(name.encode(errors="backslashreplace")).digest()[:16])
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(key,)))
    bits.advance(replicates.start)
    return ((bits.random_raw(len(replicates)) >> np.uint64(12)) + 0.5) / 2.0**52


def stored_draws(scenarios: Sequence[Mapping[str, Any]], seed: int, replicates: range) -> "xr.Dataset":
    """The variable `draw` of the results, from resolved scenarios. It is by scenario only if they differ."""
    import xarray as xr

    saved = [scenario.get("uncertain", []) for scenario in scenarios]
    if not any(saved):
        return xr.Dataset()
    shared = all(own == saved[0] for own in saved)
    each = list(map(Uncertain.from_saved, saved[:1] if shared else saved))
    entries = {key: doubt.name for own in each for doubt in own.doubts for key in doubt.inputs}
    lacking = np.full(len(replicates), np.nan)
    draws = (own.draws(seed, replicates) for own in each)
    values = np.array([np.column_stack([own.get(key, lacking) for key in entries]) for own in draws])
    draw = (("replicate", "input"), values[0]) if shared else (("scenario", "replicate", "input"), values)
    return xr.Dataset(
        {"draw": draw}, {"input": list(entries), "drawn_with": ("input", list(entries.values()))}
    )
