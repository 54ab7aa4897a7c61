"""Figures with a row for each cell of a study, under headings."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from simtest.contracts.fit import LEVEL
from simtest.plots.style import BLUE, GREY, INK, PALE, VERMILION, WIDTH, bars, styled, wrapped
from simtest.review.verdicts import BIAS_THAT_MATTERS, BIASED, GOOD_COVERAGE, HIGH, LOW, SLIGHT

ROW = 0.165  # inches
LEFT, RIGHT, GAP, BELOW, ABOVE = 3.2, 0.2, 0.35, 0.5, 0.55
WIDEST_ERRORS = -100.0, 150.0  # per cent

_LOOKS = {
    "surely large": (VERMILION, "D"),
    "sure, but small": (BLUE, "s"),
    "neither": (INK, "o"),
}


@styled
def performance(cells: pd.DataFrame) -> Figure:
    """Relative bias and coverage, each with its 95% Monte Carlo interval."""
    figure, (left, right), y = _forest(
        _headings(cells), ["Relative bias (%)", "Coverage of 95% intervals (%)"]
    )
    mark_bias(left, "x")
    mark_coverage(right, "x")
    left.set_xlim(
        _limits(100 * cells[["relative_bias_lower", "relative_bias", "relative_bias_upper"]].to_numpy())
    )
    right.set_xlim(min(85.0, 100 * cells["coverage_lower"].fillna(1).min()) - 3, 102)
    for axes, measure, verdicts in ((left, "relative_bias", "bias"), (right, "coverage", "coverage")):
        large, small = (cells[f"{verdicts}_verdict"].isin(words) for words in ([BIASED, LOW, HIGH], [SLIGHT]))
        for chosen, (colour, marker) in zip((large, small, ~large & ~small), _LOOKS.values(), strict=True):
            rows = 100 * cells.loc[chosen, [measure, f"{measure}_lower", f"{measure}_upper"]].to_numpy()
            _intervals(axes, y[chosen.to_numpy()], rows, colour, marker)
    _legend(figure, {name: {"color": colour, "marker": marker} for name, (colour, marker) in _LOOKS.items()})
    return figure


@styled
def relative_errors(cells: pd.DataFrame, percentiles: NDArray[np.float64]) -> Figure:
    """The 5th, 25th, 50th, 75th and 95th `percentiles` of each cell's relative errors."""
    figure, (axes,), y = _forest(_headings(cells), ["Relative error of a single estimate (%)"])
    errors = 100 * percentiles
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_xlim(_limits(errors))
    bars(axes, errors[:, 1], errors[:, 3], y, color=BLUE, linewidth=6, alpha=0.45)
    _intervals(axes, y, errors[:, [2, 0, 4]], BLUE, "o")
    half = {"color": BLUE, "linewidth": 6, "alpha": 0.45}
    _legend(figure, {"median, and middle 90%": {"color": BLUE, "marker": "o"}, "middle half": half})
    return figure


@styled
def paired_differences(pairs: pd.DataFrame) -> Figure:
    """Differences between two estimators on the same data, each with its 95% Monte Carlo interval."""
    headings = pairs["name"] + ": " + pairs["a"] + " minus " + pairs["b"]
    titles = ["|Bias| (% of truth)", "RMSE (% of truth)", "Coverage (points)"]
    figure, panels, y = _forest(list(zip(headings, pairs["scenario"], strict=True)), titles)
    for axes, measure in zip(panels, ("absolute_bias", "rmse", "coverage"), strict=True):
        scale = 100.0 if measure == "coverage" else 100 / pairs["truth"].abs().replace(0, np.nan)
        centre, reach = scale * pairs[measure], scale * pairs["critical"] * pairs[f"{measure}_mcse"]
        rows = np.column_stack([centre, centre - reach, centre + reach])
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set_xlim(_limits(rows, least=1.0))
        _intervals(axes, y, rows, BLUE, "o")
    return figure


def mark_bias(axes: Axes, along: str) -> None:
    """Zero, in the band of biases too small to matter."""
    _mark(axes, along, 0, (-BIAS_THAT_MATTERS, BIAS_THAT_MATTERS))


def mark_coverage(axes: Axes, along: str) -> None:
    _mark(axes, along, LEVEL, GOOD_COVERAGE)


def _mark(axes: Axes, along: str, aim: float, band: tuple[float, float]) -> None:
    span, line = (axes.axvspan, axes.axvline) if along == "x" else (axes.axhspan, axes.axhline)
    span(100 * band[0], 100 * band[1], color=PALE, linewidth=0, zorder=0)
    line(100 * aim, color=GREY, linewidth=0.8, zorder=1)


def _headings(cells: pd.DataFrame) -> list[tuple[str, str]]:
    if cells["scenario"].nunique() == 1:
        return list(zip(cells["estimator"], cells["name"], strict=True))
    return list(zip(cells["name"] + ": " + cells["estimator"], cells["scenario"], strict=True))


def _forest(rows: list[tuple[str, str]], titles: list[str]) -> tuple[Figure, list[Axes], NDArray[np.float64]]:
    """Panels side by side, and the height in them of each row, which is given as (heading, name)."""
    starts = np.array(
        [index == 0 or rows[index - 1][0] != heading for index, (heading, _) in enumerate(rows)]
    )
    y = np.arange(len(rows)) + 1.4 * np.cumsum(starts)
    height = (y[-1] + 1) * ROW + BELOW + ABOVE
    figure = Figure(figsize=(WIDTH, height))
    width = (WIDTH - LEFT - RIGHT + GAP) / len(titles) - GAP
    panels = []
    for index, title in enumerate(titles):
        box = (
            (LEFT + index * (width + GAP)) / WIDTH,
            BELOW / height,
            width / WIDTH,
            1 - (BELOW + ABOVE) / height,
        )
        axes = figure.add_axes(box, xlabel=title, ylim=(y[-1] + 0.8, -0.2), yticks=[])
        axes.spines["left"].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(4 if len(titles) > 2 else 6, steps=[1, 2, 5, 10]))
        axes.tick_params("x", labeltop=len(rows) > 20)
        bars(axes, 0, 1, y, transform=axes.get_yaxis_transform(), color=PALE, linewidth=0.5, zorder=0)
        panels.append(axes)
    place = panels[0].get_yaxis_transform()
    for (heading, name), start, level in zip(rows, starts, y, strict=True):
        if start:
            text = wrapped(heading, 100)
            figure.text((0.05 - LEFT) / width, level - 1, text, transform=place, va="center", weight="bold")
        figure.text((0.15 - LEFT) / width, level, wrapped(name, 52), transform=place, va="center", size=8)
    return figure, panels, y


def _limits(values: NDArray[np.float64], least: float = 7.0) -> tuple[float, float]:
    """Limits about zero that one wild value cannot stretch."""
    known = np.clip([-least, least, *values[np.isfinite(values)]], *WIDEST_ERRORS)
    margin = 0.04 * np.ptp(known)
    return known.min() - margin, known.max() + margin


def _intervals(
    axes: Axes, y: NDArray[np.float64], rows: NDArray[np.float64], colour: str, marker: str
) -> None:
    """Rows of centre, lower and upper limit. A centre beyond the axis is written out at its edge."""
    if not len(y):
        return
    low, high = axes.get_xlim()
    start, stop = np.clip(rows[:, 1:], low, high).T
    bars(axes, start, stop, y, color=colour, linewidth=1.2)
    axes.plot(rows[:, 0], y, linestyle="none", marker=marker, markersize=3.8, color=colour)
    backing = {"facecolor": "white", "linewidth": 0, "pad": 0.5}
    for centre, level in zip(rows[:, 0], y, strict=True):
        if not np.isnan(centre) and not low <= centre <= high:
            edge, side, form = (high, "right", "{} →") if centre > high else (low, "left", "← {}")
            text = form.format(f"{centre:+.4g}")
            axes.text(edge, level, text, ha=side, va="center", size=7, color=colour, bbox=backing)


def _legend(figure: Figure, looks: dict[str, dict[str, Any]]) -> None:
    handles = [Line2D([], [], markersize=3.8, **look) for look in looks.values()]
    figure.legend(handles, list(looks), loc="upper right", ncols=len(looks), fontsize=8, borderaxespad=0.2)
