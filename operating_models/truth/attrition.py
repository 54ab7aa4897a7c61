"""True rates of loss and recovery of mixed, single-tagged fish of the tagged sizes."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from simtest.contracts.truth import Curve

from ..replicate import Replicate
from ..timeline import months_of
from .labels import Quantities
from .mortality import TaggedSizes
from .tags import over_releases, reporting


def quantities(replicate: Replicate) -> Quantities:
    tagged = _SingleTagged(replicate)
    return {
        "tag_other_loss": lambda: tagged.X,
        "tag_attrition": lambda: tagged.X + tagged.stock.F_mean()[""],
        "tag_recoverable": lambda: tagged.recoverable,
        "tag_exploitation": tagged.by_period(lambda caught, _: caught),
        "tag_survival": tagged.by_period(lambda _, left: left),
        "tag_recovery_rate": tagged.by_period(lambda caught, _: tagged.recoverable * caught),
    }


class _SingleTagged:
    def __init__(self, replicate: Replicate) -> None:
        self._replicate, self.stock = replicate, TaggedSizes(replicate)

    @cached_property
    def X(self) -> float:
        """Loss per year to all causes but fishing."""
        losses = self._replicate.ocean.losses
        of_tags = over_releases(self._replicate, losses.shedding.rate + losses.deaths.rate, per_tag=False)[""]
        return self.stock.M + self._replicate.settings.movement.emigration + of_tags

    @cached_property
    def recoverable(self) -> float:
        losses = self._replicate.ocean.losses
        kept = over_releases(self._replicate, losses.shedding.kept * losses.deaths.kept, per_tag=False)[""]
        return kept * reporting(self._replicate).get("", math.nan)

    def by_period(self, result: Callable[[float, float], float]) -> Curve:
        """A function of the shares that are caught in a period and left at its end, if the study spans it."""
        calendar = self._replicate.ocean.calendar

        def value(period: str) -> float:
            months = months_of(calendar, period)
            if not months or months.start < 0 or months.stop > calendar.months:
                return math.nan
            F = self.stock.F[""][months.start : months.stop]
            left = np.exp(-np.cumsum(np.append(0, F + self.X)) / 12)
            return result(-np.diff(left) @ (F / (F + self.X)), left[-1])

        return Curve(value)
