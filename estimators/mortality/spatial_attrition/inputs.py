"""The settings of `spatial-attrition`, and its data and parameters by region."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simtest import InputError, NoData, NotIdentifiable, Observations, setting
from simtest.engine import Parameter, padded, padded_size
from simtest.toolkit import (
    Floats,
    Integers,
    Mask,
    Name,
    Notes,
    Rows,
    TagSettings,
    TagTable,
    label,
    movement_steps,
    summed,
)
from simtest.units import Duration, Rate

COLUMNS = {"catch": "catch_t", "effort": "effort"}
LEAST_ODDS = 1e-9  # of moving, so that a stray recapture is never impossible
MOST_REGIONS = 60


class SpatialAttritionSettings(TagSettings):
    M: Rate | None = setting(None, "Fix natural mortality")
    follows: Literal["catch", "effort"] | None = setting(
        None, "What F follows in catch_effort; if unset, catch where it is given"
    )
    region_weights: dict[Name, Annotated[float, Field(gt=0)]] = setting(
        {}, "Relative numbers of fish in the regions, for the whole stock's F"
    )
    timing: Literal["continuous", "month_start", "month_end"] = setting(
        "continuous",
        "When fish move: at any time, or only at the start or the end of each period",
        assumed=True,
    )
    follow_up: Duration | None = setting(
        "24 months", "Time modelled, from and including the month of release", gt=0
    )


@dataclass(frozen=True)
class Regional:
    """A batch is a release group, or its part in one region where each recapture's origin is known."""

    regions: list[str]
    group: Integers  # of each batch
    released: Floats  # by batch and region
    recaptured: Floats  # by period at liberty, batch and region
    located: float  # share of the recaptures whose region is known


def by_region(data: Observations, table: TagTable, notes: Notes) -> Regional:
    """The regions are those of the releases, the recaptures and catch_effort."""
    releases, recaptures, fishery = (
        Rows(data, name, notes) for name in ("releases", "recaptures", "catch_effort")
    )
    regions = sorted(
        {name for rows in (releases, recaptures, fishery) for name in rows.categories("region")[0]} - {""}
    )
    if len(regions) > MOST_REGIONS:
        raise InputError(
            f"{data.place('releases')}: there are {len(regions)} regions, and the limit is {MOST_REGIONS}; merge some"
        )
    count, home = releases["count"], releases.positions("region", regions)
    releases.refuse((home < 0) & (count > 0), "region is blank")
    freed = (table.release_group >= 0) & (count > 0)
    released = summed(
        count[freed], (table.release_group[freed], home[freed]), (len(table.groups), len(regions))
    )

    weight, region, kept = (
        table.recapture_count,
        recaptures.positions("region", regions),
        table.recapture_group >= 0,
    )
    located = float(weight[kept & (region >= 0)].sum() / weight[kept].sum())
    if not located:
        raise NoData("no recapture has a region")
    if (region[kept] < 0).any():
        notes.append(f"{1 - located:.1%} of the recaptures have no region, and count as not reported.")
    kept &= region >= 0
    batch, origin = table.recapture_group[kept], recaptures.positions("release_region", regions)[kept]
    group = np.arange(len(released))
    if ((origin >= 0) & (released[batch, origin] > 0)).all():
        group, start = np.nonzero(released)
        batch = (np.cumsum(released > 0) - 1).reshape(released.shape)[batch, origin]
        released = released[group] * np.eye(len(regions))[start]
    cell, shape = (table.recapture_lag[kept], batch, region[kept]), (table.years.shape[1], *released.shape)
    return Regional(regions, group, released, summed(weight[kept], cell, shape), located)


def read_fishery(
    data: Observations, table: TagTable, regions: list[str], s: SpatialAttritionSettings, notes: Notes
) -> tuple[Floats, dict[str, Floats]]:
    """What F follows, over its mean in each region, and what the whole stock's F is worked out from."""
    frame = data.catch_effort
    with_catch = "catch_t" in frame and not np.isnan(frame["catch_t"].to_numpy()).all()
    follows = s.follows or ("catch" if with_catch else "effort")
    fishery = table.fishing(COLUMNS[follows], regions=regions)
    known = ~np.isnan(fishery[:, 0])
    for period in table.period[(table.years > 0) & ~known[table.period]]:
        place = data.place("catch_effort")
        raise InputError(
            f"{place}: no {follows} is given for {table.labels[period]}; write 0 if nobody fished"
        )
    if not known.all():
        notes.append(f"F and its mean leave out {np.sum(~known)} periods for which no {follows} is given.")
    abundance = mean = fishery[known].mean(axis=0)
    if s.region_weights:
        if set(s.region_weights) != set(regions):
            raise InputError(f"spatial-attrition: region_weights: give one for each of {', '.join(regions)}")
        abundance = np.array([s.region_weights[name] for name in regions])
    elif follows == "effort" and with_catch:
        abundance = np.nanmean(table.fishing("catch_t", regions=regions), axis=0)
    elif follows == "effort" and len(regions) > 1:
        notes.append(
            "With no catch or region_weights, the whole stock's F weights regions by 1 / catchability."
        )
    fishery = fishery / np.where(mean > 0, mean, 1)
    size = padded_size(table.periods, steps=4)
    return fishery, {
        "fishery": padded(np.nan_to_num(fishery), size, 0),
        "in_mean": padded(known / known.sum(), size, 0),
        "abundance": abundance,
        "per_F": np.array(0.0 if s.region_weights else 1.0),
    }


def tag_arrays(
    table: TagTable, tags: Regional, fishery: Floats, linked: Mask, s: SpatialAttritionSettings, notes: Notes
) -> dict[str, np.ndarray]:
    """What the model knows of each period at liberty and batch. "unmixed" ends with the last of mixing."""
    years, mixed, period = table.years[tags.group].T, table.mixed[tags.group].T, table.period[tags.group].T
    fishing = np.nan_to_num(fishery[period]) * (years * mixed)[..., None]
    fitted = fishing > 0
    unmixed = tags.recaptured * ~mixed[..., None]
    if s.timing == "month_end":
        # No tag is yet in another region, so one that came from there is taken off where it was released.
        fitted[0] &= tags.released > 0
        unmixed[0] = (
            unmixed[0].sum(axis=1, keepdims=True) * tags.released / tags.released.sum(axis=1, keepdims=True)
        )
    if s.timing == "month_start":
        # In one move a tag reaches only the regions next to its own.
        reach, onward = tags.released > 0, linked | np.eye(len(linked), dtype=bool)
        for lag in range(len(fitted)):
            reach = reach @ onward
            fitted[lag] &= reach
    steps = 1 if s.timing != "continuous" else 3 if table.step == 1 else 6
    shares = movement_steps(years / table.lengths[period], s.timing, steps)
    if impossible := tags.recaptured[mixed[..., None] & ~fitted].sum():
        notes.append(
            f"Did not fit {impossible:g} recaptures from where nothing was fished or no tag could yet be. "
            "That lowers F."
        )
    size = padded_size(len(tags.group), steps=4)

    def batches(values: Floats | Mask, axis: int = 1) -> Floats:
        return np.moveaxis(padded(np.moveaxis(1.0 * values, axis, 0), size, 0), 0, axis)

    cells = {"years": batches(years), "tag_loss": batches(-np.diff(table.log_kept)[tags.group].T)}
    cells |= {"fishing": batches(fishing)}
    cells |= {name: batches(values, 2) for name, values in shares.items()}
    early = int(np.flatnonzero(((years > 0) & ~mixed).any(axis=1)).max(initial=0)) + 1
    reportable = np.exp(table.log_kept[tags.group, :1]) * table.reporting * tags.located
    origin, destination = np.nonzero(linked)
    return cells | {
        "unmixed": batches(unmixed[:early]),
        "released": batches(tags.released * reportable, 0),
        "recaptured": batches(tags.recaptured * fitted),
        "fitted": batches(fitted),
        "origin": origin,
        "destination": destination,
        # Their lengths are what counts, since compiled code knows only shapes.
        "steps": np.zeros(steps),
        "moves_per_step": np.zeros(8 if s.timing == "continuous" else 1),
    }


def starting_parameters(
    table: TagTable, tags: Regional, arrays: dict[str, np.ndarray], settings: SpatialAttritionSettings
) -> dict[str, Parameter]:
    regions, recaptured = tags.regions, arrays["recaptured"]
    if not recaptured.any():
        raise NoData("there are no recaptures after the mixing period")
    if empty := [
        name for name, caught in zip(regions, recaptured.sum(axis=(0, 1)), strict=True) if not caught
    ]:
        raise NotIdentifiable(
            f"the data cannot separate F and movement in {', '.join(empty)}, where no mixed tag was recaptured. "
            "Join such a region to another"
        )
    time = table.lengths[0] * (np.arange(len(recaptured)) + 0.5)
    Z = 1 / np.average(time, weights=recaptured.sum(axis=(1, 2)))
    fishing = arrays["fishing"]
    F = recaptured.sum() / (np.exp(-Z * time) @ (fishing.mean(axis=2) @ arrays["released"].sum(axis=1)))
    M = max(Z - F - settings.shedding_rate, 0.1) if settings.M is None else settings.M
    origin, destination = arrays["origin"], arrays["destination"]
    pairs = [label(regions[a], regions[b]) for a, b in zip(origin, destination, strict=True)]
    return {
        "F_level": Parameter(np.full(len(regions), F), 1e-6, 100, "log", labels=regions),
        "M": Parameter(M, 0, 100, fixed=settings.M is not None),
        "movement": Parameter(
            0.06 / np.maximum(np.bincount(origin), 2)[origin], LEAST_ODDS, 1e3, labels=pairs
        ),
    }
