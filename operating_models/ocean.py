"""Whatever follows from the settings alone, worked out once for all replicates."""

from functools import cached_property

import numpy as np
import pandas as pd

from .arrays import Bools, Floats, Ints, shares
from .biology.at_age import AtAge
from .biology.dynamics import Dynamics
from .biology.population import Population, Start, project
from .fleets.effort import Pattern, pattern
from .fleets.fishing import Fishing
from .fleets.gears import Gears
from .movement.moves import Moves
from .setting_types import month_of
from .settings import OceanSettings
from .tagging.loss import losses
from .tagging.programme import EXPECTED_LENGTHS, FINE_SAMPLE, Programme
from .tagging.reporting import rates_by_batch, stated_rates
from .tagging.sizes import Sizes
from .timeline import Calendar

# Parts of a month within which the stock's rates are held constant.
SLICES = 4


class Ocean:
    """Arrays are indexed by region, fleet and tag type in the order of the lists of their names."""

    def __init__(self, settings: OceanSettings) -> None:
        if settings.expected and not settings.keep_process_noise:
            settings = settings.without_process_noise()
        self.settings, self.calendar = settings, settings.calendar
        self.regions, self.fleets = list(settings.region_sizes), list(settings.fleets)
        self.tag_types = list(settings.tag_types)
        stock, regions = settings.stock, list(settings.regions.values())
        self._more_recruits = np.array([region.recruits for region in regions] or [1.0])
        self._more_fishing = np.array([region.fishing for region in regions] or [1.0])
        self.areas = shares(self._more_recruits * list(settings.region_sizes.values()))

        self.moves = Moves(settings.movement, self.regions, self.areas, self.calendar.step, stock.stepwise)
        self.gears = Gears(settings.fleets.values())
        self.dynamics = self.dynamics_in(SLICES)
        self.at_age = self.dynamics.at_age
        self.patterns = self._patterns(self.calendar.numbers)

        batches = settings.batches
        sizes = Sizes(batches, settings.growth, settings.releases.spread, stock.max_age)
        classes = self.at_age.classes if stock.stepwise else None
        self.programme = Programme(batches, self.calendar, self.regions, self.tag_types, sizes, classes)
        self.losses = losses(settings.tag_types, settings.taggers)
        scale = settings.reporting_effects.scale
        self.reporting = np.minimum(scale * stated_rates(settings.reporting, self.fleets, self.tag_types), 1)
        self.own_reporting = np.minimum(scale * rates_by_batch(batches, settings.programmes, self.fleets), 1)

    def reporting_of(self, batch: Ints, fleet: Ints, tag_type: Ints) -> Floats:
        """The stated rate, before its effects."""
        own = self.own_reporting[batch, fleet]
        return np.where(np.isnan(own), self.reporting[fleet, tag_type], own)

    def dynamics_in(self, slices: int) -> Dynamics:
        settings, stock, step = self.settings, self.settings.stock, self.calendar.step
        # Under stepwise ageing no rate changes within a month.
        slices = 1 if stock.stepwise else slices
        at_age = AtAge(stock, settings.growth, settings.mortality, self.gears.selectivities, step, slices)
        recruits = settings.recruitment.by_month(step, self.regions, shares(settings.recruit_shares))
        return Dynamics(
            at_age,
            settings.recruitment,
            len(self.regions),
            self._scaled(recruits),
            np.array([stock.female_share, 1 - stock.female_share]),
            settings.movement.emigration,
            self.moves,
        )

    def _scaled(self, fish: Floats) -> Floats:
        """Numbers [month or age, region] by place, with the multipliers on recruits."""
        scaled = fish * self.settings.recruitment.scale * self._more_recruits
        return np.pad(scaled, ((0, 0), (0, self.moves.places - len(self.regions))))

    @cached_property
    def fine_dynamics(self) -> Dynamics:
        """For MSY. The peak of a flat yield curve lies at a high F, and a small error in catch moves it far."""
        return self.dynamics_in(3 * SLICES)

    def _patterns(self, months: Ints) -> list[Pattern]:
        fleets, fishing = self.settings.fleets.values(), self.settings.fishing
        return [
            pattern(fleet, self.regions, self.areas, months, fishing, self._more_fishing) for fleet in fleets
        ]

    def _mean_F(self, months: Ints) -> Floats:
        """[month, region, fleet]"""
        return np.dstack(
            [
                planned.F * (1 if fleet.F else np.exp((planned.effort_sigma**2 + fleet.sigma**2) / 2))
                for planned, fleet in zip(self._patterns(months), self.settings.fleets.values(), strict=True)
            ]
        )

    @cached_property
    def initial_F(self) -> Floats:
        """[month of year, region, gear]: the first year's mean F, times `stock.initial_fishing`."""
        months = self.calendar.first + np.arange(12)
        F = self.gears.spread(self._mean_F(months), months)
        return self.settings.stock.initial_fishing * np.roll(F, self.calendar.first % 12, axis=0)

    @cached_property
    def start(self) -> Floats:
        """The equilibrium under that F [month of year, place, sex, age]."""
        return self.dynamics.equilibrium(self.initial_F)

    @cached_property
    def _initial_month(self) -> int | None:
        stock = self.settings.stock
        return month_of(stock.initial_date) if stock.initial and stock.initial_date else None

    @cached_property
    def moves_before(self) -> Bools:
        """The months of the study at whose start fish move."""
        return self.moves.before[self.calendar.numbers % 12] & (self.calendar.numbers != self._initial_month)

    @cached_property
    def first_numbers(self) -> Floats:
        """[place, sex, age], as the study begins. From `stock.initial` the stock is run up to then without noise."""
        first, step = self.calendar.first, self.calendar.step
        if self._initial_month is None:
            return self.start[first % 12]
        stated = np.zeros((self.at_age.classes, len(self.regions)))
        for region, name in enumerate(self.regions):
            for age, fish in self.settings.stock.initial[name].items():
                stated[min(round(age * 12 / step), len(stated) - 1), region] += fish
        females = self.at_age.females(self.at_age.age[0])
        numbers = self._scaled(stated).T[:, None] * [females, 1 - females]
        if self._initial_month == first:
            return numbers
        before = Calendar(self._initial_month, first - self._initial_month, step)
        # A fleet without a table of F is taken to have fished as in the study's first year.
        fleets = list(self.settings.fleets.values())
        repeated = self._mean_F(first + np.arange(12))[(before.numbers - first) % 12]
        F = np.where([bool(fleet.F) for fleet in fleets], self._mean_F(before.numbers), repeated)
        fishing = Fishing([], self.areas, F, np.ones_like(F), np.ones_like(F), [])
        start = Start(numbers, False, self._stated_recruits(before), None)
        return project(self.dynamics, self.gears, before, start, fishing, np.ones(before.months)).final

    def _stated_recruits(self, calendar: Calendar) -> Floats:
        return self._scaled(self.settings.recruitment.stated(calendar.numbers, calendar.step, self.regions))

    @cached_property
    def _recruits(self) -> Floats:
        return self._stated_recruits(self.calendar)

    def project(self, fishing: Fishing, deviations: Floats, *, with_series: bool = True) -> Population:
        recruits = self._recruits if with_series else np.full_like(self._recruits, np.nan)
        usual = self.start if fishing.responds else None
        start = Start(self.first_numbers, bool(self.moves_before[0]), recruits, usual)
        return project(self.dynamics, self.gears, self.calendar, start, fishing, deviations)

    @cached_property
    def early_multipliers(self) -> dict[int, Floats]:
        """[step at liberty, gear], for each release group that takes `mixing.by_step`."""
        mixing = self.settings.mixing
        found: dict[int, Floats] = {}
        for group, name in enumerate(self.programme.groups):
            if mixing.stated(name) and (steps := mixing.by_step.get(name)):
                multipliers = np.ones((max(steps) + 1, len(self.fleets)))
                for step, by_fleet in steps.items():
                    for fleet, value in by_fleet.items():
                        multipliers[step, self.fleets.index(fleet)] = mixing.multiplier * value
                found[group] = multipliers[:, self.gears.fleet]
        return found

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """A plan may replace the real releases, so settings for others are no error; but a name may be misspelt."""
        mixing, programme = self.settings.mixing, self.programme
        unused = {
            "mixing": sorted({*mixing.groups, *mixing.by_step} - set(programme.groups)),
            "programmes": sorted(set(self.settings.programmes) - set(programme.programmes)),
        }
        notes = [
            f"No fish are released under {len(names)} of the names in {key}, such as {names[0]!r}."
            for key, names in unused.items()
            if names
        ]
        return (*self.moves.notes, *notes)

    @cached_property
    def stated_tables(self) -> dict[str, pd.DataFrame]:
        return self.settings.observation.stated_tables()

    @cached_property
    def tagged(self) -> tuple[Floats, Floats]:
        """Ages that stand for the fish at release, and their shares: the weights of "at the tagged sizes"."""
        coarse = self.settings.expected and not self.at_age.stepwise
        batch, age, share = self.programme.sample(EXPECTED_LENGTHS if coarse else FINE_SAMPLE)
        ages, index = np.unique(age, return_inverse=True)
        return ages, shares(np.bincount(index, self.programme.weight[batch] * share))

    @cached_property
    def tagged_selectivity(self) -> Floats:
        """[gear, age class]: what the released fish of each class add to the mean selectivity of them all."""
        (ages, weights), at_age = self.tagged, self.at_age
        return np.array(
            [
                np.bincount(at_age.class_of(ages), weights * s, at_age.classes)
                for s in at_age.selectivity_at(ages).T
            ]
        )

    @cached_property
    def length_classes(self) -> tuple[Floats, Floats]:
        """The middles of the classes of the length samples, and `AtAge.selected_at_length` for them."""
        growth, width = self.settings.growth, self.settings.samples.length_class
        edges = np.arange(0, growth.largest * (1 + 5 * growth.cv) + width, width)
        return edges[:-1] + width / 2, self.at_age.selected_at_length(edges)

    def M_of_both_sexes(self, age: Floats) -> Floats:
        """M at any age, averaged over the sexes that are alive at it."""
        females = self.at_age.females(age)
        female, male = self.settings.mortality.at(self.at_age.held(age), self.settings.growth)
        return male + females * (female - male)


_recent: list[tuple[OceanSettings, Ocean]] = []


def ocean_of(settings: OceanSettings) -> Ocean:
    """Settings hold tables and so have no hash: the last few are recognised by identity."""
    for known, ocean in _recent[:]:
        if known is settings:
            return ocean
    ocean = Ocean(settings)
    _recent[:] = [(settings, ocean), *_recent[:3]]
    return ocean
