"""Refuse settings whose sections do not fit together, or that ask for more than the model can hold."""

import math

import numpy as np

from simtest.contracts.dates import period_label
from simtest.contracts.settings import refusal

from ..fleets.gears import Gears
from ..setting_types import require_known
from ..tagging.programme import EXPECTED_LENGTHS, LAST_SHARE
from .sections import Sections
from .table_checks import check_tables

MOST_TAGS = 5_000_000
MOST_MONTHS = 2_400
MOST_REGIONS = 50
MOST_CELLS = 50_000_000
MOST_EXPECTED_ROWS = 20_000_000


def check(settings: Sections) -> None:
    _names(settings)
    _references(settings)
    settings.movement.check(list(settings.region_sizes))
    check_tables(settings)
    _dates(settings)
    _sizes(settings)
    _limits(settings)
    _reporting(settings)


def _names(settings: Sections) -> None:
    tables = {key: list(getattr(settings, key)) for key in ("fleets", "regions", "tag_types", "taggers")}
    tables |= {f"fleets.{name}.vessel_classes": list(f.vessel_classes) for name, f in settings.fleets.items()}
    for key, names in tables.items():
        for name in names:
            if not name or name != name.strip() or "/" in name:
                raise refusal(key, f"{name!r} cannot be a name: it is blank, or has a '/' or an outer space")
    for name in settings.taggers:
        if name in settings.tag_types:
            raise refusal(f"taggers.{name}", "a tag type has this name too, and results are labelled by both")


def _references(settings: Sections) -> None:
    regions, releases = settings.region_sizes, settings.releases
    require_known("releases.regions", releases.regions, regions, "region")
    require_known("releases.tag_types", releases.tag_types, settings.tag_types, "tag type")
    require_known("releases.second_tag_type", [releases.second_tag_type], settings.tag_types, "tag type")
    for number, row in enumerate(releases.plan, 1):
        require_known(f"releases.plan[{number}].region", [row.region], regions, "region")
        for key in ("tag_type", "second_tag_type"):
            require_known(
                f"releases.plan[{number}].{key}", [getattr(row, key)], settings.tag_types, "tag type"
            )
    for name, fleet in settings.fleets.items():
        require_known(f"fleets.{name}.effort.regions", fleet.effort.regions, regions, "region")
    for name in settings.reporting:
        require_known(f"reporting.{name}", [name], settings.fleets, "fleet")
    require_known("seeding.fish", settings.seeding.fish, settings.fleets, "fleet")
    require_known("seeding.tag_types", settings.seeding.tag_types, settings.tag_types, "tag type")
    if settings.seeding.tag_types and not any(settings.seeding.tag_types.values()):
        raise refusal("seeding.tag_types", "at least one weight must be above zero")


def _dates(settings: Sections) -> None:
    calendar = settings.calendar
    last = calendar.first + calendar.months - 1
    for number, month in enumerate(settings.releases.months, 1):
        key = "releases.first" if number == 1 else "releases.events"
        key = f"releases.plan[{number}].date" if settings.releases.plan else key
        when = f"the release of {period_label(month)}"
        if month > last:
            raise refusal(key, f"{when} is after the study's end, {period_label(last)}")
        if month < calendar.first:
            raise refusal(key, f"{when} is before the study's start, {period_label(calendar.first)}")
    if last >= (10_000 - 1970) * 12:
        raise refusal("study", "it must end before the year 10000")


def _sizes(settings: Sections) -> None:
    smallest, largest = settings.growth.length([0, settings.stock.max_age])
    # Where the curve has levelled off, a length no longer tells the age.
    largest = min(largest, settings.growth.largest * (1 - 1e-9))
    rows = settings.releases.plan
    tabled = settings.releases.sizes or (rows and all(row.lengths or row.sizes or row.ages for row in rows))
    sizes = {} if tabled else {"releases.lengths": settings.releases.lengths}
    sizes |= {
        f"releases.plan[{n}].lengths": r.lengths for n, r in enumerate(settings.releases.plan, 1) if r.lengths
    }
    for key, (shortest, longest) in sizes.items():
        if longest > largest:
            cause = f"mean length at the oldest age is {largest:.4g} cm"
            raise refusal(key, f"no fish reaches {longest:g} cm: {cause}")
        if shortest <= smallest:
            raise refusal(
                key, f"no fish is as small as {shortest:g} cm: length at age 0 is {smallest:.4g} cm"
            )
    halfway = (
        {} if settings.stock.maturity_at_age else {"stock.maturity_length": settings.stock.maturity_length}
    )
    for name, fleet in settings.fleets.items():
        if fleet.selectivity.curve in ("logistic", "dome"):
            halfway[f"fleets.{name}.selectivity.rise_length"] = fleet.selectivity.rise_length
    for key, length in halfway.items():
        if length > (most := settings.growth.largest):
            cause = "growth.at_age ends at" if settings.growth.curve == "table" else "growth.Linf is"
            raise refusal(key, f"no fish reaches {length:g} cm: {cause} {most:g} cm")
    if settings.seeding.lengths and settings.seeding.lengths[0] < 1:
        raise refusal("seeding.lengths", "must be at least 1 cm")


def _limits(settings: Sections) -> None:
    def limit(key: str, asked: int, most: int, what: str) -> None:
        if asked > most:
            raise refusal(key, f"asks for {asked:,} {what}, but the limit is {most:,}")

    calendar, regions, fleets = (
        settings.calendar,
        len(settings.region_sizes),
        len(Gears(settings.fleets.values()).fleet),
    )
    limit(
        "releases.plan" if settings.releases.plan else "releases.number",
        settings.releases.total,
        MOST_TAGS,
        "fish",
    )
    limit("study", calendar.months, MOST_MONTHS, "months")
    limit("regions", regions, MOST_REGIONS, "regions")
    # Ages of the stock by sex and by fleet, and cohorts of tagged fish.
    classes = settings.stock.classes(calendar.step) * max(2, fleets) + calendar.months // calendar.step
    limit("study", calendar.months * regions * classes, MOST_CELLS, "cells of month, region and age")
    if settings.expected:
        limit(
            "expected_slices", _expected_rows(settings), MOST_EXPECTED_ROWS, "rows of noise-free recaptures"
        )


def _expected_rows(settings: Sections) -> int:
    """At most, but under stepwise ageing roughly."""
    calendar, stepwise = settings.calendar, settings.stock.stepwise
    months = calendar.first + calendar.months - min(settings.releases.months)
    if stepwise:
        M = settings.mortality.at(np.linspace(0, settings.stock.max_age), settings.growth).mean()
        months = min(months, math.ceil(-12 * math.log(LAST_SHARE) / M))
    slices = months // calendar.step + 1 if settings.tallied_by_step else months * settings.expected_slices
    kinds = 0
    for batch in settings.batches:
        sizes = len(batch.sizes or batch.ages) or EXPECTED_LENGTHS
        sizes = min(sizes, settings.stock.classes(calendar.step) // 2 + 1) if stepwise else sizes
        kinds += sizes * (3 if batch.double_share else 1)
    fished = sum(1 if fleet.region else len(settings.region_sizes) for fleet in settings.fleets.values())
    return kinds * max(1, len(settings.taggers)) * slices * fished


def _reporting(settings: Sections) -> None:
    tables = {fleet: rates for fleet, rates in settings.reporting.items() if isinstance(rates, dict)}
    if not tables:
        return
    used = {name for batch in settings.batches for name in (batch.tag_type, batch.second_tag_type)}
    used |= {name for name, weight in settings.seeding.tag_types.items() if weight}
    for fleet, rates in tables.items():
        require_known(f"reporting.{fleet}", rates, settings.tag_types, "tag type")
        for name in sorted(used - set(rates)):
            raise refusal(f"reporting.{fleet}", f"a table by tag type needs a rate for {name!r} too")
