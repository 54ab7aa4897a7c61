"""The plot .rep file: blocks of numbers under headings that the program writes."""

import re
from pathlib import Path

import numpy as np

from simtest.contracts.errors import InputError
from simtest.files.assessment.stream import Floats
from simtest.files.text import read_text

MARK = "number of time periods"
# These only divide the block of the heading above them.
_DIVIDES = re.compile(r"(region|species) \d+$|projected|$")


class Report:
    """Headings are matched by their start, in lower case."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path = path
        lines = read_text(path, encoding, []).decode().split("\n")
        self._blocks: dict[str, list[tuple[int, str]]] = {}
        rows: list[tuple[int, str]] = []
        for number, line in enumerate(lines, 1):
            if not line.lstrip().startswith("#"):
                rows += [(number, line)] if line.strip() else []
            elif not _DIVIDES.match(heading := " ".join(line.lstrip("# \t").lower().split())):
                rows = []
                self._blocks.setdefault(heading, rows)

    @property
    def headings(self) -> list[str]:
        return list(self._blocks)

    def find(self, heading: str) -> str | None:
        if heading in self._blocks:
            return heading
        return next((each for each in self._blocks if each.startswith(heading)), None)

    def rows(self, heading: str) -> list[Floats]:
        if (found := self.find(heading)) is None:
            raise InputError(
                f"{self.path}: has no section '{heading}'; it may have been cut off, or is not the plot report"
            )
        rows = []
        for number, line in self._blocks[found]:
            try:
                rows.append(np.array(line.split(), dtype=float))
            except ValueError:
                rows.append(np.array([np.nan]))
            if not (np.isfinite(rows[-1]) & (rows[-1] >= 0)).all():
                raise InputError(
                    f"{self.path}, line {number}: '{heading}' must hold numbers that are not negative"
                )
        return rows

    def array(self, heading: str, *shape: int) -> Floats:
        """The first size may be -1, for any."""
        values = np.concatenate([[], *self.rows(heading)])
        size = abs(int(np.prod(shape)))
        if (len(values) % size or not len(values)) if shape[0] < 0 else len(values) != size:
            raise self.fault(
                heading,
                f"has {len(values):,} numbers, but needs {'a multiple of ' * (shape[0] < 0)}{size:,}; "
                "the file is damaged or cut off",
            )
        return values.reshape(shape)

    def whole(self, heading: str, highest: int) -> int:
        if (value := self.array(heading, 1)[0]) % 1 or not 1 <= value <= highest:
            raise self.fault(heading, f"is {value:g}, but must be a whole number from 1 to {highest}")
        return int(value)

    def ragged(self, heading: str, sizes: list[int]) -> list[Floats]:
        return np.split(self.array(heading, sum(sizes)), np.cumsum(sizes)[:-1])

    def fault(self, heading: str, cause: str) -> InputError:
        rows = self._blocks[self.find(heading) or heading]
        return InputError(f"{self.path}{f', line {rows[0][0]}' if rows else ''}: '{heading}' {cause}")


def choose_report(files: list[Path], par: Path, encoding: str | None) -> Path:
    """The program writes many .rep files. The plot report has the name of its .par, or is known by its top."""
    reports = [file for file in files if file.name.lower().removesuffix(".gz").endswith(".rep")]
    for file in reports:
        if file.name.lower().removesuffix(".gz") == f"plot-{par.name.lower()}.rep":
            return file
    # The one with q0 in its name is of the stock as it would be without fishing.
    reports = [file for file in reports if "q0" not in file.name.lower()]
    if len(reports) > 1:
        reports = [each for each in reports if MARK.encode() in read_text(each, encoding, [])[:2000].lower()]
    if len(reports) > 1:
        names = " and ".join(file.name for file in reports)
        raise InputError(f"{par.parent}: has {names}; keep the one that belongs to {par.name}")
    if not reports:
        raise InputError(
            f"{par.parent}: has no plot-{par.name}.rep, the .rep file in which MULTIFAN-CL reports the stock"
        )
    return reports[0]
