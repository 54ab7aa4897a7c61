"""The settings of `spatial-attrition`, and the arrays and parameters that it hands to the engine."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from simtest.contracts.errors import InputError, NoData, NotIdentifiable
from simtest.contracts.observations import Observations
from simtest.contracts.quantities import label
from simtest.contracts.settings import setting
from simtest.engine import Parameter, padded, padded_size
from simtest.units import Duration, Probability, Rate

from ...common.arrays import Arrays, Floats
from ...common.settings import MIXING_PERIOD
from ..recapture_table import RecaptureTable, note_pooled_effort
from ..regional_table import RegionalTable, by_region
from ..tag_loss import TagLossSettings

COLUMNS = {"catch": "catch_t", "effort": "effort"}
LEAST_ODDS = 1e-8  # of moving, so that a stray recapture is never impossible


class SpatialAttritionSettings(TagLossSettings):
    reporting: Probability = setting(0.91, "Share of recaptures that is reported", gt=0)
    M: Rate | None = setting(None, "Fix natural mortality")
    follows: Literal["catch", "effort"] | None = setting(
        None, "What F follows in catch_effort; if unset, catch where it is given"
    )
    region_weights: dict[str, Annotated[float, Field(gt=0)]] = setting(
        {}, "Relative numbers of fish in the regions, for the whole stock's F"
    )
    mixing_period: Duration = setting("1 month", MIXING_PERIOD)
    follow_up: Duration = setting("24 months", "Time modelled, from and including the month of release", gt=0)


def read_fishery(
    data: Observations,
    table: RecaptureTable,
    regions: list[str],
    s: SpatialAttritionSettings,
    notes: list[str],
) -> tuple[Floats, dict[str, Any]]:
    """What F follows, over its mean in each region, and what the whole stock's F is worked out from."""
    frame = data.catch_effort
    with_catch = "catch_t" in frame and not np.isnan(frame["catch_t"].to_numpy()).all()
    follows = s.follows or ("catch" if with_catch else "effort")
    fishery = by_region(data, table, regions, "catch_effort", COLUMNS[follows])
    if follows == "effort":
        note_pooled_effort(data, notes)
    known = ~np.isnan(fishery[:, 0])
    for period in table.period[table.observed & ~known[table.period]]:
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
        abundance = np.nanmean(by_region(data, table, regions, "catch_effort", "catch_t"), axis=0)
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
        "per_F": 0.0 if s.region_weights else 1.0,
    }


def tag_arrays(
    table: RecaptureTable,
    tags: RegionalTable,
    fishery: Floats,
    wait: Floats,
    s: SpatialAttritionSettings,
    notes: list[str],
) -> dict[str, Any]:
    """Tags are counted as those that would be reported if they were caught."""
    lags = np.arange(table.recaptured.shape[1] + 1)
    at_liberty = table.years * np.maximum(lags - wait[:, None], 0)[tags.group]
    kept = s.log_kept(at_liberty, table.double_share[tags.group])
    years, mixed = np.diff(at_liberty), table.years * lags[:-1, None] >= s.mixing_period - 1e-3
    fishing = (
        np.nan_to_num(fishery[table.period[tags.group]])
        * (years * table.observed[tags.group])[..., None]
        * mixed
    )
    # Tags can reach another region only at the end of their first period.
    fitted = (fishing > 0) & ((lags[:-1, None] > 0) | (tags.released[:, None] > 0))
    if impossible := tags.recaptured[mixed & ~fitted].sum():
        notes.append(
            f"Did not fit {impossible:g} recaptures from where nothing was fished or no tag could yet be. "
            "That lowers F."
        )
    by_cell = {
        "years": years,
        "tag_loss": 1e-12 - np.diff(kept),  # Baranov's equation divides by Z
        "fishing": fishing,
        "recaptured": tags.recaptured * fitted,
        # An unmixed fish that is caught elsewhere is taken off where it was released, if it has not moved yet.
        "removed": _removed(tags.recaptured * ~fitted, tags.released),
    }
    size = padded_size(len(years), steps=4)
    arrays = {
        name: np.swapaxes(padded(v, size, 1 if name == "tag_loss" else 0), 0, 1)
        for name, v in by_cell.items()
    }
    return arrays | {
        "released": padded(tags.released * np.exp(kept[:, :1]) * s.reporting * tags.located, size, 0)
    }


def _removed(recaptured: Floats, released: Floats) -> Floats:
    recaptured[:, 0] = (
        recaptured[:, 0].sum(axis=1, keepdims=True) * released / released.sum(axis=1, keepdims=True)
    )
    return recaptured


def starting_parameters(
    table: RecaptureTable, tags: RegionalTable, arrays: Arrays, settings: SpatialAttritionSettings
) -> dict[str, Parameter]:
    regions, recaptured = tags.regions, arrays["recaptured"]
    if not recaptured.any():
        raise NoData("there are no recaptures after the mixing period")
    if empty := [
        name for name, caught in zip(regions, recaptured.any(axis=(0, 1)), strict=True) if not caught
    ]:
        raise NotIdentifiable(
            f"the data cannot separate F and movement in {', '.join(empty)}, where no mixed tag was recaptured. "
            "Join such a region to another"
        )
    time = table.years * (np.arange(len(recaptured)) + 0.5)
    Z = 1 / np.average(time, weights=recaptured.sum(axis=(1, 2)))
    exposed = np.exp(-Z * time) @ (arrays["fishing"].mean(axis=2) @ arrays["released"].sum(axis=1))
    F = recaptured.sum() / exposed
    M = max(Z - F - settings.shedding_rate, 0.1) if settings.M is None else settings.M
    staying, pairs = np.eye(len(regions), dtype=bool), [label(a, b) for a in regions for b in regions]
    return {
        "F_level": Parameter(np.full(len(regions), F), 1e-6, 100, "log", labels=regions),
        "M": Parameter(M, 0, 100, fixed=settings.M is not None),
        "movement": Parameter(np.where(staying, 1, 0.03), LEAST_ODDS, 1e3, fixed=staying, labels=pairs),
    }
