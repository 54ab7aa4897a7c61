"""The files that estimators and operating models read: seen in the process that fits, digested by the run."""

import hashlib
import os
import sys
import time
from collections.abc import Hashable, Mapping
from functools import lru_cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from simtest.compiling import cache_folder
from simtest.runner.provenance.installed import is_installed

Read = dict[str, list[str]]  # by path from the code's folder: the file's digest, and its whole path
_SYSTEM = (
    "/proc",
    "/sys",
    "/dev",
    "/etc",
    "/usr/share",
    "/usr/lib",
    "~/.cache",
    "~/.config",
    "~/.matplotlib",
)


class Watch:
    """Notes each file that Python opens against the `reader` of the moment. It lasts as long as the process."""

    def __init__(self) -> None:
        self.reader: Hashable = None
        self.since = (
            time.time()
        )  # a file that is newer than this was made for the reader, as by another program
        self._read: dict[Hashable, dict[str, bool]] = {}
        self._written: set[str] = set()
        folders = (*_SYSTEM, cache_folder())
        self._ignored = tuple(os.path.abspath(os.path.expanduser(folder)) + os.sep for folder in folders)
        sys.addaudithook(self._see)

    def read_by(self, reader: Hashable) -> dict[str, bool]:
        """Whether each file was there. What is also written, such as a log, is no input."""
        return {
            path: there for path, there in self._read.get(reader, {}).items() if path not in self._written
        }

    def _see(self, event: str, args: tuple[Any, ...]) -> None:
        if event != "open" or self.reader is None or isinstance(args[0], int):
            return
        if sys._getframe(1).f_globals.get("__name__") == "tokenize":  # source, to quote in a traceback
            return
        try:
            path = os.path.abspath(os.fsdecode(args[0]))
            path = source_from_cache(path) if path.endswith(".pyc") else path
        except (OSError, TypeError, ValueError):
            return
        if args[2] & (os.O_WRONLY | os.O_RDWR):
            self._written.add(path)
        elif not path.startswith(self._ignored) and not is_installed(path):
            state = _state(path)
            if not state or not _is_new(state, self.since):
                self._read.setdefault(self.reader, {}).setdefault(path, os.path.exists(path))


def inputs(paths: Mapping[str, bool], base: Path, since: float) -> Read:
    """Those of the files that are here, and were not made during the run, as another program's output is.

    A file that was sought in vain has an empty digest, so that its arrival is a change too.
    """
    found = {}
    for path, there in paths.items():
        if (state := _state(path)) and not _is_new(state, since):
            found[_key(path, base)] = [_digest(path, *state), path]
        elif not there and not state:
            found[_key(path, base)] = ["", path]
    return found


def _is_new(state: tuple[int, ...], since: float) -> bool:
    return since <= state[0] / 1e9 <= time.time() + 2  # a later date is from another machine's clock


def _key(path: str, base: Path) -> str:
    try:
        return Path(os.path.relpath(path, base)).as_posix()
    except ValueError:  # on another drive
        return path


def changed(read: Mapping[str, list[str]], base: Path) -> list[str]:
    """The files that differ now, or have gone. The study may have moved, so each is sought in both places."""
    return [
        key
        for key, (digest, whole) in read.items()
        if {_digest(path, *state) for path in (whole, str(base / key)) if (state := _state(path))}
        != {digest} - {""}
    ]


def _state(path: str) -> tuple[int, int, int] | None:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return None
    found = os.stat(path)
    return found.st_mtime_ns, found.st_ctime_ns, found.st_size


@lru_cache(maxsize=100_000)
def _digest(path: str, *state: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
