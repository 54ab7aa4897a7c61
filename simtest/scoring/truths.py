"""Where the true values of a table of estimates come from: itself, one number, a table or a folder of replicates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simtest.contracts.errors import InputError, suggest
from simtest.contracts.quantities import TESTS
from simtest.files.replicates import TrueValues, identity, read_truth, replicates_in, true_values, truth_of
from simtest.scoring.estimates import Estimates
from simtest.study.export import Curves, read_record


@dataclass(frozen=True)
class Truths:
    """`replicates` lists, by scenario, all that were to be fitted. `record` is that of an export."""

    replicates: dict[str, list[str]]
    factors: Mapping[str, Mapping[str, Any]]
    of: Callable[[str, str], TrueValues]  # from a scenario and a replicate
    record: Mapping[str, Any] = field(default_factory=dict)


def truths(estimates: Estimates, truth: float | Path | None) -> Truths:
    rows = estimates.rows
    if truth is not None and rows["truth"].notna().any():
        raise InputError(
            f"{estimates.table.name}: has a column of true values, and --truth is given too; keep one"
        )
    if isinstance(truth, Path) and truth.is_dir():
        return _in_folder(estimates, truth)
    replicates = {
        str(name): list(own["replicate"].unique()) for name, own in rows.groupby("scenario", sort=False)
    }
    if isinstance(truth, Path):
        table = read_truth(truth)
        if any(replicate for _, replicate in table):
            _need_names(estimates, truth)
            for scenario, own in replicates.items():
                own += {name for case, name in table if name and case in ("", scenario)} - {*own}
        return Truths(replicates, estimates.factors, lambda scenario, name: truth_of(table, scenario, name))
    targets = set(zip(rows["quantity"], rows["label"], strict=True))
    if truth is not None and len(targets) > 1:
        raise InputError(
            f"--truth {truth:g}: one number cannot be the truth of {len(targets)} quantities; give a table"
        )
    constant = {} if truth is None else dict.fromkeys(targets, truth)
    return Truths(replicates, estimates.factors, lambda scenario, name: constant)


def _need_names(estimates: Estimates, truth: Path) -> None:
    if estimates.numbered:
        raise InputError(
            f"{estimates.table.name}: needs a column replicate, to find each row's truth in {truth}"
        )


def _in_folder(estimates: Estimates, folder: Path) -> Truths:
    """The rows' scenarios and replicates are given the folder's names for them."""
    record, rows = read_record(folder), estimates.rows
    entries = {entry["name"]: entry for entry in record["scenarios"]}
    inside: dict[str, dict[str, str]] = {
        name: {identity(own.removesuffix(".xlsx")): own for own in replicates_in(folder / entry["folder"])}
        for name, entry in entries.items()
    }
    if "seed" in record:  # whatever else the other program has put there is no replicate
        inside = {name: {key: own[key] for key in own if key.isdecimal()} for name, own in inside.items()}
    if not all(inside.values()):
        raise InputError(f"{folder}: the replicates of a scenario have gone")
    first = next(iter(entries))
    if len(entries) == len(inside[first]) == 1 and rows["replicate"].nunique() == 1:
        rows["replicate"] = next(iter(inside[first]))
    else:
        _need_names(estimates, folder)
    # A scenario may be given by its folder's number, and a lone one need not be named.
    known = {entry["folder"].rstrip("/"): name for name, entry in entries.items()} | {
        name: name for name in entries
    }
    if len(entries) == 1 and rows["scenario"].nunique() == 1 and not (first and rows["scenario"].iloc[0]):
        known[rows["scenario"].iloc[0]] = first
    for row, scenario, replicate in rows[["scenario", "replicate"]].drop_duplicates().itertuples():
        place = estimates.table.place(row)
        if not scenario and scenario not in known:
            raise InputError(f"{estimates.table.name}: needs a column scenario, since {folder} holds several")
        if scenario not in known:
            raise InputError(f"{place}: {folder} has no scenario {scenario!r}; {suggest(scenario, entries)}")
        if replicate not in (own := list(inside[known[scenario]])):
            raise InputError(
                f"{place}: {folder} has no replicate {replicate}; its own run from {own[0]} to {own[-1]}"
            )
    if rows["scenario"].map(known).nunique() < rows["scenario"].nunique():
        raise InputError(f"{estimates.table.name}: gives one scenario both by its name and by its number")
    rows["scenario"] = rows["scenario"].map(known)

    wanted = {key for key in zip(rows["quantity"], rows["label"], strict=True) if key[0] not in TESTS}
    curves = {name: Curves(entry, record["seed"]) for name, entry in entries.items() if "seed" in record}

    def of(scenario: str, replicate: str) -> TrueValues:
        found = true_values(folder / entries[scenario]["folder"], inside[scenario][replicate])
        return found | curves[scenario].more(int(replicate), found, wanted) if curves else found

    factors = {name: entry["factors"] for name, entry in entries.items()}
    return Truths({name: list(own) for name, own in inside.items()}, factors, of, record)
