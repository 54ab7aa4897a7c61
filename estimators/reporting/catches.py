"""The catch in which each recaptured tag could have turned up."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simtest.contracts.dates import month_number
from simtest.contracts.errors import InputError, NoData
from simtest.contracts.observations import Observations, complete_rows

from ..common.arrays import Floats, Integers, Mask
from ..common.columns import positions, text
from ..common.recaptures import without


@dataclass(frozen=True)
class Catches:
    """Tonnes by period, region and fleet. Periods are `step` months long, and the first is number `first`."""

    tonnes: Floats
    step: int
    first: int
    regions: list[str]
    fleets: list[str]

    def cells(self, frame: pd.DataFrame) -> tuple[Integers, Integers, Integers]:
        """Each row's period, region and fleet; -1 where it has none that the catch has."""
        month, span = month_number(frame["date"]), frame["date_months"].to_numpy()
        dated = frame["date"].notna().to_numpy() & (span <= self.step)
        period = np.where(dated, month, 0) // self.step - self.first
        period = np.where(dated & (period >= 0) & (period < len(self.tonnes)), period, -1)
        return period, places(frame, "region", self.regions), places(frame, "fleet", self.fleets)

    def matched(self, frame: pd.DataFrame, rows: Mask, notes: list[str]) -> Mask:
        """Those of `rows` of the recaptures that come from a known catch."""
        cell = self.cells(frame)
        unknown = (np.min(cell, axis=0) < 0) | (self.tonnes[cell] == 0)
        return without(frame, rows, unknown, "with no catch in their period, region and fleet", notes)


def catch_table(data: Observations) -> str:
    """The whole catch if it is given, or else what was logged."""
    return "landings" if "catch_t" in data.landings and len(data.landings) else "catch_effort"


def split_by(data: Observations, column: str) -> bool:
    """Whether catch and recaptures both have the column, and the catch several values of it."""
    catch = data[catch_table(data)]
    return column in catch and column in data.recaptures and catch[column].nunique() > 1


def catches(data: Observations, notes: list[str]) -> Catches:
    name = catch_table(data)
    by = [column for column in ("region", "fleet") if split_by(data, column)]
    frame = complete_rows(data, name, ["date", "catch_t", *by], notes)
    if not frame["catch_t"].to_numpy().any():
        raise NoData("there is no catch")
    if name != "landings":
        notes.append(
            "Without landings the logged catch is used, as if the same share were logged everywhere."
        )
    month, span = month_number(frame["date"]), np.maximum(frame["date_months"].to_numpy(), 1)
    step = int(span.max())
    period = month // step
    for row in frame.index[period != (month + span - 1) // step]:
        raise InputError(
            f"{data.place(name, row)}: date runs over the end of a calendar period of {step} months"
        )
    regions, fleets = (np.unique(text(frame, c)).tolist() if c in by else [""] for c in ("region", "fleet"))
    tonnes = np.zeros((np.ptp(period) + 1, len(regions), len(fleets)))
    table = Catches(tonnes, step, int(period.min()), regions, fleets)
    np.add.at(tonnes, table.cells(frame), frame["catch_t"].to_numpy())
    return table


def places(frame: pd.DataFrame, column: str, names: list[str]) -> Integers:
    """As `positions`, but a lone name takes every row, since the catch is then not split."""
    return np.full(len(frame), 0) if len(names) == 1 else positions(frame, column, names)
