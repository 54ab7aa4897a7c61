"""The stock of a MULTIFAN-CL model, from its .rep and .par."""

import re
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np

from simtest.contracts.dates import month_number
from simtest.contracts.errors import InputError
from simtest.contracts.observations import Observations
from simtest.files.assessment.multifan.fisheries import Fisheries
from simtest.files.assessment.multifan.folder import last_par
from simtest.files.assessment.multifan.parameters import Biology, read_biology
from simtest.files.assessment.multifan.report import MARK, Report, choose_report
from simtest.files.assessment.stock import (
    EXACT,
    AssessedStock,
    as_fished,
    share_misplaced,
    stated_tags,
    survivors,
)
from simtest.files.assessment.stream import Floats, opened

_ELSEWHERE = "they belong to different assessments or runs, or one is damaged"
_RETURNS = "observed vs predicted tag returns by time at liberty"
_F = "fishing mortality by age class (across), year (down) and region"


def multifan_files(files: list[Path], encoding: str | None) -> tuple[Path, Path]:
    """The .par and the .rep."""
    for par in last_par(files, []):
        return par, choose_report(files, par, encoding)
    raise InputError(f"{files[0].parent}: has no .par file, in which MULTIFAN-CL keeps its fitted values")


def read_multifan_stock(files: list[Path], data: Observations, encoding: str | None) -> AssessedStock:
    par, rep = multifan_files(files, encoding)
    report = Report(rep, encoding)
    periods, regions = report.whole(MARK, 10**4), report.whole("number of regions", 999)
    classes, per_year = report.whole("number of age classes", 999), report.whole("number of recruitments", 12)
    if report.find("number of species") and report.whole("number of species", 99) > 1:
        raise report.fault("number of species", "is above 1; several species or sexes are not supported")
    if 12 % per_year:
        raise report.fault("number of recruitments", f"is {per_year}, which gives no step of whole months")
    biology = read_biology(opened(par, encoding, []), data.releases["group"].nunique())
    _check_sizes(report, biology, data, regions, classes)
    first, step = (report.whole("year 1", 2200) - 1970) * 12, 12 // per_year
    numbers, total = (
        report.array(heading, regions, periods, classes).swapaxes(0, 1)
        for heading in ("population number by age", _F)
    )
    M, weight = (report.array(f"{name} at age", classes) for name in ("natural mortality", "mean weights"))
    _check_end(report, periods, regions, len(data.fleets))
    _check_movement(report, biology)
    movement, moves_first = _movement(biology.movement, per_year, numbers, total + M, weight)
    start = as_fished(numbers, movement[np.arange(periods) % per_year], moves_first)
    exposed = start * -np.expm1(-(total + M)) / np.maximum(total + M, 1e-300)
    fisheries = _fisheries(report, data, exposed, total, weight, per_year)
    F = fisheries.F()
    in_fish = ((F * exposed[:, fisheries.region_of]) @ fisheries.weight) / 1000
    # Whatever its step, the program counts time at liberty in quarters.
    tags = stated_tags(
        data, list(data.fleets["fleet"]), _returns(report, data, files)[: None if step == 3 else 0]
    )
    found = AssessedStock(
        rep,
        first,
        step,
        [str(number + 1) for number in range(regions)],
        list(data.fleets["fleet"]),
        fisheries.region_of,
        numbers,
        F * per_year,
        M * per_year,
        report.array("mean lengths at age", classes),
        report.array("sd of length at age", classes),
        weight,
        biology.maturity,
        np.tile(fisheries.weight, (len(data.fleets), 1)),
        movement,
        moves_first,
        report.array("total biomass", periods, regions),
        np.where(fisheries.weighed, fisheries.catch, in_fish),
        replace(tags, as_reported=biology.tag_flags[:, 1] == 1),
        _steepness(report),
        lacking=_lacking(report, biology, fisheries, data, per_year),
    )
    if not moves_first:
        found.lacking.append("Tags first move at the end of their period of release, and not at its start.")
    return _without_projection(found, data) if len(data.catch_effort) else found


def _check_sizes(report: Report, biology: Biology, data: Observations, regions: int, classes: int) -> None:
    for what, own, other in (
        ("fisheries", report.whole("number of fisheries", 9999), len(data.fleets)),
        ("age classes", classes, len(biology.maturity)),
        ("regions", regions, biology.movement.shape[-1]),
    ):
        if own != other:
            raise InputError(
                f"{report.path}: has {own} {what}, but {biology.path.name} has {other}; {_ELSEWHERE}"
            )
    if (length := report.array("mean lengths at age", classes)[-1]) != 0 and not np.isclose(
        length, biology.last_length, rtol=0.01
    ):
        raise InputError(
            f"{report.path}: its oldest fish are {length:.1f} cm long, but those of {biology.path.name} are "
            f"{biology.last_length:.1f}; {_ELSEWHERE}"
        )


def _check_end(report: Report, periods: int, regions: int, fisheries: int) -> None:
    """Nothing marks the report's end, but its last sections have known sizes."""
    sizes = {
        "total biomass in absence": (periods, regions),
        "adult biomass in absence": (periods, regions),
        "exploitable populations in absence": (periods, fisheries),
        "predicted catch for interaction": (int(report.array("number of realizations", -1).sum()),),
    }
    for heading, shape in sizes.items():
        if report.headings[-1].startswith(heading):
            report.array(heading, *shape)


def _check_movement(report: Report, biology: Biology) -> None:
    """The report follows 1,000 fish from each region, through a year's movements at each age in turn."""
    _, classes, regions, _ = biology.movement.shape
    if regions == 1:
        return
    stated = report.array("movement analysis", -1, regions, regions).reshape(regions, -1, regions)
    if stated.shape[1] < 2:
        raise report.fault("movement analysis", "is too short; the file is damaged or cut off")
    rows = min(classes - 1, stated.shape[1])
    if np.abs(movement_analysis(biology.movement)[:, :rows] - stated[:, :rows]).max() > 0.5:
        raise report.fault(
            "movement analysis", f"does not follow from the movement in {biology.path.name}; {_ELSEWHERE}"
        )


def movement_analysis(movement: Floats) -> Floats:
    """[region of origin, years, region], from the movements of a year [movement, class, from, to]."""
    fish = [1000 * np.eye(movement.shape[-1])]
    for yearly in reduce(np.matmul, movement):
        fish.append(fish[-1] @ yearly)
    return np.stack(fish, axis=1)


def _movement(
    moves: Floats, per_year: int, numbers: Floats, Z: Floats, weight: Floats
) -> tuple[Floats, bool]:
    """One movement for each season, and whether the reported numbers are those before it."""
    by_season = np.tile(np.eye(moves.shape[-1]), (per_year, moves.shape[1], 1, 1))
    for number, matrices in enumerate(moves):
        by_season[number * per_year // len(moves)] @= matrices
    # Numbers that are reported after the move are those of a stock that moves at the end of the period before.
    older = np.minimum(np.arange(moves.shape[1]) + 1, moves.shape[1] - 1)
    options = [(by_season, True), (np.roll(by_season, -1, axis=0)[:, older], False)]
    seasons = np.arange(len(numbers)) % per_year
    errors = [
        share_misplaced(survivors(numbers, Z, each[seasons], first), numbers, weight)
        for each, first in options
    ]
    return options[int(errors[1] < errors[0] / 2 and errors[0] > EXACT / 10)]


def _fisheries(
    report: Report, data: Observations, exposed: Floats, total: Floats, weight: Floats, per_year: int
) -> Fisheries:
    (periods, regions, classes), count = total.shape, len(data.fleets)
    region_of = report.array("region for each fishery", count).clip(max=10**4).astype(np.intp) - 1
    if not ((region_of >= 0) & (region_of < regions)).all():
        raise report.fault("region for each fishery", f"must hold numbers from 1 to {regions}")
    sizes = report.array("number of realizations", count).clip(max=10**7).astype(int).tolist()
    times, catches = (
        report.ragged(each, sizes) for each in ("time of each realization", "predicted catch by")
    )
    catch = np.zeros((periods, count))
    for fishery, (time, amount) in enumerate(zip(times, catches, strict=True)):
        period = (
            np.floor((time - report.whole("year 1", 2200)) * per_year + 1e-3).clip(max=periods).astype(int)
        )
        if ((period < 0) | (period >= periods)).any():
            raise report.fault("time of each realization", f"has times outside the {periods} periods")
        np.add.at(catch[:, fishery], period, amount)
    rows = np.ones(count, dtype=int)
    for heading in filter(report.find, ("fishery selectivity seasons", "fishery selectivity time-blocks")):
        rows *= report.array(heading, count).clip(1, 10**4).astype(int)
    curves = np.split(
        report.array("selectivity by age class", int(rows.sum()), classes), np.cumsum(rows)[:-1]
    )
    counted = data.catch_effort.reindex(columns=["fleet", "catch_fish"]).dropna()["fleet"]
    weighed = ~data.fleets["fleet"].isin(counted).to_numpy()
    fisheries = Fisheries(exposed, total, region_of, catch, curves, weight, weighed)
    fisheries.settle(units_known=bool(len(data.catch_effort)))
    return fisheries


def _steepness(report: Report) -> float | None:
    found = (re.search(r"steepness = (\d+\.?\d*(e[-+]\d+)?)", heading) for heading in report.headings)
    return next((float(match[1]) for match in found if match), None)


def _returns(report: Report, data: Observations, files: list[Path]) -> Floats:
    """The predicted returns by quarter at liberty. The observed ones beside them must be those of the .tag."""
    observed, predicted = report.array(_RETURNS, -1, 2).T
    if len(observed) != report.whole("maximum time at liberty", 10**4):
        raise report.fault(_RETURNS, "is too short; the file is damaged or cut off")
    caught, own = data.recaptures, 0.0
    if len(caught):
        quarters = (month_number(caught["date"]) - month_number(caught["release_date"])) // 3
        own = caught["count"][quarters < len(observed)].sum()
    if abs(own - observed.sum()) > 0.02 * observed.sum() + len(observed):
        tag = next(file.name for file in files if file.suffix.lower() == ".tag")
        raise report.fault(
            _RETURNS, f"has {observed.sum():,.0f} tags returned, but {tag} has {own:,.0f}; {_ELSEWHERE}"
        )
    return predicted


def _lacking(
    report: Report, biology: Biology, fisheries: Fisheries, data: Observations, per_year: int
) -> list[str]:
    lacking = []
    if "last_period" in data.releases:
        lacking.append(
            "Old tags keep their group's reporting rates; the assessment pools them under other rates."
        )
    if len(biology.movement) > per_year:
        lacking.append(f"The {len(biology.movement)} movements of a year are joined into {per_year}.")
    if max(report.array("number of realizations", -1)) > len(fisheries.catch):
        lacking.append("A fishery's several records within one period are joined, and F is even over it.")
    if report.find(varying := "time series variation in reporting") and report.array(varying, -1).any():
        lacking.append("Reporting changes with time in the assessment, but here keeps its first value.")
    if (misfit := fisheries.misfit()) > 0.05:
        lacking.append(
            f"F by fleet comes from the catches and selectivities of {report.path.name}, which give its F by "
            f"region and age only to within {misfit:.0%}."
        )
    return lacking


def _without_projection(stock: AssessedStock, data: Observations) -> AssessedStock:
    periods = (int(month_number(np.datetime64(data.end))) - stock.first) // stock.step + 1
    if not 0 < periods < len(stock.numbers):
        return stock
    kept = {name: getattr(stock, name)[:periods] for name in ("numbers", "F", "biomass", "catch")}
    note = f"The {len(stock.numbers) - periods} periods of the assessment's projection are left out."
    return replace(stock, **kept, lacking=[*stock.lacking, note])
