"""Lay a table of estimates out as a run's results."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from simtest.contracts.errors import InputError
from simtest.contracts.fit import target_name
from simtest.contracts.quantities import QUANTITIES
from simtest.files.replicates import natural
from simtest.results.layout import DIMS, FLOATS, FORMAT_VERSION, REMARKS, TARGET, factor_coordinate
from simtest.scoring.truths import Truths
from simtest.study.inputs import stored_draws
from simtest.study.scenarios import level_text

MOST_CELLS = 20_000_000
NO_ROW = "the table has no row for this"


def as_results(rows: pd.DataFrame, truths: Truths) -> xr.Dataset:
    """A method that has any row in a scenario has failed in each replicate for which it has none."""
    scenarios = [name for name in truths.replicates if (rows["scenario"] == name).any()]
    targets = rows.drop_duplicates(list(TARGET)).sort_values(
        "estimator", key=lambda own: own.factorize()[0], kind="stable"
    )
    numbers, positions = _replicates([truths.replicates[name] for name in scenarios])
    shape = len(scenarios), len(numbers), len(targets)
    if np.prod(shape) > MOST_CELLS:
        raise InputError(
            f"scenarios × replicates × targets make {np.prod(shape):,} cells; the limit is {MOST_CELLS:,}"
        )
    cells: dict[str, NDArray[Any]] = {name: np.full(shape, np.nan) for name in FLOATS}
    cells |= {name: np.full(shape, "", object) for name in ("status", "message")}
    column = pd.MultiIndex.from_frame(targets[list(TARGET)])
    keys = list(zip(targets["quantity"], targets["label"], strict=True))
    for scenario, (name, position) in enumerate(zip(scenarios, positions, strict=True)):
        own = rows[rows["scenario"] == name]
        at = (
            own["replicate"].map(position).to_numpy(),
            column.get_indexer(pd.MultiIndex.from_frame(own[list(TARGET)])),
        )
        expected = np.ix_(np.fromiter(position.values(), int), np.unique(at[1]))
        cells["status"][scenario][expected], cells["message"][scenario][expected] = "no_data", NO_ROW
        for variable, array in cells.items():
            array[scenario][at] = own[variable].to_numpy()
        # Where a row is missing, or has no truth, another method's row may have it.
        stated = own.dropna(subset="truth").groupby("replicate")
        given = {
            key: dict(zip(zip(p["quantity"], p["label"], strict=True), p["truth"], strict=True))
            for key, p in stated
        }
        for replicate, row in position.items():
            known = given.get(replicate) or truths.of(name, replicate)
            truth = cells["truth"][scenario, row]
            truth[:] = np.where(np.isnan(truth), [known.get(key, np.nan) for key in keys], truth)
    cells["truth"][cells["status"] == ""] = np.nan
    # Another program's fits bring no warnings, which is not to say that they had none.
    cells |= {"at_bound": np.zeros(shape, bool), "warned": np.full(shape, np.nan, "f4")}
    cells |= {name: np.where(cells["status"] == "ok", "unknown", "").astype(object) for name in REMARKS}
    factors = _factors([truths.factors[name] for name in scenarios])
    coords: dict[str, Any] = {"scenario": [name or "base" for name in scenarios], "replicate": numbers}
    coords |= {name: ("scenario", levels) for name, levels in factors.items()}
    coords |= {name: ("target", targets[name].tolist()) for name in TARGET}
    units = zip(targets["quantity"], targets["unit"], strict=True)
    coords["unit"] = "target", [QUANTITIES[name].unit if name in QUANTITIES else unit for name, unit in units]
    attrs = {"factors": json.dumps(list(factors)), "format_version": FORMAT_VERSION}
    results = xr.Dataset({name: (DIMS, array) for name, array in cells.items()}, coords, attrs)
    if "seed" in truths.record:
        entries = [entry for entry in truths.record["scenarios"] if entry["name"] in scenarios]
        draws = stored_draws(entries, truths.record["seed"], range(numbers[-1] + 1))
        results = results.merge(draws.isel(replicate=numbers, missing_dims="ignore"))
        results.attrs = attrs | {"seed": truths.record["seed"]}
    return results


def _replicates(names: Sequence[Sequence[str]]) -> tuple[list[int], list[dict[str, int]]]:
    """The replicates' numbers, and each scenario's positions among them. They keep their own numbers if they can."""
    most = max(names, key=len)
    longest = sorted(most, key=natural)
    if all(name.isascii() and name.isdecimal() and len(name) < 10 for name in longest) and set(
        longest
    ).issuperset(name for own in names for name in own):
        shared = {name: position for position, name in enumerate(longest)}
        return list(map(int, longest)), [{name: shared[name] for name in own} for own in names]
    return list(range(len(longest))), [
        {n: p for p, n in enumerate(sorted(own, key=natural))} for own in names
    ]


def _factors(levels: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for key in dict.fromkeys(key for own in levels for key in own):
        texts = [level_text(own.get(key, "")) for own in levels]
        numbers = pd.to_numeric(pd.Series(texts), errors="coerce")
        is_number = key != "case" and np.isfinite(numbers).all() and numbers.nunique() == len(set(texts))
        found[factor_coordinate(key)] = numbers.tolist() if is_number else texts
    return found


def beside(results: xr.Dataset, run: xr.Dataset, place: str) -> xr.Dataset:
    """With a run's estimators on the same replicates, which the truths must bear out."""
    if "seed" not in results.attrs or results.attrs["seed"] != run.attrs.get("seed"):
        raise InputError(
            f"{place}: --truth must be a folder that `simtest simulate` wrote with this run's seed"
        )
    for dim in ("scenario", "replicate"):
        for name in np.setdiff1d(results[dim], run[dim]).tolist():
            raise InputError(f"{place}: the run has no {dim} {name!r}")
    for label in np.intersect1d(results["estimator"], run["estimator"]).tolist():
        raise InputError(f"{place}: the run has an estimator {label!r} too; give the table's another name")
    run = run.sel(scenario=results["scenario"].to_numpy(), replicate=results["replicate"].to_numpy()).load()
    columns = {
        key: at for at, key in enumerate(zip(run["quantity"].values, run["label"].values, strict=True))
    }
    for at, key in enumerate(zip(results["quantity"].values, results["label"].values, strict=True)):
        if key in columns:
            ours, theirs = results["truth"].values[..., at], run["truth"].values[..., columns[key]]
            if (np.abs(ours - theirs) > 1e-9 * np.abs(theirs)).any():
                raise InputError(f"{place}: its true {target_name(*key)} differs, so it met other replicates")
    names = [name for name in results.data_vars if name in run.data_vars and name != "draw"]
    parts = [each[names].reset_coords(drop=True) for each in (run, results)]
    joined = xr.concat(parts, "target", join="override").drop_encoding()
    coords = {name: ("target", np.concatenate([run[name], results[name]])) for name in (*TARGET, "unit")}
    return (
        results.drop_dims("target")
        .assign({name: joined[name].variable for name in names})
        .assign_coords(coords)
    )
