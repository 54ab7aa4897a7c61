"""One replicate on one page."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from simtest.units import DAYS_PER_YEAR

from .arrays import Floats
from .biology.mortality import SEXES
from .replicate import Replicate
from .truth.mortality import TaggedSizes

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_MOST_POINTS = 3000
_LEGEND_WIDTH = 84  # characters


def page(replicate: Replicate) -> Figure:
    """Biomass, F, catch, growth, M, and recaptures by time at liberty."""
    figure = Figure(figsize=(11.7, 8.3), layout="constrained")
    figure.suptitle(
        f"One replicate of the simulated {replicate.settings.stock.species} stock", parse_math=False
    )
    panels = (_biomass, _F, _catch, _growth, _M, _recaptures)
    for draw, axes in zip(panels, figure.subplots(3, 2).flat, strict=True):
        axes.set_prop_cycle(color=_COLOURS)
        draw(axes, replicate)
        axes.spines[["top", "right"]].set_visible(False)
        names = axes.get_legend_handles_labels()[1]
        columns = max(1, min(len(names), _LEGEND_WIDTH // (max(map(len, names)) + 7)))
        # The legend has the top of the panel to itself.
        axes.set_ylim(0, (1.12 + 0.13 * math.ceil(len(names) / columns)) * axes.dataLim.y1 or 1)
        legend = axes.legend(
            loc="upper right", ncols=columns, fontsize="small", frameon=False, columnspacing=1
        )
        for entry in legend.get_texts():
            entry.set_parse_math(False)
    return figure


def _years(axes: Axes, replicate: Replicate) -> Floats:
    """The middle of each month, with the x axis set up for it."""
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.set_xlabel("Year")
    return 1970 + (replicate.ocean.calendar.numbers + 0.5) / 12


def _biomass(axes: Axes, replicate: Replicate) -> None:
    population, years = replicate.population, _years(axes, replicate) - 1 / 24
    axes.plot(years, population.total(replicate.ocean.at_age.weight).sum(axis=1) / 1e6, label="all fish")
    axes.plot(years, population.spawning_biomass[:-1] / 1000, label="mature females")
    axes.set(title="Biomass", ylabel="Thousand tonnes")


def _F(axes: Axes, replicate: Replicate) -> None:
    years, F, ocean = _years(axes, replicate), TaggedSizes(replicate).F, replicate.ocean
    if 1 < len(ocean.regions) < len(_COLOURS):
        for region in ocean.regions:
            axes.plot(years, F[region], linewidth=0.7, label=region)
    axes.plot(years, F[""], color="black", linewidth=1.2, label="whole stock")
    released = np.unique(ocean.programme.time[ocean.programme.count > 0])
    if len(released):
        when = 1970 + (ocean.calendar.first + released) / 12
        axes.plot(when, 0 * when, "^", color="grey", clip_on=False, label="releases")
    axes.set(title="Fishing mortality at the tagged sizes", ylabel="F per year")


def _largest(fleets: list[str], values: Floats) -> dict[str, Floats]:
    """Values [fleet, ...] by name. Where there are more fleets than colours, the small ones are summed."""
    if len(fleets) < len(_COLOURS):
        return dict(zip(fleets, values, strict=True))
    order = np.argsort(-values.sum(axis=1))
    shown, others = np.sort(order[: len(_COLOURS) - 2]), order[len(_COLOURS) - 2 :]
    return {fleets[k]: values[k] for k in shown} | {f"{len(others)} other fleets": values[others].sum(axis=0)}


def _catch(axes: Axes, replicate: Replicate) -> None:
    catch = replicate.population.catch.sum(axis=1) / 1000
    if replicate.settings.stock.stepwise:  # within a step the fish do not grow, so catches would only fall
        step = replicate.ocean.calendar.step
        catch = catch.reshape(-1, step, catch.shape[1]).mean(axis=1).repeat(step, axis=0)
    by_fleet = _largest(replicate.ocean.fleets, catch.T)
    axes.stackplot(
        _years(axes, replicate), *by_fleet.values(), labels=list(by_fleet), step="mid", linewidth=0
    )
    axes.set(title="Catch", ylabel="Thousand tonnes a month")


def _growth(axes: Axes, replicate: Replicate) -> None:
    growth = replicate.settings.growth
    age = np.linspace(0, replicate.settings.stock.max_age, 200)
    length = growth.length(age)
    axes.plot(age, length, label="mean, and 95% of fish", zorder=3)
    axes.fill_between(age, length * (1 - 1.96 * growth.cv), length * (1 + 1.96 * growth.cv), alpha=0.2, lw=0)
    shown = slice(None, None, 1 + len(replicate.captures.fish) // _MOST_POINTS)
    caught_at = (
        replicate.fish.age[replicate.captures.fish[shown]] + replicate.captures.days[shown] / DAYS_PER_YEAR
    )
    lengths = replicate.capture_lengths[shown]
    axes.plot(caught_at, lengths, ".", markersize=2, alpha=0.5, label="tagged fish, when caught")
    axes.set(title="Growth", xlabel="Age in years", ylabel="Length in cm")


def _M(axes: Axes, replicate: Replicate) -> None:
    settings = replicate.settings
    age = np.linspace(0, settings.stock.max_age, 200)
    by_sex = settings.mortality.at(replicate.ocean.at_age.held(age), settings.growth)
    alike = np.array_equal(*by_sex)
    for M, sex in zip(by_sex, ["both sexes"] if alike else SEXES, strict=False):
        axes.plot(age, M, "--" if sex == "male" else "-", label=sex)
    if not alike:
        axes.plot(age, replicate.ocean.at_age.females(age), ":", color="grey", label="share of females")
    axes.set(
        title="Natural mortality",
        xlabel="Age in years",
        ylabel="M per year" if alike else "M per year, or share",
    )


def _recaptures(axes: Axes, replicate: Replicate) -> None:
    ocean, captures, reported = replicate.ocean, replicate.captures, replicate.reported
    months = captures.time - ocean.programme.time[replicate.fish.batch[captures.fish]]
    width = ocean.calendar.step
    edges = np.arange(0, months[reported > 0].max(initial=0) + 2 * width, width)
    own = [captures.fleet == fleet for fleet in range(len(ocean.fleets))]
    bottom = np.zeros(len(edges) - 1)
    returns = np.array([np.histogram(months[rows], edges, weights=reported[rows])[0] for rows in own])
    for fleet, counts in _largest(ocean.fleets, returns).items():
        axes.bar(
            edges[:-1], counts, 0.9 * width, bottom, align="edge", label=f"{fleet} ({counts.sum():,.0f})"
        )
        bottom += counts
    title = f"Reported recaptures: {reported.sum():,.0f} of {replicate.fish.count.sum():,.0f} fish released"
    axes.set(title=title, xlabel="Months at liberty", ylabel="Recaptures")
