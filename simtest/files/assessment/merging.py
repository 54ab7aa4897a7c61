"""Merge regions and fleets, in any data, by a table of names."""

import unicodedata

import numpy as np
import pandas as pd

from simtest.contracts.errors import InputError, suggest
from simtest.contracts.observations import Observations
from simtest.contracts.tables import TABLES
from simtest.files.assessment.merge_names import KINDS, Merge, merge_names
from simtest.files.assessment.statements import listed

_COLUMNS = {"region": ("region", "release_region", "neighbour"), "fleet": ("fleet",)}
# Tables of totals, in which rows that come to mean the same are added up.
_AMOUNTS = {
    "catch_effort": ["effort", "catch_t", "catch_fish"],
    "landings": ["catch_t"],
    "cpue_sums": ["cpue_sum", "squares", "all_squares"],
}


def merged(data: Observations, merge: Merge) -> Observations:
    """A copy in which regions and fleets have their new names. Those that are not named keep theirs."""
    names, notes = _new_names(data, merge), []
    tables = {table: _renamed(frame, names) for table, frame in data.tables.items()}
    for kind in KINDS:
        for new, old in _members(names[kind]).items():
            if old != [new]:
                notes.append(f"{'Merged' if old[1:] else 'Renamed'} {listed(kind, old)} as {new}.")
    if "effort" in data.catch_effort and "fleet" in data.catch_effort:
        tables["catch_effort"] = _without_unlike_effort(data, tables["catch_effort"], notes)
    for table in _AMOUNTS.keys() & tables.keys():
        tables[table] = _added_up(table, tables[table])
    if {"region", "neighbour"} <= set(pairs := tables.get("neighbours", pd.DataFrame())):
        tables["neighbours"] = pairs[pairs["region"] != pairs["neighbour"]].drop_duplicates()
    if "fleet" in data.fleets:
        tables["fleets"] = _fleets(tables["fleets"])
    if {"fleet", "reporting"} <= set(data.reporting_rates):
        tables["reporting_rates"] = _reporting(data, names["fleet"], notes)
    changed = {table: _categorical(table, frame.reset_index(drop=True)) for table, frame in tables.items()}
    result = data._with(**changed)
    # Rows that only changed their names are still on the same lines of their files.
    kept = [table for table in data._sources if len(changed.get(table, ())) == len(data[table])]
    result._sources |= {table: data._sources[table] for table in kept if table != "reporting_rates"}
    result.notes += tuple(notes)
    return result


def _new_names(data: Observations, merge: Merge) -> dict[str, dict[str, str]]:
    """For each kind, every name in the data and what it becomes."""
    present = {
        kind: {
            str(name): str(name)
            for frame in data.tables.values()
            for column in frame.columns.intersection(columns)
            for name in frame[column].dropna().unique()
        }
        for kind, columns in _COLUMNS.items()
    }
    # An assessment's fleets go by their numbers, but may be given by their names.
    titles = data.fleets.reindex(columns=["name", "fleet"]).dropna().astype("str")
    titles = titles.drop_duplicates("name", keep=False)
    known = {"region": present["region"], "fleet": dict(titles.to_numpy().tolist()) | present["fleet"]}
    given: dict[str, dict[str, str]] = {kind: {} for kind in KINDS}
    spelt: dict[tuple[str, str], str] = {}
    for place, kind, old, new in merge_names(merge):
        letters = unicodedata.normalize("NFKC", new).casefold().rstrip(".")
        if (other := spelt.setdefault((kind, letters), new)) != new:
            raise InputError(f"{place}: {new!r} is nearly {other!r}; spell them alike, or tell them apart")
        if old not in known[kind]:
            raise InputError(f"{place}: the data have no {kind} named {old!r}; {suggest(old, known[kind])}")
        if not new:
            raise InputError(f"{place}: {kind} {old} has no new name; give one, or leave it out")
        if (earlier := given[kind].setdefault(known[kind][old], new)) != new:
            raise InputError(f"{place}: {kind} {old} goes into both {earlier!r} and {new!r}; choose one")
    return {kind: present[kind] | given[kind] for kind in KINDS}


def _members(names: dict[str, str]) -> dict[str, list[str]]:
    members: dict[str, list[str]] = {}
    for old in sorted(names, key=lambda name: (len(name), name)):
        members.setdefault(names[old], []).append(old)
    return members


def _renamed(frame: pd.DataFrame, names: dict[str, dict[str, str]]) -> pd.DataFrame:
    return frame.assign(
        **{
            column: frame[column].astype("str").map(names[kind]).astype("str")
            for kind, columns in _COLUMNS.items()
            for column in frame.columns.intersection(columns)
        }
    )


def _categorical(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    text = [name for name, column in TABLES[table].items() if column.kind == "text" and name in frame]
    return frame.astype(dict.fromkeys(text, "str")).astype(dict.fromkeys(text, "category"))


def _without_unlike_effort(data: Observations, rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Each fleet's effort has its own unit, so that of several cannot be added."""
    joined = data.catch_effort["fleet"].groupby(rows["fleet"]).transform("nunique") > 1
    if lost := list(rows["fleet"][joined & rows["effort"].notna()].unique()):
        notes.append(f"Left out the effort of {', '.join(lost)}, since each fleet counts it in its own unit.")
    return rows.assign(effort=rows["effort"].mask(joined))


def _added_up(table: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Only rows that give the same amounts are added, so tonnes and numbers stay on rows of their own."""
    amounts = [name for name in _AMOUNTS[table] if name in rows]
    keys = [rows[name] for name in rows if name not in amounts]
    keys += [rows[name].isna().rename(f"no {name}") for name in amounts]
    if not amounts:
        return rows
    totals = rows[amounts].groupby(keys, dropna=False, observed=True, sort=False).sum(min_count=1)
    return totals.reset_index()[list(rows)]


def _fleets(rows: pd.DataFrame) -> pd.DataFrame:
    """A merged fleet keeps what its members agree on. Index fleets have no say beside fishing ones."""
    if "role" in rows:
        fishing = rows["role"] == "catch"
        rows = rows[fishing | ~rows["fleet"].isin(rows["fleet"][fishing])]
    by_fleet = rows.groupby("fleet", sort=False)
    return by_fleet.first().where(by_fleet.nunique(dropna=False) == 1).reset_index()


def _reporting(data: Observations, names: dict[str, str], notes: list[str]) -> pd.DataFrame:
    """A merged fleet's rate is the mean of its members', weighted by their shares of its catch."""
    rates = data.reporting_rates.astype({"fleet": "str"})
    parts = []
    for new, old in _members(names).items():
        rows = rates[rates["fleet"].isin(old)]
        if rows["fleet"].nunique() > 1:
            for row in rows.index[rows["reporting"].isna()]:
                raise InputError(
                    f"{data.place('reporting_rates', row)}: reporting is blank; merging needs it"
                )
            weights, basis = _weights(data, rows)
            rows = _for_every_group(rows)
            if rows.groupby("group")["reporting"].nunique().max() > 1:
                notes.append(f"The reporting rate of {new} is the mean of its fleets', weighted {basis}.")
            rows = _averaged(rows, weights, new)
        if len(rows) and (unrated := set(old) & set(data.recaptures.get("fleet", ())) - set(rates["fleet"])):
            notes.append(f"{', '.join(sorted(unrated))} had no reporting rate, and now take that of {new}.")
        parts.append(rows.assign(fleet=new))
    return pd.concat([*parts, rates[rates["fleet"].isna()]]).reindex(columns=rates.columns)


def _for_every_group(rows: pd.DataFrame) -> pd.DataFrame:
    """A fleet's rate for all groups is repeated for each group that another member lists."""
    rows = rows.assign(group=rows["group"].astype("str").fillna("") if "group" in rows else "")
    general = rows[rows["group"] == ""].drop(columns="group")
    repeated = general.merge(rows[["group"]].drop_duplicates(), how="cross")
    return pd.concat([rows, repeated], ignore_index=True).drop_duplicates(["fleet", "group"])


def _weights(data: Observations, rates: pd.DataFrame) -> tuple[pd.Series, str]:
    """Each member's catch while tags were returned, if all have it in one unit; or else its tags caught."""
    fleets = rates["fleet"].unique()
    returns = data.recaptures.reindex(columns=["fleet", "date", "count"]).astype({"fleet": "str"})
    years = pd.to_datetime(returns["date"]).dt.year.dropna().unique()
    for table, unit in (("landings", "catch_t"), ("catch_effort", "catch_t"), ("catch_effort", "catch_fish")):
        rows = data[table].reindex(columns=["fleet", "date", unit]).astype({"fleet": "str"}).dropna()
        if set(fleets) <= set(rows["fleet"]):
            during = rows[pd.to_datetime(rows["date"]).dt.year.isin(years)]
            catch = during.groupby("fleet")[unit].sum().reindex(fleets, fill_value=0.0)
            if catch.sum() > 0:
                return catch, "by their catch in the years with returns"
    mean = rates[rates["reporting"] > 0].groupby("fleet")["reporting"].mean()
    caught = (returns.groupby("fleet")["count"].sum() / mean).reindex(fleets).fillna(0.0)
    if caught.sum() > 0:
        return caught, "by the tags that each caught, since their catches cannot be compared"
    return pd.Series(1.0, fleets), "equally, since neither catch nor returns tell their shares"


def _averaged(rows: pd.DataFrame, weights: pd.Series, new: str) -> pd.DataFrame:
    """By group. Priors of different parameters are taken to be independent."""
    rows = rows.reindex(columns=list(TABLES["reporting_rates"]))
    weight = rows["fleet"].map(weights) + 1e-12 * weights.sum()
    group = rows["group"]
    share = weight / weight.groupby(group).transform("sum")
    parameter = rows["shared"].astype("str").fillna("fleet " + rows["fleet"] + " " + group)
    fixed = rows["prior_mean"].isna()
    # A member without a prior adds its rate, as known.
    terms = rows[["reporting", "decay"]].assign(prior_mean=rows["prior_mean"].fillna(rows["reporting"]))
    means = terms.astype(float).mul(share, axis=0).groupby(group, sort=False).sum(min_count=1)
    means["reporting"] = means["reporting"].clip(upper=1)
    means["prior_mean"] = means["prior_mean"].clip(upper=1).mask(fixed.groupby(group).all())
    for column in ("prior_sd", "prior_logit_sd"):
        spread = (rows[column].astype(float) * share).groupby([group, parameter]).sum(min_count=1)
        means[column] = np.sqrt((spread**2).groupby(level=0).sum(min_count=1))
    labels = parameter.groupby(group).agg(
        lambda each: each.iloc[0] if each.nunique() == 1 else f"{new}: {'+'.join(each)}"
    )
    means["shared"] = labels.mask(rows["shared"].isna().groupby(group).all())
    means["estimated"] = rows["estimated"].astype(float).groupby(group).max()
    return means.reset_index().replace({"group": {"": None}})
