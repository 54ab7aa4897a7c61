"""Expected captures of tagged fish, in slices of a month.

The number caught in a slice is Baranov's. They are all dated at their mean time of capture, and their tags
and lengths are those of that moment. Fish move for half the slice before its deaths, and for half after them.
"""

import numpy as np

from simtest.units import DAYS_PER_YEAR

from ..arrays import Floats, Ints
from ..movement.moves import ticks_between
from ..ocean import Ocean
from ..tagging.mixing import Exposure
from ..tagging.programme import Captures, Fish


def expected_captures(ocean: Ocean, fish: Fish, F: Floats, exposure: Exposure) -> Captures:
    """`F` is [month, region, gear]."""
    return with_tags(ocean, fish, *_caught(ocean, fish, F, exposure))[0]


def mean_share(Z: Floats) -> Floats:
    """The share of a slice that has passed, on average, when a fish dies in it. `Z` is above zero."""
    return np.where(Z < 1e-4, 0.5 - Z / 12, 1 / Z + np.exp(-Z) / np.expm1(-Z))


def with_tags(
    ocean: Ocean, fish: Fish, kind: Ints, time: Floats, region: Ints, fleet: Ints, count: Floats
) -> tuple[Captures, Ints]:
    """The fish caught, split by the tags that they still have, and the element that each part came from."""
    programme, losses = ocean.programme, ocean.losses
    batch, tagger = fish.batch[kind], fish.tagger[kind]
    years = (time - programme.time[batch]) / 12
    first = losses.shedding.remaining(programme.tag_type[batch], tagger, years)
    second = losses.shedding.remaining(programme.second_tag_type[batch], tagger, years) * fish.double[kind]
    together = losses.lost_together[programme.tag_type[batch]]
    both = (1 - together) * first * second + together * np.minimum(first, second)
    states = np.column_stack([both, first - both, second - both])
    # Which of two like tags is left cannot be seen, so one row serves for both.
    alike = (programme.tag_type == programme.second_tag_type)[batch]
    states[alike, 1] += states[alike, 2]
    states[alike, 2] = 0
    row, state = np.nonzero(states > 1e-15)
    captures = Captures(
        fish=kind[row],
        count=count[row] * states[row, state],
        time=time[row],
        days=years[row] * DAYS_PER_YEAR,
        region=region[row],
        fleet=fleet[row],
        first_on=state < 2,
        second_on=state != 1,
    )
    return captures, row


def _caught(
    ocean: Ocean, fish: Fish, F: Floats, exposure: Exposure
) -> tuple[Ints, Floats, Ints, Ints, Floats]:
    """Kind of fish, time, region, fleet and number of the captures, were no tag ever shed."""
    programme, dynamics, at_age = ocean.programme, ocean.dynamics, ocean.at_age
    moves, released = ocean.moves, programme.time[fish.batch]
    group = programme.group[fish.batch]
    mixed, multiplier = exposure.ends(released, group), exposure.multiplier[group]
    cell = programme.tag_type[fish.batch], fish.tagger
    other_loss = ocean.losses.deaths.rate[cell] + dynamics.emigration

    females = at_age.females(fish.age)
    alive = np.zeros((len(released), 2, len(dynamics.entry)))  # [kind, sex, place]
    survivors = fish.count * ocean.losses.deaths.kept[cell]
    alive[np.arange(len(released)), :, programme.region[fish.batch]] = (survivors * [females, 1 - females]).T

    found = []
    grid = np.linspace(0, 1, ocean.settings.expected_slices + 1)
    for month in range(programme.first_month, ocean.calendar.months):
        free = np.flatnonzero(released < month + 1)
        edges = np.column_stack([np.tile(month + grid, (len(free), 1)), mixed[free]])
        edges = np.sort(np.clip(edges, np.maximum(released[free], month)[:, None], month + 1))
        width = np.diff(edges)  # [kind, slice]
        factor = np.where(edges[:, :-1] < mixed[free, None], multiplier[free, None], 1.0)
        factor *= exposure.lasting[group[free], None]
        middle, age, since = edges[:, :-1] + width / 2, fish.age[free, None], released[free, None]

        growing = ocean.settings.growth.growing_time((middle - since) / 12)
        by_fleet = np.zeros((*width.shape, alive.shape[2], F.shape[2]))  # [kind, slice, place, fleet]
        by_fleet[:, :, : F.shape[1]] = F[month] * at_age.selectivity_at(age + growing)[:, :, None, :]
        by_fleet *= (factor * width / 12)[..., None, None]
        natural = np.diff(at_age.summed_M(age + (edges - since) / 12)) + other_loss[free, None] * width / 12
        Z = (
            by_fleet.sum(axis=3)[:, :, None, :] + np.moveaxis(natural, 0, 2)[..., None]
        )  # [kind, slice, sex, place]

        of_year = (ocean.calendar.first + month) % 12
        regime = moves.regime(of_year, (age + (month + 0.5 - since) / 12)[:, 0])
        ticks = ticks_between(edges[:, :-1], middle), ticks_between(middle, edges[:, 1:])
        met, left, survival = np.empty_like(Z), alive[free], np.exp(-Z)
        for index in range(width.shape[1]):
            met[:, index] = left @ moves.within[regime, ticks[0][:, index]] if moves.continuous else left
            left = met[:, index] * survival[:, index]
            if moves.continuous:
                left = left @ moves.within[regime, ticks[1][:, index]]
        alive[free] = left @ moves.at_end[of_year, regime] if moves.sudden else left

        Z = np.maximum(Z, 1e-9)
        present = met * -np.expm1(-Z) / Z

        caught = by_fleet * present.sum(axis=2)[..., None]
        kind, part, place, fleet = np.nonzero((caught > 0) & (width > 1e-9)[..., None, None])
        share = (present * mean_share(Z)).sum(axis=2)[kind, part, place] / present.sum(axis=2)[
            kind, part, place
        ]
        time = edges[kind, part] + width[kind, part] * share
        found.append((free[kind], time, place, ocean.gears.fleet[fleet], caught[kind, part, place, fleet]))
    kind, time, place, fleet, count = (np.concatenate(column) for column in zip(*found, strict=True))
    return kind, time, place, fleet, count
