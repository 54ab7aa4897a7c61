"""Von Bertalanffy's curve fitted to tracks: runs of linked modes, each of which follows one cohort."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from scipy.optimize import brentq

from simtest.toolkit import Floats, Increments, LeastSquaresCurve, Notes

from .modes import Index, Modes

Values = Mapping[str, float]

FEWEST_TRACKS = 3  # for a jackknife


def _origins(modes: Modes, first: Index, second: Index) -> Index:
    """For each mode, the one that begins its track."""
    origin = np.arange(len(modes.length))
    for step in np.argsort(first):
        origin[second[step]] = origin[first[step]]
    return origin


def fit_tracks(
    modes: Modes,
    first: Index,
    second: Index,
    steps: Increments,
    later_length: Callable[[Values, Floats, Floats], Floats],
    notes: Notes,
) -> LeastSquaresCurve:
    """Weighted least squares, in which each track has a starting length of its own.

    A mode's variance is that of sampling, plus as much as the scatter about the curve calls for.
    """
    used = np.union1d(first, second)
    origin = _origins(modes, first, second)[used]
    track = np.unique(origin, return_inverse=True)[1]
    start, years = modes.length[origin], modes.year[used] - modes.year[origin]

    def residuals(extra: float, p: Values) -> Floats:
        sd, mean = np.sqrt(modes.se[used] ** 2 + extra), later_length(p, start, years)
        miss, carried = (modes.length[used] - mean) / sd, (later_length(p, start + 1, years) - mean) / sd
        # The best starting length has a closed form, since the curve is linear in it.
        return miss - carried * (np.bincount(track, miss * carried) / np.bincount(track, carried**2))[track]

    def excess(extra: float, p: Values) -> float:
        return float(np.sum(residuals(extra, p) ** 2)) - (steps.n - 2)

    extra = 1.0
    for _ in range(3):
        p = LeastSquaresCurve(steps, later_length, residuals=partial(residuals, extra)).values
        extra = brentq(excess, 0, steps.centre**2, args=(p,), rtol=1e-3) if excess(0, p) > 0 else 0.0
    curve = LeastSquaresCurve(steps, later_length, residuals=partial(residuals, extra))

    if jackknife := _jackknife(curve.jacobian, residuals(extra, curve.values), track):
        curve.covariance, curve.df = jackknife
    else:
        curve.covariance = np.linalg.inv(curve.jacobian.T @ curve.jacobian).astype(float)
        notes.warn(
            "unsuitable_data",
            "Too few cohorts were followed to compare them, so the intervals may be much too narrow. "
            "Add samples from more years.",
        )
    return curve


def _jackknife(jacobian: Floats, residuals: Floats, track: Index) -> tuple[Floats, float] | None:
    """The covariance from leaving out each track, and its degrees of freedom; None if the tracks are too few.

    Where cohorts overlap, modes are shifted or wrongly linked. A track's errors then go together, and
    exceed those of sampling.
    """
    count, size = track.max() + 1, jacobian.shape[1]
    information, score = np.zeros((count, size, size)), np.zeros((count, size, 1))
    np.add.at(information, track, jacobian[:, :, None] * jacobian[:, None])
    np.add.at(score, track, jacobian[:, :, None] * residuals[:, None, None])
    total = information.sum(axis=0)
    shares = np.linalg.eigvals(np.linalg.solve(total, information)).real
    if count < FEWEST_TRACKS or shares.max() > 0.99:
        return None
    changes = np.linalg.solve(total - information, score)[:, :, 0]
    effective_tracks = 1 / np.sum(shares.mean(axis=1) ** 2)
    return changes.T @ changes, max(effective_tracks - 1, 1.0)
