"""A cohort's life in intervals, and Ricker's yield from it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import exprel

from simtest import InputError, NoData, Observations
from simtest.toolkit import Floats, Mask

COLUMNS = ["age_start", "age_end", "weight_start_kg", "weight_end_kg", "F", "M"]
LENGTHS = ["length_start_cm", "length_end_cm"]


@dataclass(frozen=True)
class Schedule:
    """Intervals along the last axis. F and M are per year; if they have rows, the rows' yields are averaged."""

    years: Floats
    weight: Floats  # at the start and at the end
    length: Floats | None  # likewise
    F: Floats
    M: Floats

    def returning(self, fraction: float, closed: Mask) -> "Schedule":
        """The schedule in which `fraction` of the fish outlast each closure between two seasons."""
        closed = np.broadcast_to(closed, np.atleast_2d(self.F).shape)
        M = np.array(np.broadcast_to(self.M, closed.shape))
        gaps, starts = 0, np.cumsum(self.years) - self.years
        for rates, shut in zip(M, closed, strict=True):
            opened, last = np.cumsum(~shut), -np.inf
            for season in np.unique(opened[shut & (opened > 0) & (opened < opened[-1])]):
                gap = shut & (opened == season)
                if starts[gap][0] - last < 0.5 + 1e-3:
                    raise InputError(
                        "return_fraction: F is 0 twice in a year, and it would act on both closures; "
                        "give the one within the season a small F"
                    )
                last = starts[gap][0]
                rates[gap] = -np.log(fraction) / self.years[gap].sum()
                gaps += 1
        if not gaps:
            raise InputError("return_fraction: there is no closure between two seasons for it to act on")
        return replace(self, M=M)

    def yields(self, multipliers: ArrayLike, entry: float | None = None) -> Floats:
        """Yield per recruit at each multiple of F, with fish below the length `entry` spared."""
        spared = np.zeros(len(self.years))  # share of each interval
        if entry is not None and self.length is not None:
            start, end = self.length
            spared = np.clip((entry - start) / np.maximum(end - start, 1e-12), 0, 1)
        F = np.reshape(multipliers, (-1, 1, 1)) * self.F * self.years * (1 - spared)
        M = self.M * self.years
        G = np.log(self.weight[1] / self.weight[0])
        alive = np.exp(F + M - np.cumsum(F + M, axis=-1))
        biomass = alive * self.weight[0] * np.exp((G - M) * spared)
        return np.sum(F * biomass * exprel((G - M) * (1 - spared) - F), axis=-1).mean(axis=-1)


def read_schedules(data: Observations) -> dict[str, Schedule]:
    """The schedules of the yield_schedule table, by name."""
    frame = data.require("yield_schedule", *COLUMNS)
    if frame.empty:
        raise NoData("yield_schedule has no rows")
    # A life with an interval left out would be another life, so gaps are refused.
    for column in frame.filter([*COLUMNS, "schedule"]):
        for row in frame.index[frame[column].isna()]:
            raise InputError(f"{data.place('yield_schedule', row)}: {column} is blank")
    frame = frame.sort_values("age_start")
    if "schedule" not in frame or frame["schedule"].nunique() == 1:
        return {"": _schedule(data, frame)}
    return {str(name): _schedule(data, rows) for name, rows in frame.groupby("schedule", observed=True)}


def _schedule(data: Observations, rows: pd.DataFrame) -> Schedule:
    start, end, weight_start, weight_end, F, M = rows[COLUMNS].to_numpy().T
    for row in rows.index[end <= start]:
        raise InputError(f"{data.place('yield_schedule', row)}: age_end must be after age_start")
    for row in rows.index[1:][np.abs(start[1:] - end[:-1]) > 1e-3]:
        raise InputError(
            f"{data.place('yield_schedule', row)}: age_start is not the age_end of the interval before"
        )
    length = rows.reindex(columns=LENGTHS).to_numpy().T
    return Schedule(
        end - start, np.array([weight_start, weight_end]), None if np.isnan(length).any() else length, F, M
    )
