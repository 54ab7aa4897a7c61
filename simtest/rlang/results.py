"""What an R function returned or raised, as a Fit."""

import math

from simtest.contracts.errors import FitFailure
from simtest.contracts.fit import Estimate, Fit
from simtest.contracts.notes import Caution
from simtest.rlang.script import Reply

NUMBERS = ("estimate", "se", "lower", "upper")
COLUMNS = ("quantity", *NUMBERS, "label", "at_bound", "unit")


def fit_of(reply: Reply) -> Fit:
    warnings = [Caution("R", " ".join(text.split())) for text in reply["warnings"]]
    if "error" not in reply:
        rows, unused = _rows(reply), [name for name in reply["names"] if name not in COLUMNS]
        notes = [f"Columns that R returned and that are not used: {', '.join(unused)}."] if unused else []
        return Fit(rows, notes=notes, warnings=warnings)
    message = " ".join(reply["error"][0].split())
    if not reply["status"]:
        message = f"R, in {reply['call'][0]}(): {message}" if reply["call"] else f"R: {message}"
    message += "".join(f" (after the warning: {warning.message})" for warning in warnings[-1:])
    return Fit(status=[*reply["status"], "error"][0], message=message)


def _rows(reply: Reply) -> list[Estimate]:
    if "class" in reply:
        raise FitFailure(f"R returned {reply['class'][0]}, not a data frame with quantity and estimate")
    columns = reply["columns"] or {}
    for name in COLUMNS:
        if name in reply["nested"] or reply["names"].count(name) > 1:
            raise FitFailure(f"R returned more than one {name} in a row")
        if name in COLUMNS[:2] and name not in columns:
            raise FitFailure(f"R returned no column {name}, only {', '.join(reply['names']) or 'none'}")
    rows = []
    for k, quantity in enumerate(columns["quantity"]):
        if quantity is None:
            raise FitFailure(f"R returned NA as the quantity of row {k + 1}")
        given = {
            name: columns[name][k] for name in COLUMNS if name in columns and columns[name][k] is not None
        }
        for name in (name for name in NUMBERS if isinstance(given.get(name), str | bool)):
            raise FitFailure(f"R returned {given[name]!r} as the {name} of {quantity}, not a number")
        estimate, se, lower, upper = (given.get(name, math.nan) for name in NUMBERS)
        if se < 0 or lower > upper:
            fault = "a negative se" if se < 0 else "a lower limit above the upper"
            raise FitFailure(f"R returned {fault} for {quantity}")
        label, unit = given.get("label", ""), given.get("unit", "")
        label = label if isinstance(label, str) else f"{label:.15g}"
        rows.append(
            Estimate(str(quantity), estimate, se, lower, upper, label, given.get("at_bound") is True, unit)
        )
    return rows
