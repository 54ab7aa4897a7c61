"""Returns of tags in one form for real and simulated data, and how widely they scatter."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import xlogy

from simtest.contracts.dates import month_number
from simtest.contracts.observations import Observations
from simtest.units import DAYS_PER_YEAR

_LEAST_EXPECTED, _LEAST_RETURNED, _LEAST_GROUPS, _LEAST_LARGE = 5, 10, 3, 10


def dated_to(data: Observations) -> int:
    """The months to which most of the tags are dated."""
    spans = (data[table].get("date_months", pd.Series([1])).mode() for table in ("releases", "recaptures"))
    return int(max(1, *(next(iter(span), 1) for span in spans)))


def returns_of(data: Observations, step: int, pooled: pd.Series | None = None) -> pd.DataFrame:
    """A row for each of the recaptures'. `wait` is in periods of `step` months from that of release.

    What is not known is missing. `pooled` renames the fleets whose returns cannot be told apart.
    """
    labels = ["group", "fleet", "region", "programme"]
    dates = ["date", "release_date"]
    caught = data.recaptures
    rows = caught.reindex(columns=[*labels, "length_release_cm", "age_release", "count"])
    rows = rows.astype(dict.fromkeys(labels, "str"))
    rows["wait"] = caught.get("days_at_liberty", np.nan) // (DAYS_PER_YEAR * step / 12)
    if set(dates) <= set(caught):
        known = caught[dates].notna().all(axis=1) & (caught["date_months"] <= step)
        late, early = (month_number(caught[column]) // step for column in dates)
        rows["wait"] = rows["wait"].mask(known, late - early)
    if pooled is not None:
        rows["fleet"] = rows["fleet"].map(pooled).astype("str").fillna(rows["fleet"])
    return rows


def pooled_fleets(data: Observations) -> pd.Series:
    """For each fleet that an assessment pools with others, the name of them all: "14+15"."""
    fleets = data.fleets.reindex(columns=["fleet", "pooled"]).dropna().astype("str")
    return fleets.groupby("pooled")["fleet"].transform("+".join).set_axis(fleets["fleet"])


def mixing_periods(data: Observations, step: int) -> pd.Series:
    """Of each group, in periods of `step` months."""
    groups = data.releases.reindex(columns=["group", "mixing_period"]).astype({"group": "str"})
    return np.ceil(groups.groupby("group")["mixing_period"].max() * 12 / step - 1e-6)


def mixed_cells(returns: pd.DataFrame, mixing: pd.Series) -> pd.Series:
    """Returns by group and period at liberty, from the end of each group's `mixing`, in periods."""
    mixed = returns["wait"] >= returns["group"].map(mixing).fillna(0)
    return returns[mixed].astype({"wait": int}).groupby(["group", "wait"])["count"].sum()


class Scatter(NamedTuple):
    """How `mixed_cells` scatter about those expected; NaN where too few groups show it.

    `among` is the SD of the log of a group's returns over those expected. `within` is the geometric mean over
    groups of the deviance for each period, given the group's total, and is near 1 for independent fish.
    """

    among: float
    within: float


def scatter_by_size(cells: pd.Series, expected: pd.Series) -> tuple[Scatter, Scatter]:
    """That of the smaller groups and of the largest, or of all twice if they are few.

    Schools show most in the first, and differences in F in the second.
    """
    due = expected.groupby(level=0).sum()
    due = due[due >= _LEAST_EXPECTED].sort_values()
    if len(due) < 2 * _LEAST_LARGE:
        return (scatter(cells, expected),) * 2
    large = expected.index.get_level_values(0).isin(due.index[-max(len(due) // 4, _LEAST_LARGE) :])
    return scatter(cells, expected[~large]), scatter(cells, expected[large])


def scatter(cells: pd.Series, expected: pd.Series) -> Scatter:
    """Groups count alike, since otherwise the few largest would decide."""
    expected = expected[expected > 0]
    observed = cells.reindex(expected.index, fill_value=0.0).to_numpy()
    group, mean = expected.index.codes[0], expected.to_numpy()
    total, due = np.bincount(group, observed), np.bincount(group, mean)
    ratios = np.log((total + 0.5) / (due + 0.5))[due >= _LEAST_EXPECTED]
    mean = mean * (total / np.maximum(due, 1e-300))[group]
    deviance = np.bincount(group, 2 * xlogy(observed, observed / np.maximum(mean, 1e-9)))
    # A cell in which few returns are due adds less than a whole degree of freedom.
    free = np.bincount(group, np.minimum(2 * mean, 1)) - 1
    used = (total >= _LEAST_RETURNED) & (free >= 1)
    within = np.log(np.maximum(deviance[used] / free[used], 0.1))
    return Scatter(
        float(ratios.std(ddof=1)) if len(ratios) >= _LEAST_GROUPS else np.nan,
        float(np.exp(within.mean())) if len(within) >= _LEAST_GROUPS else np.nan,
    )
