"""Settings of the releases: a regular schedule, or a plan that lists each release."""

from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from simtest.contracts.dates import period_label
from simtest.contracts.settings import Settings, refusal, setting
from simtest.units import Probability

from ..arrays import Floats, shares
from ..setting_types import Amount, ByAge, ByLength, DayOrMonth, Lengths, Name, Sigma, Weights, month_of
from .draws import Draws, keys_of


class Release(Settings):
    """One row of a plan. What it leaves out is as in the schedule."""

    date: DayOrMonth = setting(..., "Day of release; a month stands for its first day")
    count: int = setting(..., "Fish released", ge=0)
    region: Name | None = setting(None, "Region of release")
    lengths: Lengths | None = setting(None, "Smallest and largest length, or one length")
    sizes: ByLength = setting({}, "Relative numbers by the fish's own length in cm, in place of lengths")
    ages: ByAge = setting({}, "Relative numbers by age, in place of lengths")
    tag_type: Name | None = setting(None, "Type of tag")
    second_tag_type: str | None = setting(None, "Type of the second tag, where it differs from the first")
    tags: Literal[1, 2] | None = setting(None, "Tags on every fish, in place of double_share")
    double_share: Probability | None = setting(None, "Share of the fish given two tags")
    group: Name | None = setting(
        None, "Name of the release group; by default from month, region and tag type"
    )
    programme: Name | None = setting(None, "Tagging programme")
    reporting: dict[Name, Probability] = setting({}, "Reporting of these tags by fleet, where it differs")

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in ("lengths", "sizes", "ages") if getattr(self, key)]
        if len(given) > 1:
            raise refusal(given[1], f"cannot be given with {given[0]}")
        for key in ("sizes", "ages"):
            if key in given and self.count and not any(getattr(self, key).values()):
                raise refusal(key, "at least one number must be above zero")
        return self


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
    sizes: dict[float, float] = field(default_factory=dict)
    ages: dict[float, float] = field(default_factory=dict)
    programme: str | None = None
    reporting: dict[str, float] = field(default_factory=dict)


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
    sizes: ByLength = setting({}, "Relative numbers by the fish's own length in cm, in place of lengths")
    plan: tuple[Release, ...] = setting((), "A list of releases, in place of number, first and events")
    scale: Amount = setting(1.0, "Multiplier on the number of fish, in the schedule or the plan", le=1e9)
    catch_cv: Sigma = setting(
        0.0,
        "CV of the fish that a month's cruise in a region finds, about the plan's number; it tags no more than that",
    )
    failure: Probability | dict[str, Probability] = setting(
        0.0, "Chance that such a cruise tags nothing, as one number or a table by region"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("regions", "tag_types", "sizes"):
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
                sizes=_filled(row.sizes if row.lengths or row.sizes or row.ages else self.sizes),
                ages=_filled(row.ages),
                programme=row.programme,
                reporting=row.reporting,
            )
            for (row, region, tag_type, _), count in zip(cells, np.diff(running, prepend=0), strict=True)
        ]

    def achieved(self, batches: list[Batch], draws: Draws) -> Floats | None:
        """The share of each batch that is tagged, if cruises are uncertain. All plans share a cruise's luck."""
        if not (self.catch_cv or self.failure):
            return None
        keys, failure = keys_of(f"{batch.date[:7]}/{batch.region}" for batch in batches), self.failure
        chance = [failure.get(batch.region, 0) for batch in batches] if isinstance(failure, dict) else failure
        found = np.exp(np.log1p(self.catch_cv**2) ** 0.5 * draws.normal("cruise's catch", keys))
        return np.minimum(found, 1) * (draws.uniform("cruise's failure", keys) > chance)

    def _double_share(self, row: Release) -> float:
        if row.tags:
            return row.tags - 1.0
        return self.double_share if row.double_share is None else row.double_share


def _filled(table: dict[float, float]) -> dict[float, float]:
    return table if any(table.values()) else {}


def _split(chosen: str | None, weights: dict[str, float]) -> list[tuple[str, float]]:
    if chosen is not None:
        return [(chosen, 1.0)]
    return [(name, share) for name, share in zip(weights, shares(weights.values()), strict=True) if share]
