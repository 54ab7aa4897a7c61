"""A line between two noisy variables, from an instrument that follows the true x but not the errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from simtest import NotIdentifiable
from simtest.toolkit import Floats, Integers, Mask

REACH = 3  # periods on either side that tell of a stratum's density


@dataclass(frozen=True)
class NoisyLine:
    """It passes through the means. `slopes` are the estimate and its 95% limits, and `sd` is the residuals'."""

    x_mean: float
    y_mean: float
    slopes: tuple[float, float, float]
    sd: float
    n: int

    def at(self, x: Floats, slope: float) -> Floats:
        return self.y_mean + slope * (x - self.x_mean)

    def interval(self, value: Callable[[float], float], variance: float) -> tuple[float, float, float, float]:
        """A function of the slope that has a further `variance`: its estimate, standard error and limits."""
        t = float(stdtrit(self.n - 2, 0.975))
        centre, *ends = map(value, self.slopes)
        below, above = (
            math.sqrt(gap**2 + t**2 * variance)
            for gap in (min(*ends, centre) - centre, max(*ends, centre) - centre)
        )
        return centre, (below + above) / (2 * t), centre - below, centre + above


def by_neighbours(log_X: Floats, log_Y: Floats, paired: Mask, periods: Integers) -> NoisyLine:
    """The instrument is the converted gear's CPUE in the periods around each stratum. Arrays are by period and region.

    Density carries over from one period to the next, and noise does not. The stratum's own region counts double.
    The standard's CPUE would not do, since it also follows fish that the other gear does not catch.
    """
    x, y = (np.where(paired, values - values[paired].mean(), 0) for values in (log_X, log_Y))
    gap = np.abs(periods[:, None] - periods)
    near = np.where(gap > 0, np.maximum(REACH + 1 - gap, 0), 0)

    def around(values: Floats, power: int = 1) -> Floats:
        return near**power @ (values.sum(axis=1, keepdims=True) + (2**power - 1) * values)

    z = around(x)
    # The last term gives back the little of a stratum's own noise that centring takes away.
    z = (z - z[paired].mean() + x * around(1.0 * paired)[paired].mean() / paired.sum()) * paired

    def covariance(a: Floats, b: Floats) -> float:
        # Regions may share a period's noise, and each stratum's noise is in its neighbours' instruments.
        return float((z * a).sum(axis=1) @ (z * b).sum(axis=1) + np.sum(x * a * around(x * b, 2)))

    return _line(
        log_X[paired],
        log_Y[paired],
        z[paired],
        [covariance(x, x), covariance(x, y), covariance(y, y)],
        int(paired.any(axis=1).sum()),
    )


def by_error_ratio(x: Floats, y: Floats, error_ratio: float) -> NoisyLine:
    """Deming's line, for a known ratio of the errors' variances. Its instrument is each point's fitted x."""
    dx, dy = x - x.mean(), y - y.mean()
    excess = dy @ dy - error_ratio * dx @ dx
    slope = math.sqrt(error_ratio) * math.tan(math.atan2(2 * math.sqrt(error_ratio) * dx @ dy, -excess) / 2)
    z = error_ratio * dx + slope * dy
    variance = np.sum((z * (dy - slope * dx)) ** 2) * len(x) / (len(x) - 2)
    # The instrument moves with the slope, which makes the estimate less sure than a fixed one would.
    widening = (z @ dx / (z @ dx - dy @ (dy - slope * dx))) ** 2
    return _line(x, y, z, [0.0, 0.0, float(variance * widening)], len(x))


def _line(x: Floats, y: Floats, z: Floats, moments: list[float], units: int) -> NoisyLine:
    """Fieller's limits: the slopes b at which Σ z (y - b x) is within chance of 0.

    `moments` are the variance of Σ z x, its covariance with Σ z y, and the variance of that.
    """
    dx, dy = x - x.mean(), y - y.mean()
    zx, zy = float(z @ dx), float(z @ dy)
    xx, xy, yy = float(stdtrit(max(units - 2, 1), 0.975)) ** 2 * np.array(moments)
    a, b, c = zx**2 - xx, zx * zy - xy, zy**2 - yy
    if not a > 0:
        raise NotIdentifiable(
            "the data cannot tell changes of density from noise, and so give no conversion_exponent; "
            "give error_ratio, or more years"
        )
    slope, half = zy / zx, math.sqrt(max(b**2 - a * c, 0))
    sd = math.sqrt(np.sum((dy - slope * dx) ** 2) / (len(x) - 2))
    return NoisyLine(
        x.mean(), y.mean(), (slope, min((b - half) / a, slope), max((b + half) / a, slope)), sd, len(x)
    )
