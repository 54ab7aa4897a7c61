"""Compiled code on disk. A cache that is damaged, full or read-only costs time, and nothing else."""

import hashlib
import os
import platform
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import jax
import jaxlib
import numpy as np

from simtest.compiling import cache_folder

MOST_ENTRIES = 3000  # of about 100 kB each; the oldest go first
DIGEST = 32  # bytes


def key(*parts: object) -> str:
    """A name for code that depends on these, on the engine's own source and on the machine."""
    return hashlib.sha256(repr((_setting(), parts)).encode()).hexdigest()


def read(name: str) -> bytes | None:
    with suppress(OSError):
        entry = (_folder() / name).read_bytes()
        # Damaged machine code would not raise an error, but end the process.
        if entry[:DIGEST] == _digest(name, entry[DIGEST:]):
            return entry[DIGEST:]
    return None


def write(name: str, code: bytes) -> None:
    with suppress(OSError):
        _folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        # Other processes may be reading, so an entry appears whole.
        with tempfile.TemporaryDirectory(dir=_folder()) as scratch:
            Path(scratch, name).write_bytes(_digest(name, code) + code)
            os.replace(Path(scratch, name), _folder() / name)
        entries = list(_folder().iterdir())
        if len(entries) > MOST_ENTRIES:
            for old in sorted(entries, key=os.path.getmtime)[: len(entries) // 4]:
                old.unlink()


def _folder() -> Path:
    return cache_folder() / "simtest-engine"


def _digest(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


@cache
def _setting() -> str:
    files = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    sources = b"".join(text for text in files if b"import jax" in text)  # the others make no code
    processor = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]
    machine = platform.system(), platform.machine(), platform.python_version(), processor
    versions = jax.__version__, jaxlib.__version__, os.environ.get("XLA_FLAGS", "")
    return hashlib.sha256(sources + repr((machine, versions)).encode()).hexdigest()
