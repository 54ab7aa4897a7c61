"""A folder of replicates, and tables of their true values."""

import math
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path

from simtest.contracts.errors import InputError
from simtest.contracts.fit import target_name
from simtest.contracts.numbers import listed
from simtest.contracts.quantities import QUANTITIES
from simtest.contracts.tables import TABLES
from simtest.files.plain_table import PlainTable, read_plain_table

TRUTH = "truth.csv"
ALONE = "."  # the one replicate of a folder that holds the tables itself
EVERY = ""  # in place of a replicate or a scenario
_VALUE = ("truth", "value", "true")
_KEYS = ("scenario", "replicate", "quantity", "label")

TrueValues = dict[tuple[str, str], float]  # by quantity and label


def natural(text: str) -> tuple[list[float | str], str]:
    """A key that puts sim2 before sim10."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", text)
    return [float(part) if position % 2 else part for position, part in enumerate(parts)], text


def identity(name: str) -> str:
    """A replicate's name, with 007, 7 and 7.0 as one."""
    whole = re.fullmatch(r"([0-9]{1,18})(\.0*)?", name)
    return str(int(whole[1])) if whole else unicodedata.normalize("NFC", name).replace("\xa0", " ")


def replicates_in(folder: Path) -> list[str]:
    """The names of its subfolders or workbooks, in order; or ALONE."""
    if not folder.is_dir():
        raise InputError(
            f"{folder}: {'this is a file, not a folder' if folder.exists() else 'no such folder'}"
        )
    inside = [path for path in folder.iterdir() if not path.name.startswith((".", "~$", "__"))]
    subfolders = [path for path in inside if path.is_dir()]
    if _has_tables(folder):
        if len(others := [path.name for path in subfolders if _has_tables(path)]) > 1:
            raise InputError(
                f"{folder}: has tables of its own, and so do {listed(others, 3)}; give each replicate all of its tables"
            )
        return [ALONE]
    workbooks = [path for path in inside if path.suffix == ".xlsx" and path.stem.lower() != "truth"]
    return sorted((path.name for path in subfolders or workbooks), key=natural) or [ALONE]


def _has_tables(folder: Path) -> bool:
    return any(path.name.lower().partition(".")[0] in TABLES and path.is_file() for path in folder.iterdir())


def true_values(
    folder: Path, replicate: str, shared: Path | None = None, scenario: str = EVERY
) -> TrueValues:
    """Those of the folder's table, or of `shared`, and over them the replicate's own."""
    shared = shared or (folder / TRUTH if (folder / TRUTH).is_file() else None)
    own = (
        folder / replicate / TRUTH if replicate != ALONE and (folder / replicate / TRUTH).is_file() else None
    )
    tables = [read_truth(path) for path in (shared, own) if path]
    if not tables:
        raise InputError(
            f"{folder / replicate}: has no {TRUTH}{'' if replicate == ALONE else f', nor has {folder}'}"
        )
    name = identity(replicate.removesuffix(".xlsx"))
    found = {key: value for table in tables for key, value in truth_of(table, scenario, name).items()}
    if not found:
        raise InputError(f"{own or shared}: has no true value for replicate {name!r}")
    return found


def truth_of(table: Mapping[tuple[str, str], TrueValues], scenario: str, replicate: str) -> TrueValues:
    layers = (EVERY, EVERY), (scenario, EVERY), (EVERY, replicate), (scenario, replicate)
    return {key: value for layer in layers for key, value in table.get(layer, {}).items()}


def read_truth(path: Path) -> dict[tuple[str, str], TrueValues]:
    """By scenario and replicate, either of which is EVERY where the table leaves it open."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    with path.open("rb") as file:  # opened each time, so that a run sees what it rests on
        state = os.fstat(file.fileno())
    return _read_truth(path, state.st_mtime_ns, state.st_ctime_ns, state.st_size)


@lru_cache(maxsize=4)
def _read_truth(path: Path, *state: int) -> dict[tuple[str, str], TrueValues]:
    table = read_plain_table(path).in_lower_case()
    if (
        len(headings := [name for name in _VALUE if name in table.cells]) != 1
        or "quantity" not in table.cells
    ):
        raise InputError(
            f"{path}: needs a column quantity, and one named truth or value; it has {', '.join(table.cells)}"
        )
    blank = [""] * len(table.lines)
    keys = zip(*(table.text(name) if name in table.cells else blank for name in _KEYS), strict=True)
    check_units(table, table.text("quantity"))
    found: dict[tuple[str, str], TrueValues] = {}
    values = table.numbers(headings[0]).tolist()
    for row, ((scenario, replicate, quantity, label), value) in enumerate(zip(keys, values, strict=True)):
        own = found.setdefault((scenario, identity(replicate)), {})
        if not quantity:
            raise InputError(f"{table.place(row)}: quantity is missing")
        if (key := (quantity, plain_label(label))) in own:
            raise InputError(
                f"{table.place(row)}: {target_name(*key)} has a true value already; rows are told apart "
                "by the columns quantity, label and replicate"
            )
        if not math.isnan(value):
            own[key] = value
    return found


def plain_label(label: str) -> str:
    """A column of years with blanks in it is often saved as 2004.0."""
    return re.sub(r"^([0-9]+)\.0+$", r"\1", label)


def check_units(table: PlainTable, quantities: Iterable[str]) -> None:
    for row, (quantity, unit) in enumerate(zip(quantities, table.cells.get("unit", ()), strict=False)):
        if quantity in QUANTITIES and unit not in ("", "NA", known := QUANTITIES[quantity].unit):
            ours = f"in {known!r}" if known else "a pure number"
            raise InputError(
                f"{table.place(row)}: {quantity} is in {unit!r}, and simtest's is {ours}; "
                "convert it, or give the quantity a name of your own"
            )
