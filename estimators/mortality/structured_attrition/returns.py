"""Observed and fitted returns, in tables and plots."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from simtest import Estimate, Observations
from simtest.toolkit import Floats, Notes, Rows

from .results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_OVERDRAWN = 0.05  # share of the fish released that may be in such groups without a warning


def fitted_returns(results: Results) -> pd.DataFrame:
    """By release group and time at liberty."""
    table, mode = results.table, results.mode
    cells = (
        results.design.cohorts["observed"],
        mode.expected,
        mode.c_hat * mode.expected + mode.expected**2 / mode.size,
    )
    totals = np.zeros((3, *table.years.shape))
    for total, counts in zip(totals, cells, strict=True):
        np.add.at(total, results.design.group, counts.sum(axis=2))
    # An assessment numbers its groups, regions and fleets alike.
    prefix = "group " * bool({*results.layout.regions, *results.layout.fleets} & {*table.groups})
    observed, fitted, variance = totals
    named = replace(table, groups=[prefix + name for name in table.groups], recaptured=observed)
    return named.fitted(fitted, variance, fitted > 0)()


def returns_by(data: Observations, results: Results) -> pd.DataFrame:
    """Totals by time at liberty, fleet, region and programme. Fleets whose returns are pooled go together."""
    layout, fisheries, design = results.layout, results.fisheries, results.design
    pools = [np.flatnonzero(column) for column in design.in_pool.T]
    lags = np.arange(results.table.years.shape[1]) * round(12 * results.table.lengths.max())
    names = {
        "months at liberty": (1, lags.astype(str)),
        "fleet": (2, ["+".join(layout.fleets[f] for f in fisheries.fleet[pool]) for pool in pools]),
        "region": (2, [layout.regions[fisheries.region[pool[0]]] for pool in pools]),
        "programme": (0, Rows(data, "releases", []).text("programme")[design.curves.cohorts.release_row]),
    }
    frames = []
    for by, (axis, name) in names.items():
        others = tuple({0, 1, 2} - {axis})
        totals = {
            "observed": design.cohorts["observed"].sum(others),
            "fitted": results.mode.expected.sum(others),
        }
        frames.append(pd.DataFrame({"by": by, "name": name} | totals))
    frame = pd.concat(frames).groupby(["by", "name"], sort=False, as_index=False).sum()
    return frame[(frame["name"] != "") & (frame["fitted"] > 0)].reset_index(drop=True)


def note_overdrawn(results: Results, notes: Notes) -> None:
    """Say if the returns of the mixing period, once raised, are more than the fish released."""
    design, cohorts = results.design, results.design.cohorts
    removed = results.unmixed_caught.sum(axis=1)
    released = cohorts["released"].sum(axis=1)
    if not (over := removed > released).any():
        return
    groups = np.flatnonzero(np.bincount(design.group, removed - released) > 0)
    named = ", ".join(results.table.groups[g] for g in groups[:5]) + " and others" * (len(groups) > 5)
    share = released[over].sum() / released.sum()
    message = (
        f"The returns of the mixing period remove more tags than were released in {over.sum()} cohorts, with "
        f"{share:.1%} of the fish{f', and in the whole of group {named}' * bool(named)}. A few tags are left in each."
    )
    if share > MOST_OVERDRAWN:
        notes.warn("impossible", f'{message} Check the reporting rates, or try unmixed = "estimated".')
    else:
        notes.append(message)


def plots(data: Observations, results: Results, rows: list[Estimate]) -> dict[str, Callable[["Axes"], None]]:
    layout, programmes = results.layout, Rows(data, "releases", []).names("programme")
    names = {
        "months at liberty": 2,
        "fleet": len(layout.fleets),
        "region": len(layout.regions),
        "programme": len(programmes),
    }
    found: dict[str, Callable[[Axes], None]] = {
        f"returns_by_{by.split()[-1]}": partial(_plot_returns, data, results, by)
        for by, count in names.items()
        if count > 1
    }
    if by_age := [row for row in rows if row.quantity == "M" and row.label]:
        found["mortality_by_age"] = partial(_plot_M, by_age)
    if len(layout.regions) > 1:
        found["movement_matrix"] = partial(_plot_movement, results.found["movement"][0], layout.regions)
    return found


def _plot_returns(data: Observations, results: Results, by: str, axes: "Axes") -> None:
    rows = returns_by(data, results).loc[lambda frame: frame["by"] == by]
    at = np.arange(len(rows))
    axes.bar(at, rows["observed"], color="0.75", label="Observed")
    axes.plot(at, rows["fitted"], "o", label="Fitted")
    axes.set_xticks(at, rows["name"], rotation=90 * (rows["name"].str.len().sum() > 40), parse_math=False)
    axes.set(xlabel=by.capitalize(), ylabel="Recaptures")
    if rows["fitted"].max() > 30 * rows["fitted"].min():
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(0, 2 * rows[["observed", "fitted"]].to_numpy().max())
    axes.legend()


def _plot_M(rows: list[Estimate], axes: "Axes") -> None:
    ages = [float(row.label) for row in rows]
    lower, upper = [row.lower for row in rows], [row.upper for row in rows]
    axes.fill_between(ages, lower, upper, alpha=0.25, linewidth=0, label="95% interval")
    axes.plot(ages, [row.estimate for row in rows], "o-", label="Estimate")
    axes.set(xlabel="Age (years)", ylabel="M (1/year)", ylim=(0, None))
    axes.legend()


def _plot_movement(chances: Floats, regions: list[str], axes: "Axes") -> None:
    axes.imshow(chances, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (origin, to), chance in np.ndenumerate(chances):
        if chance >= 0.005 and len(regions) <= 12:
            axes.text(
                to,
                origin,
                f"{chance:.2f}",
                ha="center",
                va="center",
                color="white" if chance > 0.6 else "black",
            )
    axes.set_xticks(range(len(regions)), regions, parse_math=False)
    axes.set_yticks(range(len(regions)), regions, parse_math=False)
    axes.set(xlabel="To", ylabel="From", title="Chance of moving in one period")
    axes.grid(False)
