"""The folder that `simtest fit --out` writes."""

import json
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from simtest.cli.fit_table import own_table
from simtest.cli.terminal import say
from simtest.contracts.errors import FitWarning, InputError
from simtest.contracts.fit import Fit
from simtest.contracts.observations import Observations
from simtest.contracts.settings import leaves
from simtest.files.geography import places
from simtest.files.safe import past_open_files, remove, replacing, safe_name, write_csv
from simtest.plots.cell_maps import CELLS
from simtest.plots.fits import all_figures
from simtest.plots.maps import tag_map
from simtest.plots.style import save

RECORD = "fit.json"


def with_profile_notes(fit: Fit) -> Fit:
    """The fit with its profiles worked out, and the doubts that they raise among its notes."""
    # A table that cannot be made is told of when it is written.
    with warnings.catch_warnings(record=True, action="always") as caught, suppress(Exception):
        fit.tables.get("profiles")
    doubts = [str(warning.message) for warning in caught if warning.category is FitWarning]
    return replace(fit, notes=[*fit.notes, *(doubt for doubt in doubts if doubt not in fit.notes)])


@past_open_files()
def write_fit(fit: Fit, data: Observations, origin: Mapping[str, Any], folder: Path, kind: str) -> list[str]:
    """Write the fit's tables and plots, and return their names.

    The files of an earlier fit in the folder are replaced. Nothing else is, since data may be there too.
    """
    writers: dict[str, Callable[[Path], None]] = {}

    def add(name: str, suffix: str, write: Callable[[Path], None]) -> None:
        # Capitals are kept, but some systems do not tell two names apart by them.
        stem = name if safe_name(name.lower()) == name.lower() and name.isascii() else safe_name(name)
        while f"{stem}.{suffix}".lower() in map(str.lower, writers):
            stem += "-own"
        writers[f"{stem}.{suffix}"] = write

    # What a failed fit stopped at stays in its record, beside its status, and out of the estimates.
    if fit.status == "ok":
        add("estimates", "csv", partial(write_csv, fit.estimates))
    if fit.warnings:
        add("warnings", "csv", partial(write_csv, pd.DataFrame(list(fit.warnings))))
    if fit.assumed:
        add("assumed", "csv", partial(write_csv, _assumed_table(fit)))
    for name in fit.tables:
        add(name, "csv", partial(_write_table, fit, name))
    for name, draw in all_figures(fit) if fit.status == "ok" else ():
        add(name, kind, partial(_write_figure, draw))
    if CELLS in fit.tables and places(data):
        add("map-tags", kind, partial(_write_figure, partial(tag_map, data)))
    earlier = _earlier_files(folder)
    for file in (RECORD, *writers):
        if (folder / file).exists() and file not in earlier:
            raise InputError(f"{folder / file} is there already and is not from a fit; choose another folder")
    with replacing(folder / RECORD) as scratch:
        record = {**origin, **fit.to_dict(), "files": list(writers)}
        scratch.write_text(json.dumps(record, indent=2, default=str) + "\n", encoding="utf-8")
    for file in earlier - {RECORD}:
        remove(folder / file)
    for file, write in writers.items():
        try:
            write(folder / file)
        except InputError:
            raise
        except Exception as error:  # in the estimator's own code, which must not cost the other files
            say(f"{file} could not be made: {type(error).__name__}: {error}")
    return [file for file in (RECORD, *writers) if (folder / file).exists()]


def _assumed_table(fit: Fit) -> pd.DataFrame:
    """A row for each setting, or for each label of one that is a table."""
    rows = [
        (name, label, value, each.unit, each.default, each.get("source", ""))
        for name, each in fit.assumed.items()
        for label, value in (leaves(each.value) if isinstance(each.value, Mapping) else [("", each.value)])
    ]
    table = pd.DataFrame(rows, columns=["setting", "label", "value", "unit", "default", "source"])
    return table.assign(
        value=[json.dumps(row[2]) if isinstance(row[2], list | dict) else row[2] for row in rows]
    )


def _write_table(fit: Fit, name: str, path: Path) -> None:
    write_csv(own_table(fit, name), path)


def _write_figure(draw: Callable[[], Any], path: Path) -> None:
    save(draw(), path)


def _earlier_files(folder: Path) -> set[str]:
    try:
        listed = {RECORD, *json.loads((folder / RECORD).read_text(encoding="utf-8"))["files"]}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    return listed & {path.name for path in folder.iterdir()}
