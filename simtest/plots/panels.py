"""Figures with a panel for each of a few cells of a study."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from simtest.contracts.fit import target_name
from simtest.contracts.numbers import percent
from simtest.contracts.quantities import QUANTITIES
from simtest.plots.forests import mark_bias, mark_coverage
from simtest.plots.labels import along_a_scale, curve_of, ordered_values, positions
from simtest.plots.style import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    MARKERS,
    VERMILION,
    bars,
    panels,
    styled,
    with_unit,
    wrapped,
)
from simtest.review.draws import Draws, in_parts, thinned

ZIP_LINES = 200


@styled
def by_factor(cells: pd.DataFrame, factors: pd.DataFrame, factor: str) -> Figure:
    """Bias and coverage along one factor, with a line for each estimator and mix of the other factors."""
    targets = list(cells.groupby("name", sort=False))
    figure, axes = panels(2 * len(targets), across=2, title_lines=4)
    others = factors.drop(columns=factor).astype(str)
    joined = "-" if ordered_values(factors[factor]) is not None else ":"
    mixes = pd.Series(["\n".join(row) for row in others.to_numpy()], factors.index)
    for (name, rows), left, right in zip(targets, axes[::2], axes[1::2], strict=True):
        estimators = list(rows["estimator"].unique())
        mark_bias(left, "y")
        mark_coverage(right, "y")
        for panel, measure, title in (
            (left, "relative_bias", "Relative bias"),
            (right, "coverage", "Coverage"),
        ):
            x = pd.Series(positions(panel, factors[factor]), factors.index)
            panel.set(xlabel=wrapped(factor, 50), ylabel=f"{title} (%)")
            placed = rows.assign(x=rows["scenario"].map(x), mix=rows["scenario"].map(mixes))
            for index, (_, own) in enumerate(placed.groupby("estimator", sort=False)):
                _lines(panel, own.sort_values(["mix", "x"]), measure, joined, _look(index))
        handles = [Line2D([], [], **_look(index)) for index in range(len(estimators))]
        left.set_title(wrapped(name, 24, 2), loc="left", weight="bold")
        names = [wrapped(estimator, 26) for estimator in estimators]
        right.legend(
            handles, names, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, fontsize=8, borderaxespad=0
        )
    return figure


def _lines(axes: Axes, rows: pd.DataFrame, measure: str, joined: str, look: dict[str, Any]) -> None:
    """One estimator's lines and Monte Carlo intervals, each as one path with gaps."""
    x, gaps = rows["x"].to_numpy(), np.flatnonzero(np.diff(rows["mix"].factorize()[0])) + 1
    values = np.insert(100 * rows[measure].to_numpy(), gaps, np.nan)
    axes.plot(np.insert(x, gaps, x[0]), values, linestyle=joined, linewidth=1, **look)
    limits = 100 * rows[[f"{measure}_lower", f"{measure}_upper"]].assign(gap=np.nan).to_numpy()
    axes.plot(np.repeat(x, 3), limits.ravel(), color=look["color"], linewidth=1)


def _look(index: int) -> dict[str, Any]:
    # The markers move on by one with each round of the colours, so that no pair comes twice.
    marker = MARKERS[(index + index // len(COLOURS)) % len(MARKERS)]
    return {"color": COLOURS[index % len(COLOURS)], "marker": marker, "markersize": 4}


@styled
def zip_plot(results: xr.Dataset, cells: pd.DataFrame) -> Figure:
    """Intervals about the truth, ranked by how nearly they miss it (Morris, White and Crowther 2019)."""
    figure, axes = panels(len(cells), title_lines=3, top=0.25)
    cells = cells.reset_index(drop=True)
    for index, own in thinned(results, cells):
        cell = cells.loc[index]
        _zip(axes[index], own)
        axes[index].set_title(f"{_title(cell)}\ncovers {percent(cell['coverage'])}")
        axes[index].set(xlabel=with_unit("Interval less truth", cell["unit"]), ylabel="Centile")
    handles = [Line2D([], [], color=colour) for colour in (COLOURS[5], VERMILION)]
    figure.legend(handles, ["covers the truth", "misses it"], loc="upper right", ncols=2, borderaxespad=0.2)
    return figure


def _zip(axes: Axes, own: Draws) -> None:
    given = own.lower <= own.upper
    error, lower, upper = ((values - own.truth)[given] for values in (own.estimate, own.lower, own.upper))
    misses = (lower > 0) | (upper < 0)
    # How much of the way from the estimate to its limit the truth lies: |z| / 1.96 for a Wald interval.
    with np.errstate(divide="ignore", invalid="ignore"):
        nearness = np.nan_to_num(np.abs(error / (error - np.where(error > 0, lower, upper))))
    count = min(len(error), ZIP_LINES)
    centiles = 100 * (np.arange(count) + 0.5) / count
    shown = np.lexsort([nearness, misses])[(centiles * len(error) / 100).astype(int)]
    ends = np.concatenate([lower[shown], upper[shown], [0.0]])
    low, high = np.percentile(ends[np.isfinite(ends)], [2, 98])
    margin = 0.15 * (max(high, 0) - min(low, 0)) or 1.0
    limits = min(low, 0) - margin, max(high, 0) + margin
    for colour, own_lines in ((COLOURS[5], ~misses[shown]), (VERMILION, misses[shown])):
        start, stop = np.clip([lower[shown][own_lines], upper[shown][own_lines]], *limits)
        bars(axes, start, stop, centiles[own_lines], color=colour, linewidth=min(3.0, 120 / count))
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.axhline(95, color=INK, linewidth=0.8, linestyle="--")
    axes.set(xlim=limits, ylim=(0, 100), yticks=[0, 50, 95])
    axes.xaxis.set_major_formatter("{x:.3g}")  # a common power of ten would overprint the axis's label


def curves(labels: pd.DataFrame) -> pd.DataFrame:
    """Join the unpooled cells that lie along a time, age or length into one row for each curve."""
    scaled = labels["quantity"].isin(list(filter(along_a_scale, labels["quantity"].unique())))
    labels = labels[scaled & (labels["label"] != "") & labels["bias"].notna()]
    parts = {label: curve_of(label) for label in labels["label"].unique()}
    labels = labels.assign(
        curve=labels["label"].map(lambda label: parts[label][0]),
        place=labels["label"].map(lambda label: parts[label][1]),
        target=labels["targets"].map(min),
        size=labels["relative_bias"].abs(),
    )
    found = labels.groupby(["estimator", "quantity", "curve", "scenario"], sort=False).agg(
        unit=("unit", "first"), targets=("target", tuple), places=("place", tuple), size=("size", "median")
    )
    ordered = {
        places: len(places) > 2 and ordered_values(places) is not None for places in set(found["places"])
    }
    found = found[found["places"].map(ordered.get).astype(bool)].reset_index()
    names = [target_name(*key) for key in zip(found["quantity"], found["curve"], strict=True)]
    return found.assign(name=names)


@styled
def against_truth(results: xr.Dataset, chosen: pd.DataFrame) -> Figure:
    """The mean and spread of estimates, and of the truth, for rows of `curves`."""
    figure, axes = panels(len(chosen), across=2, title_lines=2, top=0.25)
    chosen = chosen.reset_index(drop=True)
    for index, parts in in_parts(results, chosen):
        curve, panel = chosen.loc[index], axes[index]
        x = positions(panel, curve["places"])
        order = np.argsort(x)
        x, (estimate, truth) = x[order], np.concatenate([*map(_spreads, parts)], axis=-1)[..., order]
        panel.fill_between(
            x, estimate[1], estimate[2], color=BLUE, alpha=0.18, linewidth=0, label="middle 90% of estimates"
        )
        for limit in truth[1:]:
            panel.plot(x, limit, ":", color=GREY, linewidth=1, label="middle 90% of truths")
        panel.plot(x, estimate[0], ".-", color=BLUE, linewidth=1, label="mean estimate")
        panel.plot(x, truth[0], color=INK, linewidth=1.2, label="mean truth")
        panel.set(title=_title(curve, 54), ylabel=wrapped(with_unit(curve["quantity"], curve["unit"]), 32))
        if x.dtype.kind != "M":
            panel.set_xlabel(_axis_name(curve["quantity"]))
    handles, names = axes[0].get_legend_handles_labels()
    entries = dict(zip(names, handles, strict=True))
    figure.legend(entries.values(), entries, loc="upper right", ncols=4, fontsize=7.5, borderaxespad=0.2)
    return figure


def _spreads(own: Draws) -> NDArray[np.float64]:
    """The mean and the 5th and 95th percentiles at each label, of the estimates and then of the truth."""
    pair = own.estimate, own.truth
    return np.array([[np.nanmean(side, axis=0), *np.nanpercentile(side, [5, 95], axis=0)] for side in pair])


def _axis_name(quantity: str) -> str:
    """What the numbers among a quantity's labels measure, if the catalogue names just one thing."""
    said = QUANTITIES[quantity].labels if quantity in QUANTITIES else ""
    names = [name for name in ("age in years", "length in cm") if name in said]
    return names[0].capitalize() if len(names) == 1 else ""


def _title(cell: pd.Series, width: int = 34) -> str:
    target = f"{cell['name']}: {cell['estimator']}"
    return f"{wrapped(target, width)}\n{wrapped(cell['scenario'], width)}"
