"""Recognise an assessment's file or folder, and hand it to the reader for its program."""

import re
from pathlib import Path

from simtest.contracts.assessment_tables import ASSESSMENT_TABLES
from simtest.contracts.errors import InputError
from simtest.contracts.tables import TABLES
from simtest.files.assessment.multifan import read_multifan, read_multifan_folder
from simtest.files.assessment.stock_synthesis import read_stock_synthesis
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


def _from_file(
    path: Path, encoding: str | None, season_months: int | None, model_year: str | None
) -> Found | None:
    suffix = path.suffix.lower()
    if suffix in _PARTS:
        raise InputError(f"{path}: is one part of an assessment; name the folder that holds it and the tags")
    if suffix not in ASSESSMENTS:
        return None
    text = read_text(path, encoding, [])
    # A table may end in .dat too, but it starts with headings and not with a number.
    if suffix == ".dat" and not _STARTS_WITH_NUMBER.match(text):
        return None
    if suffix == ".tag":
        _refuse_model_year(path, model_year)
        return read_multifan(Stream(path, text.decode()), season_months)
    return read_stock_synthesis(Stream(path, text.decode()), season_months, model_year)


def _from_folder(
    folder: Path, encoding: str | None, season_months: int | None, model_year: str | None
) -> Found | None:
    files = sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith("."))
    tables = TABLES.keys() - ASSESSMENT_TABLES.keys()
    own = (*ASSESSMENTS, *_PARTS, ".old")
    if any(file.name.lower().partition(".")[0] in tables for file in files if file.suffix.lower() not in own):
        return None
    suffixes = {file.suffix.lower() for file in files}
    if ".tag" in suffixes:
        _refuse_model_year(folder, model_year)
        return read_multifan_folder(files, encoding, season_months)
    if ".frq" in suffixes:
        raise InputError(f"{folder}: has a MULTIFAN-CL .frq file, but no .tag file")
    return None


def _refuse_model_year(path: Path, model_year: str | None) -> None:
    if model_year:
        raise InputError(f"{path}: --model-year is for Stock Synthesis, and MULTIFAN-CL has calendar years")
