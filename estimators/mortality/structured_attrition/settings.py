"""The settings of `structured-attrition`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from simtest import setting
from simtest.toolkit import LifeHistory, Name, OneOrMore, TagSettings, refusal
from simtest.units import Duration, Length, Rate

Spread = Annotated[float, Field(ge=0)]
TagLoss = Literal["retention", "shedding_rate", "tagging_survival", "tagging_mortality"]


class StructuredAttritionSettings(LifeHistory, TagSettings):
    interval_months: Literal[1, 3, 6, 12] = setting(1, "Least months in a period", assumed=False)
    length_class: Length | None = setting(
        None, "Width of the classes of length at release; if unset, 15% of the length", gt=0, assumed=False
    )
    ageing: Literal["continuous", "stepwise"] = setting(
        "continuous",
        "Whether fish grow through a period, or stay in a class of age until its end, as in a simulated assessment",
    )
    follow_up: Duration | None = setting(
        None,
        "Time modelled, from and including the month of release; if unset, the whole years that hold 99.5% of "
        "the returns, and at least two",
        gt=0,
    )
    pool_after: Duration | None = setting(
        None, "Time at liberty from which a cohort's returns are fitted as one total for each fleet", gt=0
    )
    follows: Literal["catch", "effort", "period"] | None = setting(
        None,
        "What F follows: catch or effort, or a free value in each period; if unset, the first that is given",
    )
    biomass_sigma: float | None = setting(
        None,
        "Catch: SD of a year's random walk in log biomass, with 0 for none; estimated if unset",
        ge=0,
        le=10,
    )
    selectivity: Literal["smooth", "flat"] | None = setting(
        None, "Selectivity at size; if unset, smooth where fish of several sizes were released"
    )
    shared_selectivity: dict[Name, Name] = setting(
        {},
        "A label for each fleet that shares its selectivity with others; if unset, those of the table fleets",
    )
    region_weights: dict[Name, Annotated[float, Field(gt=0)]] = setting(
        {}, "Relative numbers of fish in the regions, for the whole stock's F"
    )
    M: Rate | dict[str, Rate] | None = setting(
        None, "Fix natural mortality: one value, or a table by age", labelled=True
    )
    M_curve: Literal["constant", "lorenzen", "smooth"] | None = setting(
        None,
        "How an estimated M changes with age; if unset, smoothly where fish of several sizes were released",
    )
    timing: Literal["continuous", "month_start", "month_end"] = setting(
        "continuous",
        "When fish move: at any time, or only at the start or the end of each period",
        assumed=True,
    )
    movement_by: OneOrMore[Literal["season", "age"]] = setting(
        (), "What movement changes with: the quarter of the year, age, or both"
    )
    reporting_sd: Spread | dict[Name, Spread] = setting(
        {}, "Estimate reporting, with `reporting` as the mean of its prior and this SD: one value, or a table"
    )
    tag_loss_sd: dict[TagLoss, Spread] = setting(
        {}, "Standard errors of retention, shedding_rate, tagging_survival and tagging_mortality"
    )
    mixing_period: Duration | dict[Name, Duration] | None = setting(  # type: ignore[assignment]
        None,
        "Time until tags have mixed, from the start of the month of release: one value, or a table by group in "
        "which '' stands for the others. By default each group's own, or else a month, or none if periods are years",
        labelled=True,
    )
    unmixed: Literal["raised", "reported", "estimated"] = setting(
        "raised",
        "Returns in the mixing period: take them off raised by the reporting rate, or as reported, or fit them "
        "with an estimated availability for each group and time at liberty",
        assumed=True,
    )
    group_effects: bool = setting(
        False,
        "Let each release group meet its own multiple of F for life, and estimate how much the groups differ",
    )
    likelihood: Literal["poisson", "negative_binomial", "conditional"] = setting(
        "poisson",
        "Poisson with overdispersion; negative binomial; or conditional on recapture, which gives only movement",
        assumed=True,
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.M is not None and self.M_curve:
            raise refusal("M_curve", "applies only when M is estimated; leave out one of the two")
        if self.biomass_sigma is not None and self.follows not in (None, "catch"):
            raise refusal("biomass_sigma", "applies only when F follows catch")
        if self.length_class and self.ageing == "stepwise":
            raise refusal("length_class", "applies only when ageing is continuous")
        if self.shared_selectivity and self.selectivity == "flat":
            raise refusal("shared_selectivity", "applies only when selectivity is smooth")
        return self
