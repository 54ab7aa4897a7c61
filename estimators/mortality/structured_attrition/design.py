"""Lay out the parameters with their priors, and the arrays that tie them to the cohorts."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import helmert

from simtest import InputError, NoData
from simtest.toolkit import Floats, Integers, Mask, Notes, TagTable, movement_steps, ratio

from .cohorts import Cohorts
from .curves import M_KNOTS, MOVEMENT_KNOTS, SELECTIVITY_KNOTS, Curves, choose_curves, straight
from .fisheries import Fisheries, Layout
from .priors import Prior
from .reporting import Reporting
from .settings import StructuredAttritionSettings

VAGUE = 4.0  # SD of the log of a rate about its first guess, which only keeps it finite
FLEET_SD = 1.5  # of the log of a fleet's selectivity at the tagged sizes
# SDs of differences of the log between knots. Selectivity can rise a hundredfold, and is drawn to a bell.
SELECTIVITY_SLOPE_SD, SELECTIVITY_BEND_SD = 2.0, 1.0
# M differs a few fold, and is drawn to a power of size. It is often high at both ends of life, and seldom low at one.
M_SLOPE_SD, M_MOST_HOLLOW, M_MOST_HUMPED = 1.0, 1.0, 0.3
WALK_MONTHS = 3  # least time between the knots of the biomass
MOST_PARAMETERS = 5000
BY_GROUP = "availability", "lasting"  # parameters of which each release group has one


@dataclass
class Design:
    """Each cohort meets a `window` of the walk's knots, and the availability of its `group`."""

    curves: Curves
    group: Integers
    window: Integers = field(init=False)
    on_walk: Floats = field(init=False)  # by period and knot
    fishing: Floats = field(init=False)  # by period and fishery, over its usual value
    in_pool: Floats = field(init=False)  # by fishery and pool
    start: dict[str, Floats] = field(default_factory=dict)
    priors: list[Prior] = field(default_factory=list)
    model: dict[str, np.ndarray] = field(default_factory=dict)
    cohorts: dict[str, np.ndarray] = field(default_factory=dict)

    def add(self, name: str, start: Floats, sd: Floats | float | None = None) -> None:
        self.start[name] = start
        if sd is not None:
            self.priors.append(Prior(name, np.diag(1 / np.broadcast_to(sd, start.shape).ravel())))


def lay_out(
    table: TagTable,
    layout: Layout,
    cohorts: Cohorts,
    fisheries: Fisheries,
    reporting: Reporting,
    linked: Mask,
    s: StructuredAttritionSettings,
    notes: Notes,
) -> Design:
    design = Design(choose_curves(cohorts, fisheries, s, notes), cohorts.group)
    years = table.years[cohorts.group]
    design.model["in_region"] = np.eye(len(layout.regions))[fisheries.region]
    design.cohorts["released"] = cohorts.released
    _add_reporting(design, fisheries, reporting)
    _add_tag_loss(design, table, s)
    _add_movement(design, table, linked, s)
    _add_returns(design, table, fisheries, linked, s, notes)

    # First guesses, from the mean time at liberty and the share returned.
    returns, middle = design.cohorts["observed"].sum(axis=2), table.at_liberty[cohorts.group, 1:] - years / 2
    Z = returns.sum() / np.sum(returns * middle)
    exposed = cohorts.released.sum(axis=1) @ np.sum(
        np.exp(-Z * middle) * years * design.cohorts["fitted"].any(2), 1
    )
    F = min(returns.sum() / exposed / 0.7, Z)
    _add_fishing(design, table, layout, fisheries, F, s)
    _add_walk(design, table, layout, s)
    design.add("lasting", np.zeros(len(table.groups) * s.group_effects))
    design.priors.append(Prior("lasting", np.eye(design.start["lasting"].size), 0.5, "group_sigma"))

    _add_M(design, years, max(Z - F - s.shedding_rate, Z / 4))
    if (size := sum(values.size for values in design.start.values())) > MOST_PARAMETERS:
        raise InputError(
            f"structured-attrition: the model has {size:,} parameters, and the limit is {MOST_PARAMETERS:,}; set a "
            "longer interval_months, or merge regions"
        )
    return design


def _differences(knots: int, order: int) -> Floats:
    """Between the knots of a spline, of which the first is held at 0."""
    return np.diff(np.eye(knots), order, axis=0)[:, 1:]


def _add_M(design: Design, years: Floats, guess: float) -> None:
    """A level, and a spline of which each bend is as sharp as the data show."""
    curves = design.curves
    on_M = curves.on_M(curves.cohorts.age)
    design.cohorts |= {"M": curves.M_shape(curves.cohorts.age) * years, "on_M": on_M}
    level = np.arange(on_M.shape[-1]) == 0
    design.add("M", level * math.log(guess))
    design.priors.append(Prior("M", np.eye(len(level))[level], VAGUE))
    if curves.M_curve == "smooth":
        slopes, bends = (np.pad(_differences(M_KNOTS, order), ((0, 0), (1, 0))) for order in (1, 2))
        design.priors.append(Prior("M", slopes, M_SLOPE_SD))
        for name, bend in zip(("M_young_sigma", "M_old_sigma"), bends, strict=True):
            design.priors.append(Prior("M", bend[None], 0.3, name, M_MOST_HOLLOW, M_MOST_HUMPED))


def _add_reporting(design: Design, fisheries: Fisheries, reporting: Reporting) -> None:
    which = reporting.which[:, fisheries.fleet]
    design.cohorts |= {"which_rate": which, "reporting": reporting.rate[:, fisheries.fleet] * (which < 0)}
    design.model |= {"located": np.array(fisheries.located), "highest": np.array(reporting.highest)}
    design.add("reporting", reporting.prior_mean, reporting.prior_sd)


def _add_tag_loss(design: Design, table: TagTable, s: StructuredAttritionSettings) -> None:
    """Each uncertain value is off by a number of its standard errors, which acts in line on the log of tags kept."""
    slopes = [np.zeros((*table.log_kept.shape, 0))]
    for name, sd in s.tag_loss_sd.items():
        moved = s.model_copy(update={name: getattr(s, name) + 1e-6 * sd})
        slopes.append(
            1e6 * (moved.log_kept(table.at_liberty, table.double_share) - table.log_kept)[..., None]
        )
    design.cohorts["log_kept"] = table.log_kept[design.group]
    design.cohorts["on_tag_loss"] = np.concatenate(slopes, axis=-1)[design.group]
    design.add("tag_loss", np.zeros(len(s.tag_loss_sd)), 1.0)


def _add_movement(design: Design, table: TagTable, linked: Mask, s: StructuredAttritionSettings) -> None:
    """The log odds of each flow in a period, with departures by season and by age."""
    period, length = table.period[design.group], table.lengths.max()
    steps = 1 if s.timing != "continuous" or not linked.any() else 3 if length <= 0.25 else 6
    if "season" in s.movement_by and length > 0.25:
        raise InputError("structured-attrition: movement_by: seasons need periods of a quarter or less")
    seasons = 4 if "season" in s.movement_by else 1
    ages = MOVEMENT_KNOTS if "age" in s.movement_by else 1
    by = {
        "season": np.repeat(np.eye(seasons), ages, axis=0)[:, : seasons * (seasons > 1)],
        "age": np.tile(np.eye(ages), (seasons, 1))[:, : ages * (ages > 1)],
    }
    regimes = np.column_stack([np.ones(seasons * ages), *by.values()])
    origin, to = np.nonzero(linked)
    flows = np.zeros((len(origin), *linked.shape))
    flows[np.arange(len(origin)), origin, to] = 1
    # The lengths of the last two are what counts, since compiled code knows only shapes.
    design.model |= {"flows": flows, "regimes": regimes, "steps": np.zeros(steps)}
    design.model["moves_per_step"] = np.zeros(8 if steps > 1 else 1)
    shares = movement_steps(
        (table.years[design.group] / length).T, s.timing if linked.any() else "month_end", steps
    )
    design.cohorts |= {name: np.moveaxis(values, -1, 0) for name, values in shares.items()}
    season = np.eye(seasons)[table.edges[period] % 12 // 3 % seasons]
    design.cohorts["regime"] = design.curves.regime(design.curves.cohorts.age, season)

    start = np.zeros((regimes.shape[1], len(origin)))
    start[0] = np.log(0.7 * length / np.maximum(linked.sum(axis=1), 2)[origin])
    design.add("movement", start)
    kind = np.repeat(["", *by], [start.shape[1] * n for n in (1, *(each.shape[1] for each in by.values()))])
    for name in ("", *by):
        sd, title = (0.5, f"movement_{name}_sigma") if name else (VAGUE, "")
        design.priors.append(Prior("movement", np.eye(start.size)[kind == name], sd, title))


def _add_returns(
    design: Design,
    table: TagTable,
    fisheries: Fisheries,
    linked: Mask,
    s: StructuredAttritionSettings,
    notes: Notes,
) -> None:
    """Which returns are fitted, and which are taken off the tags at large."""
    cohorts, group, in_pool = design.cohorts, design.group, np.eye(fisheries.pool.max() + 1)[fisheries.pool]
    mixing = (table.years > 0)[group] & ~table.mixed[group]
    removed = mixing & (s.unmixed != "estimated")
    years = table.years[group] * ~removed
    cohorts |= {"mixing": 1.0 * mixing, "fishing": fisheries.fishing[table.period[group]] * years[..., None]}
    # Rounded up, since each number of periods is compiled apart.
    last = int(np.flatnonzero(mixing.any(axis=0)).max(initial=-1))
    early = min(2 ** last.bit_length(), years.shape[1]) if last >= 0 else 0
    estimated = early if s.unmixed == "estimated" else 0
    design.add("early", np.zeros(estimated), VAGUE)
    design.add("availability", np.zeros(len(table.groups) * bool(estimated)))
    design.priors.append(
        Prior("availability", np.eye(design.start["availability"].size), 0.5, "availability_sigma")
    )
    cohorts["unmixed"] = (fisheries.returns * removed[..., None])[:, : early - estimated]
    if s.timing == "month_end":
        cohorts["home"] = cohorts["released"] / cohorts["released"].sum(axis=1, keepdims=True)
    design.in_pool, design.model["raises"] = in_pool, np.array(1.0 * (s.unmixed == "raised"))
    if in_pool.shape[1] < len(in_pool):
        design.model["in_pool"] = in_pool
    reported = (cohorts["reporting"] > 0) | (cohorts["which_rate"] >= 0)
    reach = _within_reach(cohorts["released"] > 0, linked, years.shape[1], s.timing)[..., fisheries.region]
    cohorts["fitted"] = 1.0 * ((cohorts["fishing"] * reported[:, None] * reach) @ in_pool > 0)
    returns = (fisheries.returns * ~removed[..., None]) @ in_pool
    cohorts["observed"] = returns * cohorts["fitted"]
    if not cohorts["observed"].any():
        raise NoData("there are no recaptures after the mixing period")
    if impossible := np.sum(returns * (1 - cohorts["fitted"])):
        notes.append(
            f"Did not fit {impossible:g} recaptures from where nothing was fished, reporting is 0, or no tag could "
            "yet be. That lowers F."
        )
    if s.pool_after is not None:
        lags = np.arange(years.shape[1])
        last = np.minimum(lags, math.ceil(s.pool_after / table.lengths.max() - 1e-6))
        design.model["old_tags"] = 1.0 * (lags[:, None] == last)
        cohorts["observed"] = design.model["old_tags"] @ cohorts["observed"]
    if s.likelihood == "conditional":
        cohorts["returned"] = cohorts["observed"].sum(axis=2, keepdims=True)


def _within_reach(home: Mask, linked: Mask, lags: int, timing: str) -> Mask:
    """Where a cohort's tags can be, by period at liberty."""
    onward = linked | np.eye(len(linked), dtype=bool)
    first = {"continuous": len(linked), "month_start": 1, "month_end": 0}[timing]
    return np.stack([home @ np.linalg.matrix_power(onward, first + lag) for lag in range(lags)], axis=1)


def _add_fishing(
    design: Design,
    table: TagTable,
    layout: Layout,
    fisheries: Fisheries,
    F: float,
    s: StructuredAttritionSettings,
) -> None:
    """Catch has a level for each region, which is its biomass. Otherwise each fishery has its own."""
    in_region, selects = (
        design.model["in_region"],
        np.eye(fisheries.selectivity.max() + 1)[fisheries.selectivity],
    )
    usual = fisheries.fishing[fisheries.known].mean(axis=0)
    smooth = design.curves.selectivity == "smooth"
    if layout.follows == "catch":
        usual = in_region @ (usual @ in_region)
        # Fleets that select differently fish different biomasses.
        fleets = selects[:, : selects.shape[1] * (smooth and selects.shape[1] > 1)]
        levels, regional = np.hstack([in_region, fleets]), np.arange(len(layout.regions) + fleets.shape[1])
        regional = regional < len(layout.regions)
        start, sd = regional * math.log(F), np.where(regional, VAGUE, FLEET_SD)
    else:
        returns = fisheries.returns.sum(axis=(0, 1)) + 0.5
        levels, sd = np.eye(len(usual)), np.array(VAGUE)
        start = np.log(F * returns / (in_region @ (returns @ in_region)))
    design.fishing = ratio(fisheries.fishing, usual)
    design.cohorts["fishing"] = ratio(design.cohorts["fishing"], usual)
    design.model |= {"levels": levels, "selects": selects}
    design.add("level", start, sd)
    design.cohorts["on_selectivity"] = basis = design.curves.on_selectivity(design.curves.cohorts.age)
    design.add("selectivity", np.zeros((selects.shape[1], basis.shape[-1])))
    if smooth:
        slopes, bends, twists = (
            np.kron(np.eye(selects.shape[1]), _differences(SELECTIVITY_KNOTS, order)) for order in (1, 2, 3)
        )
        design.priors += [
            Prior("selectivity", slopes, SELECTIVITY_SLOPE_SD),
            Prior("selectivity", bends, SELECTIVITY_BEND_SD),
            Prior("selectivity", twists, 0.3, "selectivity_sigma"),
        ]


def _add_walk(design: Design, table: TagTable, layout: Layout, s: StructuredAttritionSettings) -> None:
    """Each region's change in log F over time, beyond what it follows: less the log of biomass, or all of it."""
    regions, middle = np.eye(len(layout.regions)), (table.edges[:-1] + table.edges[1:]) / 24
    knots = middle
    if layout.follows == "catch":
        every = max(1, round(WALK_MONTHS / 12 / table.lengths.max()))
        knots = middle[np.unique([*range(0, table.periods, every), table.periods - 1])]
    if layout.follows == "effort" or s.biomass_sigma == 0 or len(knots) < 2:
        knots = knots[:0]
    design.on_walk = straight(middle, knots) if len(knots) else np.zeros((table.periods, 0))
    period, met = table.period[design.group], design.on_walk > 0
    first = np.array([np.argmax(row) if row.any() else 0 for row in met])
    width = min(
        len(knots), int((first[period[:, -1]] - first[period[:, 0]]).max()) + 1 + (len(knots) < table.periods)
    )
    design.window = np.minimum(first[period[:, 0]], len(knots) - width)[:, None] + np.arange(width)
    design.cohorts["on_walk"] = design.on_walk[period[..., None], design.window[:, None]]
    design.add("walk", np.zeros((len(knots), len(regions))), VAGUE if layout.follows == "period" else None)
    if layout.follows == "catch" and len(knots):
        steps = np.diff(np.eye(len(knots)), axis=0) / np.sqrt(np.diff(knots))[:, None]
        design.priors.append(Prior("walk", np.kron(np.full((1, len(knots)), 1 / len(knots)), regions), 0.1))
        if s.biomass_sigma is not None:
            design.priors.append(Prior("walk", np.kron(steps, regions), s.biomass_sigma))
            return
        # Regions share their good and bad years. Few tags would often put the SD of that walk at 0, and so take
        # the biomass to be known in years without returns.
        shared, apart = regions.mean(axis=0, keepdims=True), helmert(len(regions))
        design.priors += [
            Prior("walk", np.kron(steps, shared), 0.3, "biomass_sigma", weight=2),
            Prior("walk", np.kron(steps, apart), 0.3, "regional_biomass_sigma"),
        ]
