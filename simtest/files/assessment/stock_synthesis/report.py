"""The tables of a Report.sso. Their columns are found by name, since each version adds some."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from simtest.contracts.errors import InputError
from simtest.files.assessment.stream import Floats
from simtest.files.text import read_text

_OLDER_NAMES = {"Gender": "Sex", "Year": "Yr", "age": "int_Age", "Gpattern": "GP"}
_TEXT = {"Era", "Beg/Mid", "Type"}
_WIDE_ROW = 8
_END_OF_ROWS = re.compile(r"\n(?![ \t]*\d)")


class Report:
    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path, self._text = path, read_text(path, encoding, []).decode()
        # Nothing marks the report's end, but a cut leaves a short row with no line end.
        above, last = (len(line.split()) for line in ["", *self._text.rsplit("\n", 2)][-2:])
        if 0 < last < above and above > _WIDE_ROW:
            raise self._fault(len(self._text), "the file ends within a line; it may have been cut off")

    def table(self, name: str, *columns: str, ragged: bool = False) -> pd.DataFrame:
        """The rows under the first line after the keyword that has the first of these columns.

        Those columns and the ages, which are named by whole numbers, hold numbers. The index is the line.
        If `ragged`, rows may stop early, and are filled with zeros.
        """
        keyword = re.search(rf"^{name}(?:_with\S*)?(?=\s)", self._text, re.MULTILINE)
        start, names = keyword.start() if keyword else 0, []
        for line in self._text[start : start + 10**5].split("\n")[:12] if keyword else ():
            start += len(line) + 1
            if columns[0] in (names := [_OLDER_NAMES.get(word, word) for word in line.split()]):
                break
        else:
            raise InputError(
                f"{self.path}: has no table {name}; it may have been cut off, or the starter file did not "
                "ask for detailed output"
            )
        end = _END_OF_ROWS.search(self._text, start - 1)
        if not end or not self._text[end.end() :][:1000].strip():
            raise self._fault(len(self._text), f"the file ends within {name}; it may have been cut off")
        needed = [*columns, *(each for each in names if each.isdecimal())]
        for column in (column for column in needed if column not in names):
            raise self._fault(start - 1, f"{name} has no column {column}")
        if end.start() < start:
            raise self._fault(start - 1, f"{name} has no rows")
        unique = [name if name not in names[:n] else f"{name} {n}" for n, name in enumerate(names)]
        rows = io.StringIO(self._text[start : end.start()])
        try:
            frame = pd.read_csv(
                rows,
                sep=r"\s+",
                names=unique,
                usecols=None if ragged else unique,
                quoting=3,
                low_memory=False,
            )
        except ValueError:
            raise self._fault(start, f"the rows of {name} do not match its headings") from None
        frame = frame.reset_index(drop=True).fillna(0) if ragged else frame
        frame.index += self._text.count("\n", 0, start) + 1
        # Forecasts that failed hold NaN, and are not needed.
        frame = frame[frame["Era"] == "TIME"] if "Era" in frame else frame
        for column in (column for column in needed if column not in _TEXT):
            frame[column] = pd.to_numeric(frame[column], errors="coerce")
            for line in frame.index[~np.isfinite(frame[column])][:1]:
                raise InputError(f"{self.path}, line {line}: {name} needs a number in its column {column}")
        return frame

    def parameter(self, label: str) -> float | None:
        found = re.search(rf"^\s*\d+ {label} (-?\d+\.?\d*(e[-+]\d+)?)\s", self._text, re.MULTILINE)
        return float(found[1]) if found else None

    def has(self, pattern: str) -> bool:
        return re.search(pattern, self._text, re.MULTILINE) is not None

    def _fault(self, position: int, cause: str) -> InputError:
        line = self._text.count("\n", 0, position) + 1
        return InputError(f"{self.path}, line {line}: {cause}")


def at_age(table: pd.DataFrame) -> Floats:
    return table[[column for column in table if str(column).isdecimal()]].to_numpy(dtype=float)


def choose_report(files: list[Path]) -> Path:
    names = {file.name.lower(): file for file in files}
    for name in ("report.sso", "report.sso.gz"):
        if name in names:
            return names[name]
    raise InputError(f"{files[0].parent}: has no Report.sso, in which Stock Synthesis reports the stock")
