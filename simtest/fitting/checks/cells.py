"""A "fitted" table as arrays, with what its estimator left unsaid worked out."""

import re
from dataclasses import dataclass, replace
from datetime import date
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.fit import Unframed

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]

LEAST = 1e-9  # expected fish, below which a cell is as good as impossible
_FISH = re.compile(r"recapt|return|recover|count|number|tags", re.IGNORECASE)
_MEASURES = re.compile(r"share|rate|\blog|\bln\b|\bper\b|length|growth|weight|\b[cm]m\b|%|/", re.IGNORECASE)


@dataclass(frozen=True)
class Cells:
    """The observations that have a fitted value. `position` is each one's place among those `in_table`.

    `variance` is the model's own if `scaled`, and otherwise known only up to a factor. `x` is None if it holds
    names, and `series` indexes `names`.
    """

    observed: Floats
    fitted: Floats
    variance: Floats
    scaled: bool
    counts: bool
    x: Floats | None
    series: Integers
    names: list[str]
    position: Integers
    in_table: int
    x_name: str
    y_name: str

    def __len__(self) -> int:
        return len(self.observed)

    @property
    def by_liberty(self) -> bool:
        return "liberty" in self.x_name.lower()

    @property
    def standardised(self) -> Floats:
        return (self.observed - self.fitted) / np.sqrt(self.variance)

    def where(self, chosen: NDArray[np.bool_]) -> "Cells":
        arrays = {name: value[chosen] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]


def cells_of(table: pd.DataFrame | Unframed) -> Cells:
    """Read a table made by `fitted_table`, or any other that has the columns `observed` and `fitted`."""
    if isinstance(table, Unframed):
        columns = table.columns
    else:  # one conversion costs less than taking the columns singly, and this runs on every fit of a study
        columns = dict(zip(table.columns.tolist(), table.to_numpy().T, strict=True))
    known = ("series", "observed", "fitted", "residual", "variance", "row")
    x_name = next((name for name in columns if name not in known), "")
    y_name = str(table.attrs.get("y", "observed"))
    observed, fitted = (columns[name].astype(float) for name in ("observed", "fitted"))
    usable = np.isfinite(observed + fitted)
    if (counts := table.attrs.get("counts")) is None:
        counts = _are_counts(observed[usable], fitted[usable], y_name)
    variance = columns["variance"].astype(float) if "variance" in columns else None
    scaled = bool(counts) or variance is not None
    if variance is None:
        residual = columns["residual"].astype(float) if "residual" in columns else None
        variance = _implied_variance(observed, fitted, residual, counts)
    if counts:
        usable &= (observed > 0) | (fitted > LEAST)
        fitted = np.maximum(fitted, LEAST)
        variance = np.maximum(variance, LEAST)
    x = _numbers(columns[x_name]) if x_name in columns else None
    usable &= np.isfinite(variance) & (variance > 0) & (True if x is None else np.isfinite(x))
    labels = columns["series"].tolist() if "series" in columns else [""] * len(observed)
    codes = {label: k for k, label in enumerate(dict.fromkeys(labels))}
    series, names = np.fromiter(map(codes.__getitem__, labels), np.intp, len(labels)), list(map(str, codes))
    at = np.flatnonzero(usable)
    return Cells(
        observed[at],
        fitted[at],
        variance[at],
        scaled,
        bool(counts),
        None if x is None else x[at],
        series[at],
        names,
        at,
        len(observed),
        str(x_name),
        y_name,
    )


def _numbers(column: NDArray[np.object_]) -> Floats | None:
    """Numbers as they are, dates as years, and None for names."""
    if not len(column) or isinstance(column[0], Real):
        return column.astype(float)
    if isinstance(column[0], date):
        dates = pd.to_datetime(column, utc=True)
        return np.asarray(dates.year + (dates.day_of_year - 1) / 366, dtype=float)
    return None


def _are_counts(observed: Floats, fitted: Floats, y_name: str) -> bool:
    if not len(observed) or min(observed.min(), fitted.min()) < 0 or _MEASURES.search(y_name):
        return False
    return bool(_FISH.search(y_name)) or bool(observed.min() <= 1 and (observed == observed.round()).all())


def _implied_variance(observed: Floats, fitted: Floats, residual: Floats | None, counts: bool) -> Floats:
    """The variance by which the residuals were divided, if they were. Otherwise Poisson's, or a constant."""
    plain = fitted if counts else np.ones(len(fitted))
    if residual is None:
        return plain
    with np.errstate(all="ignore"):
        sd = (observed - fitted) / residual
    told = np.isfinite(sd) & (sd != 0)
    if not told.any() or (sd[told] < 0).any() or np.allclose(sd[told], 1):
        return plain
    if not counts:
        return np.where(told, sd, np.median(sd[told])) ** 2
    # Pearson's residuals make variance over mean a line in the mean. Deviance and log residuals do not.
    told &= fitted > LEAST
    if told.sum() < 3:
        return plain
    mean, ratio = fitted[told], sd[told] ** 2 / fitted[told]
    slope = (mean - mean.mean()) @ ratio / (len(mean) * mean.var()) if np.ptp(mean) > 0 else 0.0
    line = ratio.mean() + slope * (fitted - mean.mean())
    return fitted * line if np.allclose(line[told], ratio, rtol=1e-3) else plain
