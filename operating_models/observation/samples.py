"""The tables of length samples, aged fish, sex ratios and outside estimates of M."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from simtest.contracts.dates import month_start

from ..tagging.draws import keys_of, subkeys
from ..world import World
from .frames import dated, frame, text
from .lengths import measured


def length_samples(world: World) -> pd.DataFrame:
    """A multinomial sample of the catch of each step, region and fleet that has one."""
    scenario, samples, growth = world.scenario, world.settings.samples, world.settings.growth
    edges = np.arange(0, growth.Linf * (1 + 5 * growth.cv) + samples.length_class, samples.length_class)
    middles = edges[:-1] + samples.length_class / 2
    mean = scenario.at_age.length[:, None]
    at_length = np.diff(ndtr((edges - mean) / (max(growth.cv, 1e-9) * mean)))  # [age, length]
    selectivity = np.array([fleet.selectivity.at(middles) for fleet in world.settings.fleets.values()])

    steps, starts = np.unique(scenario.calendar.numbers // scenario.calendar.step, return_index=True)
    catch = np.add.reduceat(world.population.exposure(), starts) @ at_length * selectivity
    step, region, fleet = np.nonzero(catch.sum(axis=3))
    chances = catch[step, region, fleet]
    chances /= chances.sum(axis=1, keepdims=True)
    if world.settings.expected:
        counts = np.where(chances > 1e-12, samples.measured * chances, 0)
    else:
        counts = world.streams["length samples"].multinomial(samples.measured, chances).astype(float)
    sample, length = np.nonzero(counts)
    return frame(
        {
            **dated(month_start(steps * scenario.calendar.step)[step[sample]], scenario.calendar.step),
            "fleet": text(fleet[sample], scenario.fleets),
            "region": text(region[sample], scenario.regions),
            "length_cm": middles[length],
            "count": counts[sample, length],
        }
    )


def aged_fish(world: World) -> pd.DataFrame:
    samples, growth, draws = world.settings.samples, world.settings.growth, world.sampling
    position = np.arange(samples.aged)
    key = subkeys(keys_of(["aged fish"]), position)
    quantile = (position + 0.5) / samples.aged if draws is None else draws.uniform("age", key)
    age = samples.ages[0] + (samples.ages[1] - samples.ages[0]) * quantile
    length = growth.length(age)
    if draws is not None:
        length *= 1 + growth.cv * draws.normal("length at age", key)
        age *= np.exp(samples.age_cv * draws.normal("age reading", key))
    length = measured(length, world.settings.observation.release, draws, "aged fish", key)
    return frame({"age": age, "length_cm": length, "count": np.ones(len(age))})


def sex_ratios(world: World) -> pd.DataFrame:
    """A binomial sample at the age at which each class is entered, up to the last, whose ages are mixed."""
    sexed, share = world.settings.samples.sexed, world.scenario.at_age.females[1:-1]
    age = np.arange(1, len(share) + 1) * world.scenario.calendar.step / 12
    females = sexed * share if world.settings.expected else world.streams["sex ratios"].binomial(sexed, share)
    return frame({"age": age, "females": 1.0 * females, "males": float(sexed) - females})


def mortality_estimates(world: World) -> pd.DataFrame:
    samples = world.settings.samples
    age = np.array(samples.M_ages)
    M = world.scenario.M_of_both_sexes(age)
    se = samples.M_cv * M
    error = 0.0 if world.settings.expected else world.streams["outside M"].standard_normal(len(age))
    return frame({"age": age, "M": M + se * error, "se": se})
