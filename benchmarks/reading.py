"""Time `simtest.read_data` against `pandas.read_csv`, on large files of recaptures and on a sheet of fish.

python benchmarks/reading.py [--rows 1000000] [--repeats 3]
python benchmarks/reading.py --sheet iotc_tags.csv.gz    # as it is, and with ten times its rows
"""

import argparse
import gzip
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from simtest import read_data


def recaptures(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    released = np.datetime64("2000-01-01") + rng.integers(0, 3650, rows)
    days = rng.integers(1, 900, rows)
    length = rng.normal(50, 6, rows)
    return pd.DataFrame(
        {
            "tag_id": [f"{number:08d}" for number in rng.permutation(rows)],
            "group": released.astype("datetime64[M]").astype(str),
            "release_date": released,
            "date": released + days,
            "fleet": rng.choice(["purse_seine", "longline", "pole_and_line"], rows),
            "length_release_cm": length.round(1),
            "length_recapture_cm": (length + 0.03 * days).round(1),
        }
    )


def cpu_seconds(read: Callable[[], object]) -> float:
    start = time.process_time()
    read()
    return time.process_time() - start


def peak_megabytes(read: Callable[[], object]) -> float:
    """Of what Python and NumPy allocate."""
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def compare(name: str, theirs: Callable[[], object], ours: Callable[[], object], repeats: int) -> None:
    pandas, simtest = np.min([[cpu_seconds(theirs), cpu_seconds(ours)] for _ in range(repeats)], axis=0)
    print(f"{name:32}{pandas:8.2f}{simtest:9.2f}{simtest / pandas:7.1f}{peak_megabytes(ours):9.0f}")


def made_up(folder: Path, rows: int, repeats: int) -> None:
    table, path = recaptures(rows), folder / "recaptures.csv"
    spanish = {"sep": ";", "decimal": ","}
    # Each form: the table, how it is written, and what pandas must be told.
    forms = {
        "clean CSV": (table, {}, {}),
        "semicolons, 45,3, 17/05/2004": (table, spanish | {"date_format": "%d/%m/%Y"}, spanish),
        "group, date and count only": (table[["group", "date"]].assign(count=1), {}, {}),
    }
    for name, (frame, written, told) in forms.items():
        frame.to_csv(path, index=False, **written)
        compare(name, partial(pd.read_csv, path, **told), partial(read_data, path), repeats)


def sheet_of_fish(folder: Path, sheet: Path, repeats: int) -> None:
    """With every check that `simtest check` makes of rows, and the bad ones written to a file."""
    packed = sheet.suffix == ".gz"
    headings, _, rows = (gzip.decompress(sheet.read_bytes()) if packed else sheet.read_bytes()).partition(
        b"\n"
    )
    text = headings + b"\n" + (rows.rstrip() + b"\n") * 10
    (longer := folder / sheet.name).write_bytes(gzip.compress(text, 1) if packed else text)
    for name, path in (("as it is", sheet), ("ten times the rows", longer)):
        compare(
            name, partial(pd.read_csv, path), partial(read_data, path, drop_bad=folder / "bad.csv"), repeats
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--sheet", type=Path, help="a CSV file with a row for each fish")
    options = parser.parse_args()
    print(f"Least CPU seconds of {options.repeats}, and simtest's peak memory")
    print(f"{'File':32}{'pandas':>8}{'simtest':>9}{'Ratio':>7}{'MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        if options.sheet:
            sheet_of_fish(Path(folder), options.sheet, options.repeats)
        else:
            made_up(Path(folder), options.rows, options.repeats)


if __name__ == "__main__":
    main()
