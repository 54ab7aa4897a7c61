"""`simtest score`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simtest.cli.data_options import pairs
from simtest.cli.terminal import heading, print_table, say

if TYPE_CHECKING:
    import pandas as pd

MEASURES = {
    "bias": "Bias",
    "relative_bias": "Relative bias",
    "empirical_se": "Empirical SE",
    "mse": "MSE",
    "model_se": "Model SE",
    "coverage": "Coverage",
    "bias_eliminated_coverage": "Bias-eliminated coverage",
    "power": "Power",
}
MOST_TABLES, ACROSS = 6, 3


def score(
    estimates: Annotated[
        Path, typer.Argument(help="A CSV file or workbook with a row for each replicate and estimate.")
    ],
    truth: Annotated[
        str | None,
        typer.Option(
            metavar="T", help="A number, a column, a table of true values or a folder of replicates."
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="YOURS=NAME", help="What a heading means, such as diff=estimate; may be repeated."
        ),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="A column that tells scenarios apart; may be repeated."),
    ] = None,
    beside: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A run on the same replicates, whose estimators join the report."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to save; runs/<name>.")] = None,
) -> None:
    """Summarise and report estimates that were made elsewhere."""
    from simtest.cli.study_table import print_study
    from simtest.contracts.numbers import listed
    from simtest.files import safe_name
    from simtest.runner.outputs import saved_names
    from simtest.scoring import api

    columns = pairs("--column", column, "diff=estimate")
    results = api.score(estimates, truth, columns=columns, by=by or (), beside=beside)
    folder = out or Path("runs") / safe_name(results.attrs["name"].lower())
    study = api.save_scores(results, folder)
    say(results.attrs["description"])
    print_study(study)
    _print_measures(study.cells[(study.cells["labels"] == 1) & (study.cells["n_ok"] > 0)])
    say()
    say(f"Saved in {folder}: {listed(saved_names(results))}")


def _print_measures(cells: "pd.DataFrame") -> None:
    """As rsimsum lists them, if they are few enough to read."""
    groups = cells.groupby(["name", "scenario"], sort=False)
    for (name, scenario), own in groups if groups.ngroups <= MOST_TABLES else ():
        where = f" in {scenario}" * (cells["scenario"].nunique() > 1)
        heading(f"{name}{where}, with Monte Carlo errors in brackets")
        for start in range(0, len(own), ACROSS):
            part = own.iloc[start : start + ACROSS]
            rows = [
                [title, *map(_with_error, part[key], part[f"{key}_mcse"])] for key, title in MEASURES.items()
            ]
            print_table(["", *part["estimator"]], rows, numeric=range(1, ACROSS + 1))


def _with_error(value: float, mcse: float) -> str:
    if math.isnan(value):
        return "-"
    form = ".4f" if 1e-4 <= max(abs(value), mcse) < 1e3 or not value else ".3g"
    return f"{value:{form}}" + ("" if math.isnan(mcse) else f" ({mcse:{form}})")
