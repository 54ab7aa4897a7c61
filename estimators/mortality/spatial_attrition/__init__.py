"""Tag attrition in several regions, with movement between them."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from simtest.contracts.estimator import estimator
from simtest.contracts.fit import Fit
from simtest.contracts.observations import Observations
from simtest.engine import Likelihood

from ...common.arrays import Arrays
from ..overdispersion import inflation
from ..recapture_table import recapture_table, release_wait
from ..regional_table import regional_table
from .problem import (
    COLUMNS,
    SpatialAttritionSettings,
    read_fishery,
    starting_parameters,
    tag_arrays,
)
from .report import (
    F_rows,
    fitted_recaptures,
    movement_rows,
    scatter,
    warn_of_fast_mixing,
    warn_of_regions_without_releases,
)


def _moves(p: Arrays) -> Any:
    """The chance of moving from each region to each in a period, from its odds against staying."""
    return p["movement"] / p["movement"].sum(axis=1, keepdims=True)


@jax.jit
def expected_recaptures(p: Arrays, data: Arrays) -> Any:
    """By period at liberty, batch and region. Rates are times the period's length."""
    F = p["F_level"] * data["fishing"]
    other = (p["M"] * data["years"] + data["tag_loss"])[..., None]
    Z, moves = F + other, _moves(p)
    # Unmixed tags have an F of their own, so their recaptures are simply taken off.
    taken = data["removed"] * jnp.exp(-other / 2)

    def period(at_large: Any, rates: Any) -> tuple[Any, Any]:
        survival, removed = rates
        return jnp.maximum(at_large * survival - removed, 0.01 * at_large * survival) @ moves, at_large

    at_large = jax.lax.scan(period, data["released"], (jnp.exp(-Z), taken))[1]
    return at_large * F * -jnp.expm1(-Z) / Z


def _nll(p: Arrays, data: Arrays) -> Any:
    expected, recaptured = expected_recaptures(p, data), data["recaptured"]
    return jnp.sum(expected - recaptured * jnp.log(jnp.where(recaptured > 0, expected, 1)))


def _derived(p: Arrays, data: Arrays) -> Arrays:
    fish = data["abundance"] / p["F_level"] ** data["per_F"]
    # The whole stock's F, and then each region's.
    weights = jnp.column_stack([fish / fish.sum(), jnp.eye(len(fish))])
    F = (p["F_level"] * data["fishery"]) @ weights
    F_mean = data["in_mean"] @ F
    return {"F": F, "F_mean": F_mean, "Z": F_mean[0] + p["M"], "moves": _moves(p)}


MODEL = Likelihood(_nll, _derived)
_TAGS = {"releases": ["date", "region"], "recaptures": ["date", "release_date", "region"]}


@estimator(
    needs=[_TAGS | {"catch_effort": ["date", "region", column]} for column in COLUMNS.values()],
    gives=["F", "F_mean", "M", "Z", "movement"],
    resample="group",
)
def spatial_attrition(data: Observations, settings: SpatialAttritionSettings) -> Fit:
    """F by region, M and movement.

    Model: tags decline in each region by its F, by M and by tag loss, and move at the end of each month.
    A region's F is its catch over a constant biomass, or its effort times a catchability. Recaptures follow
    Baranov's equation times the reporting rate, and are Poisson, with variances widened for overdispersion.
    Those of the mixing period are taken off the tags at large, and not fitted. The whole stock's F weights the
    regions by their biomass, catch over F. With effort alone the weights are 1 / catchability, which holds if
    fish are equally dense and equally easy to catch everywhere; `region_weights` replaces them.

    Assumptions: tags mix within a region; movement, M and each region's biomass or catchability are constant
    in time and with age; reporting and tag loss are known; logbooks cover the same share of every region's
    catch; the tagged sizes are spread over the regions as the fished biomass is. Every region needs
    recaptures. Regional F also needs slow movement and releases in each region; a note says if either is missing.

    It extends to regions the attrition model of Maunder, M.N. 2012. IATTC document SAC-03-07c.
    """
    notes: list[str] = []
    table = recapture_table(data, settings.follow_up, notes)
    tags = regional_table(data, table, notes)
    fishery, stock = read_fishery(data, table, tags.regions, settings, notes)
    arrays = tag_arrays(table, tags, fishery, release_wait(data, table), settings, notes) | stock
    parameters = starting_parameters(table, tags, arrays, settings)
    solution = MODEL.fit(parameters, arrays, advice="Release tags in each region, join regions, or set `M`")
    with jax.enable_x64(True):
        expected = np.asarray(expected_recaptures(solution.values, arrays))
    ratio, df = scatter(table, tags, arrays["recaptured"], expected, settings)
    factor, t_df = inflation(ratio, df, notes)
    solution.covariance = factor * solution.covariance
    tables = {"fitted": lambda: fitted_recaptures(table, tags, arrays["recaptured"], expected)}
    if settings.M is None:
        tables["profiles"] = lambda: solution.profiles(["M"])
    rows = solution.estimates("F_mean", labels=["", *tags.regions], df=t_df)
    if settings.M is None:
        rows += solution.estimates("M", df=t_df) + solution.estimates("Z", df=t_df)
    warn_of_fast_mixing(solution, notes)
    warn_of_regions_without_releases(tags, notes)
    rows += movement_rows(solution, table.step, tags.regions, t_df)
    fit = solution.to_fit(rows + F_rows(solution, table, tags.regions, fishery, t_df), notes, tables)
    return replace(fit, diagnostics={**fit.diagnostics, "c_hat": ratio, "df": df})
