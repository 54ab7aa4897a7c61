"""Follow tagged fish as they swim, until they are caught or something else removes them.

Each fish has its own clock. Chances of capture come at the month's highest F, and the fish swims up to that
very moment; it is then caught with the share of that F which it meets there (thinning, Lewis & Shedler 1979).
The fish of a school draw the same steps and the same chances.
"""

import numpy as np

from simtest.units import DAYS_PER_YEAR

from ..arrays import Bools, Floats, Ints
from ..tagging.draws import Draws, subkeys
from ..tagging.programme import Fish
from .waters import Waters

# Per month. A fish that meets more is caught within hours all the same.
_HIGHEST_F = 100.0


class Swim:
    """`time` starts as the moment at which each fish would be removed without fishing, and is brought forward.

    `x` and `y` end as where each fish was last. `fixes` holds the fish, day of the study, x and y of its track.
    """

    def __init__(self, waters: Waters, fish: Fish, F: Floats, multipliers: Floats, draws: Draws) -> None:
        self._waters, self._fish, self._F, self._draws = waters, fish, F / 12, draws
        ocean = waters.ocean
        self._settings, self._programme, calendar = ocean.settings, ocean.programme, ocean.calendar
        self._released = self._programme.time[fish.batch]
        self._multiplier = multipliers[self._programme.group[fish.batch]]
        self._highest = np.minimum(self._F.sum(axis=2).max(axis=1), _HIGHEST_F)
        self._field = waters.sea.habitat.field_of(np.arange(calendar.months))
        self.days = np.arange(calendar.day(np.zeros(1))[0], calendar.last_day + 1)
        self._day_starts = np.append(calendar.time(self.days), np.inf)

        self.x, self.y = waters.x[fish.batch], waters.y[fish.batch]
        self.time, self.fleet = self._released, np.full(len(fish.batch), -1)
        self.place = self._programme.region[fish.batch]
        self.fixes: list[tuple[Ints, Ints, Floats, Floats]] = []

    @property
    def emigrated(self) -> Bools:
        return np.zeros(len(self.fleet), dtype=bool)

    def until(self, time: Floats) -> "Swim":
        waters, fish, schools, never = self._waters, self._fish, self._settings.schools, len(self.days)
        self.time = time
        mixed = self._settings.mixing.ends(self._released)
        parted = self._released + 12 * schools.duration * (schools.size > 1)
        # A school's key must differ from that of the fish with its number.
        school = subkeys(~self._programme.key[fish.batch], np.asarray(fish.position) // schools.size)
        first_day = (self._programme.day - self.days[0]).astype(np.int64)
        fix = np.where(waters.tracked, first_day, never)[fish.batch]
        every = round(waters.settings.tracks.every * DAYS_PER_YEAR)

        who, leg = np.flatnonzero(self._released < time), 0
        now = self._released[who]
        while len(who):
            if len(seen := who[self._day_starts[fix[who]] <= now]):
                self.fixes.append((seen, fix[seen], self.x[seen], self.y[seen]))
                fix[seen] = np.minimum(fix[seen] + every, never)
            month, together, unmixed = now.astype(np.int64), now < parted[who], now < mixed[who]
            key = subkeys(np.where(together, school[who], fish.key[who]), leg)
            # A school meets sets more often, and each takes only a share of it.
            share = np.where(together, schools.share_caught, 1.0)
            rate = self._highest[month] * np.where(unmixed, self._multiplier[who], 1.0) / share
            due = now + self._draws.exponential("fishing", key) / np.maximum(rate, 1e-200)
            stop = np.minimum(
                np.minimum(now + waters.sea.flow.longest_step, month + 1), self._day_starts[fix[who]]
            )
            stop = np.minimum(stop, np.where(together, parted[who], np.inf))
            stop = np.minimum(stop, np.where(unmixed, mixed[who], np.inf))
            # A fish that is removed on the way stops there, and leaves its school's steps as they are.
            stop = np.minimum(stop, time[who])
            later = np.minimum(due, stop)
            normal = self._draws.normal("east", key), self._draws.normal("north", key)
            self.x[who], self.y[who] = waters.sea.flow.swim(
                self._field[month], self.x[who], self.y[who], later - now, normal
            )
            if len(met := np.flatnonzero(due < stop)):
                self._fish_for(who[met], due[met], share[met], leg)
            going = later < time[who]
            who, now, leg = who[going], later[going], leg + 1
        return self

    def _fish_for(self, who: Ints, time: Floats, share: Floats, leg: int) -> None:
        month, cell = time.astype(np.int64), self._waters.cells.at(self.x[who], self.y[who])
        F = self._F[month, cell]
        chance = self._draws.uniform("fleet", subkeys(self._fish.key[who], leg))
        needed = chance * np.maximum(self._highest[month], F.sum(axis=1)) / share
        # Few are in a cell that is fished enough, and only their lengths matter.
        near = np.flatnonzero(needed < F.sum(axis=1))
        if not len(near):
            return
        who, time, settings = who[near], time[near], self._settings
        length = self._fish.length(
            who, settings.growth, (time - self._released[who]) / 12, "recapture", self._draws
        )
        selectivity = np.column_stack([fleet.selectivity.at(length) for fleet in settings.fleets.values()])
        fleet = (np.cumsum(F[near] * selectivity, axis=1) <= needed[near, None]).sum(axis=1)
        caught = fleet < F.shape[1]
        self.time[who[caught]], self.fleet[who[caught]] = time[caught], fleet[caught]
        self.place[who[caught]] = self._waters.sea.region[cell[near][caught]]
