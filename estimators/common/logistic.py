"""Logistic regression of counts, and tests from χ²."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, expit, log_expit

from simtest.contracts.errors import NotConverged
from simtest.contracts.fit import Estimate

from .arrays import Floats


@dataclass(frozen=True)
class Logistic:
    coefficients: Floats
    covariance: Floats
    objective: float  # negative log-likelihood, as if each fish were a row
    rank: int


def logistic(x: Floats, successes: Floats, trials: Floats) -> Logistic:
    """Maximum likelihood by Newton's method.

    Where a class has no failures, or no successes, its coefficient runs off until the fitted shares and the
    objective have reached their limits. Columns may be redundant.
    """

    def objective(beta: Floats) -> float:
        return -float(successes @ log_expit(x @ beta) + (trials - successes) @ log_expit(-x @ beta))

    beta = np.zeros(x.shape[1])
    for _ in range(100):
        p = expit(x @ beta)
        covariance = np.linalg.pinv((x.T * (trials * p * (1 - p))) @ x, rcond=1e-13, hermitian=True)
        score = x.T @ (successes - trials * p)
        step, before = covariance @ score, objective(beta)
        if step @ score < 1e-11 * trials.sum():
            return Logistic(beta + step, covariance, objective(beta + step), int(np.linalg.matrix_rank(x)))
        while objective(beta + step) > before:
            step /= 2
        beta = beta + step
    raise NotConverged("the logistic regression found no optimum")


def indicators(values: NDArray) -> Floats:
    """A column of ones and zeros for each distinct value, in sorted order."""
    levels, code = np.unique(values, return_inverse=True)
    return np.eye(len(levels))[code]


def chi_square_rows(label: str, statistic: float, df: int) -> list[Estimate]:
    """The statistic and its P-value; nothing if there are no degrees of freedom."""
    if df < 1:
        return []
    p_value = float(chdtrc(df, max(statistic, 0)))
    return [Estimate("test_statistic", statistic, label=label), Estimate("p_value", p_value, label=label)]
