"""Join each recapture to its release, and check that the tables agree with each other."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.columns import Complaint
from simtest.contracts.dates import date_label, last_day, month_number, month_start
from simtest.contracts.tables import FROM_RELEASE

TAG_NUMBERS = ("tag_id", "tag_id_2")
_BEFORE_RELEASE = "recaptured before its release", "date"


def release_rows(
    releases: pd.DataFrame, recaptures: pd.DataFrame, numbers: tuple[str, ...] = TAG_NUMBERS
) -> NDArray[np.intp]:
    """The position of each recapture's release, found by either tag number, or -1."""
    found = np.full(len(recaptures), -1, dtype=np.intp)
    for put in (releases[name] for name in TAG_NUMBERS if name in releases):
        if asked := [recaptures[name] for name in numbers if name in recaptures]:
            rows = np.flatnonzero(put.notna().to_numpy() & ~repeated(put))
            index = pd.Index(put.iloc[rows])
            for tags in asked:
                found = np.where(found < 0, np.append(rows, -1)[index.get_indexer(pd.Index(tags))], found)
    return found


def with_tags_counted(frame: pd.DataFrame, column: str) -> pd.DataFrame:
    """Where a table has a place for a second number, a row's numbers are its tags, unless it says otherwise."""
    if "tag_id_2" not in frame or "tag_id" not in frame:
        return frame
    counted = frame[list(TAG_NUMBERS)].notna().sum(axis=1).astype(float).replace(0.0, np.nan)
    return frame.assign(**{column: frame[column].fillna(counted) if column in frame else counted})


def joined(
    releases: pd.DataFrame, recaptures: pd.DataFrame, rows: NDArray[np.intp], complain: Complaint
) -> pd.DataFrame:
    """Recaptures with what they lack taken from their release in `rows`, or else from their whole group."""
    recaptures = with_tags_counted(recaptures, "tags_left").copy(deep=False)
    facts = releases.filter(["date_months", *FROM_RELEASE.values()])
    if (rows >= 0).any() or ("tag_id" in releases and "tag_id" in recaptures):
        own = releases.filter([*facts, *TAG_NUMBERS]).reindex(rows).reset_index(drop=True)
        if "species" in own and "species" in recaptures:
            # Taggers know their fish better than finders do.
            recaptures["species"] = recaptures["species"].mask(own["species"].notna())
        _fill(recaptures, own)
        _name_by_first_tag(recaptures, own)
    if "group" in releases and "group" in recaptures:
        if not len(rows) or (rows < 0).any():
            _fill(recaptures, _by_group(_shared_by_group(facts), recaptures["group"]))
        if "date" in releases and "date" in recaptures:
            _check_first_release(releases, recaptures, complain)
    if "date" in recaptures and "release_date" in recaptures:
        _add_days_at_liberty(recaptures, complain)
    if "tags" in recaptures and "tags_left" in recaptures:
        gained = (recaptures["tags_left"] > recaptures["tags"]).to_numpy()
        cause = "tags_left is 2, but the fish was released with 1 tag"
        complain(
            "recaptures", gained, lambda row: cause, "more tags left than put on", "tags_left", "tag_id_2"
        )
    return recaptures


def _name_by_first_tag(recaptures: pd.DataFrame, own: pd.DataFrame) -> None:
    """A fish goes by its release's `tag_id`. Its `tag_id_2` is filled if the second tag came back."""
    if "tag_id" not in own:
        return
    named = own["tag_id"].notna()
    if "tag_id_2" in own and "tag_id_2" in recaptures:
        second = recaptures.filter(TAG_NUMBERS).eq(own["tag_id_2"], axis=0).any(axis=1)
        stray = recaptures["tag_id_2"].mask(named & (recaptures["tag_id_2"] == own["tag_id"]))
        recaptures["tag_id_2"] = own["tag_id_2"].where(second, stray)
        if {"tag_type", "second_tag_type", "tags_left"} <= set(
            recaptures
        ) and "tag_type_left" not in recaptures:
            first, other = recaptures["tag_type"].astype("str"), recaptures["second_tag_type"].astype("str")
            one_of_two = (recaptures["tags_left"] == 1) & other.notna() & (first != other)
            recaptures["tag_type_left"] = other.where(second, first).where(one_of_two).astype("category")
    recaptures["tag_id"] = own["tag_id"].where(named, recaptures.get("tag_id", np.nan))


def repeated(tags: pd.Series) -> NDArray[np.bool_]:
    """Tags that stand on an earlier row too."""
    # Sorting hashes is the quickest way to learn that there are none, as is usual.
    hashes = np.sort(np.fromiter(map(hash, np.asarray(tags).tolist()), np.int64, len(tags)))
    if (hashes[1:] != hashes[:-1]).all():
        return np.zeros(len(tags), dtype=bool)
    return (tags.duplicated() & tags.notna()).to_numpy()


def unmatched(releases: pd.DataFrame, recaptures: pd.DataFrame) -> NDArray[np.bool_]:
    """Recaptures whose tag and group are both absent from the releases."""
    keys = [key for key in (*TAG_NUMBERS, "group") if key in releases and key in recaptures]
    found = np.full(len(recaptures), not keys)
    for key in keys:
        found |= recaptures[key].isin(releases[key].dropna().unique()).to_numpy()
    return ~found


def _by_group(table: pd.DataFrame, groups: pd.Series) -> pd.DataFrame:
    """The row of `table` for each of `groups`."""
    rows = table.reindex([*groups.cat.categories, None])
    return rows.iloc[groups.cat.codes.to_numpy()].reset_index(drop=True)


def _check_first_release(releases: pd.DataFrame, recaptures: pd.DataFrame, complain: Complaint) -> None:
    """A group released over several months gives no release date, but still a day that none can precede."""
    undated = recaptures["release_date"].isna() if "release_date" in recaptures else pd.Series(True)
    if not undated.any():
        return
    groups = releases["date"].groupby(releases["group"].astype("str"))
    first = _by_group(groups.min(skipna=False).to_frame(), recaptures["group"])["date"].to_numpy()
    caught, spans = recaptures["date"].to_numpy(), recaptures["date_months"].to_numpy()
    complain(
        "recaptures",
        undated.to_numpy() & (last_day(caught, spans) < first),
        lambda row: f"recaptured on {date_label(caught[row], spans[row])}, before any release of its group",
        *_BEFORE_RELEASE,
    )


def _shared_by_group(facts: pd.DataFrame) -> pd.DataFrame:
    groups = facts.drop(columns="group").groupby(facts["group"].astype("str"))
    if facts.shape[1] == 1:
        return pd.DataFrame(index=pd.Index([], dtype="str"))
    shared = groups.first().where(groups.nunique(dropna=False) == 1)
    if "date" in facts:
        # Fish released on several days of one month still share the month.
        first, last = groups["date"].min(), groups["date"].max()
        one_month = (month_number(first) == month_number(last)) & (groups["date"].count() == groups.size())
        coarser = one_month & (shared["date"].isna() | shared["date_months"].isna())
        shared["date"] = shared["date"].mask(
            coarser, pd.Series(month_start(month_number(first)), first.index)
        )
        shared["date_months"] = shared["date_months"].mask(coarser, groups["date_months"].max().clip(lower=1))
    return shared


def _fill(recaptures: pd.DataFrame, found: pd.DataFrame) -> None:
    for name, source in FROM_RELEASE.items():
        if source not in found or (len(found) and found[source].isna().all()):
            continue
        values = found[source]
        lacking = recaptures[name].isna() if name in recaptures else pd.Series(True, recaptures.index)
        if name == "release_date":
            spans = found["date_months"].fillna(0).where(values.notna(), 0)
            recaptures["release_date_months"] = spans.where(
                lacking, recaptures.get("release_date_months", 0)
            ).astype(np.int64)
        if name not in recaptures:
            recaptures[name] = values
        elif lacking.any() and isinstance(values.dtype, pd.CategoricalDtype):
            recaptures[name] = recaptures[name].astype("str").fillna(values.astype("str")).astype("category")
        elif lacking.any():
            recaptures[name] = recaptures[name].fillna(values)


def _add_days_at_liberty(recaptures: pd.DataFrame, complain: Complaint) -> None:
    caught, caught_span = recaptures["date"].to_numpy(), recaptures["date_months"].to_numpy()
    freed, freed_span = recaptures["release_date"].to_numpy(), recaptures["release_date_months"].to_numpy()
    complain(
        "recaptures",
        last_day(caught, caught_span) < freed,
        lambda row: (
            f"recaptured on {date_label(caught[row], caught_span[row])}, "
            f"before its release on {date_label(freed[row], freed_span[row])}"
        ),
        *_BEFORE_RELEASE,
    )
    days = (caught - freed) / np.timedelta64(1, "D")
    exact = pd.Series(np.where((caught_span == 0) & (freed_span == 0) & (days >= 0), days, np.nan))
    if "days_at_liberty" in recaptures:
        recaptures["days_at_liberty"] = recaptures["days_at_liberty"].fillna(exact)
    elif exact.notna().any() or recaptures.empty:
        recaptures["days_at_liberty"] = exact
