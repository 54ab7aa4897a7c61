"""True fishing power, effort and indices of abundance."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from simtest.contracts.dates import parse_date, period_label
from simtest.contracts.truth import Curve

from ..arrays import Floats
from ..biology.population import Population
from ..replicate import Replicate
from .labels import Quantities, over_time


@dataclass(frozen=True)
class Record:
    """A fleet's noise-free record [month, region], in the regions and the unit of effort that a label names."""

    effort: Floats
    catch: Floats
    cpue: Floats
    biomass: Floats
    coverage: float
    mean_noise: float  # of catchability, whose median is one


Records = Callable[[str], Record | None]


def quantities(replicate: Replicate) -> Quantities:
    fleets, calendar = list(replicate.settings.fleets), replicate.ocean.calendar
    years = [str(1970 + year) for year in np.unique(calendar.numbers // 12)]
    yearly = [f"{fleet}/{year}" for fleet in fleets for year in years]
    record = cache(lambda unit: _record(replicate, replicate.population, unit))
    steady = cache(lambda unit: _record(replicate, replicate.steady, unit))

    def mean_by_period(series: Callable[[Record], Floats]) -> Callable[[str], float]:
        @cache
        def curve(unit: str) -> Curve | None:
            return over_time(calendar, {"": series(found)}) if (found := record(unit)) else None

        def value(label: str) -> float:
            unit, _, period = label.rpartition("/")
            return found.value(period) if (found := curve(unit)) else math.nan

        return value

    def sum_by_year(series: Callable[[Records, str], Floats | None]) -> Callable[[str], float]:
        def value(label: str) -> float:
            unit, _, year = label.rpartition("/")
            monthly = series(record, unit) if year in years else None
            return math.nan if monthly is None else _totals(replicate, monthly, 12)[years.index(year)]

        return value

    biomass = mean_by_period(lambda found: found.biomass.sum(axis=1))

    @cache
    def mean_biomass(unit: str, months: int, fished_only: bool) -> float:
        numbers = calendar.numbers
        if fished_only and (found := record(unit)) and found.effort.any():
            numbers = numbers[found.effort.any(axis=1)]
        periods = np.unique(numbers // months)
        return float(np.mean([biomass(f"{unit}/{period_label(months * k, months)}") for k in periods]))

    def index(label: str, fished_only: bool = False) -> float:
        unit, _, period = label.rpartition("/")
        if math.isnan(value := biomass(label)):
            return value
        mean = mean_biomass(unit, max(parse_date(period)[1], 1), fished_only)
        return value / mean if mean else math.nan

    def total_effort(label: str) -> float:
        whole = _total_effort(record, label)
        return sum_by_year(_total_effort)(label) if whole is None else float(whole.sum()) / len(years)

    return {
        "fishing_power": Curve(partial(_power, replicate), _power_labels(replicate)),
        "standard_effort": Curve(sum_by_year(_logged_effort)),
        "conversion_factor": Curve(lambda gears: math.exp(_conversion(record, gears)[1])),
        "conversion_exponent": Curve(lambda gears: _conversion(record, gears)[0]),
        "converted_effort": Curve(sum_by_year(_converted_effort)),
        "weighted_cpue": Curve(mean_by_period(lambda r: r.mean_noise * r.cpue.mean(axis=1)), yearly),
        "abundance_index": Curve(index, yearly),
        # CPUE has no value in a period without effort, so its mean is over the others.
        "cpue_index": Curve(partial(index, fished_only=True)),
        "total_effort": Curve(total_effort, [*fleets, *yearly]),
        "abundance_response": Curve(lambda unit: _response(replicate, steady(unit), "biomass"), fleets),
        "catch_response": Curve(lambda unit: _response(replicate, steady(unit), "catch"), fleets),
    }


def _record(replicate: Replicate, population: Population, unit: str) -> Record | None:
    """`unit` is fleet[:standard class][/region]."""
    ocean = replicate.ocean
    head, _, region = unit.partition("/")
    name, _, standard = head.partition(":")
    fleet = replicate.settings.fleets.get(name)
    if not fleet or region not in ("", *ocean.regions) or standard not in ("", *fleet.vessel_classes):
        return None
    k, fishing = ocean.fleets.index(name), replicate.fishing
    where = [ocean.regions.index(region)] if region else slice(None)
    days: Floats | float = 1.0
    if standard:
        days = fishing.class_shares[k] @ ocean.patterns[k].power / fleet.vessel_classes[standard].power
    biomass = population.vulnerable[..., k]
    cpue = fishing.catchability[..., k] / 12 * biomass / days
    parts = fishing.effort[..., k] * days, population.catch[..., k], cpue, biomass
    effort, catch, index, stock = (part[:, where] for part in parts)
    return Record(effort, catch, index, stock, fleet.logbooks.coverage, math.exp(fleet.sigma**2 / 2))


def _totals(replicate: Replicate, monthly: Floats, months: int) -> Floats:
    period = replicate.ocean.calendar.numbers // months
    return np.bincount(period - period[0], monthly).astype(float)


def _power(replicate: Replicate, label: str) -> float:
    name, _, pair = label.partition("/")
    own, _, standard = pair.partition(":")
    classes = replicate.settings.fleets[name].vessel_classes if name in replicate.settings.fleets else {}
    return classes[own].power / classes[standard].power if {own, standard} <= set(classes) else math.nan


def _power_labels(replicate: Replicate) -> list[str]:
    return [
        f"{name}/{own}:{min(fleet.vessel_classes)}"
        for name, fleet in replicate.settings.fleets.items()
        for own in sorted(fleet.vessel_classes)[1:]
    ]


def _needed(standard: Record, catch: Floats) -> Floats:
    """The effort by month with which `standard` would take a catch [month, region]."""
    return np.divide(catch, standard.cpue, out=np.zeros_like(catch), where=standard.cpue > 0).sum(axis=1)


def _logged_effort(record: Records, unit: str) -> Floats | None:
    return found.coverage * found.effort.sum(axis=1) if (found := record(unit)) else None


def _total_effort(record: Records, unit: str) -> Floats | None:
    head, slash, region = unit.partition("/")
    first, _, second = head.partition("+")
    own, other = record(first + slash + region), record(second + slash + region)
    if own is None or (second and other is None):
        return None
    return own.effort.sum(axis=1) + (_needed(own, other.catch) if other else 0)


def _gears(record: Records, label: str) -> tuple[Record, Record] | None:
    first, _, second = label.partition(" to ")
    other, standard = record(first), record(second)
    return (other, standard) if other and standard else None


def _converted_effort(record: Records, label: str) -> Floats | None:
    gears = _gears(record, label)
    return None if gears is None else _needed(gears[1], gears[0].coverage * gears[0].catch)


def _conversion(record: Records, label: str) -> tuple[float, float]:
    """Slope and intercept in logs, over the months and regions that both gears fished."""
    if (gears := _gears(record, label)) is None:
        return math.nan, math.nan
    both = (gears[0].catch > 0) & (gears[1].catch > 0)
    return _line(*(np.log(gear.cpue[both]) for gear in gears))


def _response(replicate: Replicate, found: Record | None, name: str) -> float:
    if found is None:
        return math.nan
    whole = _totals(replicate, np.ones(len(found.effort)), 12) == 12
    effort, values = (
        _totals(replicate, v.sum(axis=1), 12)[whole] for v in (found.effort, getattr(found, name))
    )
    return (
        _line(effort / effort.mean(), values / values.mean())[0]
        if effort.any() and values.any()
        else math.nan
    )


def _line(x: Floats, y: Floats) -> tuple[float, float]:
    if len(x) < 2 or np.ptp(x) < 1e-9:
        return math.nan, math.nan
    slope, intercept = np.polyfit(x, y, 1)
    return float(slope), float(intercept)
