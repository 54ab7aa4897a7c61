"""Intervals for normal random effects that allow for not knowing their standard deviation.

Maximum likelihood finds too small a standard deviation when other parameters absorb some of the variation, and
Wald intervals then take it as known. Here the data's likelihood is replaced by its quadratic at the mode. That
leaves a linear mixed model, in which the other parameters integrate out in closed form (as in REML), and the
standard deviation by a sum over a grid, with a flat prior.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simtest.contracts.fit import LEVEL
from simtest.engine.arrays import Vector
from simtest.engine.newton import Optimum
from simtest.engine.problem import Problem
from simtest.engine.uncertainty import Uncertainty

GRID = 120
FARTHEST_PEAK = 3.0


@dataclass(frozen=True)
class Spread:
    """The effects given the data alone, and 95% limits of their standard deviation and their centre."""

    mean: Vector
    variance: Vector
    variance_of: Callable[[Vector], float]  # of a weighted sum of the effects
    sd_limits: tuple[float, float]
    centre_mean: float
    centre_se: float


def spread_at(problem: Problem, optimum: Optimum, centre: str, sd: str, count: int) -> Spread | None:
    point, space, factor = optimum.point, problem.space, optimum.point.curvature.conditional
    level, sigma = optimum.x[space.slices[centre]].item(), math.exp(optimum.x[space.slices[sd]].item())
    precision = problem.prior_precision(optimum.x, point.mode)
    if factor is None or precision is None or np.abs(precision * sigma**2 - 1).max() > 1e-8:
        return None
    others = optimum.free.copy()
    for name, parameter in space.parameters.items():
        # The quadratic holds for parameters of the counts' mean, not for their dispersion.
        others[space.slices[name]] &= name not in (centre, sd) and parameter.link != "size"
    bounds = math.exp(space.lower[space.slices[sd]].item()), math.exp(space.upper[space.slices[sd]].item())
    third = 2 * factor.band.times(factor.values, point.mode - point.mean) / factor.variances
    second = np.maximum(factor.diagonal - 1 / sigma**2, 1e-12)[:count]
    third = np.clip(third[:count], -second, second)  # as for any count, whatever its dispersion
    reduced = point.curvature.reduced(others)
    given = Uncertainty(reduced, np.linalg.inv(reduced.hessian), len(others) + len(point.mode))
    covariance = given.matrix(len(others) + np.arange(count))
    return unknown_spread(point.mode[:count], covariance, second, third, level, sigma, bounds)


def unknown_spread(
    mode: Vector,
    covariance: Vector,
    second: Vector,
    third: Vector,
    centre: float,
    sd: float,
    bounds: tuple[float, float],
) -> Spread:
    """For u ~ N(centre, sd²), with a `covariance` that takes those two as known.

    `second` and `third` are the derivatives of the data's negative log-likelihood in each effect alone.
    """
    information = np.linalg.inv(covariance) - np.eye(len(mode)) / sd**2
    precision, axes = np.linalg.eigh(information)
    # A count far above its mean has a steep slope and little curvature, and a parabola would overshoot its peak.
    offset = (mode - centre) @ axes
    precision = np.maximum(precision, np.abs(offset) / sd**2 / FARTHEST_PEAK)
    # Along the axes, with d = u - centre, the data's log-likelihood is score d - precision d² / 2.
    score = (precision + 1 / sd**2) * offset
    ones = axes.sum(axis=0)

    grid = np.geomspace(*bounds, GRID)
    shrink = 1 / (1 + np.outer(grid**2, precision))
    own = grid[:, None] ** 2 * shrink  # variance given the centre
    slope = shrink * ones  # of the effects on the centre
    centre_variance = 1 / (slope @ (precision * ones))
    move = centre_variance * (slope @ score)
    means = own * score + move[:, None] * slope
    log_weight = (
        own @ score**2 + move**2 / centre_variance + np.log(shrink).sum(axis=1) + np.log(centre_variance)
    )

    # To first order the skew tilts the weights, and parts the mean from the mode. It acts on the variance that
    # is left once the other parameters are given, since the counts' means stay put as those trade with the effects.
    kept = 1 / (1 + np.outer(grid**2, second))
    given_centre, of_centre = grid[:, None] ** 2 * kept, 1 / (kept @ second)[:, None]
    pull = -0.5 * third * (given_centre + of_centre * kept**2)
    log_weight = 0.5 * log_weight + np.sum(pull @ axes * (means - offset), axis=1)
    weight = np.exp(log_weight - log_weight.max()) * grid
    weight /= weight.sum()
    centre_shift = of_centre * np.sum(kept * pull, axis=1, keepdims=True)
    means += (given_centre * pull + centre_shift * kept) @ axes
    move += centre_shift[:, 0]

    mean = weight @ means
    apart = means - mean
    total = np.diag(weight @ own) + (slope.T * weight * centre_variance) @ slope + (apart.T * weight) @ apart
    tail = (1 - LEVEL) / 2
    lower, upper = np.interp([tail, 1 - tail], np.cumsum(weight) - weight / 2, grid)
    centre_se = np.sqrt(weight @ (centre_variance + (move - weight @ move) ** 2))
    return Spread(
        centre + axes @ mean,
        np.sum(axes @ total * axes, axis=1),
        lambda weights: float(weights @ axes @ total @ (weights @ axes)),
        (lower, upper),
        centre + weight @ move,
        centre_se,
    )
