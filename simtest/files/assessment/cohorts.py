"""Bring Observations to what assessments want: numbered groups, each released in one season and region."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from simtest.contracts.dates import NO_MONTH, month_number
from simtest.contracts.errors import InputError, suggest
from simtest.contracts.observations import Observations
from simtest.contracts.tables import FROM_RELEASE

SEASONS = (1, 2, 3, 4, 6, 12)
PERIODS = ["mixing_period", "last_period"]
_IN_RECAPTURES = {source: name for name, source in FROM_RELEASE.items()}


@dataclass(frozen=True)
class Export:
    """Choices for writing an assessment's file; see `write_data`."""

    season_months: int | None = None
    fleets: Mapping[str, int] | None = None
    regions: Mapping[str, int] | None = None
    drop_incomplete: bool = False
    length_cm: float | None = None
    length_bins: tuple[float, int, float] | None = None
    age: float | None = None
    model_year: str | None = None


def check_season(months: object) -> None:
    if months is not None and months not in SEASONS:
        raise InputError(f"--season-months is {months!r}, but must be 1, 2, 3, 4, 6 or 12")


@dataclass
class Cohorts:
    """`groups` has a row for each. `releases` and `recaptures` name theirs by its position, `cohort`.

    `month` is the first of a season, and `size` is the length or age that the format needs.
    """

    season: int
    groups: pd.DataFrame = field(init=False)
    releases: pd.DataFrame = field(init=False)
    recaptures: pd.DataFrame = field(init=False)
    facts: dict[str, object] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def cohorts(data: Observations, export: Export, size: str, season: int | None = None) -> Cohorts:
    """Groups also differ in whole years of age if `size` is "age", but not if it is "length_cm"."""
    check_season(export.season_months)
    spans = data.require("releases", "date")["date_months"]
    usual = int(spans.mode().max()) if len(spans) else 1
    found = Cohorts(season or export.season_months or next((s for s in SEASONS if s >= usual), 12))
    found.facts["season_months"] = found.season
    if data.end is not None:
        found.facts["end"] = str(data.end.date())
    releases = _rows(data, "releases", size, export, found)
    releases["area"] = _numbered(releases["region"], "region", export.regions, found)
    keys = ["group", "month", "region", "programme", *(["age_class"] if size == "age" else [])]
    releases["cohort"] = releases.groupby(keys, dropna=False, sort=False).ngroup()
    if releases.empty:
        raise InputError(f"{data.place('releases')}: there are no releases to write")
    by_cohort = releases.groupby("cohort")
    found.groups = by_cohort[[*keys, "area"]].first().assign(count=by_cohort["count"].sum())
    found.groups["sex"] = by_cohort["sex"].first().where(by_cohort["sex"].nunique(dropna=False) == 1)
    found.groups[PERIODS] = by_cohort[PERIODS].max().astype(float)
    _name_groups(found)
    recaptures = _rows(data, "recaptures", size, export, found)
    recaptures["cohort"] = _cohort_of(recaptures, releases, found.groups, keys)
    cause = "cannot be traced to one release; give its tag_id, or its group and release_date"
    recaptures = _keep(data, "recaptures", recaptures, recaptures["cohort"].isna(), cause, export, found)
    recaptures["fishery"] = _numbered(recaptures["fleet"], "fleet", export.fleets, found)
    found.releases, found.recaptures = releases, recaptures.astype({"cohort": int})
    return found


def _rows(data: Observations, table: str, size: str, export: Export, found: Cohorts) -> pd.DataFrame:
    """The table's rows, with the facts of their release under the same names in both tables."""
    frame = data[table]
    own = table == "releases"
    names = {name: name if own else _IN_RECAPTURES.get(name, name) for name in ("group", "region", size)}
    labels = ["tag_id", "fleet", "sex", "programme"]
    rows = frame.reindex(columns=[*names.values(), *labels, *PERIODS, "count"])
    rows = rows.rename(columns={theirs: name for name, theirs in names.items()} | {names[size]: "size"})
    rows = rows.astype(dict.fromkeys(["group", "region", *labels], "str"))
    rows["month"] = _seasons(frame, "date", found.season)
    cause = f"is not dated to within one season of {found.season} month{'s' * (found.season > 1)}"
    rows = _keep(
        data, table, rows, rows["month"].isna(), f"{cause}; mend it, or raise --season-months", export, found
    )
    if not own:
        rows["caught"], rows["month"] = (
            rows["month"],
            _seasons(frame, "release_date", found.season)[rows.index],
        )
    stand_in, flag = (export.age, "--age") if size == "age" else (export.length_cm, "--length-cm")
    # A recapture's age is that of its group, but its length must be written in its own row.
    if own or size != "age":
        if stand_in is not None and (lacking := rows["size"].isna()).any():
            if not 0 <= stand_in < np.inf:
                raise InputError(f"{flag} is {stand_in:g}, but must be a number that is not negative")
            found.notes.append(
                f"Gave {size} {stand_in:g} to {rows['count'][lacking].sum():,.6g} {table} that had none."
            )
            rows["size"] = rows["size"].fillna(stand_in)
        cause = f"has no {size} at release; give one for such rows with {flag}"
        rows = _keep(data, table, rows, rows["size"].isna(), cause, export, found)
    # Stock Synthesis counts ages in its own years, which may be quarters.
    per_year = 12 / found.season if export.model_year else 1
    return rows.assign(age_class=np.floor(rows["size"] * per_year + 1e-9))


def _seasons(frame: pd.DataFrame, column: str, season: int) -> pd.Series:
    """The first month of the season that holds each date; missing if no one season does."""
    if column not in frame:
        return pd.Series(np.nan, frame.index)
    first = month_number(frame[column])
    last = first + np.maximum(frame[f"{column}_months"].to_numpy(), 1) - 1
    within = (first != NO_MONTH) & (first // season == last // season)
    return pd.Series(np.where(within, first // season * season, np.nan), frame.index)


def _keep(
    data: Observations,
    table: str,
    rows: pd.DataFrame,
    bad: pd.Series,
    cause: str,
    export: Export,
    found: Cohorts,
) -> pd.DataFrame:
    if not bad.any():
        return rows
    first, fish = data.place(table, int(bad.idxmax())), rows["count"][bad].sum()
    if not export.drop_incomplete:
        raise InputError(f"{first}: {cause}; or leave out all such rows ({bad.sum()}) with --drop-incomplete")
    found.notes.append(
        f"Left out {fish:,.6g} of the {table}, such as {first}, which {cause.partition(';')[0]}."
    )
    return rows[~bad]


def _cohort_of(
    recaptures: pd.DataFrame, releases: pd.DataFrame, groups: pd.DataFrame, keys: list[str]
) -> pd.Series:
    """By tag; or by the most that the recapture says of its release, if only one group fits that."""
    by_tag = releases.dropna(subset="tag_id").set_index("tag_id")["cohort"]
    cohort = recaptures["tag_id"].map(by_tag).astype(float)
    untraced = recaptures[cohort.isna()]
    for known, rows in untraced.groupby([untraced[key].notna() for key in keys]):
        given = [key for key, has in zip(keys, known, strict=True) if has]
        if "group" in given or "month" in given:
            single = groups.reset_index().drop_duplicates(given, keep=False)
            cohort[rows.index] = rows[given].merge(single, how="left", on=given)["cohort"].to_numpy()
    return cohort


def _name_groups(found: Cohorts) -> None:
    names = found.groups["group"]
    split = names.duplicated(keep=False) & names.notna()
    if split.any():
        found.notes.append(
            f"Split {names[split].nunique()} groups that span several seasons, regions, programmes or ages."
        )
        names = names.mask(
            split, names + "/" + (names.groupby(names).cumcount().fillna(0).astype(int) + 1).astype(str)
        )
    found.facts["groups"] = len(names)
    found.facts |= {
        f"group {n}": name for n, name in enumerate(names, 1) if pd.notna(name) and name != str(n)
    }


def in_steps(years: pd.Series, season: int) -> pd.Series:
    """Whole time steps that cover these spans."""
    return np.ceil(years * 12 / season - 1e-6).clip(lower=0) + 0.0


def _numbered(labels: pd.Series, kind: str, given: Mapping[str, int] | None, found: Cohorts) -> pd.Series:
    """Each row's number: the one given, the label itself if it is one, or else the first that is free."""
    names = sorted(labels.dropna().unique())
    numbers: dict[str | None, int] = {
        name: int(name) for name in names if name.isdecimal() and name == str(int(name)) != "0"
    }
    for name, number in (given or {}).items():
        if name not in names:
            raise InputError(f"--{kind}: the data have no {kind} named {name!r}; {suggest(name, names)}")
        if number < 1:
            raise InputError(f"--{kind}: the number of {name} must be 1 or more")
        numbers[name] = number
    unnumbered = [name for name in [*names, *([None] if labels.isna().any() else [])] if name not in numbers]
    free = (number for number in range(1, len(names) + 2) if number not in numbers.values())
    numbers |= (chosen := dict(zip(unnumbered, free, strict=False)))
    if chosen and names:
        told = ", ".join(f"{name or '(blank)'} = {number}" for name, number in chosen.items())
        found.notes.append(f"Numbered the {kind}s {told}; choose others with --{kind} NAME=NUMBER.")
    for label, number in numbers.items():
        if label != str(number) and list(numbers.values()).count(number) == 1:
            found.facts[f"{kind} {number}"] = label
    return labels.map(numbers).fillna(numbers.get(None, 0)).astype(int)
