"""Observed against fitted values, and their residuals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullLocator, SymmetricalLogLocator
from scipy.stats import nbinom

from simtest.contracts.errors import InputError
from simtest.contracts.fit import LEVEL, Fit
from simtest.contracts.intervals import critical_value
from simtest.fitting.checks.cells import Cells, cells_of
from simtest.plots.labels import ordered_values, positions
from simtest.plots.style import BLUE, GREY, INK, panels, styled, wrapped

MOST_PANELS = 18
MOST_SUMS = 80  # values of x in the panel of all series
MOST_VECTOR_POINTS = 5000
WIDE_SPAN = 100  # the largest count over the smallest, from which the axis is logarithmic


@styled
def fitted(fit: Fit) -> Figure:
    """Observed against fitted values by series, with a band that should hold 95% of the observations.

    The band takes the fitted values as known. Counts are also summed over the series, and go on a log axis if
    they span decades. Of many series, those that fit worst are shown.
    """
    table, cells = _table(fit)
    figure, pairs = _series_panels(table, cells, cells.y_name, summed=cells.counts)
    for axes, rows in pairs:
        curve = _is_curve(rows)
        _points(axes, rows["x"], rows["observed"], color=INK, markerfacecolor="none", label="observed")
        if curve:
            axes.plot(rows["x"], rows["fitted"], color=BLUE, label="fitted")
        else:
            _points(axes, rows["x"], rows["fitted"], color=BLUE, marker="+", label="fitted")
        look: dict[str, Any] = {"color": BLUE, "alpha": 0.18, "label": "95% prediction band", "zorder": 1}
        look["rasterized"] = len(rows) > MOST_VECTOR_POINTS
        if curve:
            axes.fill_between(rows["x"], *_band(rows, cells.counts), linewidth=0, **look)
        else:
            axes.vlines(
                rows["x"], *_band(rows, cells.counts), linewidth=2 if len(rows) < 300 else 0.6, **look
            )
        if cells.counts:
            _count_axis(axes, rows)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="upper right", ncols=3, borderaxespad=0)
    return figure


@styled
def residuals(fit: Fit) -> Figure:
    """Residuals, as the estimator defines them, by series. Of many series, those that fit worst are shown."""
    figure, pairs = _series_panels(*_table(fit), "residual", summed=False)
    for axes, rows in pairs:
        axes.axhline(0, color=GREY, linewidth=0.8)
        _points(axes, rows["x"], rows["residual"], color=BLUE)
    return figure


def _table(fit: Fit) -> tuple[pd.DataFrame, Cells]:
    """The table under fixed headings, with the variance that the check of fit takes each value to have."""
    if "fitted" not in fit.tables or fit.tables["fitted"].empty:
        raise InputError("the fit has no 'fitted' table to plot")
    table = fit.tables["fitted"]
    cells, variance = cells_of(table), np.full(len(table), np.nan)
    scale = 1.0 if cells.scaled or not cells else np.mean(cells.standardised**2)
    variance[cells.position] = scale * cells.variance
    along = table[cells.x_name] if cells.x_name in table else table.iloc[:, 1]
    return table.filter(["series", "observed", "fitted", "residual"]).assign(
        along=along, variance=variance
    ), cells


def _series_panels(
    table: pd.DataFrame, cells: Cells, y_name: str, *, summed: bool
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    groups = [(str(name), rows) for name, rows in table.groupby("series", sort=False, dropna=False)]
    count = len(groups)
    if many := count >= MOST_PANELS:
        worst = np.argsort([-_misfit(rows, cells.counts) for _, rows in groups], kind="stable")
        groups = [groups[k] for k in sorted(worst[: MOST_PANELS - 7])]
    if summed and count > 1:
        groups.insert(0, (f"Sum of all {count}", _summed(table)))
    elif many:
        groups.insert(0, (f"All {count} together", table))
    figure, frames = panels(len(groups), across=2 if len(groups) <= 4 else 3, top=0.25)
    if many:
        figure.text(0.01, 0.998, f"All series, then the {len(groups) - 1} that fit worst", va="top")
    placed = []
    for axes, (name, rows) in zip(frames, groups, strict=True):
        axes.set(title=wrapped(name, 36), xlabel=wrapped(cells.x_name, 36), ylabel=wrapped(y_name, 28))
        placed.append((axes, rows.assign(x=positions(axes, rows["along"])).sort_values("x")))
    return figure, placed


def _misfit(rows: pd.DataFrame, counts: bool) -> float:
    """The excess of χ² over its expectation, in standard deviations. One stray fish is not let count for much."""
    squares = ((rows["observed"] - rows["fitted"]) ** 2 / (rows["variance"] + counts)).dropna()
    return float((squares - 1).sum() / np.sqrt(2 * len(squares))) if len(squares) else -np.inf


def _summed(table: pd.DataFrame) -> pd.DataFrame:
    along = table["along"]
    if along.dtype.kind in "iuf":
        along = along.round(9)
        # Where series have their own values of x, sums at each would jump about.
        if along.nunique() > min(MOST_SUMS, 1.5 * table.groupby("series", dropna=False).size().max()):
            steps = table.groupby("series", dropna=False)["along"].diff().abs()
            step = steps[steps > 0].median() if (steps > 0).any() else np.ptp(along) / 20
            width = step * np.ceil(np.ptp(along) / step / MOST_SUMS)
            along = along.groupby((along - along.min()) / width // 1).transform("mean")
    return table[["observed", "fitted", "variance"]].groupby(along, sort=False).sum().reset_index()


def _band(rows: pd.DataFrame, counts: bool) -> np.ndarray:
    mean, variance = rows["fitted"].to_numpy(dtype=float), rows["variance"].to_numpy()
    if not counts:
        return mean + critical_value() * np.sqrt(variance) * np.array([[-1], [1]])
    mean = np.maximum(mean, 1e-9)
    ratio = np.fmax(variance / mean, 1 + 1e-6)
    return nbinom.ppf([[(1 - LEVEL) / 2], [(1 + LEVEL) / 2]], mean / (ratio - 1), 1 / ratio)


def _count_axis(axes: Axes, rows: pd.DataFrame) -> None:
    """Logarithmic above one fish and linear below it, so that zeros stay in view."""
    values = rows[["observed", "fitted"]].to_numpy(dtype=float)
    if np.nanmax(values, initial=0) >= WIDE_SPAN * max(np.nanmin(values, initial=np.inf), 1):
        top = axes.dataLim.y1
        axes.set_yscale("symlog", linthresh=1, linscale=0.4)
        axes.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=1))
        axes.yaxis.set_major_formatter(EngFormatter(sep="", useMathText=False, usetex=False))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.set_ylim(0.6 * axes.dataLim.y0 if axes.dataLim.y0 >= 1 else -0.3, 1.5 * top)


def _is_curve(rows: pd.DataFrame) -> bool:
    """Whether to join the fitted values. Those that depend on more than x would make a scribble."""
    if len(rows) < 2 or ordered_values(rows["along"]) is None:
        return False
    values = rows["fitted"].to_numpy()
    return (rows["x"].is_unique and len(rows) <= 120) or np.abs(np.diff(values)).sum() <= 2 * np.ptp(values)


def _points(axes: Axes, x: Any, y: Any, **look: Any) -> None:
    size = {"markersize": 3.5} if len(x) < 300 else {"markersize": 2.5, "alpha": 0.5}
    look = {"marker": "o", "markeredgewidth": 0.7, **size, **look}
    axes.plot(x, y, linestyle="none", rasterized=len(x) > MOST_VECTOR_POINTS, **look)
