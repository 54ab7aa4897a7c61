"""The fisheries' names. The program has none, but its users keep them in fdesc.txt or labels.tmp."""

import re
from pathlib import Path

import pandas as pd

from simtest.files.text import read_text

_NUMBERED = re.compile(r"(\d+)[.\s]\s*")
_HEADINGS = {"name": ("code", "name", "label"), "gear": ("gear", "gear_long"), "region": ("region", "area")}


def read_names(path: Path, encoding: str | None, notes: list[str]) -> pd.DataFrame:
    """A row for each fishery in order, with those of `name`, `gear` and `region` that the file gives."""
    text = read_text(path, encoding, notes).decode()
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")]
    if path.name.lower() == "labels.tmp":
        names = [line[match.end() :] if (match := _NUMBERED.match(line)) else line for line in lines]
        return pd.DataFrame({"name": [" ".join(name.split()) for name in names]})
    tabs = all(line.count("\t") == lines[0].count("\t") > 0 for line in lines)
    cells = [[cell.strip(' "') for cell in line.split("\t" if tabs else None)] for line in lines]
    if not cells or any(len(row) != len(cells[0]) for row in cells):
        notes.append(f"{path}: not read, since its rows differ in length.")
        return pd.DataFrame()
    columns = {heading.lower(): values for heading, *values in zip(*cells, strict=True)}
    return pd.DataFrame(
        {
            name: columns[given[0]]
            for name, headings in _HEADINGS.items()
            if (given := [heading for heading in headings if heading in columns])
        }
    )
