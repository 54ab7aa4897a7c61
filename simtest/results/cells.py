"""Read results a block at a time, whether they are in memory, on disk or built by a user."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from simtest.contracts.errors import InputError, suggest
from simtest.results.layout import DIMS, FLOATS, STATUS_WORDS, TARGET, block_width
from simtest.results.measures import Sample

OK, ERROR, ABSENT = (STATUS_WORDS.index(word) for word in ("ok", "error", ""))


class Cells(NamedTuple):
    """The replicates of one target in one scenario."""

    numbers: dict[str, NDArray[np.float64]]
    status: NDArray[np.int8]  # positions in STATUS_WORDS

    def sample(self, chosen: NDArray[np.bool_]) -> Sample:
        missed = self.numbers["truth"][~chosen & (self.status != ABSENT)]
        return Sample(*(self.numbers[name][chosen] for name in FLOATS), missed=missed)  # type: ignore[misc]


def standard(results: xr.Dataset) -> xr.Dataset:
    """The results with all three dimensions, also after a selection has dropped one."""
    if not isinstance(results, xr.Dataset):
        raise InputError(f"results: expected an xarray Dataset, not {type(results).__name__}")
    for name in ("estimate", "truth", "status", "estimator", "quantity"):
        if name not in results.variables:
            raise InputError(f"results: there is no variable or coordinate {name!r}")
    if extra := [dim for dim in results["estimate"].dims if dim not in DIMS]:
        raise InputError(f"results: unknown dimension {extra[0]!r}; {suggest(extra[0], DIMS)}")
    if isinstance(results.indexes.get("target"), pd.MultiIndex):
        results = results.reset_index("target")
    for dim in DIMS:
        if dim not in results.dims:
            results = results.expand_dims(dim)
    if "label" not in results.variables:
        results = results.assign_coords(label="")
    along = {name: results[name].variable.set_dims({"target": results.sizes["target"]}) for name in TARGET}
    return results.assign_coords(along)


def block(results: xr.Dataset, name: str, scenario: int, targets: Any, default: Any = np.nan) -> NDArray[Any]:
    """A variable by target and replicate."""
    sizes = {
        "target": len(np.arange(results.sizes["target"])[targets]),
        "replicate": results.sizes["replicate"],
    }
    if name not in results.variables or (name not in FLOATS and name in _factors(results)):
        return np.full(tuple(sizes.values()), default)
    part = results.variables[name].isel(scenario=scenario, target=targets, missing_dims="ignore")
    return part.compute(scheduler="synchronous").set_dims(sizes).transpose(*sizes).to_numpy()


def _factors(results: xr.Dataset) -> list[str]:
    """In an old run, a varied key may bear the name of a variable that was added since."""
    return json.loads(results.attrs.get("factors", "[]"))


def spans(results: xr.Dataset) -> list[slice]:
    width = block_width(results.sizes["replicate"], results.sizes["target"])
    return [slice(start, start + width) for start in range(0, results.sizes["target"], width)]


def status_codes(words: NDArray[Any]) -> NDArray[np.int8]:
    positions, found = pd.factorize(words.ravel())
    names = [word.decode() if isinstance(word, bytes) else str(word) for word in found]
    for name in (name for name in names if name not in STATUS_WORDS):
        raise InputError(f"results: unknown status {name!r}; {suggest(name, STATUS_WORDS[:-1])}")
    codes = np.array([*map(STATUS_WORDS.index, names), ABSENT], np.int8)
    return codes[positions].reshape(words.shape)


def read(results: xr.Dataset, scenario: int, targets: slice | Sequence[int]) -> Iterator[Cells]:
    numbers = {
        name: block(results, name, scenario, targets).astype(float, copy=False)
        for name in (*FLOATS, "at_bound", "warned")
    }
    status = status_codes(block(results, "status", scenario, targets))
    status[(status == OK) & ~np.isfinite(numbers["estimate"])] = ERROR
    for row in range(len(status)):
        yield Cells({name: values[row] for name, values in numbers.items()}, status[row])
