"""The stock of a Stock Synthesis model, from its Report.sso."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.errors import InputError
from simtest.contracts.observations import Observations
from simtest.files.assessment.statements import listed
from simtest.files.assessment.stock import AssessedStock, AssessedTags, stated_tags
from simtest.files.assessment.stock_synthesis.clock import Clock
from simtest.files.assessment.stock_synthesis.fishing import Model, read_model
from simtest.files.assessment.stock_synthesis.folder import choose_files
from simtest.files.assessment.stock_synthesis.morphs import (
    ELSEWHERE,
    Morphs,
    check_model,
    period_of,
    periods_in,
    read_biology,
    read_morphs,
)
from simtest.files.assessment.stock_synthesis.report import Report, at_age, choose_report
from simtest.files.assessment.stock_synthesis.tags import read_tags
from simtest.files.assessment.stream import Floats, opened


def read_stock_synthesis_stock(
    files: list[Path], data: Observations, encoding: str | None, model_year: str | None
) -> AssessedStock:
    stream, _ = choose_files(files, lambda path: opened(path, encoding, []))
    if stream is None:
        raise InputError(f"{files[0].parent}: has no Stock Synthesis data file")
    _, clock = read_tags(stream, None, model_year)
    model, report = read_model(stream), Report(choose_report(files), encoding)
    seasons = len(model.span.seasons)
    if clock.months % seasons or 12 % (step := clock.months // seasons):
        raise InputError(f"{stream.path}: its {seasons} seasons give no time step of whole months")
    fishing = np.flatnonzero(model.fleets["role"] != "index")
    series = report.table("TIME_SERIES", "Bio_all", "Area", "Yr", "Seas", "Era")
    check_model(report, series, model, stream.path)
    morphs = read_morphs(report, model, stream.path)
    biology = read_biology(report, morphs, fishing)
    # The report's rates are per year of twelve months, though a model may call a quarter such a year.
    per_year = sum(model.span.seasons) / clock.months
    region_of = model.fleets["area"].to_numpy(dtype=np.intp)[fishing] - 1
    F = _F(report, model, morphs, fishing, region_of, biology["M"] * per_year * step / 12) * 12 / step
    female = np.broadcast_to((morphs.table["Sex"] == 1).to_numpy()[:, None], morphs.classes.shape)
    catch = _by_period(series, model, [f"dead(B):_{n + 1}" for n in fishing]).sum(axis=1)
    _check_catch(report, series, model, stream.path)
    numbers = morphs.summed(morphs.numbers)
    ages = np.broadcast_to(np.arange(model.oldest + 1.0), morphs.numbers.shape)
    stated = morphs.summed(morphs.numbers * ages).sum(axis=1) / np.where(
        numbers.any(axis=1), numbers.sum(axis=1), np.nan
    )
    return AssessedStock(
        report.path,
        int(clock.first_month(model.span.first_year)),
        step,
        stream.labels("region", np.arange(1.0, model.areas + 1)),
        stream.labels("fleet", (fishing + 1).astype(np.float64)),
        region_of,
        numbers * 1000,
        F,
        morphs.mean(biology["M"]) * per_year,
        morphs.mean(biology["Len_Beg"]),
        morphs.mean(biology["SD_Beg"]),
        morphs.mean(biology["Wt_Beg"]),
        morphs.mean(np.abs(biology["Len_Mat"] * biology["Age_Mat"]).clip(max=1), female),
        np.array([morphs.mean(biology[f"SelWt:_{n + 1}"]) for n in fishing]),
        _movement(report, model, morphs, clock),
        False,
        _by_period(series, model, ["Bio_all"])[..., 0],
        catch,
        _tags(report, data, fishing, per_year),
        report.parameter(r"SR_BH\w*_steep"),
        float(morphs.mean(female)[0]) if model.sexes > 1 else None,
        stated_ages=stated * clock.months / 12,
        lacking=_lacking(report, model, morphs, series, biology, fishing),
    )


def _by_period(series: pd.DataFrame, model: Model, columns: list[str]) -> Floats:
    """[period, area, column]. The report has a dash for a fleet of another area."""
    values = np.zeros((periods_in(model), model.areas, len(columns)))
    numbers = series.reindex(columns=columns).apply(pd.to_numeric, errors="coerce").fillna(0.0)
    values[period_of(series, model), series["Area"].to_numpy(dtype=np.intp) - 1] = numbers
    return values


def _check_catch(report: Report, series: pd.DataFrame, model: Model, data: Path) -> None:
    fleets = np.flatnonzero(model.fleets["role"] == "catch")
    for number in fleets + 1:
        if f"dead(B):_{number}" not in series:
            raise InputError(f"{report.path}: lacks fleet {number} of {data.name}; {ELSEWHERE}")
        own = _by_period(series, model, [f"obs_cat:_{number}"]).sum()
        given = model.records["catch"][model.records["number"] == number].sum()
        if f"obs_cat:_{number}" in series and abs(own - given) > 0.02 * max(own, given) + 1:
            raise InputError(
                f"{report.path}: fleet {number} has a catch of {own:,.0f}, but {given:,.0f} in {data.name}; "
                + ELSEWHERE
            )


def _tags(report: Report, data: Observations, fleets: NDArray[np.intp], per_year: float) -> AssessedTags:
    """The report's values, which are the fitted ones; or else the control file's."""
    if not report.has(r"^TAG .*Nrelease"):
        if not len(data.reporting_rates):
            raise InputError(
                f"{report.path}: has no table TAG_Recapture, and no control file states reporting"
            )
        return stated_tags(data, list(data.fleets["fleet"].iloc[fleets]), np.empty(0))
    groups, released = (
        report.table("TAG_Recapture", "Nrelease", "Init_Loss", "Chron_Loss"),
        data.releases["count"],
    )
    if len(groups) != len(released) or not np.allclose(groups["Nrelease"], released, rtol=1e-3):
        raise InputError(
            f"{report.path}: has {groups['Nrelease'].sum():,.0f} tags in {len(groups)} groups, which are not the "
            f"{released.sum():,.0f} in {len(released)} of {data.place('releases')}; {ELSEWHERE}"
        )
    rates = report.table("Reporting_Rates_by_Fishery", "Init_Reporting", "Fleet").set_index("Fleet")
    # Returns in the mixing period are not predicted, and the last period pools all later ones.
    predicted = at_age(report.table("Total_recaptures", "Total_recaptures", ragged=True)).sum(axis=0)[:-1]
    return AssessedTags(
        np.tile(rates["Init_Reporting"].reindex(fleets + 1, fill_value=0.0).clip(0, 1), (len(groups), 1)),
        1 - groups["Init_Loss"].to_numpy(),
        groups["Chron_Loss"].to_numpy() * per_year,
        np.where(predicted > 0, predicted, np.nan),
    )


def _F(
    report: Report,
    model: Model,
    morphs: Morphs,
    fishing: NDArray[np.intp],
    area: NDArray[np.intp],
    M: Floats,
) -> Floats:
    """Over a period [period, fleet, class], from the catch at age, which all versions and F methods report."""
    table = report.table("CATCH_AT_AGE", "Fleet", "Morph", "Yr", "Seas", "Era")
    table = table[table["Type"] == "dead"] if "Type" in table else table
    fleet, morph = (
        pd.Index(fishing + 1).get_indexer(table["Fleet"]),
        morphs.table.index.get_indexer(table["Morph"]),
    )
    period, values = period_of(table, model), at_age(table)
    used = (fleet >= 0) & (morph >= 0) & (period >= 0) & (period < len(morphs.numbers))
    if values.shape[1] != morphs.numbers.shape[3] or not used.any():
        raise InputError(f"{report.path}: CATCH_AT_AGE does not have the ages and years of NUMBERS_AT_AGE")
    caught = np.zeros((len(morphs.numbers), len(fishing), *morphs.numbers.shape[2:]))
    caught[period[used], fleet[used], morph[used]] = values[used].clip(min=0)
    caught, numbers = morphs.summed(caught), morphs.summed(morphs.numbers)
    M = morphs.summed(morphs.numbers * M[morphs.seasons][:, None]) / np.maximum(numbers, 1e-300)
    share = np.minimum(np.eye(model.areas)[area].T @ caught / np.maximum(numbers, 1e-300), 0.95)
    # Baranov's equation, solved by iteration.
    F = share
    for _ in range(100):
        Z = np.maximum(F + M, 1e-12)
        F = share * Z / -np.expm1(-Z)
    exposed = (numbers * -np.expm1(-Z) / Z)[:, area]
    return caught / np.where(exposed > 0, exposed, np.nan)


def _movement(report: Report, model: Model, morphs: Morphs, clock: Clock) -> Floats:
    seasons, count, ages = morphs.classes.shape
    moves = np.zeros((model.areas, model.areas, seasons, count, ages))
    if model.areas > 1 and report.has(r"Source_area Dest_area.*\n\s*\d"):
        table = report.table("MOVEMENT", "Source_area", "Dest_area", "Seas", "GP")
        keys = table[["Source_area", "Dest_area", "Seas", "GP"]].clip(0, 10**4).to_numpy(dtype=np.intp) - 1
        if (keys < 0).any() or (keys[:, :3] >= moves.shape[:3]).any() or at_age(table).shape[1] != ages:
            raise InputError(
                f"{report.path}, line {table.index[0]}: MOVEMENT has other areas, seasons or ages"
            )
        for (left, entered, season, pattern), shares in zip(keys, at_age(table), strict=True):
            moves[left, entered, season, (morphs.table["Bio_Pattern"] == pattern + 1).to_numpy()] = shares
    # At the year's end the stock ages first, and then moves by its new age.
    moves[:, :, -1, :, :-1] = moves[:, :, -1, :, 1:].copy()
    own = np.arange(model.areas)
    moves[own, own] = 0
    moves[own, own] = 1 - moves.sum(axis=1)
    by_season = [
        [[morphs.mean(each, np.eye(seasons)[season][:, None, None]) for each in row] for row in moves]
        for season in range(seasons)
    ]
    return np.roll(np.moveaxis(np.array(by_season), 3, 1), clock.month % 12 * seasons // 12, axis=0)


def _lacking(
    report: Report,
    model: Model,
    morphs: Morphs,
    series: pd.DataFrame,
    biology: dict[str, Floats],
    fishing: NDArray[np.intp],
) -> list[str]:
    lacking = []
    if model.sexes > 1:
        lacking.append("The two sexes are joined: each age has their mean growth, M and F, by numbers.")
    if len(morphs.table) > model.sexes:
        lacking.append(
            "Growth patterns, platoons and times of settlement are joined: each age has their mean, by numbers."
        )
    if np.ptp(model.span.seasons) > 0.01:
        lacking.append("The seasons differ in length in the assessment, but here are equal.")
    dead, kept = (
        _by_period(series, model, [f"{kind}(B):_{n + 1}" for n in fishing]).sum(axis=(0, 1))
        for kind in ("dead", "retain")
    )
    if len(discarding := fishing[kept < 0.99 * dead] + 1):
        names = listed("fleet", list(map(str, discarding)))
        lacking.append(f"The dead discards of {names} count as catch, and their tags can be returned.")
    if len(others := np.flatnonzero(model.fleets["role"] == "predator") + 1):
        lacking.append(f"The predators ({listed('fleet', list(map(str, others)))}) count as fishing.")
    if report.has(r"^Fleet Init_Reporting") and (
        report.table("Reporting_Rates_by_Fishery", "Report_Decay")["Report_Decay"].abs().max() > 1e-6
    ):
        lacking.append(
            "Reporting changes with time at liberty in the assessment, but here keeps its first value."
        )
    if model.areas > 1:
        lacking.append("Tags move like the stock; the assessment's move as fish of one age younger do.")
    if not morphs.numbers[..., 0].any():
        lacking.append("Ages count from settlement, which in the assessment comes after age 0.")
    if (biology["Age_Mat"] < 0).any():
        lacking.append(
            "Maturity is given to the assessment only within fecundity, so all fish count as mature."
        )
    return lacking
