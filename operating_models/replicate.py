"""One replicate of the simulated ocean. Each part is worked out when it is first needed."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from simtest.contracts.streams import Streams
from simtest.units import DAYS_PER_YEAR

from .arrays import Floats, Ints
from .biology.population import Population
from .fleets.fishing import Fishing, draw_fishing
from .ocean import ocean_of
from .recapture.capture import Pursuit
from .recapture.expected import expected_captures
from .recapture.fates import Fates, Pursued, follow
from .recapture.stepwise import StepwisePursuit, expected_stepwise
from .settings import OceanSettings
from .tagging.draws import Draws
from .tagging.mixing import Exposure
from .tagging.programme import Captures, Fish


class Replicate:
    """Every process has its own stream, so the order in which the parts are read changes nothing."""

    def __init__(self, settings: OceanSettings, streams: Streams) -> None:
        self.ocean = ocean_of(settings)
        self.settings = self.ocean.settings
        # A fresh set, since the parts are drawn later, when the caller may have drawn from its own.
        self.streams = Streams(streams.seed, streams.replicate)
        self.draws = Draws(self.streams)
        self.sampling = None if settings.expected else self.draws

    @cached_property
    def _planned(self) -> Fishing:
        return draw_fishing(self.settings.fleets, self.ocean.patterns, self.ocean.areas, self.streams)

    @cached_property
    def population(self) -> Population:
        ocean = self.ocean
        deviations = self.settings.recruitment.deviations(ocean.calendar, self.streams["recruitment"])
        return ocean.project(self._planned, deviations)

    @cached_property
    def steady(self) -> Population:
        """The stock under the same effort, with recruitment and catchability at their means."""
        ocean, fishing = self.ocean, self.fishing
        noise = np.broadcast_to(
            [math.exp(fleet.sigma**2 / 2) for fleet in fishing.fleets], fishing.noise.shape
        )
        # Without fleets to respond, effort stays as it fell.
        settled = replace(fishing, fleets=[], noise=noise)
        return ocean.project(settled, np.ones(len(noise)), with_series=False)

    @property
    def fishing(self) -> Fishing:
        return self.population.fishing if self._planned.responds else self._planned

    @property
    def F(self) -> Floats:
        """[month, region, gear]"""
        return self.ocean.gears.spread(self.fishing.F, self.ocean.calendar.numbers)

    @cached_property
    def exposure(self) -> Exposure:
        programme = self.ocean.programme
        return self.settings.mixing.exposure(self.draws, programme.groups, programme.group_key)

    @property
    def multipliers(self) -> Floats:
        """The mixing multiplier of each release group."""
        return self.exposure.multiplier

    @cached_property
    def fish(self) -> Fish:
        programme, taggers = self.ocean.programme, self.ocean.losses.tagger_shares
        if self.settings.expected:
            return programme.kinds(taggers)
        return programme.individuals(
            self.draws, taggers, self.settings.releases.achieved(programme.batches, self.draws)
        )

    @cached_property
    def fates(self) -> Fates:
        """What became of each individual. Noise-free data have none."""
        return follow(self.ocean, self.fish, self.draws, self._pursued)

    def _pursued(self, time: Floats) -> Pursued:
        kind = StepwisePursuit if self.settings.stock.stepwise else Pursuit
        pursuit = kind(self.ocean, self.fish, self.F, self.exposure, self.draws, time)
        pursuit.run()
        return pursuit

    @cached_property
    def captures(self) -> Captures:
        if self.settings.expected:
            expected = expected_stepwise if self.settings.stock.stepwise else expected_captures
            return expected(self.ocean, self.fish, self.F, self.exposure)
        return self.fates.captures

    def length(self, fish: Ints, years_at_liberty: Floats | float, occasion: str) -> Floats:
        """The true length of some tagged fish at release or at recapture."""
        return self.fish.length(fish, self.settings.growth, years_at_liberty, occasion, self.sampling)

    @cached_property
    def capture_lengths(self) -> Floats:
        return self.length(self.captures.fish, self.captures.days / DAYS_PER_YEAR, "recapture")

    @cached_property
    def tag_type_found(self) -> Ints:
        """For each capture, the type of the first tag if it is still on, or else of the second."""
        programme, batch = self.ocean.programme, self.fish.batch[self.captures.fish]
        return np.where(self.captures.first_on, programme.tag_type[batch], programme.second_tag_type[batch])

    @cached_property
    def reporting(self) -> Floats:
        """The chance that each capture is reported, but for a group's own rate before it has mixed."""
        captures = self.captures
        return self.settings.reporting_effects.applied(
            self.ocean.reporting_of(self.fish.batch[captures.fish], captures.fleet, self.tag_type_found),
            self.capture_lengths,
            captures.first_on & captures.second_on,
            (captures.time - self.ocean.programme.first_month) / 12,
        )

    @cached_property
    def reported(self) -> Floats:
        """How many fish of each capture are reported: 0 or 1, or a fraction in noise-free data."""
        captures, programme = self.captures, self.ocean.programme
        batch = self.fish.batch[captures.fish]
        early = self.settings.mixing.early_reporting(programme.groups)[programme.group][batch]
        unmixed = captures.time < self.exposure.ends(programme.time, programme.group)[batch]
        chance = np.where(unmixed & ~np.isnan(early), early, self.reporting)
        if self.sampling is None:
            return captures.count * chance
        return 1.0 * (self.sampling.uniform("reporting", self.fish.key[captures.fish]) < chance)
