"""Refuse settings whose sections do not fit together, or that ask for more than the model can hold."""

from typing import TYPE_CHECKING

from simtest.contracts.dates import period_label
from simtest.contracts.settings import refusal

from .fields import require_known
from .tagging.programme import EXPECTED_LENGTHS

if TYPE_CHECKING:
    from .settings import Ocean

MOST_TAGS = 5_000_000
MOST_MONTHS = 2_400
MOST_REGIONS = 50
MOST_CELLS = 50_000_000
MOST_EXPECTED_ROWS = 20_000_000


def check(ocean: "Ocean") -> None:
    _names(ocean)
    _references(ocean)
    ocean.movement.check(list(ocean.region_sizes))
    _dates(ocean)
    _sizes(ocean)
    _limits(ocean)
    _reporting(ocean)


def _names(ocean: "Ocean") -> None:
    tables = {key: list(getattr(ocean, key)) for key in ("fleets", "regions", "tag_types", "taggers")}
    tables |= {f"fleets.{name}.vessel_classes": list(f.vessel_classes) for name, f in ocean.fleets.items()}
    for key, names in tables.items():
        for name in names:
            if not name or name != name.strip() or "/" in name:
                raise refusal(key, f"{name!r} cannot be a name: it is blank, or has a '/' or an outer space")
    for name in ocean.taggers:
        if name in ocean.tag_types:
            raise refusal(f"taggers.{name}", "a tag type has this name too, and results are labelled by both")


def _references(ocean: "Ocean") -> None:
    regions, releases = ocean.region_sizes, ocean.releases
    require_known("releases.regions", releases.regions, regions, "region")
    require_known("releases.tag_types", releases.tag_types, ocean.tag_types, "tag type")
    require_known("releases.second_tag_type", [releases.second_tag_type], ocean.tag_types, "tag type")
    for number, row in enumerate(releases.plan, 1):
        require_known(f"releases.plan[{number}].region", [row.region], regions, "region")
        for key in ("tag_type", "second_tag_type"):
            require_known(f"releases.plan[{number}].{key}", [getattr(row, key)], ocean.tag_types, "tag type")
    for name, fleet in ocean.fleets.items():
        require_known(f"fleets.{name}.effort.regions", fleet.effort.regions, regions, "region")
    for name in ocean.reporting:
        require_known(f"reporting.{name}", [name], ocean.fleets, "fleet")
    require_known("seeding.fish", ocean.seeding.fish, ocean.fleets, "fleet")
    require_known("seeding.tag_types", ocean.seeding.tag_types, ocean.tag_types, "tag type")
    if ocean.seeding.tag_types and not any(ocean.seeding.tag_types.values()):
        raise refusal("seeding.tag_types", "at least one weight must be above zero")


def _dates(ocean: "Ocean") -> None:
    calendar = ocean.calendar
    last = calendar.first + calendar.months - 1
    for number, month in enumerate(ocean.releases.months, 1):
        key = "releases.first" if number == 1 else "releases.events"
        key = f"releases.plan[{number}].date" if ocean.releases.plan else key
        when = f"the release of {period_label(month)}"
        if month > last:
            raise refusal(key, f"{when} is after the study's end, {period_label(last)}")
        if month < calendar.first:
            raise refusal(key, f"{when} is before the study's start, {period_label(calendar.first)}")
    if last >= (10_000 - 1970) * 12:
        raise refusal("study", "it must end before the year 10000")


def _sizes(ocean: "Ocean") -> None:
    smallest, largest = ocean.growth.length([0, ocean.stock.max_age])
    # Where the curve has levelled off, a length no longer tells the age.
    largest = min(largest, ocean.growth.Linf * (1 - 1e-9))
    sizes = {"releases.lengths": ocean.releases.lengths}
    sizes |= {
        f"releases.plan[{n}].lengths": r.lengths for n, r in enumerate(ocean.releases.plan, 1) if r.lengths
    }
    for key, (shortest, longest) in sizes.items():
        if longest > largest:
            cause = f"mean length at the oldest age is {largest:.4g} cm"
            raise refusal(key, f"no fish reaches {longest:g} cm: {cause}")
        if shortest <= smallest:
            raise refusal(
                key, f"no fish is as small as {shortest:g} cm: length at age 0 is {smallest:.4g} cm"
            )
    halfway = {"stock.maturity_length": ocean.stock.maturity_length}
    for name, fleet in ocean.fleets.items():
        if fleet.selectivity.curve != "flat":
            halfway[f"fleets.{name}.selectivity.rise_length"] = fleet.selectivity.rise_length
    for key, length in halfway.items():
        if length > ocean.growth.Linf:
            raise refusal(key, f"no fish reaches {length:g} cm: growth.Linf is {ocean.growth.Linf:g} cm")
    if ocean.seeding.lengths and ocean.seeding.lengths[0] < 1:
        raise refusal("seeding.lengths", "must be at least 1 cm")


def _limits(ocean: "Ocean") -> None:
    def limit(key: str, asked: int, most: int, what: str) -> None:
        if asked > most:
            raise refusal(key, f"asks for {asked:,} {what}, but the limit is {most:,}")

    calendar, regions, fleets = ocean.calendar, len(ocean.region_sizes), len(ocean.fleets)
    limit(
        "releases.plan" if ocean.releases.plan else "releases.number", ocean.releases.total, MOST_TAGS, "fish"
    )
    limit("study", calendar.months, MOST_MONTHS, "months")
    limit("regions", regions, MOST_REGIONS, "regions")
    # Ages of the stock by sex and by fleet, and cohorts of tagged fish.
    classes = ocean.stock.classes(calendar.step) * max(2, fleets) + calendar.months // calendar.step
    limit("study", calendar.months * regions * classes, MOST_CELLS, "cells of month, region and age")
    if ocean.expected:
        batches = ocean.batches
        followed = calendar.first + calendar.months - min(ocean.releases.months)
        kinds = sum(3 if batch.double_share else 1 for batch in batches) * max(1, len(ocean.taggers))
        rows = kinds * EXPECTED_LENGTHS * followed * ocean.expected_slices * regions * fleets
        limit("expected_slices", rows, MOST_EXPECTED_ROWS, "rows of noise-free recaptures")


def _reporting(ocean: "Ocean") -> None:
    tables = {fleet: rates for fleet, rates in ocean.reporting.items() if isinstance(rates, dict)}
    if not tables:
        return
    used = {name for batch in ocean.batches for name in (batch.tag_type, batch.second_tag_type)}
    used |= {name for name, weight in ocean.seeding.tag_types.items() if weight}
    for fleet, rates in tables.items():
        require_known(f"reporting.{fleet}", rates, ocean.tag_types, "tag type")
        for name in sorted(used - set(rates)):
            raise refusal(f"reporting.{fleet}", f"a table by tag type needs a rate for {name!r} too")
