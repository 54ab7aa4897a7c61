"""The summary of a study as it is shown in the terminal."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from simtest.cli.terminal import heading, print_table, say
from simtest.contracts.numbers import counted, number, percent
from simtest.contracts.quantities import TESTS
from simtest.results.measures import BADLY_WRONG
from simtest.review.cells import worst_first
from simtest.review.drivers import drivers, in_words
from simtest.review.remarks import ERROR_COLUMNS, against_error, error_row
from simtest.review.study import Study
from simtest.review.verdicts import BIAS_THAT_MATTERS, BIASED, HIGH, LOW, UNSURE

MOST_ROWS, MOST_CAUSES = 120, 10


def print_study(study: Study) -> None:
    say(f"{study.name}: {study.size}", style="bold")
    for caveat in study.caveats:
        say(caveat, style="bold")
    cells = study.cells
    measured = cells[~cells["quantity"].isin(TESTS) & ((cells["n_ok"] > 0) | cells["truth"].notna())]
    by_scenario = len(study.factors) > 1
    if by_scenario and len(measured) > MOST_ROWS:
        measured = worst_first(measured).drop_duplicates(["estimator", "name"]).sort_index()
        say("Each quantity is shown in its worst scenario only. The report has them all.")
    if len(measured):
        say()
        header = ["", "Rel. bias %", "Coverage %", "RMSE %", "Fits ok"]
        print_table(header, _rows(measured, by_scenario), numeric=range(1, 5))
        say()
        for line in _key(measured):
            say(line)
    _print_tests(cells[cells["rejection_rate"].notna()])
    if sentences := in_words(drivers(study)):
        heading("Which doubts drive the errors; sensitivity.csv has every quantity")
        for sentence in sentences:
            say(sentence)
    _print_remarks(study)
    _print_failures(study)


def _rows(cells: pd.DataFrame, by_scenario: bool) -> Iterator[list[str]]:
    titles = cells["estimator"] + ": " + cells["name"] if by_scenario else cells["estimator"]
    for title, rows in cells.groupby(titles, sort=False):
        yield [_breakable(str(title)), "", "", "", ""]
        for cell in rows.itertuples():
            coverage = percent(cell.coverage, cell.coverage_mcse, sign="")
            yield [
                f"  {cell.scenario if by_scenario else _breakable(cell.name)}",
                _bias(cell) + {BIASED: "*", UNSURE: "?"}.get(cell.bias_verdict, " "),
                coverage + ("*" if cell.coverage_verdict in (LOW, HIGH) else " "),
                percent(cell.relative_rmse, sign=""),
                str(cell.n_ok) if cell.n_ok == cell.n else f"{cell.n_ok}/{cell.n}",
            ]


def _breakable(title: str) -> str:
    """A long name may wrap before its label, so that the table keeps to 80 columns."""
    return title.replace("[", " [", 1) if max(map(len, title.split()), default=0) > 32 else title


def _bias(cell: Any) -> str:
    if math.isnan(cell.bias):
        return "no truth" if cell.n_ok else "-"
    if math.isnan(cell.relative_bias):
        return f"({number(cell.bias, 2)} ± {number(cell.bias_mcse, 2)})"
    return percent(cell.relative_bias, cell.relative_bias_mcse, signed=True, sign="")


def _key(cells: pd.DataFrame) -> Iterator[str]:
    yield (
        f"± is one Monte Carlo error. * marks a bias that is surely {BIAS_THAT_MATTERS:.0%} or more, or "
        "95% intervals that cover far too seldom or too often."
    )
    if (cells["bias_verdict"] == UNSURE).any():
        yield "? marks a bias of which there are too few replicates to say."
    if (cells["bias"].notna() & cells["relative_bias"].isna()).any():
        yield "A bias in brackets is in the quantity's own unit, since the truth is zero."
    if (cells["labels"] > 1).any():
        yield "Pooled rows average over a quantity's labels; summary.csv has each label."


def _print_tests(cells: pd.DataFrame) -> None:
    if cells.empty:
        return
    heading("Tests: share of fits that reject at the 5% level")
    if len(cells) > MOST_ROWS:
        ends = cells.groupby(["estimator", "label"])["rejection_rate"].agg(["idxmin", "idxmax"])
        cells = cells[cells.index.isin(ends.to_numpy().ravel())]
        say("Each test is shown where it rejects least and most.")
    rows = []
    for (estimator, label), own in cells.groupby(["estimator", "label"], sort=False):
        rows.append([f"{estimator}: {label}" if label else estimator, "", ""])
        rows += [
            [f"  {cell.scenario}", percent(cell.rejection_rate, cell.rejection_rate_mcse, sign=""), cell.n_ok]
            for cell in own.itertuples()
        ]
    print_table(["", "Rejects %", "Fits ok"], rows, numeric=[1, 2])


def _print_remarks(study: Study) -> None:
    if words := study.remarks.in_words():
        say()
        say(words)
    for sort in ("warnings", "notes"):
        if len(kinds := study.remarks.of(sort)):
            heading(f"{sort.capitalize()}, each with an example")
            rows = [
                [c.estimator, f"{c.n}/{c.of}", f"{c.kind}: {c.message}" if sort == "warnings" else c.message]
                for c in kinds.head(MOST_CAUSES).itertuples()
            ]
            print_table(["Estimator", "Fits", ""], rows, numeric=[1])
            if len(kinds) > MOST_CAUSES:
                say(f"The report has more: there are {len(kinds):,} kinds.")
    cells = against_error(study.cells)
    # The first quantity of each estimator that was ever warned.
    cells = cells[cells.groupby("estimator")["share_warned"].transform("max") > 0]
    cells = cells[cells["name"] == cells.groupby("estimator")["name"].transform("first")]
    if len(cells):
        heading(f"Median error of warned and unwarned fits; badly wrong is over {BADLY_WRONG:.0%} off")
        rows = []
        shown = cells.loc[cells["share_wrong"].nlargest(MOST_ROWS // 2).index].sort_index()
        for title, own in shown.groupby(cells["estimator"] + ": " + cells["name"], sort=False):
            rows.append([_breakable(str(title)), *[""] * len(ERROR_COLUMNS)])
            rows += [[f"  {cell['scenario']}", *error_row(cell)] for _, cell in own.iterrows()]
        print_table(["", *ERROR_COLUMNS], rows, numeric=range(1, 6))
        say("The report has every quantity and scenario.")


def _print_failures(study: Study) -> None:
    if study.failures.empty:
        return
    causes = study.causes
    heading(f"Failed fits: {causes['n'].sum():,} of {study.fits.sum():,}")
    rows = [[c.estimator, c.status, f"{c.n:,}", c.message] for c in causes.head(MOST_CAUSES).itertuples()]
    print_table(["Estimator", "Status", "Fits", "Cause"], rows, numeric=[2])
    more = f"{counted(len(causes) - MOST_CAUSES, 'further cause')}, and " if len(causes) > MOST_CAUSES else ""
    if "scored" not in study.results.attrs:
        say(f"The report has {more}the command that replays each.")
