"""Logistic regression of counts, and tests from χ²."""

import numpy as np
from scipy.special import chdtrc, expit, log_expit

from simtest.contracts.errors import NotConverged
from simtest.contracts.fit import Estimate
from simtest.toolkit.basics import Floats


class LogisticRegression:
    """Maximum likelihood: `coefficients`, their `covariance`, the `rank` of x, and the `objective`.

    That is the negative log-likelihood, as if each trial were a row. Where a class has no failures, or no
    successes, its coefficient runs off until the fitted shares and the objective have reached their limits.
    Columns may be redundant.
    """

    def __init__(self, x: Floats, successes: Floats, trials: Floats) -> None:
        def objective(beta: Floats) -> float:
            return -float(successes @ log_expit(x @ beta) + (trials - successes) @ log_expit(-x @ beta))

        beta = np.zeros(x.shape[1])
        for _ in range(100):
            p = expit(x @ beta)
            covariance = np.linalg.pinv((x.T * (trials * p * (1 - p))) @ x, rcond=1e-13, hermitian=True)
            score = x.T @ (successes - trials * p)
            step, before = covariance @ score, objective(beta)
            if step @ score < 1e-11 * trials.sum():
                break
            while objective(beta + step) > before:
                step /= 2
            beta = beta + step
        else:
            raise NotConverged("the logistic regression found no optimum")
        self.coefficients: Floats = beta + step
        self.covariance: Floats = covariance
        self.objective = objective(self.coefficients)
        self.rank = int(np.linalg.matrix_rank(x))


def chi_square_test(label: str, statistic: float, df: int) -> list[Estimate]:
    """Rows for the statistic and its P value; none if there are no degrees of freedom."""
    if df < 1:
        return []
    p_value = float(chdtrc(df, max(statistic, 0)))
    return [Estimate("test_statistic", statistic, label=label), Estimate("p_value", p_value, label=label)]
