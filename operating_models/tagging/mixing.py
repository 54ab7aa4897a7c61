"""How newly tagged fish differ from the stock around them."""

import numpy as np

from simtest.contracts.settings import Settings, setting
from simtest.units import Duration

from ..arrays import Floats, Keys
from ..setting_types import Amount, Sigma
from .draws import Draws


class Mixing(Settings):
    multiplier: Amount = setting(
        1.0, "F on newly tagged fish relative to the stock's; the median among groups"
    )
    sigma: Sigma = setting(0.0, "Standard deviation of its log among release groups")
    duration: Duration = setting(1 / 12, "How long after release the multiplier applies")
    from_month_start: bool = setting(
        False, "Count that time from the start of the month of release, as estimators do"
    )

    def ends(self, released: Floats) -> Floats:
        """The model time at which fish released at these times have mixed."""
        return (np.floor(released) if self.from_month_start else released) + 12 * self.duration

    def multipliers(self, draws: Draws, group_keys: Keys) -> Floats:
        """One for each release group."""
        if not self.duration:
            return np.ones(len(group_keys))
        return self.multiplier * np.exp(self.sigma * draws.normal("mixing", group_keys))


class Schools(Settings):
    size: int = setting(1, "Tagged fish of one release that stay together; 1 is no schooling", ge=1, le=10**9)
    duration: Duration = setting(0.5, "How long a school stays together")
    share_caught: float = setting(0.5, "Share of a school that one set catches", ge=0.01, le=1)
