"""A batch: consecutive replicates of one scenario, as an .npz file of plain arrays."""

import io
import json
import zipfile
import zlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.results.layout import REMARKS
from simtest.results.remarks import UNKNOWN, kind_of
from simtest.runner.messages import SavedFit

NUMBERS = ("estimate", "se", "lower", "upper", "at_bound")
OK = ("ok", "")


class Remarks(NamedTuple):
    """The warnings, or the notes, of a batch."""

    texts: list[str]  # the kinds that a fit raised, one on each line
    examples: list[tuple[str, str, str, int]]  # estimator, kind, its first message, and the row of that
    said: NDArray[np.int32]  # replicate, estimator: a position in `texts`


class Batch(NamedTuple):
    """Arrays with a row per replicate, and the names of their columns."""

    estimators: list[str]
    outcomes: list[tuple[str, str]]  # status, message
    targets: list[tuple[str, str, str, str]]  # estimator, quantity, label, unit
    truths: dict[tuple[str, str, str], int]  # estimator, quantity, label: a column of `truth`
    outcome: NDArray[np.int32]  # replicate, estimator: a position in `outcomes`
    numbers: NDArray[np.float64]  # replicate, target, NUMBERS; NaN unless an ok fit gave the target
    named: NDArray[np.bool_]  # replicate, target: whether the fit, ok or not, gave it
    truth: NDArray[np.float64]  # replicate, truth
    remarks: dict[str, Remarks]  # "warnings" and "notes"
    has_remarks: NDArray[np.bool_]  # by estimator; the first release saved none
    read: dict[
        str, Any
    ]  # the files that each estimator, or under "" the operating model, was first seen to read


def packed(records: Sequence[Any]) -> bytes:
    """The file that holds these records (see `study.replicate.Record`), whose truths are by estimator too."""
    outcomes = _positions(outcome for record in records for outcome in record[0].values())
    estimators, targets, truths = (
        _positions(key for record in records for key in record[i]) for i in range(3)
    )
    outcome = np.array([[outcomes[record[0][name]] for name in estimators] for record in records], np.int32)
    numbers = np.full((len(records), len(targets), len(NUMBERS)), np.nan)
    named = np.zeros(numbers.shape[:2], np.min_scalar_type(len(targets)))
    truth = np.full((len(records), len(truths)), np.nan)
    for replicate, (fits, rows, true, _) in enumerate(records):
        named[replicate, [targets[key] for key in rows]] = range(
            1, len(rows) + 1
        )  # a chain keeps their order
        if given := {targets[key]: row for key, row in rows.items() if fits[key[0]] == OK}:
            numbers[replicate, list(given)] = list(given.values())
        truth[replicate, [truths[key] for key in true]] = list(true.values())
    names = _json([list(estimators), list(outcomes), list(targets), list(truths)])
    arrays: dict[str, Any] = {"outcome": outcome, "numbers": numbers, "named": named, "truth": truth}
    for part, name in enumerate(REMARKS):
        own = _remarks([{label: said[part] for label, said in r[3].items()} for r in records], estimators)
        arrays |= {name: own.said, f"{name}_names": _json([own.texts, own.examples])}
    warnings = [{label: said[0] for label, said in record[3].items() if said[0]} for record in records]
    arrays["every_warning"] = np.frombuffer(zlib.compress(json.dumps(warnings).encode()), np.uint8)
    np.savez(file := io.BytesIO(), names=names, **arrays)
    return file.getvalue()


def _remarks(replicates: Sequence[Mapping[str, Any]], estimators: Mapping[str, int]) -> Remarks:
    """A warning's kind is its code, and a note's is its wording."""
    texts, said = {"": 0}, np.zeros((len(replicates), len(estimators)), np.int32)
    examples: dict[tuple[str, str], tuple[str, str, str, int]] = {}
    for row, fits in enumerate(replicates):
        for label, items in fits.items():
            pairs = [(kind_of(item), item) if isinstance(item, str) else item for item in items]
            for kind, message in pairs:
                examples.setdefault((label, kind), (label, kind, message, row))
            said[row, estimators[label]] = texts.setdefault("\n".join(sorted(dict(pairs))), len(texts))
    return Remarks(list(texts), list(examples.values()), said)


def _json(value: Any) -> NDArray[np.uint8]:
    return np.frombuffer(json.dumps(value).encode(), np.uint8)


def with_read(batch: bytes, read: Mapping[str, Any]) -> bytes:
    if not read:
        return batch
    with zipfile.ZipFile(file := io.BytesIO(batch), "a") as archive, archive.open("read.npy", "w") as member:
        np.save(member, _json(read))
    return file.getvalue()


def read_batch(path: Path) -> Batch:
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
        estimators, outcomes, targets, truths = json.loads(file["names"].tobytes())
        outcome = file["outcome"]
        remarks = dict.fromkeys(REMARKS, Remarks([UNKNOWN], [], np.zeros_like(outcome)))
        for name in remarks.keys() & file.files:
            texts, examples = json.loads(file[f"{name}_names"].tobytes())
            remarks[name] = Remarks(texts, examples, file[name])
        return Batch(
            estimators,
            [tuple(outcome) for outcome in outcomes],
            [tuple(target) for target in targets],
            # In format 1 the estimators shared their true values.
            {(own, *key[-2:]): column for column, key in enumerate(truths) for own in key[:-2] or estimators},
            outcome,
            file["numbers"],
            file["named"] > 0,
            file["truth"],
            remarks,
            np.full(len(estimators), "warnings" in file.files),
            json.loads(file["read"].tobytes()) if "read" in file.files else {},
        )


def saved_fits(path: Path, rows: Sequence[int], labels: Collection[str]) -> list[dict[str, SavedFit]]:
    """By row, the fits of these estimators. Format 1 kept too little, and gives none."""
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
        if "every_warning" not in file.files:
            return [{} for _ in rows]
        order, warnings = file["named"], json.loads(zlib.decompress(file["every_warning"].tobytes()))
    batch = read_batch(path)

    def fit(row: int, label: str) -> SavedFit:
        given = (column for column in np.argsort(order[row]) if order[row, column])
        own = [
            (*batch.targets[c][1:3], batch.numbers[row, c, 0].item())
            for c in given
            if batch.targets[c][0] == label
        ]
        status, message = batch.outcomes[batch.outcome[row, batch.estimators.index(label)]]
        return SavedFit(status, message, own if status == "ok" else (), warnings[row].get(label, ()))

    return [{label: fit(row, label) for label in labels} for row in rows]


def cut(batch: Batch, rows: slice, labels: Sequence[str]) -> Batch:
    """These replicates of these estimators."""
    fits = [batch.estimators.index(label) for label in labels]
    columns = [column for column, target in enumerate(batch.targets) if target[0] in labels]
    remarks = {
        name: Remarks(
            own.texts,
            [
                (*e[:3], e[3] - rows.start)
                for e in own.examples
                if e[0] in labels and rows.start <= e[3] < rows.stop
            ],
            own.said[rows, fits],
        )
        for name, own in batch.remarks.items()
    }
    return batch._replace(
        estimators=list(labels),
        targets=[batch.targets[column] for column in columns],
        truths={key: column for key, column in batch.truths.items() if key[0] in labels},
        outcome=batch.outcome[rows, fits],
        numbers=batch.numbers[rows, columns],
        named=batch.named[rows, columns],
        truth=batch.truth[rows],
        remarks=remarks,
        has_remarks=batch.has_remarks[fits],
    )


def joined(first: Batch, second: Batch) -> Batch:
    """Two batches of the same replicates and different estimators, as one."""
    remarks = {
        name: Remarks(a.texts + b.texts, a.examples + b.examples, np.hstack([a.said, b.said + len(a.texts)]))
        for name in REMARKS
        for a, b in [(first.remarks[name], second.remarks[name])]
    }
    return Batch(
        first.estimators + second.estimators,
        first.outcomes + second.outcomes,
        first.targets + second.targets,
        first.truths | {key: column + first.truth.shape[1] for key, column in second.truths.items()},
        np.hstack([first.outcome, second.outcome + len(first.outcomes)]),
        np.hstack([first.numbers, second.numbers]),
        np.hstack([first.named, second.named]),
        np.hstack([first.truth, second.truth]),
        remarks,
        np.hstack([first.has_remarks, second.has_remarks]),
        {},
    )


def empty(replicates: int) -> Batch:
    """A batch without estimators."""
    codes, numbers = np.zeros((replicates, 0), np.int32), np.zeros((replicates, 0, len(NUMBERS)))
    remarks = dict.fromkeys(REMARKS, Remarks([], [], codes))
    return Batch([], [], [], {}, codes, numbers, codes > 0, numbers[..., 0], remarks, np.zeros(0, bool), {})


def _positions(keys: Iterable[Any]) -> dict[Any, int]:
    return {key: position for position, key in enumerate(dict.fromkeys(keys))}
