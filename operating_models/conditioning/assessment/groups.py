"""The real release groups and their returns, as arrays on the assessment's periods, classes and fleets."""

import numpy as np
import pandas as pd

from simtest.contracts.dates import month_number
from simtest.contracts.errors import InputError
from simtest.contracts.observations import Observations
from simtest.files.assessment.stock import AssessedStock
from simtest.study.returns import dated_to, returns_of

from ...arrays import Floats, Ints


class Groups:
    """Arrays have an element for each group, in the order of the assessment's file.

    `fish` is by group and class. `mixing` is in periods, and `early` holds the returns in it by group, period
    at liberty and fleet.
    """

    def __init__(self, data: Observations, stock: AssessedStock) -> None:
        self.rows = rows = data.releases.astype({"group": "str", "region": "str"})
        index, names = rows["group"].factorize()
        first = rows.drop_duplicates("group").reindex(
            columns=["date", "region", "programme", "mixing_period"]
        )
        self.names: list[str] = names.tolist()
        self.programmes: list[str | None] = [None if pd.isna(each) else each for each in first["programme"]]
        self.period: Ints = (month_number(first["date"]) - stock.first) // stock.step
        self.region: Ints = pd.Index(stock.regions).get_indexer(first["region"])
        for row in first.index[(self.period < 0) | (self.period >= len(stock.numbers)) | (self.region < 0)]:
            raise InputError(
                f"{data.place('releases', row)}: this release is outside the years or regions of "
                f"{stock.path.name}; they belong to different assessments, or one is damaged"
            )
        self.mixing: Ints = np.ceil(first["mixing_period"].fillna(0) * 12 / stock.step - 1e-6).to_numpy(int)
        self.by_length = "length_cm" in rows
        classes = self._by_length(stock) if self.by_length else self._by_age(stock, index)
        self.fish: Floats = np.zeros((len(names), len(stock.M)))
        np.add.at(self.fish, index, classes * rows["count"].to_numpy()[:, None])
        self.count: Floats = self.fish.sum(axis=1)

        # A season that is simulated as several periods has its returns shared among them.
        parts = max(dated_to(data) // stock.step, 1)
        returns = returns_of(data, parts * stock.step).dropna(subset="wait")
        group, wait = names.get_indexer(returns["group"]), parts * returns["wait"].to_numpy(dtype=int)
        fleet = pd.Index(stock.fleets).get_indexer(returns["fleet"])
        self.early: Floats = np.zeros((len(names), self.mixing.max(), len(stock.fleets)))
        for part in range(parts):
            early = (wait + part < self.mixing[group]) & (fleet >= 0)
            cells = group[early], wait[early] + part, fleet[early]
            np.add.at(self.early, cells, returns["count"][early] / parts)

    def _by_length(self, stock: AssessedStock) -> Floats:
        """The class whose mean length is nearest in age."""
        classes = np.arange(len(stock.length))
        age = np.interp(self.rows["length_cm"], np.maximum.accumulate(stock.length), classes)
        return np.eye(len(classes))[np.round(age).astype(int)]

    def _by_age(self, stock: AssessedStock, group: Ints) -> Floats:
        """The classes that have the stated age in the period of release, by their numbers; or else the nearest."""
        assert stock.stated_ages is not None
        period = self.period[group]
        off = np.abs(np.nan_to_num(stock.stated_ages[period], nan=1e6) - self.rows["age"].to_numpy()[:, None])
        weight = (off < off.min(axis=1, keepdims=True) + 0.01) * (stock.numbers[period].sum(axis=1) + 1e-9)
        return np.asarray(weight / weight.sum(axis=1, keepdims=True))
