"""A study in brief: a row, or cell, for each scenario and target, with long runs of labels pooled."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from simtest.contracts.fit import target_name
from simtest.contracts.quantities import TESTS
from simtest.results.measures import is_about_zero
from simtest.review.draws import Draws, in_parts
from simtest.review.verdicts import BIASED, LOW, with_verdicts

MOST_LABELS = 6
TARGET = ["estimator", "quantity", "label", "unit"]


def label_cells(summary: xr.Dataset) -> pd.DataFrame:
    """The summary with nothing pooled. `targets` holds a row's position among the targets."""
    scenarios, size = summary["scenario"].values, summary.sizes["target"]
    columns: dict[Any, Any] = {"scenario": np.repeat(scenarios, size)}
    columns |= {name: np.tile(summary[name].values, len(scenarios)) for name in TARGET}
    columns |= {name: array.transpose("scenario", "target").values.ravel() for name, array in summary.items()}
    names = [
        target_name(*key) for key in zip(summary["quantity"].values, summary["label"].values, strict=True)
    ]
    table = pd.DataFrame(columns).assign(
        name=names * len(scenarios), targets=[(target,) for target in range(size)] * len(scenarios), labels=1
    )
    table["share_warned"] = table["n_warned"] / table["n_ok"]
    table["share_wrong"] = (table["n_wrong"] / table["n_ok"]).where(table["relative_bias"].notna())
    return with_verdicts(table[table["n"] > 0].reset_index(drop=True))


def pooled_cells(results: xr.Dataset, table: pd.DataFrame) -> pd.DataFrame:
    """The cells of `label_cells`, pooled where a quantity has many labels, by target and scenario.

    `name` is a cell's target as it is shown, and `labels` is how many it pools. Errors of opposite sign
    cancel in a pool, so `worst_label` and `worst_bias` keep its most biased label, if one is biased.
    """
    labelled = (table["label"] != "") & ~table["quantity"].isin(TESTS)
    many = (
        table["label"].where(labelled).groupby([table["estimator"], table["quantity"]]).transform("nunique")
    )
    pooling = labelled & (many > MOST_LABELS)
    table = pd.concat([table[~pooling], *_pooled(results, table[pooling])], ignore_index=True)
    order = pd.DataFrame({"first": table["targets"].map(min), "scenario": table["scenario"]})
    order["first"] = order["first"].groupby([table["estimator"], table["name"]]).transform("min")
    order["scenario"] = pd.Index(results["scenario"].values).get_indexer(order["scenario"])
    table = table.loc[order.sort_values(["first", "scenario"]).index].reset_index(drop=True)
    return with_verdicts(
        table.reindex(columns=table.columns.union(["worst_label", "worst_bias"], sort=False))
    )


def _pooled(results: xr.Dataset, table: pd.DataFrame) -> list[pd.DataFrame]:
    if table.empty:
        return []
    keys = ["scenario", "estimator", "quantity"]
    groups = table.assign(target=table["targets"].map(min)).groupby(keys, sort=False)
    pools = groups.agg(
        unit=("unit", "first"),
        targets=("target", tuple),
        labels=("label", "size"),
        n=("n", "max"),
        n_ok=("n_ok", "max"),
        **{name: (name, "mean") for name in ("share_warned", "share_wrong")},
        **{name: (name, "median") for name in ("error_warned", "error_unwarned")},
    )
    pools["share_wrong_warned"] = groups["n_wrong_warned"].sum(min_count=1) / groups["n_wrong"].sum()
    biased = table[table["bias_verdict"] == BIASED].sort_values("relative_bias", key=abs, na_position="first")
    worst = biased.groupby(keys)[["label", "relative_bias"]].last()
    pools = pools.join(worst.set_axis(["worst_label", "worst_bias"], axis=1)).reset_index()
    measures = pd.DataFrame.from_dict(
        {index: _pooled_measures(own) for index, own in in_parts(results, pools)}, "index"
    )
    pools["n_ok"] = np.maximum(pools["n_ok"], measures.pop("n_judged"))
    pools["n"] = np.maximum(pools["n"], pools["n_ok"])
    return [pools.join(measures).assign(label="", name=pools["quantity"] + " (pooled)")]


def _pooled_measures(parts: Iterable[Draws]) -> dict[str, float]:
    """Labels within a replicate are not independent, so each replicate gives one sum over its labels."""
    sums: Any = sum(map(_sums, parts))
    count, truth, error, square, intervals, hits = sums[:, sums[0] > 0]
    measures = {"truth": _ratio(truth, count)[0], "n_judged": len(count)}
    ratios = {"bias": (error, count), "relative_bias": (error, truth), "coverage": (hits, intervals)}
    for name, (above, below) in ratios.items():
        measures[name], measures[f"{name}_mcse"] = _ratio(above, below)
    measures["rmse"] = math.sqrt(_ratio(square, count)[0])
    measures["relative_rmse"] = measures["rmse"] / (abs(measures["truth"]) or math.nan)
    if is_about_zero(truth / count):
        measures |= dict.fromkeys(("relative_bias", "relative_bias_mcse", "relative_rmse"), math.nan)
    return measures


def _sums(own: Draws) -> NDArray[np.float64]:
    error = own.estimate - own.truth
    hits = (own.lower <= own.truth) & (own.truth <= own.upper)
    values = np.isfinite(error), own.truth, error, error**2, own.lower <= own.upper, hits
    return np.array([np.nansum(value, axis=1) for value in values], dtype=float)


def _ratio(above: NDArray[np.float64], below: NDArray[np.float64]) -> tuple[float, float]:
    """The ratio of two sums over replicates, and its Monte Carlo error by the delta method."""
    if below.sum() == 0:
        return math.nan, math.nan
    ratio, n = above.sum() / below.sum(), len(above)
    spread = np.std(above - ratio * below, ddof=1) if n > 1 else math.nan
    return ratio, spread * math.sqrt(n) / abs(below.sum())


def worst_first(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells in order of how badly the estimator does: no fit at all, bias that matters, low coverage."""
    bias = cells["relative_bias"].abs().fillna(0)
    order = pd.DataFrame(
        {
            "failed": cells["n_ok"] == 0,
            "biased": (cells["bias_verdict"] == BIASED) * (1 + bias),
            "missing": (cells["coverage_verdict"] == LOW) * (1 - cells["coverage"].fillna(1)),
            "bias": bias,
        }
    )
    return cells.loc[order.sort_values(list(order), ascending=False, kind="stable").index]
