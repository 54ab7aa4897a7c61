"""The table of tagged fish planted in the catch."""

import numpy as np
import pandas as pd

from simtest.contracts.dates import month_start

from ..fields import shares
from ..tagging.draws import keys_of, subkeys
from ..world import World
from .frames import dated, frame, text

# Irrational strides, which spread the fish evenly over lengths, months and tag types, and independently.
_STRIDES = np.sqrt([2.0, 3.0, 5.0])


def seeding(world: World) -> pd.DataFrame:
    """A row for each fish. They are reported just as recaptured fish are."""
    scenario, seeded = world.scenario, world.settings.seeding
    programme, calendar = scenario.programme, scenario.calendar
    numbers = [seeded.fish.get(fleet, 0) for fleet in scenario.fleets]
    fleet = np.repeat(np.arange(len(numbers)), numbers)
    position = np.concatenate([np.arange(number) for number in numbers])
    by_length, by_month, by_type = _STRIDES[:, None] * (position + 1) % 1

    shortest, longest = seeded.lengths or (programme.shortest.min(), programme.longest.max())
    length = shortest + (longest - shortest) * by_length
    since = (by_month * (calendar.months - programme.first_month)).astype(np.int64)
    if seeded.tag_types:
        type_shares = shares(seeded.tag_types.get(name, 0.0) for name in scenario.tag_types)
    else:
        type_shares = np.bincount(programme.tag_type, programme.weight)
    tag_type = np.searchsorted(np.cumsum(type_shares), by_type)
    double = np.floor((position + 1) * seeded.double_share + 0.5) > np.floor(
        position * seeded.double_share + 0.5
    )

    rate = scenario.reporting[fleet, tag_type]
    reported = world.settings.reporting_effects.applied(rate, length, double, (since + 0.5) / 12)
    if world.sampling is not None:
        reported = (
            world.sampling.uniform("seeding", subkeys(keys_of(scenario.fleets)[fleet], position)) < reported
        )
    return frame(
        {
            **dated(month_start(calendar.first + programme.first_month + since), 1),
            "count": np.ones(len(fleet)),
            "reported": reported.astype(float),
            "fleet": text(fleet, scenario.fleets),
            "species": text(np.zeros_like(fleet), [world.settings.stock.species]),
            "tag_type": text(tag_type, scenario.tag_types),
            "tags": 1.0 + double,
            "length_cm": length,
        }
    )
