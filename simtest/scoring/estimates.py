"""Read a table of estimates, with a row for each data set, method and estimand, as rsimsum takes it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtrit

from simtest.contracts.errors import InputError, suggest
from simtest.contracts.fit import LEVEL, STATUSES, target_name
from simtest.contracts.numbers import listed
from simtest.files.plain_table import PlainTable
from simtest.files.replicates import check_units, identity, plain_label
from simtest.results.measures import Z

# The other headings are those of rsimsum's own data sets, and of R's broom and TMB.
HEADINGS = {
    "estimate": ("est", "b", "theta"),
    "se": ("stderror", "stderr"),
    "lower": ("conflow", "cilower", "lci"),
    "upper": ("confhigh", "ciupper", "uci"),
    "df": (),
    "replicate": ("dataset", "repno", "rep", "sim", "iter", "iteration"),
    "estimator": ("method", "model"),
    "quantity": ("par", "parameter", "term", "estimand"),
    "label": (),
    "unit": (),
    "scenario": ("dgm",),
    "truth": ("true",),
    "status": ("converged",),
    "message": (),
}
KEY = ["scenario", "replicate", "estimator", "quantity", "label"]
_FLAGS = {"true": "ok", "t": "ok", "false": "not_converged", "f": "not_converged"}


class Estimates(NamedTuple):
    """`rows` has simtest's names. `factors` holds each scenario's levels, and `notes` how the table was read."""

    rows: pd.DataFrame
    factors: dict[str, dict[str, str]]
    notes: list[str]
    table: PlainTable
    numbered: bool  # the replicates had no names, and are counted in the order of the rows


def read_estimates(table: PlainTable, columns: Mapping[str, str], by: Sequence[str]) -> Estimates:
    """`columns` gives simtest's name for a heading. The columns in `by` tell scenarios apart."""
    heading = _headings(table, columns, by)
    unread = [name for name in table.cells if name not in (*heading.values(), *by)]
    renamed = [f"{own} as {name}" for name, own in heading.items() if own != name]
    notes = [f"Read {', '.join(renamed)}."] * bool(renamed) + [f"Did not read {', '.join(unread)}."] * bool(
        unread
    )

    def text(name: str, default: str, needed: bool = True) -> list[str]:
        if name not in heading:
            return [default] * len(table.lines)
        cells = table.text(heading[name])
        _refuse(table, needed & (np.array(cells) == ""), f"{heading[name]} is missing")
        return cells

    names, factors = _scenarios(table, heading.get("scenario"), by)
    rows = pd.DataFrame(
        {
            "scenario": names,
            "replicate": list(map(identity, text("replicate", ""))),
            "estimator": text("estimator", "outside"),
            "quantity": text("quantity", heading["estimate"]),
            "label": list(map(plain_label, text("label", "", needed=False))),
            "unit": text("unit", "", needed=False),
            "status": [_FLAGS.get(word.lower(), word.lower()) for word in text("status", "ok", needed=False)],
            "message": text("message", "", needed=False),
        }
    )
    for name in ("estimate", "se", "lower", "upper", "df", "truth"):
        rows[name] = table.numbers(heading[name]) if name in heading else np.nan
    check_units(replace(table, cells={"unit": list(rows["unit"])}), rows["quantity"])
    # R leaves all of a failed fit's row NA.
    rows.loc[(rows["status"] == "") & rows["estimate"].isna(), "status"] = "ok"
    words = f"status must be TRUE, FALSE or one of {', '.join(STATUSES)}"
    _refuse(table, ~rows["status"].isin(STATUSES), words)
    rows.loc[lost := (rows["status"] == "ok") & ~np.isfinite(rows["estimate"]), "status"] = "error"
    rows.loc[lost & (rows["message"] == ""), "message"] = "the table gives no finite estimate"
    rows.loc[rows["status"] != "ok", ["estimate", "se", "lower", "upper"]] = np.nan
    rows.loc[rows["status"] == "ok", "message"] = ""
    _add_intervals(rows, table, heading)
    if numbered := "replicate" not in heading:
        _number(rows, table)
        notes.append("No column names the replicates, so they are paired in the order of the rows.")
    for row in np.flatnonzero(rows.duplicated(KEY)).tolist():
        own = rows.iloc[row]
        hint = f"; if {listed(unread, 3)} can tell scenarios apart, say so with --by" if unread else ""
        raise InputError(
            f"{table.place(row)}: a second estimate of {target_name(own['quantity'], own['label'])} by "
            f"{own['estimator']!r} in replicate {own['replicate']}{hint}"
        )
    return Estimates(rows, factors, notes, table, numbered)


def _headings(table: PlainTable, columns: Mapping[str, str], by: Sequence[str]) -> dict[str, str]:
    """The user's heading for each of simtest's names."""
    found: dict[str, str] = {}
    for own in (own for own in (*columns, *by) if own not in table.cells):
        raise InputError(f"{table.name}: there is no column {own!r}; {suggest(own, table.cells)}")
    for own, name in columns.items():
        if name not in HEADINGS:
            raise InputError(
                f"--column {own}={name}: {name!r} has no meaning here; {suggest(name, HEADINGS)}"
            )
        if found.setdefault(name, own) != own:
            raise InputError(f"--column: {found[name]} and {own} cannot both be {name}")
    free = {own: re.sub("[^a-z0-9]", "", own.lower()) for own in table.cells if own not in (*columns, *by)}
    for name, others in HEADINGS.items():
        exact = [own for own, plain in free.items() if plain == name]
        matches = [] if name in found else exact or [own for own, plain in free.items() if plain in others]
        if len(matches) > 1:
            raise InputError(
                f"{table.name}: {listed(matches)} could each be {name}; choose, as in --column {matches[0]}={name}"
            )
        found |= dict.fromkeys([name] * len(matches), "".join(matches))
    if "estimate" not in found:
        raise InputError(
            f"{table.name}: no column is named estimate; name it, as in --column HEADING=estimate "
            f"(it has {listed(table.cells, 12)})"
        )
    if ("lower" in found) != ("upper" in found):
        raise InputError(
            f"{table.name}: has only one of the columns lower and upper; name the other with --column"
        )
    return found


def _scenarios(
    table: PlainTable, named: str | None, by: Sequence[str]
) -> tuple[list[str], dict[str, dict[str, str]]]:
    """Each row's scenario, which is "" if the table has no such column."""
    cases = table.text(named) if named else [""] * len(table.lines)
    _refuse(table, bool(named) & (np.array(cases) == ""), f"{named} is missing")
    names, factors = [], {}
    for case, *levels in zip(cases, *(table.cells[column] for column in by), strict=True):
        own = dict(zip(by, map(plain_label, levels), strict=True))
        names.append(", ".join(filter(None, [case, *(f"{key}={level}" for key, level in own.items())])))
        factors[names[-1]] = ({"case": case} if case else {}) | own
    return names, factors


def _add_intervals(rows: pd.DataFrame, table: PlainTable, heading: Mapping[str, str]) -> None:
    _refuse(table, rows["se"] < 0, f"{heading.get('se')} is negative")
    _refuse(table, rows["df"] <= 0, f"{heading.get('df')} must be above zero")
    _refuse(table, rows["lower"] > rows["upper"], f"{heading.get('lower')} is above {heading.get('upper')}")
    # A method that gives any limits has none where it leaves them blank.
    given = rows[["lower", "upper"]].notna().any(axis=1).groupby(rows["estimator"]).transform("any")
    df = rows["df"].to_numpy()
    reach = rows["se"] * np.where(np.isfinite(df), stdtrit(df, (1 + LEVEL) / 2), Z)
    rows["lower"] = rows["lower"].where(given, rows["estimate"] - reach)
    rows["upper"] = rows["upper"].where(given, rows["estimate"] + reach)


def _number(rows: pd.DataFrame, table: PlainTable) -> None:
    groups = rows.groupby([name for name in KEY if name != "replicate"], sort=False)
    if (groups.size().groupby("scenario").nunique() > 1).any():
        raise InputError(
            f"{table.name}: its methods or quantities have different numbers of rows, so they cannot be paired "
            "by order; name the replicates, as in --column HEADING=replicate"
        )
    rows["replicate"] = groups.cumcount().astype(str)


def _refuse(table: PlainTable, faulty: "NDArray[np.bool_] | pd.Series", cause: str) -> None:
    for row in np.flatnonzero(faulty).tolist():
        raise InputError(f"{table.place(row)}: {cause}")
