"""The report's section on [uncertain]: what was drawn, and which draws drive the errors."""

from typing import Any

import numpy as np
import pandas as pd

from simtest.contracts.numbers import number, percent
from simtest.results.doubt import draws_in
from simtest.review.drivers import KEYS, drivers, in_words
from simtest.review.study import Study

MOST_INPUTS, MOST_ROWS = 8, 1000


def doubt_section(study: Study) -> dict[str, Any]:
    """Empty if nothing was drawn, or no error is known."""
    if (table := drivers(study)).empty:
        return {}
    ranked = table.groupby("input", sort=False)["share"].max().sort_values(ascending=False, kind="stable")
    shown = list(ranked.index[:MOST_INPUTS])
    cells = table.groupby(KEYS, sort=False)
    rows = [
        [*key, *_shares(own.set_index("input"), shown)]
        for key, own in table[cells.ngroup() < MOST_ROWS].groupby(KEYS, sort=False)
    ]
    draws, groups = draws_in(study.results, 0)
    return {
        "sentences": in_words(table),
        "columns": ["Scenario", "Estimator", "Quantity", *shown, "The rest"],
        "rows": rows,
        "cut": len(ranked) > len(shown) or cells.ngroups > len(rows),
        "inputs": [
            [key, name if name != key else "", *map(_rounded, np.percentile(draws[key], [5, 50, 95]))]
            for name, keys in groups.items()
            for key in keys
        ],
    }


def _rounded(value: float) -> str:
    return number(value, 3)


def _shares(own: pd.DataFrame, shown: list[str]) -> list[str]:
    own = own.reindex(shown)
    texts = [
        percent(cell["share"], cell["share_mcse"], sign="") + "*" * (cell["clear"] is True)
        for cell in own.to_dict("records")
    ]
    return [*texts, percent(np.clip(1 - own["share"].sum(min_count=1), 0, 1), sign="")]
