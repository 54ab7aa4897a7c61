"""Biomass from the share of the catch that is tagged, cell by cell, with tags that have not mixed."""

from collections.abc import Callable, Mapping
from typing import Annotated, Literal

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field

from simtest import Estimate, Fit, NotIdentifiable, Observations, estimator, setting
from simtest.engine import Array, Arrays
from simtest.toolkit import (
    Floats,
    GriddedTags,
    GridModel,
    GridSettings,
    GridSolution,
    Name,
    Notes,
    Rows,
    Term,
    movement_steps,
    period_label,
    project_tags,
)
from simtest.units import Rate

NEEDS = {
    "releases": ["date", "lon", "lat"],
    "recaptures": ["date", "lon", "lat", "release_date", "release_lon", "release_lat"],
    "catch_effort": ["date", "lon", "lat", "catch_t"],
}
HIGHEST_F = 36.0  # a year, in one cell
RUN_IN = 12  # months for which the stock is fished before the first release
REACHED = 0.05  # of the ocean's tags per tonne, below which a cell counts as one where no tag went
MOST_UNREACHED = 0.2  # share of the biomass
LOOSEST = 0.5  # CV of the biomass
Error = Annotated[float, Field(ge=0)]


class SpatialPetersenSettings(GridSettings):
    M: Rate | None = setting(None, "Fix natural mortality")
    M_se: Rate = setting(0.0, "Standard error of a fixed M, which widens the intervals; a chain fills it in")
    reporting_se: Error | dict[Name, Error] = setting(
        0.0, "The same for reporting: one value, or a table by fleet"
    )
    tracks: Literal["also", "ignore"] = setting("also", "Whether tracks are fitted beside the recaptures")


def rate(catch: Array, biomass: Array) -> Array:
    """F a year. A catch that a cell could not hold gives the highest F, and no more."""
    return catch / jnp.sqrt(biomass**2 + (catch / HIGHEST_F) ** 2 + 1e-60)


def fishing(
    p: Arrays, data: Arrays, ocean: Callable[..., tuple[Array, Callable]]
) -> tuple[Array, Arrays, Arrays]:
    """F is catch over biomass. The stock moves as the tags do, loses its catch, and is renewed where it prefers."""
    catch, months = data["catch"], len(data["catch"])
    scale = jnp.exp(p["biomass"][0] + (p["trend"] @ data["in_time"])[:, None] + p["field"] @ data["in_space"])
    timing = movement_steps(np.ones((1, 1)), "continuous", 2)
    timing["moves"] = timing["moves"][:, :2]
    renewed = -jnp.expm1(-jnp.exp(p["renewal"][0]) / 24)

    def month(stock: Array, t: Array) -> tuple[Array, Array]:
        at_rest, move = ocean(t, 1 / 24)
        F = rate(catch[t], scale[t] * stock[0])
        rates = F / 12, jnp.zeros(()), lambda fish: move(fish) * (1 - renewed) + at_rest * renewed
        stock, mean = project_tags(stock, timing, lambda _: rates)
        return stock, mean[0, 0]

    # The first year is gone through twice, to stand for the one before it.
    order = np.append(np.arange(min(RUN_IN, months)) * (months >= RUN_IN), np.arange(months))
    biomass = scale * jax.lax.scan(month, ocean(0, 0.0)[0][None], order)[1][-months:]
    whole = biomass.sum(axis=1)
    F = catch.sum(axis=1) / whole
    totals = {"biomass": data["periods"] @ whole, "F": F, "F_mean": F.mean(), "M": p["M"]}
    return rate(catch, biomass), totals, {"biomass": biomass}


MODEL = GridModel(fishing)


@estimator(
    needs=NEEDS,
    gives=["exploitable_biomass", "F_mean", "F", "M", "diffusion", "preferred_habitat", "position_error"],
)
def spatial_petersen(data: Observations, settings: SpatialPetersenSettings) -> Fit:
    """Biomass and F, in total and as maps, from tags that have not mixed. It needs catch by cell, and no effort.

    Model: tags move as in `habitat-movement`, from their day of release. A cell's expected recaptures are its catch
    times its tags over its biomass, times the reporting rate, and they are Poisson by batch, month and cell. The
    biomass moves as the tags do, loses its catch, and is renewed in proportion to the density at rest; that is
    multiplied by a random walk in time and a smooth field in space. Movement and biomass are fitted together, with
    any tracks, so the intervals carry the doubt in movement. They are widened by how much batches disagree, and by
    `M_se` and `reporting_se`. The whole stock's F is its catch over its biomass.

    Assumptions: those of `habitat-movement` on how fish move; tags mix within a cell, and are caught as untagged
    fish are; catch_effort holds the whole catch, and a cell or month without a row had none; reporting and tag loss
    are known; the ocean of the habitat holds the whole stock. Where no tag went or nobody fished, biomass follows
    from the fitted preference alone, and the fit says how much that is.

    It follows the idea of the IATTC's spatiotemporal tagging model for eastern Pacific skipjack, and is not a copy.
    """
    notes = Notes()
    tags = GriddedTags(data, settings, notes, "catch_t")
    catch, in_time, in_space = 12 * tags.fishing[0], tags.smooth_in_time(8), tags.smooth_in_space(11)
    fished = catch.any(axis=1)
    if not fished.all():
        notes.append(
            f"There is no catch in {np.sum(~fished)} of {len(fished)} months, whose F is taken to be 0."
        )
    check_landings(data, notes)
    Z, per_tonne = tags.guess(catch / np.maximum(tags.area, 1e-9) * tags.area.sum())
    M = Term([Z / 2]) if settings.M is None else Term([settings.M], settings.M_se, held=True)
    terms = {
        "biomass": Term([-np.log(per_tonne)]),
        "trend": Term(np.zeros(len(in_time)), 0.1, smooth=True),
        "field": Term(np.zeros(len(in_space)), 0.15, smooth=True),
        "renewal": Term([np.log(2.0)], 1),
        "M": M,
        "reported": Term([0.0], reporting_cv(data, settings), held=True),
    }
    periods = calendar(tags.months.tolist(), fished)
    arrays = {
        "catch": catch,
        "in_time": in_time,
        "in_space": in_space,
        "periods": np.array([*periods.values()]),
    }
    solution = MODEL.fit(tags, terms, arrays)

    rows = solution.estimates("biomass", "exploitable_biomass", list(periods))
    check_stock(rows[0], solution, catch, notes)
    rows = [
        rows[0],
        *solution.estimates("F_mean"),
        *(solution.estimates("M") if settings.M is None else []),
        *solution.movement(),
        *rows[1:],
    ]
    rows += solution.estimates("F", labels=[period_label(month) for month in tags.months.tolist()])
    return solution.to_fit(rows, by_liberty=True, diagnostics=reach(solution, catch, notes))


def calendar(months: list[int], fished: np.ndarray) -> dict[str, Floats]:
    """The weights of the months in each mean: the fished ones, and then each whole year, quarter and month."""
    weights = {"": fished / fished.sum()}
    for span in (12, 3, 1):
        for k, month in enumerate(months[: max(len(months) - span + 1, 0)]):
            if month % span == 0:
                weights[period_label(month, span)] = (
                    np.isin(np.arange(len(months)), range(k, k + span)) / span
                )
    return weights


def reporting_cv(data: Observations, settings: SpatialPetersenSettings) -> float:
    """That of the tags caught, which are each fleet's recaptures over its rate. Fleets' errors are independent."""
    recaptures = Rows(data, "recaptures", [])
    fleets, fleet = recaptures.categories("fleet")

    def by_fleet(given: float | Mapping[str, float] | None) -> tuple[Floats, list[str]]:
        table = given if isinstance(given, Mapping) else {"": given or 0.0}
        keys = [name if name in table else "" for name in fleets]
        return np.array([table.get(key, 0.0) for key in keys]), keys

    (rates, keys), (errors, _) = by_fleet(settings.reporting), by_fleet(settings.reporting_se)
    rates = np.where(rates > 0, rates, np.inf)
    caught = np.bincount(fleet, recaptures["count"], len(fleets)) / rates
    shared = np.bincount(np.unique(keys, return_inverse=True)[1], caught * errors / rates)
    return float(np.linalg.norm(shared) / max(caught.sum(), 1e-12))


def check_landings(data: Observations, notes: Notes) -> None:
    """Biomass is in proportion to the catch that is given."""
    if "catch_t" not in data.landings or "date" not in data.landings:
        return
    logged, landed = data.catch_effort, data.landings
    logged, landed = (each.groupby(each["date"].dt.year)["catch_t"].sum() for each in (logged, landed))
    years = logged.index.intersection(landed.index)
    if logged[years].sum() < 0.9 * landed[years].sum():
        notes.warn(
            "unsuitable_data",
            f"catch_effort holds only {logged[years].sum() / landed[years].sum():.0%} of the landings, and biomass "
            "is too low in that proportion. Raise the catch by cell to the landings.",
        )


def check_stock(biomass: Estimate, solution: GridSolution, catch: Floats, notes: Notes) -> None:
    if np.average(solution.maps["F"], weights=catch) > HIGHEST_F / 2:
        raise NotIdentifiable(
            "so many tags came back that the fished cells would be emptied each month. Check reporting and tag loss, "
            "and that releases holds every fish; or use larger cell_degrees"
        )
    if biomass.se > LOOSEST * biomass.estimate:
        notes.warn(
            "weak_data",
            "The tags tell little of the whole biomass. Release more, in more places, or add tracks.",
        )
    if solution.values["M"][0] < 0:
        notes.warn(
            "impossible",
            "M is below 0, so tags last longer than their stated loss allows. Check shedding_rate, or set M.",
        )


def reach(solution: GridSolution, catch: Floats, notes: Notes) -> dict[str, float]:
    """The shares of the biomass where no tag went, and where nobody fished."""
    biomass, tags = (solution.maps[name].sum(axis=0) for name in ("biomass", "tag_density"))
    reached = solution.maps["reached"] = tags >= REACHED * biomass * tags.sum() / biomass.sum()
    unreached, unfished = (
        float(biomass[~seen].sum() / biomass.sum()) for seen in (reached, catch.any(axis=0))
    )
    message = (
        f"{unreached:.0%} of the biomass lies where next to no tag went, and {unfished:.0%} where nobody fished. "
        "It is carried there from the rest by the fitted preference, which the data cannot check."
    )
    if unreached > MOST_UNREACHED:
        notes.warn(
            "no_returns", f"{message} Release tags there, or use only the map of the cells that were reached."
        )
    else:
        notes.append(message)
    return {"unreached_share": unreached, "unfished_share": unfished}
