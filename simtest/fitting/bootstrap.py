"""Bootstrap standard errors and percentile intervals, for one estimator or a chain."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from simtest.contracts.correlations import correlation_table
from simtest.contracts.estimator import SamplingUnit
from simtest.contracts.fit import LEVEL, Estimate, Fit, LazyTables, target_name
from simtest.contracts.intervals import critical_value
from simtest.contracts.observations import Observations
from simtest.contracts.quantities import QUANTITIES, TESTS, UNCATALOGUED
from simtest.contracts.streams import Streams
from simtest.fitting.resampling import Resampler

# Resamples that fail are seldom typical ones, so those that remain give too narrow an interval.
MOST_FAILED = 0.1
FEWEST_CLUSTERS = 5

Refit = Callable[[Callable[[SamplingUnit], Observations]], Fit]


def bootstrapped(
    fit: Fit,
    refit: Refit,
    data: Observations,
    units: Collection[SamplingUnit],
    resamples: int,
    streams: Streams,
) -> Fit:
    """`fit` with its errors and intervals replaced by those of `resamples` refits. Its estimates stay."""
    resampler = Resampler(data, units)
    for name, number in resampler.clusters.items():
        if number < FEWEST_CLUSTERS:
            note = f"No intervals: the bootstrap needs {FEWEST_CLUSTERS} {name}, and there are {number}."
            return replace(
                fit, rows=[_with_interval(row, [], 0) for row in fit.rows], notes=[*fit.notes, note]
            )

    # A fresh stream, so that the resamples do not depend on which other estimators took some.
    random = Streams(streams.seed, streams.replicate)["bootstrap"]
    draws: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
    failures: Counter[str] = Counter()
    refits: list[dict[tuple[str, str], float]] = []
    for _ in range(resamples):
        again = refit(resampler.draw(random))
        if again.status != "ok":
            failures[again.status] += 1
            continue
        refits.append({(row.quantity, row.label): row.estimate for row in again.rows})
        for key, estimate in refits[-1].items():
            draws[key].append(estimate)

    enough = (1 - MOST_FAILED) * resamples
    tail = _tail(min(resampler.clusters.values(), default=0))
    rows = []
    for row in fit.rows:
        values = draws[row.quantity, row.label]
        rows.append(_with_interval(row, values if len(values) >= enough else [], tail))
    drawn = " and ".join(f"the {number} {name}" for name, number in resampler.clusters.items()) or "fish"
    notes = [f"Errors and intervals come from {resamples} bootstrap resamples of {drawn}."]
    if (wanted := math.ceil(1 / tail - 1 - 1e-9)) > resamples:
        notes.append(f"The intervals are too narrow: with so few to draw from, they take {wanted} resamples.")
    if failures:
        causes = ", ".join(f"{number} {status}" for status, number in failures.most_common())
        notes.append(f"{failures.total()} of the {resamples} resamples failed ({causes}).")
    lacking = [target_name(r.quantity, r.label) for r in rows if r.quantity not in TESTS and math.isnan(r.se)]
    if resamples - failures.total() < enough:
        notes[-1] += f" That is over {MOST_FAILED:.0%}, so there are no intervals."
    elif lacking:
        notes.append(
            f"No interval for {', '.join(lacking[:3])}{f' and {len(lacking) - 3} more' * (len(lacking) > 3)}: "
            f"absent from over {MOST_FAILED:.0%} of the resamples, or the same in all."
        )
    diagnostics = {**fit.diagnostics, "resamples": resamples, "failed_resamples": failures.total()}
    warnings = [warning for warning in fit.warnings if warning.code != "interval"]  # of those just replaced
    tables = LazyTables(fit.tables)._tables | {
        "correlations": lambda: correlation_table(rows, partial(_covariance, refits))
    }
    notes = [*fit.notes, *notes]
    return replace(fit, rows=rows, notes=notes, diagnostics=diagnostics, warnings=warnings, tables=tables)


def _covariance(
    refits: Sequence[Mapping[tuple[str, str], float]], rows: Sequence[Estimate]
) -> NDArray[np.float64]:
    """Over the resamples that gave all of these rows."""
    values = np.array([[own.get((row.quantity, row.label), math.nan) for row in rows] for own in refits])
    whole = values[np.isfinite(values).all(axis=1)]
    return np.cov(whole.T) if len(whole) > 1 else np.full((len(rows), len(rows)), math.nan)


def _tail(clusters: int) -> float:
    """The share in each tail. With few clusters it shrinks, to widen the interval as Student's t does."""
    if not clusters:
        return (1 - LEVEL) / 2
    return float(ndtr(-math.sqrt(clusters / (clusters - 1)) * critical_value(clusters - 1)))


def _with_interval(row: Estimate, values: Sequence[float], tail: float) -> Estimate:
    if row.quantity in TESTS:
        return row
    if not values or math.isclose(min(values), max(values)):
        return row._replace(se=math.nan, lower=math.nan, upper=math.nan)
    # The (N + 1)p-th value, which keeps the level when resamples are few.
    lower, upper = np.quantile(values, [tail, 1 - tail], method="weibull")
    known = QUANTITIES.get(row.quantity, UNCATALOGUED)
    lower = min(max(lower, known.lower) if row.estimate >= known.lower else lower, row.estimate)
    upper = max(min(upper, known.upper) if row.estimate <= known.upper else upper, row.estimate)
    if lower == upper:  # nearly every resample gave one value, such as a bound
        lower, upper = min(*values, lower), max(*values, upper)
    return row._replace(se=float(np.std(values, ddof=1)), lower=float(lower), upper=float(upper))
