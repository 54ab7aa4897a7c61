"""Figures of one Fit."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simtest.contracts.errors import InputError
from simtest.contracts.fit import SAME_OPTIMUM, Fit, target_name
from simtest.contracts.intervals import critical_value
from simtest.contracts.quantities import TESTS
from simtest.plots.cell_maps import all_maps
from simtest.plots.fitted_values import fitted, residuals
from simtest.plots.labels import along_a_scale, curve_of, positions
from simtest.plots.style import BLUE, GREY, VERMILION, panels, styled, with_unit, wrapped

MOST_PANELS = 30


@styled
def estimates(fit: Fit) -> Figure:
    """Estimates and their 95% intervals, for each quantity that has several labels."""
    curves = _curves(fit)
    if not curves:
        raise InputError("the fit has no quantity with several labels to plot")
    figure, pairs = _panels(curves, across=2)
    for axes, (name, rows) in pairs:
        x = positions(axes, rows["place"], as_names=not along_a_scale(rows["quantity"].iloc[0]))
        axes.vlines(x, rows["lower"], rows["upper"], color=BLUE, linewidth=1)
        axes.scatter(
            x, rows["estimate"], 16, np.where(rows["at_bound"], "white", BLUE), edgecolors=BLUE, zorder=3
        )
        axes.set_title(wrapped(name, 40) + (" (open: on a bound)" if rows["at_bound"].any() else ""))
        axes.set_ylabel(wrapped(with_unit(rows["quantity"].iloc[0], rows["unit"].iloc[0]), 32))
    return figure


def _curves(fit: Fit) -> list[tuple[str, pd.DataFrame]]:
    rows = fit.estimates
    rows = rows[(rows["label"] != "") & ~rows["quantity"].isin(TESTS)]
    parts = [curve_of(label) for label in rows["label"]]
    rows = rows.assign(curve=[curve for curve, _ in parts], place=[place for _, place in parts])
    groups = rows.groupby(["quantity", "curve"], sort=False)
    return [(target_name(*key), group) for key, group in groups if len(group) > 1]


@styled
def profiles(fit: Fit) -> Figure:
    """Profiles of the objective. Where it is a negative log-likelihood, the line marks the 95% limits."""
    table = _table(fit, "profiles").fillna({"label": ""})
    groups = table.groupby(["quantity", "label"], sort=False)
    figure, pairs = _panels([(target_name(*key), rows.sort_values("value")) for key, rows in groups])
    units = {row.quantity: row.unit for row in fit.rows}
    for axes, (name, rows) in pairs:
        rise = rows["objective"] - (rows["objective"].min() if np.isnan(fit.objective) else fit.objective)
        if rise.min() < -SAME_OPTIMUM:
            axes.set_title("A better optimum exists", color=VERMILION)
        axes.axhline(critical_value() ** 2 / 2, color=GREY, linestyle="--", linewidth=0.8)
        axes.plot(rows["value"], rise, ".-", color=BLUE)
        axes.set_xlabel(wrapped(with_unit(name, units.get(rows["quantity"].iloc[0], "")), 36))
        axes.set_ylabel("rise in objective")
    return figure


@styled
def own_plot(fit: Fit, name: str) -> Figure:
    """One of the plots that the estimator itself supplies."""
    figure = Figure(figsize=(6.75, 4.2), layout="constrained")
    fit.plots[name](figure.subplots())
    return figure


def all_figures(fit: Fit) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """The name of each figure that a fit allows, and the function that draws it."""
    if _curves(fit):
        yield "estimates", partial(estimates, fit)
    for table, draw in (("fitted", fitted), ("fitted", residuals), ("profiles", profiles)):
        if table in fit.tables and len(fit.tables[table]):
            yield draw.__name__, partial(draw, fit)
    yield from all_maps(fit)
    for name in fit.plots:
        yield name, partial(own_plot, fit, name)


def _table(fit: Fit, name: str) -> pd.DataFrame:
    if name not in fit.tables or fit.tables[name].empty:
        raise InputError(f"the fit has no {name!r} table to plot")
    return fit.tables[name]


def _panels(groups: list[Any], across: int = 3) -> tuple[Figure, list[tuple[Axes, Any]]]:
    figure, axes = panels(min(len(groups), MOST_PANELS), across=across, top=0.25)
    if len(groups) > MOST_PANELS:
        figure.text(0.01, 0.998, f"The first {MOST_PANELS} of {len(groups)} panels", va="top")
    return figure, list(zip(axes, groups, strict=False))
