"""Fish released by group, and their recaptures by period at liberty."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from simtest.contracts.dates import NO_MONTH, period_label
from simtest.contracts.errors import InputError
from simtest.contracts.fit import Unframed
from simtest.contracts.observations import Observations
from simtest.toolkit.basics import Floats, Integers, Mask, Notes, summed
from simtest.toolkit.rows import Rows
from simtest.toolkit.tag_settings import TagSettings

SURELY_SOME = 10.0  # expected recaptures, of which chance would hardly give none
MOST_EMPTY = 0.2  # share of the time in a mean that may be without recaptures


@dataclass(frozen=True)
class TagTable:
    """What `tabulate_tags` gives. A cell is a release group in one period at liberty. Times are in years."""

    groups: list[str]
    released: Floats  # by group
    double_share: Floats  # by group: the share with two tags
    release_period: Integers  # by group
    recaptured: Floats  # by cell, at the common reporting rate
    reporting: float  # that rate; NaN if it is not known
    mixed: Mask  # by cell
    at_liberty: Floats  # at the cells' edges, and constant once the follow-up or the study has ended
    step: int  # months in the finest period that the dates allow
    edges: Integers  # of the periods, as month numbers
    # Where each row of the data went, for a method that splits the table further; -1 if it was left out.
    release_group: Integers
    recapture_group: Integers
    recapture_lag: Integers
    recapture_count: Floats  # at the common reporting rate
    _data: Observations
    _settings: TagSettings
    _notes: Notes

    @property
    def periods(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def lengths(self) -> Floats:
        """The length of each period."""
        return np.diff(self.edges) / 12

    @cached_property
    def labels(self) -> list[str]:
        """The name of each period."""
        edges = self.edges.tolist()
        return [period_label(first, after - first) for first, after in pairwise(edges)]

    @cached_property
    def period(self) -> Integers:
        """The period of each cell. Cells after the study's end repeat the last."""
        lags = np.arange(self.recaptured.shape[1])
        return np.minimum(self.release_period[:, None] + lags, self.periods - 1)

    @cached_property
    def years(self) -> Floats:
        """The time that a group spent at large in each cell: 0 once it is followed no more."""
        return np.diff(self.at_liberty)

    @cached_property
    def log_kept(self) -> Floats:
        """Log of the share of each group that tagging and shedding have spared, at the cells' edges."""
        return self._settings.log_kept(self.at_liberty, self.double_share)

    def by_period(self, cells: Floats) -> Floats:
        """Values by cell, summed over the groups that were at large in each period."""
        return np.bincount(self.period.ravel(), (cells * (self.years > 0)).ravel(), self.periods).astype(
            float
        )

    def fishing(self, column: str, table: str = "catch_effort", regions: Sequence[str] = ()) -> Floats:
        """Effort or catch_t by period, and by region if they are named. NaN in a period that rows do not cover."""
        rows = Rows(self._data, table, self._notes, "date", column, *["region"] * bool(regions))
        month, span = rows.months(), np.maximum(rows["date_months"], 1)
        rows.refuse(month == NO_MONTH, "date is blank")
        start, stop = (np.clip(edge, self.edges[0], self.edges[-1]) for edge in (month, month + span))
        inside, period = stop > start, np.searchsorted(self.edges, start, "right") - 1
        rows.refuse(
            inside & (stop > self.edges[np.minimum(period + 1, self.periods)]),
            f"it covers more than one of the model's periods of {self.step} months",
        )
        values = rows[column]
        if (
            column == "catch_t"
            and (in_fish := inside & np.isnan(values) & ~np.isnan(rows["catch_fish"])).any()
        ):
            self._notes.append(
                f"Left out {in_fish.sum()} rows of {table} whose catch is in fish, not tonnes."
            )
            values = np.where(in_fish, 0, values)
        rows.refuse(inside & np.isnan(values), f"{column} is blank")
        region = rows.positions("region", regions) if regions else np.zeros(len(rows), dtype=np.int64)
        rows.refuse(inside & (region < 0), "region is blank")
        share = ((stop - start) / span)[inside]
        total = summed(
            values[inside] * share, (period[inside], region[inside]), (self.periods, len(regions) or 1)
        )
        months = int(self.edges[-1] - self.edges[0]) + 1
        opened, closed = (
            np.bincount(edge[inside] - self.edges[0], minlength=months) for edge in (start, stop)
        )
        covered = np.minimum.reduceat(np.cumsum(opened - closed)[:-1], self.edges[:-1] - self.edges[0]) > 0
        total[~covered] = np.nan
        if column == "effort" and (fleets := len(rows.categories("fleet")[0])) > 1:
            self._notes.append(
                f"The effort of {fleets} fleets is added up, which is right only if a unit of each catches alike."
            )
        return total if regions else total[:, 0]

    def effort(self) -> Floats:
        """Effort in each period. It must be known wherever tags are at large, and is NaN where it is not given."""
        effort = self.fishing("effort")
        place, met = self._data.place("catch_effort"), effort[self.period]
        for period in self.period[(self.years > 0) & np.isnan(met)]:
            raise InputError(
                f"{place}: no effort is given for {self.labels[period]}; write 0 if nobody fished"
            )
        for period in self.period[(self.recaptured > 0) & (met == 0)]:
            raise InputError(f"{place}: effort is 0 in {self.labels[period]}, when tags were recaptured")
        return effort

    def mean(self, F: Floats, at_large: Floats | None = None) -> float:
        """The mean over time of F by period, without the periods in which it is NaN.

        Given the reportable tags `at_large` by period, it warns if the mean rests on long runs without recaptures.
        """
        known = ~np.isnan(F)
        if not known.all():
            self._notes.append(f"F_mean leaves out {np.sum(~known)} of {len(F)} periods, which have no F.")
        mean = float(np.average(F[known], weights=self.lengths[known]))
        if at_large is None:
            return mean
        caught, exposed = self.by_period(self.recaptured * self.mixed), at_large * self.lengths * known
        run = np.cumsum(caught > 0)
        expected = np.bincount(run, exposed * (caught == 0)) * caught[known].sum() / exposed.sum()
        empty = known & (caught == 0) & (expected[run] > SURELY_SOME)
        if self.lengths[empty].sum() > MOST_EMPTY * self.lengths[known].sum() and (known & ~empty).any():
            first, last = (self.labels[k] for k in np.flatnonzero(empty)[[0, -1]])
            rest = np.average(F[known & ~empty], weights=self.lengths[known & ~empty])
            self._notes.warn(
                "no_returns",
                f"F_mean counts {empty.sum()} of {known.sum()} periods, between {first} and {last}, in which tags "
                f"were at large and none came back. Without them it is {rest:.3g}. If tags were not looked for "
                "then, set `follow_up`, or give the study's end.",
            )
        return mean

    def fitted(self, expected: Floats, variance: Floats, cells: Mask | None = None) -> Unframed:
        """A function that makes the "fitted" table of a Fit, for these cells or all that expect recaptures."""
        used = (self.years > 0) & (expected > 0) if cells is None else cells
        group, _ = np.nonzero(used)
        observed, fitted, variance = self.recaptured[used], expected[used], variance[used]
        columns = {
            "series": np.array(self.groups, dtype=object)[group],
            "Months at liberty": (self.edges[self.period] - self.edges[self.release_period, None])[used],
            "observed": observed,
            "fitted": fitted,
            "residual": (observed - fitted) / np.sqrt(np.maximum(variance, 1e-300)),
            "variance": variance,
        }
        return Unframed(columns, {"y": "Recaptures", "counts": True})
