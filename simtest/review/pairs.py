"""Paired comparisons of the estimators that give the same target."""

import numpy as np
import pandas as pd

from simtest.contracts.fit import LEVEL
from simtest.results import paired
from simtest.results.layout import TEXTS
from simtest.review.draws import MOST_VALUES
from simtest.review.study import Study
from simtest.review.verdicts import critical_t, detectable

KEYS = ["scenario", "quantity", "label"]


def pair(study: Study, cells: pd.DataFrame, a: str, b: str) -> pd.DataFrame:
    """`simtest.results.paired` for the unpooled `cells` that both have, with each target's name and truth."""
    own = cells[cells["estimator"].isin([a, b]) & cells["bias"].notna()]
    results = study.results.isel(target=np.unique(own["targets"].map(min)).astype(int))
    results = results.drop_vars(TEXTS, errors="ignore")
    if results["estimate"].size <= 4 * MOST_VALUES:  # one pass over a file, and not one for each cell
        results = results.compute(scheduler="synchronous")
    table = paired(results, a, b)
    table = own.loc[own["estimator"] == a, [*KEYS, "name", "truth", "targets"]].merge(
        table[table["n"] > 1], on=KEYS
    )
    table = table.sort_values("targets", kind="stable")
    return table.assign(a=a, b=b, critical=critical_t(table["n"], 1 - LEVEL))


def pairs(study: Study) -> pd.DataFrame:
    """Each estimator against the first that gives the same target, since all pairs would be too many.

    `winner` is the one with the lower RMSE, where the difference is beyond Monte Carlo error.
    """
    cells = study.cells[(study.cells["labels"] == 1) & study.cells["bias"].notna()]
    first = cells.groupby(KEYS, sort=False)["estimator"].transform("first")
    tables = []
    for (a, b), own in cells[cells["estimator"] != first].groupby(["estimator", first], sort=False):
        table = pair(study, cells[cells["name"].isin(own["name"])], a, b)
        tables.append(table.merge(own[KEYS], on=KEYS))
    if not tables:
        return pd.DataFrame()
    table = pd.concat(tables, ignore_index=True)
    clear = detectable(table["rmse"], table["rmse_mcse"], table["n"])
    return table.assign(winner=table["a"].where(table["rmse"] < 0, table["b"]).where(clear))
