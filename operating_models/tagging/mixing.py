"""How newly tagged fish differ from the stock around them."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simtest.contracts.settings import Settings, setting
from simtest.units import Duration, Probability

from ..arrays import Floats, Ints, Keys
from ..setting_types import Amount, Name, Sigma
from .draws import Draws, subkeys


class GroupMixing(Settings):
    duration: Duration | None = setting(None, "In place of mixing.duration and its sigma")
    multiplier: Amount | None = setting(
        None, "Multiplies mixing.multiplier, in place of the draw with its sigma"
    )
    reporting: Probability | None = setting(
        None, "Share of its tags reported until then, in place of all other rates"
    )


class Mixing(Settings):
    multiplier: Amount = setting(
        1.0, "F on newly tagged fish relative to the stock's; the median among groups"
    )
    sigma: Sigma = setting(0.0, "Standard deviation of its log among release groups")
    duration: Duration = setting(1 / 12, "How long after release the multiplier applies")
    from_month_start: bool = setting(
        False, "Count that time from the start of the month of release, as estimators do"
    )
    duration_sigma: Sigma = setting(0.0, "Standard deviation of the log of the duration among release groups")
    fading: Probability = setting(0.0, "Share of the excess that is left in each step after that duration")
    groups: dict[Name, GroupMixing] = setting({}, "How named release groups differ")
    treatment: Literal["multiplier", "by_step"] = setting(
        "multiplier",
        "Whether the groups that are named in groups or by_step take by_step in place of their duration and multiplier",
    )
    by_step: dict[Name, dict[Annotated[int, Field(ge=0, le=2400)], dict[Name, Amount]]] = setting(
        {},
        "By group, step at liberty from 0 and fleet, what multiplies mixing.multiplier; other F is the stock's",
    )
    lasting_sigma: Sigma = setting(
        0.0, "Standard deviation of the log of a factor with mean one on each group's F"
    )
    step_sigma: Sigma = setting(0.0, "The same, for a factor that is drawn afresh in each step")

    def ends(self, released: Floats, duration: Floats | None = None) -> Floats:
        """The model time at which fish released at these times have mixed."""
        years = self.duration if duration is None else duration
        return (np.floor(released) if self.from_month_start else released) + 12 * years

    def durations(self, groups: list[str]) -> Floats:
        """As stated for each group."""
        own = (self.groups[name].duration if name in self.groups else None for name in groups)
        return np.array([self.duration if years is None else years for years in own])

    def early_reporting(self, groups: list[str]) -> Floats:
        """That of each group until it has mixed; NaN where the usual rates hold."""
        return np.array(
            [self.groups[name].reporting if name in self.groups else None for name in groups], dtype=float
        )

    def stated(self, group: str) -> bool:
        """Whether its multipliers are those of `by_step`."""
        return self.treatment == "by_step" and (group in self.groups or group in self.by_step)

    def exposure(self, draws: Draws, groups: list[str], keys: Keys) -> "Exposure":
        own = [self.groups.get(name) for name in groups]
        drawn = [group is None or group.duration is None for group in own]
        duration = self.durations(groups) * np.exp(
            self.duration_sigma * draws.normal("mixing time", keys) * drawn
        )
        luck = np.exp(self.sigma * draws.normal("mixing", keys))
        luck = np.array(
            [x if g is None or g.multiplier is None else g.multiplier for g, x in zip(own, luck, strict=True)]
        )
        unmixed = (duration > 0) & [not self.stated(name) for name in groups]
        multiplier = np.where(unmixed, self.multiplier * luck, 1.0)
        lasting = _mean_one(self.lasting_sigma, draws.normal("group's luck", keys))
        return Exposure(self, draws, keys, multiplier, duration, lasting)


@dataclass(frozen=True)
class Exposure:
    """How the F on each release group differs from the stock's, in one replicate. Arrays are [group]."""

    mixing: Mixing
    draws: Draws
    keys: Keys
    multiplier: Floats
    duration: Floats
    lasting: Floats

    def ends(self, released: Floats, group: Ints) -> Floats:
        return self.mixing.ends(released, self.duration[group])

    def factor(self, group: Ints, step: Ints, past: Floats) -> Floats:
        """In a step at liberty, which is the `past`-th since the mixing ended, or 0 before that."""
        left = self.mixing.fading**past if self.mixing.fading else past == 0
        factor = (1 + (self.multiplier[group] - 1) * left) * self.lasting[group]
        if sigma := self.mixing.step_sigma:
            factor *= _mean_one(sigma, self.draws.normal("step's luck", subkeys(self.keys[group], step)))
        return factor


def _mean_one(sigma: float, normal: Floats) -> Floats:
    return np.exp(sigma * normal - sigma**2 / 2)


class Schools(Settings):
    size: int = setting(1, "Tagged fish of one release that stay together; 1 is no schooling", ge=1, le=10**9)
    duration: Duration = setting(0.5, "How long a school stays together")
    share_caught: float = setting(0.5, "Share of a school that one set catches", ge=0.01, le=1)
