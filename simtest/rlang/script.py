"""A user's R file, loaded once into this process's R."""

import hashlib
import os
import sys
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from simtest.compiling import untimed
from simtest.contracts.errors import InputError
from simtest.rlang.process import Ended, R
from simtest.rlang.sources import Files, is_R, needed, packages, working_folder

Reply = dict[str, Any]


class _Session:
    def __init__(self) -> None:
        self.r: R | None = None
        self.loaded: dict[Script, tuple[Path, Reply]] = {}

    def holding(self, script: "Script") -> tuple[R, Path, Reply]:
        # A library that was compiled from an earlier edit would stay loaded.
        edited = script not in self.loaded and any(old.path == script.path for old in self.loaded)
        if self.r is None or edited or not self.r.running:
            if self.r:
                self.r.end()
            self.r, self.loaded = R(), {}
        if script not in self.loaded:
            with untimed():
                self.loaded[script] = script.load(self.r)
        return self.r, *self.loaded[script]


_lock = threading.Lock()
_sessions: list[_Session] = []


def _holding(script: "Script") -> tuple[R, Path, Reply]:
    """R knows compiled code by its name alone, so two templates of one name cannot share an R."""
    for session in _sessions:
        if not any(script.clashes(other) for other in session.loaded):
            return session.holding(script)
    _sessions.append(session := _Session())
    return session.holding(script)


@dataclass(frozen=True)
class Script:
    path: str
    text: str
    files: Files

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(ascii(self).encode()).hexdigest()

    def clashes(self, other: "Script") -> bool:
        ours, theirs = (
            {Path(name).stem for name, _ in each.files if name.endswith((".c", ".cpp"))}
            for each in (self, other)
        )
        return self.path != other.path and bool(ours & theirs) and self.files != other.files

    def load(self, r: R) -> tuple[Path, Reply]:
        folder = working_folder(Path(self.path), self.files)
        request = {"text": self.text, "name": self.path, "packages": packages(self.text, self.files)}
        try:
            reply = r.ask(request | {"key": self.key, "folder": str(folder), "seed": 1})
        except Ended as ending:
            raise InputError(f"{self.path}: while it was being loaded, {ending}") from None
        if "error" in reply:
            cause, line = " ".join(reply["error"][0].split()), reply["line"]
            raise InputError(f"{self.path}, line {line[0]}: {cause}" if line else cause)
        return folder, reply

    def described(self) -> Reply:
        """Its "functions" with their arguments, and the "versions" of R and of the packages that it names."""
        with _lock:
            return _holding(self)[2]

    def needed(self, wanted: str) -> str:
        """The part of the text on which the functions that `wanted` names depend."""
        with _lock:
            _, folder, loaded = _holding(self)
        if any(map(is_R, self._others(folder, loaded))):  # code that is not at hand may call anything
            return self.text
        statements = [
            (each["defines"][0], each["lines"][0], each["lines"][1]) for each in loaded["statements"]
        ]
        sourced = (text.encode("latin-1").decode(errors="replace") for n, text in self.files if is_R(n))
        return needed(self.text, statements, "\n".join([wanted, *sourced]))

    def call(self, request: Mapping[str, object]) -> Reply:
        with _lock:
            r, folder, loaded = _holding(self)
            reply = r.ask({**request, "key": self.key, "folder": str(folder)})
        # A run watches the files that Python opens, and so is told of R's in the same way.
        for each in (loaded, reply):
            for path, written in self._others(folder, each).items():
                sys.audit("open", path, None, os.O_WRONLY if written else os.O_RDONLY)
        return reply

    def _others(self, folder: Path, reply: Reply) -> dict[str, bool]:
        """The files that R opened and that do not travel with this one, each with whether it was written."""
        own = {folder / name for name, _ in self.files}
        return {path: flag for path, (flag,) in (reply["opened"] or {}).items() if Path(path) not in own}
