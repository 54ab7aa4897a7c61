"""The table of tagged fish planted in the catch."""

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from simtest.contracts.dates import month_start

from ..arrays import Floats, Ints, Keys, shares
from ..replicate import Replicate
from ..tagging.draws import Draws, keys_of, subkeys
from .frames import dated, frame, text

# Irrational strides, which spread the fish evenly over lengths, months and tag types, and independently.
_STRIDES = np.sqrt([2.0, 3.0, 5.0])


def seeding(replicate: Replicate) -> pd.DataFrame:
    """A row for each fish. Those that keep a tag are reported just as recaptured fish are, on average over trips."""
    ocean, seeded = replicate.ocean, replicate.settings.seeding
    programme, calendar = ocean.programme, ocean.calendar
    numbers = [seeded.fish.get(fleet, 0) for fleet in ocean.fleets]
    fleet = np.repeat(np.arange(len(numbers)), numbers)
    position = np.concatenate([np.arange(number) for number in numbers])
    trip = position // seeded.fish_per_trip
    by_length, by_month, by_type = _STRIDES[:, None] * (np.array([position, trip, position]) + 1) % 1

    shortest, longest = seeded.lengths or (programme.shortest.min(), programme.longest.max())
    length = shortest + (longest - shortest) * by_length
    since = (by_month * (calendar.months - programme.first_month)).astype(np.int64)
    if seeded.tag_types:
        type_shares = shares(seeded.tag_types.get(name, 0.0) for name in ocean.tag_types)
    else:
        type_shares = np.bincount(programme.tag_type, programme.weight).astype(float)
    tag_type = np.searchsorted(np.cumsum(type_shares), by_type)
    double = np.floor((position + 1) * seeded.double_share + 0.5) > np.floor(
        position * seeded.double_share + 0.5
    )

    rate = ocean.reporting[fleet, tag_type]
    one, two = (
        replicate.settings.reporting_effects.applied(
            rate, length, np.full(len(rate), both), (since + 0.5) / 12
        )
        for both in (False, True)
    )
    draws, fleet_key, kept = replicate.sampling, keys_of(ocean.fleets)[fleet], seeded.retention
    if draws is not None and seeded.trip_correlation:
        one, two = (
            _on_trip(mean, seeded.trip_correlation, draws, subkeys(fleet_key, trip)) for mean in (one, two)
        )
    reported = np.where(double, kept**2 * two + 2 * kept * (1 - kept) * one, kept * one)
    if draws is not None:
        reported = draws.uniform("seeding", subkeys(fleet_key, position)) < reported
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
        | ({"trip": _trips(ocean.fleets, fleet, trip)} if seeded.fish_per_trip > 1 else {})
    )


def _on_trip(mean: Floats, correlation: float, draws: Draws, trip_keys: Keys) -> Floats:
    """Rates from a beta distribution with this mean, at one quantile for all the fish of a trip."""
    size, quantile = 1 / correlation - 1, draws.uniform("seeding trip", trip_keys)
    return np.where((mean > 0) & (mean < 1), betaincinv(size * mean, size * (1 - mean), quantile), mean)


def _trips(fleets: list[str], fleet: Ints, trip: Ints) -> pd.Categorical:
    pairs, code = np.unique(np.column_stack([fleet, trip]), axis=0, return_inverse=True)
    return text(code, [f"{fleets[own]} {number + 1}" for own, number in pairs])
