"""What becomes of each tagged fish, under competing risks in continuous time.

Natural death, tagging death, emigration and the loss of each tag do not depend on where the fish is, so their
times are drawn first. Up to the earliest of them the fish is followed through the fishery, one leg at a time.
Within a leg its region, its school and its mixing multiplier stay the same.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..arrays import Floats, Ints
from ..ocean import Ocean
from ..tagging.draws import Draws, subkeys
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


def follow(ocean: Ocean, fish: Fish, F: Floats, multipliers: Floats, draws: Draws) -> Fates:
    """`F` is [month, region, fleet] and `multipliers` has an element for each release group."""
    programme, calendar = ocean.programme, ocean.calendar
    released = programme.time[fish.batch]
    born = programme.birth_step(fish.batch, fish.age)
    first_tag, second_tag = _tag_lives(ocean, fish, draws)

    time, fate = np.full(len(released), float(calendar.months)), np.zeros(len(released), dtype=np.int8)
    risks = {Fate.SHED: np.maximum(first_tag, second_tag)} | _lives(ocean, fish, born, draws)
    for cause, life in risks.items():
        ends = released + life
        np.putmask(fate, ends < time, cause)
        np.minimum(time, ends, out=time)

    region = programme.region[fish.batch]
    if len(released):
        _fish_for(ocean, fish, _SummedF(ocean, F, born), multipliers, draws, time, fate, region)

    caught = np.flatnonzero(fate == Fate.CAUGHT)
    when, where = time[caught], region[caught]
    month = calendar.month(when)
    by_fleet = F[month, where] * ocean.at_age.selectivity.T[ocean.age_class(month, born[caught])]
    at_liberty = when - released[caught]
    captures = Captures(
        fish=caught,
        count=np.ones(len(caught)),
        time=when,
        days=(calendar.day(when) - programme.day[fish.batch[caught]]).astype(float),
        region=where,
        fleet=draws.choice("fleet", fish.key[caught], by_fleet / by_fleet.sum(axis=1, keepdims=True)),
        first_on=first_tag[caught] > at_liberty,
        second_on=second_tag[caught] > at_liberty,
    )
    return Fates(fate, time, captures)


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


def _lives(ocean: Ocean, fish: Fish, born: Ints, draws: Draws) -> dict[Fate, Floats]:
    """Months from release until each cause but fishing would remove the fish."""
    lives = {Fate.DIED: _natural_life(ocean, fish, born, draws)}
    deaths, emigration = ocean.losses.deaths, ocean.dynamics.emigration
    if deaths.rate.any() or (deaths.kept < 1).any():
        luck = draws.exponential("tagging death", fish.key)
        lives[Fate.DIED_OF_TAGGING] = deaths.months_until(
            ocean.programme.tag_type[fish.batch], fish.tagger, luck
        )
    if emigration:
        lives[Fate.EMIGRATED] = draws.exponential("emigration", fish.key) * (12 / emigration)
    return lives


def _natural_life(ocean: Ocean, fish: Fish, born: Ints, draws: Draws) -> Floats:
    M, calendar = ocean.at_age.M / 12, ocean.calendar
    luck = draws.exponential("natural death", fish.key)
    if (M[0, 0] == M).all():
        return luck / M[0, 0]
    released = ocean.programme.time[fish.batch]
    age = calendar.first + released - born * calendar.step
    male = (
        draws.uniform("sex", fish.key) > ocean.at_age.females[ocean.age_class(calendar.month(released), born)]
    )
    # The last class has no upper age.
    edges = np.append(np.arange(M.shape[1]) * calendar.step, 1e6)
    life = np.empty(len(luck))
    for rate, own in zip(M, (~male, male), strict=True):
        summed = np.append(0, np.cumsum(rate * np.diff(edges)))
        life[own] = np.interp(np.interp(age[own], edges, summed) + luck[own], summed, edges) - age[own]
    return np.maximum(life, 0)


class _SummedF:
    """F summed over time for each cohort of tagged fish and each place, as tracks laid end to end."""

    def __init__(self, ocean: Ocean, F: Floats, born: Ints) -> None:
        first, oldest = ocean.programme.first_month, born.min()
        self.born = born
        cohorts = np.arange(oldest, born.max() + 1)
        months = np.arange(first, ocean.calendar.months)
        selectivity = ocean.at_age.selectivity.T[ocean.age_class(months, cohorts[:, None])]
        # A spare month closes each track. No fleet fishes where absent fish are.
        monthly = np.zeros((len(cohorts), len(ocean.dynamics.entry), len(months) + 1))
        monthly[:, : F.shape[1], :-1] = np.einsum("trf,ctf->crt", F[first:] / 12, selectivity)
        # No fish outlives this much, and more would cost the sums their precision.
        self._monthly = np.minimum(monthly.ravel(), 1e6)
        self._summed = np.append(0, np.cumsum(self._monthly[:-1]))
        self._heaviest = np.append(np.zeros(first + 1), np.cumsum(monthly.max(axis=(0, 1))))
        self._length = monthly.shape[2]
        self._cohort_start = (born - oldest) * monthly[0].size - first

    def at_most(self, start: Floats, stop: Floats) -> Floats:
        """A bound on the F that a fish of any cohort, in any place, meets between two times."""
        return self._heaviest[stop.astype(np.int64) + 1] - self._heaviest[start.astype(np.int64)]

    def track(self, fish: Ints, place: Ints) -> Ints:
        return self._cohort_start[fish] + place * self._length

    def at(self, track: Ints, time: Floats) -> Floats:
        month = time.astype(np.int64)
        cell = track + month
        return self._summed[cell] + self._monthly[cell] * (time - month)

    def time_of(self, track: Ints, summed: Floats) -> Floats:
        cell = np.searchsorted(self._summed, summed, side="right") - 1
        # Rounding must not carry a capture into the next month, in which no fleet may fish.
        return cell - track + np.minimum((summed - self._summed[cell]) / self._monthly[cell], 1 - 1e-9)


def _fish_for(
    ocean: Ocean,
    fish: Fish,
    summed: _SummedF,
    multipliers: Floats,
    draws: Draws,
    time: Floats,
    fate: Ints,
    region: Ints,
) -> None:
    """Bring `time`, `fate` and `region` up to date with the fish that are caught or that move."""
    programme, schools, moves = ocean.programme, ocean.settings.schools, ocean.dynamics.moves
    released = programme.time[fish.batch]
    mixed = released + 12 * ocean.settings.mixing.duration
    multiplier = multipliers[programme.group][fish.batch]
    schooling = schools.size > 1 and schools.duration > 0
    if schooling:
        parted = released + 12 * schools.duration
        # A school's key must differ from that of the fish with its number.
        school = subkeys(~programme.key[fish.batch], programme.position // schools.size)
        endurance = schools.endurance(draws, school, fish.key)
    else:
        endurance = draws.exponential("fishing", fish.key)

    followed = time > released
    if not schooling and not ocean.settings.movement.absence.share:
        # Most fish would outlast even the heaviest fishing, and need not be followed.
        followed &= endurance <= np.maximum(multiplier, 1) * summed.at_most(released, time)
    free = np.flatnonzero(followed)
    now = released[free]
    while len(free):
        last, unmixed_until = time[free], mixed[free]
        unmixed = now < unmixed_until
        until = np.where(unmixed, np.minimum(last, unmixed_until), last)
        if schooling:
            until = np.where(now < parted[free], np.minimum(until, parted[free]), until)
        if moves is not None:
            until = np.minimum(until, np.floor(now) + 1)

        track, factor = summed.track(free, region[free]), np.where(unmixed, multiplier[free], 1.0)
        before, after, left = summed.at(track, now), summed.at(track, until), endurance[free]
        spare = left - factor * (after - before)
        endurance[free] = spare
        hit = np.flatnonzero(spare < 0)
        reached = np.minimum(before[hit] + left[hit] / factor[hit], np.nextafter(after[hit], 0))
        time[free[hit]] = np.maximum(summed.time_of(track[hit], reached), now[hit])
        fate[free[hit]] = Fate.CAUGHT

        going_on = np.flatnonzero((spare >= 0) & (until < last))
        free, now = free[going_on], until[going_on]
        if schooling:
            alone = free[now == parted[free]]
            endurance[alone] = draws.exponential("fishing", fish.key[alone])
        if moves is not None:
            at_month_end = now == np.floor(now)
            who, month = free[at_month_end], now[at_month_end].astype(np.int64) - 1
            key = (
                np.where(month + 1 < parted[who], school[who], fish.key[who]) if schooling else fish.key[who]
            )
            number = ocean.calendar.first + month
            chances = moves[number % 12, ocean.age_class(month, summed.born[who]), region[who]]
            region[who] = draws.choice("movement", subkeys(key, number), chances)
            gone = region[free] == moves.shape[-1]
            time[free[gone]], fate[free[gone]] = now[gone], Fate.EMIGRATED
            free, now = free[~gone], now[~gone]
