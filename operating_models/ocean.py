"""Whatever follows from the settings alone, worked out once for all replicates."""

from functools import cached_property

import numpy as np

from .arrays import Floats, Ints, shares
from .biology.dynamics import Dynamics
from .biology.stock import at_age
from .fleets.effort import Pattern, pattern
from .movement.matrices import between_places
from .settings import OceanSettings
from .tagging.loss import losses
from .tagging.programme import EXPECTED_LENGTHS, Programme
from .tagging.reporting import stated_rates


class Ocean:
    """Arrays are indexed by region, fleet and tag type in the order of the lists of their names."""

    def __init__(self, settings: OceanSettings) -> None:
        if settings.expected and not settings.keep_process_noise:
            settings = settings.without_process_noise()
        self.settings, self.calendar = settings, settings.calendar
        self.regions, self.fleets = list(settings.region_sizes), list(settings.fleets)
        self.tag_types = list(settings.tag_types)
        self.areas = shares(settings.region_sizes.values())

        stock, step = settings.stock, self.calendar.step
        self.at_age = at_age(stock, settings.growth, settings.mortality, list(settings.fleets.values()), step)
        moves = between_places(settings.movement, self.regions, self.areas, self.at_age.age)
        entry = np.zeros((len(self.regions) if moves is None else moves.shape[-1], 2))
        entry[: len(self.regions)] = np.outer(self.areas, [stock.female_share, 1 - stock.female_share])
        self.dynamics = Dynamics(
            self.at_age,
            settings.recruitment,
            step,
            len(self.regions),
            entry,
            settings.movement.emigration,
            moves,
        )
        self.patterns = self._patterns(self.calendar.months)

        lognormal_ages = settings.releases.spread == "lognormal_age"
        self.programme = Programme(
            settings.batches, self.calendar, self.regions, self.tag_types, settings.growth, lognormal_ages
        )
        self.losses = losses(settings.tag_types, settings.taggers)
        self.reporting = stated_rates(settings.reporting, self.fleets, self.tag_types)

    def _patterns(self, months: int) -> list[Pattern]:
        numbers = self.calendar.first + np.arange(months)
        return [pattern(fleet, self.regions, self.areas, numbers) for fleet in self.settings.fleets.values()]

    @cached_property
    def initial_F(self) -> Floats:
        """[month of year, region, fleet]: the first year's mean F, times `stock.initial_fishing`."""
        means = [
            planned.F * np.exp((planned.effort_sigma**2 + fleet.sigma**2) / 2)
            for planned, fleet in zip(self._patterns(12), self.settings.fleets.values(), strict=True)
        ]
        return self.settings.stock.initial_fishing * np.roll(
            np.dstack(means), self.calendar.first % 12, axis=0
        )

    @cached_property
    def start(self) -> Floats:
        """The equilibrium that the stock starts from [month of year, place, sex, age]."""
        return self.dynamics.equilibrium(self.initial_F)

    @cached_property
    def tagged_ages(self) -> Floats:
        """The share of the releases in each age class: the weights of "at the tagged sizes"."""
        programme = self.programme
        batch, age = programme.even_sample(EXPECTED_LENGTHS if self.settings.expected else 200)
        classes = self.age_class(self.calendar.month(programme.time[batch]), programme.birth_step(batch, age))
        return shares(np.bincount(classes, programme.weight[batch], len(self.at_age.age)))

    def age_class(self, month: Ints | int, birth_step: Ints) -> Ints:
        """The class of a cohort in a month from the study's start."""
        steps = (self.calendar.first + month) // self.calendar.step - birth_step
        return np.clip(steps, 0, len(self.at_age.age) - 1)

    def M_of_both_sexes(self, age: Floats) -> Floats:
        """M at any age, averaged over the sexes that are alive at it."""
        entered = self.at_age.age - self.at_age.age[0]
        females = np.interp(age, entered, self.at_age.females)
        female, male = self.settings.mortality.at(age, self.settings.growth)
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
