"""Typed tables on their way to being Observations, from which rows and values can still be taken."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.columns import Source

Rows = NDArray[np.bool_]


@dataclass(frozen=True)
class Draft:
    """`release_rows` has the position of each recapture's release, or -1 where that is not known."""

    tables: dict[str, pd.DataFrame]
    sources: dict[str, Source]
    release_rows: NDArray[np.intp]

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self.tables.get(table, pd.DataFrame())

    def of_release(self, values: Rows, otherwise: bool) -> Rows:
        """For each recapture, the value of its release."""
        return np.append(values, otherwise)[self.release_rows]

    def share_of_group(self, values: Rows) -> NDArray[np.float64]:
        """For each recapture, the share of its group's releases that are True; NaN if it has no known group."""
        if "group" not in self["releases"] or "group" not in self["recaptures"]:
            return np.full(len(self["recaptures"]), np.nan)
        shares = pd.Series(values).groupby(self["releases"]["group"].astype("str")).mean()
        return self["recaptures"]["group"].astype("str").map(shares).to_numpy(dtype=float)

    def keeping(self, kept: Mapping[str, Rows]) -> "Draft":
        tables, sources, links = dict(self.tables), dict(self.sources), self.release_rows
        for name, rows in kept.items():
            if rows.all():
                continue
            frame, source = tables[name][rows].reset_index(drop=True), sources[name]
            for column in frame.select_dtypes("category"):
                frame[column] = frame[column].cat.remove_unused_categories()
            if source.lines is None:
                source = Source(source.name, np.arange(len(rows)) + 1, "row")
            tables[name], sources[name] = frame, replace(source, lines=np.asarray(source.lines)[rows])
            if name == "recaptures":
                links = links[rows]
            elif name == "releases":
                links = np.append(np.where(rows, rows.cumsum() - 1, -1), -1)[links]
        return Draft(tables, sources, links)

    def blanking(self, table: str, rows: Rows, columns: tuple[str, ...]) -> "Draft":
        frame = self.tables[table].copy(deep=False)
        for column in (column for column in columns if column in frame):
            frame[column] = frame[column].mask(rows)
            if f"{column}_months" in frame:
                frame[f"{column}_months"] = frame[f"{column}_months"].mask(rows, 0)
        return replace(self, tables=self.tables | {table: frame})
