"""Read the replicates of a few targets at a time, so that results need not fit in memory."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from simtest.results.cells import block

MOST_VALUES = 2**17


class Draws(NamedTuple):
    """Arrays by replicate and label. Estimates and limits are NaN unless the fit is ok and has a truth."""

    estimate: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    truth: NDArray[np.float64]

    @property
    def relative_error(self) -> NDArray[np.float64]:
        """A label whose truth is ever zero has none."""
        return (self.estimate - self.truth) / np.where((self.truth == 0).any(axis=0), np.nan, self.truth)


def draws(results: xr.Dataset, cells: pd.DataFrame) -> Iterator[tuple[int, Draws]]:
    """The index and the replicates of each row of `cells`, by its `scenario` and `targets` (positions)."""
    scenarios = pd.Index(results["scenario"].values)
    for scenario, rows in cells.groupby("scenario", sort=False):
        for batch in _batches(list(rows["targets"].items()), results.sizes["replicate"]):
            wanted = np.unique(np.concatenate([targets for _, targets in batch]))
            *values, status = (
                block(results, name, scenarios.get_loc(scenario), wanted).T
                for name in (*Draws._fields, "status")
            )
            valid = (status == "ok") & np.isfinite(values[0]) & np.isfinite(values[-1])
            for index, targets in batch:
                own = np.searchsorted(wanted, targets)
                yield index, Draws(*(np.where(valid[:, own], array[:, own], np.nan) for array in values))


def in_parts(results: xr.Dataset, cells: pd.DataFrame) -> Iterator[tuple[int, Iterator[Draws]]]:
    """As `draws`, but each row comes a few of its labels at a time."""
    width = max(1, MOST_VALUES // results.sizes["replicate"])
    parts = [[own[start : start + width] for start in range(0, len(own), width)] for own in cells["targets"]]
    split = cells[["scenario"]].assign(targets=pd.Series(parts, cells.index)).explode("targets")
    for index, found in groupby(draws(results, split), key=itemgetter(0)):
        yield index, map(itemgetter(1), found)


def thinned(results: xr.Dataset, cells: pd.DataFrame) -> Iterator[tuple[int, Draws]]:
    """As `draws`, but a row with very many values keeps only evenly spaced replicates. It is for plots."""
    steps = np.ceil(cells["targets"].map(len) * results.sizes["replicate"] / MOST_VALUES).astype(int)
    for step, rows in cells.groupby(steps):
        yield from draws(results.isel(replicate=slice(None, None, step)), rows)


def error_percentiles(results: xr.Dataset, cells: pd.DataFrame) -> NDArray[np.float64]:
    """The 5th, 25th, 50th, 75th and 95th percentiles of relative error, for each row of `cells`."""
    percentiles = np.full((len(cells), 5), np.nan)
    for row, own in thinned(results, cells.reset_index(drop=True)):
        errors = own.relative_error
        if np.isfinite(errors).any():
            percentiles[row] = np.nanpercentile(errors, [5, 25, 50, 75, 95])
    return percentiles


def _batches(
    rows: list[tuple[int, Sequence[int]]], replicates: int
) -> Iterator[list[tuple[int, Sequence[int]]]]:
    batch: list[tuple[int, Sequence[int]]] = []
    size = 0
    for row in rows:
        if batch and size + len(row[1]) * replicates > MOST_VALUES:
            yield batch
            batch, size = [], 0
        batch.append(row)
        size += len(row[1]) * replicates
    if batch:
        yield batch
