"""Paths for the netCDF library, which on Windows fails in any folder whose name is not ASCII."""

import atexit
import ctypes
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from simtest.contracts.errors import InputError


def readable(path: Path) -> Path:
    """A name by which netCDF can open this file: its own, or that of a copy which lasts as long as Python."""
    path.open("rb").close()  # so that a run sees what was read; it cannot see into the library
    if usable := _usable(path):
        return usable
    folder = _plain_folder(path)
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(shutil.copyfile(path, folder / "copy.nc"))


@contextmanager
def writable(path: Path) -> Iterator[Path]:
    """A name under which netCDF can write what is to be this file."""
    if (folder := _usable(path.parent)) and path.name.isascii():
        yield folder / path.name
        return
    folder = _plain_folder(path.parent)
    try:
        yield folder / "copy.nc"
        shutil.copyfile(folder / "copy.nc", path)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _accepted(name: str) -> bool:
    """Elsewhere than on Windows, only bytes that are not UTF-8 are refused."""
    return name.isascii() if sys.platform == "win32" else name == name.encode(errors="replace").decode()


def _usable(path: Path) -> Path | None:
    whole = os.path.abspath(path)  # as xarray passes it on
    if _accepted(whole):
        return path
    short = _short_name(whole)
    return Path(short) if short and _accepted(short) else None


def _short_name(path: str) -> str:
    """Most Windows disks give each file a second name, such as JOSMAR~1."""
    if not hasattr(ctypes, "windll"):
        return ""
    name = ctypes.create_unicode_buffer(32_768)
    return name.value if ctypes.windll.kernel32.GetShortPathNameW(path, name, len(name)) else ""


def _plain_folder(wanted: Path) -> Path:
    # The usual temporary folder bears the user's name, which may be the very trouble.
    for place in filter(None, (tempfile.gettempdir(), *map(os.environ.get, ("ProgramData", "PUBLIC")))):
        if usable := _usable(Path(place)):
            with suppress(OSError):
                return Path(tempfile.mkdtemp(prefix="simtest-", dir=usable))
    raise InputError(f"{wanted}: netCDF cannot use this name; choose a folder whose whole path is ASCII")
