"""One replicate of one scenario: simulate, fit each estimator, and set the estimates beside the truth."""

import math
import random
import traceback
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simtest.contracts.fit import Fit
from simtest.contracts.observations import Observations
from simtest.contracts.streams import Streams
from simtest.contracts.truth import Truth
from simtest.fitting.apply import failed_fit
from simtest.fitting.chain import ordered, run_step
from simtest.registry import UserCode
from simtest.study.draws import Drawing
from simtest.study.experiment import Method, Scenario

LONGEST_MESSAGE = 500


class Record(NamedTuple):
    """What is kept of a replicate. Estimators are known by their labels."""

    outcomes: dict[str, tuple[str, str]]  # estimator: status, message
    rows: dict[tuple[str, str, str, str], tuple[float, ...]]  # estimator, quantity, label, unit: numbers
    truth: dict[tuple[str, str], float]  # by quantity and label
    remarks: dict[str, tuple[list[tuple[str, str]], list[str]]]  # estimator: (code, message)s, notes


class Trial:
    """A scenario and its estimators, ready to run."""

    def __init__(self, scenario: Scenario, methods: Sequence[Method], seed: int) -> None:
        self.scenario, self.seed = scenario, seed
        self.drawing = Drawing(scenario)
        self.methods = {method.label: method for method in methods}
        self.steps = {step.label: step for step in ordered([method.step() for method in methods])}

    def simulate(self, streams: Streams) -> tuple[Observations, Truth]:
        _seed_global_generators(streams, "")
        settings = self.drawing.settings(self.drawing.values(streams.seed, streams.replicate))
        return self.drawing.model(settings, streams)

    def fit(
        self,
        data: Observations,
        truth: Truth,
        streams: Streams,
        known: Mapping[str, Fit],
        announce: Callable[[str], None],
    ) -> dict[str, Fit]:
        """Each estimator's fit. Those that are `known` are not made again."""
        fits: dict[str, Fit] = {}
        for label, step in self.steps.items():
            if label in known:
                fits[label] = known[label]
                continue
            announce(label)
            _seed_global_generators(streams, label)
            fits[label] = run_step(step, data, truth, fits, streams)
        return fits

    def record(self, fits: Mapping[str, Fit], truth: Truth) -> Record:
        record = Record({}, {}, {}, {})
        for label, fit in fits.items():
            method = self.methods[label]
            rows = [row for row in fit.rows if method.keeps(row.quantity)]
            record.outcomes[label] = fit.status, "" if fit.status == "ok" else _one_line(fit.message)
            for row in rows:
                numbers = row.estimate, row.se, row.lower, row.upper, row.at_bound
                record.rows[label, row.quantity, row.label, row.unit] = numbers
                record.truth[row.quantity, row.label] = true_value(truth, row.quantity, row.label)
            if fit.status == "ok":
                warnings = [(_one_line(w.code) or "other", _one_line(w.message)) for w in fit.warnings]
                record.remarks[label] = warnings, list(filter(None, map(_one_line, fit.notes)))
            else:
                record.truth.update(self._truth_missed(label, truth))
        return record

    def _truth_missed(self, label: str, truth: Truth) -> dict[tuple[str, str], float]:
        """The true values that a failed fit might have been held to."""
        quantities = self.methods[label].keep or self.steps[label].estimator.gives or truth._quantities
        return {(name, key): value for name in quantities for key, value in truth.labelled(name).items()}

    def fault(self, error: BaseException) -> str:
        """An exception of the operating model in one line, with its place in the user's file."""
        preset, message = self.scenario.preset, failed_fit(error).message
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if isinstance(preset, UserCode) and frame.filename == preset.path]
        return f"{own[-1].filename}, line {own[-1].lineno}: {message}" if own else message


def true_value(truth: Truth, quantity: str, label: str) -> float:
    try:
        return truth.get(quantity, label)
    except (ValueError, LookupError):
        # An estimator may use a label that a true curve cannot read. A fault in the curve's own labels
        # is the operating model's, and is raised here.
        truth.labelled(quantity)
        return math.nan


def _one_line(message: str) -> str:
    line = " ".join(str(message).encode(errors="backslashreplace").decode().split())
    return line if len(line) <= LONGEST_MESSAGE else line[: LONGEST_MESSAGE - 3] + "..."


def _seed_global_generators(streams: Streams, label: str) -> None:
    """Code that draws from `np.random` or `random` must not depend on which worker runs it."""
    seed = zlib.crc32(f"{streams.seed} {streams.replicate} {label}".encode())
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
