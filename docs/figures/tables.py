"""Tables of figures in the manual.

A page asks for one with a comment, and all from there to `<!-- end -->` is written anew:

    <!-- figures: STUDY | QUERY | COLUMN COLUMN ... -->

The query picks rows of the study's summary, and may be empty. The columns are those of HEADINGS. With
"wide" among them, each quantity has its own columns.
"""

import math
import re
from itertools import product

import pandas as pd
from summaries import KEYS, kept

PLACE = re.compile(r"(<!-- figures: ([\w-]+) \| ?(.*?) ?\| ([\w ]+) -->\n).*?(<!-- end -->)", re.DOTALL)
HEADINGS = {
    "ok": "Fits that are ok",
    "warned": "Warned, %",
    "wrong": "Over 25% off",
    "wrong_warned": "Of those, warned, %",
    "mean_estimate": "Mean",
    "relative_bias": "Bias, %",
    "median_relative_error": "Median error, %",
    "relative_rmse": "RMSE, %",
    "coverage": "Coverage, %",
    "rejection_rate": "Rejected, %",
}


def filled(page: str) -> str:
    return PLACE.sub(lambda place: f"{place[1]}{table(place[2], place[3], place[4].split())}{place[5]}", page)


def table(study: str, query: str, columns: list[str]) -> str:
    """Keys that are the same in all rows, and columns that are empty, are left out."""
    rows = kept(study).query(query) if query else kept(study)
    if rows.empty:
        raise ValueError(f"{study} has no row where {query}")
    rows = rows.assign(quantity=rows["quantity"] + ("[" + rows["label"] + "]").where(rows["label"] != "", ""))
    parts = {"": rows}
    if "wide" in columns:
        parts = {f"{name}: ": part for name, part in rows.groupby("quantity", sort=False)}
        rows = rows.drop_duplicates(KEYS[:2]).assign(quantity="")
        parts = {name: rows[KEYS[:2]].merge(part, how="left") for name, part in parts.items()}
    cells = {key.capitalize(): rows[key].tolist() for key in KEYS[:3] if rows[key].nunique() > 1}
    for name in list(cells)[:-1]:
        cells[name] = [text * (k == 0 or text != cells[name][k - 1]) for k, text in enumerate(cells[name])]
    for (name, part), column in product(parts.items(), columns):
        if column != "wide" and any(texts := [_cell(row, column) for _, row in part.iterrows()]):
            heading = HEADINGS[column]
            cells[name + heading[0].lower() + heading[1:] if name else heading] = texts
    lines = [list(cells), ["---"] * len(cells), *zip(*cells.values(), strict=True)]
    return "\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines) + "\n"


def _cell(row: pd.Series, column: str) -> str:
    if column == "ok":
        return f"{row['n_ok']} of {row['n']}"
    if column == "wrong":
        return f"{row['n_wrong']:.0f} of {row['n_ok']}"
    if column in ("warned", "wrong_warned"):
        fits = row["n_ok" if column == "warned" else "n_wrong"]
        return f"{100 * row[f'n_{column}'] / fits:.1f}" if fits > 0 and row[f"n_{column}"] >= 0 else ""
    if math.isnan(row[column]):
        return ""
    if column == "mean_estimate":
        return f"{row[column]:.3g}"
    return f"{100 * row[column]:.1f} ± {100 * row[f'{column}_mcse']:.1f}"
