"""A mixing period for each release group."""

import math

import numpy as np
from scipy.special import betainc

from simtest import Observations
from simtest.toolkit import Floats, Integers, Mask, Rows, TagTable, overdispersion, ratio, summed

from .contrasts import SIZE, by_period, factors

POWERFUL = (
    math.log(2) / 1.96
)  # SE of the log of observed over expected, at which twice the returns would reject
UNLINKED = (
    1e-6  # added to the information, so that a period that nothing links to a group gets a vast variance
)


def own_periods(data: Observations, table: TagTable, window: int, common: int) -> tuple[Integers, Mask]:
    """Each group's periods of mixing, and whether its own returns show that it had then mixed."""
    returns, lag, followed = by_period(table)
    releases, groups = Rows(data, "releases", []), len(table.groups)
    (regions, region), used = releases.categories("region"), table.release_group >= 0
    cell = table.release_group[used], region[used]
    home = summed(releases["count"][used], cell, (groups, len(regions))).argmax(axis=1)

    # From the last time tested to the first, so that each is compared only with returns that passed.
    times = math.ceil(table.recaptured.shape[1] / 2)
    periods, errors = np.zeros(groups, np.int64), np.zeros((times + 1, groups))
    for start in reversed(range(times)):
        early = followed & (lag >= start) & (lag < start + window)
        later = followed & (lag >= np.maximum(start + window, periods)[:, None])
        p_value, errors[start] = _tests(returns, early, later, home)
        periods[(periods == 0) & (p_value < SIZE / times)] = start + 1
    told = errors[periods, np.arange(groups)] < POWERFUL
    return np.where(told, periods, np.maximum(periods, common)), told


def _tests(returns: Floats, early: Mask, later: Mask, home: Integers) -> tuple[Floats, Floats]:
    """Each group's P-value for its early returns, and the SE of their log ratio to those expected.

    The later returns of a region's groups are Poisson, with a factor for each group and each period. The early
    returns are then negative binomial about their prediction, whose own error is allowed for.
    """
    observed, expected, variance = np.zeros((3, len(home)))
    fitted, parameters = np.zeros(returns.shape), 0
    for own in (home == region for region in np.unique(home)):
        row, column = factors(returns[own] * later[own], later[own])
        fitted[own] = mean = later[own] * row[:, None] * column
        predicted = early[own] * row[:, None] * column
        observed[own], expected[own] = np.sum(returns[own] * (predicted > 0), axis=1), predicted.sum(axis=1)
        variance[own] = _variance_of_log(predicted, mean)
        parameters += max(int(np.sum(row > 0) + np.sum(column > 0)) - 1, 0)
    c_hat = max(overdispersion(returns * later, fitted, parameters)[0], 1)
    p_value, se, some = np.ones(len(home)), np.full(len(home), np.inf), expected > 0
    y, mu, size = observed[some] / c_hat, expected[some] / c_hat, 1 / (c_hat * variance[some])
    as_many = np.where(y > 0, betainc(np.maximum(y, 1e-9), size, mu / (mu + size)), 1)
    as_few = betainc(size, y + 1, size / (mu + size))
    # Where the prediction is a guess, so is its distribution.
    p_value[some] = np.where(size < 1, 1, 2 * np.minimum(as_many, as_few))
    se[some] = np.sqrt(1 / mu + 1 / size)
    return p_value, se


def _variance_of_log(predicted: Floats, mean: Floats) -> Floats:
    """Of each row's predicted total, from the Poisson information on the factors of the cells with this `mean`."""
    per_return = ratio(np.ones(len(mean)), mean.sum(axis=1))
    shares = mean * per_return[:, None]
    information = np.diag(mean.sum(axis=0) + UNLINKED) - mean.T @ shares
    contrast = ratio(predicted, predicted.sum(axis=1, keepdims=True)) - shares
    return per_return + np.sum(contrast * np.linalg.solve(information, contrast.T).T, axis=1)
