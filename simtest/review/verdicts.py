"""Judge each cell: is a departure beyond Monte Carlo error, and is it large enough to matter?"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import betaincinv, stdtrit

from simtest.contracts.fit import LEVEL

# The chance of any false finding among all the cells, for bias and for coverage in turn (Bonferroni).
FALSE_ALARM = 0.05
BIAS_THAT_MATTERS = 0.05
BIAS_IN_SES = 0.5  # takes its place where the truth is zero
GOOD_COVERAGE = 0.92, 0.98
LEAST_COVERAGE = 0.90  # what must be ruled out before coverage is called sound
ROUNDING = 1e-9

BIASED, LOW, HIGH = "biased", "too low", "too high"
SLIGHT, SOUND, UNSURE, NONE = "slight", "sound", "unsure", ""


def with_verdicts(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells with `bias_verdict`, `coverage_verdict`, and 95% Monte Carlo limits for both measures."""
    reach = critical_t(cells["n_ok"], 1 - LEVEL) * cells["relative_bias_mcse"]
    lower, upper = _coverage_limits(cells, 1 - LEVEL)
    cells = cells.assign(
        relative_bias_lower=cells["relative_bias"] - reach,
        relative_bias_upper=cells["relative_bias"] + reach,
        coverage_lower=lower,
        coverage_upper=upper,
    )
    median = cells["median_relative_error"]
    off = detectable(median, cells["median_relative_error_mcse"], cells["n_ok"])
    return cells.assign(
        bias_verdict=_bias(cells),
        coverage_verdict=_coverage(cells),
        mean_is_off=detectable(cells["relative_bias"], cells["relative_bias_mcse"], cells["n_ok"]),
        median_is_off=off & (median.abs() >= BIAS_THAT_MATTERS),
    )


def critical_t(replicates: Any, chance: float) -> NDArray[np.float64]:
    """The two-sided quantile of t, or NaN for a single replicate."""
    counts, which = np.unique(np.asarray(replicates, dtype=float), return_inverse=True)
    return stdtrit(np.where(counts > 1, counts - 1, np.nan), 1 - chance / 2)[which]


def detectable(values: pd.Series, mcse: pd.Series, replicates: pd.Series) -> pd.Series:
    """Which values differ from zero by more than chance would give among so many."""
    return values.abs() > critical_t(replicates, FALSE_ALARM / max(1, mcse.notna().sum())) * mcse


def _bias(cells: pd.DataFrame) -> NDArray[Any]:
    """A bias is settled only if its whole Monte Carlo interval lies on one side of the size that matters."""
    relative = np.isfinite(cells["relative_bias"])
    bias = cells["relative_bias"].where(relative, cells["bias"])
    mcse = cells["relative_bias_mcse"].where(relative, cells["bias_mcse"])
    spread = mcse * np.sqrt(cells["n_ok"])
    matters = np.where(relative, BIAS_THAT_MATTERS, np.maximum(BIAS_IN_SES * spread, ROUNDING))
    found = detectable(bias, mcse, cells["n_ok"]) & (bias.abs() > ROUNDING)
    reach = critical_t(cells["n_ok"], 1 - LEVEL) * mcse
    large, small = bias.abs() - reach >= matters, bias.abs() + reach < matters
    cases = [bias.isna(), found & large, found & small, small]
    return np.select(cases, [NONE, BIASED, SLIGHT, SOUND], UNSURE)


def _coverage(cells: pd.DataFrame) -> NDArray[Any]:
    coverage = cells["coverage"]
    lower, upper = _coverage_limits(cells, FALSE_ALARM / max(1, coverage.notna().sum()))
    cases = [
        coverage.isna(),
        (upper < LEVEL) & (coverage < GOOD_COVERAGE[0]),
        (lower > LEVEL) & (coverage > GOOD_COVERAGE[1]),
        (upper < LEVEL) | (lower > LEVEL),
        cells["coverage_lower"] >= LEAST_COVERAGE,
    ]
    return np.select(cases, [NONE, LOW, HIGH, SLIGHT, SOUND], UNSURE)


def _coverage_limits(cells: pd.DataFrame, chance: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Clopper and Pearson's limits, for as many independent trials as the Monte Carlo error implies."""
    share, mcse = cells["coverage"].to_numpy(), cells["coverage_mcse"].to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = np.minimum(share * (1 - share) / mcse**2, cells["n_ok"] * cells["labels"])
    trials = np.where(mcse > ROUNDING, implied, cells["n_ok"])
    hits = share * trials
    lower = np.where(share == 0, 0.0, betaincinv(hits, trials - hits + 1, chance / 2))
    return lower, np.where(share == 1, 1.0, betaincinv(hits + 1, trials - hits, 1 - chance / 2))
