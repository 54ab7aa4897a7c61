"""A test of whether tagged fish have mixed with the stock."""

import math
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import orth
from scipy.special import stdtr

from simtest import Estimate, Fit, NoData, Observations, Settings, estimator, setting
from simtest.toolkit import (
    Catches,
    Floats,
    Integers,
    Mask,
    Name,
    Notes,
    Rows,
    TagSettings,
    TagTable,
    tabulate_tags,
)
from simtest.units import Duration, Probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = 0.05  # of the test by which a mixing period is suggested
FEWEST_GROUPS = 3
# Of the error that independent fish would give. Less scatter is chance, or the mark of noise-free data.
SMALLEST_SE = 0.5
# How fast clumped returns use up degrees of freedom. It was set by simulation, to hold the size with schools.
CLUMP_COST = 1.5


class MixingSettings(Settings):
    mixing_period: Duration = setting(
        "1 month", "The time to test, from the start of the month of release", assumed=False
    )
    window: Duration = setting(
        "3 months", "How long from then on the returns are tested", gt=0, assumed=False
    )
    follow_up: Duration = setting("18 months", "Time used, from and including the month of release", gt=0)
    reporting: dict[Name, Probability] = setting(
        {},
        "Reporting by fleet, for where each fleet fishes one region; by default all report alike",
        labelled=True,
    )
    compare: Literal["regions", "groups"] | None = setting(
        None, "What returns are compared between; by default regions, if catch and tags have them"
    )


class Contrast(NamedTuple):
    """Returns in the window, seen and expected if mixed, and Student's t for the difference."""

    observed: float
    expected: float
    t: float = math.nan
    df: float = math.nan

    @property
    def p_value(self) -> float:
        return float(2 * stdtr(self.df, -abs(self.t)))


@estimator(
    needs={"releases": ["date"], "recaptures": ["date", "release_date"]},
    gives=["p_value", "test_statistic", "mixing_period"],
    resample="group",
)
def mixing_test(data: Observations, settings: MixingSettings) -> Fit:
    """A test of tag mixing, and a suggested mixing period.

    Model: once a release group has mixed, each tonne caught is as likely as any other to hold one of its
    tags. The test takes the returns in a window that begins at `mixing_period`. Between regions, it asks
    whether the region of release gave more or fewer of them than its share of each fleet's catch in that
    month, or of the whole catch if fleets keep to one region. Between groups, it asks whether they were a
    larger or smaller part of each month's returns than the same groups' later returns imply, by a Poisson model
    of group and month. Either way the statistic is Student's t with its variance taken from the scatter among
    release groups, so that schools do not inflate it. Between groups it loses degrees of freedom as the returns
    come in fewer and larger clumps. It is positive when there were too many returns. The suggested mixing
    period is the first time at liberty at which the test does not reject at 5%, after `mixing_period` if it
    rejects there. It has no interval.

    Assumptions: release groups are independent, and there are at least three; a dozen are needed for much
    power. Regions hold fish of the same sizes. Between groups, fish of all times at liberty have the same
    selectivity and M. Only a departure that the groups share is detected. A test that does not reject has not
    shown that tags are mixed, so the suggested period is a lower limit.
    """
    notes = Notes()
    given = settings.model_dump(include={"follow_up", *({"reporting"} if settings.reporting else ())})
    table = tabulate_tags(data, TagSettings(**given, mixing_period=settings.mixing_period), notes)
    regional = Catches.split_by(data, "region") and "release_region" in data.recaptures
    compare = settings.compare or ("regions" if regional else "groups")
    contrast = (
        _between_regions(data, table, settings, notes) if compare == "regions" else _between_groups(table)
    )
    years = table.step / 12
    window = max(round(settings.window / years), 1)
    test = cache(lambda lag: contrast(lag, window))
    lags, asked = range(table.recaptured.shape[1]), max(math.ceil((settings.mixing_period - 1e-3) / years), 0)
    if math.isnan(test(asked).t):
        raise NoData(
            f"too few release groups have returns that can be compared between {compare} after "
            f"{asked * table.step} months; it takes at least {FEWEST_GROUPS}"
        )
    rows = [Estimate("p_value", test(asked).p_value), Estimate("test_statistic", test(asked).t)]
    # Tags that have not mixed by the time asked about had not mixed before it.
    candidates = lags[asked:] if test(asked).p_value < SIZE else lags
    first = next((lag for lag in candidates if not test(lag).p_value < SIZE), None)
    if first is None or math.isnan(test(first).t):
        notes.append("No mixing period is suggested: the test rejects for as long as it has returns to test.")
    else:
        rows.append(Estimate("mixing_period", first * years))
        notes.append("The suggested mixing period has no interval, and is too short if power is low.")

    def by_lag() -> pd.DataFrame:
        values = [(lag * table.step, *test(lag), test(lag).p_value) for lag in lags]
        return pd.DataFrame(values, columns=["months", *Contrast._fields, "p_value"]).dropna()

    def plot(axes: "Axes") -> None:
        tests = by_lag()
        axes.plot(tests["months"], tests["observed"], "o", label="Observed")
        axes.plot(tests["months"], tests["expected"], label="Expected if mixed")
        axes.set(xlabel="Months at liberty", ylabel="Returns in the window")
        axes.legend()

    diagnostics = {"compare": compare, "df": test(asked).df}
    return Fit(rows, notes=notes, diagnostics=diagnostics, tables={"tests": by_lag}, plots={"returns": plot})


def _between_regions(
    data: Observations, table: TagTable, settings: MixingSettings, notes: Notes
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
        if len(catch.fleets) > 1 and not settings.reporting and not len(data.reporting_rates):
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


def _between_groups(table: TagTable) -> Callable[[int, int], Contrast]:
    lag = np.arange(table.periods) - table.release_period[:, None]
    followed = (lag >= 0) & (lag < table.recaptured.shape[1])
    returns = np.zeros(lag.shape)
    returns[followed] = table.recaptured[table.years > 0]

    def contrast(start: int, window: int) -> Contrast:
        cells = followed & (lag >= start)
        y, early = returns * cells, cells & (lag < start + window)
        mean = _independent(y, cells)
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


def _independent(y: Floats, cells: Mask) -> Floats:
    """Poisson means with a factor for each row and each column, by iterative proportional fitting."""
    mask, by_row, by_column = cells * 1.0, y.sum(axis=1), y.sum(axis=0)
    column = np.ones(y.shape[1])
    for _ in range(1000):
        row = by_row / np.maximum(mask @ column, 1e-300)
        before, column = column, by_column / np.maximum(row @ mask, 1e-300)
        if np.all(np.abs(column - before) <= 1e-9 * column):
            break
    return mask * row[:, None] * column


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
