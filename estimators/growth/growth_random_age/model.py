"""The density of a fish's two lengths, with its size and its age at release integrated out.

Size enters linearly, so at a given age the lengths are bivariate normal. That leaves an integral over z, the
normal score of the age, which Gauss-Hermite quadrature takes about each fish's likeliest z.
"""

from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jax.nn import logsumexp

from simtest.engine import Array, Arrays

from .mean_length import HATCHING_CM, Curve, asymptote

NODES, WEIGHTS = (column[:, None] for column in np.polynomial.hermite_e.hermegauss(9))
STEPS = 3  # of Gauss-Newton, which need only bring the nodes near the peak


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
    """Each fish's mean lengths if it was released at `age`, and the bivariate normal about them."""

    def __init__(self, curve: Curve, p: Arrays, data: Arrays, age: Array, xp: ModuleType) -> None:
        self.means = first, second = [curve.length(p, data, at, xp) for at in (age, age + data["years"])]
        self.residuals = data["start"] - first, data["end"] - second
        self._size = p["size_variance"]
        self._errors = error_1, error_2 = [error_variance(p, data, mean) for mean in self.means]
        self.determinant = error_1 * error_2 + self._size * (first**2 * error_2 + second**2 * error_1)

    def product(self, a: Sequence[Array], b: Sequence[Array]) -> Array:
        """a' V⁻¹ b, where V is the lengths' covariance."""
        (first, second), (error_1, error_2) = self.means, self._errors
        across = (a[0] * second - a[1] * first) * (b[0] * second - b[1] * first)
        return (a[0] * b[0] * error_2 + a[1] * b[1] * error_1 + across * self._size) / self.determinant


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


def find_peaks(curve: Curve, p: Arrays, data: Arrays, xp: ModuleType = np) -> Peaks:
    spread, skew = p["log_age_spread"], p["log_age_skew"]
    age = first_guess(curve, p, data, data["start"], length_sd(p, data, data["start"]), xp)
    z = _skewed((xp.log(age) - p["log_age_centre"]) / spread, -skew, xp)
    for _ in range(STEPS):
        age = release_age(p, z, xp)
        lengths = _Lengths(curve, p, data, age, xp)
        ageing = age * spread * (xp.cosh(skew) + xp.sinh(skew) * z / xp.sqrt(1 + z**2))
        slopes = [ageing * curve.rate(p, data, mean, xp) for mean in lengths.means]
        precision = 1 + lengths.product(slopes, slopes)
        z = z + (lengths.product(slopes, lengths.residuals) - z) / precision
    return Peaks(z, 1 / xp.sqrt(precision))


def tagged_nll(curve: Curve, p: Arrays, data: Arrays) -> Array:
    """For each fish. The nodes follow the parameters, unless the data hold `peaks` to keep them at."""
    # An integral does not depend on its nodes, and their derivatives would treble the time to compile.
    peaks = Peaks(*data["peaks"]) if "peaks" in data else find_peaks(curve, stop_gradient(p), data, jnp)
    z = peaks.z + peaks.sd * NODES
    lengths = _Lengths(curve, p, data, release_age(p, z, jnp), jnp)
    deviance = lengths.product(lengths.residuals, lengths.residuals) + jnp.log(lengths.determinant)
    terms = np.log(WEIGHTS) + (NODES**2 - z**2 - deviance) / 2
    return 1.5 * np.log(2 * np.pi) - jnp.log(peaks.sd) - logsumexp(terms, axis=0)
