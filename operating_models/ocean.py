"""Whatever follows from the settings alone, worked out once for all replicates."""

from functools import cached_property

import numpy as np

from .arrays import Floats, shares
from .biology.at_age import AtAge
from .biology.dynamics import Dynamics
from .fleets.effort import Pattern, pattern
from .movement.moves import Moves
from .settings import OceanSettings
from .tagging.loss import losses
from .tagging.programme import EXPECTED_LENGTHS, Programme
from .tagging.reporting import stated_rates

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
        self.areas = shares(settings.region_sizes.values())

        self.moves = Moves(settings.movement, self.regions, self.areas)
        self.dynamics = self.dynamics_in(SLICES)
        self.at_age = self.dynamics.at_age
        self.patterns = self._patterns(self.calendar.months)

        self.programme = Programme(
            settings.batches,
            self.calendar,
            self.regions,
            self.tag_types,
            settings.growth,
            settings.releases.spread,
        )
        self.losses = losses(settings.tag_types, settings.taggers)
        self.reporting = stated_rates(settings.reporting, self.fleets, self.tag_types)

    def dynamics_in(self, slices: int) -> Dynamics:
        settings, stock = self.settings, self.settings.stock
        gears = [fleet.selectivity for fleet in settings.fleets.values()]
        at_age = AtAge(stock, settings.growth, settings.mortality, gears, self.calendar.step, slices)
        entry = np.zeros((self.moves.places, 2))
        entry[: len(self.regions)] = np.outer(self.areas, [stock.female_share, 1 - stock.female_share])
        return Dynamics(
            at_age, settings.recruitment, len(self.regions), entry, settings.movement.emigration, self.moves
        )

    @cached_property
    def fine_dynamics(self) -> Dynamics:
        """For MSY. The peak of a flat yield curve lies at a high F, and a small error in catch moves it far."""
        return self.dynamics_in(3 * SLICES)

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
    def tagged(self) -> tuple[Floats, Floats]:
        """Ages that stand for the fish at release, and their shares: the weights of "at the tagged sizes"."""
        programme, size = self.programme, EXPECTED_LENGTHS if self.settings.expected else 200
        batch, age = programme.even_sample(size)
        ages, index = np.unique(age, return_inverse=True)
        return ages, shares(np.bincount(index, programme.weight[batch]))

    @cached_property
    def tagged_selectivity(self) -> Floats:
        """[fleet, age class]: what the released fish of each class add to the mean selectivity of them all."""
        (ages, weights), classes = self.tagged, self.at_age.classes
        age_class = np.minimum(ages * 12 / self.calendar.step, classes - 1).astype(np.int64)
        return np.array(
            [np.bincount(age_class, weights * s, classes) for s in self.at_age.selectivity_at(ages).T]
        )

    @cached_property
    def length_classes(self) -> tuple[Floats, Floats]:
        """The middles of the classes of the length samples, and `AtAge.selected_at_length` for them."""
        growth, width = self.settings.growth, self.settings.samples.length_class
        edges = np.arange(0, growth.Linf * (1 + 5 * growth.cv) + width, width)
        return edges[:-1] + width / 2, self.at_age.selected_at_length(edges)

    def M_of_both_sexes(self, age: Floats) -> Floats:
        """M at any age, averaged over the sexes that are alive at it."""
        females = self.at_age.females(age)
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
