"""The sections of the settings. That of a process is defined beside it."""

from collections.abc import Mapping
from typing import Self

from pydantic import model_validator

from simtest.contracts.settings import Settings, setting

from ..biology.growth import Growth
from ..biology.mortality import Mortality
from ..biology.recruitment import Recruitment
from ..biology.stock import Stock
from ..fleets.settings import AllFleets, Fleet
from ..movement.settings import Movement, Region
from ..setting_types import month_of
from ..tagging.loss import Tagger, TagType
from ..tagging.mixing import Mixing, Schools
from ..tagging.releases import Batch, Releases
from ..tagging.reporting import Rates, ReportingEffects, TaggingProgramme
from ..timeline import MONTHS_IN, Calendar, Span
from .observation import Observation, Samples, Seeding
from .only import narrowed


class Sections(Settings):
    study: Span = setting({}, "The span of the study")
    stock: Stock = setting(..., "Ages, sexes, weight and maturity")
    recruitment: Recruitment = setting(..., "Recruitment")
    growth: Growth = setting(..., "Growth")
    mortality: Mortality = setting(..., "Natural mortality")
    regions: dict[str, Region] = setting({}, "Regions by name; without any there is one, named 'all'")
    movement: Movement = setting({}, "Movement")
    fleets: dict[str, Fleet] = setting(..., "Fleets by name", min_length=1)
    fishing: AllFleets = setting({}, "What holds for all fleets")
    releases: Releases = setting(..., "Releases of tagged fish")
    tag_types: dict[str, TagType] = setting({"conventional": {}}, "Types of tag by name", min_length=1)
    taggers: dict[str, Tagger] = setting({}, "Taggers by name; without any, all are alike and unrecorded")
    mixing: Mixing = setting({}, "F on newly tagged fish")
    schools: Schools = setting({}, "Tagged fish that stay together")
    reporting: Rates = setting(
        {}, "Share of tags that each fleet reports, as one rate or a table by tag type"
    )
    programmes: dict[str, TaggingProgramme] = setting({}, "Tagging programmes that a plan names")
    reporting_effects: ReportingEffects = setting({}, "How reporting varies with length, tags and time")
    seeding: Seeding = setting({}, "Tag seeding")
    observation: Observation = setting({}, "Errors in what is recorded of tagged fish")
    samples: Samples = setting({}, "Other data")
    expected: bool = setting(False, "Give noise-free observations, with fractional counts")
    keep_process_noise: bool = setting(
        False, "With expected, still draw effort, F, recruitment and the mixing multipliers"
    )
    expected_slices: int = setting(
        6, "With expected, slices of a month that recaptures are dated to", ge=1, le=62
    )

    @model_validator(mode="before")
    @classmethod
    def _narrow(cls, values: object) -> object:
        return narrowed(values) if isinstance(values, Mapping) else values

    @property
    def region_sizes(self) -> dict[str, float]:
        return {name: region.share for name, region in self.regions.items()} or {"all": 1.0}

    @property
    def recruit_shares(self) -> list[float]:
        regions = self.regions.values()
        return [r.share if r.recruit_share is None else r.recruit_share for r in regions] or [1.0]

    @property
    def tallied_by_step(self) -> bool:
        """Whether nothing is recorded more finely than the step, within which no rate then changes with age."""
        return self.stock.stepwise and MONTHS_IN.get(self.observation.dates, 0) >= MONTHS_IN[self.study.step]

    @property
    def calendar(self) -> Calendar:
        study, months = self.study, self.releases.months
        first = month_of(study.start) if study.start else min(months)
        after = month_of(study.end) + 1 if study.end else max(months) + round(12 * study.follow_up)
        step = MONTHS_IN[study.step]
        if self.stock.stepwise:
            first, after = first - first % step, after + -after % step
        return Calendar(first, after - first, step)

    @property
    def batches(self) -> list[Batch]:
        return self.releases.batches(self.region_sizes, next(iter(self.tag_types)))

    def without_process_noise(self) -> Self:
        sigmas = ("sigma", "duration_sigma", "lasting_sigma", "step_sigma")
        changes = {
            "recruitment": self.recruitment.model_copy(update={"sigma": 0.0}),
            "mixing": self.mixing.model_copy(update=dict.fromkeys(sigmas, 0.0)),
            "fleets": {name: fleet.without_noise() for name, fleet in self.fleets.items()},
        }
        return self.model_copy(update=changes)
