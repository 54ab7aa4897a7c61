"""Settings of a fleet."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import model_validator

from simtest.contracts.settings import Settings, refusal, setting
from simtest.units import Probability

from ..setting_types import Amount, ByPeriod, Month, MonthOfYear, Name, Period, Sigma, Trend
from .selectivity import Selectivity


class RegionalEffort(Settings):
    intensity: Amount = setting(1.0, "Multiplier on the effort that the region's size gives it")
    seasonality: Probability | None = setting(None, "In place of the fleet's seasonality")
    peak_month: MonthOfYear | None = setting(None, "In place of the fleet's peak_month")
    series: dict[Month, Amount] = setting({}, "The region's effort in given months, in place of all else")


class Effort(Settings):
    level: Amount = setting(1000.0, "Median effort in a month, over all regions, in the fleet's own unit")
    seasonality: Probability = setting(0.0, "Amplitude of a yearly cosine wave, relative to level")
    peak_month: MonthOfYear = setting(7, "Month in which the wave peaks")
    trend: Trend = setting(0.0, "Change in log effort a year")
    by_year: tuple[Amount, ...] = setting(
        (1.0,), "Multipliers for each 12 months from the study's start; the last one carries on", min_length=1
    )
    sigma: Sigma = setting(0.0, "Standard deviation of log effort about this pattern, by month and region")
    series: dict[Month, Amount] = setting(
        {}, "The fleet's effort in given months, in place of pattern and noise"
    )
    regions: dict[str, RegionalEffort] = setting({}, "How effort differs in each region")
    follows_fish: float = setting(
        0.0, "Power of the density of fish by which effort is shared among regions", ge=0, le=10
    )


class VesselClass(Settings):
    power: float = setting(1.0, "Multiplier on the fleet's catchability", gt=0)
    share: float = setting(1.0, "Relative share of the fleet's effort", gt=0)
    trend: Trend = setting(0.0, "Change in the log of that share a year")
    sigma: Sigma = setting(0.0, "Standard deviation of the log of that share, by month and region")
    idle: float = setting(0.0, "Chance that the class does not fish in a month and region", ge=0, lt=1)


class Logbooks(Settings):
    coverage: Probability = setting(
        1.0, "Share of catch and effort that is logged; at 0 there are only landings"
    )
    coverage_sigma: Sigma = setting(0.0, "Standard deviation of its logit, by month and region")
    catch_sigma: Sigma = setting(0.0, "Standard deviation of log logged catch, by month, region and class")


class AllFleets(Settings):
    scale: Amount = setting(1.0, "Multiplier on the effort, and so the F, of every fleet")
    recent: int = setting(3, "Last years of a fleet's table of F, whose means by month carry on", ge=1)
    future: Amount = setting(1.0, "Multiplier on the F that is so carried on")


class Fleet(Settings):
    region: Name | None = setting(None, "The one region that it fishes; by default all")
    F: ByPeriod = setting(
        {}, "F a year at a selectivity of one by period, from which its effort then follows"
    )
    scale: Amount = setting(1.0, "Multiplier on its effort, and so its F")
    catchability: Amount = setting(..., "Median of F × time per unit of effort, at full selectivity")
    sigma: Sigma = setting(0.0, "Standard deviation of log F given effort, by month and region")
    interval: Literal["month", "quarter", "year"] = setting("month", "How long one such deviation of F lasts")
    catchability_series: dict[Month, Amount] = setting({}, "Multipliers on catchability in given months")
    catchability_trend: Trend = setting(0.0, "Change in log catchability a year")
    catchability_drift: Sigma = setting(0.0, "Standard deviation of a year's random walk in log catchability")
    hyperstability: float = setting(
        0.0,
        "Catchability varies as biomass to the power of minus this; below 0 is hyperdepletion",
        ge=-1,
        lt=1,
    )
    effort: Effort = setting({}, "Effort")
    selectivity: Selectivity = setting({}, "Selectivity")
    selectivity_from: dict[Period, Selectivity] = setting({}, "Selectivity from given periods on")
    vessel_classes: dict[str, VesselClass] = setting({}, "Classes of vessel, by name")
    logbooks: Logbooks = setting({}, "What the logbooks hold")

    @model_validator(mode="before")
    @classmethod
    def _unit_of_effort(cls, values: object) -> object:
        """Where F is given, catchability only sets the unit of effort."""
        return {"catchability": 1e-4, **values} if isinstance(values, Mapping) and values.get("F") else values

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.vessel_classes and all(vessels.idle for vessels in self.vessel_classes.values()):
            raise refusal("vessel_classes", "one class must have idle = 0, to carry the fleet's effort")
        if self.F and self.responds:
            raise refusal("F", "is given, and so cannot respond to hyperstability or effort.follows_fish")
        if self.F and not self.catchability:
            raise refusal("catchability", "must be above zero, since effort follows from it and F")
        return self

    @property
    def responds(self) -> bool:
        """Whether its F depends on the state of the stock."""
        return bool(self.hyperstability or self.effort.follows_fish)

    def without_noise(self) -> Self:
        steady = {"sigma": 0.0, "idle": 0.0}
        changes = {
            "sigma": 0.0,
            "catchability_drift": 0.0,
            "effort": self.effort.model_copy(update={"sigma": 0.0}),
            "vessel_classes": {name: v.model_copy(update=steady) for name, v in self.vessel_classes.items()},
        }
        return self.model_copy(update=changes)
