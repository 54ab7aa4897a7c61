"""Bayesian ridge regression, with the prior and the noise that maximise the evidence (MacKay 1992)."""

import numpy as np

from simtest.planning.plans import Floats

VAGUE = 2e-6  # twice the shape and the rate of the gamma prior on each precision
TOLERANCE = 1e-3  # on the summed change in the slopes
MOST_STEPS = 300


def bayesian_ridge(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The posterior mean and covariance of the slopes of `y` on the columns of `x`, through the origin."""
    rows, columns = x.shape
    _, singular, axes = np.linalg.svd(x, full_matrices=rows < columns)
    # Along these axes the slopes are independent. With few rows, the data say nothing of the last ones.
    information = np.pad(singular**2, (0, columns - len(singular)))
    pull = np.where(np.arange(columns) < len(singular), axes @ (x.T @ y), 0)

    def mean(prior: float, noise: float) -> Floats:
        return axes.T @ (pull / (information + prior / noise))

    prior, noise = 1.0, 1 / (y.var() + np.finfo(float).eps)  # precisions
    before = np.full(columns, np.inf)
    for _ in range(MOST_STEPS):
        slopes = mean(prior, noise)
        determined = np.sum(noise * information / (prior + noise * information))
        prior = (determined + VAGUE) / (slopes @ slopes + VAGUE)
        noise = (rows - determined + VAGUE) / (np.sum((y - x @ slopes) ** 2) + VAGUE)
        if np.abs(slopes - before).sum() < TOLERANCE:
            break
        before = slopes
    return mean(prior, noise), axes.T @ (axes / (noise * information + prior)[:, None])
