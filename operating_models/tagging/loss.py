"""Shedding and tagging deaths, by tag type and tagger."""

from dataclasses import dataclass

import numpy as np

from simtest.contracts.settings import Settings, setting
from simtest.units import Probability, Rate

from ..arrays import Floats, Ints, shares
from ..setting_types import Amount


class TagType(Settings):
    retention: Probability = setting(1.0, "Share of tags not shed at once")
    shedding_rate: Rate = setting(0.0, "Rate at which one tag is shed afterwards")
    tagging_survival: Probability = setting(1.0, "Share of fish that survive being tagged")
    tagging_mortality: Rate = setting(0.0, "Mortality from carrying the tag")
    lost_together: Probability = setting(0.0, "Share of double-tagged fish whose two tags share one fate")


class Tagger(Settings):
    """The multipliers act on hazards: at 2, a retention of 0.9 becomes 0.81."""

    share: float = setting(1.0, "Relative share of the fish that they tag", gt=0)
    immediate_shedding: Amount = setting(1.0, "Multiplier on shedding at once")
    shedding: Amount = setting(1.0, "Multiplier on continuous shedding")
    immediate_deaths: Amount = setting(1.0, "Multiplier on deaths at tagging")
    deaths: Amount = setting(1.0, "Multiplier on continuous tagging mortality")
    length_bias: float = setting(0.0, "What they add to each length at release, in cm")


@dataclass(frozen=True)
class Loss:
    """A loss at once and then at a constant rate per year. Arrays are [tag type, tagger]."""

    kept: Floats
    rate: Floats

    def remaining(self, tag_type: Ints, tagger: Ints, years: Floats) -> Floats:
        return self.kept[tag_type, tagger] * np.exp(-self.rate[tag_type, tagger] * years)

    def months_until(self, tag_type: Ints, tagger: Ints, exponential: Floats) -> Floats:
        """When the loss comes, given a standard exponential draw."""
        cell = tag_type * self.kept.shape[1] + tagger
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            spare = exponential + np.log(self.kept).take(cell)
            return np.where(spare > 0, spare * (12 / self.rate).take(cell), 0.0)


@dataclass(frozen=True)
class Losses:
    shedding: Loss
    deaths: Loss
    lost_together: Floats  # [tag type]
    tagger_shares: Floats
    length_bias: Floats  # [tagger]


def losses(tag_types: dict[str, TagType], taggers: dict[str, Tagger]) -> Losses:
    crew = list(taggers.values()) or [Tagger.model_validate({})]

    def loss(kept: str, rate: str, at_once: str, later: str) -> Loss:
        types = tag_types.values()
        return Loss(
            np.array([[getattr(t, kept) ** getattr(person, at_once) for person in crew] for t in types]),
            np.array([[getattr(t, rate) * getattr(person, later) for person in crew] for t in types]),
        )

    return Losses(
        shedding=loss("retention", "shedding_rate", "immediate_shedding", "shedding"),
        deaths=loss("tagging_survival", "tagging_mortality", "immediate_deaths", "deaths"),
        lost_together=np.array([tag_type.lost_together for tag_type in tag_types.values()]),
        tagger_shares=shares(person.share for person in crew),
        length_bias=np.array([person.length_bias for person in crew]),
    )
