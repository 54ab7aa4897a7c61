"""Fisher's scoring with penalties, for a likelihood that brings its own gradient and information.

The engine's models take reverse derivatives, which would store every step of a projection on a grid.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from simtest.contracts.errors import NotConverged
from simtest.toolkit.basics import Floats

TOLERANCE = 2e-3  # of the squared step, in standard errors
ROUGH = 0.5  # the same, where the kinks that whole passes of a stencil leave stop the search
NEAR = 100.0  # the same, within which the likelihood is near enough to a parabola to fit the SDs and ĉ
SETTLED = 1.0  # the same, after which the SDs and ĉ stay as they are
LONGEST = 1.0  # step in any parameter
MOST_STEPS = 60
CHANCE_SCATTER = (
    0.1  # P value above which ĉ is 1. With few clusters, using every excess would widen too often
)
FEWEST_CLUSTERS = 4  # whose scatter can measure ĉ


@dataclass(frozen=True)
class Term:
    """Parameters on a scale on which a change of 1 is large, such as a log. Each is normal about its `start`.

    `sd` is that of this prior. For the elements marked `smooth` it is a first guess at one that they share, which
    is estimated. A `held` term is not fitted: its `sd`, which may be 0, only widens the intervals.
    """

    start: ArrayLike
    sd: ArrayLike = 10.0
    smooth: ArrayLike = False
    held: bool = False


class Evidence(NamedTuple):
    """A negative log-likelihood, with the gradient and information of each independent cluster of its data."""

    nll: float
    gradients: Floats
    informations: Floats


class Search:
    """`evaluate(p, slopes)` gives the evidence of each kind of data, at the parameters by name."""

    def __init__(self, terms: Mapping[str, Term], evaluate: Callable[..., list[Evidence]]) -> None:
        self.evaluate, self.evaluations = evaluate, 0
        sizes = [np.size(term.start) for term in terms.values()]
        self.where = {
            name: slice(end - n, end) for name, n, end in zip(terms, sizes, np.cumsum(sizes), strict=True)
        }
        self.start, self.guess, smooth, held = (
            np.concatenate(
                [np.broadcast_to(getattr(t, field), n) for t, n in zip(terms.values(), sizes, strict=True)]
            )
            for field in ("start", "sd", "smooth", "held")
        )
        self.free, self.sd = held == 0, self.guess.astype(float)
        owner = np.repeat(np.arange(len(sizes)), sizes)
        self.smooth = [(smooth > 0) & (owner == k) for k in np.unique(owner[smooth > 0])]
        self.x = self.start.astype(float)
        self.parts = self.at(self.x)
        self.c_hat, self.df = np.ones(len(self.parts)), np.full(len(self.parts), math.inf)

    def named(self, x: Floats) -> dict[str, Floats]:
        return {name: x[..., where] for name, where in self.where.items()}

    def at(self, x: Floats) -> list[Evidence]:
        self.evaluations += 1
        return self.evaluate(self.named(x), self.named(np.eye(len(x))))

    @property
    def precision(self) -> Floats:
        return self.free / np.where(self.free, self.sd, 1) ** 2

    def objective(self, x: Floats, parts: list[Evidence]) -> float:
        nll = sum(part.nll / c for part, c in zip(parts, self.c_hat, strict=True))
        return float(nll + self.precision @ (x - self.start) ** 2 / 2)

    def gradient(self, x: Floats, parts: list[Evidence]) -> Floats:
        own = sum(part.gradients.sum(axis=0) / c for part, c in zip(parts, self.c_hat, strict=True))
        return (own + self.precision * (x - self.start)) * self.free

    def information(self) -> Floats:
        own = sum(part.informations.sum(axis=0) / c for part, c in zip(self.parts, self.c_hat, strict=True))
        return own + np.diag(self.precision)

    def inverse(self, matrix: Floats) -> Floats:
        """Among the free parameters, and zero for the others."""
        both = np.outer(self.free, self.free)
        return np.linalg.inv(matrix * both + np.diag(~self.free)) * both

    def run(self, replanned: Callable[[dict[str, Floats]], bool]) -> None:
        """`replanned(p)` may change the likelihood's approximations to suit the parameters, and says if it did."""
        settled, last = False, None
        for count in range(MOST_STEPS):
            if not np.isfinite(self.gradient(self.x, self.parts).sum() + self.information().sum()):
                break
            if not settled and (count >= MOST_STEPS / 6 or self._distance() < NEAR):
                self._reweigh()
            gradient, curvature = self.gradient(self.x, self.parts), self.information()
            distance = self._distance()
            if distance < TOLERANCE:
                return
            settled = settled or distance < SETTLED or count > MOST_STEPS / 3
            if last is not None and distance < NEAR:
                curvature = _secant(curvature, self.x - last[0], gradient - self.gradient(*last))
            last = self.x, self.parts
            if not self._descend(self._step(gradient, curvature), 3 if distance < ROUGH else 8):
                if distance < ROUGH:
                    self.parts = self.at(self.x)  # so that the last evaluation is the optimum's
                    return
                break
            if replanned(self.named(self.x)):
                self.parts, last, settled = self.at(self.x), None, False
        raise NotConverged(
            "the search stopped short of an optimum. Try fewer covariates, or other cell_degrees"
        )

    def _distance(self) -> float:
        gradient = self.gradient(self.x, self.parts)
        return float(gradient @ self.inverse(self.information()) @ gradient)

    def _step(self, gradient: Floats, curvature: Floats) -> Floats:
        """Levenberg's ridge shortens a long step most where the data say least."""
        for ridge in (0, *2.0 ** np.arange(60)):
            step = -self.inverse(curvature + ridge * np.eye(len(gradient))) @ gradient
            if np.abs(step).max() <= LONGEST:
                break
        return step

    def _descend(self, step: Floats, tries: int) -> bool:
        before = self.objective(self.x, self.parts)
        for shrink in 0.35 ** np.arange(tries):
            x = self.x + shrink * step
            if self.objective(x, parts := self.at(x)) < before:
                self.x, self.parts = x, parts
                return True
        return False

    def _reweigh(self) -> None:
        """The smooth terms' SDs (Fellner and Schall's update) and each ĉ, as they will be after the next step."""
        for _ in range(4):
            covariance = self.inverse(self.information())
            step = -covariance @ self.gradient(self.x, self.parts)
            for own in self.smooth:
                df = np.sum(1 - covariance.diagonal()[own] / self.sd[own] ** 2)
                # The first guess counts as one more value, which keeps the SD from collapsing.
                squares = np.sum((self.x + step - self.start)[own] ** 2) + self.guess[own][0] ** 2
                self.sd[own] = np.sqrt(squares / (df + 1))
        for k, part in enumerate(self.parts):
            self.c_hat[k], self.df[k] = _scatter(part, covariance, step, self.c_hat[k])

    def covariance(self) -> Floats:
        """With the doubt in the held terms, by how far the estimates would follow them."""
        information = self.information()
        own = self.inverse(information)
        follows = ((np.eye(len(own)) - own @ information) * self.sd)[:, ~self.free]
        return own + follows @ follows.T

    def effective_parameters(self) -> float:
        return float(np.sum(self.free - self.inverse(self.information()).diagonal() * self.precision))


def _scatter(part: Evidence, covariance: Floats, step: Floats, c_hat: float) -> tuple[float, float]:
    """ĉ, from how much more the clusters' gradients differ than their information says, and its df."""
    leverage = covariance @ part.informations / c_hat
    sizes, squares = np.einsum("kii->k", leverage), np.einsum("kij,kji->", leverage, leverage)
    if sizes.sum() ** 2 <= (FEWEST_CLUSTERS - 0.5) * sizes @ sizes or sizes.sum() < squares + 0.2:
        return 1.0, math.inf
    left = part.gradients + part.informations @ step
    expected = sizes.sum() - squares
    found = np.einsum("ki,ij,kj->", left, covariance, left) / c_hat / expected
    df = float(expected * sizes.sum() / squares)
    return float(found) if chdtrc(df, found * df) < CHANCE_SCATTER else 1.0, df


def _secant(curvature: Floats, move: Floats, change: Floats) -> Floats:
    """The BFGS update. Real tags stray from the model, and the information then misjudges the steps."""
    pushed = curvature @ move
    if not 0.05 * move @ pushed < move @ change < 20 * move @ pushed:
        return curvature
    return curvature - np.outer(pushed, pushed) / (move @ pushed) + np.outer(change, change) / (move @ change)
