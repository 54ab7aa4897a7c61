"""The settings of `cohort`. The defaults are those of Maunder et al. (2010), for bigeye."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from simtest import InputError, setting
from simtest.toolkit import GrowthCurve, Name, OneOrMore, TagSettings, refusal
from simtest.units import Duration, Length, Probability, Rate

Share = Annotated[Probability, Field(gt=0)]

TAG_LOSSES = ("retention", "shedding_rate", "tagging_survival", "tagging_mortality")
BY_TYPE = "; one value, or a table by tag type in which '' stands for the others"
PAPERS_LOSSES = {"retention": {"": 0.97, "archival": 1.0}, "shedding_rate": {"": 0.1, "archival": 0.0}}


class CohortSettings(GrowthCurve):
    # A recapture that is left out would be taken for a death.
    prorate: bool = setting(True, "Share out recaptures of unknown month or year among the dated ones")
    reporting: Share | dict[str, Share] = setting(
        {},
        "Known reporting: one value, or a table by fleet/tag type, fleet or tag type. The rest is estimated",
        labelled=True,
    )
    shared_reporting: OneOrMore[Name] = setting((), "Tag types or fleets within which one rate is estimated")
    retention: Share | dict[str, Share] | None = setting(
        None,
        f"Share of tags not shed at once{BY_TYPE}. By default 0.97, and 1 for the type 'archival'",
        labelled=True,
    )
    shedding_rate: Rate | dict[str, Rate] | None = setting(
        None,
        f"Continuous rate at which one tag is shed{BY_TYPE}. By default 0.1, and 0 for the type 'archival'",
        labelled=True,
    )
    tagging_survival: Share | dict[str, Share] = setting(
        1.0, "Share of fish that survive being tagged" + BY_TYPE, labelled=True
    )
    tagging_mortality: Rate | dict[str, Rate] = setting(
        0.0, "Continuous mortality from carrying a tag" + BY_TYPE, labelled=True
    )
    terminal_exploitation: Share = setting(1.0, "Share of a cohort that its last quarter's recoveries take")
    breaks: tuple[Duration, Duration, Duration] = setting(
        (1.25, 3.25, 6.5), "Ages at which M stops falling, leaves its immature level, and reaches the adult's"
    )
    sex_ratio_weight: dict[str, Annotated[float, Field(ge=0)]] = setting(
        {}, "Factor on the sizes of a fleet's sex-ratio samples; the paper gave longline 0.01"
    )
    sex_ratio_min_length: dict[str, Length] = setting(
        {}, "Length below which a fleet's sex-ratio samples are left out"
    )
    as_published: bool = setting(
        False,
        "Use the paper's likelihood, with ages rounded down, recoveries at mid-quarter and no outside SEs",
    )

    @model_validator(mode="before")
    @classmethod
    def _papers_if_unset(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        return {**given, **{name: table for name, table in PAPERS_LOSSES.items() if given.get(name) is None}}

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not 0 < self.breaks[0] <= self.breaks[1] < self.breaks[2]:
            raise refusal("breaks", "must be three rising ages above zero")
        return self

    @property
    def within(self) -> float:
        """The share of a quarter of age that has passed where its M is taken."""
        return 0.0 if self.as_published else 0.5

    def tag_loss(self, tag_type: str) -> TagSettings:
        """The losses of one type of tag."""
        values = {}
        for name in TAG_LOSSES:
            value = getattr(self, name)
            values[name] = value.get(tag_type, value.get("")) if isinstance(value, Mapping) else value
            if values[name] is None:
                raise InputError(f"cohort: {name}: no value is given for the tag type {tag_type!r}")
        return TagSettings.model_validate(values)

    def unused_losses(self, tag_types: list[str]) -> list[str]:
        """Notes on keys that name no tag type. They are not refused, since a linked table also has taggers."""
        return [
            f"{name} has a value for {key!r}, which is not a tag type in these data, and is not used."
            for name in TAG_LOSSES
            if isinstance(table := getattr(self, name), Mapping) and table != PAPERS_LOSSES.get(name)
            for key in table
            if key and key not in tag_types
        ]

    def known_reporting(self, fleet: str, tag_type: str) -> float | None:
        """The most specific rate that is given. An overall rate counts only if it is the only one."""
        if not isinstance(self.reporting, Mapping):
            return self.reporting
        keys = [key for key in (f"{fleet}/{tag_type}", fleet, tag_type) if key]
        if len(self.reporting) == 1 or not keys:
            keys.append("")
        return next((self.reporting[key] for key in keys if key in self.reporting), None)
