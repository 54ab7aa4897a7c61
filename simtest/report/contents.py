"""What goes on the page of a study, and how much of it."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from simtest.commands import command_line
from simtest.contracts.numbers import MISSING, number, percent
from simtest.report.doubts import doubt_section
from simtest.report.figures import all_figures
from simtest.report.findings import findings, overview
from simtest.report.maps import map_section
from simtest.report.page import TEMPLATES, write_page
from simtest.report.repeat import files_to_repeat
from simtest.results.layout import REMARKS
from simtest.results.measures import BADLY_WRONG
from simtest.review import verdicts
from simtest.review.cells import MOST_LABELS, worst_first
from simtest.review.pairs import pairs
from simtest.review.remarks import ERROR_COLUMNS, against_error, error_row
from simtest.review.study import Study

MOST_ROWS, MOST_CAUSES = 5000, 60
MOST_FORESTS = 8
MOST_NAMED = 10  # scenarios above a grid; more are numbered
COLUMNS = [
    "Scenario", "Estimator", "Quantity", "Unit", "Fits ok", "Truth", "Relative bias %", "Median error %",
    "RMSE %", "Coverage %", "Bias", "Empirical SE", "Model SE", "Rejects %", "Verdict",
]  # fmt: skip


def write_study(study: Study, path: Path) -> None:
    found, compared = findings(study), pairs(study)
    figures = all_figures(study, compared)
    # The time that figures take stays in proportion to the size of the study.
    most = min(MOST_FORESTS, math.ceil(len(found) / 4))
    limits = {"performance": min(MOST_FORESTS, most + 1), "factors": max(most // 2, study.factors.shape[1])}
    attrs, rows = study.results.attrs, _table_rows(study)
    write_page(
        TEMPLATES / "study.html",
        path,
        title=study.name,
        description=attrs.get("description", ""),
        size=study.size,
        scored="scored" in attrs,
        caveats=study.caveats,
        overview=overview(study, found),
        findings=found,
        scenarios=list(study.factors.index),
        numbered=len(study.factors) > MOST_NAMED,
        grids={measure: list(_grid(study, measure)) for measure in ("bias", "coverage")},
        figures={name: (plots[: limits.get(name, most)], len(plots)) for name, plots in figures.items()},
        maps=map_section(study.results, path.parent),
        doubts=doubt_section(study),
        pairs=list(_pair_rows(compared)),
        causes=[_cause(cause) for cause in study.causes.head(MOST_CAUSES).to_dict("records")],
        other_causes=study.causes["n"].iloc[MOST_CAUSES:],
        warned=study.remarks.in_words(),
        remarks={sort: _remarks(study.remarks.of(sort)) for sort in REMARKS},
        error_columns=["Scenario", "Estimator", "Quantity", *ERROR_COLUMNS],
        error_rows=[
            [cell["scenario"], cell["estimator"], cell["name"], *error_row(cell)]
            for _, cell in against_error(rows[rows["targets"].isin(study.cells["targets"])]).iterrows()
        ],
        badly_wrong=BADLY_WRONG,
        columns=COLUMNS,
        rows=[_row(cell) for cell in rows.itertuples()],
        all_rows=len(study.cells),
        files=files_to_repeat(attrs["experiment"]) if "experiment" in attrs else {},
        versions=json.loads(attrs.get("versions", "{}")),
        rules=verdicts,
        most_labels=MOST_LABELS,
        comparisons=int(study.cells["bias"].notna().sum()),
    )


def _grid(study: Study, measure: str) -> Iterator[tuple[str, str, list[tuple[str, str]]]]:
    """For each estimator and target, the text and the style of its cell in each scenario."""
    column = "relative_bias" if measure == "bias" else measure
    roomy = len(study.factors) <= MOST_NAMED
    for (estimator, name), own in study.cells.groupby(["estimator", "name"], sort=False):
        if own[measure].notna().any():
            values = zip(own[column], own[f"{measure}_verdict"], own["n_ok"], strict=True)
            boxes = dict(
                zip(own["scenario"], (_box(measure, roomy, *value) for value in values), strict=True)
            )
            yield estimator, name, [boxes.get(scenario, ("", "")) for scenario in study.factors.index]


def _box(measure: str, roomy: bool, value: float, verdict: str, fits: int) -> tuple[str, str]:
    if not fits:
        return "failed", "unsure"
    if math.isnan(value):
        return ("biased", "large") if verdict == verdicts.BIASED else (MISSING, "")
    form = ".0e" if abs(value) >= 100 else ".1f" if roomy and abs(value) < 1 else ".0f"
    text = f"{100 * value:{'+' if measure == 'bias' else ''}z{form}}"
    above = value > 0 if measure == "bias" else verdict == verdicts.HIGH
    if verdict in (verdicts.BIASED, verdicts.LOW, verdicts.HIGH):
        far = abs(value) > 0.25 if measure == "bias" else value < 0.75
        return text, ("over" if above else "under") + (" far" if far else "")
    return text, {verdicts.SLIGHT: "slight", verdicts.UNSURE: "unsure"}.get(verdict, "")


def _pair_rows(compared: pd.DataFrame) -> Iterator[list[Any]]:
    for (name, a, b), own in compared.groupby(["name", "a", "b"], sort=False) if len(compared) else ():
        yield [name, a, b, (own["winner"] == a).sum(), (own["winner"] == b).sum(), own["winner"].isna().sum()]


def _remarks(kinds: pd.DataFrame) -> tuple[list[dict[Any, Any]], int]:
    """The commonest kinds, and the number of others."""
    shown = [_cause(kind) for kind in kinds.head(MOST_CAUSES).to_dict("records")]
    return shown, len(kinds) - len(shown)


def _cause(cause: dict[Any, Any]) -> dict[Any, Any]:
    where = [
        "--scenario",
        cause["scenario"],
        "--replicate",
        cause["replicate"],
        "--estimator",
        cause["estimator"],
    ]
    return {**cause, "command": command_line(["simtest", "replay", ".", *where])}


def _table_rows(study: Study) -> pd.DataFrame:
    """The cells; with the labels that they pool if there is room, and only the worst if there is not."""
    cells, labels = study.cells, study.labels
    if len(cells) > MOST_ROWS:
        return worst_first(cells).head(MOST_ROWS).sort_index()
    pooled = labels[~labels["targets"].isin(cells["targets"])].sort_values("targets", kind="stable")
    return pd.concat([cells, pooled]) if len(cells) + len(pooled) <= MOST_ROWS // 5 else cells


def _row(cell: Any) -> list[str]:
    words = {
        verdicts.BIASED: "biased",
        verdicts.LOW: "coverage too low",
        verdicts.HIGH: "coverage too high",
    }
    return [
        *(cell.scenario, cell.estimator, cell.name, cell.unit),
        str(cell.n_ok) if cell.n_ok == cell.n else f"{cell.n_ok} of {cell.n}",
        number(cell.truth),
        percent(cell.relative_bias, cell.relative_bias_mcse, signed=True, sign=""),
        percent(cell.median_relative_error, signed=True, sign=""),
        percent(cell.relative_rmse, sign=""),
        percent(cell.coverage, cell.coverage_mcse, sign=""),
        *(number(value, 3) for value in (cell.bias, cell.empirical_se, cell.model_se)),
        percent(cell.rejection_rate, cell.rejection_rate_mcse, sign=""),
        ", ".join(words[word] for word in (cell.bias_verdict, cell.coverage_verdict) if word in words),
    ]
