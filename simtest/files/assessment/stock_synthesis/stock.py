"""The stock of a Stock Synthesis model, from its Report.sso.

The program keeps fish apart by morph: a sex, growth pattern, platoon and time of settlement. It counts ages in
years. Here the morphs are joined, by their numbers, into classes of one season since settlement.
"""

from dataclasses import dataclass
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
from simtest.files.assessment.stock_synthesis.report import Report, at_age, choose_report
from simtest.files.assessment.stock_synthesis.tags import read_tags
from simtest.files.assessment.stream import Floats, opened

_ELSEWHERE = "they belong to different assessments or runs, or one is damaged"
_BIOLOGY = ("Len_Beg", "Seas", "Morph", "int_Age", "M", "SD_Beg", "Wt_Beg", "Wt_Mid", "Len_Mat", "Age_Mat")


@dataclass
class _Morphs:
    """`numbers` is [period, area, morph, age], and `classes` [season, morph, age], with -1 before settlement."""

    table: pd.DataFrame
    numbers: Floats
    classes: NDArray[np.intp]

    def __post_init__(self) -> None:
        self.seasons = np.arange(len(self.numbers)) % len(self.classes)
        # [season, morph, age, class]
        self.member = (self.classes[..., None] == np.arange(self.classes.max() + 1)).astype(float)
        self._usual = self.numbers.sum(axis=1).reshape(-1, *self.classes.shape).sum(axis=0)

    def summed(self, values: Floats) -> Floats:
        """From [period, any, morph, age] to [period, any, class]."""
        by_season = values.reshape(-1, len(self.classes), values.shape[1], self.classes[0].size)
        member = self.member.reshape(len(self.classes), self.classes[0].size, -1)
        return (by_season @ member).reshape(*values.shape[:2], -1)

    def mean(self, values: Floats, among: Floats | float = 1.0) -> Floats:
        """From [season, morph, age] to [class]. A class that never has fish takes after those beside it."""
        weight = np.einsum("sma,smak->k", self._usual * among, self.member)
        total = np.einsum("sma,smak->k", self._usual * among * values, self.member)
        known = np.flatnonzero(weight)
        return np.interp(np.arange(len(weight)), known, total[known] / weight[known])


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
    _check_model(report, series, model, stream.path)
    morphs = _morphs(report, model, stream.path)
    biology = _biology(report, morphs, fishing)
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
        stream.labels("fleet", fishing + 1.0),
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


def _period(table: pd.DataFrame, model: Model) -> NDArray[np.intp]:
    years = table["Yr"].to_numpy(dtype=np.intp) - model.span.first_year
    return years * len(model.span.seasons) + table["Seas"].to_numpy(dtype=np.intp) - 1


def _periods(model: Model) -> int:
    return (model.span.last_year - model.span.first_year + 1) * len(model.span.seasons)


def _by_period(series: pd.DataFrame, model: Model, columns: list[str]) -> Floats:
    """[period, area, column]. The report has a dash for a fleet of another area."""
    values = np.zeros((_periods(model), model.areas, len(columns)))
    numbers = series.reindex(columns=columns).apply(pd.to_numeric, errors="coerce").fillna(0.0)
    values[_period(series, model), series["Area"].to_numpy(dtype=np.intp) - 1] = numbers
    return values


def _check_model(report: Report, table: pd.DataFrame, model: Model, data: Path) -> None:
    """The table must have the data file's years, seasons and areas."""
    span = model.span
    for what, column, low, high in (
        ("years", "Yr", span.first_year, span.last_year),
        ("seasons", "Seas", 1, len(span.seasons)),
        ("areas", "Area", 1, model.areas),
    ):
        if set(own := table[column]) != set(range(low, high + 1)):
            raise InputError(
                f"{report.path}: has {own.nunique()} {what}, from {own.min():g} to {own.max():g}, but "
                f"{data.name} has those from {low} to {high}; {_ELSEWHERE}"
            )
    if len(table.drop_duplicates(["Yr", "Seas", "Area"])) < _periods(model) * model.areas:
        raise InputError(f"{report.path}, line {table.index[0]}: rows are missing from this table")


def _check_catch(report: Report, series: pd.DataFrame, model: Model, data: Path) -> None:
    fleets = np.flatnonzero(model.fleets["role"] == "catch")
    for number in fleets + 1:
        if f"dead(B):_{number}" not in series:
            raise InputError(f"{report.path}: lacks fleet {number} of {data.name}; {_ELSEWHERE}")
        own = _by_period(series, model, [f"obs_cat:_{number}"]).sum()
        given = model.records["catch"][model.records["number"] == number].sum()
        if f"obs_cat:_{number}" in series and abs(own - given) > 0.02 * max(own, given) + 1:
            raise InputError(
                f"{report.path}: fleet {number} has a catch of {own:,.0f}, but {given:,.0f} in {data.name}; "
                + _ELSEWHERE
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
            f"{released.sum():,.0f} in {len(released)} of {data.place('releases')}; {_ELSEWHERE}"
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


def _morphs(report: Report, model: Model, data: Path) -> _Morphs:
    table = report.table(
        "NUMBERS_AT_AGE", "Beg/Mid", "Area", "Bio_Pattern", "Sex", "Morph", "Yr", "Seas", "Era"
    )
    table = table[table["Beg/Mid"] == "B"]
    _check_model(report, table, model, data)
    if (ages := at_age(table).shape[1]) != model.oldest + 1:
        raise InputError(
            f"{report.path}: has ages to {ages - 1}, but {data.name} to {model.oldest}; {_ELSEWHERE}"
        )
    morphs, seasons = table.groupby("Morph")[["Bio_Pattern", "Sex"]].first(), len(model.span.seasons)
    numbers = np.zeros((_periods(model), model.areas, len(morphs), ages))
    where = (
        _period(table, model),
        table["Area"].to_numpy(dtype=np.intp) - 1,
        morphs.index.get_indexer(table["Morph"]),
    )
    numbers[where] = at_age(table).clip(min=0)
    held = numbers.reshape(-1, seasons, model.areas, len(morphs), ages).any(axis=(0, 2))
    lived = np.broadcast_to(np.arange(ages) * seasons + np.arange(seasons)[:, None, None], held.shape)
    settled = np.where(held, lived, lived.max()).min(axis=(0, 2))
    last = max(model.oldest * seasons - settled[held.any(axis=(0, 2))].max(initial=0), 1)
    return _Morphs(morphs, numbers, (lived - settled[:, None]).clip(-1, last))


def _biology(report: Report, morphs: _Morphs, fishing: NDArray[np.intp]) -> dict[str, Floats]:
    """Each column as [season, morph, age]. A fleet's fish have the mid-season weight where it takes none."""
    table = report.table("Biology_at_age_in_endyr", *_BIOLOGY)
    seasons, _, ages = morphs.classes.shape
    cells = pd.MultiIndex.from_product([range(1, seasons + 1), morphs.table.index, range(ages)])
    table = table.drop_duplicates(keys := ["Seas", "Morph", "int_Age"]).set_index(keys).reindex(cells)
    if table["M"][(morphs.classes >= 0).ravel()].isna().any():
        raise InputError(f"{report.path}: Biology_at_age_in_endyr lacks some of the ages in NUMBERS_AT_AGE")
    weights = table.reindex(columns=[f"SelWt:_{n + 1}" for n in fishing]).apply(
        pd.to_numeric, errors="coerce"
    )
    weights = weights.where(weights > 0, table["Wt_Mid"], axis=0)
    columns = {**{name: table[name] for name in _BIOLOGY if name in table}, **dict(weights.items())}
    return {name: each.fillna(0.0).to_numpy().reshape(morphs.classes.shape) for name, each in columns.items()}


def _F(
    report: Report,
    model: Model,
    morphs: _Morphs,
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
    period, values = _period(table, model), at_age(table)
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


def _movement(report: Report, model: Model, morphs: _Morphs, clock: Clock) -> Floats:
    seasons, count, ages = morphs.classes.shape
    moves = np.zeros((model.areas, model.areas, seasons, count, ages))
    if model.areas > 1 and report.has(r"Source_area Dest_area.*\n\s*\d"):
        table = report.table("MOVEMENT", "Source_area", "Dest_area", "Seas", "GP")
        keys = table[["Source_area", "Dest_area", "Seas", "GP"]].to_numpy(dtype=np.intp) - 1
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
    morphs: _Morphs,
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
