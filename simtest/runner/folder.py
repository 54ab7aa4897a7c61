"""A run's folder: its experiment, its lock and its finished batches."""

import json
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from simtest.contracts.errors import InputError
from simtest.files.safe import replacing
from simtest.results.layout import FORMAT_VERSION, check_format
from simtest.runner.batch import read_batch
from simtest.study.resolved import Resolved, difference

MANIFEST = "run.json"
OUTPUTS = ("results.nc", "summary.nc", "summary.csv", "report.html", "draws.csv", "sensitivity.csv")
_LIBRARIES = ("tuna-simtest", "numpy", "scipy", "pandas", "jax", "xarray", "distributed")
_BATCH = re.compile(r"(\d+)_(\d+)-(\d+)\.npz")


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder}: this is not a run's folder, since it has no {MANIFEST}")
    try:
        manifest = json.loads(path.read_bytes())
        check_format(manifest["format_version"], path)
        difference(manifest["experiment"], manifest["experiment"])
        return {"experiment": manifest["experiment"], "versions": dict(manifest["versions"])}
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path}: this file is damaged, or was not written by simtest") from None


def batch_files(folder: Path) -> Iterator[tuple[int, range, Path]]:
    """Each saved batch, with its scenario and replicates."""
    for file in folder.glob("batches/*.npz"):
        if match := _BATCH.fullmatch(file.name):
            scenario, first, last = map(int, match.groups())
            yield scenario, range(first, last + 1), file


def write_durably(path: Path, content: bytes) -> None:
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


class RunFolder:
    """A folder that this process has to itself. Open it with `claimed`."""

    def __init__(self, path: Path, experiment: Resolved, versions: dict[str, str]) -> None:
        self.path, self.experiment, self.versions = path, experiment, versions
        self._saved: dict[int, list[range]] = {}
        self._recorded = 0
        for scratch in (*path.glob("." + "[0-9a-f]" * 12 + ".part"), *path.glob("batches/.*.part")):
            scratch.unlink()
        for scenario, span, file in batch_files(path):
            if _is_sound(file, len(span)):
                self._saved.setdefault(scenario, []).append(span)

    def batches(self, scenario: int, replicates: int) -> Iterator[tuple[range, Path]]:
        """In order, the saved batches of the first `replicates`, with the part of each that is wanted."""
        for span in sorted(self._saved.get(scenario, ()), key=lambda span: span.start):
            if span.start < replicates:
                yield range(span.start, min(span.stop, replicates)), self._file(scenario, span)

    def missing(self, scenario: int, replicates: int) -> list[range]:
        gaps, reached = [], 0
        for span, _ in self.batches(scenario, replicates):
            gaps.append(range(reached, span.start))
            reached = max(reached, span.stop)
        return [gap for gap in (*gaps, range(reached, replicates)) if gap]

    def begin(self, replicates: int) -> None:
        """Record the experiment and the libraries, before the first new batch."""
        if replicates <= self._recorded:
            return
        now = {"python": sys.version.split()[0]} | {name: version(name) for name in _LIBRARIES}
        for name, current in now.items():
            if current not in (earlier := self.versions.setdefault(name, current)).split(", "):
                warnings.warn(
                    f"{self.path} was begun with {name} {earlier}, and goes on with {current}", stacklevel=1
                )
                self.versions[name] += f", {current}"
        most = max([replicates, *(span.stop for spans in self._saved.values() for span in spans)])
        experiment = self.experiment | {"replicates": most}
        manifest = {"format_version": FORMAT_VERSION, "versions": self.versions, "experiment": experiment}
        write_durably(self.path / MANIFEST, json.dumps(manifest, indent=1).encode())
        self._recorded = replicates

    def save(self, scenario: int, replicates: range, batch: bytes) -> None:
        try:
            write_durably(self._file(scenario, replicates), batch)
        except InputError as error:
            raise InputError(f"{error}; earlier batches are safe, so make room and run it again") from None
        self._saved.setdefault(scenario, []).append(replicates)

    def _file(self, scenario: int, span: range) -> Path:
        return self.path / "batches" / f"{scenario}_{span.start}-{span.stop - 1}.npz"


@contextmanager
def claimed(path: Path, experiment: Resolved) -> Iterator[RunFolder]:
    """The folder, if it is free and holds no other experiment. A refusal leaves it as it was."""
    if not (path / ".lock").exists():
        _versions_so_far(path, experiment)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = os.open(path / ".lock", os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None
    try:
        _lock(lock, path)
        yield RunFolder(path, experiment, _versions_so_far(path, experiment))
    finally:
        os.close(lock)


def _versions_so_far(path: Path, experiment: Resolved) -> dict[str, str]:
    found = [name for name in (*OUTPUTS, "batches") if (path / name).exists()]
    if not (path / MANIFEST).exists():
        if found:
            raise InputError(f"{path}: holds {found[0]} but no {MANIFEST}; choose another folder")
        return {}
    manifest = read_manifest(path)
    if not set(found) & set(OUTPUTS) and not any(path.glob("batches/*.npz")):
        return {}  # nothing was saved, as when an operating model failed at once and has been mended
    if why := difference(manifest["experiment"], experiment):
        raise InputError(f"{path}: holds another experiment ({why}); choose another folder, or delete it")
    return manifest["versions"]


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
        raise InputError(f"{path}: is in use by another run; wait for it, or choose another folder") from None
    except OSError as error:
        warnings.warn(f"{path} cannot be locked ({error.strerror}); start no other run in it", stacklevel=1)


def _is_sound(file: Path, replicates: int) -> bool:
    try:
        if len(read_batch(file).outcome) == replicates:
            return True
    except PermissionError:
        raise
    except Exception:  # a damaged archive can raise nearly anything
        pass
    warnings.warn(f"{file} is damaged, so its replicates run again", stacklevel=1)
    file.replace(file.with_suffix(".damaged"))
    return False
