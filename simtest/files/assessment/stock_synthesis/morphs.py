"""The fish of a Report.sso by morph: a sex, growth pattern, platoon and time of settlement.

The program counts ages in years. Here the morphs are joined, by their numbers, into classes of one season
since settlement.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.errors import InputError
from simtest.files.assessment.stock_synthesis.fishing import Model
from simtest.files.assessment.stock_synthesis.report import Report, at_age
from simtest.files.assessment.stream import Floats

ELSEWHERE = "they belong to different assessments or runs, or one is damaged"
_BIOLOGY = ("Len_Beg", "Seas", "Morph", "int_Age", "M", "SD_Beg", "Wt_Beg", "Wt_Mid", "Len_Mat", "Age_Mat")


@dataclass
class Morphs:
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


def period_of(table: pd.DataFrame, model: Model) -> NDArray[np.intp]:
    years = table["Yr"].to_numpy(dtype=np.intp) - model.span.first_year
    return years * len(model.span.seasons) + table["Seas"].to_numpy(dtype=np.intp) - 1


def periods_in(model: Model) -> int:
    return (model.span.last_year - model.span.first_year + 1) * len(model.span.seasons)


def check_model(report: Report, table: pd.DataFrame, model: Model, data: Path) -> None:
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
                f"{data.name} has those from {low} to {high}; {ELSEWHERE}"
            )
    if len(table.drop_duplicates(["Yr", "Seas", "Area"])) < periods_in(model) * model.areas:
        raise InputError(f"{report.path}, line {table.index[0]}: rows are missing from this table")


def read_morphs(report: Report, model: Model, data: Path) -> Morphs:
    table = report.table(
        "NUMBERS_AT_AGE", "Beg/Mid", "Area", "Bio_Pattern", "Sex", "Morph", "Yr", "Seas", "Era"
    )
    table = table[table["Beg/Mid"] == "B"]
    check_model(report, table, model, data)
    if (ages := at_age(table).shape[1]) != model.oldest + 1:
        raise InputError(
            f"{report.path}: has ages to {ages - 1}, but {data.name} to {model.oldest}; {ELSEWHERE}"
        )
    morphs, seasons = table.groupby("Morph")[["Bio_Pattern", "Sex"]].first(), len(model.span.seasons)
    numbers = np.zeros((periods_in(model), model.areas, len(morphs), ages))
    where = (
        period_of(table, model),
        table["Area"].to_numpy(dtype=np.intp) - 1,
        morphs.index.get_indexer(table["Morph"]),
    )
    numbers[where] = at_age(table).clip(min=0)
    held = numbers.reshape(-1, seasons, model.areas, len(morphs), ages).sum(axis=(0, 2)) > 0
    lived = np.broadcast_to(np.arange(ages) * seasons + np.arange(seasons)[:, None, None], held.shape)
    settled = np.where(held, lived, lived.max()).min(axis=(0, 2))
    last = max(model.oldest * seasons - settled[held.any(axis=(0, 2))].max(initial=0), 1)
    return Morphs(morphs, numbers, (lived - settled[:, None]).clip(-1, last))


def read_biology(report: Report, morphs: Morphs, fishing: NDArray[np.intp]) -> dict[str, Floats]:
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
