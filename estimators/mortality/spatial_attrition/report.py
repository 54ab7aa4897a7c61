"""The rows, overdispersion and fitted table of `spatial-attrition`."""

import math
from itertools import compress

import numpy as np
import pandas as pd

from simtest.contracts.fit import Estimate, fitted_table
from simtest.contracts.quantities import label
from simtest.engine import Solution

from ...common.arrays import Floats
from ..overdispersion import pearson_ratio
from ..recapture_table import RecaptureTable
from ..regional_table import RegionalTable
from .problem import LEAST_ODDS, SpatialAttritionSettings

FAST_MIXING = 0.5  # share of a difference between regions that outlasts a period


def _by_period(table: RecaptureTable, tags: RegionalTable, counts: Floats) -> Floats:
    """Recaptures by region and calendar period."""
    total = np.zeros((table.periods, len(tags.regions)))
    np.add.at(total, table.period[tags.group].T, counts[:, : len(tags.group)])
    return total.T


def scatter(
    table: RecaptureTable,
    tags: RegionalTable,
    observed: Floats,
    expected: Floats,
    s: SpatialAttritionSettings,
) -> tuple[float, float]:
    """ĉ of the cells, or of the regions' totals if larger: an error in a month's F is shared by all batches."""
    count = len(tags.regions)
    cells = pearson_ratio(
        np.moveaxis(observed, 0, -1), np.moveaxis(expected, 0, -1), count**2 + (s.M is None)
    )
    totals = pearson_ratio(_by_period(table, tags, observed), _by_period(table, tags, expected), count)
    return max(cells, totals, key=lambda found: found[0] if math.isfinite(found[1]) else 0)


def F_rows(
    solution: Solution, table: RecaptureTable, regions: list[str], fishery: Floats, df: float
) -> list[Estimate]:
    labels = [label(name, period) if name else period for period in table.labels for name in ("", *regions)]
    known = np.repeat(~np.isnan(fishery[:, 0]), len(regions) + 1)
    return list(compress(solution.estimates("F", labels=labels, df=df), known))


def warn_of_fast_mixing(solution: Solution, notes: list[str]) -> None:
    """Once tags have mixed, a region's recaptures show only its F times its share of them."""
    lasting = np.linalg.eigvals(solution.derived["moves"]).real.min()
    if lasting < FAST_MIXING:
        notes.append(
            f"Do not trust regional F or movement: tags mix so fast that {max(lasting, 0):.0%} of a difference "
            "between regions outlasts one period, and a high F cannot be told from a large share of the tags. "
            "Use the whole stock's F, or join the regions."
        )


def warn_of_regions_without_releases(tags: RegionalTable, notes: list[str]) -> None:
    """Movement is then fitted too loosely to show whether mixing is fast, so that warning can miss."""
    if without := list(compress(tags.regions, tags.released.sum(axis=0) == 0)):
        notes.append(
            f"No tags were released in {', '.join(without)}, so F there is hard to tell from the movement of "
            "tags into it. Unless tags are known to mix slowly, F in every region may be far outside its "
            "interval. Use the whole stock's F, or release tags in each region."
        )


def movement_rows(solution: Solution, step: int, regions: list[str], df: float) -> list[Estimate]:
    if len(regions) == 1:
        return []
    longer = [f"{step} months"] if step > 1 else []
    labels = [label(origin, to, *longer) for origin in regions for to in regions]
    # A flow that is held at zero has no error of its own, only that of the others in its row.
    none = np.ravel(solution.values["movement"]) <= LEAST_ODDS
    return [
        Estimate("movement", 0.0, label=row.label, at_bound=True) if held else row
        for row, held in zip(solution.estimates("moves", "movement", labels, df=df), none, strict=True)
    ]


def fitted_recaptures(
    table: RecaptureTable, tags: RegionalTable, observed: Floats, expected: Floats
) -> pd.DataFrame:
    observed, expected = (_by_period(table, tags, counts).ravel() for counts in (observed, expected))
    time = np.tile(table.years * (np.arange(table.periods) + 0.5), len(tags.regions))
    residual = (observed - expected) / np.sqrt(np.maximum(expected, 1e-12))
    series = np.repeat(tags.regions, table.periods)
    return fitted_table(
        "years from the first release", time, "recaptures", observed, expected, residual, series
    )
