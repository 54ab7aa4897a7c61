"""A run's folder: its ledger, its lock and its finished batches."""

import json
import os
import re
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from simtest.contracts.errors import InputError
from simtest.files.safe import replacing
from simtest.results.netcdf import UNFINISHED
from simtest.runner.batch import read_batch, with_read
from simtest.runner.ledger import MANIFEST, Ledger, Maker, Origin, read_ledger
from simtest.runner.messages import Done
from simtest.runner.provenance.installed import Versions
from simtest.runner.provenance.reading import Read, changed, inputs

OUTPUTS = ("results.nc", "summary.nc", "summary.csv", "report.html", "draws.csv", "sensitivity.csv")
_BATCH = re.compile(r"(\d+)_(\d+)-(\d+)\.npz")


class InUse(InputError):
    """Another process has the folder."""


class Piece(NamedTuple):
    """A batch, and those of its estimators whose fits are wanted."""

    origin: int
    span: range
    labels: Sequence[str]


class Stretch(NamedTuple):
    """Replicates of a scenario for which the same batches hold the fits, and the same fits are missing."""

    span: range
    pieces: list[Piece]
    missing: tuple[str, ...]


class Work(NamedTuple):
    scenario: int
    labels: tuple[str, ...]
    span: range


@dataclass
class RunFolder:
    """Open it with `claimed` to write, or with `opened` to read."""

    path: Path
    ledger: Ledger
    spans: dict[int, list[range]] = field(default_factory=dict)  # of the batches, by origin
    since: float = field(default_factory=time.time)

    def file(self, origin: int, span: range) -> Path:
        return self.path / "batches" / f"{origin}_{span.start}-{span.stop - 1}.npz"

    @cached_property
    def _origins_by_model(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for number, origin in enumerate(self.ledger.origins):
            found[origin.model].append(number)
        return found

    def origins(self, scenario: int) -> dict[int, list[str]]:
        """Those that have fits for this scenario as it now is, each with the labels that still hold."""
        ledger, labels, found = self.ledger, self.ledger.labels(scenario), {}
        for number in self._origins_by_model[ledger.scenarios[scenario]]:
            origin = ledger.origins[number]
            held = [label for label in labels if origin.methods.get(label) == ledger.estimators[label]]
            if held and number in self.spans and not origin.retired:
                found[number] = held
        return found

    def stretches(self, scenario: int, wanted: range) -> Iterator[Stretch]:
        """In order. A fit that two batches hold is taken from one."""
        pieces = [
            Piece(origin, span, labels)
            for origin, labels in self.origins(scenario).items()
            for span in self.spans[origin]
            if span.start < wanted.stop and span.stop > wanted.start
        ]
        pieces.sort(key=lambda piece: (piece.span.start, piece.origin, piece.span.stop), reverse=True)
        edges = {edge for piece in pieces for edge in (piece.span.start, piece.span.stop) if edge in wanted}
        labels, active = self.ledger.labels(scenario), list[Piece]()
        for start, stop in pairwise(sorted({wanted.start, wanted.stop, *edges})):
            while pieces and pieces[-1].span.start <= start:
                active.append(pieces.pop())
            active = [piece for piece in active if piece.span.stop > start]
            missing, chosen = dict.fromkeys(labels), []
            for piece in active:
                if own := [label for label in piece.labels if label in missing]:
                    chosen.append(piece._replace(labels=own))
                    missing = dict.fromkeys(label for label in missing if label not in own)
            yield Stretch(range(start, stop), chosen, tuple(missing))

    def missing(self, scenarios: Sequence[int], wanted: range) -> list[Work]:
        todo: list[Work] = []
        for scenario in scenarios:
            for span, _, labels in self.stretches(scenario, wanted):
                if todo and todo[-1][:2] == (scenario, labels) and todo[-1].span.stop == span.start:
                    span = range(todo.pop().span.start, span.stop)
                if labels:
                    todo.append(Work(scenario, labels, span))
        return todo

    @property
    def replicates(self) -> int:
        """The most that were asked for or saved."""
        stops = (span.stop for spans in self.spans.values() for span in spans)
        return max(self.ledger.experiment["replicates"], *stops, 0)

    @property
    def unfinished(self) -> range | None:
        """The replicates that a run which has not ended was asked for."""
        with suppress(OSError, ValueError, TypeError):
            return range(*json.loads((self.path / UNFINISHED).read_bytes()))
        return None if (self.path / "results.nc").exists() else range(self.replicates)

    def has_read_changes(self) -> bool:
        """Whether any file has changed that the present experiment has read."""
        ledger = self.ledger
        makers = [
            *(ledger.models[n] for n in ledger.scenarios),
            *(ledger.methods[n] for n in ledger.estimators.values()),
        ]
        return any(changed(maker.read, ledger.folder_of(maker.entry)) for maker in makers if maker.read)

    def begin(self, wanted: range, todo: Sequence[Work], versions: Versions) -> None:
        """Record the experiment and what will make its fits, before the first new batch."""
        self.mark(wanted)
        self.expect(todo, versions)

    def mark(self, wanted: range) -> None:
        write_durably(self.path / UNFINISHED, json.dumps([wanted.start, wanted.stop]).encode())

    def end(self) -> None:
        (self.path / UNFINISHED).unlink(missing_ok=True)

    def expect(self, todo: Sequence[Work], versions: Versions) -> None:
        for work in todo:
            if self.origin(work, versions) is None:
                self._origins_by_model[self.ledger.scenarios[work.scenario]].append(len(self.ledger.origins))
                self.ledger.origins.append(self._origin(work, versions))
        write_durably(self.path / MANIFEST, self.ledger.text().encode())

    def origin(self, work: Work, versions: Versions) -> int | None:
        wanted = self._origin(work, versions)
        return next(
            (n for n in self._origins_by_model[wanted.model] if self.ledger.origins[n] == wanted), None
        )

    def _origin(self, work: Work, versions: Versions) -> Origin:
        methods = {label: self.ledger.estimators[label] for label in work.labels}
        return Origin(self.ledger.scenarios[work.scenario], methods, versions)

    def save(self, origin: int, span: range, done: Done) -> None:
        """With the batch go the digests of files that its makers had not read before."""
        makers, fresh = self.makers(origin), dict[str, Read]()
        for role, maker in makers.items():
            base = self.ledger.folder_of(maker.entry)
            for file in changed(maker.read, base):
                raise InputError(f"{file} changed during the run; run it again to be told how to go on")
            seen = inputs(done.read.get(role, {}), base, self.since)
            if new := {key: found for key, found in seen.items() if key not in maker.read}:
                fresh[role] = new
        try:
            write_durably(self.file(origin, span), with_read(done.batch, fresh))
        except InputError as error:
            raise InputError(f"{error}; earlier batches are safe, so make room and run it again") from None
        self.note(origin, span, fresh)

    def note(self, origin: int, span: range, read: dict[str, Read]) -> None:
        self.spans.setdefault(origin, []).append(span)
        for role, files in read.items():
            self.makers(origin)[role].read.update(files)

    def makers(self, number: int) -> dict[str, Maker]:
        """By label, and the operating model under ""."""
        origin, ledger = self.ledger.origins[number], self.ledger
        return {"": ledger.models[origin.model]} | {k: ledger.methods[n] for k, n in origin.methods.items()}


def batch_files(folder: Path) -> Iterator[tuple[int, range, Path]]:
    """Each saved batch, with its origin and replicates."""
    for file in sorted(folder.glob("batches/*.npz")):
        if match := _BATCH.fullmatch(file.name):
            origin, first, last = map(int, match.groups())
            yield origin, range(first, last + 1), file


def write_durably(path: Path, content: bytes) -> None:
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def opened(path: Path, mend: bool = False) -> RunFolder:
    """The folder as it stands. Nothing is changed, but that with `mend` a damaged batch is set aside."""
    files = list(batch_files(path))  # first, since a run in progress records an origin before its batches
    folder = RunFolder(path, read_ledger(path))
    for origin, span, file in files:
        try:
            batch = read_batch(file)
            if len(batch.outcome) != len(span) or {*batch.estimators} != {
                *folder.ledger.origins[origin].methods
            }:
                raise ValueError
        except PermissionError:
            raise
        except Exception:  # a damaged archive can raise nearly anything
            warnings.warn(
                f"{file} is damaged, so its replicates {'run again' if mend else 'are left out'}",
                stacklevel=1,
            )
            if mend:
                file.replace(file.with_suffix(".damaged"))
        else:
            folder.note(origin, span, batch.read)
    return folder


@contextmanager
def claimed(path: Path) -> Iterator[RunFolder]:
    """The folder, to this process alone, if it is a run's or holds nothing of one."""
    found = [name for name in (*OUTPUTS, "batches") if (path / name).exists()]
    if found and not (path / MANIFEST).exists():
        raise InputError(f"{path}: holds {found[0]} but no {MANIFEST}; choose another folder")
    copied = (path / MANIFEST).exists() and not (path / ".lock").exists()
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = os.open(path / ".lock", os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None
    try:
        _lock(lock, path)
        for scratch in (*path.glob("." + "[0-9a-f]" * 12 + ".part"), *path.glob("batches/.*.part")):
            scratch.unlink()
        yield opened(path, mend=True) if (path / MANIFEST).exists() else RunFolder(path, Ledger({}))
    except InputError as refusal:
        if copied and not isinstance(refusal, InUse):  # leave it just as it came
            with suppress(OSError):
                (path / ".lock").unlink()
        raise
    finally:
        os.close(lock)


def _lock(descriptor: int, path: Path) -> None:
    """The system lifts this lock when the process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InUse(f"{path}: is in use by another run; wait for it, or choose another folder") from None
    except OSError as error:
        warnings.warn(f"{path} cannot be locked ({error.strerror}); start no other run in it", stacklevel=1)
