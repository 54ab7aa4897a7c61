"""Tests of scatter, of the totals and of a trend. Each gives a P value and the size of the misfit."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, chdtrc, fdtrc, gammainc, gammaln, ndtri

from simtest.fitting.checks.cells import Cells, Floats, Integers

DENSE = 3.0  # expected fish that a cell needs to stand alone
POOL = 4.0  # expected fish in each pool of sparser cells, and in a band of x
# Bands of x end at these shares of the information. The first value of x stands alone, as tags are then unmixed.
BAND_ENDS = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98])
EXACT, MOSTLY = 0.2, 0.7  # a residual that chance would seldom keep so small in this share of cells
STEADY_SHARE = 0.8  # of the trend test's size; the rest goes to other patterns
FEWEST_SERIES = 5  # from which their differences measure the noise in a trend
MOST_BANDS, FEWEST_IN_BAND = 6, 4  # of measurements


class Finding(NamedTuple):
    """`size` is the misfit beyond chance: a share of the fitted counts, or of the measurements' scatter."""

    p: float = math.nan
    size: float = 0.0


class Band(NamedTuple):
    """A range of x, with its sums."""

    first: float
    last: float
    observed: float
    fitted: float
    cells: int
    z: float


class Misfit(NamedTuple):
    """`ratio` is the variance seen over the model's. `slope` is the linear trend's z, in observed less fitted."""

    scatter: Finding
    ratio: float
    totals: Finding
    trend: Finding
    slope: float
    bands: list[Band]


def misfit(cells: Cells, parameters: float) -> Misfit:
    """All three tests, of a model that estimated so many parameters from these cells."""
    with np.errstate(all="ignore"):
        if not cells.counts:
            return _of_measurements(cells, parameters)
        if cells.x is not None:
            # Where each group's first returns have a parameter of their own, they would only dilute the tests.
            first = cells.x == cells.x.min()
            exact, returned = first & (np.abs(cells.standardised) < EXACT), first & (cells.observed > 0)
            taken = int(exact.sum())
            if taken < len(cells) and (exact & returned).sum() > MOSTLY * returned.sum():
                cells, parameters = cells.where(~exact), max(parameters - taken, min(parameters, 1))
        return _of_counts(cells, parameters)


def _of_counts(cells: Cells, parameters: float) -> Misfit:
    observed, mean, variance = cells.observed, cells.fitted, np.maximum(cells.variance, cells.fitted)
    pool = _pools(cells)
    seen, expected, spread = (_sums(pool, values) for values in (observed, mean, variance))
    squares = float(_squared_scores(seen, expected, spread).sum())
    # Pooling hides part of what was fitted to single cells, so only that share of the parameters is lost.
    df = len(seen) - max(parameters * len(seen) / len(cells), min(parameters, 2))
    scatter, ratio = Finding(), math.nan
    if df >= 1:
        excess = np.sum(((seen - expected) ** 2 - spread) / expected) / expected.sum()
        scatter, ratio = Finding(float(chdtrc(df, squares)), _root(excess)), squares / df

    # These weights make the best test of a factor common to several cells, however wide the model's variance.
    weight = mean / variance
    information = weight * mean
    sums = np.array([weight * observed, information, information * (2 - weight)])
    whole = float(_count_z(*sums.sum(axis=1)))
    raw = float(_count_z(*_unweighted(observed, mean, variance)))
    # The larger of two correlated deviates has up to twice the chance of either.
    level, alike = max(whole**2, raw**2), mean.sum() / math.sqrt(variance.sum() * information.sum())
    tries = 1 + math.erf(_root(level * (1 - alike) / (1 + alike) / 2))
    gap = abs(math.log(max(observed.sum(), 0.5) / max(mean.sum(), 0.5)))

    band = _bands(cells.x, information, BAND_ENDS, POOL)
    weighted, information, third = (_sums(band, values) for values in sums)
    z = _count_z(weighted, information, third)
    # Scatter that the model does not allow for is no evidence of a trend.
    within = df - len(z)
    noise = max(1.0, (squares - float(z @ z)) / within) if within >= 3 else 1.0
    noise_df = within if noise > 1 else math.inf
    totals = Finding(min(1.0, _chance(level / noise, 1, noise_df) * tries), gap)
    between = _between_series(cells.series, band, sums[0] - sums[1], sums[1], information)
    p, slope = _trend(z, information, max(noise, between), noise_df)
    departure = weighted / information - weighted.sum() / information.sum()
    size = _root((information @ departure**2 - noise * (len(z) - 1)) / information.sum())
    return Misfit(scatter, ratio, totals, Finding(p, size), slope, _described(cells, band, z))


def _between_series(
    series: Integers, band: Integers, excess: Floats, own: Floats, information: Floats
) -> float:
    """The variance of the series' own trends over the model's. Fish that stay together make it large."""
    share = information / information.sum()
    rank = (np.cumsum(share) - share / 2 - 0.5)[band]
    score, weight = _sums(series, rank * excess), _sums(series, rank**2 * own)
    total = weight.sum()
    if not total**2 >= FEWEST_SERIES * (weight @ weight) > 0:
        return 1.0
    apart = score - score.sum() * weight / total
    return float(apart @ apart / (total - weight @ weight / total))


def _unweighted(observed: Floats, mean: Floats, variance: Floats) -> Floats:
    """The plain total, in the units of `_count_z`."""
    unit = mean.sum() / variance.sum()
    return np.array(
        [unit * observed.sum(), unit * mean.sum(), unit**3 * variance @ (2 * variance / mean - 1)]
    )


def _pools(cells: Cells) -> Integers:
    """Each cell's pool. Sparse cells join their neighbours, chosen without regard to what was observed."""
    keys = (cells.fitted, cells.series) if cells.x is None else (cells.fitted, cells.x, cells.series)
    order = np.lexsort(keys)
    dense = cells.fitted[order] >= DENSE
    sparse = order[~dense]
    filled = np.cumsum(cells.fitted[sparse]) - cells.fitted[sparse] / 2
    pool = np.empty(len(cells), dtype=np.intp)
    pool[order[dense]] = np.arange(dense.sum())
    if len(sparse):
        pool[sparse] = dense.sum() + np.minimum(filled // POOL, max(filled[-1] // POOL - 1, 0))
    return pool


def _squared_scores(observed: Floats, mean: Floats, variance: Floats) -> Floats:
    """The mean square of a normal deviate, over the range of quantiles that each count spans.

    Its expectation is exactly 1, and unlike Pearson's its tail is no longer than that of χ².
    """
    above, at = _chances(observed, mean, variance)
    tails = np.minimum(np.maximum([above + at, above], 1e-300), 1 - 1e-16)
    z = ndtri(tails)
    moment = z * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return np.where(z[0] - z[1] > 1e-3, 1 + (moment[1] - moment[0]) / (tails[0] - tails[1]), z[0] ** 2)


def _chances(count: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The chances of more fish and of so many, negative binomial or else Poisson. Counts may be fractional."""
    excess = np.maximum(1 - mean / variance, 1e-6)
    if excess.max() == 1e-6:
        return gammainc(count + 1, mean), np.exp(count * np.log(mean) - mean - gammaln(count + 1))
    size = mean * (1 - excess) / excess
    log_ways = gammaln(count + size) - gammaln(size) - gammaln(count + 1)
    return betainc(count + 1, size, excess), np.exp(
        log_ways + count * np.log(excess) + size * np.log1p(-excess)
    )


def _count_z(observed: Floats, mean: Floats, third: Floats) -> Floats:
    """Wilson and Hilferty's normal deviate, for a sum whose variance is its mean, given its third cumulant."""
    skew = third / mean**1.5
    return 6 / skew * (np.cbrt(1 + skew * (observed - mean) / np.sqrt(mean) / 2) - 1) + skew / 6


def _of_measurements(cells: Cells, parameters: float) -> Misfit:
    residual, n = cells.standardised, len(cells)
    squares, df = residual**2, n - parameters
    # Residuals that are nothing beside the spread of the data cannot matter, whatever their pattern.
    matters = float(np.std(cells.observed) < 20 * math.sqrt(np.mean((cells.observed - cells.fitted) ** 2)))
    scatter, ratio = Finding(), math.nan
    if cells.scaled and df >= 1:
        ratio = float(squares.sum() / df)
        # Tails longer than the normal's make the sum of squares vary more than χ².
        long_tails = max(1.0, float(np.var(squares) / np.mean(squares) ** 2) / 2) if ratio > 0 else 1.0
        p = float(chdtrc(df / long_tails, squares.sum() / long_tails))
        scatter = Finding(p, matters * _root(ratio - 1))

    count = max(min(MOST_BANDS, n // FEWEST_IN_BAND), 1)
    band = _bands(cells.x, np.ones(n), np.arange(1, count) / count - 1e-9, FEWEST_IN_BAND)
    number = np.bincount(band).astype(float)
    means = np.bincount(band, residual) / number
    inside = np.bincount(band, (residual - means[band]) ** 2)
    within = n - len(number) - min(parameters, 2)
    if within < 3 or not inside.sum() > 0:
        return Misfit(scatter, ratio, Finding(), Finding(), 0.0, [])
    pooled = inside.sum() / within
    noise = np.maximum(pooled, inside / np.maximum(number - 1, 1))
    information = number / noise
    z = means * np.sqrt(information)
    level = abs(residual.mean()) / math.sqrt(pooled)
    totals = Finding(_chance(n * level**2, 1, within), matters * level)
    p, slope = _trend(z, information, 1.0, within)
    size = _root((number @ (means - residual.mean()) ** 2 - noise.sum() + pooled) / n / pooled)
    return Misfit(scatter, ratio, totals, Finding(p, matters * size), slope, _described(cells, band, z))


def _bands(x: Floats | None, information: Floats, ends: Floats, least: float) -> Integers:
    """Each cell's band of x. Bands end at these shares of the information, if each then has the least."""
    if x is None:
        return np.zeros(len(information), dtype=np.intp)
    order = np.argsort(x, kind="stable")
    ordered, reached = x[order], np.cumsum(information[order])
    values = ordered[np.searchsorted(reached, ends * reached[-1])]
    up_to = reached[np.searchsorted(ordered, values, side="right") - 1]
    edges, before = [], 0.0
    for value, amount in zip(values.tolist(), up_to.tolist(), strict=True):
        if min(amount - before, reached[-1] - amount) >= least:
            edges.append(value)
            before = amount
    return np.searchsorted(edges, x)


def _trend(z: Floats, information: Floats, noise: float, df: float) -> tuple[float, float]:
    """The P value of a steady trend or of any other pattern among the bands, and the steady trend's z."""
    if len(z) < 2:
        return math.nan, 0.0
    share = information / information.sum()
    rank = (np.cumsum(share) - share / 2 - 0.5) * np.sqrt(share)
    slope = float(rank @ z / math.sqrt(noise * rank @ rank))
    steady = _chance(slope**2, 1, df)
    if len(z) == 2:
        return steady, slope
    pattern = _chance(max(z @ z - (np.sqrt(share) @ z) ** 2, 0) / noise, len(z) - 1, df)
    return min(1.0, steady / STEADY_SHARE, pattern / (1 - STEADY_SHARE)), slope


def _described(cells: Cells, band: Integers, z: Floats) -> list[Band]:
    if cells.x is None:
        return []
    number = np.bincount(band)
    ordered, ends = np.sort(cells.x), np.cumsum(number)
    sums = (np.bincount(band, values) for values in (cells.observed, cells.fitted))
    columns = ordered[ends - number], ordered[ends - 1], *sums, number, z
    return [Band(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _chance(squares: float, df: float, noise_df: float) -> float:
    return float(chdtrc(df, squares) if math.isinf(noise_df) else fdtrc(df, noise_df, squares / df))


def _sums(group: Integers, values: Floats) -> Floats:
    return np.asarray(np.bincount(group, values), dtype=float)


def _root(variance: float) -> float:
    return math.sqrt(max(variance, 0.0))
