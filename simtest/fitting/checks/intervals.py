"""No interval excludes its own estimate, and none is a point."""

import math
from dataclasses import replace

from simtest.contracts.fit import Estimate, Fit, target_name
from simtest.contracts.notes import Caution
from simtest.contracts.numbers import listed
from simtest.contracts.quantities import QUANTITIES, UNCATALOGUED


def with_sound_intervals(fit: Fit) -> Fit:
    """The fit with such intervals widened or removed, and a word about each."""
    rows, points, faulty = list(fit.rows), [], []
    for k, row in enumerate(rows):
        if row.lower == row.upper:
            se = row.se if row.se > 0 else math.nan
            rows[k] = row._replace(se=se, lower=math.nan, upper=math.nan)
            points.append(row)
        elif row.lower > row.estimate or row.upper < row.estimate:
            held = [value for value in (row.lower, row.estimate, row.upper) if not math.isnan(value)]
            lower = row.lower if math.isnan(row.lower) else min(held)
            rows[k] = row._replace(lower=lower, upper=row.upper if math.isnan(row.upper) else max(held))
            faulty += [row] * misses_estimate(row)
    if not points and all(new is old for new, old in zip(rows, fit.rows, strict=True)):
        return fit
    notes = list[str | Caution](fit.notes)
    if points:
        notes.append(f"No interval is given for {_names(points)}, where it would have had no width.")
    if faulty:
        message = (
            f"The interval of {_names(faulty)} did not hold its own estimate, and was widened to do so. "
            "Do not rely on it: check how the estimator makes its intervals, or try bootstrap=200."
        )
        notes.append(Caution("interval", message))
    return replace(fit, rows=rows, notes=notes)  # type: ignore[arg-type]


def misses_estimate(row: Estimate) -> bool:
    """Whether the interval is at fault. One that is cut at the end of its range, or misses by rounding, is not."""
    known = QUANTITIES.get(row.quantity, UNCATALOGUED)
    centre = min(max(row.estimate, known.lower), known.upper)
    slack = 1e-9 * abs(centre)
    return centre < row.lower - slack or centre > row.upper + slack


def _names(rows: list[Estimate]) -> str:
    return listed((target_name(row.quantity, row.label) for row in rows), 4)
