"""The chance that a recaptured or seeded tag is reported."""

import numpy as np
from scipy.special import expit, logit

from simtest.contracts.settings import Settings, setting
from simtest.units import Length, Probability

from ..arrays import Bools, Floats
from ..setting_types import Amount, Name
from .releases import Batch

Rates = dict[str, Probability | dict[str, Probability]]


class TaggingProgramme(Settings):
    reporting: dict[Name, Probability] = setting({}, "Reporting of its tags by fleet, where it differs")


class ReportingEffects(Settings):
    """Each but `scale` adds to the logit of the rate, so a rate of exactly 0 or 1 stays as it is."""

    per_cm: float = setting(0.0, "Change in the logit of reporting with each cm of length")
    reference_length: Length = setting(50.0, "Length at which the stated rates hold")
    second_tag: float = setting(0.0, "Change in the logit when the fish carries two tags")
    per_year: float = setting(0.0, "Change in the logit with each year since the first release")
    scale: Amount = setting(1.0, "Multiplier on every stated rate, up to a rate of 1")

    @property
    def active(self) -> bool:
        return bool(self.per_cm or self.second_tag or self.per_year)

    def applied(self, rate: Floats, length: Floats, two_tags: Bools, years: Floats) -> Floats:
        if not self.active:
            return rate
        by_length = self.per_cm * (length - self.reference_length)
        return expit(logit(rate) + by_length + self.second_tag * two_tags + self.per_year * years)


def stated_rates(reporting: Rates, fleets: list[str], tag_types: list[str]) -> Floats:
    """[fleet, tag type]. A fleet without a rate reports every tag."""
    by_fleet = (reporting.get(fleet, 1.0) for fleet in fleets)
    return np.array(
        [
            [rate.get(name, np.nan) if isinstance(rate, dict) else rate for name in tag_types]
            for rate in by_fleet
        ]
    )


def rates_by_batch(
    batches: list[Batch], programmes: dict[str, TaggingProgramme], fleets: list[str]
) -> Floats:
    """[batch, fleet]: its own rate or else its programme's; NaN where the fleet's holds."""
    of_programme: dict[str | None, dict[str, float]] = {name: p.reporting for name, p in programmes.items()}
    tables = (of_programme.get(batch.programme, {}) | batch.reporting for batch in batches)
    return np.array([[table.get(fleet, np.nan) for fleet in fleets] for table in tables])
