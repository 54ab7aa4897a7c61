"""The density of a fish's two lengths, with its size and its age at release integrated out.

Size enters linearly, so at a given age the lengths are bivariate normal. That leaves an integral over z, the
normal score of the age, which Gauss-Hermite quadrature takes about each fish's likeliest z. If the data hold
`limits` on true length at release, the density at each age is multiplied by the chance of lying within them.
"""

from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.nn import logsumexp
from scipy.special import erf, softmax

from simtest.engine import Array, Arrays

from .mean_length import HATCHING_CM, Curve, asymptote

NODES = 9
MANY_NODES = 21  # for ages that are less sure, as when they are given one length or a wide distribution
STEPS = 3  # of Gauss-Newton, which need only bring the nodes near the peak
SHARPEST = (
    0.25  # the least blur of a size limit, in SDs of measurement error, which keeps the integrand smooth
)
STRAYS = 0.001  # the chance that a fish is tagged in spite of a size limit
NO_LIMITS = (-1e4, 1e4)


def error_variance(p: Arrays, data: Arrays, length: Array) -> Array:
    """(α + β L)². At the mean release length, β L is the share `proportional` of the SD."""
    return (
        p["measurement_cv"] * (p["proportional"] * length + (1 - p["proportional"]) * data["centre"])
    ) ** 2


def length_sd(p: Arrays, data: Arrays, length: Array) -> Array:
    """Of a measured length at a known age."""
    return (p["size_variance"] * length**2 + error_variance(p, data, length)) ** 0.5


def _skewed(x: Array, skew: Array, xp: ModuleType) -> Array:
    """sinh(arcsinh(x) + skew)."""
    return x * xp.cosh(skew) + xp.sqrt(1 + x**2) * xp.sinh(skew)


def release_age(p: Arrays, z: Array, xp: ModuleType) -> Array:
    """The age whose normal score is z. Without skew, ages are lognormal."""
    return xp.exp(p["log_age_centre"] + p["log_age_spread"] * _skewed(z, p["log_age_skew"], xp))


class _Lengths:
    """Each fish's mean lengths if it was released at `age`, and the normal about them: of `both`, or of the first."""

    def __init__(self, curve: Curve, p: Arrays, data: Arrays, age: Array, both: bool, xp: ModuleType) -> None:
        self.means = [curve.length(p, data, at, xp) for at in (age, age + data["years"])[: 1 + both]]
        self.residuals = [data[name] - mean for name, mean in zip(("start", "end"), self.means, strict=False)]
        self._size, self._both = p["size_variance"], both
        self._errors = errors = [error_variance(p, data, mean) for mean in self.means]
        self.determinant = errors[0] + self._size * self.means[0] ** 2
        if both:
            self.determinant = self.determinant * errors[1] + self._size * self.means[1] ** 2 * errors[0]

    def product(self, a: Sequence[Array], b: Sequence[Array]) -> Array:
        """a' V⁻¹ b, where V is the lengths' covariance."""
        if not self._both:
            return a[0] * b[0] / self.determinant
        (first, second), (error_1, error_2) = self.means, self._errors
        across = (a[0] * second - a[1] * first) * (b[0] * second - b[1] * first)
        return (a[0] * b[0] * error_2 + a[1] * b[1] * error_1 + across * self._size) / self.determinant

    def true_start(self) -> tuple[Array, Array]:
        """The mean and variance of the true length at release, given the measured lengths."""
        first, errors = self.means[0], self._errors[0] * (self._errors[1] if self._both else 1)
        size = 1 + self._size * self.product(self.means, self.residuals)
        return first * size, first**2 * self._size * errors / self.determinant

    def picked(self, limits: Array, xp: ModuleType) -> tuple[Array, Array, Array, Array]:
        """The chance of a true length within the limits, their normal scores, and the SD that those are in."""
        mean, variance = self.true_start()
        sd = xp.sqrt(variance + SHARPEST**2 * self._errors[0])
        low, high = (limits[0] - mean) / sd, (limits[1] - mean) / sd
        below, above = (erf(z / 2**0.5) if xp is np else lax.erf(z / 2**0.5) for z in (low, high))
        return (above - below) / 2 + STRAYS, low, high, sd


def first_guess(
    curve: Curve, p: Arrays, data: Arrays, length: Array, sd: Array, xp: ModuleType = np
) -> Array:
    """The age at a length, once that is drawn smoothly to within about `sd` below Linf."""
    Linf = asymptote(p, data)
    gap = (Linf - length) / 2
    return curve.age(p, data, xp.maximum(Linf - gap - xp.sqrt(gap**2 + sd**2), 2 * HATCHING_CM), xp)


class Peaks(NamedTuple):
    """Each fish's likeliest z, and its standard deviation given the fish's lengths."""

    z: Array
    sd: Array

    def squared_shift(self, other: "Peaks") -> Array:
        """How far each peak lies from the other, in standard deviations."""
        return ((self.z - other.z) / self.sd) ** 2 + np.log(self.sd / other.sd) ** 2


def find_peaks(curve: Curve, p: Arrays, data: Arrays, both: bool = True, xp: ModuleType = np) -> Peaks:
    spread, skew = p["log_age_spread"], p["log_age_skew"]
    age = first_guess(curve, p, data, data["start"], length_sd(p, data, data["start"]), xp)
    z = _skewed((xp.log(age) - p["log_age_centre"]) / spread, -skew, xp)
    for _ in range(STEPS):
        age = release_age(p, z, xp)
        lengths = _Lengths(curve, p, data, age, both, xp)
        ageing = age * spread * (xp.cosh(skew) + xp.sinh(skew) * z / xp.sqrt(1 + z**2))
        slopes = [ageing * curve.rate(p, data, mean, xp) for mean in lengths.means]
        precision = 1 + lengths.product(slopes, slopes)
        z = z + (lengths.product(slopes, lengths.residuals) - z) / precision
    return Peaks(z, 1 / xp.sqrt(precision))


def _nodes(
    curve: Curve, p: Arrays, data: Arrays, peaks: Peaks, both: bool, size: int, xp: ModuleType
) -> tuple[Array, Array]:
    """The age at each node and fish, and the log of its part in the density of the lengths."""
    nodes, weights = (column[:, None] for column in np.polynomial.hermite_e.hermegauss(size))
    z = peaks.z + peaks.sd * nodes
    age = release_age(p, z, xp)
    lengths = _Lengths(curve, p, data, age, both, xp)
    deviance = lengths.product(lengths.residuals, lengths.residuals) + xp.log(lengths.determinant)
    if "limits" in data:
        deviance -= 2 * xp.log(lengths.picked(data["limits"], xp)[0])
    constant = (2 + both) * np.log(2 * np.pi)
    return age, np.log(weights) + xp.log(peaks.sd) + (nodes**2 - z**2 - deviance - constant) / 2


def lengths_nll(curve: Curve, p: Arrays, data: Arrays, both: bool = True, size: int = NODES) -> Array:
    """Of each fish's two lengths, or its first. Nodes follow the parameters, unless the data hold `peaks`."""
    # An integral does not depend on its nodes, and their derivatives would treble the time to compile.
    peaks = (
        Peaks(*data["peaks"]) if "peaks" in data else find_peaks(curve, lax.stop_gradient(p), data, both, jnp)
    )
    return -logsumexp(_nodes(curve, p, data, peaks, both, size, jnp)[1], axis=0)


def forecast(curve: Curve, p: Arrays, data: Arrays) -> tuple[Array, Array, Array]:
    """Given its first length alone, each fish's mean age at recapture, and the mean and variance of its second."""
    age, terms = _nodes(curve, p, data, find_peaks(curve, p, data, False), False, MANY_NODES, np)
    chance = softmax(terms, axis=0)
    lengths = _Lengths(curve, p, data, age, False, np)
    start, variance = lengths.true_start()
    if "limits" in data:  # the moments of a truncated normal
        within, low, high, sd = lengths.picked(data["limits"], np)
        at_low, at_high = (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / within for z in (low, high))
        start = start + variance / sd * (at_low - at_high)
        variance = variance + (variance / sd) ** 2 * (low * at_low - high * at_high - (at_low - at_high) ** 2)
    second = curve.length(p, data, age + data["years"], np)
    gain = second / lengths.means[0]
    mean = np.sum(chance * gain * start, axis=0)
    squares = gain**2 * variance + error_variance(p, data, second) + (gain * start - mean) ** 2
    return np.sum(chance * age, axis=0) + data["years"], mean, np.sum(chance * squares, axis=0)
