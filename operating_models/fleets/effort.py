"""A fleet's effort and catchability before any noise."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..setting_types import month_of
from ..timeline import MONTHS_IN, carried_on
from .settings import AllFleets, Fleet, RegionalEffort


@dataclass(frozen=True)
class Pattern:
    effort: Floats  # [month, region]: the median
    effort_sigma: Floats  # [month, region]: zero where a series states the effort
    catchability: Floats  # [month, region]: F per year from a unit of effort of power 1
    class_shares: Floats  # [month, class]
    power: Floats  # [class]
    interval: Ints  # [month]: the deviation of F that holds in it

    @property
    def F(self) -> Floats:
        """[month, region], with no noise."""
        return self.effort * self.catchability * (self.class_shares @ self.power)[:, None]


def pattern(
    fleet: Fleet, regions: list[str], areas: Floats, months: Ints, all_fleets: AllFleets, by_region: Floats
) -> Pattern:
    """The pattern over `months`, month numbers from the study's start. `by_region` multiplies the effort."""
    fished = np.array([fleet.region in (None, region) for region in regions])
    # A fleet of one region has all its effort there, and its catchability is that region's.
    planned = _from_effort(fleet, regions, np.ones(len(areas)) if fleet.region else areas, fished, months)
    effort = planned.effort
    if fleet.F:
        F = carried_on(fleet.F, months, all_fleets.recent, all_fleets.future)[:, None] * fished
        per_effort = planned.catchability * (planned.class_shares @ planned.power)[:, None]
        effort = np.divide(F, per_effort, out=np.zeros_like(F), where=F > 0)
        planned = replace(planned, effort_sigma=np.zeros_like(F))
    return replace(planned, effort=effort * (fleet.scale * all_fleets.scale * by_region))


def _from_effort(fleet: Fleet, regions: list[str], areas: Floats, fished: Bools, months: Ints) -> Pattern:
    years = np.arange(len(months)) / 12
    effort, stated = _effort(fleet, regions, areas * fished, months)
    # The same effort takes more of the fish in a small region.
    catchability = 12 * fleet.catchability * np.exp(fleet.catchability_trend * years)[:, None] / areas
    for t, multiplier in _within(fleet.catchability_series, months):
        catchability[t] *= multiplier
    classes = [(v.share, v.trend, v.power) for v in fleet.vessel_classes.values()] or [(1.0, 0.0, 1.0)]
    share, trend, power = np.array(classes).T
    class_shares = share * np.exp(trend * years[:, None])
    class_shares /= class_shares.sum(axis=1, keepdims=True)
    interval = months // MONTHS_IN[fleet.interval]
    return Pattern(
        effort,
        np.where(stated, 0.0, fleet.effort.sigma),
        catchability,
        class_shares,
        power,
        interval - interval[0],
    )


def _effort(fleet: Fleet, regions: list[str], areas: Floats, months: Ints) -> tuple[Floats, Bools]:
    whole = fleet.effort
    local = [whole.regions.get(region) or RegionalEffort.model_validate({}) for region in regions]
    amplitude = np.array([whole.seasonality if r.seasonality is None else r.seasonality for r in local])
    peak = np.array([r.peak_month or whole.peak_month for r in local])
    weight = areas * [r.intensity for r in local]
    spread = weight * (1 + amplitude * np.cos(2 * np.pi * (months[:, None] % 12 + 1 - peak) / 12))

    elapsed = np.arange(len(months))
    by_year = np.take(whole.by_year, elapsed // 12, mode="clip")
    effort = whole.level * (by_year * np.exp(whole.trend * elapsed / 12))[:, None] * spread

    stated = np.zeros(effort.shape, dtype=bool)
    for t, value in _within(whole.series, months):
        split = next(split for split in (spread[t], weight, areas) if split.any())
        effort[t], stated[t] = value * split / split.sum(), True
    for region, own in enumerate(local):
        for t, value in _within(own.series, months):
            effort[t, region], stated[t, region] = value, True
    return effort, stated


def _within(series: dict[str, float], months: Ints) -> list[tuple[int, float]]:
    timed = ((month_of(month) - months[0], value) for month, value in series.items())
    return [(t, value) for t, value in timed if 0 <= t < len(months)]
