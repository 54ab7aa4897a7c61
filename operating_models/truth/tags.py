"""True tag loss and reporting."""

from functools import partial

import numpy as np

from simtest.contracts.quantities import label

from ..fields import Array
from ..world import World
from .labels import Quantities


def quantities(world: World) -> Quantities:
    shedding, deaths = world.scenario.losses.shedding, world.scenario.losses.deaths
    return {
        "retention": partial(over_releases, world, shedding.kept, per_tag=True),
        "shedding_rate": partial(over_releases, world, shedding.rate, per_tag=True),
        "tagging_survival": partial(over_releases, world, deaths.kept, per_tag=False),
        "tagging_mortality": partial(over_releases, world, deaths.rate, per_tag=False),
        "reporting": partial(reporting, world),
    }


def _type_shares(world: World, per_tag: bool) -> Array:
    programme, types = world.scenario.programme, len(world.scenario.tag_types)
    weight = np.bincount(programme.tag_type, programme.weight, types)
    if per_tag:
        weight += np.bincount(programme.second_tag_type, programme.weight * programme.double_share, types)
    return weight / weight.sum()


def over_releases(world: World, values: Array, per_tag: bool) -> dict[str, float]:
    """Means of `values` [tag type, tagger] over the tags or the fish released."""
    by_type = values @ world.scenario.losses.tagger_shares
    type_shares = _type_shares(world, per_tag)
    return {
        "": float(type_shares @ by_type),
        **dict(zip(world.scenario.tag_types, by_type.tolist(), strict=True)),
        **dict(zip(world.settings.taggers, (type_shares @ values).tolist(), strict=False)),
    }


def reporting(world: World) -> dict[str, float]:
    """The stated rate where there is only one; otherwise the mean chance among the fish that were caught."""
    scenario, rates = world.scenario, world.scenario.reporting
    fleet, tag_type = np.indices(rates.shape)
    released = (_type_shares(world, per_tag=True) > 0)[tag_type]
    cells = {"": released}
    for f, name in enumerate(scenario.fleets):
        cells[name] = released & (fleet == f)
        cells |= {
            label(name, kind): (fleet == f) & (tag_type == t) for t, kind in enumerate(scenario.tag_types)
        }

    truth = {}
    for name, chosen in cells.items():
        if np.ptp(rates[chosen]) == 0 and not world.settings.reporting_effects.active:
            truth[name] = float(rates[chosen][0])
        elif (caught := chosen[world.captures.fleet, world.tag_type_found]).any():
            truth[name] = float(np.average(world.reporting[caught], weights=world.captures.count[caught]))
    return truth
