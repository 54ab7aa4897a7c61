"""Follow tagged fish through the fishery, until they are caught or something else removes them.

Chances of capture come at the highest F that any fish could meet in the month. Each is taken with the share
of that F which the fish does meet, where it then is and at the length that it then has. This thinning (Lewis &
Shedler 1979) is exact, and a fish's length is needed only at those few moments.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Bools, Floats, Ints, Keys
from ..movement.moves import ticks_between
from ..ocean import Ocean
from ..tagging.draws import Draws, subkeys
from ..tagging.mixing import Exposure
from ..tagging.programme import Fish

# Per month. A fish that meets more is caught within hours all the same.
HIGHEST_F = 100.0


class Followed(ABC):
    """`time` starts as the moment at which each fish would be removed without fishing, and is brought forward."""

    def __init__(self, ocean: Ocean, fish: Fish, draws: Draws, time: Floats) -> None:
        self._ocean, self._fish, self._draws, self._moves = ocean, fish, draws, ocean.moves
        self._released = ocean.programme.time[fish.batch]
        self._chances_met = np.zeros(len(time), dtype=np.int64)
        self.time, self.place = time, ocean.programme.region[fish.batch]
        self.fleet = np.full(len(time), -1)  # of those that are caught

    @property
    def emigrated(self) -> Bools:
        """The fish that left for a season and never came back."""
        return self.place == self._moves.places

    def run(self) -> None:
        schools, programme, fish = self._ocean.settings.schools, self._ocean.programme, self._fish
        parted = self._released
        if schools.size > 1 and schools.duration > 0 and fish.position is not None:
            parted = self._released + 12 * schools.duration
            # A school's key must differ from that of the fish with its number.
            school = subkeys(~programme.key[fish.batch], fish.position // schools.size)
            self._follow(self._released, parted, school, schools.share_caught)
        self._follow(parted, np.inf, fish.key, 1.0)

    @abstractmethod
    def _follow(self, start: Floats, stop: Floats | float, keys: Keys, share: float) -> None:
        """Fish with one key move together and meet the same sets.

        Sets come 1 / `share` times as often as F and each takes that share, so every fish still meets F.
        """

    def _own_keys(self, who: Ints) -> Keys:
        """Those of the sets that these fish now meet."""
        self._chances_met[who] += 1
        return subkeys(self._fish.key[who], self._chances_met[who] - 1)

    def _move(self, who: Ints, start: Floats, stop: Floats, keys: Keys) -> None:
        """Between two times in one month, or up to and including its end."""
        moves, month = self._moves, start.astype(np.int64)
        of_year = (self._ocean.calendar.first + month) % 12
        regime = moves.regime(of_year, self._fish.age[who] + (month + 0.5 - self._released[who]) / 12)
        if moves.continuous:
            chances = moves.within[regime, ticks_between(start, stop), self.place[who]]
            self.place[who] = self._draws.choice("movement", keys, chances)
        if moves.sudden:
            ends = np.flatnonzero((stop == month + 1) & (stop < self.time[who]))
            chances = moves.at_end[of_year[ends], regime[ends], self.place[who[ends]]]
            self.place[who[ends]] = self._draws.choice("month's end", keys[ends], chances)
            gone = ends[self.place[who[ends]] == moves.places]
            self.time[who[gone]] = stop[gone]


class Pursuit(Followed):
    def __init__(
        self, ocean: Ocean, fish: Fish, F: Floats, exposure: Exposure, draws: Draws, time: Floats
    ) -> None:
        """`F` is [month, region, gear]."""
        super().__init__(ocean, fish, draws, time)
        group = ocean.programme.group[fish.batch]
        self._multiplier, self._lasting = exposure.multiplier[group], exposure.lasting[group]
        self._mixed = exposure.ends(self._released, group)
        # No fleet fishes where absent fish are.
        self._F = np.pad(F / 12, ((0, 0), (0, self._moves.places - F.shape[1]), (0, 0)))
        most = self._F * [gear.highest for gear in ocean.gears.selectivities]
        self._highest = np.minimum(most.sum(axis=2).max(axis=1), HIGHEST_F)
        self._summed = np.append(0, np.cumsum(self._highest))

    def _follow(self, start: Floats, stop: Floats | float, keys: Keys, share: float) -> None:
        moving = self._moves.continuous or self._moves.sudden
        last = np.minimum(self.time, stop)
        # Where a fish goes after its last chance of capture matters only if it is followed later, or may not return.
        watched = (self.time > stop) & moving | bool(self._ocean.settings.movement.absence.share)
        free = np.flatnonzero(start < last)
        now, key = start[free], keys[free]
        due = self._next_chance(free, now, key, share)
        leg = 0
        while len(going := np.flatnonzero((now < last[free]) & ((due < last[free]) | watched[free]))):
            free, now, key, due = free[going], now[going], key[going], due[going]
            until = np.minimum(due, last[free])
            if moving:
                until = np.minimum(until, np.floor(now) + 1)
                self._move(free, now, until, subkeys(keys[free], leg))
            met = np.flatnonzero(due == until)
            self._fish_for(free[met], due[met], share)
            last[free] = np.minimum(last[free], self.time[free])
            met = met[until[met] < last[free[met]]]
            key[met] = subkeys(key[met], 0)
            due[met] = self._next_chance(free[met], due[met], key[met], share)
            now, leg = until, leg + 1

    def _next_chance(self, who: Ints, now: Floats, keys: Keys, share: float) -> Floats:
        months, wait = (
            len(self._highest),
            share * self._draws.exponential("fishing", keys) / self._lasting[who],
        )
        mixed = np.maximum(self._mixed[who], now)
        so_far, when_mixed = self._summed_until(now), self._summed_until(mixed)
        unmixed = self._multiplier[who] * (when_mixed - so_far)
        with np.errstate(divide="ignore", invalid="ignore"):
            reached = np.where(
                wait < unmixed, so_far + wait / self._multiplier[who], when_mixed + wait - unmixed
            )
            month = np.minimum(np.searchsorted(self._summed, reached, side="right"), months) - 1
            # Rounding must not carry a capture into the next month, in which no fleet may fish.
            within = np.minimum((reached - self._summed[month]) / self._highest[month], 1 - 1e-9)
        return np.where(reached < self._summed[-1], np.maximum(month + within, now), np.inf)

    def _summed_until(self, time: Floats) -> Floats:
        month = self._ocean.calendar.month(time)
        return self._summed[month] + self._highest[month] * np.minimum(time - month, 1)

    def _fish_for(self, who: Ints, time: Floats, share: float) -> None:
        gears, month, years = self._ocean.gears, time.astype(np.int64), (time - self._released[who]) / 12
        length = self._fish.length(who, self._ocean.settings.growth, years, "recapture", self._draws)
        age = self._fish.age[who] + self._ocean.settings.growth.growing_time(years)
        selectivity = np.column_stack([gear.at(length, age) for gear in gears.selectivities])
        F = self._F[month, self.place[who]] * selectivity
        chances = share * F / np.maximum(self._highest[month], F.sum(axis=1))[:, None]
        gear = self._draws.choice("fleet", self._own_keys(who), chances)
        caught = gear < F.shape[1]
        self.time[who[caught]], self.fleet[who[caught]] = time[caught], gears.fleet[gear[caught]]
