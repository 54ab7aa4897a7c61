"""The table of tagged fish planted in the catch."""

import numpy as np
import pandas as pd

from simtest.contracts.dates import month_start

from ..arrays import shares
from ..replicate import Replicate
from ..tagging.draws import keys_of, subkeys
from .frames import dated, frame, text

# Irrational strides, which spread the fish evenly over lengths, months and tag types, and independently.
_STRIDES = np.sqrt([2.0, 3.0, 5.0])


def seeding(replicate: Replicate) -> pd.DataFrame:
    """A row for each fish. They are reported just as recaptured fish are."""
    ocean, seeded = replicate.ocean, replicate.settings.seeding
    programme, calendar = ocean.programme, ocean.calendar
    numbers = [seeded.fish.get(fleet, 0) for fleet in ocean.fleets]
    fleet = np.repeat(np.arange(len(numbers)), numbers)
    position = np.concatenate([np.arange(number) for number in numbers])
    by_length, by_month, by_type = _STRIDES[:, None] * (position + 1) % 1

    shortest, longest = seeded.lengths or (programme.shortest.min(), programme.longest.max())
    length = shortest + (longest - shortest) * by_length
    since = (by_month * (calendar.months - programme.first_month)).astype(np.int64)
    if seeded.tag_types:
        type_shares = shares(seeded.tag_types.get(name, 0.0) for name in ocean.tag_types)
    else:
        type_shares = np.bincount(programme.tag_type, programme.weight)
    tag_type = np.searchsorted(np.cumsum(type_shares), by_type)
    double = np.floor((position + 1) * seeded.double_share + 0.5) > np.floor(
        position * seeded.double_share + 0.5
    )

    rate = ocean.reporting[fleet, tag_type]
    reported = replicate.settings.reporting_effects.applied(rate, length, double, (since + 0.5) / 12)
    if replicate.sampling is not None:
        reported = (
            replicate.sampling.uniform("seeding", subkeys(keys_of(ocean.fleets)[fleet], position)) < reported
        )
    return frame(
        {
            **dated(month_start(calendar.first + programme.first_month + since), 1),
            "count": np.ones(len(fleet)),
            "reported": reported.astype(float),
            "fleet": text(fleet, ocean.fleets),
            "species": text(np.zeros_like(fleet), [replicate.settings.stock.species]),
            "tag_type": text(tag_type, ocean.tag_types),
            "tags": 1.0 + double,
            "length_cm": length,
        }
    )
