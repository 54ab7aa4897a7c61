"""What mortality methods take as known about tags."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from simtest.contracts.estimator import EstimatorSettings
from simtest.contracts.settings import setting
from simtest.toolkit.basics import Floats, Name
from simtest.units import Duration, Probability, Rate


class TagSettings(EstimatorSettings):
    """The settings that `tabulate_tags` applies. Reporting and tag loss default to those of Maunder (2012)."""

    # A recapture that is left out would be taken for a death.
    prorate: bool = setting(True, "Share out recaptures of unknown month or year among the dated ones")
    retention: Probability = setting(math.exp(-0.105), "Share of tags not shed at once", gt=0)
    shedding_rate: Rate = setting(
        12 * 0.023, "Continuous rate at which one tag is shed; by default 0.023 a month"
    )
    tagging_survival: Probability = setting(1.0, "Share of fish that survive being tagged", gt=0)
    tagging_mortality: Rate = setting(0.0, "Continuous mortality from carrying a tag")
    reporting: Annotated[Probability, Field(gt=0)] | dict[Name, Probability] | None = setting(
        0.91,
        "Share of recaptures that is reported: one value, or a table by fleet in which '' stands for the others",
        labelled=True,
    )
    mixing_period: Duration | None = setting(
        "1 month", "Time until tags have mixed, from the start of the month of release"
    )
    follow_up: Duration | None = setting(
        None,
        "Time modelled, from and including the month of release; if unset, well past the last recapture",
        gt=0,
    )

    @field_validator("reporting", "mixing_period")
    @classmethod
    def _known(cls, value: Any, info: ValidationInfo) -> Any:
        """Only a method that can do without one of these makes None its default."""
        if value in (None, {}) and cls.model_fields[str(info.field_name)].default not in (None, {}):
            raise ValueError("this method needs a value")
        return value

    def log_kept(self, years: Floats, double_share: Floats) -> Floats:
        """Log of the share that has survived its tagging and still has a tag, at `years` [group, time]."""
        log_one = math.log(self.retention) - self.shedding_rate * years
        # With p for one tag, a fish with two keeps at least one with probability p (2 - p).
        second_tag = np.log1p(double_share[:, None] * -np.expm1(log_one))
        return math.log(self.tagging_survival) - self.tagging_mortality * years + log_one + second_tag
