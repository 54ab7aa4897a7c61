"""Lay saved batches out as results.nc, a block at a time and in an order that no worker can affect."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, reduce
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from simtest.contracts.quantities import QUANTITIES
from simtest.files.replicates import natural
from simtest.results.layout import FORMAT_VERSION, STATUS_WORDS, TEXTS, factor_coordinate
from simtest.results.netcdf import Block, Texts, write_results
from simtest.runner.batch import NUMBERS, OK, Batch, cut, empty, joined, read_batch
from simtest.runner.folder import RunFolder, Stretch
from simtest.runner.tally import Tally
from simtest.study.comparing import Entry
from simtest.study.inputs import stored_draws
from simtest.study.resolved import Resolved
from simtest.study.scenarios import level_text

Target = tuple[str, str, str, str]  # estimator, quantity, label, unit
NOT_GIVEN = "no_data", "the fit gave no estimate of this"
_GAP = 100  # replicates without fits are laid out so many at a time


def assemble(folder: RunFolder, scenarios: Sequence[int], wanted: range, path: Path) -> None:
    """Write the fits that are saved, of those that are `wanted`.

    It needs only the folder, and runs none of the user's code.
    """
    ledger, read = folder.ledger, lru_cache(maxsize=16)(read_batch)

    def batch_of(stretch: Stretch) -> Batch:
        parts = [
            cut(
                read(folder.file(origin, span)),
                slice(stretch.span.start - span.start, stretch.span.stop - span.start),
                labels,
            )
            for origin, span, labels in stretch.pieces
        ]
        return reduce(joined, parts)

    def batches(scenario: int) -> Iterator[tuple[range, Batch]]:
        for stretch in folder.stretches(scenario, tally.span):
            if stretch.pieces:
                yield stretch.span, batch_of(stretch)
            else:
                gaps = (stretch.span[start : start + _GAP] for start in range(0, len(stretch.span), _GAP))
                yield from ((gap, empty(len(gap))) for gap in gaps)

    tally = Tally.of(folder, scenarios, wanted)
    given: dict[int, set[Target]] = {scenario: set() for scenario in tally.scenarios}
    named: set[Target] = set()
    for scenario in tally.scenarios:
        for _, batch in batches(scenario):
            given[scenario] |= _any(batch, ~np.isnan(batch.numbers[..., 0]))
            named |= _any(batch, batch.named)
            tally.check_truths(scenario, batch)
    anywhere = set().union(*given.values())
    entries = [entry for entry in ledger.experiment["estimators"] if entry["label"] not in tally.unbegun]
    by_method = {entry["label"]: _targets(entry, anywhere, named) for entry in entries}
    targets = [target for own in by_method.values() for target in own]
    columns = {target: column for column, target in enumerate(targets)}
    texts = {name: Texts() for name in TEXTS}

    def blocks() -> Iterator[Block]:
        for row, scenario in enumerate(tally.scenarios):
            # An estimator that never worked here is held to all that it gives elsewhere.
            expected = {
                label: [columns[t] for t in [t for t in own if t in given[scenario]] or own]
                for label, own in by_method.items()
            }
            for span, batch in batches(scenario):
                for name, remarks in batch.remarks.items():
                    for label, kind, message, at in remarks.examples:
                        example = message, ledger.experiment["scenarios"][scenario]["name"], span[at]
                        texts[name].examples.setdefault((label, kind), example)
                yield Block(row, span.start - tally.span.start, _cells(batch, expected, targets, texts))

    frame = _frame(ledger.experiment, tally.scenarios, tally.span, targets)
    write_results(path, frame.assign_attrs(tally.attrs(ledger.experiment)), blocks(), texts)


def _any(batch: Batch, cells: NDArray[np.bool_]) -> set[Target]:
    return {batch.targets[column] for column in np.flatnonzero(cells.any(axis=0))}


def _targets(entry: Entry, given: set[Target], named: set[Target]) -> list[Target]:
    """What ok fits gave; or else what failed ones named, or what is declared, so that failures count."""
    label, units = entry["label"], entry.get("gives", {})
    known = {name: quantity.unit for name, quantity in QUANTITIES.items()} | units
    declared = [(label, name, "", known.get(name, "")) for name in entry["keep"] or units or [""]]
    found = [t for t in given if t[0] == label] or [t for t in named if t[0] == label]
    rank = {name: position for position, name in enumerate(units or known)}
    return sorted(found or declared, key=lambda t: (rank.get(t[1], -1), t[1], natural(t[2])))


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
    true_of_any: dict[tuple[str, str], NDArray[np.float64]] = {}
    for (_, *key), column in batch.truths.items():
        own = batch.truth[:, column]
        true_of_any[key[0], key[1]] = np.where(np.isnan(own), true_of_any.get((key[0], key[1]), own), own)
    # The last position stands for an estimator that has no fit here.
    owner = np.full(len(targets), len(batch.estimators))
    for position, estimator in enumerate(batch.estimators):
        owner[expected[estimator]] = position
        fit = batch.outcome[:, position]
        for column in expected[estimator]:
            target = targets[column]
            if target in at:
                numbers[:, column] = batch.numbers[:, at[target]]
            if target[1:3] in true_of_any:
                own = (
                    batch.truth[:, batch.truths[target[:3]]]
                    if target[:3] in batch.truths
                    else truth[:, column]
                )
                truth[:, column] = np.where(np.isnan(own), true_of_any[target[1:3]], own)
            outcome[:, column] = np.where(
                is_ok[fit] & np.isnan(numbers[:, column, 0]), len(outcomes) - 2, fit
            )
    cells: dict[str, NDArray[Any]] = {name: numbers[..., i] for i, name in enumerate(NUMBERS)}
    for name, remarks in batch.remarks.items():
        said = np.where(is_ok[outcome], np.pad(remarks.said, ((0, 0), (0, 1)))[:, owner], len(remarks.texts))
        cells[name] = texts[name].coded([*remarks.texts, ""], said)
    status = np.array([STATUS_WORDS.index(word) for word, _ in outcomes], np.int8)[outcome]
    return cells | {
        "at_bound": cells["at_bound"] == 1,
        "truth": truth,
        "status": status,
        "message": texts["message"].coded([message for _, message in outcomes], outcome),
        "warned": np.where(
            is_ok[outcome] & np.append(batch.has_remarks, False)[owner], cells["warnings"] > 0, -1
        ).astype(np.int8),
    }


def _frame(
    experiment: Resolved, scenarios: Sequence[int], span: range, targets: Sequence[Target]
) -> xr.Dataset:
    """The coordinates and attributes."""
    chosen = [experiment["scenarios"][scenario] for scenario in scenarios]
    keys = dict.fromkeys(key for scenario in chosen for key in scenario["factors"])
    factors = {factor_coordinate(key): _levels([s["factors"].get(key, "") for s in chosen]) for key in keys}
    coords: dict[str, Any] = {
        "scenario": [s["name"] for s in chosen],
        "replicate": np.arange(span.start, span.stop, dtype="i4"),
    }
    coords |= {name: ("scenario", levels) for name, levels in factors.items()}
    for part, name in enumerate(("estimator", "quantity", "label", "unit")):
        coords[name] = "target", [target[part] for target in targets]
    attrs = {
        "name": experiment["name"],
        "description": experiment["description"],
        "experiment": json.dumps(experiment, sort_keys=True),
        "seed": experiment["seed"],
        "factors": json.dumps(list(factors)),
        "format_version": FORMAT_VERSION,
    }
    return stored_draws(chosen, experiment["seed"], span).assign_coords(coords).assign_attrs(attrs)


def _levels(values: list[Any]) -> list[Any]:
    kinds = set(map(type, values))
    return values if kinds == {bool} or kinds <= {int, float} else list(map(level_text, values))
