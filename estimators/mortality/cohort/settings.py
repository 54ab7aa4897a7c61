"""The settings of `cohort`. The defaults are those of Maunder et al. (2010), for bigeye."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from simtest import InputError, setting
from simtest.toolkit import GrowthCurve, Name, Notes, OneOrMore, TagSettings, refusal
from simtest.units import Duration, Length, Probability, Rate

Share = Annotated[Probability, Field(gt=0)]

FORWARD_ONLY = ("flat_age", "mixing_period")
TAG_LOSSES = ("retention", "shedding_rate", "tagging_survival", "tagging_mortality")
BY_TYPE = "; one value, or a table by tag type in which '' stands for the others"
PAPERS_LOSSES = {"retention": {"": 0.97, "archival": 1.0}, "shedding_rate": {"": 0.1, "archival": 0.0}}


class CohortSettings(GrowthCurve):
    # A recapture that is left out would be taken for a death.
    prorate: bool = setting(True, "Share out recaptures of unknown month or year among the dated ones")
    reporting: Share | dict[Name, Probability] = setting(
        {},
        "Known reporting: one value, or a table by fleet/tag type, fleet or tag type. The rest is estimated",
        labelled=True,
    )
    shared_reporting: OneOrMore[Name] = setting((), "Tag types or fleets within which one rate is estimated")
    retention: Share | dict[str, Share] | None = setting(
        None,
        f"Share of tags not shed at once{BY_TYPE}. By default 0.97, and 1 for the type 'archival'",
        assumed=True,
        labelled=True,
    )
    shedding_rate: Rate | dict[str, Rate] | None = setting(
        None,
        f"Continuous rate at which one tag is shed{BY_TYPE}. By default 0.1, and 0 for the type 'archival'",
        assumed=True,
        labelled=True,
    )
    tagging_survival: Share | dict[str, Share] = setting(
        1.0, "Share of fish that survive being tagged" + BY_TYPE, labelled=True
    )
    tagging_mortality: Rate | dict[str, Rate] = setting(
        0.0, "Continuous mortality from carrying a tag" + BY_TYPE, labelled=True
    )
    form: Literal["forward", "backward"] | None = setting(
        None,
        "Project cohorts from release, or carry recoveries back to it. By default forward, unless the tags lack "
        "dates, or as_published or terminal_exploitation is set",
    )
    flat_age: Duration = setting(
        4.0, "Forward form: age from which the fleet that catches the old fish has a constant F", gt=0, le=10
    )
    mixing_period: Duration = setting(
        0.0, "Forward form: time from release until tags have mixed, rounded up to quarters"
    )
    terminal_exploitation: Share = setting(
        1.0, "Backward form: share of a cohort that its last quarter's recoveries take"
    )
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
        "Use the paper's backward likelihood, with ages rounded down, recoveries at mid-quarter and no outside SEs",
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not 0 < self.breaks[0] <= self.breaks[1] < self.breaks[2]:
            raise refusal("breaks", "must be three rising ages above zero")
        if self.form == "forward" and self.asks_for_backward:
            raise refusal("form", "as_published and terminal_exploitation belong to the backward form")
        if self.form == "backward" or self.asks_for_backward:
            for name in sorted(self.model_fields_set.intersection(FORWARD_ONLY)):
                raise refusal(
                    name, "only the forward form has it, and other settings ask for the backward one"
                )
        return self

    @property
    def asks_for_backward(self) -> bool:
        return self.as_published or "terminal_exploitation" in self.model_fields_set

    @property
    def within(self) -> float:
        """The share of a quarter of age that has passed where its M is taken."""
        return 0.0 if self.as_published else 0.5

    def tag_loss(self, tag_type: str) -> TagSettings:
        """The losses of one type of tag."""
        values = {}
        for name in TAG_LOSSES:
            value = PAPERS_LOSSES[name] if getattr(self, name) is None else getattr(self, name)
            values[name] = value.get(tag_type, value.get("")) if isinstance(value, Mapping) else value
            if values[name] is None:
                raise InputError(f"cohort: {name}: no value is given for the tag type {tag_type!r}")
        return TagSettings.model_validate(values)

    def note_losses(self, tag_types: list[str], notes: Notes) -> None:
        """Show the defaults. A key that names no tag type is not refused, since a linked table also has taggers."""
        for name in TAG_LOSSES:
            if (table := getattr(self, name)) is None:
                used = {kind: PAPERS_LOSSES[name].get(kind, PAPERS_LOSSES[name][""]) for kind in tag_types}
                notes.assume(
                    name, used[""] if tag_types == [""] else used, "1/year" * (name == "shedding_rate")
                )
            for key in sorted(table.keys() - {"", *tag_types}) if isinstance(table, Mapping) else ():
                notes.append(
                    f"{name} has a value for {key!r}, which is not a tag type in these data, and is not used."
                )

    def known_reporting(self, fleet: str, tag_type: str) -> float | None:
        """The most specific rate that is given. An overall rate counts only if it is the only one."""
        if not isinstance(self.reporting, Mapping):
            return self.reporting
        keys = [key for key in (f"{fleet}/{tag_type}", fleet, tag_type) if key]
        if len(self.reporting) == 1 or not keys:
            keys.append("")
        return next((self.reporting[key] for key in keys if key in self.reporting), None)
