"""`simtest.score`."""

import json
import math
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import pandas as pd
import xarray as xr

from simtest.contracts.errors import InputError
from simtest.contracts.fit import target_name
from simtest.contracts.numbers import listed
from simtest.files.plain_table import read_plain_table
from simtest.results import open_results
from simtest.results.netcdf import write_summary
from simtest.review.study import Study
from simtest.runner.folder import OUTPUTS
from simtest.runner.ledger import MANIFEST
from simtest.runner.outputs import save_study
from simtest.scoring import laying_out
from simtest.scoring.estimates import read_estimates
from simtest.scoring.truths import truths

Place = str | PathLike[str]


def score(
    estimates: Place | pd.DataFrame,
    truth: float | Place | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    by: str | Sequence[str] = (),
    beside: Place | None = None,
    out: Place | None = None,
) -> xr.Dataset:
    """The results of estimates that were made elsewhere, in the form that `run` gives.

    `truth` is one number, a column's heading, a table of true values or a folder of replicates. `columns` gives
    simtest's names to your headings, and those in `by` tell scenarios apart. `beside` is the folder of a run on
    the same replicates, whose estimators join the results. With `out`, results, summary and report are saved.
    """
    is_frame = isinstance(estimates, pd.DataFrame)
    if not is_frame and not isinstance(estimates, str | PathLike):
        raise InputError(f"estimates: expected a path or a DataFrame, not {type(estimates).__name__}")
    table = read_plain_table(estimates if is_frame else Path(estimates), "estimates")
    columns, by = dict(columns or {}), [by] if isinstance(by, str) else list(dict.fromkeys(by))
    if isinstance(truth, str) and truth in table.cells:
        columns[truth], truth = "truth", None
    read = read_estimates(table, columns, by)
    known = truths(read, _source(truth))
    results = laying_out.as_results(read.rows, known)
    if truth is not None and results["truth"].isnull().all():
        names = map(target_name, read.rows["quantity"], read.rows["label"])
        raise InputError(f"{truth}: has no true value of {listed(dict.fromkeys(names), 3)}")
    if beside is not None:
        with open_results(beside) as run:
            results = laying_out.beside(results, run, str(beside))
    name = Path(table.name).name
    results.attrs |= {"name": name.partition(".")[0] or name, "scored": name}
    results.attrs["description"] = " ".join([f"Estimates made elsewhere, from {name}.", *read.notes])
    if absent := [name for name in known.replicates if name and name not in results["scenario"]]:
        results.attrs["caveats"] = json.dumps(
            [f"The table has no row for these scenarios: {listed(absent)}."]
        )
    if out is not None:
        save_scores(results, Path(out))
    return results


def _source(truth: float | Place | None) -> float | Path | None:
    if truth is None:
        return None
    if isinstance(truth, PathLike) and Path(truth).exists():
        return Path(truth)
    try:
        if math.isfinite(number := float(str(truth))):
            return number
    except ValueError:
        if Path(str(truth)).exists():
            return Path(str(truth))
    raise InputError(f"--truth {truth}: this is no number, column, file or folder")


def save_scores(results: xr.Dataset, folder: Path) -> Study:
    """Earlier scores in the folder are replaced, and nothing else is."""
    found = [name for name in (MANIFEST, *OUTPUTS) if (folder / name).exists()]
    if found and (MANIFEST in found or "results.nc" not in found or not _is_scored(folder)):
        raise InputError(
            f"{folder}: holds {found[0]}, which is not from `simtest score`; choose another folder"
        )
    write_summary(folder / "results.nc", results)
    for name in {"draws.csv", "sensitivity.csv"}.intersection(found):
        (folder / name).unlink()
    return save_study(results, folder)


def _is_scored(folder: Path) -> bool:
    with open_results(folder) as earlier:
        return "scored" in earlier.attrs
