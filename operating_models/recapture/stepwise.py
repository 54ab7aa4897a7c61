"""Tagged fish of a stock that ages stepwise.

A fish meets the rates of its age class, and moves only as a month begins or ends. So its risks are constant
over each leg of its time at liberty, and both its fate and the expected captures follow exactly, leg by leg.
"""

import numpy as np

from ..arrays import Floats, Ints, Keys
from ..ocean import Ocean
from ..tagging.draws import Draws, subkeys
from ..tagging.mixing import Exposure
from ..tagging.programme import LAST_SHARE, Captures, Fish
from .capture import HIGHEST_F, Followed
from .expected import mean_share, with_tags


class Risks:
    """The F that tagged fish meet, per month. Its rows are the months, and then those of `mixing.by_step`."""

    def __init__(self, ocean: Ocean, fish: Fish, F: Floats, exposure: Exposure) -> None:
        """`F` is [month, region, gear]."""
        programme, calendar, self._exposure = ocean.programme, ocean.calendar, exposure
        self._ocean, self._fish, self._step = ocean, fish, calendar.step
        self.released, self._group = programme.time[fish.batch], programme.group[fish.batch]
        self.mixed = exposure.ends(self.released, self._group).round(9)
        self._first_step = (programme.time // calendar.step).astype(np.int64)
        self._first_class = ocean.at_age.class_of(fish.age)

        rows = [np.pad(F / 12, ((0, 0), (0, ocean.moves.places - F.shape[1]), (0, 0)))]
        stated = np.zeros(len(programme.time), dtype=np.int64)
        for batch, group in enumerate(programme.group.tolist()):
            if (by_step := ocean.early_multipliers.get(group)) is not None:
                usual = rows[0][self._first_step[batch] * calendar.step :][: len(by_step) * calendar.step]
                rows.append(usual * np.repeat(by_step, calendar.step, axis=0)[: len(usual), None])
                stated[batch] = len(usual)
        self._stated, self._first_row = stated, calendar.months + np.cumsum(stated) - stated
        self.F = np.concatenate(rows)  # [row, place, gear]
        self.selectivity = ocean.at_age.selectivity[0, 0].T  # [class, gear]
        self.total = self.F @ self.selectivity.T  # [row, place, class]

        changes = ~np.isclose(F[1:], F[:-1], rtol=1e-9, atol=0).all(axis=(1, 2))
        changes |= ocean.moves.after[calendar.numbers[:-1] % 12] | (calendar.numbers[1:] % calendar.step == 0)
        ends = np.append(np.flatnonzero(changes) + 1, calendar.months)
        # For each month, the first at whose start the rates change or fish move.
        self.next_change = ends[np.searchsorted(ends, np.arange(calendar.months), side="right")]

    def at(self, who: Ints, now: Floats) -> tuple[Ints, Ints, Floats]:
        """The row, the age class and the multiplier on F of some fish, each at its own time."""
        batch, month = self._fish.batch[who], now.astype(np.int64)
        since = month - self._first_step[batch] * self._step
        steps, stated = since // self._step, since < self._stated[batch]
        past = np.where(now < self.mixed[who], 0, 1 + month // self._step - self.mixed[who] // self._step)
        # Stated multipliers hold the group's luck already.
        factor = np.where(stated, 1.0, self._exposure.factor(self._group[who], steps, past))
        age_class = np.minimum(self._first_class[who] + steps, len(self.selectivity) - 1)
        return np.where(stated, self._first_row[batch] + since, month), age_class, factor

    def regime(self, who: Ints, month: Ints) -> Ints:
        """Their regimes of movement in a month of the study."""
        age = self._fish.age[who] + (month + 0.5 - self.released[who]) / 12
        return self._ocean.moves.regime(self._ocean.calendar.first + month, age)


class StepwisePursuit(Followed):
    def __init__(
        self, ocean: Ocean, fish: Fish, F: Floats, exposure: Exposure, draws: Draws, time: Floats
    ) -> None:
        super().__init__(ocean, fish, draws, time)
        self._risks = Risks(ocean, fish, F, exposure)
        self._highest = self._risks.total.max(axis=2)

    def _follow(self, start: Floats, stop: Floats | float, keys: Keys, share: float) -> None:
        """Sets come at the highest F of any class, so that a school of several classes meets the same ones."""
        risks, last = self._risks, np.minimum(self.time, stop)
        free = np.flatnonzero(start < last)
        now, leg = start[free], 0
        while len(free):
            key, month = subkeys(keys[free], leg), now.astype(np.int64)
            self._move_at_start(free, now, month, key)
            row, age_class, factor = risks.at(free, now)
            place, mixed = self.place[free], risks.mixed[free]
            highest = self._highest[row, place]
            rate = np.clip(factor * highest, 1e-300, HIGHEST_F)
            due = now + share * self._draws.exponential("fishing", key) / rate
            end = np.minimum(
                np.minimum(risks.next_change[month], last[free]), np.where(now < mixed, mixed, np.inf)
            )

            met = np.flatnonzero(due < end)
            chance = share * risks.total[row[met], place[met], age_class[met]] / highest[met]
            own = self._own_keys(free[met])
            taken = self._draws.uniform("taken", own) < chance
            hit, now = met[taken], np.minimum(due, end)
            F = risks.F[row[hit], place[hit]] * risks.selectivity[age_class[hit]]
            gear = self._draws.choice("fleet", own[taken], F / F.sum(axis=1, keepdims=True))
            self.time[free[hit]], self.fleet[free[hit]] = due[hit], self._ocean.gears.fleet[gear]

            if self._moves.sudden:
                ends = np.flatnonzero(now == risks.next_change[month])
                self._move(free[ends], now[ends] - 1, now[ends], key[ends])
            going = now < np.minimum(last[free], self.time[free])
            free, now, leg = free[going], now[going], leg + 1

    def _move_at_start(self, who: Ints, now: Floats, month: Ints, keys: Keys) -> None:
        begins = np.flatnonzero((now == month) & self._ocean.moves_before[month])
        if len(who := who[begins]):
            chances = self._moves.at_start[self._risks.regime(who, month[begins]), self.place[who]]
            self.place[who] = self._draws.choice("step's start", keys[begins], chances)


def expected_stepwise(ocean: Ocean, fish: Fish, F: Floats, exposure: Exposure) -> Captures:
    """Baranov's captures, dated at their mean time. `F` is [month, region, gear]."""
    programme, moves, at_age, settings = ocean.programme, ocean.moves, ocean.at_age, ocean.settings
    risks, cell = Risks(ocean, fish, F, exposure), (programme.tag_type[fish.batch], fish.tagger)
    other_loss = ocean.losses.deaths.rate[cell] + ocean.dynamics.emigration
    free, now, females = np.arange(len(fish.batch)), risks.released, at_age.females(fish.age)
    alive = np.zeros((len(free), 2, moves.places))  # [kind, sex, place]
    survivors = fish.count * ocean.losses.deaths.kept[cell]
    alive[free, :, programme.region[fish.batch]] = (survivors * [females, 1 - females]).T

    found: list[tuple[Ints, Floats, Ints, Ints, Floats]] = []
    while len(free) or not found:
        month, mixed = now.astype(np.int64), risks.mixed[free]
        begins = (now == month) & ocean.moves_before[month]
        alive[begins] = alive[begins] @ moves.at_start[risks.regime(free[begins], month[begins])]
        end = np.minimum(risks.next_change[month], np.where(now < mixed, mixed, np.inf))
        if not settings.tallied_by_step:
            slices = settings.expected_slices
            end = np.minimum(end, (np.floor(now * slices + 1e-6) + 1) / slices)
        row, age_class, factor = risks.at(free, now)
        by_gear = risks.F[row] * (risks.selectivity[age_class] * (factor * (end - now))[:, None])[:, None]
        natural = (at_age.M[0, 0].T[age_class] + other_loss[free, None]) * (end - now)[:, None] / 12
        Z = np.maximum(by_gear.sum(axis=2)[:, None] + natural[..., None], 1e-9)
        present = alive * -np.expm1(-Z) / Z
        caught = by_gear * present.sum(axis=1)[..., None]
        kind, place, gear = np.nonzero((caught > 0) & (end - now > 1e-9)[:, None, None])
        share = (present * mean_share(Z)).sum(axis=1)[kind, place] / present.sum(axis=1)[kind, place]
        time = now[kind] + (end - now)[kind] * share
        found.append((free[kind], time, place, ocean.gears.fleet[gear], caught[kind, place, gear]))

        alive *= np.exp(-Z)
        if moves.sudden:
            ends = end == risks.next_change[month]
            last = risks.next_change[month[ends]] - 1
            of_year = (ocean.calendar.first + last) % 12
            alive[ends] = alive[ends] @ moves.at_end[of_year, risks.regime(free[ends], last)]
        going = (end < ocean.calendar.months) & (alive.sum(axis=(1, 2)) > LAST_SHARE * survivors[free])
        free, now, alive = free[going], end[going], alive[going]
    return with_tags(ocean, fish, *(np.concatenate(column) for column in zip(*found, strict=True)))[0]
