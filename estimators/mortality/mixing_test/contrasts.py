"""The tests of the whole programme: between regions, and between release groups."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.special import stdtr

from simtest import Observations
from simtest.toolkit import Catches, Floats, Integers, Mask, Notes, Rows, TagTable

SIZE = 0.05  # of the test by which a mixing period is suggested
FEWEST_GROUPS = 3
# Of the error that independent fish would give. Less scatter is chance, or the mark of noise-free data.
SMALLEST_SE = 0.5
# How fast clumped returns use up degrees of freedom. It was set by simulation, to hold the size with schools.
CLUMP_COST = 1.5


class Contrast(NamedTuple):
    """Returns in the window, seen and expected if mixed, and Student's t for the difference."""

    observed: float
    expected: float
    t: float = math.nan
    df: float = math.nan

    @property
    def p_value(self) -> float:
        return float(2 * stdtr(self.df, -abs(self.t)))


def between_regions(
    data: Observations, table: TagTable, rates_given: bool, notes: Notes
) -> Callable[[int, int], Contrast]:
    everything = Rows(data, "recaptures", notes, "region", "release_region")
    data.require(Catches.table(data), "region")
    catch = Catches(data, notes)
    rows = catch.matched(everything.where(table.recapture_group >= 0))
    unknown = catch.places(rows, "release_region", catch.regions) < 0
    rows = rows.without(unknown, "from releases in no region of the catch")
    home, (period, region, fleet) = catch.places(rows, "release_region", catch.regions), catch.cells(rows)
    used = everything.frame.index.get_indexer(rows.frame.index)
    group, lag, at_home = table.recapture_group[used], table.recapture_lag[used], region == home

    # Within a fleet, reporting cancels. But a fleet that fishes one region says nothing of the others.
    count, share = rows["count"], catch.tonnes[period, home, fleet] / catch.tonnes.sum(axis=1)[period, fleet]
    if count[(share > 0) & (share < 1)].sum() < count.sum() / 2:
        tonnes = catch.tonnes.sum(axis=2)
        count, share = table.recapture_count[used], tonnes[period, home] / tonnes.sum(axis=1)[period]
        notes.append("Most fleets fish one region, so the returns and catches of all fleets are compared.")
        if len(catch.fleets) > 1 and not rates_given and not len(data.reporting_rates):
            notes.assume("reporting", "the same in all fleets")

    def contrast(start: int, window: int) -> Contrast:
        n = count * ((lag >= start) & (lag < start + window))
        variances = np.bincount(group, n * share * (1 - share))
        scores = np.bincount(group, n * (at_home - share))[variances > 0]
        if len(scores) < FEWEST_GROUPS:
            return Contrast(n @ at_home, n @ share)
        se = max(scores.std(ddof=1) * math.sqrt(len(scores)), SMALLEST_SE * math.sqrt(variances.sum()))
        return Contrast(n @ at_home, n @ share, scores.sum() / se, len(scores) - 1)

    return contrast


def by_period(table: TagTable) -> tuple[Floats, Integers, Mask]:
    """By group and period: the returns, the periods at liberty, and whether the group is followed."""
    lag = np.arange(table.periods) - table.release_period[:, None]
    followed = (lag >= 0) & (lag < table.recaptured.shape[1])
    returns = np.zeros(lag.shape)
    returns[followed] = table.recaptured[table.years > 0]
    return returns, lag, followed


def between_groups(table: TagTable) -> Callable[[int, int], Contrast]:
    returns, lag, followed = by_period(table)

    def contrast(start: int, window: int) -> Contrast:
        cells = followed & (lag >= start)
        y, early = returns * cells, cells & (lag < start + window)
        row, column = factors(y, cells)
        mean = cells * row[:, None] * column
        counts = y[early].sum(), mean[early].sum()
        group, period = used = np.nonzero(mean > 1e-6)
        if len(np.unique(group)) < FEWEST_GROUPS:
            return Contrast(*counts)
        sd = np.sqrt(mean[used])
        basis = orth(sd[:, None] * np.hstack([_indicators(group), _indicators(period)]), rcond=1e-8)
        z = sd * early[used]
        z -= basis @ (z @ basis)
        if z @ z < 1e-6:
            return Contrast(*counts)
        return Contrast(*counts, *_clustered_t(z, (y - mean)[used] / sd, basis, group))

    return contrast


def _indicators(codes: Integers) -> Floats:
    return 1.0 * (codes[:, None] == np.unique(codes))


def factors(y: Floats, cells: Mask) -> tuple[Floats, Floats]:
    """Those of each row and each column, whose products are the Poisson means, by iterative proportional fitting."""
    mask, by_row, by_column = cells * 1.0, y.sum(axis=1), y.sum(axis=0)
    column = np.ones(y.shape[1])
    for _ in range(1000):
        row = by_row / np.maximum(mask @ column, 1e-300)
        before, column = column, by_column / np.maximum(row @ mask, 1e-300)
        if np.all(np.abs(column - before) <= 1e-9 * column):
            break
    return row, column


def _clustered_t(z: Floats, residual: Floats, basis: Floats, group: Integers) -> tuple[float, float]:
    """t and its degrees of freedom for the slope on z, which is orthogonal to the model's orthonormal `basis`.

    Each month's level is fitted from few groups, which shrinks their residuals. Bell and McCaffrey's
    correction restores them. Their degrees of freedom are for normal errors, and are too many when a few
    schools give most of the returns. So they fall with Pearson's ĉ over the information on the slope.
    """
    basis = np.column_stack([basis, z / np.linalg.norm(z)])
    contrasts = np.zeros((group.max() + 1, len(z)))
    for g in np.unique(group):
        own = group == g
        left, axes = np.linalg.eigh(np.eye(own.sum()) - basis[own] @ basis[own].T)
        left, axes = left[left > 1e-6], axes[:, left > 1e-6]
        contrasts[g, own] = axes @ (z[own] @ axes / np.sqrt(left))
    contrasts -= contrasts @ basis @ basis.T
    covariance = contrasts @ contrasts.T
    if covariance.trace() < 1e-9:
        return math.nan, math.nan
    se = max(np.linalg.norm(contrasts @ residual), SMALLEST_SE * np.linalg.norm(z))
    unexplained = residual - basis @ (residual @ basis)
    excess = max(float(unexplained @ unexplained) / max(len(z) - basis.shape[1], 1) - 1, 0)
    df = 1 / (np.sum(covariance**2) / covariance.trace() ** 2 + CLUMP_COST * excess / (z @ z))
    return float(z @ residual / se), max(float(df), 1.0)
