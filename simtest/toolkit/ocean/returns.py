"""Recaptures and releases that can be put on the grid, as batches."""

import numpy as np
from scipy.spatial import KDTree

from simtest.contracts.dates import last_day, month_number
from simtest.contracts.errors import NoData
from simtest.contracts.observations import Observations
from simtest.toolkit.basics import Floats, Integers, Mask, Notes
from simtest.toolkit.ocean.batches import Batches, batched
from simtest.toolkit.ocean.grid import Grid, great_circle
from simtest.toolkit.ocean.habitat import days
from simtest.toolkit.ocean.settings import GridSettings
from simtest.toolkit.rows import Rows
from simtest.toolkit.tag_reporting import at_one_rate
from simtest.units import DAYS_PER_YEAR

MOST_UNPLACED = 0.25  # share of the recaptures that may lack a place or date without a warning
MOST_UNFISHED = 0.05  # the same, for those of months without fishing
FOLLOWED = 0.98  # share of the recaptures that the default follow-up holds
TO_D = 1 / (4 * -np.log(0.3))  # from the 70th percentile of distance squared over time, in free diffusion


def middle(rows: Rows, column: str) -> Floats:
    """The middle of each date, in days since 1970; NaN unless it is known to the month."""
    span = rows[f"{column}_months"]
    return np.where(span <= 1, (days(rows[column]) + days(last_day(rows[column], span)) + 1) / 2, np.nan)


def in_months(day: Floats, first: int) -> Floats:
    """Days since 1970 as months since the start of month `first`."""
    month = np.floor(day).astype("datetime64[D]").astype("datetime64[M]")
    return month_number(month) - first + (day - days(month)) / (days(month + 1) - days(month))


class Returns:
    """The recaptures whose release has a position and a date. Those with their own as well are `placed`."""

    def __init__(self, data: Observations, notes: Notes, but: np.ndarray) -> None:
        rows = Rows(
            data, "recaptures", notes, "date", "lon", "lat", "release_date", "release_lon", "release_lat"
        )
        if len(but) and "tag_id" in rows:
            rows = rows.without(rows.frame["tag_id"].isin(but).to_numpy(), "whose tracks are fitted")
        self.rows, self.count = rows, rows["count"]
        self.freed, caught = middle(rows, "release_date"), middle(rows, "date")
        after = days(last_day(rows["date"], rows["date_months"])) + 1
        # Two times within one day or month are on average a third of it apart.
        self.day = np.where(caught > self.freed, caught, self.freed + (after - self.freed) * 2 / 3)
        self.linked = np.isfinite(self.freed + rows["release_lon"] + rows["release_lat"]) & (self.count > 0)
        self.placed = self.linked & np.isfinite(caught + rows["lon"] + rows["lat"]) & (self.day > self.freed)
        self.years = (self.day - self.freed) / DAYS_PER_YEAR

    def guesses(self) -> tuple[float, float]:
        """D, and the usual time at liberty in years."""
        ends = (self.rows[name][self.placed] for name in ("release_lon", "release_lat", "lon", "lat"))
        years, weights = self.years[self.placed], self.count[self.placed]
        spread = np.quantile(great_circle(*ends) ** 2 / years, 0.7, weights=weights, method="inverted_cdf")
        return max(TO_D * float(spread), 1000.0), float(np.average(years, weights=weights))

    def positions(self) -> Floats:
        """Longitude, latitude, day and count, at both ends of each that is placed."""
        start = np.stack([self.rows["release_lon"], self.rows["release_lat"], self.freed, self.count])
        end = np.stack([self.rows["lon"], self.rows["lat"], self.day, self.count])
        return np.concatenate([start[:, self.placed], end[:, self.placed]], axis=1)

    def released_at(self, chosen: Mask) -> tuple[Floats, Floats]:
        return self.rows["release_lon"][chosen], self.rows["release_lat"][chosen]

    def on(self, grid: Grid, notes: Notes) -> tuple[Mask, Mask, Integers]:
        """Those released in the ocean; those of them that can be fitted; and the cell of each."""
        cell = grid.cells(self.rows["lon"], self.rows["lat"])
        freed = self.linked & (grid.cells(self.rows["release_lon"], self.rows["release_lat"]) >= 0)
        usable = freed & self.placed & (cell >= 0)
        causes = {
            "whose release has no position or month": ~self.linked,
            "whose release lies on land or outside the ocean": self.linked & ~freed,
            "that have no position or month": freed & ~self.placed,
            "that lie on land or outside the ocean": freed & self.placed & ~usable,
        }
        lost = {cause: self.count[own].sum() for cause, own in causes.items()}
        told = [f"Left out {count:g} recaptures {cause}." for cause, count in lost.items() if count]
        if not usable.any():
            raise NoData(" ".join(["no recapture can be fitted.", *told]))
        if sum(lost.values()) > MOST_UNPLACED * self.count.sum():
            notes.warn(
                "left_out",
                " ".join([*told, "If those were caught in other places than the rest, the fit is biased."]),
            )
        else:
            notes.extend(told)
        return freed, usable, cell


def _sources(grid: Grid, lon: Floats, lat: Floats, time: Floats) -> tuple[Floats, Integers]:
    """The different rows, columns and times, and which of them each release is. One ashore is put at sea."""
    place, home = grid.coordinates(lon, lat), np.array(np.divmod(grid.cells(lon, lat), grid.sea.shape[1]))
    points = np.column_stack([*np.clip(place, home + 1e-6, home + 1 - 1e-6), time])
    order = np.lexsort(points.T)
    new = np.append(True, np.diff(points[order], axis=0).any(axis=1))
    source = np.empty(len(order), dtype=np.int64)
    source[order] = np.cumsum(new) - 1
    return points[order][new], source


def _shared(points: Floats, tags: Floats, grid: Grid, km_a_month: float, most: int, notes: Notes) -> Integers:
    scale = [grid.height, np.average(grid.widths[points[:, 0].astype(int)], weights=tags), km_a_month]
    batch = batched(points * scale, tags, most)
    if len(points) > most:
        notes.append(
            f"Releases at {len(points):,} places and times share {batch.max() + 1} projections. More `batches` "
            "would be more precise, and slower."
        )
    return batch


def _note_unfitted(count: Floats, late: Mask, early: Mask, unfished: Mask, notes: Notes) -> Mask:
    """The recaptures that are none of these."""
    for own, cause in ((late, "after the follow_up"), (early, "of the mixing period")):
        if own.any():
            notes.append(f"Left out {count[own].sum():g} recaptures {cause}.")
    if lost := count[unfished & ~late & ~early].sum():
        message = f"Left out {lost:g} recaptures of months in which catch_effort has no fishing."
        if lost > MOST_UNFISHED * count.sum():
            notes.warn("left_out", f"{message} Add those months.")
        else:
            notes.append(message)
    if (late | early | unfished).all():
        raise NoData("no recapture falls in a month that is fished and followed")
    return ~(late | early | unfished)


def batches_given_times(
    returns: Returns,
    grid: Grid,
    first: int,
    fished: Mask,
    km_a_month: float,
    settings: GridSettings,
    notes: Notes,
) -> Batches:
    """Only the fish that came back. Each keeps its time at liberty, but starts at its batch's mean date.

    `fished` marks the months. A `km_a_month` of 0 says that the date does not matter.
    """
    _, usable, cell = returns.on(grid, notes)
    count, age, freed = (
        returns.count[usable],
        12 * returns.years[usable],
        in_months(returns.freed[usable], first),
    )
    month = np.floor(in_months(returns.day[usable], first))
    late, early = age > 12 * (settings.follow_up or np.inf), month - np.floor(freed) < _mixing(settings)
    kept = _note_unfitted(count, late, early, ~fished[np.minimum(month, len(fished) - 1).astype(int)], notes)
    usable[usable] = kept
    count = count[kept]
    points, source = _sources(grid, *returns.released_at(usable), freed[kept] * (km_a_month > 0))
    tags = np.bincount(source, count).astype(float)
    batch = _shared(points, tags, grid, km_a_month, settings.batches or 200, notes)
    start = np.bincount(batch, tags * points[:, 2]) / np.bincount(batch, tags)
    caught = batch[source], start[batch[source]] + age[kept], cell[usable], count
    return Batches(batch, points[:, :2].T, start[batch], tags, *caught, 0 * start, None, 0 * start)


def _followed(returns: Returns, usable: Mask, settings: GridSettings, notes: Notes) -> int:
    """In months. The last few recaptures would cost more time than they are worth."""
    if settings.follow_up:
        return max(1, round(12 * settings.follow_up))
    years = np.quantile(returns.years[usable], FOLLOWED, weights=returns.count[usable], method="inverted_cdf")
    months = max(int(12 * years) + 2, 12)
    notes.assume("follow_up", months / 12, "year")
    return months


def _mixing(settings: GridSettings) -> float:
    return 12 * (settings.mixing_period or 0) - 0.01


def batches_counted(
    data: Observations,
    returns: Returns,
    grid: Grid,
    first: int,
    fished: Mask,
    km_a_month: float,
    settings: GridSettings,
    notes: Notes,
) -> tuple[Batches, float]:
    """All fish released, as the number that would be reported with a position if caught; and the reporting rate."""
    releases = Rows(data, "releases", notes, "date", "lon", "lat")
    releases, whole = releases.where(releases["count"] > 0), releases["count"].sum()
    lacking = np.isnan(middle(releases, "date") + releases["lon"] + releases["lat"])
    releases = releases.without(lacking, "that have no position or month")
    releases = releases.without(
        grid.cells(releases["lon"], releases["lat"]) < 0, "on land or outside the ocean"
    )
    if not len(releases):
        raise NoData("no release has a month and a position in the ocean")
    if (lost := 1 - releases["count"].sum() / whole) > MOST_UNPLACED:
        notes.warn(
            "left_out", f"{lost:.0%} of the releases cannot be put in the ocean. Check their positions."
        )
    freed, usable, cell = returns.on(grid, notes)
    # Where every release has a position, a recapture that has lost its link is still one of theirs.
    theirs = freed | (~returns.linked & ~lacking.any())
    reporting, weight = at_one_rate(data, returns.rows, theirs & (returns.count > 0), settings, notes)
    if not weight[usable].any():
        raise NoData("no recapture that can be fitted has a reporting rate")
    if (placed := weight[usable].sum() / weight[theirs].sum()) < 1 - 1e-9:
        notes.append(f"The {1 - placed:.1%} of recaptures that cannot be placed count as not reported.")

    count = releases["count"]
    points, source = _sources(
        grid, releases["lon"], releases["lat"], in_months(middle(releases, "date"), first)
    )
    tags = np.bincount(source, count).astype(float)
    batch = _shared(points, tags, grid, km_a_month, settings.batches or 40, notes)
    double = np.bincount(batch[source], count * (releases["tags"] == 2)) / np.bincount(batch, tags)
    month = np.floor(points[:, 2]).astype(np.int64)
    together = np.unique(batch * len(fished) + month, return_inverse=True)[1]
    time = (np.bincount(together, tags * points[:, 2]) / np.bincount(together, tags))[together]
    last = np.zeros(len(double))
    np.maximum.at(last, batch, month)
    until = np.minimum(last + _followed(returns, usable, settings, notes), len(fished))
    fitted_from = last + _mixing(settings) if settings.mixing_period else 0 * last

    starts, start = _sources(grid, *returns.released_at(usable), in_months(returns.freed[usable], first))
    own = KDTree(points).query(starts)[1][start]
    when = np.maximum(np.floor(in_months(returns.day[usable], first)), month[own])
    unfished = ~fished[np.minimum(when, len(fished) - 1).astype(int)]
    late, early = when >= until[batch[own]], when < fitted_from[batch[own]]
    kept = _note_unfitted(returns.count[usable], late, early, unfished, notes)
    caught = batch[own][kept], when[kept], cell[usable][kept], weight[usable][kept]
    reportable = np.exp(settings.log_kept(np.zeros((len(double), 1)), double))[batch, 0] * reporting * placed
    return Batches(
        batch, points[:, :2].T, time, tags * reportable, *caught, fitted_from, until, double
    ), reporting * placed
