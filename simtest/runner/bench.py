"""A child's side of a recipe: load it, run its replicates, and see which files each part of it reads."""

import pickle
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from simtest.contracts.fit import Estimate, Fit
from simtest.contracts.notes import Caution
from simtest.contracts.streams import Streams
from simtest.registry import Reference, UserCode
from simtest.runner.messages import SavedFit
from simtest.runner.provenance.installed import installed
from simtest.runner.provenance.reading import Watch
from simtest.study.replicate import Record, Trial

_FROM_PYTHON = ""


class Bench:
    def __init__(self) -> None:
        self.installed, self.used = installed(), False
        self.task = lru_cache(maxsize=64)(self._load)
        self._watch: Watch | None = None

    def _load(self, recipe: bytes) -> "Task":
        wanted, labels, arguments = pickle.loads(recipe)
        if (found := self.installed.simtest) != wanted:
            raise ImportError(f"it has simtest {found}, and the run was started with {wanted}")
        self._watch, self.used = self._watch or Watch(), True
        return Task(arguments, labels, self._watch)


class Task:
    """A trial, and the labels whose fits are to be saved. The others are there to be drawn on."""

    def __init__(self, arguments: bytes, labels: Sequence[str], watch: Watch) -> None:
        self._watch, self._labels = watch, labels
        watch.reader, watch.since = _FROM_PYTHON, time.time()
        scenario, methods, seed = pickle.loads(arguments)
        uses = {"": scenario.preset} | {method.label: method.use for method in methods}
        self._readers = {role: _reader(use) for role, use in uses.items()}
        for role, use in uses.items():
            if isinstance(use, UserCode):
                watch.reader = self._readers[role]
                use.load()
        watch.reader = self._readers[""]
        self.trial = Trial(scenario, methods, seed)
        watch.reader = None

    def record(
        self, replicate: int, known: Mapping[str, SavedFit], announce: Callable[[str | None], None]
    ) -> tuple[dict[Any, Any], ...]:
        """As `study.replicate.Record`, but each estimator has its own true values, whoever was fitted beside it."""

        def turn(label: str | None) -> None:
            self._watch.reader = self._readers[label or ""]
            announce(label)

        streams = Streams(self.trial.seed, replicate)
        self._watch.reader, self._watch.since = self._readers[""], time.time()
        data, truth = self.trial.simulate(streams)
        fits = self.trial.fit(
            data, truth, streams, {label: _as_fit(fit) for label, fit in known.items()}, turn
        )
        turn(None)
        whole = Record({}, {}, {}, {})
        true: dict[tuple[str, ...], float] = {}
        for label in self._labels:
            own = self.trial.record({label: fits[label]}, truth)
            whole.outcomes.update(own.outcomes)
            whole.rows.update(own.rows)
            whole.remarks.update(own.remarks)
            true |= {(label, *key): value for key, value in own.truth.items()}
        self._watch.reader = None
        return whole.outcomes, whole.rows, true, whole.remarks

    def read(self) -> dict[str, dict[str, bool]]:
        return {role: self._watch.read_by(self._readers[role]) for role in ("", *self._labels)}


def _reader(use: Reference) -> Hashable:
    """Functions that may share what they have read, as those of one file do, count as one reader."""
    if isinstance(use, UserCode):
        return use.path, use.text, use.beside
    return use if isinstance(use, str) else _FROM_PYTHON


def _as_fit(saved: SavedFit) -> Fit:
    rows = [Estimate(quantity, value, label=label) for quantity, label, value in saved.rows]
    return Fit(rows, saved.status, saved.message, warnings=[Caution(*each) for each in saved.warnings])
