"""Every measure of performance, with its Monte Carlo error (Morris, White and Crowther 2019, table 6).

The truth may differ between replicates, so each measure is of errors, estimate minus truth. With a constant
truth they are the usual formulas. Each function takes one target in one scenario.
"""

import math
from collections.abc import Callable
from functools import cached_property
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from simtest.contracts.fit import LEVEL

Numbers = NDArray[np.float64]
Measure = tuple[float, float]  # its value and Monte Carlo error
MISSING = math.nan, math.nan
SIGNIFICANCE = 0.05
BADLY_WRONG = 0.25  # of the truth
Z = NormalDist().inv_cdf((1 + LEVEL) / 2)


class Sample:
    """The ok fits of one target, and the truth in the replicates where the fit failed."""

    def __init__(
        self, estimate: Numbers, se: Numbers, lower: Numbers, upper: Numbers, truth: Numbers, missed: Numbers
    ) -> None:
        self.estimate, self.se, self.lower, self.upper = estimate, se, lower, upper
        self.truth, self.missed = truth, missed
        self.has_truth = np.isfinite(truth)
        self.has_interval = ~np.isnan(lower) & ~np.isnan(upper)
        self.judged = self.has_truth & self.has_interval
        self.error = (estimate - truth)[self.has_truth]

    @cached_property
    def relative_error(self) -> Numbers:
        """Empty if any truth is 0, since leaving those replicates out would pick among them."""
        truth = self.truth[self.has_truth]
        return self.error / truth if truth.all() else self.error[:0]

    def covers(self, shift: float = 0.0) -> NDArray[np.bool_]:
        """For each interval with a truth, whether it holds the truth plus `shift`."""
        value = self.truth + shift
        return ((self.lower <= value) & (value <= self.upper))[self.judged]


def mean(values: Numbers) -> Measure:
    n = len(values)
    return (values.mean(), values.std(ddof=1) / math.sqrt(n) if n > 1 else math.nan) if n else MISSING


def root_mean_square(values: Numbers) -> Measure:
    """The error is by the delta method."""
    square, mcse = mean(values**2)
    return math.sqrt(square), mcse / (2 * math.sqrt(square)) if square else mcse


def share(hits: int, n: int) -> Measure:
    return (hits / n, math.sqrt(hits * (n - hits) / n**3) if n > 1 else math.nan) if n else MISSING


def _rate(hits: NDArray[np.bool_]) -> Measure:
    return share(int(hits.sum()), len(hits))


def is_about_zero(truth: Numbers) -> bool:
    """Whether a truth lies on both sides of zero so freely that its mean is no scale for errors."""
    return bool(len(truth) and truth.min() < 0 < truth.max() and abs(truth.mean()) < truth.std())


def _over_mean_truth(sample: Sample, value: float, influence: Numbers) -> Measure:
    """The error is by the delta method. `influence` is each replicate's linear part in `value`."""
    truth = sample.truth[sample.has_truth]
    if not len(truth) or not (scale := truth.mean()) or is_about_zero(truth):
        return MISSING
    return value / scale, mean(influence - value / scale * truth)[1] / abs(scale)


def mean_estimate(sample: Sample) -> Measure:
    return mean(sample.estimate)


def bias(sample: Sample) -> Measure:
    return mean(sample.error)


def relative_bias(sample: Sample) -> Measure:
    """Bias over the mean truth. The mean of error / truth would show bias in an unbiased predictor."""
    return _over_mean_truth(sample, bias(sample)[0], sample.error)


def median_relative_error(sample: Sample) -> Measure:
    """The error is the half-width, over z, of the median's distribution-free interval."""
    n = len(sample.relative_error)
    if n < 2:
        return mean(sample.relative_error)
    reach = min(Z / (2 * math.sqrt(n)), 0.5)
    low, median, high = np.quantile(sample.relative_error, [0.5 - reach, 0.5, 0.5 + reach])
    return median, (high - low) / (4 * reach * math.sqrt(n))


def empirical_se(sample: Sample) -> Measure:
    """The spread of the errors, which a standard error should match; without a truth, of the estimates."""
    values = sample.error if len(sample.error) else sample.estimate
    if len(values) < 2:
        return MISSING
    spread = values.std(ddof=1)
    return spread, spread / math.sqrt(2 * (len(values) - 1))


def model_se(sample: Sample) -> Measure:
    return root_mean_square(sample.se[~np.isnan(sample.se)])


def mse(sample: Sample) -> Measure:
    return mean(sample.error**2)


def rmse(sample: Sample) -> Measure:
    return root_mean_square(sample.error)


def relative_rmse(sample: Sample) -> Measure:
    """RMSE over the size of the mean truth."""
    root = rmse(sample)[0]
    value, mcse = _over_mean_truth(sample, root, sample.error**2 / (2 * root or 1))
    return abs(value), mcse


def coverage(sample: Sample) -> Measure:
    """Among the ok fits that have an interval."""
    return _rate(sample.covers())


def coverage_all(sample: Sample) -> Measure:
    """A failed fit, or one without an interval, is a miss. Missing if a method gives no intervals."""
    if not sample.judged.any() and (len(sample.estimate) or not np.isfinite(sample.missed).any()):
        return MISSING
    return share(int(sample.covers().sum()), len(sample.error) + len(sample.missed))


def bias_eliminated_coverage(sample: Sample) -> Measure:
    """How often intervals hold the truth plus the bias, which tells a wrong width from a wrong place."""
    return _rate(sample.covers(bias(sample)[0]))


def interval_width(sample: Sample) -> Measure:
    return mean((sample.upper - sample.lower)[sample.has_interval])


def power(sample: Sample) -> Measure:
    """How often a Wald test finds that the quantity is not 0."""
    return _rate((np.abs(sample.estimate) >= Z * sample.se)[~np.isnan(sample.se)])


def rejection_rate(sample: Sample) -> Measure:
    """For the quantity `p_value` only."""
    return _rate(sample.estimate < SIGNIFICANCE)


MEASURES: dict[str, Callable[[Sample], Measure]] = {
    measure.__name__: measure
    for measure in (
        mean_estimate,
        bias,
        relative_bias,
        median_relative_error,
        empirical_se,
        model_se,
        mse,
        rmse,
        relative_rmse,
        coverage,
        coverage_all,
        bias_eliminated_coverage,
        interval_width,
        power,
        rejection_rate,
    )
}


def by_warning(sample: Sample, warned: Numbers) -> list[float]:
    """The columns `layout.WARNED`. `warned` is 1 or 0 for each fit, or NaN if that was not saved."""
    judged = sample.has_truth & (sample.truth != 0)
    off = np.abs((sample.estimate - sample.truth)[judged] / sample.truth[judged])
    wrong, flagged = off > BADLY_WRONG, warned[judged] == 1
    if np.isnan(warned).any():
        return [math.nan, wrong.sum(), *[math.nan] * 4]
    medians = [float(np.median(own)) if len(own) else math.nan for own in (off[flagged], off[~flagged])]
    return [warned.sum(), wrong.sum(), flagged[wrong].sum(), _rate(flagged[wrong])[0], *medians]


def absolute_bias_difference(a: Sample, b: Sample) -> Measure:
    """This and the next two are a's measure minus b's, on the same replicates, with errors from the pairs."""
    signs = np.sign(bias(a)[0]), np.sign(bias(b)[0])
    return mean(signs[0] * a.error - signs[1] * b.error)


def rmse_difference(a: Sample, b: Sample) -> Measure:
    roots = rmse(a)[0], rmse(b)[0]
    slopes = [1 / (2 * root) if root else 0.0 for root in roots]
    return roots[0] - roots[1], mean(slopes[0] * a.error**2 - slopes[1] * b.error**2)[1]


def coverage_difference(a: Sample, b: Sample) -> Measure:
    return mean(a.covers()[b.judged[a.judged]].astype(float) - b.covers()[a.judged[b.judged]])


DIFFERENCES: dict[str, Callable[[Sample, Sample], Measure]] = {
    "absolute_bias": absolute_bias_difference,
    "rmse": rmse_difference,
    "coverage": coverage_difference,
}
