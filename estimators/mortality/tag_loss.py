"""What attrition models assume about the loss of tagged fish to causes other than fishing and M."""

import math

import numpy as np

from simtest.contracts.settings import setting
from simtest.units import Probability, Rate

from ..common.arrays import Floats
from ..common.settings import ProratedSettings

TAG_LOSSES = ("retention", "shedding_rate", "tagging_survival", "tagging_mortality")


class TagLossSettings(ProratedSettings):
    """The defaults are those of Maunder (2012)."""

    retention: Probability = setting(math.exp(-0.105), "Share of tags not shed at once", gt=0)
    shedding_rate: Rate = setting(
        12 * 0.023, "Continuous rate at which one tag is shed; by default 0.023 a month"
    )
    tagging_survival: Probability = setting(1.0, "Share of fish that survive being tagged", gt=0)
    tagging_mortality: Rate = setting(0.0, "Continuous mortality from carrying a tag")

    def log_kept(self, years: Floats, double_share: Floats) -> Floats:
        """Log of the share that has survived its tagging and still has a tag, at `years` [group, time]."""
        log_one = math.log(self.retention) - self.shedding_rate * years
        # With p for one tag, a fish with two keeps at least one with probability p (2 - p).
        second_tag = np.log1p(double_share[:, None] * -np.expm1(log_one))
        return math.log(self.tagging_survival) - self.tagging_mortality * years + log_one + second_tag
