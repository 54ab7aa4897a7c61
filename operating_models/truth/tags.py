"""True tag loss and reporting."""

from functools import cache, partial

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
    ocean, programme = replicate.ocean, replicate.ocean.programme
    batch, fleet, tag_type = np.indices((len(programme.weight), *ocean.reporting.shape), sparse=True)
    rates = ocean.reporting_of(batch, fleet, tag_type)
    second = (programme.double_share > 0)[batch] & (programme.second_tag_type[batch] == tag_type)
    released = (programme.weight > 0)[batch] & ((programme.tag_type[batch] == tag_type) | second)
    # A type that is not released still has its stated rate.
    of_type = released | ~released.any(axis=0)
    cells = {"": released}
    for f, name in enumerate(ocean.fleets):
        cells[name] = released & (fleet == f)
        for p, other in enumerate(programme.programmes):
            cells[label(name, other)] = cells[name] & (programme.programme[batch] == p)
        for t, kind in enumerate(ocean.tag_types):
            cells[label(name, kind)] = of_type & (fleet == f) & (tag_type == t)

    @cache
    def caught() -> tuple[Floats, Floats]:
        """The fish caught in each cell, and those of them that are expected to be reported."""
        captures = replicate.captures
        index = replicate.fish.batch[captures.fish], captures.fleet, replicate.tag_type_found
        cell = np.ravel_multi_index(index, rates.shape)
        fish, reported = (
            np.bincount(cell, captures.count * chance, rates.size).astype(float).reshape(rates.shape)
            for chance in (1, replicate.reporting)
        )
        return fish, reported

    truth = {}
    for name, mask in cells.items():
        if not (chosen := np.broadcast_to(mask, rates.shape)).any():
            continue
        if np.ptp(rates[chosen]) == 0 and not replicate.settings.reporting_effects.active:
            truth[name] = float(rates[chosen][0])
        elif fish := caught()[0][chosen].sum():
            truth[name] = float(caught()[1][chosen].sum() / fish)
    return truth
