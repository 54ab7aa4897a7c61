"""Each rule of the contract, as a function that yields the faults it finds."""

import json
import math
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simtest.conformance.trial import Trial, difference, outcome
from simtest.contracts.estimator import Estimator
from simtest.contracts.fit import Estimate, Fit, target_name
from simtest.contracts.observations import Observations
from simtest.contracts.quantities import QUANTITIES, UNCATALOGUED
from simtest.files import read_data, write_data
from simtest.fitting.chain import fit_once
from simtest.fitting.checks.intervals import misses_estimate
from simtest.rlang.estimator import InR


def documentation(estimator: Estimator) -> Iterator[str]:
    if not estimator.doc:
        yield "it has no docstring, which `simtest describe` shows"
    if not estimator.gives:
        yield "it declares no quantities in `gives`"
    if not any(estimator.needs) and not isinstance(estimator, InR):  # which has no way to
        yield "it declares no tables in `needs`"
    for name, field in estimator.settings.model_fields.items():
        if not field.description and not re.search(rf"\b{name}\b".replace("_", "[_.]"), estimator.doc):
            yield f"the setting {name!r} has no description, and the docstring does not name it"


def _intervals(trial: Trial) -> Iterator[str]:
    faults: dict[tuple[str, str], str] = {}
    # As the estimator gave them, before the framework mends them.
    for row in fit_once(trial.step, trial.data, trial.truth, {}, check=False).rows:
        if cause := _interval_fault(row):
            numbers = f"{row.estimate:.6g}, SE {row.se:.6g}, from {row.lower:.6g} to {row.upper:.6g}"
            faults.setdefault(
                (row.quantity, cause), f"{target_name(row.quantity, row.label)} {cause} ({numbers})"
            )
    yield from faults.values()


def _interval_fault(row: Estimate) -> str:
    known = QUANTITIES.get(row.quantity, UNCATALOGUED)
    if row.se < 0:
        return "has a negative standard error"
    if math.isnan(row.lower) != math.isnan(row.upper):
        return "has only one limit of its interval"
    if row.lower > row.upper:
        return "has its limits in the wrong order"
    if row.lower < known.lower <= row.estimate or row.upper > known.upper >= row.estimate:
        return f"has an interval outside its range, {known.lower:g} to {known.upper:g}"
    # A method may estimate a share as 1.02, while its interval stops at 1.
    return "lies outside its own interval" if misses_estimate(row) else ""


def _what_it_says(trial: Trial) -> Iterator[str]:
    fit = trial.first
    for warning in fit.warnings:
        if not re.fullmatch(r"\w+", warning.code) or not warning.message.strip():
            yield f"a warning needs a code of one word and a message, not {warning.code!r} and {warning.message!r}"
    for name, assumed in fit.assumed.items():
        if not isinstance(assumed.unit, str) or not isinstance(assumed.default, bool):
            yield f"the assumed {name} needs text as its unit, and True or False as its default"
    if fit.diagnostics.get("likelihood") and "AIC" not in fit.diagnostics:
        yield "it declares a likelihood, but lacks the objective or the count of parameters that AIC needs"


def _fitted_values(trial: Trial) -> Iterator[str]:
    try:
        table = pd.DataFrame(trial.first.tables["fitted"])
        counts = trial.first.tables["fitted"].attrs.get("counts")
    except Exception:  # there is none, or `_outputs` tells of it
        return
    if "variance" in table and (table["variance"] < 0).any():
        yield "its fitted table has a negative variance"
    if counts and (table.filter(["observed", "fitted"]) < 0).any(axis=None):
        yield "its fitted table is declared to hold counts, but has negative values"
    if "row" in table and not (
        trial.step.values.get("prorate") or table["row"].isin([-1, *trial.data.recaptures.index]).all()
    ):
        yield "its fitted table has `rows` that are not in the index of the recaptures"


def _repeatable(trial: Trial) -> Iterator[str]:
    if differs := difference(trial.first, trial.fit(trial.data), exact=True):
        yield f"a second fit of the same data differs: {differs}"
        return
    random = np.random.default_rng(1)
    trial.fit(trial.changed(lambda name, t: t if name == "releases" else t[random.random(len(t)) < 0.9]))
    if differs := difference(trial.first, trial.fit(trial.data), exact=True):
        yield f"it depends on the fit before it: {differs}"


def _row_order(trial: Trial) -> Iterator[str]:
    shuffled = trial.changed(lambda name, table: table.sample(frac=1, random_state=1))
    if differs := difference(trial.first, trial.fit(shuffled)):
        yield f"it depends on the order of the rows: {differs}"


def _leaves_data_alone(trial: Trial) -> Iterator[str]:
    estimator, altered = trial.step.estimator, list[str]()

    def watched(data: Observations, *args: Any, **kwargs: Any) -> Fit:
        before = {name: table.copy() for name, table in data.tables.items()}
        fit = estimator.function(data, *args, **kwargs)
        altered.extend(name for name, table in before.items() if not table.equals(data[name]))
        return fit

    replace(trial, step=replace(trial.step, estimator=replace(estimator, function=watched))).fit(trial.data)
    if altered:
        yield f"it changes the data that it is given: {', '.join(sorted(set(altered)))}"


def _declared_columns(trial: Trial) -> Iterator[str]:
    for needs in filter(None, trial.needs_met):
        tables = {
            name: trial.data[name].filter(
                list(dict.fromkeys([*columns, *(f"{c}_months" for c in columns), "count"]))
            )
            for name, columns in needs.items()
        }
        fit = trial.fit(Observations(end=trial.data.end, **tables))
        # A setting may call for more data, if `data.require` says so. So may the defaults, where these needs
        # are a part of others: the part is then for settings that fix what the rest would estimate.
        lesser = any(
            other != needs
            and all(set(columns) <= set(other.get(name, ())) for name, columns in needs.items())
            for other in trial.step.estimator.needs
        )
        asked_for_more = fit.status == "no_data" and bool(trial.step.values or trial.step.links or lesser)
        if fit.status != "ok" and not asked_for_more:
            yield f"with only the columns that it declares, {dict(needs)}, it is {outcome(fit)}"


def _counts(trial: Trial) -> Iterator[str]:
    if any("tag_id" in columns for needs in trial.needs_met for columns in needs.values()):
        return  # each row is one fish

    def copies(name: str, table: pd.DataFrame) -> Any:
        # Uneven, so that weights matter; but all releases, so that recaptures never outnumber them.
        uneven = 1 + (np.random.default_rng(1).random(len(table)) < 0.3)
        return 1 if "count" not in table else 2 if name == "releases" else uneven

    def untagged(name: str, table: pd.DataFrame) -> pd.DataFrame:
        """A seeding row that names no trip is one of its own, which its copy must share."""
        if name == "seeding" and "trip" not in table:
            table = table.assign(trip=pd.Categorical(np.arange(len(table)).astype(str)))
        return table.drop(columns="tag_id", errors="ignore")

    def counted(name: str, table: pd.DataFrame) -> pd.DataFrame:
        larger = {
            column: table[column] * copies(name, table) for column in table.filter(["count", "reported"])
        }
        return untagged(name, table).assign(**larger)

    def repeated(name: str, table: pd.DataFrame) -> pd.DataFrame:
        rows = np.repeat(np.arange(len(table)), copies(name, table))
        return untagged(name, table).iloc[rows]

    if differs := difference(trial.fit(trial.changed(repeated)), trial.fit(trial.changed(counted))):
        yield f"it does not treat a row with a count of 2 as two rows: {differs}"


def _empty_tables(trial: Trial) -> Iterator[str]:
    fit = trial.fit(trial.changed(lambda name, table: table.iloc[:0]))
    if fit.status != "no_data":
        yield f"on empty tables it is {outcome(fit)}, and should be no_data"
    elif all("recaptures" in needs for needs in trial.step.estimator.needs):
        fit = trial.fit(trial.data._with(recaptures=trial.data.recaptures.iloc[:0]))
        if fit.status != "no_data":
            yield f"with no recaptures it is {outcome(fit)}, and should be no_data"


def _written_and_read(trial: Trial) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        write_data(trial.data, folder)
        again = read_data(folder)
    if differs := difference(trial.first, trial.fit(again)):
        yield f"it differs once the data have been written and read: {differs}"


def _outputs(trial: Trial) -> Iterator[str]:
    fit = trial.first
    makers: dict[str, Callable[[], object]] = {"its JSON": lambda: json.dumps(fit.to_dict())}
    makers |= {f"the table {name!r}": partial(_as_text, fit, name) for name in fit.tables}
    makers |= {f"the plot {name!r}": partial(draw, Figure().subplots()) for name, draw in fit.plots.items()}
    for name, make in makers.items():
        try:
            make()
        except Exception as error:
            yield f"{name} cannot be made: {type(error).__name__}: {error}"


def _as_text(fit: Fit, table: str) -> str:
    return fit.tables[table].head().to_csv()


CHECKS = (
    _intervals,
    _what_it_says,
    _fitted_values,
    _repeatable,
    _row_order,
    _leaves_data_alone,
    _declared_columns,
    _counts,
    _empty_tables,
    _written_and_read,
    _outputs,
)
