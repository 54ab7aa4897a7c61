"""Tag attrition in several regions, with movement between them."""

import numpy as np

from simtest import Fit, Observations, estimator
from simtest.engine import compiled
from simtest.toolkit import Notes, linked_regions, tabulate_tags

from .inputs import (
    COLUMNS,
    SpatialAttritionSettings,
    by_region,
    read_fishery,
    starting_parameters,
    tag_arrays,
)
from .model import MODEL, expected_recaptures
from .report import F_rows, fitted_recaptures, movement_rows, scatter, warn_of_weak_regions

_TAGS = {"releases": ["date", "region"], "recaptures": ["date", "release_date", "region"]}
_expected = compiled(expected_recaptures)


@estimator(
    needs=[_TAGS | {"catch_effort": ["date", "region", column]} for column in COLUMNS.values()],
    gives=["F", "F_mean", "M", "Z", "movement"],
    resample="group",
)
def spatial_attrition(data: Observations, settings: SpatialAttritionSettings) -> Fit:
    """F by region, M and movement.

    Model: tags decline in each region by its F, by M and by tag loss, and move between regions at constant
    rates from their day of release; or with `timing`, once in each period. A region's F is its catch
    over a constant biomass, or its effort times a catchability. Recaptures follow Baranov's equation times the
    reporting rate, and are Poisson, with variances widened for overdispersion. Those of the mixing period are
    taken off the tags at large, and not fitted. The whole stock's F weights the regions by their biomass, catch
    over F. With effort alone the weights are 1 / catchability, which holds if fish are equally dense and equally
    easy to catch everywhere; `region_weights` replaces them.

    Assumptions: tags mix within a region; movement, M and each region's biomass or catchability are constant
    in time and with age; reporting and tag loss are known; logbooks cover the same share of every region's
    catch; the tagged sizes are spread over the regions as the fished biomass is. Every region needs
    recaptures. Regional F also needs slow movement and releases in each region; a warning says if either is
    missing.

    It extends to regions the attrition model of Maunder, M.N. 2012. IATTC document SAC-03-07c.
    """
    notes = Notes()
    table = tabulate_tags(data, settings, notes)
    tags = by_region(data, table, notes)
    fishery, stock = read_fishery(data, table, tags.regions, settings, notes)
    linked = linked_regions(data, tags.regions, tags.released, tags.recaptured.sum(axis=0), notes)
    arrays = tag_arrays(table, tags, fishery, linked, settings, notes) | stock
    parameters = starting_parameters(table, tags, arrays, settings)
    solution = MODEL.fit(parameters, arrays, advice="Release tags in each region, join regions, or set `M`")

    observed = arrays["recaptured"][:, : len(tags.group)]
    expected = np.asarray(_expected(solution.values, arrays) * arrays["fitted"])[:, : len(tags.group)]
    c_hat, df = scatter(
        table, tags, observed, expected, len(tags.regions) + len(arrays["origin"]) + (settings.M is None)
    )
    solution.widen(c_hat, df)
    tables = {"fitted": lambda: fitted_recaptures(table, tags, observed, expected, c_hat)}
    rows = solution.estimates("F_mean", labels=["", *tags.regions])
    if settings.M is None:
        rows += solution.estimates("M") + solution.estimates("Z")
        tables["profiles"] = lambda: solution.profiles(["M"])
    rows += movement_rows(solution, table.step, tags.regions) + F_rows(solution, table, tags.regions, fishery)
    warn_of_weak_regions(solution, tags, observed.sum(axis=(0, 1)), table.step, notes)
    return solution.to_fit(rows, notes, tables)
