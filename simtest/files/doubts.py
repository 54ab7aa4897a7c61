"""Rows that are wrong, or that disagree with others: what `simtest check` lists."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from simtest.contracts.columns import Source
from simtest.contracts.dates import date_label, last_day
from simtest.contracts.linking import release_rows, repeated, unmatched
from simtest.contracts.observations import TAG_TABLES, Observations
from simtest.files.draft import Draft, Rows

Level = Literal[
    "fault",  # stops the data from being read
    "unknown",  # surely stands for no value, and is read as blank
    "implausible",  # is read as it stands, with a warning
    "stray",  # a recapture that cannot be counted
    "lacking",  # a recapture with no date, which is counted all the same
    "doubt",  # is only listed
]


@dataclass(frozen=True)
class Doubt:
    """Rows of one table with one kind of trouble, which lies in `columns` if it is not the whole row's."""

    table: str
    source: Source
    rows: NDArray[np.intp]
    cause: Callable[[int], str]
    kind: str
    columns: tuple[str, ...]
    level: Level

    @property
    def lines(self) -> NDArray[np.int64]:
        return self.rows + 1 if self.source.lines is None else self.source.lines[self.rows]

    @property
    def loses_row(self) -> bool:
        """A fish still counts as released and caught without its length, position or date of recapture."""
        needed = ("count", "date") if self.table == "releases" else ("count",)
        spared = self.table in TAG_TABLES or self.level == "unknown"
        return not (spared and self.columns) or self.columns[0] in needed

    @property
    def action(self) -> str:
        """What setting it aside does."""
        if self.level in ("lacking", "doubt"):
            return "kept"
        if self.loses_row:
            return "left out" + ", with its recaptures" * (self.table == "releases")
        return f"kept without {self.columns[0]}"

    def among(self, kept: Rows | None) -> "Doubt":
        return self if kept is None else replace(self, rows=self.rows[kept[self.rows]])


class Doubts(list[Doubt]):
    def __init__(self, sources: Mapping[str, Source]) -> None:
        self._sources = sources

    def add(
        self,
        table: str,
        rows: ArrayLike,
        cause: Callable[[int], str],
        kind: str,
        *columns: str,
        level: Level = "doubt",
    ) -> None:
        if np.any(rows):
            self.append(
                Doubt(
                    table, self._sources[table], np.flatnonzero(np.asarray(rows)), cause, kind, columns, level
                )
            )


def find_doubts(data: Observations, draft: Draft, doubts: Doubts) -> None:
    _tags(data, draft, doubts)
    for look in (_undated, _counts, _disagreements, _repeated_effort):
        look(data, doubts)


def _undated(data: Observations, doubts: Doubts) -> None:
    caught = data.recaptures
    if "date" in caught and (caught["count"] == 1).all():
        undated = caught["date"].isna() & pd.isna(caught.get("days_at_liberty", np.nan))
        doubts.add("recaptures", undated, lambda row: "has no date", "has no date", "date", level="lacking")


def _tags(data: Observations, draft: Draft, doubts: Doubts) -> None:
    caught = data.recaptures
    known = caught.filter(["tag_id", "group"])

    def no_release(row: int) -> str:
        said = " or ".join(
            f"{key.removesuffix('_id')} {value}" for key, value in known.iloc[row].dropna().items()
        )
        return f"no release has {said}" if said else "has no tag_id or group to find its release by"

    lost = unmatched(data.releases, caught) & (draft.release_rows < 0)
    doubts.add("recaptures", lost, no_release, "has no release", level="stray")
    if "tag_id" not in caught:
        return
    tags = caught["tag_id"]
    doubts.add(
        "recaptures",
        repeated(tags),
        lambda row: f"tag {tags[row]} was recaptured on an earlier row too",
        "tag recaptured twice",
        level="stray",
    )
    if "tag_id_2" in caught and "tag_id" in data.releases:
        second = release_rows(data.releases, caught, ("tag_id_2",))
        doubts.add(
            "recaptures",
            (second >= 0) & (second != draft.release_rows),
            lambda row: f"tags {tags[row]} and {caught['tag_id_2'][row]} were put on different fish",
            "its two tags are of different fish",
        )
    if "tag_id" in data.releases and data.releases["tag_id"].notna().all():
        absent = tags.notna() & ~tags.isin(data.releases["tag_id"])
        doubts.add(
            "recaptures",
            absent & ~lost,
            lambda row: f"no release has tag {tags[row]}, though its group is known",
            "no release has its tag",
        )
        bare = data.releases["tag_id"].str.lstrip("0").str.upper()
        alike = absent & tags[absent].str.lstrip("0").str.upper().isin(bare).reindex(
            tags.index, fill_value=False
        )
        doubts.add(
            "recaptures",
            alike,
            lambda row: f"tag {tags[row]} matches a release but for leading zeros or letter case",
            "tag nearly matches a release",
        )


def _counts(data: Observations, doubts: Doubts) -> None:
    """By group, and not by length class: real assessment files have classes with more recaptures."""
    if "group" not in data.releases or "group" not in data.recaptures:
        return
    groups = data.releases["group"].astype("str")
    released = groups.map(data.releases["count"].groupby(groups).sum())
    caught = groups.map(data.recaptures["count"].groupby(data.recaptures["group"].astype("str")).sum())
    doubts.add(
        "releases",
        (caught > released * (1 + 1e-9)) & ~groups.duplicated(),
        lambda row: (
            f"group {groups[row]} has {caught[row]:g} recaptures, but only {released[row]:g} releases"
        ),
        "group has more recaptures than releases",
    )


def _disagreements(data: Observations, doubts: Doubts) -> None:
    """What a recapture says of its own release is used, so a difference from other evidence matters."""
    caught = data.recaptures
    if {"date", "release_date", "days_at_liberty"} <= set(caught):
        exact = (caught["date_months"] == 0) & (caught["release_date_months"] == 0)
        apart, stated = (caught["date"] - caught["release_date"]).dt.days, caught["days_at_liberty"]
        doubts.add(
            "recaptures",
            exact & ((apart - stated).abs() > 1),
            lambda row: f"days_at_liberty is {stated[row]:g}, but the dates are {apart[row]:g} days apart",
            "days_at_liberty disagrees with the dates",
        )
    if "tag_id" not in caught or "tag_id" not in data.releases:
        return
    by_tag = data.releases.dropna(subset="tag_id").drop_duplicates("tag_id").set_index("tag_id")
    own = by_tag.reindex(caught["tag_id"]).reset_index(drop=True)
    if "group" in own and "group" in caught:
        here, there = caught["group"].astype("str"), own["group"].astype("str")
        doubts.add(
            "recaptures",
            there.notna() & (here != there),
            lambda row: f"group is {here[row]}, but its tag was released in group {there[row]}",
            "group differs from its tag's",
        )
    if "date" in own and "release_date" in caught:
        first, spans = caught["release_date"], own["date_months"].fillna(0)
        differ = (first > last_day(own["date"], spans)) | (
            own["date"] > last_day(first, caught["release_date_months"])
        )
        doubts.add(
            "recaptures",
            differ,
            lambda row: f"release_date differs from its tag's, {date_label(own['date'][row], spans[row])}",
            "release_date differs from its tag's",
        )


def _repeated_effort(data: Observations, doubts: Doubts) -> None:
    for table in ("catch_effort", "landings"):
        if len(data[table]):
            doubts.add(
                table,
                data[table].duplicated(),
                lambda row: "repeats an earlier row, and is added to it",
                "repeats an earlier row",
            )
