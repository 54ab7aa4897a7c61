"""The plots of docs/findings.md."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from summaries import KEYS, kept

from simtest.plots.style import COLOURS, GREY, MARKERS, PALE, WIDTH, styled, wrapped

AIMS = {"coverage": 95, "rejection_rate": 5}


class Panel(NamedTuple):
    title: str
    measure: str
    query: str


class Plot(NamedTuple):
    """A row for each value of `rows`, a colour for each of `series`, and the panels side by side in `lines`.

    An estimator labelled "a, b" has the `method` a and the `option` b.
    """

    studies: list[str]
    panels: list[Panel]
    rows: str = "scenario"
    series: str = "estimator"
    legend: str = "{}"
    lines: int = 1


def bias_and_coverage(name: str, query: str) -> list[Panel]:
    return [
        Panel(f"Bias of {name} (%)", "relative_bias", query),
        Panel("Coverage of 95% intervals (%)", "coverage", query),
    ]


MEAN_F = "quantity == 'F_mean' and label == ''"
MEAN_M = "quantity == 'M' and label == ''"
SHEDDING = "quantity == 'shedding_rate' and label == ''"
RATES = "quantity == 'growth_rate' and label in ('45', '65')"
RIGHT_COVARIATE = f"{MEAN_F} and estimator != 'spatial-petersen, wrong covariate'"
PLOTS = [
    Plot(["skipjack-fishing-mortality"], bias_and_coverage("mean F", MEAN_F)),
    Plot(
        ["slow-mixing"],
        [*bias_and_coverage("mean F", MEAN_F), Panel("RMSE (%)", "relative_rmse", MEAN_F)],
    ),
    Plot(
        ["bigeye-natural-mortality", "bigeye-advice"],
        [
            Panel("Bias of M at age 2 (%)", "relative_bias", "quantity == 'M' and label == '2'"),
            Panel("Bias of M at age 6 (%)", "relative_bias", "quantity == 'M' and label == '6'"),
            Panel(
                "Median error of the F multiplier (%)", "median_relative_error", "quantity == 'F_multiplier'"
            ),
        ],
    ),
    Plot(
        ["double-tags"],
        [*bias_and_coverage("the shedding rate", SHEDDING), Panel("RMSE (%)", "relative_rmse", SHEDDING)],
    ),
    Plot(
        ["skipjack-growth"],
        [
            Panel(
                f"Bias (%): {curve}, data of {year}",
                "relative_bias",
                f"{RATES} and scenario == '{curve}, data of {year}'",
            )
            for curve in ("von Bertalanffy", "cessation")
            for year in (1969, 2022)
        ],
        rows="estimator",
        series="label",
        legend="growth rate at {} cm",
    ),
    Plot(
        ["models-one-and-two"],
        [
            Panel("Median error of mean F (%)", "median_relative_error", MEAN_F),
            Panel("Median error of M (%)", "median_relative_error", "quantity == 'M'"),
        ],
    ),
    Plot(
        ["effect-of-fishing"],
        [Panel("Tests that find a fall in abundance (%)", "rejection_rate", "label == 'abundance'")],
    ),
    Plot(
        ["unmixed-tags"],
        [
            Panel("Median error of mean F (%)", "median_relative_error", RIGHT_COVARIATE),
            Panel("Coverage of 95% intervals (%)", "coverage", RIGHT_COVARIATE),
        ],
    ),
    Plot(
        ["mixing-periods"],
        [
            Panel(f"{title} (%): {case}", measure, f"{query} and scenario == '{case}'")
            for title, measure, query in (
                ("Median error of F", "median_relative_error", MEAN_F),
                ("Coverage of F", "coverage", MEAN_F),
                ("Median error of M", "median_relative_error", MEAN_M),
                ("Coverage of M", "coverage", MEAN_M),
            )
            for case in (f"{a} groups, {b} reporting" for a in ("large", "small") for b in ("high", "low"))
        ],
        rows="option",
        series="method",
        lines=4,
    ),
    Plot(
        ["five-papers"],
        [
            *bias_and_coverage("mean F", MEAN_F),
            Panel("Bias of M (%)", "relative_bias", MEAN_M),
            Panel("Coverage of M (%)", "coverage", MEAN_M),
        ],
        rows="estimator",
        series="scenario",
    ),
]


@styled
def draw(plot: Plot) -> Figure:
    # Where two studies fit the same estimator, the first has more replicates.
    table = pd.concat([kept(study) for study in plot.studies]).drop_duplicates(KEYS)
    table[["method", "option"]] = table["estimator"].str.partition(", ")[[0, 2]]
    chosen = [table.query(panel.query) for panel in plot.panels]
    rows, series = (list(pd.concat(chosen)[column].unique()) for column in (plot.rows, plot.series))
    if plot.rows == "estimator":
        rows.sort()
    height = 0.5 + 0.6 * plot.lines + len(rows) * max(0.36, 0.12 * len(series)) * plot.lines**0.5
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    shared = "row" if plot.lines > 1 else False
    panels = figure.subplots(
        plot.lines, len(chosen) // plot.lines, sharex=shared, sharey=True, squeeze=False
    ).ravel()
    for axes, panel, cells in zip(panels, plot.panels, chosen, strict=True):
        _panel(axes, panel, cells[plot.rows].map(rows.index), cells[plot.series].map(series.index), cells)
        for row in range(0, len(rows), 2):
            axes.axhspan(row - 0.5, row + 0.5, color=PALE, alpha=0.5, linewidth=0, zorder=0)
    panels[0].set_yticks(range(len(rows)), [wrapped(row, 26, 2) for row in rows])
    panels[0].set_ylim(len(rows) - 0.5, -0.5)
    handles = [Line2D([], [], color=COLOURS[k], marker=MARKERS[k], linestyle="") for k in range(len(series))]
    figure.legend(
        handles,
        map(plot.legend.format, series),
        loc="outside upper right",
        ncols=4 if len(series) == 4 else 3,
    )
    return figure


def _panel(axes: Axes, panel: Panel, row: pd.Series, series: pd.Series, cells: pd.DataFrame) -> None:
    """Each point has its 95% Monte Carlo interval."""
    present = np.unique(series)
    for k, offset in zip(present, (np.arange(len(present)) + 1) / (len(present) + 1) - 0.5, strict=True):
        own = (series == k).to_numpy()
        value, error = (100 * cells[panel.measure + suffix].to_numpy()[own] for suffix in ("", "_mcse"))
        look = {"color": COLOURS[k], "marker": MARKERS[k], "markersize": 4.5, "linestyle": ""}
        axes.errorbar(value, row.to_numpy()[own] + offset, xerr=1.96 * error, **look)
    axes.axvline(AIMS.get(panel.measure, 0), color=GREY, linewidth=0.8, zorder=1)
    axes.set_xlabel(wrapped(panel.title, int(300 * axes.get_position().width / 2.4), 3))
    axes.tick_params("y", length=0)
