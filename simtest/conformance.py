"""`simtest.check_estimator`: the estimator contract as a test."""

import json
import math
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simtest import registry
from simtest.contracts.errors import InputError, MissingData
from simtest.contracts.estimator import Estimator, Needs
from simtest.contracts.fit import Estimate, Fit, target_name
from simtest.contracts.observations import Observations
from simtest.contracts.quantities import QUANTITIES, UNCATALOGUED
from simtest.contracts.streams import Streams
from simtest.contracts.truth import Truth
from simtest.files import read_data, write_data
from simtest.fitting.chain import Step, make_step, ordered, run_step
from simtest.study.simulation import simulate

FIRST_PRESET = "skipjack"
# Sums in another order move an optimiser's answer: by at most this share of it, or of its standard error.
SHARE_OF_VALUE, SHARE_OF_SE = 1e-4, 0.02


def check_estimator(
    estimator: registry.Reference,
    data: Observations | pd.DataFrame | str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    preset: registry.Reference | None = None,
) -> None:
    """Test an estimator against the contract, and raise one AssertionError that lists every fault.

    Without `data` it simulates them from `preset`, or from the first installed preset that meets the
    estimator's needs; a setting may then be "truth". It does not test for bias: that takes a study.
    """
    found = registry.find_estimator(estimator)
    (step,) = ordered([make_step(found.name, found, settings or {}, f"{found.name}: ")])
    if data is None:
        trial = _simulated(step, preset)
    else:
        data = data if isinstance(data, Observations) else read_data(data)
        found.check_data(data)
        trial = _Trial.start(step, data, Truth())
    faults = list(_documentation(found))
    if trial.first.status == "ok":
        faults += [fault for check in _CHECKS for fault in check(trial)]
    else:
        faults.append(f"on good data it is {_outcome(trial.first)}; the other checks need a fit that is ok")
    if faults:
        raise AssertionError("\n- ".join([f"{found.name} breaks the estimator contract:", *faults]))


@dataclass(frozen=True)
class _Trial:
    step: Step
    data: Observations
    truth: Truth
    first: Fit

    @classmethod
    def start(cls, step: Step, data: Observations, truth: Truth) -> "_Trial":
        return cls(step, data, truth, run_step(step, data, truth, {}, Streams(1)))

    def fit(self, data: Observations) -> Fit:
        return run_step(self.step, data, self.truth, {}, Streams(1))

    def changed(self, change: Callable[[str, pd.DataFrame], pd.DataFrame]) -> Observations:
        tables = self.data.tables.items()
        return self.data._with(**{name: change(name, table).reset_index(drop=True) for name, table in tables})

    @property
    def needs_met(self) -> list[Needs]:
        return [needs for needs in self.step.estimator.needs if _meets(self.data, needs)]


def _meets(data: Observations, needs: Needs) -> bool:
    try:
        return all(len(data.require(table, *columns)) for table, columns in needs.items())
    except MissingData:
        return False


def _simulated(step: Step, preset: registry.Reference | None) -> _Trial:
    """A trial on the first preset that holds enough for the estimator, or else on the last that was tried."""
    installed = sorted(registry.names(registry.OPERATING_MODELS), key=lambda name: name != FIRST_PRESET)
    trial = None
    for candidate in installed if preset is None else [preset]:
        data, truth = simulate(candidate)
        if any(_meets(data, needs) for needs in step.estimator.needs):
            trial = _Trial.start(step, data, truth)
            if trial.first.status not in ("no_data", "not_identifiable"):
                break
    if trial is None:
        wanted = "; or ".join(str(dict(needs)) for needs in step.estimator.needs)
        raise InputError(f"{step.label}: the simulated data lack what it needs ({wanted}); pass it `data`")
    return trial


def _documentation(estimator: Estimator) -> Iterator[str]:
    if not estimator.doc:
        yield "it has no docstring, which `simtest describe` shows"
    if not estimator.gives:
        yield "it declares no quantities in `gives`"
    if not any(estimator.needs):
        yield "it declares no tables in `needs`"
    for name, field in estimator.settings.model_fields.items():
        if not field.description and not re.search(rf"\b{name}\b", estimator.doc):
            yield f"the setting {name!r} has no description, and the docstring does not name it"


def _intervals(trial: _Trial) -> Iterator[str]:
    faults: dict[tuple[str, str], str] = {}
    for row in trial.first.rows:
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
    if row.lower < known.lower or row.upper > known.upper:
        return f"has an interval outside its range, {known.lower:g} to {known.upper:g}"
    # A method may estimate a share as 1.02, while its interval stops at 1.
    centre = min(max(row.estimate, known.lower), known.upper)
    slack = 1e-9 * abs(centre)
    return "lies outside its own interval" if centre < row.lower - slack or centre > row.upper + slack else ""


def _repeatable(trial: _Trial) -> Iterator[str]:
    if difference := _difference(trial.first, trial.fit(trial.data), exact=True):
        yield f"a second fit of the same data differs: {difference}"
        return
    random = np.random.default_rng(1)
    trial.fit(trial.changed(lambda name, t: t if name == "releases" else t[random.random(len(t)) < 0.9]))
    if difference := _difference(trial.first, trial.fit(trial.data), exact=True):
        yield f"it depends on the fit before it: {difference}"


def _row_order(trial: _Trial) -> Iterator[str]:
    shuffled = trial.changed(lambda name, table: table.sample(frac=1, random_state=1))
    if difference := _difference(trial.first, trial.fit(shuffled)):
        yield f"it depends on the order of the rows: {difference}"


def _leaves_data_alone(trial: _Trial) -> Iterator[str]:
    estimator, altered = trial.step.estimator, list[str]()

    def watched(data: Observations, *args: Any, **kwargs: Any) -> Fit:
        before = {name: table.copy() for name, table in data.tables.items()}
        fit = estimator.function(data, *args, **kwargs)
        altered.extend(name for name, table in before.items() if not table.equals(data[name]))
        return fit

    replace(trial, step=replace(trial.step, estimator=replace(estimator, function=watched))).fit(trial.data)
    if altered:
        yield f"it changes the data that it is given: {', '.join(sorted(set(altered)))}"


def _declared_columns(trial: _Trial) -> Iterator[str]:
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
            yield f"with only the columns that it declares, {dict(needs)}, it is {_outcome(fit)}"


def _counts(trial: _Trial) -> Iterator[str]:
    if any("tag_id" in columns for needs in trial.needs_met for columns in needs.values()):
        return  # each row is one fish

    def copies(name: str, table: pd.DataFrame) -> Any:
        # Uneven, so that weights matter; but all releases, so that recaptures never outnumber them.
        uneven = 1 + (np.random.default_rng(1).random(len(table)) < 0.3)
        return 1 if "count" not in table else 2 if name == "releases" else uneven

    def counted(name: str, table: pd.DataFrame) -> pd.DataFrame:
        larger = {
            column: table[column] * copies(name, table) for column in table.filter(["count", "reported"])
        }
        return table.drop(columns="tag_id", errors="ignore").assign(**larger)

    def repeated(name: str, table: pd.DataFrame) -> pd.DataFrame:
        rows = np.repeat(np.arange(len(table)), copies(name, table))
        return table.drop(columns="tag_id", errors="ignore").iloc[rows]

    if difference := _difference(trial.fit(trial.changed(repeated)), trial.fit(trial.changed(counted))):
        yield f"it does not treat a row with a count of 2 as two rows: {difference}"


def _empty_tables(trial: _Trial) -> Iterator[str]:
    fit = trial.fit(trial.changed(lambda name, table: table.iloc[:0]))
    if fit.status != "no_data":
        yield f"on empty tables it is {_outcome(fit)}, and should be no_data"
    elif all("recaptures" in needs for needs in trial.step.estimator.needs):
        fit = trial.fit(trial.data._with(recaptures=trial.data.recaptures.iloc[:0]))
        if fit.status != "no_data":
            yield f"with no recaptures it is {_outcome(fit)}, and should be no_data"


def _written_and_read(trial: _Trial) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        write_data(trial.data, folder)
        again = read_data(folder)
    if difference := _difference(trial.first, trial.fit(again)):
        yield f"it differs once the data have been written and read: {difference}"


def _outputs(trial: _Trial) -> Iterator[str]:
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


_CHECKS = (
    _intervals,
    _repeatable,
    _row_order,
    _leaves_data_alone,
    _declared_columns,
    _counts,
    _empty_tables,
    _written_and_read,
    _outputs,
)


def _outcome(fit: Fit) -> str:
    return f"{fit.status} ({fit.message})" if fit.message else fit.status


def _difference(one: Fit, other: Fit, exact: bool = False) -> str:
    """The first way in which two fits differ, if any."""
    if one.status != other.status:
        return f"{_outcome(one)}, then {_outcome(other)}"
    if one.status != "ok":
        return ""
    before, after = ({target_name(row.quantity, row.label): row for row in fit.rows} for fit in (one, other))
    if before.keys() != after.keys():
        return f"only one of the fits gives {min(before.keys() ^ after.keys())}"
    for name, row in before.items():
        slack = SHARE_OF_SE * row.se if math.isfinite(row.se) else 0.0
        tolerance = {} if exact else {"rel_tol": SHARE_OF_VALUE, "abs_tol": max(slack, 1e-9)}
        for part in ("estimate", "se", "lower", "upper"):
            a, b = getattr(row, part), getattr(after[name], part)
            if not (math.isclose(a, b, **{"rel_tol": 0.0, **tolerance}) or (math.isnan(a) and math.isnan(b))):
                return f"the {part} of {name} is {a!r}, then {b!r}"
    return ""
