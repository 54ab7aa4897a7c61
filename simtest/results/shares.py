"""The share of an outcome's variance that each input explains by itself: Sobol's first-order index.

The replicates that are there are enough. The outcome is regressed on a spline of each input, all at once, so that
the other inputs add no noise. An input's share is the variance of its curve, less what fitting noise would give.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy.interpolate import BSpline

from simtest.results.measures import MISSING, Measure, Numbers

MOST_REPLICATES = 50_000
FEWEST_REPLICATES = 10
MOST_TERMS = 12  # of one input's curve
REPLICATES_PER_TERM = 8
MOST_COLUMNS = 400
_NEGLIGIBLE = 1e-8


class Explainer:
    """For any outcome of the replicates that have these draws. Inputs of one group count as one."""

    def __init__(self, draws: Mapping[str, Numbers], groups: Mapping[str, Sequence[str]]) -> None:
        size = len(next(iter(draws.values())))
        self._names = list(groups)
        self._curves: dict[str, tuple[Numbers, slice, Numbers]] = {}
        inputs = sum(map(len, groups.values()))
        if size < max(FEWEST_REPLICATES, 2 * inputs + 2):
            return
        afforded = min(size // REPLICATES_PER_TERM, MOST_COLUMNS) // inputs
        terms = max(1, min(afforded, round(size ** (1 / 3)), MOST_TERMS))
        bases = {
            name: _basis(np.column_stack([draws[key] for key in keys]), terms, max(afforded, 1) * len(keys))
            for name, keys in groups.items()
        }
        design = np.column_stack(list(bases.values()))
        self._solver = np.linalg.pinv(design, _NEGLIGIBLE)
        leverage = 1 / size + np.einsum("ij,ji->i", design, self._solver)
        self._design, self._left = design, np.maximum(1 - leverage, _NEGLIGIBLE)
        start = 0
        for name, basis in bases.items():
            part = slice(start, start := start + basis.shape[1])
            self._curves[name] = basis, part, (self._solver[part] ** 2).sum(axis=0)

    def shares(self, outcome: Numbers) -> dict[str, Measure]:
        """Each share with its Monte Carlo error, or NaN if the replicates are too few for so many inputs."""
        if not self._curves:
            return dict.fromkeys(self._names, MISSING)
        centred = outcome - outcome.mean()
        if not (spread := float(centred.std(ddof=1))) > 1e-12 * np.abs(outcome).max():
            return dict.fromkeys(self._names, (0.0, 0.0))
        size, centred = len(outcome), centred / spread
        slopes = self._solver @ centred
        residual = (centred - self._design @ slopes) / np.sqrt(self._left)
        found = {}
        for name, (basis, part, weights) in self._curves.items():
            curve = basis @ slopes[part]
            by_chance = float(weights @ residual**2) / (size - 1)
            share = min(max(float(curve @ curve) / (size - 1) - by_chance, 0.0), 1.0)
            influence = curve**2 + 2 * curve * residual - share * centred**2
            # Where the curve is nearly flat, the noise in its terms is all the error that there is.
            least = by_chance * math.sqrt(2 / max(basis.shape[1], 1))
            found[name] = share, max(float(influence.std(ddof=1)) / math.sqrt(size), least)
        return found


def shares(
    outcome: Numbers, draws: Mapping[str, Numbers], groups: Mapping[str, Sequence[str]] | None = None
) -> dict[str, Measure]:
    """By group, or by input if there are no groups. Replicates without a finite outcome are left out."""
    kept = np.flatnonzero(np.isfinite(outcome))[:MOST_REPLICATES]
    own = {key: values[kept] for key, values in draws.items()}
    return Explainer(own, groups or {key: [key] for key in draws}).shares(outcome[kept]) if draws else {}


def _basis(values: Numbers, terms: int, afforded: int) -> Numbers:
    """Centred orthonormal columns that span the curves of one group: at most `afforded` of them."""
    rows, kind = np.unique(values, axis=0, return_inverse=True)
    if len(rows) - 1 <= min(afforded, 2 * MOST_TERMS * values.shape[1]):
        columns = [1.0 * (kind.reshape(-1, 1) == np.arange(len(rows)))]
    else:
        scaled = (values - values.mean(axis=0)) / np.where(np.ptp(values, axis=0), values.std(axis=0), 1)
        pairs = list(combinations(scaled.T, 2))
        # Inputs that are drawn together act as one, so their products count too.
        if len(pairs) + min(terms, 2) * values.shape[1] > afforded:
            pairs = []
        terms = min(terms, (afforded - len(pairs)) // values.shape[1])
        columns = [*(_spline(own, terms) for own in scaled.T), *(a * b for a, b in pairs)]
    joined = np.column_stack(columns)
    joined -= joined.mean(axis=0)
    basis, sizes, _ = np.linalg.svd(joined, full_matrices=False)
    return basis[:, sizes > _NEGLIGIBLE * max(sizes[0], 1)]


def _spline(values: Numbers, terms: int) -> Numbers:
    """Cubic, with knots at quantiles; with few terms, a polynomial."""
    if not np.ptp(values):
        return values
    degree = min(terms, 3)
    knots = np.unique(np.quantile(values, np.linspace(0, 1, terms - degree + 2)))
    return BSpline.design_matrix(values, np.pad(knots, degree, "edge"), degree).toarray()
