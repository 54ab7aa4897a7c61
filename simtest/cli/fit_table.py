"""A Fit as it is shown in the terminal."""

import math
import sys
from collections import Counter
from numbers import Real
from typing import Any

import pandas as pd

from simtest.cli.terminal import heading, print_table, say
from simtest.contracts.fit import Estimate, Fit, target_name
from simtest.contracts.numbers import brief, counted, listed, number, p_value

ALARM = "bold red"
MOST_LABELS = 16
SMALL_TABLE = 12, 8  # rows and columns
DRAWN_TABLES = ("fitted", "profiles")


def print_fit(fit: Fit, name: str, *, everything: bool = False) -> None:
    """Print a fit. Unless `everything` is asked for, a quantity with many labels takes one line."""
    objective = "" if math.isnan(fit.objective) else f", objective {fit.objective:.3f}"
    say(f"{name}: {fit.status}{objective}", style="bold")
    if fit.message:
        say(fit.message)
    if fit.warnings:
        codes = listed(dict.fromkeys(warning.code for warning in fit.warnings))
        say(f"WARNING: do not take these estimates as they stand ({codes}; see the end).", style=ALARM)
    if fit.rows:
        say()
        if fit.status != "ok":
            say("These values are where the fit stopped. They are not estimates.")
        _print_estimates(fit, everything)
    _print_assumed(fit, everything)
    if fit.status == "ok":
        _print_check(fit)
    for title in fit.tables:
        if title not in (*DRAWN_TABLES, "correlations", "cells") and (
            fit.status == "ok" or title == "optima"
        ):
            _print_own_table(fit, title, everything or title == "optima")
    if everything and fit.diagnostics:
        heading("Diagnostics")
        shown = {key: value for key, value in fit.to_dict()["diagnostics"].items() if key != "traceback"}
        print_table(["", ""], [[key, _cell(value)] for key, value in shown.items()])
        print(fit.diagnostics.get("traceback", ""), end="")
    if fit.notes:
        heading("Notes")
        for note in fit.notes:
            say(note, first="- ")
    print_warnings(fit)


def print_warnings(fit: Fit, about: str = "") -> None:
    """They come last, which is what stays on the screen after a long table."""
    if fit.warnings:
        say()
        say(f"WARNINGS{about}", style=ALARM)
        for warning in fit.warnings:
            say(f"{warning.code}: {warning.message}", first="! ", style="red")


def _print_assumed(fit: Fit, everything: bool) -> None:
    if fit.assumed:
        heading("Assumed, not estimated")
        rows = [
            [
                name,
                brief(each.value, sys.maxsize) if everything else brief(each.value),
                each.unit,
                each.origin,
            ]
            for name, each in fit.assumed.items()
        ]
        print_table(["Setting", "Value", "Unit", "Source"], rows)


def _print_check(fit: Fit) -> None:
    found: dict[str, Any] = {key: value for key, value in fit.diagnostics.items() if isinstance(value, Real)}
    rows = []
    if "fit_p_value" in found:
        ratio = found.get("variance_ratio")
        shown = "pattern in the residuals" if ratio is None else f"variance {ratio:.2f} times the model's"
        rows.append(["Test of fit", p_value(found["fit_p_value"]), shown])
    if "totals_p_value" in found:
        totals = [
            f"{found[key]:,.0f} {side}"
            for side in ("observed", "fitted")
            if (key := f"{side}_total") in found
        ]
        rows.append(["Totals", p_value(found["totals_p_value"]), ", ".join(totals)])
    if "trend_p_value" in found and "variance_ratio" in found:
        rows.append(["Trend", p_value(found["trend_p_value"]), "in observed against fitted values"])
    if "AIC" in found and "parameters" in found:
        rows.append(["AIC", f"{found['AIC']:.1f}", counted(found["parameters"], "parameter")])
    heading("Check of fit")
    if rows:
        print_table(["", "", ""], rows)
    if "fit_p_value" not in found:
        why = (
            "there are too few observations"
            if "fitted" in fit.tables
            else "the estimator gives no fitted values"
        )
        say(f"The fit is not tested: {why}.")


def _print_estimates(fit: Fit, everything: bool) -> None:
    labels = Counter(row.quantity for row in fit.rows if row.label)
    long = [] if everything else [quantity for quantity, count in labels.items() if count > MOST_LABELS]
    shown = [row for row in fit.rows if not (row.label and row.quantity in long)]
    if shown:
        header = ["Quantity", "Estimate", "SE", "Lower 95%", "Upper 95%", "Unit"]
        print_table(header, map(_estimate_cells, shown), numeric=range(1, 5))
    if any(row.at_bound for row in shown):
        say("* On a bound, so the data do not place it.")
    for quantity in long:
        rows = [row for row in fit.rows if row.label and row.quantity == quantity]
        values, bound = [row.estimate for row in rows], sum(row.at_bound for row in rows)
        say(
            f"{quantity}: {len(rows)} values ({rows[0].label} to {rows[-1].label}), between "
            f"{number(min(values))} and {number(max(values))} {rows[0].unit}".rstrip()
            + (f", {bound} on a bound" if bound else "")
            + ". --all lists them.",
            rest="  ",
        )


def _estimate_cells(row: Estimate) -> list[str]:
    name = target_name(row.quantity, row.label) + (" *" if row.at_bound else "")
    return [name, *(number(value) for value in (row.estimate, row.se, row.lower, row.upper)), row.unit]


def own_table(fit: Fit, name: str) -> pd.DataFrame:
    """One of a fit's tables, with a named index as columns."""
    table = fit.tables[name]
    return table.reset_index() if any(table.index.names) else table


def _print_own_table(fit: Fit, title: str, whole: bool) -> None:
    try:
        table = own_table(fit, title)
    except Exception as error:  # in the estimator's own code, which must not cost the notes
        say(f"The table {title!r} could not be made: {type(error).__name__}: {error}")
        return
    if table.empty:
        return
    heading(title.replace("_", " ").capitalize())
    if not whole and (len(table) > SMALL_TABLE[0] or table.shape[1] > SMALL_TABLE[1]):
        say(f"{counted(len(table), 'row')}. --all prints them and --out saves them.")
        return
    header = [str(name) for name in table]
    rows = [[_cell(value) for value in row] for row in table.itertuples(index=False)]
    if len(header) > SMALL_TABLE[1] > len(rows):  # reads better on its side
        sideways = zip(header, *rows, strict=True)
        print_table(["", *map(str, range(1, len(rows) + 1))], sideways, numeric=range(1, len(rows) + 1))
    else:
        print_table(header, rows, [index for index, kind in enumerate(table.dtypes) if kind.kind in "iuf"])


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    # Objectives that compete differ in their decimals.
    return number(value, 6 if abs(value) >= 100 else 4) if isinstance(value, float) else str(value)
