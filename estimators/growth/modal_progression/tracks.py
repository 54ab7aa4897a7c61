"""Von Bertalanffy's curve fitted to tracks: runs of linked modes, each of which follows one cohort."""

from functools import partial

import numpy as np
from scipy.optimize import brentq

from ...common.arrays import Floats
from ..increments import Increments
from ..least_squares import CurveFit, minimise_squares, second_length
from .modes import Index, Modes

FEWEST_TRACKS = 3  # for a jackknife


def _origins(modes: Modes, first: Index, second: Index) -> Index:
    """For each mode, the one that begins its track."""
    origin = np.arange(len(modes.length))
    for step in np.argsort(first):
        origin[second[step]] = origin[first[step]]
    return origin


def fit_tracks(modes: Modes, first: Index, second: Index, steps: Increments, notes: list[str]) -> CurveFit:
    """Weighted least squares, in which each track has a starting length of its own.

    A mode's variance is that of sampling, plus as much as the scatter about the curve calls for.
    """
    used = np.union1d(first, second)
    origin = _origins(modes, first, second)[used]
    track = np.unique(origin, return_inverse=True)[1]
    years, centre = modes.year[used] - modes.year[origin], steps.mean(steps.start)
    reach = Increments(modes.length[origin], modes.length[used], years, np.ones(len(used)), used)
    df = steps.n - 2

    def residuals(extra: float, x: Floats) -> Floats:
        sd = np.sqrt(modes.se[used] ** 2 + extra)
        miss, carried = (reach.end - second_length(reach, centre, *x)) / sd, np.exp(-x[1] * years) / sd
        # The best starting length has a closed form, since the curve is linear in it.
        return miss - carried * (np.bincount(track, miss * carried) / np.bincount(track, carried**2))[track]

    def excess(extra: float, x: Floats) -> float:
        return float(np.sum(residuals(extra, x) ** 2)) - df

    x, extra = np.array([steps.growth_per_year / centre, 0.3]), 1.0
    for _ in range(3):
        x = minimise_squares(partial(residuals, extra), x)[0]
        extra = brentq(excess, 0, centre**2, args=(x,), rtol=1e-3) if excess(0, x) > 0 else 0.0
    x, jacobian, _ = minimise_squares(partial(residuals, extra), x)

    if jackknife := _jackknife(jacobian, residuals(extra, x), track):
        covariance, df = jackknife
    else:
        covariance = np.linalg.inv(jacobian.T @ jacobian).astype(float)
        notes.append(
            "Too few cohorts were followed to compare them, so the intervals may be much too narrow."
        )
    squares = float(np.sum((steps.end - second_length(steps, centre, *x)) ** 2))
    return CurveFit(steps, centre, x, 0.0, covariance, df, squares)


def _jackknife(jacobian: Floats, residuals: Floats, track: Index) -> tuple[Floats, float] | None:
    """The covariance from leaving out each track, and its degrees of freedom; None if the tracks are too few.

    Where cohorts overlap, modes are shifted or wrongly linked. A track's errors then go together, and
    exceed those of sampling.
    """
    count = track.max() + 1
    information, score = np.zeros((count, 2, 2)), np.zeros((count, 2, 1))
    np.add.at(information, track, jacobian[:, :, None] * jacobian[:, None])
    np.add.at(score, track, jacobian[:, :, None] * residuals[:, None, None])
    total = information.sum(axis=0)
    shares = np.linalg.eigvals(np.linalg.solve(total, information)).real
    if count < FEWEST_TRACKS or shares.max() > 0.99:
        return None
    changes = np.linalg.solve(total - information, score)[:, :, 0]
    effective_tracks = 1 / np.sum(shares.mean(axis=1) ** 2)
    return changes.T @ changes, max(effective_tracks - 1, 1.0)
