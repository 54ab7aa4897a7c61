"""Write files whole or not at all, and keep labels as text in spreadsheets and in file names."""

import codecs
import hashlib
import os
import re
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import numpy as np
import pandas as pd

from simtest.contracts.errors import InputError

# What R, Python, databases and spreadsheets write for a missing value.
MISSING = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>", "NaT")

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NEGATIVE = re.compile(r"-\d+(\.\d+)?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_PAUSES = (0.05, 0.2, 0.5)  # seconds; on Windows a virus scanner holds each new file for a moment
_READ_BACK = (".json", ".npz", ".nc")  # simtest goes on from these, so it cannot do without them
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def _needs_guard(text: str) -> bool:
    bare = text.lstrip("'")
    return bool(bare) and (bare in MISSING or bool(_FORMULA.match(bare) and not _NEGATIVE.fullmatch(bare)))


def guarded(value: object) -> object:
    """Text that would be read as a formula or as a missing value gets an apostrophe in front."""
    return f"'{value}" if isinstance(value, str) and _needs_guard(value) else value


def unguarded(text: str) -> str:
    """The reverse of `guarded`."""
    return text[1:] if text.startswith("'") and _needs_guard(text) else text


def guarded_table(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with its headings and text guarded."""
    frame = frame.rename(columns=guarded)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            codes, distinct = pd.factorize(frame.iloc[:, position])
            cells = np.fromiter([*map(guarded, distinct), None], dtype=object)
            frame.isetitem(position, cells[codes])
    return frame


def check_free(paths: list[Path], overwrite: bool) -> None:
    for path in paths:
        if path.exists() and not overwrite:
            raise InputError(f"{path} is there already; choose another place, or use --overwrite")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch file beside `path`, which takes its place only if the block ends without an error."""
    path = Path(path)
    scratch = path.parent / f".{uuid.uuid4().hex[:12]}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        _insist(path, lambda: scratch.replace(path))
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error})") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def remove(path: Path) -> None:
    """Delete an earlier output, if it is there."""
    _insist(path, lambda: path.unlink(missing_ok=True))


@contextmanager
def past_open_files() -> Iterator[None]:
    """Within this, a file that cannot be replaced costs no other file. It is reported at the end."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)
    if held:
        raise InputError("; ".join(dict.fromkeys(held)) + ". The other files are up to date")


def _insist(path: Path, change: Callable[[], object]) -> None:
    """Windows lets nobody replace or delete a file that a program holds open."""
    for pause in (*_PAUSES, None):
        try:
            change()
            return
        except PermissionError as error:
            if pause is not None:
                time.sleep(pause)
                continue
            fault = (
                f"{path}: cannot be written ({error.strerror or error}), and is out of date; "
                "if it is open in Excel or another program, close it and run the command again"
            )
        except IsADirectoryError:
            fault = f"{path}: cannot be written, since a folder has that name"
            break
    if (held := _held.get()) is None or path.suffix in _READ_BACK:
        raise InputError(fault)
    held.append(fault)


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table, without its index, as UTF-8. A file that is there is replaced."""
    with replacing(path) as scratch:
        guarded_table(frame).to_csv(scratch, index=False, lineterminator="\n")
        # Excel garbles accents unless the file starts with this mark. Plain files are spared it.
        if not (content := scratch.read_bytes()).isascii():
            scratch.write_bytes(codecs.BOM_UTF8 + content)


def safe_name(label: object) -> str:
    """A label as one file name that any system accepts. Different labels keep different names."""
    text = str(label)
    name = re.sub(r"[^a-z0-9_.-]+", "-", text.lower()).replace("..", "-")[:60].strip("-.")
    if name == text and name and not _WINDOWS_DEVICE.fullmatch(name):
        return name
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]
    return f"{name.replace('.', '-')}-{digest}".lstrip("-")
