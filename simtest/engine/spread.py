"""Intervals for normal random effects that allow for not knowing their standard deviation.

Maximum likelihood finds too small a standard deviation when other parameters absorb some of the variation, and
Wald intervals then take it as known. Here the data's likelihood is replaced by its quadratic at the mode. That
leaves a linear mixed model, in which the other parameters integrate out in closed form (as in REML), and the
standard deviation by a sum over a grid, with a flat prior.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simtest.contracts.fit import LEVEL
from simtest.engine.arrays import Mask, Vector
from simtest.engine.curvature import Bordered
from simtest.engine.newton import Optimum
from simtest.engine.problem import Problem
from simtest.engine.uncertainty import Uncertainty

GRID = 120
FARTHEST_PEAK = 3.0
FEW = 200  # effects, up to which their whole matrix is taken apart
NEGLIGIBLE = 8.0  # a fall in the log of the weight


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
    slopes = problem.prior_slopes(optimum.x, point.mode)
    if factor is None or slopes is None:
        return None
    if np.abs(slopes * sigma**2 - [point.mode - level, np.ones(len(point.mode))]).max() > 1e-8:
        return None
    others = optimum.free.copy()
    for name, parameter in space.parameters.items():
        # The quadratic holds for parameters of the counts' mean, not for their dispersion.
        others[space.slices[name]] &= name not in (centre, sd) and parameter.link != "size"
    bounds = math.exp(space.lower[space.slices[sd]].item()), math.exp(space.upper[space.slices[sd]].item())
    third = 2 * factor.band.times(factor.values, point.mode - point.mean) / factor.variances
    second = np.maximum(factor.diagonal - 1 / sigma**2, 1e-12)[:count]
    third = np.clip(third[:count], -second, second)  # as for any count, whatever its dispersion
    if count > FEW:
        others[space.slices[centre]] = True
        quadratic = _Quadratic(point.curvature.bordered(), others, space.slices[centre].start, sigma)
        return _along_band(quadratic, point.mode, second, third, level, bounds)
    reduced = point.curvature.reduced(others)
    given = Uncertainty(reduced, np.linalg.inv(reduced.hessian).astype(float), len(others) + len(point.mode))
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
    variances, axes = np.linalg.eigh(covariance)
    precision = 1 / variances - 1 / sd**2
    # A count far above its mean has a steep slope and little curvature, and a parabola would overshoot its peak.
    offset = (mode - centre) @ axes
    precision = np.maximum(precision, np.abs(offset) / sd**2 / FARTHEST_PEAK)
    # Along the axes, with d = u - centre, the data's log-likelihood is score d - precision d² / 2.
    score = (precision + 1 / sd**2) * offset
    ones = axes.sum(axis=0)

    grid = np.exp(np.linspace(math.log(bounds[0]), math.log(bounds[1]), GRID))
    shrink = 1 / (1 + np.outer(grid**2, precision))
    own = grid[:, None] ** 2 * shrink  # variance given the centre
    slope = shrink * ones  # of the effects on the centre
    centre_variance = 1 / (slope @ (precision * ones))
    move = centre_variance * (slope @ score)
    means = own * score + move[:, None] * slope
    log_weight = (
        own @ score**2 + move**2 / centre_variance + np.log(shrink).sum(axis=1) + np.log(centre_variance)
    )

    pull, shift, centre_shift = _skew(grid, second, third)
    log_weight = 0.5 * log_weight + np.sum(pull @ axes * (means - offset), axis=1)
    weight = np.exp(log_weight - log_weight.max()) * grid
    weight /= weight.sum()
    means += shift @ axes
    move += centre_shift

    mean = weight @ means
    apart = means - mean
    total = np.diag(weight @ own) + (slope.T * weight * centre_variance) @ slope + (apart.T * weight) @ apart
    centre_se = np.sqrt(weight @ (centre_variance + (move - weight @ move) ** 2))
    return Spread(
        centre + axes @ mean,
        np.sum(axes @ total * axes, axis=1),
        lambda weights: float(weights @ axes @ total @ (weights @ axes)),
        _limits(grid, weight),
        centre + weight @ move,
        centre_se,
    )


def _skew(grid: Vector, second: Vector, third: Vector) -> tuple[Vector, Vector, Vector]:
    """By standard deviation, the skew's pull on the effects, and its shift of their mean and the centre's.

    It acts on the variance that is left once the other parameters are given, since the counts' means stay put as
    those trade with the effects.
    """
    kept = 1 / (1 + np.outer(grid**2, second))
    given_centre, of_centre = grid[:, None] ** 2 * kept, 1 / (kept @ second)[:, None]
    pull = -0.5 * third * (given_centre + of_centre * kept**2)
    centre_shift = of_centre * np.sum(kept * pull, axis=1, keepdims=True)
    return pull, given_centre * pull + centre_shift * kept, centre_shift[:, 0]


def _limits(grid: Vector, weight: Vector) -> tuple[float, float]:
    tail = (1 - LEVEL) / 2
    lower, upper = np.interp([tail, 1 - tail], (np.cumsum(weight) - weight / 2) / weight.sum(), grid)
    return lower, upper


class _Quadratic(NamedTuple):
    """The joint Hessian at the optimum, at which the standard deviation is `sd`."""

    curvature: Bordered
    free: Mask
    centre: int
    sd: float

    def at(self, sd: float, offset: Vector, firmer: Vector) -> tuple[float, Vector, Uncertainty] | None:
        """With another `sd`: the log of the likelihood, the move of every variable's mode, and their errors."""
        own, size, change = self.curvature, self.curvature.size, 1 / sd**2 - 1 / self.sd**2
        values, rows = own.values.copy(), own.rows.copy()
        values[own.band.diagonal[-len(offset) :]] += change + firmer
        rows[own.border == self.centre] *= (self.sd / sd) ** 2
        reduced = replace(own, values=values, rows=rows).reduced(self.free)
        assert reduced.factor
        if not reduced.factor.definite or (curvatures := np.linalg.eigvalsh(reduced.hessian))[0] <= 0:
            return None
        slope, move = np.zeros((2, size + len(offset)))
        slope[size:], slope[self.centre] = change * offset, -offset.sum() / sd**2
        outer = np.linalg.inv(reduced.hessian).astype(float)
        move[reduced.outer] = -outer @ (slope[reduced.outer] + slope[reduced.inner] @ reduced.slopes)
        move[reduced.inner] = reduced.slopes @ move[reduced.outer] - reduced.factor.solve(
            slope[reduced.inner]
        )
        volume = (
            reduced.factor.half_log_determinant + np.log(curvatures).sum() / 2 + len(offset) * math.log(sd)
        )
        return (
            -(offset @ offset / sd**2 + slope @ move) / 2 - volume,
            move,
            Uncertainty(reduced, outer, len(move)),
        )


def _along_band(
    quadratic: _Quadratic,
    mode: Vector,
    second: Vector,
    third: Vector,
    centre: float,
    bounds: tuple[float, float],
) -> Spread | None:
    """As `unknown_spread`, by a factor of the band for each of the few standard deviations that carry weight."""
    offset, count, first = mode - centre, len(second), quadratic.curvature.size
    effects, firmer = slice(first, first + count), np.zeros(len(mode))
    firmer[:count] = np.maximum(np.abs(offset[:count]) / quadratic.sd**2 / FARTHEST_PEAK - second, 0)
    nodes: dict[float, tuple[float, Vector, Uncertainty]] = {}
    for side in (-1, 1):
        sd = quadratic.sd
        while True:
            if sd not in nodes:
                if not (found := quadratic.at(sd, offset, firmer)):
                    break
                (log_weight, move, errors), (pull, shift, centre_shift) = (
                    found,
                    _skew(np.array([sd]), second, third),
                )
                log_weight += pull[0] @ move[effects] + math.log(sd)
                move[effects] += shift[0]
                move[quadratic.centre] += centre_shift[0]
                nodes[sd] = log_weight, move, errors
            if nodes[sd][0] < max(node[0] for node in nodes.values()) - NEGLIGIBLE or math.isclose(
                sd, bounds[side > 0]
            ):
                break
            information = 2 * np.sum((1 - 1 / (1 + sd**2 * second)) ** 2)  # on the log of sd
            sd = float(np.clip(sd * math.exp(side / math.sqrt(information + 4)), *bounds))
    if len(nodes) < 3:
        return None
    logs = np.log(sorted(nodes))
    log_weights, moves, each = zip(*(nodes[sd] for sd in sorted(nodes)), strict=True)
    log_weight, fine = np.array(log_weights) - max(log_weights), np.linspace(logs[0], logs[-1], 4 * GRID)
    weight = np.exp(log_weight) * np.gradient(logs)
    weight /= weight.sum()
    mean = weight @ np.array(moves)
    apart = np.array(moves) - mean
    variance = weight @ (apart**2 + [errors.variances for errors in each])

    def variance_of(weights: Vector) -> float:
        slopes = np.zeros(len(mean))
        slopes[effects] = weights
        return float(weight @ ((apart @ slopes) ** 2 + [errors.of(slopes[None])[0] for errors in each]))

    from scipy.interpolate import CubicSpline  # which is slow to import, and only large fits need

    limits = _limits(np.exp(fine), np.exp(CubicSpline(logs, log_weight)(fine)))
    level, se = centre + mean[quadratic.centre], math.sqrt(variance[quadratic.centre])
    return Spread(mode[:count] + mean[effects], variance[effects], variance_of, limits, level, se)
