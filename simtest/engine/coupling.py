"""Which effects a prior couples, found by trial, so that a changed prior needs no other change."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simtest.engine.arrays import Integers, Mask, Vector


class Coupling(NamedTuple):
    """Pass c moves every effect whose number leaves c on division by `colours`."""

    colours: int
    partner: Integers  # [pass, effect]: the effect moved in that pass that is nearest to this one
    coupled: Mask  # whether the Hessian has an entry for the two


def coupling(times: Callable[[Vector], Vector], size: int) -> Coupling:
    """`times` multiplies by the Hessian at a point that is in no way special."""
    test, own = irregular(size), np.arange(size)
    wanted, reach = times(test), 0
    while True:
        colours = min(2 * reach + 1, size)
        colour = np.arange(colours)[:, None]
        partner = own + (colour - own + reach) % colours - reach if colours < size else colour + 0 * own
        inside = (partner >= 0) & (partner < size)
        partner = np.where(inside, partner, own)
        entries = np.array([times(1.0 * (own % colours == c)) for c in range(colours)]) * inside
        terms = entries * test[partner]
        if (
            colours == size
            or not (np.abs(terms.sum(axis=0) - wanted) > 1e-10 * np.abs(terms).sum(axis=0)).any()
        ):
            return Coupling(colours, partner, inside & ((entries != 0) | (partner == own)))
        reach = max(1, 2 * reach)


@lru_cache(maxsize=64)
def irregular(size: int) -> Vector:
    """Numbers from 1 to 2 without a pattern, and the same in every fit."""
    return np.random.default_rng(0).uniform(1, 2, size)
