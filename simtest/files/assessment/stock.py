"""The stock that an assessment estimated, in one form for both programs."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.observations import Observations
from simtest.files.assessment.stream import Floats

# An error in the numbers at age, as a share of the stock, that the reports' rounding cannot explain.
EXACT = 0.005


@dataclass(frozen=True)
class AssessedTags:
    """The fitted values of the tags. Groups are in the order of the releases, and `shedding` is per year."""

    reporting: Floats  # [group, fleet]
    retention: Floats  # [group]
    shedding: Floats  # [group]
    predicted: Floats  # returns by period at liberty, and NaN where the report has none
    # MULTIFAN-CL only: it removes the returns of the mixing period, raised by reporting unless this is true.
    as_reported: NDArray[np.bool_] | None = None  # [group]


@dataclass
class AssessedStock:
    """Time runs in periods of `step` months from month number `first`, and an age class lasts one period.

    Rates are per year, lengths in cm, weights in kg, and biomass and catch in tonnes. The last class holds all
    older fish. Fish move once a period: before the fishing if `moves_first`, and else after it.
    """

    path: Path
    first: int
    step: int
    regions: list[str]
    fleets: list[str]
    region_of: NDArray[np.intp]  # [fleet]
    numbers: Floats  # [period, region, class], as the period begins, with its recruits
    F: Floats  # [period, fleet, class], and NaN where the report does not show it
    M: Floats  # [class], as are the next four
    length: Floats
    length_sd: Floats
    weight: Floats
    maturity: Floats
    catch_weight: Floats  # [fleet, class]
    movement: Floats  # [season, class, from, to]
    moves_first: bool
    biomass: Floats  # [period, region], as the report has it
    catch: Floats  # [period, fleet]
    tags: AssessedTags
    steepness: float | None = None
    female_share: float | None = None  # None if the adults of both sexes count as spawners
    # Stock Synthesis only: [period, class], the ages in years by which its tags are released.
    stated_ages: Floats | None = None
    # What the assessment has and this form has not.
    lacking: list[str] = field(default_factory=list)

    @property
    def seasons(self) -> NDArray[np.intp]:
        """Of each period, counted from January."""
        return (self.first // self.step + np.arange(len(self.numbers))) % len(self.movement)

    @property
    def Z(self) -> Floats:
        """[period, region, class], over one period."""
        in_region = np.eye(len(self.regions))[self.region_of]
        return (np.einsum("tfa,fr->tra", np.nan_to_num(self.F), in_region) + self.M) * self.step / 12

    def halved(self) -> "AssessedStock":
        """In periods half as long, with the same numbers at the start of every other one."""
        periods, regions, classes = self.numbers.shape
        half = self.movement.repeat(2, axis=0).repeat(2, axis=1)[:, :-1]
        half[int(self.moves_first) :: 2] = np.eye(regions)
        before = as_fished(self.numbers, self.movement[self.seasons], self.moves_first)
        numbers = np.zeros((2 * periods, regions, 2 * classes))
        numbers[::2, :, ::2], numbers[1::2, :, 1::2] = self.numbers, before * np.exp(-self.Z / 2)
        numbers[..., -2] += numbers[..., -1]
        by_class = ("M", "length_sd", "weight", "maturity", "catch_weight", "F", "stated_ages")
        doubled: dict[str, Any] = {
            name: values.repeat(2, axis=-1)[..., :-1]
            for name in by_class
            if (values := getattr(self, name)) is not None
        }
        doubled |= {name: doubled[name].repeat(2, axis=0) for name in by_class[-2:] if name in doubled}
        return replace(
            self,
            step=self.step // 2,
            numbers=numbers[..., :-1],
            movement=half,
            length=np.interp(np.arange(2 * classes - 1) / 2, np.arange(classes), self.length),
            biomass=numbers[..., :-1] @ doubled["weight"] / 1000,
            catch=self.catch.repeat(2, axis=0) / 2,
            tags=replace(self.tags, predicted=np.empty(0)),
            **doubled,
        )

    def misfit(self) -> float:
        """How far each period's numbers are from those that the period before leads to, as a share of biomass."""
        left = survivors(self.numbers, self.Z, self.movement[self.seasons], self.moves_first)
        return share_misplaced(left, self.numbers, self.weight)


def moved(numbers: Floats, movement: Floats) -> Floats:
    """Numbers [period, region, class] after each period's movement [period, class, from, to]."""
    return np.einsum("tra,tars->tsa", numbers, movement)


def as_fished(numbers: Floats, movement: Floats, moves_first: bool) -> Floats:
    """The numbers when each period's fishing begins. MULTIFAN-CL's fish do not move in its first period."""
    return np.concatenate([numbers[:1], moved(numbers, movement)[1:]]) if moves_first else numbers


def survivors(numbers: Floats, Z: Floats, movement: Floats, moves_first: bool) -> Floats:
    left = as_fished(numbers, movement, moves_first) * np.exp(-Z)
    return left if moves_first else moved(left, movement)


def share_misplaced(left: Floats, numbers: Floats, weight: Floats) -> float:
    older = left[:-1, :, :-1].copy()
    older[..., -1] += left[:-1, :, -1]
    actual = numbers[1:, :, 1:]
    return float((np.abs(older - actual) @ weight[1:]).sum() / max((actual @ weight[1:]).sum(), 1e-300))


def stated_tags(data: Observations, fleets: list[str], predicted: Floats) -> AssessedTags:
    """As the data's tables state them. A fleet without a rate reports nothing."""
    groups = pd.Index(data.releases["group"].astype("str").unique())

    def of_groups(rows: pd.DataFrame, column: str, absent: float) -> Floats:
        for_all = next(iter(rows[column][rows["group"].isna()]), absent)
        own = rows.dropna(subset="group").astype({"group": "str"}).set_index("group")[column]
        return own.reindex(groups).fillna(for_all).to_numpy(dtype=float)

    rates = data.reporting_rates.reindex(columns=["fleet", "group", "reporting"])
    stated = data.stated.reindex(columns=["name", "group", "value"])
    return AssessedTags(
        np.column_stack([of_groups(rates[rates["fleet"] == fleet], "reporting", 0.0) for fleet in fleets]),
        of_groups(stated[stated["name"] == "retention"], "value", 1.0),
        of_groups(stated[stated["name"] == "shedding_rate"], "value", 0.0),
        predicted,
    )
