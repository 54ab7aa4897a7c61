"""The names in saved results, and the version of their format."""

import re
from os import PathLike
from typing import Any

from simtest.contracts.errors import InputError
from simtest.contracts.fit import STATUSES
from simtest.results.measures import MEASURES

FORMAT_VERSION = 1
DIMS = ("scenario", "replicate", "target")
TARGET = ("estimator", "quantity", "label")
FLOATS = ("estimate", "se", "lower", "upper", "truth")
# "" marks a cell whose target is no part of its scenario.
STATUS_WORDS = (*STATUSES, "")
COUNTS = ("n", *(f"n_{status}" for status in STATUSES), "n_interval", "n_at_bound")
REMARKS = ("warnings", "notes")
TEXTS = ("message", *REMARKS)  # stored as positions in a list
WARNED_COUNTS = ("n_warned", "n_wrong", "n_wrong_warned")
WARNED = (*WARNED_COUNTS, "share_wrong_warned", "error_warned", "error_unwarned")
COLUMNS = (*COUNTS, "truth", *(name + end for name in MEASURES for end in ("", "_mcse")), *WARNED)
BLOCK = 2**17  # cells that are held in memory at once
_TAKEN = {*DIMS, *TARGET, *FLOATS, *COLUMNS, *TEXTS, "unit", "at_bound", "warned", "status", "letter"}
_TAKEN |= {"draw", "input", "drawn_with"}
_TAKEN |= {f"{name}_id" for name in TEXTS}


def factor_coordinate(key: str) -> str:
    """The name of a varied key in the results: itself, unless that is taken or netCDF forbids it."""
    name = re.sub(r"[/\s]", "_", key)
    return f"operating_model.{name}" if name in _TAKEN or not re.match(r"\w", name) else name


def block_width(replicates: int, targets: int) -> int:
    """How many targets make a block, with all their replicates."""
    return max(1, min(targets, BLOCK // max(replicates, 1)))


def check_format(found: Any, path: str | PathLike[str], newest: int = FORMAT_VERSION) -> None:
    if not str(found).isdigit():
        raise InputError(f"{path}: this is not a file of simtest's, since it has no format version")
    if int(found) > newest:
        raise InputError(
            f"{path}: saved in format {found} by a newer simtest, and this one reads up to {newest}; "
            "upgrade tuna-simtest to open it"
        )
