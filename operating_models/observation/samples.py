"""The tables of length samples, aged fish, sex ratios and outside estimates of M."""

import numpy as np
import pandas as pd

from simtest.contracts.dates import month_start

from ..replicate import Replicate
from ..tagging.draws import keys_of, subkeys
from .frames import dated, frame, text
from .lengths import measured


def length_samples(replicate: Replicate) -> pd.DataFrame:
    """A multinomial sample of the catch of each step, region and fleet that has one."""
    ocean, samples = replicate.ocean, replicate.settings.samples
    middles, selected = ocean.length_classes
    steps, starts = np.unique(ocean.calendar.numbers // ocean.calendar.step, return_index=True)
    catch = np.add.reduceat(replicate.population.catch_at_length(selected), starts)
    step, region, fleet = np.nonzero(catch.sum(axis=3))
    chances = catch[step, region, fleet]
    chances /= chances.sum(axis=1, keepdims=True)
    if replicate.settings.expected:
        counts = np.where(chances > 1e-12, samples.measured * chances, 0)
    else:
        counts = replicate.streams["length samples"].multinomial(samples.measured, chances).astype(float)
    sample, length = np.nonzero(counts)
    return frame(
        {
            **dated(month_start(steps * ocean.calendar.step)[step[sample]], ocean.calendar.step),
            "fleet": text(fleet[sample], ocean.fleets),
            "region": text(region[sample], ocean.regions),
            "length_cm": middles[length],
            "count": counts[sample, length],
        }
    )


def aged_fish(replicate: Replicate) -> pd.DataFrame:
    samples, growth, draws = replicate.settings.samples, replicate.settings.growth, replicate.sampling
    position = np.arange(samples.aged)
    key = subkeys(keys_of(["aged fish"]), position)
    quantile = (position + 0.5) / samples.aged if draws is None else draws.uniform("age", key)
    age = samples.ages[0] + (samples.ages[1] - samples.ages[0]) * quantile
    length = growth.length(age)
    if draws is not None:
        length *= 1 + growth.cv * draws.normal("length at age", key)
        age *= np.exp(samples.age_cv * draws.normal("age reading", key))
    length = measured(length, replicate.settings.observation.release, draws, "aged fish", key)
    return frame({"age": age, "length_cm": length, "count": np.ones(len(age))})


def sex_ratios(replicate: Replicate) -> pd.DataFrame:
    """A binomial sample at the age at which each class is entered, up to the last, whose ages are mixed."""
    sexed, age = replicate.settings.samples.sexed, replicate.ocean.at_age.age[0, 1:-1]
    share = replicate.ocean.at_age.females(age)
    females = (
        sexed * share
        if replicate.settings.expected
        else replicate.streams["sex ratios"].binomial(sexed, share)
    )
    return frame({"age": age.copy(), "females": 1.0 * females, "males": float(sexed) - females})


def mortality_estimates(replicate: Replicate) -> pd.DataFrame:
    samples = replicate.settings.samples
    age = np.array(samples.M_ages)
    M = replicate.ocean.M_of_both_sexes(age)
    se = samples.M_cv * M
    error = 0.0 if replicate.settings.expected else replicate.streams["outside M"].standard_normal(len(age))
    return frame({"age": age, "M": M + se * error, "se": se})
