"""Draw a data set again from itself, by fish, release group or stratum."""

from collections.abc import Callable, Collection, Sequence
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from simtest.contracts.dates import month_number
from simtest.contracts.estimator import SamplingUnit
from simtest.contracts.observations import LazyTable, Observations
from simtest.contracts.tables import TABLES

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

# Tables of sampled fish, and the columns that mark out samples whose size was set by design.
_SAMPLES = {"length_samples": ("date", "fleet", "region"), "aged_fish": (), "modes": ()}
_STRATUM = ("date", "region")


class Resampler:
    """Resamples for estimators with these `units`, which share each one so that their errors stay correlated.

    Tags are drawn by release group if any estimator asks for that, and otherwise by fish. Other samples are
    always drawn by fish. Catch and effort are drawn by stratum within each year, and only for the estimators
    that ask for it.
    """

    def __init__(self, data: Observations, units: Collection[SamplingUnit]) -> None:
        self._data, self._by_group = data, "group" in units
        self._codes = cache(lambda table, columns: _codes(data[table], columns))
        self.clusters: dict[str, int] = {}
        if self._by_group:
            self.clusters["release groups"] = int(self._groups[0].max(initial=-1)) + 1
        if "stratum" in units and "catch_effort" in data:
            self.clusters["strata"] = int(self._codes("catch_effort", _STRATUM).max(initial=-1)) + 1

    def draw(self, random: np.random.Generator) -> Callable[[SamplingUnit], Observations]:
        """One resample, as an estimator of each unit sees it. A table is drawn when it is first read."""
        seed = int(random.integers(2**63))

        @cache
        def table(name: str, unit: SamplingUnit) -> pd.DataFrame:
            # Releases and recaptures share a stream, so that they draw the same groups.
            stream = list(TABLES).index("releases" if name == "recaptures" else name)
            return self._table(name, unit, np.random.default_rng([seed, stream]))

        def seen_by(unit: SamplingUnit) -> Observations:
            tables: dict[str, LazyTable] = {n: partial(table, n, unit) for n in TABLES if n in self._data}
            return Observations._trusted(tables, self._data.end, self._data.habitat)

        return seen_by

    def _table(self, name: str, unit: SamplingUnit, random: np.random.Generator) -> pd.DataFrame:
        frame = self._data[name]
        if frame.empty:
            return frame
        if name in ("releases", "recaptures") and self._by_group:
            groups = self._groups[name == "recaptures"]
            number = self.clusters["release groups"]
            times = _redrawn(np.ones(number), np.zeros(number, dtype=np.int64), random)
            # A recapture of no known group takes the last element, and is kept once.
            return _copies(frame, np.append(times, 1)[groups], "group" if unit == "group" else "")
        if name == "catch_effort" and unit == "stratum":
            stratum = self._codes(name, _STRATUM)
            year = np.zeros(self.clusters["strata"], dtype=np.int64)
            year[stratum] = month_number(frame["date"]) // 12 if "date" in frame else 0
            return _copies(frame, _redrawn(np.ones(len(year)), year, random)[stratum], "region")
        if name == "recaptures":
            return _counted(frame, self._recaptured(random))
        if name in _SAMPLES:
            return _counted(frame, _redrawn(_count(frame), self._codes(name, _SAMPLES[name]), random))
        if name == "seeding" and "reported" in frame:
            # A blank stays blank, and is left out by the estimator as it was from the data.
            found, fleets = frame["reported"].to_numpy(), self._codes(name, ("fleet",))
            yes, no = _two_kinds(np.nan_to_num(found), _count(frame) - np.nan_to_num(found), fleets, random)
            return frame.assign(count=yes + no, reported=yes + 0 * found)[yes + no > 0]
        if name == "sex_ratios" and {"females", "males"} <= set(frame):
            females, males = frame["females"].to_numpy(), frame["males"].to_numpy()
            drawn = _two_kinds(np.nan_to_num(females), np.nan_to_num(males), np.arange(len(frame)), random)
            return frame.assign(females=drawn[0] + 0 * females, males=drawn[1] + 0 * males)
        if name == "mortality_estimates" and {"M", "se"} <= set(frame):
            return frame.assign(M=frame["M"] + frame["se"].fillna(0) * random.standard_normal(len(frame)))
        return frame

    def _recaptured(self, random: np.random.Generator) -> Floats:
        """Released fish are drawn, and not only those that came back, so the number of returns varies too."""
        count = _count(self._data.recaptures)
        of_release, of_recapture = self._groups
        if not len(of_release) or (of_recapture < 0).any():
            return _redrawn(count, np.zeros(len(count), dtype=np.int64), random)
        released = np.bincount(of_release, _count(self._data.releases))
        unseen = np.maximum(released - np.bincount(of_recapture, count, len(released)), 0)
        groups = np.concatenate([of_recapture, np.arange(len(released))])
        return _redrawn(np.concatenate([count, unseen]), groups, random)[: len(count)]

    @cached_property
    def _groups(self) -> tuple[Integers, Integers]:
        """The group of each release and recapture: its name, or else its month of release. -1 if unknown."""
        releases, recaptures = self._data.releases, self._data.recaptures
        keys: list[ArrayLike] = [np.zeros(len(releases)), np.zeros(len(recaptures))]
        if "group" in recaptures and ("group" in releases or releases.empty):
            keys = [t["group"].astype(object).fillna("") if len(t) else [] for t in (releases, recaptures)]
        elif "date" in releases and "release_date" in recaptures:
            keys = [month_number(releases["date"]), month_number(recaptures["release_date"])]
        names = pd.Index(keys[0] if len(releases) else keys[1]).unique().sort_values()
        return names.get_indexer(keys[0]), names.get_indexer(keys[1])


def _count(frame: pd.DataFrame) -> Floats:
    return frame["count"].to_numpy() if "count" in frame else np.ones(len(frame))


def _codes(frame: pd.DataFrame, columns: Sequence[str]) -> Integers:
    """A number for each combination of those of the columns that the table has."""
    present = [column for column in columns if column in frame]
    if not present:
        return np.zeros(len(frame), dtype=np.int64)
    return frame.groupby(present, dropna=False).ngroup().to_numpy()


def _redrawn(count: Floats, sample: Integers, random: np.random.Generator) -> Floats:
    """New counts: each sample's members drawn with replacement. A fractional total is kept by scaling."""
    drawn = np.zeros(len(count))
    order = np.argsort(sample, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(sample[order])) + 1):
        if (total := count[rows].sum()) > 0:
            fish = max(round(total), 1)
            drawn[rows] = random.multinomial(fish, count[rows] / total) * (total / fish)
    return drawn


def _two_kinds(first: Floats, second: Floats, sample: Integers, random: np.random.Generator) -> Floats:
    return _redrawn(np.concatenate([first, second]), np.tile(sample, 2), random).reshape(2, -1)


def _counted(frame: pd.DataFrame, count: Floats) -> pd.DataFrame:
    """The table with new counts. Where each row was one fish it stays so, and rows are repeated."""
    if (_count(frame) == 1).all() and (count % 1 == 0).all():
        return frame.take(np.repeat(np.arange(len(frame)), count.astype(int))).reset_index(drop=True)
    return frame.assign(count=count)[count > 0].reset_index(drop=True)


def _copies(frame: pd.DataFrame, drawn_times: Floats, renamed: str) -> pd.DataFrame:
    """Each row as many times as it was drawn. Further copies get new names in the column `renamed`, if any."""
    times = drawn_times.astype(np.int64)
    rows = np.repeat(np.arange(len(frame)), times)
    drawn = frame.take(rows).reset_index(drop=True)
    if not renamed:
        return drawn
    copy = np.arange(len(rows)) - np.repeat(np.cumsum(times) - times, times)
    old = drawn[renamed].array if renamed in drawn else pd.Categorical([None] * len(rows))
    names = [*old.categories, "unnamed"]
    used, codes = np.unique(copy * len(names) + old.codes.astype(np.int64) % len(names), return_inverse=True)
    new = [names[k % len(names)] + (f" (copy {k // len(names)})" if k >= len(names) else "") for k in used]
    return drawn.assign(**{renamed: pd.Categorical.from_codes(codes, new)})
