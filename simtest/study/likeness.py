"""Set a model's simulated returns beside the real ones, and say where they differ."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.numbers import listed, number
from simtest.contracts.observations import Observations
from simtest.study.returns import (
    dated_to,
    mixed_cells,
    mixing_periods,
    pooled_fleets,
    returns_of,
    scatter_by_size,
)

LIBERTY, SPREAD = "time at liberty", "spread among groups"
_NAMED = ("fleet", "region", "programme")
_MOST_PERIODS, _SIZE_CLASSES = 16, 8
_LEAST_RELEASED = 20  # for a group's share returned to mean something
_QUARTILES = {"lower quartile of the": 0.25, "median": 0.5, "upper quartile of the": 0.75}

Tally = Callable[[pd.DataFrame], pd.Series]


@dataclass(frozen=True)
class Likeness:
    """`table` has `aspect`, `class`, `real`, the replicates' `mean`, `lowest` and `highest`, and `outside`.

    `shares` has each group's share returned, in rising order: a row for the real data, then one for each
    replicate. `skipped` says why an aspect is not in the table.
    """

    table: pd.DataFrame
    shares: pd.DataFrame
    replicates: int
    skipped: list[str]

    @property
    def verdicts(self) -> list[tuple[bool, str]]:
        """For each aspect, whether it differs, and a sentence."""
        return [_verdict(str(aspect), rows) for aspect, rows in self.table.groupby("aspect", sort=False)]


def likeness(
    real: Observations, simulated: Iterable[Observations], expected: Observations | None = None
) -> Likeness:
    """With the model's noise-free data, the scatter about those is compared too."""
    step = dated_to(real)
    pooled = pooled_fleets(real)
    own = returns_of(real, step, pooled)
    mixing, about = mixing_periods(real, step), None
    if expected is not None:
        due = returns_of(expected, step, pooled)
        about = mixed_cells(due, mixing)
        # An assessment's fleet keeps to one region, which its .tag file does not give.
        own["region"] = own["region"].fillna(own["fleet"].map(due.groupby("fleet")["region"].first()))
    tallies: dict[str, Tally] = {}
    columns: list[pd.Series] = []
    shares, skipped = [], list[str]()
    for data in simulated:
        returns = returns_of(data, step, pooled)
        if not columns:
            tallies, skipped = _tallies(own, returns, step)
        for each, rows in [(real, own)] * (not columns) + [(data, returns)]:
            values = {aspect: tally(rows) for aspect, tally in tallies.items()}
            shares.append(_shares(each, rows))
            if len(shares[0]) >= 3:
                values[SPREAD] = _spread(shares[-1], rows, about, mixing)
            columns.append(pd.concat(values, names=["aspect", "class"]))
    if len(shares[0]) < 3:
        skipped.append(f"The spread among groups is not compared: fewer than 3 have {_LEAST_RELEASED} fish.")
    values = pd.concat(columns, axis=1, ignore_index=True)
    counts = values.index.get_level_values("aspect") != SPREAD
    values[counts] = values[counts].fillna(0.0)
    made = values.iloc[:, 1:]
    table = pd.DataFrame(
        {
            "real": values[0],
            "mean": made.mean(axis=1),
            "lowest": made.min(axis=1),
            "highest": made.max(axis=1),
        }
    ).dropna()
    # An assessment's real returns may be fractions of a fish.
    slack = np.where(table.index.get_level_values("aspect") == SPREAD, 1e-9, 0.5)
    table["outside"] = ~table["real"].between(table["lowest"] - slack, table["highest"] + slack)
    ranked = pd.DataFrame([pd.Series(np.sort(each.to_numpy())) for each in shares])
    return Likeness(_in_order(table.reset_index()), ranked, len(columns) - 1, skipped)


def _tallies(own: pd.DataFrame, made: pd.DataFrame, step: int) -> tuple[dict[str, Tally], list[str]]:
    """How to count each aspect that both the real and the simulated data have."""
    tallies: dict[str, Tally] = {"all": lambda rows: pd.Series({"returns": rows["count"].sum()})}
    skipped = []
    size = "length_release_cm" if own["length_release_cm"].notna().any() else "age_release"
    columns = {LIBERTY: "wait"} | {name: name for name in _NAMED}
    for aspect, column in (columns | {f"{size.partition('_')[0]} at release": size}).items():
        known = own[column].dropna()
        if known.empty or (made[column].isna().all() and len(made)):
            who = "your data do" if known.empty else "the model does"
            name = "size at release" if column == size else aspect
            skipped += [f"Returns by {name} are not compared: {who} not give it."] * (aspect != "programme")
            continue
        if column == "wait":
            tallies[aspect] = _by_wait(own, step)
        elif column == size:
            tallies[aspect] = _by_size(own, size)
        elif set(known) & set(made[column].dropna()):
            tallies[aspect] = _by_label(column)
        else:
            skipped.append(f"Returns by {aspect} are not compared: the model does not keep yours apart.")
            continue
        if lacking := own["count"][own[column].isna()].sum():
            skipped.append(
                f"{lacking:,.0f} of your returns have no {aspect}, and are left out of that table."
            )
    return tallies, skipped


def _by_label(column: str) -> Tally:
    return lambda rows: rows.groupby(column)["count"].sum()


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    """Aspects stay in their order. Classes that are names come in that of their numbers, or of the alphabet."""
    named = table["aspect"].isin(_NAMED)
    numbers = pd.to_numeric(table["class"].str.partition("+")[0], errors="coerce")
    keys = [
        table["class"].where(named, "").astype(object),
        numbers.where(named).fillna(np.inf),
        table["aspect"].factorize()[0],
    ]
    return table.iloc[np.lexsort(keys)].reset_index(drop=True)


def _binned(column: str, edges: Iterable[float], names: list[str]) -> Tally:
    """The first class has no lower edge, and the last no upper."""
    inner = np.array(list(edges))

    def tally(rows: pd.DataFrame) -> pd.Series:
        rows = rows.dropna(subset=column)
        classes = np.searchsorted(inner, rows[column].to_numpy() + 1e-6)
        return pd.Series(np.bincount(classes, rows["count"], len(names)), names)

    return tally


def _quantiles(own: pd.DataFrame, column: str, shares: Iterable[float]) -> NDArray[np.float64]:
    rows = own.dropna(subset=column)
    return np.quantile(rows[column], list(shares), weights=rows["count"] + 1e-12, method="inverted_cdf")


def _by_wait(own: pd.DataFrame, step: int) -> Tally:
    periods = max(int(_quantiles(own, "wait", [0.998])[0]), 1)
    width = 1 if periods <= _MOST_PERIODS or step > 1 else 3 * -(-periods // (3 * _MOST_PERIODS))
    starts = list(range(0, min(periods, _MOST_PERIODS * width) + 1, width))
    months = [start * step for start in starts]
    names = [f"{month}{f'-{month + width * step - 1}' * (width * step > 1)}" for month in months[:-1]]
    return _binned("wait", starts[1:], [f"{name} months" for name in (*names, f"{months[-1]}+")])


def _by_size(own: pd.DataFrame, column: str) -> Tally:
    """Classes with about as many real returns in each."""
    unit = "cm" if column == "length_release_cm" else "years"
    edges = _quantiles(own, column, np.arange(1, _SIZE_CLASSES) / _SIZE_CLASSES)
    edges = np.unique(np.floor(edges) if unit == "cm" else edges)
    edges = edges[edges > own[column].min()]
    if not len(edges):
        return _binned(column, [], [f"{own[column].min():.3g}+ {unit}"])
    inner = [f"{low:.3g} to {high:.3g}" for low, high in pairwise(edges)]
    names = [f"under {edges[0]:.3g}", *inner, f"{edges[-1]:.3g}+"]
    return _binned(column, edges, [f"{name} {unit}" for name in names])


def _shares(data: Observations, returns: pd.DataFrame) -> pd.Series:
    """Of each group that is not tiny, the share that was returned."""
    released = data.releases.reindex(columns=["group", "count"]).astype({"group": "str"})
    fish = released.groupby("group")["count"].sum()
    fish = fish[fish >= _LEAST_RELEASED]
    return returns.groupby("group")["count"].sum().reindex(fish.index, fill_value=0.0) / fish


def _spread(
    shares: pd.Series, returns: pd.DataFrame, expected: pd.Series | None, mixing: pd.Series
) -> pd.Series:
    values = {
        "SD of the share returned": shares.std(),
        **{f"{name} share returned": shares.quantile(q) for name, q in _QUARTILES.items()},
    }
    if expected is not None:
        small, large = scatter_by_size(mixed_cells(returns, mixing), expected)
        sets = {"smaller groups": small, "largest groups": large} if small is not large else {"groups": small}
        for name, (among, within) in sets.items():
            values |= {
                f"SD of log mixed returns over expected, {name}": among,
                f"clumping within {name}": within,
            }
    return pd.Series(values, dtype=float)


def shown(value: float, aspect: str) -> str:
    return number(value, 3) if aspect == SPREAD else f"{value:,.0f}"


def _verdict(aspect: str, rows: pd.DataFrame) -> tuple[bool, str]:
    subject = {"all": "The number of returns lies", SPREAD: "The spread among groups lies"}.get(
        aspect, f"Returns by {aspect} lie"
    )
    outside = rows[rows["outside"]]
    if outside.empty:
        return False, f"{subject} within the range of the replicates."
    if aspect != SPREAD:
        outside = outside.loc[(outside["real"] - outside["mean"]).abs().sort_values(ascending=False).index]
    cases = [
        f"{name} ({shown(real, aspect)} real; {shown(low, aspect)} to {shown(high, aspect)} simulated)"
        for name, real, low, high in outside[["class", "real", "lowest", "highest"]].itertuples(index=False)
    ]
    if aspect == "all":
        return True, f"{subject} outside the range of the replicates {cases[0].partition(' ')[2]}."
    extent = f" in {len(outside)} of {len(rows)}" * (len(rows) > 1)
    return True, f"{subject} outside the range of the replicates{extent}: {listed(cases, 5)}."
