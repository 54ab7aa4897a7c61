"""Bootstrap standard errors and percentile intervals, for one estimator or a chain."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from simtest.contracts.estimator import SamplingUnit
from simtest.contracts.fit import LEVEL, Estimate, Fit, target_name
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
    for _ in range(resamples):
        again = refit(resampler.draw(random))
        if again.status != "ok":
            failures[again.status] += 1
            continue
        for row in again.rows:
            draws[row.quantity, row.label].append(row.estimate)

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
    return replace(fit, rows=rows, notes=[*fit.notes, *notes], diagnostics=diagnostics, warnings=warnings)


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
