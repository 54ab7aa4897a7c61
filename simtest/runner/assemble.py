"""Lay saved batches out as results.nc, a block at a time and in an order that no worker can affect."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from simtest.contracts.quantities import QUANTITIES
from simtest.results.layout import FORMAT_VERSION, STATUS_WORDS, TEXTS, factor_coordinate
from simtest.results.netcdf import Block, Texts, write_results
from simtest.runner.batch import NUMBERS, OK, Batch, read_batch
from simtest.runner.folder import RunFolder
from simtest.study.experiment import Experiment, Method
from simtest.study.inputs import stored_draws
from simtest.study.scenarios import level_text

Target = tuple[str, str, str, str]  # estimator, quantity, label, unit
NOT_GIVEN = "no_data", "the fit gave no estimate of this"


def assemble(
    experiment: Experiment, scenarios: Sequence[int], replicates: int, folder: RunFolder, path: Path
) -> None:
    def batches(scenario: int) -> Iterator[tuple[range, Batch]]:
        for span, file in folder.batches(scenario, replicates):
            yield span, read_batch(file, len(span))

    given: dict[int, set[Target]] = {scenario: set() for scenario in scenarios}
    named: set[Target] = set()
    for scenario in scenarios:
        for _, batch in batches(scenario):
            given[scenario] |= _any(batch, ~np.isnan(batch.numbers[..., 0]))
            named |= _any(batch, batch.named)
    anywhere = set().union(*given.values())
    by_method = {method.label: _targets(method, anywhere, named) for method in experiment.methods}
    targets = [target for own in by_method.values() for target in own]
    columns = {target: column for column, target in enumerate(targets)}
    texts = {name: Texts() for name in TEXTS}

    def blocks() -> Iterator[Block]:
        for row, scenario in enumerate(scenarios):
            # An estimator that never worked here is held to all that it gives elsewhere.
            expected = {}
            for method in experiment.methods_in(experiment.scenarios[scenario]):
                own = by_method[method.label]
                expected[method.label] = [columns[t] for t in [t for t in own if t in given[scenario]] or own]
            for span, batch in batches(scenario):
                for name, remarks in batch.remarks.items():
                    for label, kind, message, at in remarks.examples:
                        example = message, experiment.scenarios[scenario].name, span[at]
                        texts[name].examples.setdefault((label, kind), example)
                yield Block(row, span.start, _cells(batch, expected, targets, texts))

    frame = _frame(experiment, scenarios, replicates, targets, folder)
    write_results(path, frame, blocks(), texts)


def _any(batch: Batch, cells: NDArray[np.bool_]) -> set[Target]:
    return {batch.targets[column] for column in np.flatnonzero(cells.any(axis=0))}


def _targets(method: Method, given: set[Target], named: set[Target]) -> list[Target]:
    """What ok fits gave; or else what failed ones named, or what is declared, so that failures count."""
    units = method.step().estimator.gives
    known = {name: quantity.unit for name, quantity in QUANTITIES.items()} | dict(units)
    declared = [(method.label, name, "", known.get(name, "")) for name in method.keep or units or [""]]
    found = [t for t in given if t[0] == method.label] or [t for t in named if t[0] == method.label]
    rank = {name: position for position, name in enumerate(units or known)}
    return sorted(found or declared, key=lambda target: (rank.get(target[1], -1), _natural(target[2])))


def _natural(label: str) -> tuple[Any, ...]:
    """A key that puts age 2 before age 10."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", label)
    return [float(part) if position % 2 else part for position, part in enumerate(parts)], label


def _cells(
    batch: Batch, expected: Mapping[str, list[int]], targets: Sequence[Target], texts: Mapping[str, Texts]
) -> dict[str, NDArray[Any]]:
    """The variables of the results for one batch. New text is added to `texts`."""
    shape = len(batch.outcome), len(targets)
    numbers, truth = np.full((*shape, len(NUMBERS)), np.nan), np.full(shape, np.nan)
    outcomes = [*batch.outcomes, NOT_GIVEN, ("", "")]
    outcome = np.full(shape, len(outcomes) - 1)
    is_ok = np.array([pair == OK for pair in outcomes])
    at = {target: column for column, target in enumerate(batch.targets)}
    true_at = {key: column for column, key in enumerate(batch.truths)}
    owner = np.zeros(len(targets), int)
    for estimator, columns in expected.items():
        owner[columns] = batch.estimators.index(estimator)
        fit = batch.outcome[:, batch.estimators.index(estimator)]
        for column in columns:
            target = targets[column]
            if target in at:
                numbers[:, column] = batch.numbers[:, at[target]]
            if target[1:3] in true_at:
                truth[:, column] = batch.truth[:, true_at[target[1:3]]]
            outcome[:, column] = np.where(
                is_ok[fit] & np.isnan(numbers[:, column, 0]), len(outcomes) - 2, fit
            )
    cells: dict[str, NDArray[Any]] = {name: numbers[..., i] for i, name in enumerate(NUMBERS)}
    for name, remarks in batch.remarks.items():
        said = np.where(is_ok[outcome], remarks.said[:, owner], len(remarks.texts))
        cells[name] = texts[name].coded([*remarks.texts, ""], said)
    status = np.array([STATUS_WORDS.index(word) for word, _ in outcomes], np.int8)[outcome]
    return cells | {
        "at_bound": cells["at_bound"] == 1,
        "truth": truth,
        "status": status,
        "message": texts["message"].coded([message for _, message in outcomes], outcome),
        "warned": np.where(is_ok[outcome] & batch.has_remarks, cells["warnings"] > 0, -1).astype(np.int8),
    }


def _frame(
    experiment: Experiment,
    scenarios: Sequence[int],
    replicates: int,
    targets: Sequence[Target],
    folder: RunFolder,
) -> xr.Dataset:
    """The coordinates and attributes."""
    chosen = [experiment.scenarios[scenario] for scenario in scenarios]
    keys = dict.fromkeys(key for scenario in chosen for key in scenario.factors)
    factors = {factor_coordinate(key): _levels([s.factors.get(key, "") for s in chosen]) for key in keys}
    coords: dict[str, Any] = {
        "scenario": [s.name for s in chosen],
        "replicate": np.arange(replicates, dtype="i4"),
    }
    coords |= {name: ("scenario", levels) for name, levels in factors.items()}
    for part, name in enumerate(("estimator", "quantity", "label", "unit")):
        coords[name] = "target", [target[part] for target in targets]
    attrs = {
        "name": experiment.name,
        "description": experiment.description,
        "experiment": json.dumps(folder.experiment | {"replicates": replicates}, sort_keys=True),
        "seed": experiment.seed,
        "factors": json.dumps(list(factors)),
        "versions": json.dumps(folder.versions),
        "format_version": FORMAT_VERSION,
    }
    saved = [folder.experiment["scenarios"][scenario] for scenario in scenarios]
    draws = stored_draws(saved, experiment.seed, range(replicates))
    return draws.assign_coords(coords).assign_attrs(attrs)


def _levels(values: list[Any]) -> list[Any]:
    kinds = set(map(type, values))
    return values if kinds == {bool} or kinds <= {int, float} else list(map(level_text, values))
