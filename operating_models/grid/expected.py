"""Expected captures of tagged fish, whose density moves from cell to cell as the stock's does.

In each small step tags move, die by Baranov's equation, and move again. The captures of one cell and slice of
a month are dated at their mean time.
"""

import math
from itertools import pairwise

import numpy as np

from ..arrays import Floats, Ints
from ..recapture.expected import with_tags
from ..tagging.programme import Captures, Fish
from .waters import Waters

_LEAST = 1e-12  # of the fish released: fewer captures than this have no row
_FEWEST_STEPS = 8  # in a month


def expected_captures(waters: Waters, fish: Fish, F: Floats, multipliers: Floats) -> tuple[Captures, Ints]:
    """With the cell of each. `F` is [month, cell, fleet]."""
    ocean, sea = waters.ocean, waters.sea
    settings, programme, at_age = ocean.settings, ocean.programme, ocean.at_age
    released, of_tag = programme.time[fish.batch], (programme.tag_type[fish.batch], fish.tagger)
    mixed, multiplier = settings.mixing.ends(released), multipliers[programme.group[fish.batch]]
    other_loss = (ocean.losses.deaths.rate[of_tag] + ocean.dynamics.emigration) / 12
    sexes = np.array([at_age.females(fish.age), 1 - at_age.females(fish.age)])

    def natural(time: Floats) -> Floats:
        """The summed hazard of all but fishing, since release."""
        summed = at_age.summed_M(fish.age + (time - released) / 12) - at_age.summed_M(fish.age)
        return other_loss * (time - released) - np.log((sexes * np.exp(-summed)).sum(axis=0))

    alive = np.zeros((len(sea.region), len(released)))  # [cell, kind]
    start = sea.cells.at(waters.x, waters.y)[fish.batch]
    alive[start, np.arange(len(start))] = fish.count * ocean.losses.deaths.kept[of_tag]
    slices = settings.expected_slices
    steps = math.ceil(max(sea.flow.steps_in(1), _FEWEST_STEPS) / slices)

    found = [(start[:0], released[:0], start[:0], start[:0], released[:0])]
    for index in range(programme.first_month * slices, ocean.calendar.months * slices):
        month, free = index // slices, np.flatnonzero(released < (index + 1) / slices)
        rates, fished = (
            sea.flow.rates[sea.habitat.field_of(np.array(month))],
            np.flatnonzero(F[month].any(axis=1)),
        )
        tags, edges = (
            alive[:, free].copy(),
            np.maximum((index + np.arange(steps + 1)[:, None] / steps) / slices, released),
        )
        caught, dated = np.zeros((2, len(fished), len(free), F.shape[2]))
        for begin, end in pairwise(edges):
            width, middle = (end - begin)[free], ((begin + end) / 2)[free]
            exposed = width + ((multiplier - 1) * (np.clip(mixed, begin, end) - begin))[free]
            age = fish.age[free] + settings.growth.growing_time((middle - released[free]) / 12)
            by_fleet = F[month, fished, None] * (at_age.selectivity_at(age) * exposed[:, None] / 12)
            loss = (natural(end) - natural(begin))[free]
            Z = np.maximum(by_fleet.sum(axis=2) + loss, 1e-300)
            tags += rates @ tags * (width / 2)
            met = tags[fished]
            taken = by_fleet * (met * -np.expm1(-Z) / Z)[..., None]
            caught, dated = caught + taken, dated + taken * middle[:, None]
            tags *= np.exp(-loss)
            tags[fished] = met * np.exp(-Z)
            tags += rates @ tags * (width / 2)
        alive[:, free] = tags
        kept = caught > _LEAST * fish.count[free, None]
        cell, kind, fleet = np.nonzero(kept)
        found.append((free[kind], dated[kept] / caught[kept], fished[cell], fleet, caught[kept]))
    kind, time, cell, fleet, count = map(np.concatenate, zip(*found, strict=True))
    captures, row = with_tags(ocean, fish, kind, time, sea.region[cell], fleet, count)
    return captures, cell[row]
