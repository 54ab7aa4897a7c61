"""The points at which fish are released."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simtest.contracts.dates import period_label
from simtest.contracts.settings import refusal

from ..arrays import Floats, shares
from ..fleets.effort import pattern
from ..fleets.settings import AllFleets
from ..setting_types import month_of, require_known
from ..tagging.releases import Batch
from .seascape import Seascape
from .sections import PointRelease, PointReleases

# Irrational strides, which move the points from one release to the next, and place them in their cells.
_STRIDES = np.sqrt([5.0, 2.0, 3.0]) / [2, 1, 1]


@dataclass(frozen=True)
class PointBatch(Batch):
    lon: float = 0.0
    lat: float = 0.0


class Point(NamedTuple):
    lon: float
    lat: float
    region: str
    weight: float


def point_batches(
    releases: PointReleases, sea: Seascape, default_type: str, expected: bool
) -> list[PointBatch]:
    """Every release, split among its points, with whole numbers of fish that add up to the total.

    In noise-free data tags move from cell to cell, so they start at a centre. To save rows they have one length.
    """
    rows = releases.plan or [
        PointRelease.model_construct(
            date=period_label(month) + releases.first[7:],
            count=releases.number / releases.events,
        )
        for month in releases.months
    ]
    sites = {
        name: _point(sea, site.lon, site.lat, site.weight, f"releases.sites.{name}")
        for name, site in releases.sites.items()
    }
    points: list[Point] = []
    plan = []
    for number, row in enumerate(rows, 1):
        own = _points(releases, sea, sites, row, f"releases.plan[{number}]" if releases.plan else "releases")
        for point, share in zip(own, shares(point.weight for point in own), strict=True):
            # Each point passes for a region while the fish are shared out.
            plan.append(row.model_copy(update={"count": row.count * share, "region": str(len(points))}))
            points.append(_centred(sea, point) if expected else point)
    batches = releases.model_copy(update={"plan": plan}).batches({}, default_type)
    if expected:
        batches = [replace(batch, lengths=(sum(batch.lengths) / 2,) * 2) for batch in batches]
    placed = ((batch, points[int(batch.region)]) for batch in batches)
    return [PointBatch(**vars(replace(own, region=at.region)), lon=at.lon, lat=at.lat) for own, at in placed]


def _point(sea: Seascape, lon: float, lat: float, weight: float, key: str) -> Point:
    cell = sea.cells.at(*sea.cells.position(np.array([lon]), np.array([lat])))[0]
    if cell < 0:
        raise refusal(key, f"lon {lon:g}, lat {lat:g} is in a cell of land, or beyond the ocean's limits")
    return Point(lon, lat, sea.regions[sea.region[cell]], weight)


def _centred(sea: Seascape, point: Point) -> Point:
    x, y = sea.cells.position(np.array([point.lon]), np.array([point.lat]))
    lon, lat = sea.cells.lon_lat(np.floor(x) + 0.5, np.floor(y) + 0.5)
    return point._replace(lon=lon.item(), lat=lat.item())


def _points(
    releases: PointReleases, sea: Seascape, sites: dict[str, Point], row: PointRelease, key: str
) -> list[Point]:
    require_known(f"{key}.site", [row.site], sites, "site")
    require_known(f"{key}.region", [row.region], sea.regions, "region")
    require_known("releases.regions", releases.regions, sea.regions, "region")
    if row.site is not None or (row.lon is not None and row.lat is not None):
        lon, lat = sites[row.site][:2] if row.site is not None else (row.lon, row.lat)
        point = _point(sea, lon, lat, 1.0, key)  # type: ignore[arg-type]
        if row.region not in (None, point.region):
            raise refusal(f"{key}.region", f"the point of release lies in {point.region!r}")
        return [point]

    regions = {row.region: 1.0} if row.region else releases.regions or {"": 1.0}
    points = []
    for region in filter(regions.get, regions):
        if sites:
            own = [site for site in sites.values() if site.weight and region in ("", site.region)]
        else:
            own = _among_fish(releases, sea, month_of(row.date), region)
        if not own:
            raise refusal("releases.sites", "none has a weight" + f" and lies in {region!r}" * bool(region))
        weights = regions[region] * shares(point.weight for point in own)
        points += [point._replace(weight=weight) for point, weight in zip(own, weights, strict=True)]
    return points


def _among_fish(releases: PointReleases, sea: Seascape, month: int, region: str) -> list[Point]:
    """An even sample of the yearlings, or of the most heavily fished of them. It is the same in every replicate."""
    cells, calendar = sea.cells, sea.habitat.calendar
    since = int(np.clip(month - calendar.first, 0, calendar.months - 1))
    fish = sea.yearlings(since)
    order = np.argsort(-_usual_F(sea, since, fish), kind="stable")
    if region:
        fish = np.maximum(fish, 1e-300) * sea.members[sea.regions.index(region)]
    chosen = np.zeros(len(fish))
    chosen[order] = np.diff(np.minimum(np.cumsum(fish[order] / fish.sum()), releases.heaviest), prepend=0)

    number, count = np.arange(releases.points), releases.points
    quantile = (number + month * _STRIDES[0] % 1) / count
    cell = np.searchsorted(np.cumsum(chosen), quantile * chosen.sum(), side="right")
    within = 0.9 * (_STRIDES[1:, None] * (month * count + number) % 1 - 0.5)
    lon, lat = cells.lon_lat(cells.centres[0][cell] + within[0], cells.centres[1][cell] + within[1])
    return [
        Point(x, y, sea.regions[sea.region[own]], 1.0)
        for x, y, own in zip(lon.tolist(), lat.tolist(), cell, strict=True)
    ]


def _usual_F(sea: Seascape, month: int, fish: Floats) -> Floats:
    """[cell]: the F of all fleets in a month of the study, without patches."""
    months = sea.habitat.calendar.numbers[: month + 1]
    # A multiplier on all fleets would not change which cells are fished most.
    unscaled = AllFleets.model_validate({}), np.ones(len(sea.areas))
    planned = np.column_stack(
        [pattern(f, sea.regions, sea.areas, months, *unscaled).F[-1] for f in sea.fleets]
    )
    return sea.effort(planned * sea.areas[:, None], fish[:, None], cut=False).sum(axis=1) / sea.cells.area
