"""Refuse tables of an assessment's kind that do not fit the regions, the fleets or the steps."""

from simtest.contracts.dates import period_label
from simtest.contracts.settings import refusal

from ..setting_types import month_of, require_known
from .sections import Sections


def check_tables(settings: Sections) -> None:
    _references(settings)
    _steps(settings)
    _initial(settings)
    _ageing(settings)


def _references(settings: Sections) -> None:
    regions, fleets, releases = settings.region_sizes, settings.fleets, settings.releases
    for name, fleet in fleets.items():
        require_known(f"fleets.{name}.region", [fleet.region], regions, "region")
        for region, own in fleet.effort.regions.items():
            if own.series and fleet.region not in (None, region):
                raise refusal(f"fleets.{name}.effort.regions.{region}", f"it fishes only {fleet.region!r}")
    require_known("recruitment.series", settings.recruitment.series, regions, "region")
    require_known("stock.initial", settings.stock.initial, regions, "region")
    if isinstance(releases.failure, dict):
        require_known("releases.failure", releases.failure, regions, "region")
    if not any(settings.recruit_shares):
        raise refusal("regions", "one of them must have a recruit_share above zero")
    for name, programme in settings.programmes.items():
        require_known(f"programmes.{name}.reporting", programme.reporting, fleets, "fleet")
    for number, row in enumerate(releases.plan, 1):
        require_known(f"releases.plan[{number}].reporting", row.reporting, fleets, "fleet")
    for group, steps in settings.mixing.by_step.items():
        for step, multipliers in steps.items():
            require_known(f"mixing.by_step.{group}.{step}", multipliers, fleets, "fleet")


def _steps(settings: Sections) -> None:
    study, stock, step = settings.study, settings.stock, settings.calendar.step
    starts = {"stock.initial_date": stock.initial_date if stock.initial else None}
    starts["study.start"] = study.start if stock.stepwise else None
    for key, date in starts.items():
        if date and month_of(date) % step:
            raise refusal(key, f"must be the first month of a {study.step}, which is the study's step")
    if stock.stepwise and study.end and (month_of(study.end) + 1) % step:
        raise refusal("study.end", f"must be the last month of a {study.step}, which is the study's step")
    for month in settings.movement.seasons:
        if (month - 1) % step:
            raise refusal(
                f"movement.seasons.{month}", f"no {study.step}, the study's step, begins in this month"
            )


def _initial(settings: Sections) -> None:
    stock, calendar = settings.stock, settings.calendar
    if not (stock.initial and stock.initial_date):
        return
    if month_of(stock.initial_date) > calendar.first:
        raise refusal("stock.initial_date", f"is after the study's start, {period_label(calendar.first)}")
    for region in settings.region_sizes:
        steps = [age * 12 / calendar.step for age in stock.initial.get(region, {})]
        classes = {round(count) for count in steps if abs(count - round(count)) < 0.01}
        if len(classes) < len(steps) or not classes >= set(range(1, stock.classes(calendar.step))):
            cause = f"needs numbers at the age of each {settings.study.step}'s class up to stock.max_age, and no other"
            raise refusal(f"stock.initial.{region}", cause)


def _ageing(settings: Sections) -> None:
    mixing, timing = settings.mixing, settings.movement.timing
    if settings.stock.stepwise:
        if timing == "continuous":
            raise refusal("movement.timing", "fish that move at any time need stock.ageing = 'continuous'")
        return
    asked = {
        "movement.timing": timing == "step_start",
        "mixing.treatment": mixing.treatment == "by_step",
        "mixing.fading": mixing.fading,
        "mixing.step_sigma": mixing.step_sigma,
    }
    for key in (key for key, value in asked.items() if value):
        raise refusal(key, "this value needs stock.ageing = 'stepwise'")
