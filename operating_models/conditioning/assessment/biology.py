"""The assessment's fish: their ages, numbers, recruitment and movement."""

import numpy as np

from simtest.contracts.dates import period_label
from simtest.files.assessment.stock import AssessedStock

from ...arrays import Floats, shares
from ...timeline import MONTHS_IN
from ..draft import Sketch, chances_by_name, key_of, table_of
from .groups import Groups

_SPAN = "The assessment's periods. A longer follow_up, or later releases, carry its last years on"
_BIOLOGY = "The assessment's biology, by age in years from recruitment"
_NUMBERS = "Its numbers and recruits. The Beverton-Holt curve serves later years, and MSY"
_REGIONS = "Its regions, by their mean shares of biomass, and its movement"
_RECENT_YEARS, _USUAL_STEEPNESS, _MOST_CV = 10, 0.8, 0.2


def ages_of(stock: AssessedStock) -> list[float]:
    return [number * stock.step / 12 for number in range(len(stock.M))]


def periods_of(stock: AssessedStock) -> list[str]:
    return [
        period_label(stock.first + number * stock.step, stock.step) for number in range(len(stock.numbers))
    ]


def step_name(stock: AssessedStock) -> str:
    return next(name for name, months in MONTHS_IN.items() if months == stock.step)


def set_span(sketch: Sketch, stock: AssessedStock, groups: Groups) -> None:
    sketch.set("study.step", step_name(stock), _SPAN)
    sketch.set("study.start", period_label(stock.first), _SPAN)
    sketch.set("study.follow_up", f"{(len(stock.numbers) - groups.period.max()) * stock.step} months", _SPAN)


def set_biology(sketch: Sketch, stock: AssessedStock, lacking: list[str]) -> None:
    ages = ages_of(stock)
    # The curve must rise to be read backwards, and a plus group's mean length need not.
    length = np.maximum.accumulate(stock.length) + 0.02 * np.cumsum(np.diff(stock.length, prepend=0) < 0.02)
    cv = np.average(stock.length_sd / stock.length, weights=stock.numbers.sum(axis=(0, 1)) * stock.weight)
    values: dict[str, object] = {
        "stock.species": "assessed",
        "stock.ageing": "stepwise",
        "stock.max_age": ages[-1],
        "stock.female_share": 1.0 if stock.female_share is None else stock.female_share,
        "growth.curve": "table",
        "growth.cv": round(min(float(cv), _MOST_CV), 3),
        "mortality.curve": "table",
    }
    for key, value in values.items():
        sketch.set(key, value, _BIOLOGY)
    for key, column, by_age in (
        ("growth.at_age", "length_cm", length),
        ("stock.weight_at_age", "weight_kg", stock.weight),
        ("stock.maturity_at_age", "maturity", stock.maturity.clip(0, 1)),
        ("mortality.at_age", "M", stock.M),
    ):
        sketch.set(key, table_of(ages, by_age), _BIOLOGY)
        sketch.file(key, "biology", "age", column)
    if np.abs((spread := stock.length_sd / stock.length) - min(cv, _MOST_CV)).max() > 0.01:
        lacking.append(
            f"Length at age has one CV, {min(cv, _MOST_CV):.2f}; the assessment's runs from {spread.min():.2f} "
            f"to {spread.max():.2f}."
        )


def set_recruitment(sketch: Sketch, stock: AssessedStock, lacking: list[str]) -> None:
    ages, periods, per_year = ages_of(stock), periods_of(stock), 12 // stock.step
    sketch.set("stock.initial_date", period_label(stock.first), _NUMBERS)
    for key, keys, values, name, by in (
        ("stock.initial", ages, stock.numbers[0], "initial-numbers", "age"),
        ("recruitment.series", periods, stock.numbers[:, :, 0].T, "recruits", "period"),
    ):
        by_region = {region: table_of(keys, own) for region, own in zip(stock.regions, values, strict=True)}
        sketch.set(key, by_region, _NUMBERS)
        sketch.file(key, name, ["region", by], "fish")
    steepness = stock.steepness if stock.steepness and 0.2 < stock.steepness <= 1 else _USUAL_STEEPNESS
    if steepness != stock.steepness:
        lacking.append(
            f"{stock.path.name} gives no Beverton-Holt steepness, so later years have {steepness}."
        )
    sigma, autocorrelation = _deviations(stock.numbers[:, :, 0].sum(axis=1), per_year)
    sketch.set("recruitment.steepness", float(steepness), _NUMBERS)
    sketch.set("recruitment.unfished", _unfished(stock, steepness) * per_year, _NUMBERS)
    sketch.set("recruitment.sigma", round(sigma, 3), _NUMBERS)
    sketch.set("recruitment.autocorrelation", round(autocorrelation, 3), _NUMBERS)
    lacking.append(
        "The assessment's own MSY and stock-recruit curve are not kept: the curve here has its steepness, and "
        f"passes through the mean spawners and recruits of its last {_RECENT_YEARS} years."
    )


def _unfished(stock: AssessedStock, steepness: float) -> float:
    """The unfished recruits of a period that put the curve through the recent stock."""
    recent = stock.numbers[-_RECENT_YEARS * 12 // stock.step :].sum(axis=1).mean(axis=0)
    dying, fecundity = stock.M * stock.step / 12, stock.weight * stock.maturity
    alive = np.exp(dying - np.cumsum(dying))
    alive[-1] /= max(-np.expm1(-dying[-1]), 1e-9)
    recruits, spawners = recent[0], recent @ fecundity
    below = 4 * steepness * spawners - (1 - steepness) * recruits * (alive @ fecundity)
    return float(recruits * spawners * (5 * steepness - 1) / below if below > 0 else recruits)


def _deviations(recruits: Floats, per_year: int) -> tuple[float, float]:
    """The SD and autocorrelation of log recruitment about each season's mean."""
    seasons = np.arange(len(recruits))[recruits > 0] % per_year
    logs = np.log(recruits[recruits > 0])
    logs -= (np.bincount(seasons, logs) / np.maximum(np.bincount(seasons), 1))[seasons]
    return float(logs.std()), float(np.clip(logs[1:] @ logs[:-1] / max(logs @ logs, 1e-9), 0, 0.95))


def set_movement(sketch: Sketch, stock: AssessedStock) -> None:
    sketch.set("regions.only", stock.regions, _REGIONS)
    for region, share in zip(stock.regions, shares(stock.biomass.sum(axis=0) + 1e-3), strict=True):
        sketch.set(f"regions.{region}.share", float(f"{share:.3g}"), _REGIONS)
    if len(stock.regions) == 1:
        return
    seasons = {
        str(1 + season * stock.step): {
            key_of(age): chances_by_name(matrix, stock.regions)
            for number, (age, matrix) in enumerate(zip(ages_of(stock), by_class, strict=True))
            if not number or not np.allclose(matrix, by_class[number - 1], rtol=0, atol=1e-7)
        }
        for season, by_class in enumerate(stock.movement)
    }
    sketch.set("movement.timing", "step_start" if stock.moves_first else "step_end", _REGIONS)
    sketch.set("movement.seasons", seasons, _REGIONS)
    sketch.file("movement.seasons", "movement", ["month", "age", "from"])
