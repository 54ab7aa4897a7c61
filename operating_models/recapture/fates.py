"""What becomes of each tagged fish, under competing risks in continuous time.

Natural death, tagging death, emigration and the loss of each tag do not depend on where the fish is, so their
times are drawn first. Up to the earliest of them the fish is followed through the fishery.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..ocean import Ocean
from ..tagging.draws import Draws
from ..tagging.programme import Captures, Fish


class Fate(IntEnum):
    AT_LARGE = 0
    DIED = 1
    DIED_OF_TAGGING = 2
    SHED = 3
    EMIGRATED = 4
    CAUGHT = 5


@dataclass(frozen=True)
class Fates:
    fate: Ints  # [fish]
    time: Floats  # [fish]
    captures: Captures


class Pursued(Protocol):
    """When, in which region and by which fleet each fish was removed. The fleet is -1 if it was not caught."""

    time: Floats
    place: Ints
    fleet: Ints

    @property
    def emigrated(self) -> Bools: ...


def follow(ocean: Ocean, fish: Fish, draws: Draws, pursue: Callable[[Floats], Pursued]) -> Fates:
    """`pursue` takes the fish through the fishery, up to the times at which something else removes them."""
    programme, calendar = ocean.programme, ocean.calendar
    released = programme.time[fish.batch]
    first_tag, second_tag = _tag_lives(ocean, fish, draws)

    time, fate = np.full(len(released), float(calendar.months)), np.zeros(len(released), dtype=np.int8)
    risks = {Fate.SHED: np.maximum(first_tag, second_tag)} | _lives(ocean, fish, draws)
    for cause, life in risks.items():
        ends = released + life
        np.putmask(fate, ends < time, cause)
        np.minimum(time, ends, out=time)

    pursuit = pursue(time)
    caught = np.flatnonzero(pursuit.fleet >= 0)
    fate[pursuit.emigrated], fate[caught] = Fate.EMIGRATED, Fate.CAUGHT

    when = pursuit.time[caught]
    at_liberty = when - released[caught]
    captures = Captures(
        fish=caught,
        count=np.ones(len(caught)),
        time=when,
        days=(calendar.day(when) - programme.day[fish.batch[caught]]).astype(float),
        region=pursuit.place[caught],
        fleet=pursuit.fleet[caught],
        first_on=first_tag[caught] > at_liberty,
        second_on=second_tag[caught] > at_liberty,
    )
    return Fates(fate, pursuit.time, captures)


def _tag_lives(ocean: Ocean, fish: Fish, draws: Draws) -> tuple[Floats, Floats]:
    """Months until each tag is shed; zero for a second tag that was never put on."""
    programme, losses = ocean.programme, ocean.losses
    tag_type = programme.tag_type[fish.batch]
    luck = draws.exponential("first tag", fish.key)
    first = losses.shedding.months_until(tag_type, fish.tagger, luck)

    double = np.flatnonzero(fish.double)
    key, second = fish.key[double], np.zeros(len(first))
    together = draws.uniform("tags together", key) < losses.lost_together[tag_type[double]]
    luck = np.where(together, luck[double], draws.exponential("second tag", key))
    second_type = programme.second_tag_type[fish.batch[double]]
    second[double] = losses.shedding.months_until(second_type, fish.tagger[double], luck)
    return first, second


def _lives(ocean: Ocean, fish: Fish, draws: Draws) -> dict[Fate, Floats]:
    """Months from release until each cause but fishing would remove the fish."""
    lives = {Fate.DIED: _natural_life(ocean, fish, draws)}
    deaths, emigration = ocean.losses.deaths, ocean.dynamics.emigration
    if deaths.rate.any() or (deaths.kept < 1).any():
        luck = draws.exponential("tagging death", fish.key)
        lives[Fate.DIED_OF_TAGGING] = deaths.months_until(
            ocean.programme.tag_type[fish.batch], fish.tagger, luck
        )
    if emigration:
        lives[Fate.EMIGRATED] = draws.exponential("emigration", fish.key) * (12 / emigration)
    return lives


def _natural_life(ocean: Ocean, fish: Fish, draws: Draws) -> Floats:
    at_age, luck = ocean.at_age, draws.exponential("natural death", fish.key)
    if np.ptp(at_age.M) == 0:
        return luck * 12 / at_age.M.flat[0]
    male = draws.uniform("sex", fish.key) > at_age.females(fish.age)
    died = np.empty(len(luck))
    for sex, own in enumerate((~male, male)):
        died[own] = at_age.age_at_death(sex, fish.age[own], luck[own])
    return 12 * np.maximum(died - fish.age, 0)
