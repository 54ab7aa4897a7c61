"""The tables of releases and recaptures."""

from typing import Any

import numpy as np
import pandas as pd

from simtest.contracts.tables import FROM_RELEASE
from simtest.units import DAYS_PER_YEAR

from ..fields import Array
from ..world import World
from .frames import dated, frame, text
from .lengths import measured, thawed

_AT_RECAPTURE = {source: name for name, source in FROM_RELEASE.items()} | {
    "date_months": "release_date_months"
}


def releases(world: World) -> pd.DataFrame:
    return frame(_release_columns(world, np.arange(len(world.fish.key))) | {"count": world.fish.count.copy()})


def recaptures(world: World) -> pd.DataFrame:
    scenario, captures, draws = world.scenario, world.captures, world.sampling
    observation, programme = world.settings.observation, scenario.programme
    reported = np.flatnonzero(world.reported)
    fish = captures.fish[reported]
    key, batch = world.fish.key[fish], world.fish.batch[fish]
    two_left = (captures.first_on & captures.second_on)[reported]
    length = thawed(world.capture_lengths[reported], observation.freezing, draws, key)

    columns = {
        _AT_RECAPTURE.get(name, name): values for name, values in _release_columns(world, fish).items()
    }
    columns |= _dates(world, reported, key, programme.day[batch])
    columns |= {
        "count": world.reported[reported],
        "fleet": text(captures.fleet[reported], scenario.fleets),
        "region": text(_regions(world, captures.region[reported], key), scenario.regions),
        "tags_left": 1.0 + two_left,
        "length_recapture_cm": measured(length, observation.recapture, draws, "recapture", key),
    }
    if "second_tag_type" in columns:
        one_of_two = _unlike(world, fish) & ~two_left
        columns["tag_type_left"] = text(
            np.where(one_of_two, world.tag_type_found[reported], -1), scenario.tag_types
        )
    return frame(columns)


def _release_columns(world: World, rows: Array) -> dict[str, Any]:
    """What was written down at the release of some fish. It is the same whichever rows are asked for."""
    scenario, fish, observation = world.scenario, world.fish, world.settings.observation
    programme, batch, key = scenario.programme, fish.batch[rows], fish.key[rows]
    length = world.length(rows, 0.0, "release") + scenario.losses.length_bias[fish.tagger[rows]]
    by_month = observation.dates == "month"
    day = programme.day.astype("datetime64[M]") if by_month else programme.day

    columns: dict[str, Any] = {"group": text(programme.group[batch], programme.groups)}
    if world.sampling is not None:
        columns["tag_id"] = programme.tag_ids.take(rows)
    columns |= dated(day.astype("datetime64[s]")[batch], int(by_month))
    columns |= {
        "region": text(programme.region[batch], scenario.regions),
        "tag_type": text(programme.tag_type[batch], scenario.tag_types),
        "tags": 1.0 + fish.double[rows],
        "length_cm": measured(length, observation.release, world.sampling, "release", key),
    }
    if (programme.second_tag_type != programme.tag_type).any():
        second = np.where(_unlike(world, rows), programme.second_tag_type[batch], -1)
        columns["second_tag_type"] = text(second, scenario.tag_types)
    if world.settings.taggers:
        columns["tagger"] = text(fish.tagger[rows], list(world.settings.taggers))
    if observation.release_ages:
        columns["age"] = fish.age[rows]
    return columns


def _unlike(world: World, rows: Array) -> Array:
    """Which of these fish were given two tags of different types."""
    programme = world.scenario.programme
    return world.fish.double[rows] & (programme.second_tag_type != programme.tag_type)[world.fish.batch[rows]]


def _dates(world: World, reported: Array, key: Array, released: Array) -> dict[str, Array]:
    observation, calendar, draws = world.settings.observation, world.scenario.calendar, world.sampling
    day, days = calendar.day(world.captures.time[reported]), world.captures.days[reported]
    span = np.full(len(day), int(observation.dates == "month"))
    if draws is not None and observation.wrong_dates:
        wrong = draws.uniform("wrong dates", key) < observation.wrong_dates
        error = np.rint(draws.normal("date error", key) * wrong * observation.date_sd * DAYS_PER_YEAR)
        # A date before the release or after the end would have been queried and put right.
        day = np.clip(day + error.astype(np.int64), released, calendar.last_day)
        days = (day - released).astype(float)
    if observation.dates == "month":
        day = day.astype("datetime64[M]").astype(day.dtype)
    if draws is not None and observation.year_only:
        vague = draws.uniform("year only", key) < observation.year_only
        day[vague], span[vague], days[vague] = day[vague].astype("datetime64[Y]"), 12, np.nan
    if draws is not None and observation.missing_dates:
        blank = draws.uniform("missing dates", key) < observation.missing_dates
        day[blank], span[blank], days[blank] = np.datetime64("NaT", "D"), 0, np.nan
    return dated(day, span) | (
        {"days_at_liberty": days} if observation.dates == "day" or not len(day) else {}
    )


def _regions(world: World, region: Array, key: Array) -> Array:
    observation, draws, regions = world.settings.observation, world.sampling, len(world.scenario.regions)
    if draws is not None and observation.wrong_regions:
        wrong = draws.uniform("wrong regions", key) < observation.wrong_regions
        shift = 1 + (draws.uniform("other region", key) * (regions - 1)).astype(np.int64)
        region = (region + wrong * shift) % regions
    if draws is not None and observation.missing_regions:
        region = np.where(draws.uniform("missing regions", key) < observation.missing_regions, -1, region)
    return region
