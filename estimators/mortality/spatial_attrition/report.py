"""The rows, warnings, overdispersion and fitted table of `spatial-attrition`."""

import math
from itertools import compress

import numpy as np
import pandas as pd

from simtest import Estimate, fitted_table
from simtest.engine import Solution
from simtest.toolkit import Floats, Notes, TagTable, label, overdispersion

from .inputs import LEAST_ODDS, Regional

FAST_MIXING = 0.5  # share of a difference between regions that outlasts a month
FEWEST_RETURNS = 10  # for a region's F to be better than a guess
MOST_UNSEEN = 0.3  # share of the stock that may be in regions with next to no returns


def scatter(
    table: TagTable, tags: Regional, observed: Floats, expected: Floats, parameters: int
) -> tuple[float, float]:
    """ĉ of the cells, or of the regions' totals if larger: an error in a month's F is shared by all batches."""
    totals = np.zeros((2, table.periods, len(tags.regions)))
    for total, counts in zip(totals, (observed, expected), strict=True):
        np.add.at(total, table.period[tags.group].T, counts)
    by_cell = overdispersion(np.moveaxis(observed, 0, -1), np.moveaxis(expected, 0, -1), parameters)
    by_total = overdispersion(totals[0].T, totals[1].T, len(tags.regions))
    return max(by_cell, by_total, key=lambda found: found[0] if math.isfinite(found[1]) else 0)


def F_rows(solution: Solution, table: TagTable, regions: list[str], fishery: Floats) -> list[Estimate]:
    labels = [label(name, period) if name else period for period in table.labels for name in ("", *regions)]
    known = np.repeat(~np.isnan(fishery[:, 0]), len(regions) + 1)
    return list(compress(solution.estimates("F", labels=labels), known))


def movement_rows(solution: Solution, step: int, regions: list[str]) -> list[Estimate]:
    if len(regions) == 1:
        return []
    longer = [f"{step} months"] if step > 1 else []
    labels = [label(origin, to, *longer) for origin in regions for to in regions]
    # A flow that is held at zero has no error of its own, only that of the others in its row.
    return [
        Estimate("movement", 0.0, label=row.label, at_bound=True) if row.estimate < 10 * LEAST_ODDS else row
        for row in solution.estimates("moves", "movement", labels)
    ]


def warn_of_weak_regions(
    solution: Solution, tags: Regional, returns: Floats, step: int, notes: Notes
) -> None:
    """`returns` are the fitted recaptures by region."""
    # Once tags have mixed, a region's recaptures show only its F times its share of them.
    lasting = max(np.linalg.eigvals(solution.derived["moves"]).real.min(), 0)
    if lasting < FAST_MIXING:
        notes.warn(
            "weak_data",
            f"Do not trust regional F or movement: tags mix so fast that {lasting:.0%} of a difference between "
            f"regions outlasts {'a month' if step == 1 else f'{step} months'}, and a high F cannot be told from a "
            "large share of the tags. Use the whole stock's F, or join the regions.",
        )
    # Movement is then fitted too loosely to show whether mixing is fast, so that warning can miss.
    if without := list(compress(tags.regions, tags.released.sum(axis=0) == 0)):
        notes.warn(
            "weak_data",
            f"No tags were released in {', '.join(without)}, so F there is hard to tell from the movement of tags "
            "into it. Unless tags are known to mix slowly, F in every region may be far outside its interval. Use "
            "the whole stock's F, or release tags in each region.",
        )
    F, weights = solution.derived["F_mean"][1:], solution.derived["weights"]
    unseen = (returns < FEWEST_RETURNS) | (np.average(F, weights=returns) > 10 * F)
    if weights[unseen].sum() > MOST_UNSEEN and not unseen.all():
        elsewhere = np.average(F[~unseen], weights=weights[~unseen])
        notes.warn(
            "no_returns",
            f"The whole stock's F gives {weights[unseen].sum():.0%} of its weight to "
            f"{', '.join(compress(tags.regions, unseen))}, with {returns[unseen].sum():.3g} of the "
            f"{returns.sum():,.0f} mixed returns. Elsewhere F is {elsewhere:.3g}. "
            "A fleet that hardly reports looks like a large stock that is lightly fished: give `reporting` by "
            "fleet, set `region_weights`, or join regions.",
        )


def fitted_recaptures(
    table: TagTable, tags: Regional, observed: Floats, expected: Floats, c_hat: float
) -> pd.DataFrame:
    """By region and time at liberty."""
    observed, expected = observed.sum(axis=1).T, expected.sum(axis=1).T
    region, lag = used = np.nonzero(expected > 0)
    variance = max(c_hat, 1) * expected[used]
    residual = (observed - expected)[used] / np.sqrt(variance)
    columns = observed[used], expected[used], residual, np.array(tags.regions)[region]
    return fitted_table(
        "Months at liberty", lag * table.step, "Recaptures", *columns, variance=variance, counts=True
    )
