"""A batch: consecutive replicates of one scenario, as an .npz file of plain arrays."""

import io
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.results.layout import REMARKS
from simtest.results.remarks import UNKNOWN, kind_of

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
    truths: list[tuple[str, str]]  # quantity, label
    outcome: NDArray[np.int32]  # replicate, estimator: a position in `outcomes`
    numbers: NDArray[np.float64]  # replicate, target, NUMBERS; NaN unless an ok fit gave the target
    named: NDArray[np.bool_]  # replicate, target: whether the fit, ok or not, gave it
    truth: NDArray[np.float64]  # replicate, truth
    remarks: dict[str, Remarks]  # "warnings" and "notes"
    has_remarks: bool  # the first release saved none


def packed(records: Sequence[Any]) -> bytes:
    """The file that holds these records (see `study.replicate.Record`)."""
    outcomes = _positions(outcome for record in records for outcome in record[0].values())
    estimators, targets, truths = (
        _positions(key for record in records for key in record[i]) for i in range(3)
    )
    outcome = np.array([[outcomes[record[0][name]] for name in estimators] for record in records], np.int32)
    numbers = np.full((len(records), len(targets), len(NUMBERS)), np.nan)
    named = np.zeros(numbers.shape[:2], bool)
    truth = np.full((len(records), len(truths)), np.nan)
    for replicate, (fits, rows, true, _) in enumerate(records):
        named[replicate, [targets[key] for key in rows]] = True
        if given := {targets[key]: row for key, row in rows.items() if fits[key[0]] == OK}:
            numbers[replicate, list(given)] = list(given.values())
        truth[replicate, [truths[key] for key in true]] = list(true.values())
    names = _json([list(estimators), list(outcomes), list(targets), list(truths)])
    arrays: dict[str, Any] = {"outcome": outcome, "numbers": numbers, "named": named, "truth": truth}
    for part, name in enumerate(REMARKS):
        own = _remarks([{label: said[part] for label, said in r[3].items()} for r in records], estimators)
        arrays |= {name: own.said, f"{name}_names": _json([own.texts, own.examples])}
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


def read_batch(path: Path, rows: int | None = None) -> Batch:
    """The batch, or its first `rows` replicates."""
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
        estimators, outcomes, targets, truths = json.loads(file["names"].tobytes())
        outcome = file["outcome"][:rows]
        remarks = dict.fromkeys(REMARKS, Remarks([UNKNOWN], [], np.zeros_like(outcome)))
        for name in remarks.keys() & file.files:
            texts, examples = json.loads(file[f"{name}_names"].tobytes())
            remarks[name] = Remarks(texts, [e for e in examples if e[3] < len(outcome)], file[name][:rows])
        return Batch(
            estimators,
            [tuple(outcome) for outcome in outcomes],
            [tuple(target) for target in targets],
            [tuple(key) for key in truths],
            outcome,
            file["numbers"][:rows],
            file["named"][:rows],
            file["truth"][:rows],
            remarks,
            "warnings" in file.files,
        )


def _positions(keys: Iterable[Any]) -> dict[Any, int]:
    return {key: position for position, key in enumerate(dict.fromkeys(keys))}
