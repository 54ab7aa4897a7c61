"""Recognise an assessment's file or folder, and hand it to the reader for its program."""

import re
from pathlib import Path

from simtest.contracts.assessment_tables import ASSESSMENT_TABLES
from simtest.contracts.errors import InputError
from simtest.contracts.tables import TABLES
from simtest.files.assessment.multifan import read_multifan, read_multifan_folder
from simtest.files.assessment.stock_synthesis import read_stock_synthesis, read_stock_synthesis_folder
from simtest.files.assessment.stream import Found, Stream
from simtest.files.text import read_text

ASSESSMENTS = (".tag", ".ss", ".ss_new", ".dat")
_PARTS = (".frq", ".ini", ".par", ".ctl")
_STARTS_WITH_NUMBER = re.compile(rb"\s*+(?:#.*\s*+)*+\d")


def read_assessment(
    path: Path, encoding: str | None, season_months: int | None, model_year: str | None
) -> Found | None:
    """The tables of an assessment's file or folder; None if the path is neither."""
    try:
        return (_from_folder if path.is_dir() else _from_file)(path, encoding, season_months, model_year)
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from None


def is_stock_synthesis(path: Path) -> bool:
    """Whether `read_assessment` would read this as Stock Synthesis's."""
    try:
        if not path.is_dir():
            return path.suffix.lower() != ".tag" and _text(path, None) is not None
        suffixes = {file.suffix.lower() for file in files_in(path)}
    except OSError:
        return False
    return ".tag" not in suffixes and not suffixes.isdisjoint(ASSESSMENTS)


def _text(path: Path, encoding: str | None) -> str | None:
    """That of an assessment's file. A table may end in .dat too, but starts with headings."""
    if (suffix := path.suffix.lower()) not in ASSESSMENTS:
        return None
    text = read_text(path, encoding, [])
    return text.decode() if suffix != ".dat" or _STARTS_WITH_NUMBER.match(text) else None


def files_in(folder: Path) -> list[Path]:
    """The folder's files; but none if a user's own tables are among them."""
    files = sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith("."))
    own = (*ASSESSMENTS, *_PARTS, ".old")
    stems = {file.name.lower().partition(".")[0] for file in files if file.suffix.lower() not in own}
    return [] if stems & (TABLES.keys() - ASSESSMENT_TABLES.keys()) else files


def _from_file(
    path: Path, encoding: str | None, season_months: int | None, model_year: str | None
) -> Found | None:
    suffix = path.suffix.lower()
    if suffix in _PARTS:
        raise InputError(f"{path}: is one part of an assessment; name the folder that holds it and the tags")
    if (text := _text(path, encoding)) is None:
        return None
    if suffix == ".tag":
        _refuse_model_year(path, model_year)
        return read_multifan(Stream(path, text), season_months)
    return read_stock_synthesis(Stream(path, text), season_months, model_year)


def _from_folder(
    folder: Path, encoding: str | None, season_months: int | None, model_year: str | None
) -> Found | None:
    files = files_in(folder)
    suffixes = {file.suffix.lower() for file in files}
    if ".tag" in suffixes:
        _refuse_model_year(folder, model_year)
        return read_multifan_folder(files, encoding, season_months)
    if ".frq" in suffixes:
        raise InputError(f"{folder}: has a MULTIFAN-CL .frq file, but no .tag file")
    return read_stock_synthesis_folder(files, encoding, model_year)


def _refuse_model_year(path: Path, model_year: str | None) -> None:
    if model_year:
        raise InputError(f"{path}: --model-year is for Stock Synthesis, and MULTIFAN-CL has calendar years")
