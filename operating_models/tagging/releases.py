"""Settings of the releases: a regular schedule, or a plan that lists each release."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from simtest.contracts.dates import period_label
from simtest.contracts.settings import Settings, refusal, setting
from simtest.units import Probability

from ..arrays import shares
from ..setting_types import Amount, DayOrMonth, Lengths, Weights, month_of


class Release(Settings):
    """One row of a plan. What it leaves out is as in the schedule."""

    date: DayOrMonth = setting(..., "Day of release; a month stands for its first day")
    count: int = setting(..., "Fish released", ge=0)
    region: str | None = setting(None, "Region of release")
    lengths: Lengths | None = setting(None, "Smallest and largest length, or one length")
    tag_type: str | None = setting(None, "Type of tag")
    second_tag_type: str | None = setting(None, "Type of the second tag, where it differs from the first")
    tags: Literal[1, 2] | None = setting(None, "Tags on every fish, in place of double_share")
    double_share: Probability | None = setting(None, "Share of the fish given two tags")
    group: str | None = setting(None, "Name of the release group; by default from month, region and tag type")


@dataclass(frozen=True)
class Batch:
    """Fish released on one day, in one region, with one type of tag."""

    date: str
    count: int
    region: str
    lengths: tuple[float, float]
    tag_type: str
    second_tag_type: str
    double_share: float
    group: str | None


class Releases(Settings):
    number: int = setting(3000, "Fish released in all", ge=0)
    first: DayOrMonth = setting("2000-01", "Month of the first release, or a day up to the 28th")
    events: int = setting(12, "Number of releases, of equal size", ge=1, le=2400)
    months_between: int = setting(3, "Months from one release to the next", ge=1, le=1200)
    regions: Weights = setting({}, "Regions of release, or their weights; by default all, by their size")
    tag_types: Weights = setting({}, "Types of tag, or their weights; by default the first type")
    second_tag_type: str | None = setting(None, "Type of the second tag, where it differs from the first")
    double_share: Probability = setting(0.0, "Share of the fish given two tags")
    lengths: Lengths = setting(..., "Smallest and largest length at release, before individual variation")
    spread: Literal["even", "lognormal_age", "size_limit"] = setting(
        "even",
        "Lengths even over that range; lognormal ages of which it holds the central 95%; or ages twice as "
        "spread, of which only the fish whose own length is in that range are tagged",
    )
    plan: tuple[Release, ...] = setting((), "A list of releases, in place of number, first and events")
    scale: Amount = setting(1.0, "Multiplier on the number of fish, in the schedule or the plan", le=1e9)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("regions", "tag_types"):
            if getattr(self, key) and not any(getattr(self, key).values()):
                raise refusal(key, "at least one weight must be above zero")
        if self.first[8:] > "28":
            raise refusal("first", "not every month has this day; use a day up to the 28th, or a plan")
        return self

    @property
    def total(self) -> int:
        """Fish released in all."""
        return round(self.scale * (sum(row.count for row in self.plan) if self.plan else self.number))

    @property
    def months(self) -> list[int]:
        """The month number of each event, or of each row of the plan."""
        if self.plan:
            return [month_of(row.date) for row in self.plan]
        return [month_of(self.first) + event * self.months_between for event in range(self.events)]

    def batches(self, areas: dict[str, float], default_type: str) -> list[Batch]:
        """Every release, with whole numbers of fish that add up to the total."""
        if self.plan:
            rows = [(row, float(row.count)) for row in self.plan]
        else:
            dates = (period_label(month) + self.first[7:] for month in self.months)
            rows = [
                (Release.model_construct(date=date, count=0), self.number / self.events) for date in dates
            ]
        cells = [
            (row, region, tag_type, count * in_region * of_type)
            for row, count in rows
            for region, in_region in _split(row.region, self.regions or areas)
            for tag_type, of_type in _split(row.tag_type, self.tag_types or {default_type: 1.0})
        ]
        running = np.floor(self.scale * np.cumsum([cell[-1] for cell in cells]) + 0.5)
        return [
            Batch(
                date=row.date,
                count=int(count),
                region=region,
                lengths=row.lengths or self.lengths,
                tag_type=tag_type,
                second_tag_type=row.second_tag_type or self.second_tag_type or tag_type,
                double_share=self._double_share(row),
                group=row.group,
            )
            for (row, region, tag_type, _), count in zip(cells, np.diff(running, prepend=0), strict=True)
        ]

    def _double_share(self, row: Release) -> float:
        if row.tags:
            return row.tags - 1.0
        return self.double_share if row.double_share is None else row.double_share


def _split(chosen: str | None, weights: dict[str, float]) -> list[tuple[str, float]]:
    if chosen is not None:
        return [(chosen, 1.0)]
    return [(name, share) for name, share in zip(weights, shares(weights.values()), strict=True) if share]
