"""A user's R file, loaded once into this process's one R."""

import hashlib
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from simtest.compiling import untimed
from simtest.contracts.errors import InputError
from simtest.rlang.process import Ended, R
from simtest.rlang.sources import Files, packages, working_folder

Reply = dict[str, Any]


class _Session:
    def __init__(self) -> None:
        self.lock = threading.Lock()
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


_session = _Session()


@dataclass(frozen=True)
class Script:
    path: str
    text: str
    files: Files

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(ascii(self).encode()).hexdigest()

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
        with _session.lock:
            return _session.holding(self)[2]

    def call(self, request: Mapping[str, object]) -> Reply:
        with _session.lock:
            r, folder, _ = _session.holding(self)
            return r.ask({**request, "key": self.key, "folder": str(folder)})
