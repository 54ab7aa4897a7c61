"""Find the mode of the penalised likelihood, with the dispersion and the SDs of the priors.

The expected information is added up over cohorts, each of which meets few of the parameters. It scales a
quasi-Newton search, sets the SDs, and gives the covariance.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

import jax
import jax.numpy as jnp
import numpy as np
from scipy import linalg, optimize, special

from simtest import NotConverged
from simtest.engine import POISSON_LIMIT, Array, Arrays, compiled, padded_size
from simtest.toolkit import Floats, Integers, TagTable, overdispersion, summed

from .design import BY_GROUP, Design
from .model import NO_OVERDISPERSION, TINY, expected_returns, nll, nll_slope
from .priors import Penalty

HELD = 300_000  # slopes that are worked out at once, so that they stay in the processor's cache
SAMPLE = 200  # cohorts whose information guides the search
MOST_ROUNDS, STEPS_A_ROUND = 60, 15
SETTLED = 1e-3  # gain in the objective that is left
SPARSE = 2.0  # expected returns, under which `overdispersion` pools cells
STALE = 0.2  # mean relative change in the expected returns, after which the information is worked out again


@compiled
def _gradient(p: Arrays, model: Arrays, cohorts: Arrays, size: Array) -> tuple[Arrays, Array, Array]:
    expected, back, at_large = jax.vjp(lambda p: expected_returns(p, model, cohorts), p, has_aux=True)
    return back(nll_slope(cohorts["observed"], expected, size))[0], expected, at_large


@compiled
def _slopes(p: Arrays, model: Arrays, cohorts: Arrays, directions: Arrays, weights: Array) -> Array:
    """Of the weighted expected returns, in each parameter that a cohort meets."""

    def moved(by: Arrays) -> Array:
        return weights * expected_returns({name: p[name] + by[name] for name in p}, model, cohorts)[0]

    none = {name: jnp.zeros(values.shape[1:]) for name, values in directions.items()}
    return jax.vmap(lambda direction: jax.jvp(moved, (none,), (direction,))[1])(dict(directions))


def _in_line(arrays: Arrays, names: Iterable[str]) -> np.ndarray:
    return np.concatenate([np.ravel(arrays[name]) for name in names])


def unpacked(x: Floats, like: dict[str, np.ndarray]) -> dict[str, Floats]:
    """The parameters by name, from the last axis of `x`."""
    parts = np.split(x, np.cumsum([values.size for values in like.values()])[:-1], axis=-1)
    return {
        name: part.reshape(x.shape[:-1] + like[name].shape) for name, part in zip(like, parts, strict=True)
    }


@dataclass(frozen=True)
class Mode:
    x: Floats
    root: Floats  # the covariance is root.T @ root
    objective: float
    expected: Floats
    at_large: Floats
    size: float
    c_hat: float
    df: float
    diagnostics: dict[str, float]


class Search:
    def __init__(self, design: Design, table: TagTable, likelihood: str) -> None:
        self.design, self.table, self.likelihood = design, table, likelihood
        self.start = np.concatenate([values.ravel() for values in design.start.values()])
        self.index = {
            k: v.astype(np.int64) for k, v in unpacked(np.arange(len(self.start)) * 1.0, design.start).items()
        }
        self.count = len(design.group)
        rows = np.minimum(np.arange(padded_size(self.count, steps=4)), self.count - 1)
        self.cohorts = {name: values[rows] for name, values in design.cohorts.items()}
        # Each cohort has a row of its own knots and availability, so that compiled code suits any number of them.
        self.own = {"walk": self.index["walk"][design.window[rows]]}
        for name in BY_GROUP:
            if self.index[name].size:
                self.own[name] = self.index[name][design.group[rows], None]
        for name in ("observed", "fitted"):
            self.cohorts[name][self.count :] = 0
        self.penalty = Penalty(design.priors, self.index)
        self.damping, self.last_change, self.exhausted = 1.0, 0.0, False
        self.size, self.c_hat, self.df, self.evaluations = NO_OVERDISPERSION, 1.0, math.inf, 0

    def evaluate(self, x: Floats) -> tuple[float, Floats, Floats, Floats]:
        """The negative log-likelihood, its gradient, the expected returns and the tags at large."""
        self.evaluations += 1
        places = self.index | self.own
        p = {name: x[place] for name, place in places.items()}
        slope, expected, at_large = _gradient(p, self.design.model, self.cohorts, np.array(self.size))
        expected, at_large = np.asarray(expected[: self.count]), np.asarray(at_large[: self.count])
        value = nll(self.design.cohorts["observed"], expected, self.size)
        gradient = summed(_in_line(slope, p), (_in_line(places, p),), x.shape)
        return value, gradient, expected, at_large

    def information(self, x: Floats, expected: Floats, sample: int) -> Floats:
        """From about `sample` cohorts at most, drawn in proportion to their returns and weighted to match."""
        design = self.design
        returns = expected.sum(axis=(1, 2))
        chance = (
            np.minimum(sample * returns / returns.sum(), 1) if self.count > sample else 1.0 * (returns > 0)
        )
        drawn = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0))
        variance = (expected + expected**2 / self.size + TINY)[drawn] * chance[drawn, None, None]

        def met(cohort: int | Integers) -> dict[str, Integers]:
            return self.index | {name: place[cohort] for name, place in self.own.items()}

        groups = design.group[drawn].tolist()
        places = {
            group: _in_line(met(cohort), self.index)
            for group, cohort in dict(zip(groups, drawn.tolist(), strict=True)).items()
        }
        directions = unpacked(np.eye(count := len(places[groups[0]])), met(0))
        size = 2 ** int(np.clip(math.log2(HELD / (count * expected[0].size)), 1, 5))
        total = np.zeros((len(x), len(x)))
        for first in range(0, len(drawn), size):
            some = np.minimum(np.arange(first, first + size), len(drawn) - 1)
            chunk = {name: values[drawn[some]] for name, values in self.cohorts.items()}
            p = {name: x[place] for name, place in met(drawn[some]).items()}
            slopes = np.asarray(_slopes(p, design.model, chunk, directions, variance[some] ** -0.5))
            for _, run in groupby(range(first, some[-1] + 1), lambda k: places[groups[k]].tobytes()):
                alike = list(run)
                place = places[groups[alike[0]]]
                own = slopes[:, alike[0] - first : alike[-1] + 1 - first].reshape(len(slopes), -1)
                total[place[:, None], place] += own @ own.T
        return total

    def descend(self, x: Floats, information: Floats) -> Floats:
        """A few quasi-Newton steps, on the scale on which the information is the identity."""
        factor, penalty = self.penalty.factor(information / self.c_hat), self.penalty.precision()

        def at(z: Floats) -> Floats:
            return x + linalg.solve_triangular(factor, z, lower=True, trans="T", check_finite=False)

        def objective(z: Floats) -> tuple[float, Floats]:
            point = at(z)
            value, gradient, *_ = self.evaluate(point)
            if not np.isfinite(value + gradient.sum()):
                return 1e15, z
            pull = penalty @ (point - self.start)
            slope = linalg.solve_triangular(
                factor, gradient / self.c_hat + pull, lower=True, check_finite=False
            )
            return value / self.c_hat + pull @ (point - self.start) / 2, slope

        options = {
            "maxiter": STEPS_A_ROUND,
            "maxcor": STEPS_A_ROUND,
            "gtol": 0.03 / len(x) ** 0.5,
            "ftol": 1e-13,
        }
        found = optimize.minimize(objective, np.zeros(len(x)), jac=True, method="L-BFGS-B", options=options)
        self.exhausted = found.nit >= STEPS_A_ROUND
        return at(found.x)

    def tune_dispersion(self, expected: Floats, parameters: float) -> bool:
        """Set the negative binomial's size or ĉ. Returns whether it was right already."""
        observed, before = self.design.cohorts["observed"], (self.size, self.c_hat)
        if self.likelihood == "negative_binomial":
            size = _likeliest_size(observed, expected)
            usual = np.sum(expected**2) / expected.sum()
            if self._damped(math.log((1 + usual / size) / (1 + usual / self.size))):
                self.size = 1 / (self.damping / size + (1 - self.damping) / self.size)
        else:
            c_hat, self.df = self._scatter(observed, expected, parameters)
            self.c_hat *= math.exp(self._damped(math.log(max(c_hat, 1) / self.c_hat)))
        return before == (self.size, self.c_hat)

    def _damped(self, change: float) -> float:
        """The part of a change in log variance to make. ĉ jumps as sparse cells enter its sum, and could circle."""
        if abs(self.damping * change) < 0.02:
            return 0.0
        if change * self.last_change < 0 and abs(change) > abs(self.last_change) / 2:
            self.damping /= 2
        self.last_change = change
        return self.damping * change

    def _scatter(self, observed: Floats, expected: Floats, parameters: float) -> tuple[float, float]:
        """ĉ by release group. If F cannot wander, that of the periods' totals where it is larger."""
        group = self.design.group
        firsts = np.flatnonzero(np.diff(group, prepend=-1))
        cells = [np.add.reduceat(counts, firsts) for counts in (observed, expected)]
        if self.likelihood == "conditional":
            # The sums of sparse cells are all but fixed here, and would hide the scatter.
            used = expected > 1
            df = (
                used.sum()
                - np.sum((expected * used).sum(axis=2) / (expected.sum(axis=2) + TINY))
                - parameters
            )
            chi_square = np.sum((observed - expected)[used] ** 2 / expected[used])
            return (float(chi_square / df), float(df)) if df >= 1 else (1.0, math.inf)
        seen, fitted = (counts.reshape(len(firsts), -1) for counts in cells)
        # What is fitted to sparse cells takes no freedom from the others. To count it would make ĉ too high.
        found = [overdispersion(seen, fitted, parameters * fitted[fitted >= SPARSE].sum() / fitted.sum())]
        if not self.index["walk"].size:
            totals = np.zeros((2, self.table.periods, observed.shape[2]))
            for total, counts in zip(totals, cells, strict=True):
                np.add.at(total, self.table.period, counts)
            found.append(overdispersion(totals[0].T, totals[1].T, observed.shape[2]))
        return max(found, key=lambda each: each[0] if math.isfinite(each[1]) else 0)

    def run(self) -> Mode:
        x, sample, parameters, stalled = self.start, SAMPLE, 0.0, False
        known = self.evaluate(x)[2]
        information = self.information(x, known, sample)
        for _ in range(MOST_ROUNDS):
            x, size = self.descend(x, information), self.size
            value, gradient, expected, at_large = self.evaluate(x)
            steady = self.tune_dispersion(expected, parameters)
            if self.size != size:
                value, gradient, *_ = self.evaluate(x)
            change = np.sum(np.abs(expected - known)) / expected.sum()
            # Near the mode it is worked out from every cohort, and then kept more closely up to date.
            whole = sample < self.count and steady and change < STALE
            if (
                whole
                or stalled
                or change > (STALE if sample < self.count else STALE / 4)
                or self.size != size
            ):
                sample = self.count if whole else sample
                information, known = self.information(x, expected, sample), expected
            target = information @ (x - self.start) - gradient
            parameters, same = self.penalty.tune(information / self.c_hat, target / self.c_hat)
            factor, penalty = self.penalty.factor(information / self.c_hat), self.penalty.precision()
            slope = gradient / self.c_hat + penalty @ (x - self.start)
            left = slope @ linalg.cho_solve((factor, True), slope) / 2
            if steady and same and left < SETTLED and sample >= self.count:
                break
            # Along a curved ridge the information changes though the expected returns do not.
            stalled = steady and self.exhausted
        else:
            raise NotConverged(
                f"the search had not settled after {MOST_ROUNDS} rounds. Try a simpler model, or set M or biomass_sigma"
            )
        root = linalg.lapack.dtrtri(factor, lower=True)[0]
        objective = value / self.c_hat + (x - self.start) @ (penalty @ (x - self.start)) / 2
        diagnostics = {"parameters": parameters, "evaluations": self.evaluations}
        diagnostics |= self.penalty.estimated()
        if self.likelihood == "negative_binomial":
            diagnostics["dispersion"] = min(self.size, POISSON_LIMIT)
        else:
            diagnostics |= {"c_hat": self.c_hat, "df": self.df}
        df = self.df if self.c_hat > 1 else math.inf
        return Mode(x, root, objective, expected, at_large, self.size, self.c_hat, df, diagnostics)


def _likeliest_size(observed: Floats, expected: Floats) -> float:
    seen, mean, others = (
        observed[observed > 0],
        expected[observed > 0],
        expected[(observed == 0) & (expected > 0)],
    )

    def objective(log_size: float) -> float:
        size = math.exp(log_size)
        rising = special.gammaln(seen + size) - special.gammaln(size) - seen * log_size
        return float(
            np.sum((seen + size) * np.log1p(mean / size) - rising) + size * np.log1p(others / size).sum()
        )

    bounds = math.log(0.01), math.log(POISSON_LIMIT)
    return math.exp(optimize.minimize_scalar(objective, bounds=bounds, options={"xatol": 0.005}).x)
