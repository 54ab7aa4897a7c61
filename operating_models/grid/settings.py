"""All settings of the gridded ocean, and what is checked across their sections."""

from functools import lru_cache
from typing import Self

from pydantic import TypeAdapter, model_validator

from simtest.contracts.settings import refusal, setting

from ..movement.settings import Movement, Region
from ..setting_types import month_of, require_known
from ..settings import OceanSettings
from ..settings import without_effect as regional
from ..settings.checks import MOST_EXPECTED_ROWS, check
from ..settings.sections import Sections
from ..tagging.releases import Batch
from .habitat import CURRENTS, Habitat, habitat_of
from .points import PointBatch, point_batches
from .seascape import Seascape
from .sections import Box, Extent, PatchyFleet, PointReleases, Positions, Source, Swimming, Tracks

MOST_STEPS = 400  # in a month
MOST_CELL_AGES = 5_000_000

_LAYOUT = TypeAdapter(tuple[Swimming, dict[str, Box], dict[str, PatchyFleet]])


class _ByRegion(OceanSettings):
    points: list[Batch]

    @property
    def batches(self) -> list[Batch]:
        return self.points


class GridSettings(Sections):
    ocean: Extent = setting({}, "The grid")
    habitat: Source = setting({}, "Where the habitat comes from")
    regions: dict[str, Box] = setting(  # type: ignore[assignment]
        {}, "Boxes laid over the grid; a cell is in the first that holds its centre"
    )
    movement: Swimming = setting(..., "Movement")  # type: ignore[assignment]
    fleets: dict[str, PatchyFleet] = setting(..., "Fleets by name", min_length=1)  # type: ignore[assignment]
    releases: PointReleases = setting(..., "Releases of tagged fish")
    observation: Positions = setting({}, "Errors in what is recorded of tagged fish")
    tracks: Tracks = setting({}, "Positions from archival tags")

    @property
    def seascape(self) -> Seascape:
        habitat = habitat_of(self.ocean, self.habitat, self.calendar)
        covariates = [name for name in habitat.fields if name not in CURRENTS]
        require_known("movement.preference", self.movement.preference, covariates, "covariate")
        return _seascape(habitat, _LAYOUT.dump_json((self.movement, self.regions, self.fleets)))

    @property
    def region_sizes(self) -> dict[str, float]:
        sea = self.seascape
        return dict(zip(sea.regions, sea.areas.tolist(), strict=True))

    @property
    def batches(self) -> list[PointBatch]:  # type: ignore[override]
        return point_batches(self.releases, self.seascape, next(iter(self.tag_types)), self.expected)

    def by_region(self) -> OceanSettings:
        """For the code that both oceans share, to which the regions are boxes that no fish crosses."""
        own = {name: getattr(self, name) for name in Sections.model_fields}
        own["regions"] = {name: Region.model_validate({"share": a}) for name, a in self.region_sizes.items()}
        own["movement"] = Movement.model_validate({"emigration": self.movement.emigration})
        return _ByRegion.model_construct(**own, points=self.batches)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.calendar.months < 1:
            raise refusal("study.end", "is before the study's start")
        if self.tracks.tag_types != Tracks.model_fields["tag_types"].default:
            require_known("tracks.tag_types", self.tracks.tag_types, self.tag_types, "tag type")
        _regional_only(self)
        _limits(self)
        check(self.by_region())
        return self


@lru_cache(maxsize=8)
def _seascape(habitat: Habitat, layout: bytes) -> Seascape:
    """Settings hold tables and so have no hash, but their JSON has."""
    return Seascape(habitat, *_LAYOUT.validate_json(layout))


def _regional_only(settings: GridSettings) -> None:
    for name, fleet in settings.fleets.items():
        if fleet.hyperstability:
            cause = "on the grid it arises by itself, from effort.follows_fish"
            raise refusal(f"fleets.{name}.hyperstability", cause)
    mixing = settings.mixing
    asked = {
        "stock.ageing": settings.stock.stepwise,
        "stock.initial": settings.stock.initial,
        "recruitment.series": settings.recruitment.series,
        **{f"mixing.{key}": getattr(mixing, key) for key in ("groups", "duration_sigma", "lasting_sigma")},
    }
    for name, fleet in settings.fleets.items():
        asked |= {f"fleets.{name}.{key}": getattr(fleet, key) for key in ("F", "region", "selectivity_from")}
        asked[f"fleets.{name}.selectivity.at_age"] = fleet.selectivity.at_age
    for key in (key for key, value in asked.items() if value):
        raise refusal(key, "is for an ocean of regions, and not for the grid")


def _limits(settings: GridSettings) -> None:
    sea, calendar = settings.seascape, settings.calendar
    cells = len(sea.region)
    if not sea.flow.fastest <= MOST_STEPS:
        raise refusal(
            "movement",
            f"fish would cross {sea.flow.fastest:,.0f} cells a month, but the limit is {MOST_STEPS}; "
            "use larger cells, less diffusion or a wider preference",
        )
    if (asked := cells * settings.stock.classes(calendar.step)) > MOST_CELL_AGES:
        cause = f"asks for {asked:,} cells times age classes, but the limit is {MOST_CELL_AGES:,}"
        raise refusal("ocean.cell_degrees", cause)
    if settings.expected:
        end, fished = calendar.first + calendar.months, sum(f.patches.cover for f in settings.fleets.values())
        followed = sum(
            (3 if batch.double_share else 1)
            * max(1, len(batch.sizes or batch.ages))
            * (end - month_of(batch.date))
            for batch in settings.batches
        )
        rows = int(followed * max(1, len(settings.taggers)) * settings.expected_slices * fished * cells)
        if rows > MOST_EXPECTED_ROWS:
            raise refusal(
                "expected",
                f"asks for {rows:,} rows of noise-free recaptures, but the limit is {MOST_EXPECTED_ROWS:,}; "
                "use fewer releases or expected_slices, or larger cells",
            )


def without_effect(settings: GridSettings) -> dict[str, str]:
    """Why each setting that others overrule has no effect, by dotted key."""
    found, releases = regional.without_effect(settings.by_region()), settings.releases
    if releases.sites or (releases.plan and all(row.lon is not None for row in releases.plan)):
        found |= dict.fromkeys(("releases.points", "releases.heaviest"), "the points of release are given")
    if settings.habitat.file is None:
        found["habitat.climatology"] = "habitat.file is not set"
    else:
        found["ocean.land"] = "habitat.file says where the land is"
    return found
