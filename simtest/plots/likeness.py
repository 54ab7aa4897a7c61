"""Figures that set a conditioned model beside the real programme and its assessment."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simtest.plots.style import BLUE, INK, VERMILION, panels, styled, with_unit, wrapped
from simtest.study.agreement import BIOMASS, CATCH, RETURNS, Agreement
from simtest.study.likeness import LIBERTY, Likeness

_BAND = "#b5daf0"


@styled
def returns_by(rows: pd.DataFrame) -> Figure:
    """One aspect of a Likeness's table."""
    figure, (axes,) = panels(1, top=0.1)
    aspect, x = rows["aspect"].iloc[0], np.arange(len(rows))
    width = min(14, 250 / len(rows))
    axes.vlines(x, rows["lowest"], rows["highest"], color=_BAND, lw=width, label="Range of the replicates")
    axes.plot(x, rows["mean"], "_", color=BLUE, ms=width, label="Their mean")
    for outside, colour, marker, label in (
        (False, INK, "o", "Real"),
        (True, VERMILION, "D", "Real, outside"),
    ):
        own = (rows["outside"] == outside).to_numpy()
        axes.plot(x[own], rows["real"][own], marker, color=colour, ms=4, label=label, clip_on=False)
    if rows["highest"].max() > 30 * max(rows["real"].min(), 1):
        axes.set_yscale("symlog", linthresh=10, linscale=0.5)
    axes.set_ylim(0, 1.15 * max(rows["highest"].max(), rows["real"].max(), 1))
    # The unit goes to the axis's name.
    unit = rows["class"].iloc[0].rpartition(" ")[2] if aspect == LIBERTY or aspect.endswith("release") else ""
    names = [wrapped(name.removesuffix(f" {unit}").replace(" to ", "-"), 16) for name in rows["class"]]
    if crowded := sum(map(len, names)) + 2 * len(names) > 95:
        names = [wrapped(name, 8) for name in names]
    axes.set_xticks(x, names, rotation=60 * crowded, fontsize=7 if crowded or len(x) > 6 else 9)
    axes.set_xlim(-0.6, len(x) - 0.4)
    axes.set_ylabel("Returns")
    axes.set_xlabel("" if crowded and max(map(len, names)) > 5 else with_unit(aspect.capitalize(), unit))
    _legend(axes)
    return figure


@styled
def shares_returned(found: Likeness) -> Figure:
    figure, (axes,) = panels(1, top=0.1)
    real, made = 100 * found.shares.iloc[0].dropna(), 100 * found.shares.iloc[1:]
    axes.fill_between(
        made.columns + 1, made.min(), made.max(), color=_BAND, lw=0, label="Range of the replicates"
    )
    axes.plot(real.index + 1, real, "o" if len(real) < 40 else "-", color=INK, ms=4, label="Real")
    axes.set(xlabel="Release groups, in order of the share returned", ylabel="Returned (%)", ylim=(0, None))
    _legend(axes)
    return figure


@styled
def beside_assessment(found: Agreement) -> Figure:
    parts = list(found.table.groupby(["aspect", "region"], sort=False))
    figure, all_axes = panels(len(parts), top=0.3)
    for axes, ((aspect, region), rows) in zip(all_axes, parts, strict=True):
        scale = 1 if aspect == RETURNS else 1000
        axes.plot(rows["time"], rows["assessment"] / scale, color=_BAND, lw=4, label="The assessment")
        axes.plot(rows["time"], rows["model"] / scale, color=INK, lw=1, label="The model, without noise")
        titles = {BIOMASS: f"Biomass in region {region}", CATCH: "Catch", RETURNS: "Expected returns"}
        axes.set_title(wrapped(titles[aspect], 34))
        if aspect == RETURNS:
            axes.set(yscale="log", xlabel="Months at liberty")
        else:
            axes.set(ylabel="1,000 t", ylim=(0, None))
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="upper center", ncols=2)
    return figure


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0.2)
