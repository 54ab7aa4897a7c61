"""Estimates that are impossible, on a bound, or about a place or time that returned no tags."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from simtest.contracts.fit import Estimate, target_name
from simtest.contracts.notes import Caution
from simtest.contracts.numbers import listed, number
from simtest.contracts.quantities import QUANTITIES, TESTS, UNCATALOGUED
from simtest.fitting.checks.cells import Cells

# No advice rests on these.
NUISANCE = ("dispersion", "mixing_multiplier", "outlier_probability", "richards_shape", "season_peak", *TESTS)
SPREADS = ("_sigma", "_cv", "_sd")
# The truth may well lie at an end of their range: no tag is shed, all are reported, or no fish moves.
MAY_BE_AT_AN_END = (
    "retention",
    "shedding_rate",
    "reporting",
    "tag_recoverable",
    "tagging_survival",
    "tagging_mortality",
    "movement",
    "mixing_period",
    "season_amplitude",
)
FISHING = ("F", "tag_exploitation", "tag_recovery_rate")
MOST_MORTALITY = 30.0  # a year, at which no fish lasts two months
MANY_PERIODS, LONG_RUN = 1 / 2, 1 / 4
FEW_RETURNS, FEW_BESIDE_OTHERS = 10, 0.05


def is_nuisance(quantity: str) -> bool:
    return quantity in NUISANCE or quantity.endswith(SPREADS)


def value_warnings(rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Warn of values outside their range, and of those on a bound unless they sit there harmlessly."""
    if impossible := [row for row in rows if _is_impossible(row)]:
        yield Caution(
            "impossible",
            f"Outside what is possible: {_values(impossible)}. The data are too few, or break the model's "
            "assumptions. Check the data and the assumed values, or fix or pool what the data cannot tell.",
        )
    held: defaultdict[str, list[Estimate]] = defaultdict(list)
    for row in rows:
        if row.at_bound or (row.estimate == 0 and row.quantity in FISHING):
            held[row.quantity].append(row)
    bound = []
    for quantity, own in held.items():
        if "period" not in QUANTITIES.get(quantity, UNCATALOGUED).labels or not own[0].label:
            bound += [row for row in own if not _is_harmless(row)]
            continue
        every = [row for row in rows if row.quantity == quantity and row.label]
        if not _are_many(every, {row.label for row in own}):
            continue
        if quantity in FISHING and max(r.estimate for r in own) <= 0.01 * max(r.estimate for r in every):
            yield Caution(
                "no_returns",
                f"{quantity} is zero in {len(own)} of {len(every)} periods ({own[0].label} to {own[-1].label}), "
                "which returned no tags, and that pulls any mean down. If tags could not be returned then, end "
                "the study earlier (--end) or shorten the follow-up. If they are only few, use longer periods.",
            )
        else:
            bound += own
    if bound:
        yield Caution(
            "at_bound",
            f"On a bound, and so not placed by the data: {_values(bound)}. The other estimates and their "
            "intervals take that as known. Fix it at a plausible value, and see how far they move.",
        )


def _are_many(periods: Sequence[Estimate], held: set[str]) -> bool:
    """Chance leaves a thin period empty here and there, which does no harm. Most of them, or a long run, does."""
    longest = max(len(list(run)) * within for within, run in groupby(row.label in held for row in periods))
    return len(held) > max(1, MANY_PERIODS * len(periods)) or longest > max(2, LONG_RUN * len(periods))


def _is_impossible(row: Estimate) -> bool:
    if row.quantity in ("F_mean", "M") and not row.label and row.estimate > MOST_MORTALITY:
        return True
    known = QUANTITIES.get(row.quantity, UNCATALOGUED)
    if known.lower - 1e-9 <= row.estimate <= known.upper + 1e-9:
        return False
    overlaps = row.lower <= known.upper and row.upper >= known.lower
    return not (row.quantity in MAY_BE_AT_AN_END and overlaps and -0.1 <= row.estimate <= known.upper + 0.1)


def _is_harmless(row: Estimate) -> bool:
    if row.quantity == "dispersion":
        return row.estimate > 1
    if row.quantity.endswith(SPREADS):
        return row.estimate < 1
    if row.quantity == "reporting" and not row.lower < row.upper:
        return False  # pushed there by the rest of a model, and not counted
    if row.quantity in ("retention", "tagging_survival"):
        return row.estimate > 0.5
    return is_nuisance(row.quantity) or row.quantity in MAY_BE_AT_AN_END


def _values(rows: Sequence[Estimate]) -> str:
    return listed((f"{target_name(row.quantity, row.label)} = {number(row.estimate, 3)}" for row in rows), 4)


def place_warnings(rows: Sequence[Estimate], cells: Cells) -> Iterator[Caution]:
    """Warn of series with next to no returns, if they have estimates of their own or a rate fitted at zero."""
    if not cells.counts or len(cells.names) < 2:
        return
    returns = np.bincount(cells.series, cells.observed, len(cells.names))
    few = returns < min(FEW_RETURNS, FEW_BESIDE_OTHERS * returns.sum() / (len(returns) - 1))
    if not few.any():
        return
    expected = np.bincount(cells.series, cells.fitted, len(cells.names))
    labels = {row.label.partition("/")[0] for row in rows if _names_a_place(row)}
    empty = [
        k
        for k in np.flatnonzero(few).tolist()
        if cells.names[k] in labels or (expected[k] < 0.01 and not returns[k] and not cells.by_liberty)
    ]
    if not empty:
        return
    names = [cells.names[k] for k in empty]
    yield Caution(
        "no_returns",
        f"Only {returns[empty].sum():g} of the {returns.sum():,.0f} returns come from {listed(names)}, so what "
        f"is estimated there rests on almost no returns.{_weight(rows, names)} Tags may not be reported or "
        "reach there. Give reporting by fleet, merge places, or use only the estimates for the others.",
    )


def _names_a_place(row: Estimate) -> bool:
    """Release groups often go by a date or a number, as periods and ages do."""
    kinds = QUANTITIES[row.quantity].labels if row.quantity in QUANTITIES else "region"
    return bool(row.label and re.search("region|fleet", kinds) and not re.match(r"\d{4}(-|/|$)", row.label))


def _weight(rows: Sequence[Estimate], names: list[str]) -> str:
    """A sentence, if an estimate for the whole is nearer to that of an empty place than to any other's."""
    for whole in (row for row in rows if not row.label):
        parts = [row for row in rows if row.label and row.quantity == whole.quantity]
        nearest = min(parts, key=lambda row: math.fabs(row.estimate - whole.estimate), default=None)
        if nearest is not None and nearest.label in names:
            return f" Yet {nearest.label} has the weight in {whole.quantity} for the whole stock."
    return ""
