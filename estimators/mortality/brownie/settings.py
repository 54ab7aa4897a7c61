"""The settings of `brownie`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from simtest import setting
from simtest.toolkit import OneOrMore, TagSettings, refusal
from simtest.units import Duration, Rate

ONLY_IN = {
    "rates": (
        "M",
        "effort",
        "reporting",
        "retention",
        "shedding_rate",
        "tagging_survival",
        "tagging_mortality",
    ),
    "recovery": ("constant", "adult_age"),
}
Months = Annotated[int, Field(ge=1)]


class BrownieSettings(TagSettings):
    interval_months: Months | Annotated[list[Months], Field(min_length=1)] = setting(
        1,
        "Least months in an interval; or their lengths from the first release, of which the last repeats",
        assumed=False,
    )
    form: Literal["rates", "recovery"] = setting("rates", "F and M, or the tags' survival and recovery rates")
    M: Rate | None = setting(None, "Rates: fix natural mortality")
    effort: bool = setting(False, "Rates: let F be catchability times the effort in catch_effort")
    constant: OneOrMore[Literal["survival", "recovery"]] = setting(
        (), "Recovery: rates that do not change in time"
    )
    adult_age: Duration | None = setting(
        None, "Recovery: groups released younger than this have rates of their own in their first interval"
    )
    mixing_period: Duration | None = setting(
        None,
        "Time until tags have mixed, from the start of the month of release; by default a month, or none if "
        "intervals are years",
    )
    overdispersion: bool = setting(True, "Multiply variances by Pearson's ĉ where it is above 1")

    @model_validator(mode="after")
    def _fits_form(self) -> Self:
        other = "recovery" if self.form == "rates" else "rates"
        for name in ONLY_IN[other]:
            if getattr(self, name) != type(self).model_fields[name].default:
                raise refusal(name, f"applies only when form is {other!r}")
        return self
