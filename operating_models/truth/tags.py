"""True tag loss and reporting."""

from functools import partial

import numpy as np

from simtest.contracts.quantities import label

from ..arrays import Floats
from ..replicate import Replicate
from .labels import Quantities


def quantities(replicate: Replicate) -> Quantities:
    shedding, deaths = replicate.ocean.losses.shedding, replicate.ocean.losses.deaths
    return {
        "retention": partial(over_releases, replicate, shedding.kept, per_tag=True),
        "shedding_rate": partial(over_releases, replicate, shedding.rate, per_tag=True),
        "tagging_survival": partial(over_releases, replicate, deaths.kept, per_tag=False),
        "tagging_mortality": partial(over_releases, replicate, deaths.rate, per_tag=False),
        "reporting": partial(reporting, replicate),
    }


def _type_shares(replicate: Replicate, per_tag: bool) -> Floats:
    programme, types = replicate.ocean.programme, len(replicate.ocean.tag_types)
    weight = np.bincount(programme.tag_type, programme.weight, types)
    if per_tag:
        weight += np.bincount(programme.second_tag_type, programme.weight * programme.double_share, types)
    return weight / weight.sum()


def over_releases(replicate: Replicate, values: Floats, per_tag: bool) -> dict[str, float]:
    """Means of `values` [tag type, tagger] over the tags or the fish released."""
    by_type = values @ replicate.ocean.losses.tagger_shares
    type_shares = _type_shares(replicate, per_tag)
    return {
        "": float(type_shares @ by_type),
        **dict(zip(replicate.ocean.tag_types, by_type.tolist(), strict=True)),
        **dict(zip(replicate.settings.taggers, (type_shares @ values).tolist(), strict=False)),
    }


def reporting(replicate: Replicate) -> dict[str, float]:
    """The stated rate where there is only one; otherwise the mean chance among the fish that were caught."""
    ocean, rates = replicate.ocean, replicate.ocean.reporting
    fleet, tag_type = np.indices(rates.shape)
    released = (_type_shares(replicate, per_tag=True) > 0)[tag_type]
    cells = {"": released}
    for f, name in enumerate(ocean.fleets):
        cells[name] = released & (fleet == f)
        cells |= {label(name, kind): (fleet == f) & (tag_type == t) for t, kind in enumerate(ocean.tag_types)}

    truth = {}
    for name, chosen in cells.items():
        if np.ptp(rates[chosen]) == 0 and not replicate.settings.reporting_effects.active:
            truth[name] = float(rates[chosen][0])
        elif (caught := chosen[replicate.captures.fleet, replicate.tag_type_found]).any():
            truth[name] = float(
                np.average(replicate.reporting[caught], weights=replicate.captures.count[caught])
            )
    return truth
