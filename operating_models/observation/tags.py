"""The tables of releases and recaptures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from simtest.contracts.dates import month_number, month_start
from simtest.contracts.tables import FROM_RELEASE
from simtest.units import DAYS_PER_YEAR

from ..arrays import Bools, Days, Ints, Keys
from ..replicate import Replicate
from ..timeline import MONTHS_IN
from .frames import dated, frame, text
from .lengths import measured, thawed

_AT_RECAPTURE = {source: name for name, source in FROM_RELEASE.items()} | {
    "date_months": "release_date_months"
}


def releases(replicate: Replicate) -> pd.DataFrame:
    fish, programme, mixing = replicate.fish, replicate.ocean.programme, replicate.settings.mixing
    columns = _release_columns(replicate, np.arange(len(fish.key))) | {"count": fish.count.copy()}
    if mixing.groups:
        columns["mixing_period"] = mixing.durations(programme.groups)[programme.group[fish.batch]]
    return frame(columns)


def recaptures(replicate: Replicate) -> pd.DataFrame:
    ocean, captures, draws = replicate.ocean, replicate.captures, replicate.sampling
    observation, programme = replicate.settings.observation, ocean.programme
    reported = np.flatnonzero(replicate.reported)
    fish = captures.fish[reported]
    key, batch = replicate.fish.key[fish], replicate.fish.batch[fish]
    two_left = (captures.first_on & captures.second_on)[reported]
    length = thawed(replicate.capture_lengths[reported], observation.freezing, draws, key)

    columns = {
        _AT_RECAPTURE.get(name, name): values for name, values in _release_columns(replicate, fish).items()
    }
    columns |= _dates(replicate, reported, key, programme.day[batch])
    columns |= {
        "count": replicate.reported[reported],
        "fleet": text(captures.fleet[reported], ocean.fleets),
        "region": text(_regions(replicate, captures.region[reported], key), ocean.regions),
        "tags_left": 1.0 + two_left,
        "length_recapture_cm": measured(length, observation.recapture, draws, "recapture", key),
    }
    if "second_tag_type" in columns:
        one_of_two = _unlike(replicate, fish) & ~two_left
        columns["tag_type_left"] = text(
            np.where(one_of_two, replicate.tag_type_found[reported], -1), ocean.tag_types
        )
    return frame(columns)


def _release_columns(replicate: Replicate, rows: Ints) -> dict[str, object]:
    """What was written down at the release of some fish. It is the same whichever rows are asked for."""
    ocean, fish, observation = replicate.ocean, replicate.fish, replicate.settings.observation
    programme, batch, key = ocean.programme, fish.batch[rows], fish.key[rows]
    length = replicate.length(rows, 0.0, "release") + ocean.losses.length_bias[fish.tagger[rows]]
    months = MONTHS_IN.get(observation.dates, 0)
    day = _period_start(programme.day, months)

    columns: dict[str, object] = {"group": text(programme.group[batch], programme.groups)}
    if replicate.sampling is not None:
        columns["tag_id"] = programme.tag_ids.take(rows)
    columns |= dated(day.astype("datetime64[s]")[batch], months)
    columns |= {
        "region": text(programme.region[batch], ocean.regions),
        "tag_type": text(programme.tag_type[batch], ocean.tag_types),
        "tags": 1.0 + fish.double[rows],
        "length_cm": measured(length, observation.release, replicate.sampling, "release", key),
    }
    if (programme.second_tag_type != programme.tag_type).any():
        second = np.where(_unlike(replicate, rows), programme.second_tag_type[batch], -1)
        columns["second_tag_type"] = text(second, ocean.tag_types)
    if programme.programmes:
        columns["programme"] = text(programme.programme[batch], programme.programmes)
    if replicate.settings.taggers:
        columns["tagger"] = text(fish.tagger[rows], list(replicate.settings.taggers))
    if observation.release_ages:
        columns["age"] = fish.age[rows]
    return columns


def _period_start(day: Days, months: int) -> Days:
    """The first day of the calendar's period of that many months; with none, the day itself."""
    return month_start(month_number(day) // months * months).astype(day.dtype) if months else day


def _unlike(replicate: Replicate, rows: Ints) -> Bools:
    """Which of these fish were given two tags of different types."""
    programme = replicate.ocean.programme
    return (
        replicate.fish.double[rows]
        & (programme.second_tag_type != programme.tag_type)[replicate.fish.batch[rows]]
    )


def _dates(replicate: Replicate, reported: Ints, key: Keys, released: Days) -> Mapping[str, object]:
    observation, calendar, draws = (
        replicate.settings.observation,
        replicate.ocean.calendar,
        replicate.sampling,
    )
    day, days = calendar.day(replicate.captures.time[reported]), replicate.captures.days[reported]
    span = np.full(len(day), MONTHS_IN.get(observation.dates, 0))
    if draws is not None and observation.wrong_dates:
        wrong = draws.uniform("wrong dates", key) < observation.wrong_dates
        error = np.rint(draws.normal("date error", key) * wrong * observation.date_sd * DAYS_PER_YEAR)
        # A date before the release or after the end would have been queried and put right.
        day = np.clip(day + error.astype(np.int64), released, calendar.last_day)
        days = (day - released).astype(float)
    day = _period_start(day, MONTHS_IN.get(observation.dates, 0))
    if draws is not None and observation.year_only:
        vague = draws.uniform("year only", key) < observation.year_only
        day[vague], span[vague], days[vague] = day[vague].astype("datetime64[Y]"), 12, np.nan
    if draws is not None and observation.missing_dates:
        blank = draws.uniform("missing dates", key) < observation.missing_dates
        day[blank], span[blank], days[blank] = np.datetime64("NaT", "D"), 0, np.nan
    return dated(day, span) | (
        {"days_at_liberty": days} if observation.dates == "day" or not len(day) else {}
    )


def _regions(replicate: Replicate, region: Ints, key: Keys) -> Ints:
    observation, draws, regions = (
        replicate.settings.observation,
        replicate.sampling,
        len(replicate.ocean.regions),
    )
    if draws is not None and observation.wrong_regions:
        wrong = draws.uniform("wrong regions", key) < observation.wrong_regions
        shift = 1 + (draws.uniform("other region", key) * (regions - 1)).astype(np.int64)
        region = (region + wrong * shift) % regions
    if draws is not None and observation.missing_regions:
        region = np.where(draws.uniform("missing regions", key) < observation.missing_regions, -1, region)
    return region
