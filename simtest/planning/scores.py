"""How good a plan is, from its replicates in each state of nature. Lower is better."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.special import stdtrit

from simtest.planning.plans import Floats
from simtest.results.measures import Z, mean

FAILURE = 1.0  # the least relative error that a failed fit is charged


@dataclass(frozen=True)
class Score:
    """`value` is relative RMSE, or for power the chance of missing the change.

    `influence` is each replicate's first-order effect on it, from which Monte Carlo errors follow, paired ones
    too. `smooth` orders plans much as `value` does, but is of use with a handful of replicates.
    """

    value: float
    influence: Floats
    smooth: float
    bias: float
    failed: float
    by_state: tuple["Score", ...] = ()
    is_rmse: bool = True

    @property
    def mcse(self) -> float:
        return mean(self.influence)[1]

    def minus(self, other: "Score") -> tuple[float, float]:
        """The difference from another plan's score on the same replicates, and its Monte Carlo error."""
        return self.value - other.value, mean(self.influence - other.influence)[1]

    def beats(self, other: "Score") -> bool:
        """Whether it is below another plan's score on the same replicates by more than Monte Carlo error."""
        gain, mcse = self.gain(other)
        if self.is_rmse and gain < 1:  # on the log scale, which treats the two plans alike
            gain, mcse = -math.log1p(-gain), mcse / (1 - gain)
        return bool(gain > stdtrit(len(self.influence) - 1, 0.975) * mcse)

    def gain(self, other: "Score") -> tuple[float, float]:
        """The share of another's error that this saves, or the power that it adds; and its Monte Carlo error."""
        return self.saving(other) if self.is_rmse else other.minus(self)

    def saving(self, other: "Score") -> tuple[float, float]:
        """The share by which this score is below another's, and its Monte Carlo error."""
        if not other.value:
            return math.nan, math.nan
        ratio = self.value / other.value
        return 1 - ratio, mean((self.influence - ratio * other.influence) / other.value)[1]


def error_score(errors: Floats, truth: Floats | float = 1.0) -> Score:
    """From one state's errors and true values by replicate and target, both over the mean truth.

    Errors are NaN where a fit failed.
    A failure is charged as much as the worst success, and at least 100%, so that it never helps.
    """
    failed = np.isnan(errors)
    worst = max(FAILURE, float(np.abs(errors[~failed]).max(initial=0)))
    squares = np.where(failed, worst, errors) ** 2
    rmse = math.sqrt(squares.mean())
    # The mean truth is itself estimated, from the fits that did not fail.
    of_truth = np.where(failed, 0, squares).sum(axis=0) / np.maximum((~failed).sum(axis=0), 1)
    loss = np.mean(squares - 2 * of_truth * np.where(failed, 0, truth - 1.0), axis=1)
    influence = loss / (2 * rmse) if rmse else loss
    # Chance alone gives a mean error that is not zero, so its variance is taken off the square.
    means = [mean(column[~np.isnan(column)]) for column in errors.T]
    squared_bias = np.mean(np.nan_to_num([value**2 - mcse**2 for value, mcse in means]))
    return Score(rmse, influence, rmse, math.sqrt(max(squared_bias, 0)), float(failed.mean()))


def power_score(unchanged: Floats, changed: Floats) -> Score:
    """From one state's log ratios of after to before, with NaN where a fit failed, which detects nothing.

    The test is two-sided at 5%, about no change. Its critical value comes from the replicates without the
    change, so bias and the stock's own variation count against it.
    """
    failed = float(np.isnan([unchanged, changed]).mean())
    null, found = unchanged[~np.isnan(unchanged)], changed[~np.isnan(changed)]
    if len(null) < 2 or len(found) < 2:
        return Score(1.0, np.ones(len(changed)), 10.0, math.nan, failed, is_rmse=False)
    noise = max(math.sqrt(np.mean(null**2)), 1e-12)
    missed = ~(np.abs(changed) > Z * noise)
    # The critical value is itself estimated, and moves the power by the density there.
    density = NormalDist(abs(found.mean()), found.std() + 1e-12).pdf(Z * noise) * len(found) / len(changed)
    influence = missed + density * Z * np.nan_to_num(unchanged**2 - noise**2) / (2 * noise)
    smooth = min(noise / max(abs(found.mean()), 1e-12), 10.0) * len(changed) / len(found)
    return Score(float(missed.mean()), influence, smooth, math.nan, failed, is_rmse=False)


def combined(states: list[Score], weights: Floats, *, worst: bool, squared: bool) -> Score:
    """The worst state's score, or the weighted mean: of the `squared` scores for RMSE, of the scores for power."""
    values, smooth, bias, failed = np.array([(s.value, s.smooth, s.bias, s.failed) for s in states]).T
    if worst:
        weights = np.eye(len(states))[np.lexsort((smooth, values))[-1]]
    value = math.sqrt(weights @ values**2) if squared else float(weights @ values)
    slopes = weights * values / value if squared and value else weights
    return Score(
        value,
        slopes @ np.array([state.influence for state in states]),
        math.sqrt(weights @ smooth**2),
        math.sqrt(weights @ bias**2),
        float(weights @ failed),
        tuple(states),
        squared,
    )
