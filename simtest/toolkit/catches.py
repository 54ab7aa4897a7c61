"""The catch in which each recaptured tag could have turned up."""

import numpy as np

from simtest.contracts.errors import NoData
from simtest.contracts.observations import Observations
from simtest.toolkit.basics import Integers
from simtest.toolkit.rows import Rows


class Catches:
    """`tonnes` by period, region and fleet, split as far as the recaptures are.

    Periods are `step` months long, and the first is number `first` from 1970. `regions` and `fleets` are the
    names in order, or [""] where the catch is not split.
    """

    def __init__(self, data: Observations, notes: list[str]) -> None:
        table = self.table(data)
        by = [column for column in ("region", "fleet") if self.split_by(data, column)]
        rows = Rows(data, table, notes).complete("date", "catch_t", *by)
        if not rows["catch_t"].any():
            raise NoData("there is no catch")
        if table != "landings":
            notes.append(
                "Without landings the logged catch is used, as if the same share were logged everywhere."
            )
        month, span = rows.months(), np.maximum(rows["date_months"], 1)
        self.step = int(span.max())
        period = month // self.step
        rows.refuse(
            period != (month + span - 1) // self.step,
            f"date runs over the end of a calendar period of {self.step} months",
        )
        self.first = int(period.min())
        self.regions, self.fleets = (
            rows.names(column) if column in by else [""] for column in ("region", "fleet")
        )
        self.tonnes = np.zeros((np.ptp(period) + 1, len(self.regions), len(self.fleets)))
        np.add.at(self.tonnes, self.cells(rows), rows["catch_t"])

    @staticmethod
    def table(data: Observations) -> str:
        """The name of the table that is used: the whole catch if it is given, or else what was logged."""
        return "landings" if "catch_t" in data.landings and len(data.landings) else "catch_effort"

    @classmethod
    def split_by(cls, data: Observations, column: str) -> bool:
        """Whether catch and recaptures both have the column, and the catch several values of it."""
        catch = data[cls.table(data)]
        return column in catch and column in data.recaptures and catch[column].nunique() > 1

    @staticmethod
    def places(rows: Rows, column: str, names: list[str]) -> Integers:
        """As `Rows.positions`, but a lone name takes every row, since the catch is then not split."""
        return np.full(len(rows), 0) if len(names) == 1 else rows.positions(column, names)

    def cells(self, rows: Rows) -> tuple[Integers, Integers, Integers]:
        """Each row's period, region and fleet; -1 where it has none that the catch has."""
        dated = ~np.isnat(rows["date"]) & (rows["date_months"] <= self.step)
        period = np.where(dated, rows.months(), 0) // self.step - self.first
        period = np.where(dated & (period >= 0) & (period < len(self.tonnes)), period, -1)
        return period, self.places(rows, "region", self.regions), self.places(rows, "fleet", self.fleets)

    def matched(self, recaptures: Rows) -> Rows:
        """The recaptures that come from a known catch."""
        cell = self.cells(recaptures)
        unknown = (np.min(cell, axis=0) < 0) | (self.tonnes[cell] == 0)
        return recaptures.without(unknown, "with no catch in their period, region and fleet")
