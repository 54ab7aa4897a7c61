"""The plots of a study, drawn from its results."""

from collections.abc import Sequence
from typing import TypedDict, Unpack

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from simtest.contracts.errors import InputError, suggest
from simtest.plots import forests, panels
from simtest.results.cells import standard
from simtest.review.draws import error_percentiles
from simtest.review.pairs import pair
from simtest.review.study import Study

MOST_ROWS, MOST_PANELS = 400, 60


class Choice(TypedDict, total=False):
    estimator: str | Sequence[str]
    quantity: str | Sequence[str]
    label: str | Sequence[str]
    scenario: str | Sequence[str]


def performance(results: xr.Dataset, **choice: Unpack[Choice]) -> Figure:
    """Relative bias and coverage, with 95% Monte Carlo intervals."""
    return forests.performance(_having(_study(results, choice).cells, "bias", MOST_ROWS))


def by_factor(results: xr.Dataset, factor: str, **choice: Unpack[Choice]) -> Figure:
    """Relative bias and coverage along one varied factor, with a colour for each estimator."""
    study = _study(results, choice)
    if factor not in study.factors:
        raise InputError(f"no factor named {factor!r} varies; {suggest(factor, study.factors)}")
    cells = _having(study.cells, "relative_bias")
    _limit(cells["name"].nunique(), MOST_PANELS // 2)
    return panels.by_factor(cells, study.factors, factor)


def relative_errors(results: xr.Dataset, **choice: Unpack[Choice]) -> Figure:
    """The distribution of single estimates' relative errors."""
    study = _study(results, choice)
    cells = _having(study.cells, "relative_bias", MOST_ROWS)
    return forests.relative_errors(cells, error_percentiles(study.results, cells))


def zip_plot(results: xr.Dataset, **choice: Unpack[Choice]) -> Figure:
    """Intervals about the truth, ranked by how nearly they miss it."""
    study = _study(results, choice)
    return panels.zip_plot(study.results, _having(study.cells, "coverage", MOST_PANELS))


def against_truth(results: xr.Dataset, **choice: Unpack[Choice]) -> Figure:
    """Estimates and truth over time, age or length."""
    study = _study(results, choice)
    curves = panels.curves(study.labels)
    if curves.empty:
        raise InputError("nothing to plot: no quantity has a truth at three or more times, ages or lengths")
    _limit(len(curves), MOST_PANELS)
    return panels.against_truth(study.results, curves)


def paired_differences(results: xr.Dataset, a: str, b: str, **choice: Unpack[Choice]) -> Figure:
    """Estimator a's absolute bias, RMSE and coverage minus b's, on the same data."""
    study = _study(results, {**choice, "estimator": [a, b]})
    return forests.paired_differences(_having(pair(study, study.labels, a, b), "rmse", MOST_ROWS))


def _study(results: xr.Dataset, choice: Choice) -> Study:
    results = standard(results)
    for key, wanted in choice.items():
        if key not in Choice.__annotations__:
            raise InputError(f"cannot choose by {key!r}; {suggest(key, Choice.__annotations__)}")
        names, known = np.atleast_1d(np.asarray(wanted)).tolist(), results[key].values.tolist()
        for name in (name for name in names if name not in known):
            raise InputError(f"the results have no {key} {name!r}; {suggest(name, known)}")
        results = results.isel({results[key].dims[0]: np.isin(known, names)})
    return Study.of(results)


def _having(cells: pd.DataFrame, measure: str, most: float = np.inf) -> pd.DataFrame:
    cells = cells[cells[measure].notna()]
    if cells.empty:
        raise InputError(
            f"nothing to plot: no target has a {measure}, for want of a truth or of fits that are ok"
        )
    _limit(len(cells), most)
    return cells


def _limit(count: int, most: float) -> None:
    if count > most:
        raise InputError(
            f"{count} rows or panels are too many for one figure; choose by estimator, quantity or scenario"
        )
