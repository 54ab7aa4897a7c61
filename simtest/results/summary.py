"""The summary: counts and measures for each scenario and target."""

import numpy as np
import pandas as pd
import xarray as xr

from simtest.results.cells import ABSENT, OK, Cells, read, spans, standard
from simtest.results.layout import COLUMNS, COUNTS, STATUS_WORDS, TARGET, WARNED_COUNTS
from simtest.results.measures import MEASURES, MISSING, by_warning


def summarise(results: xr.Dataset) -> xr.Dataset:
    """Bias, precision and coverage by scenario and target, each with its Monte Carlo error.

    Failed fits are counted, and their numbers enter no measure. Results on disk are read a block at a time.
    """
    results = standard(results)
    quantities = results["quantity"].to_numpy()
    table = np.full((results.sizes["scenario"], results.sizes["target"], len(COLUMNS)), np.nan)
    with np.errstate(all="ignore"):  # an infinite limit or standard error gives an infinite measure
        for scenario, rows in enumerate(table):
            for span in spans(results):
                for target, cells in enumerate(read(results, scenario, span), span.start):
                    rows[target] = _row(cells, is_test=quantities[target] == "p_value")
    # Counts are whole numbers, unless some are unknown.
    known = [name for name in WARNED_COUNTS if not np.isnan(table[..., COLUMNS.index(name)]).any()]
    variables = {
        name: (("scenario", "target"), table[..., column].astype(int if name in (*COUNTS, *known) else float))
        for column, name in enumerate(COLUMNS)
    }
    coords = {
        name: coord.variable
        for name, coord in results.coords.items()
        if not {"replicate", "input"} & {*coord.dims}
    }
    return xr.Dataset(variables, coords, results.attrs).drop_encoding()


def _row(cells: Cells, is_test: bool) -> list[float]:
    counts = np.bincount(cells.status, minlength=len(STATUS_WORDS))[:ABSENT]
    ok = cells.status == OK
    sample = cells.sample(ok)
    truth = cells.numbers["truth"][(cells.status != ABSENT) & np.isfinite(cells.numbers["truth"])]
    row = [counts.sum(), *counts, sample.has_interval.sum(), (cells.numbers["at_bound"][ok] == 1).sum()]
    row.append(truth[0] + (truth - truth[0]).mean() if len(truth) else np.nan)  # exact if it is constant
    for name, measure in MEASURES.items():
        row += measure(sample) if is_test or name != "rejection_rate" else MISSING
    return row + by_warning(sample, cells.numbers["warned"][ok])


def summary_table(summary: xr.Dataset) -> pd.DataFrame:
    """The summary with a row for each target that a scenario has, as in summary.csv."""
    summary = summary.expand_dims([dim for dim in ("scenario", "target") if dim not in summary.dims])
    table = summary.to_dataframe(dim_order=["scenario", "target"]).reset_index()
    named = [name for name in (*TARGET, "unit") if name in table]
    factors = [name for name in summary.coords if name not in ("scenario", "target", "replicate", *named)]
    return table.loc[table["n"] > 0, ["scenario", *factors, *named, *summary.data_vars]].reset_index(
        drop=True
    )
