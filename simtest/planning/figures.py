"""The figures of a design's report."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from simtest.planning.appraisal import Entry, Verdict
from simtest.planning.problem import Problem
from simtest.planning.review import Review
from simtest.planning.wording import shown
from simtest.plots.style import BLUE, COLOURS, GREY, MARKERS, PALE, WIDTH, styled, with_unit, wrapped
from simtest.results.measures import Z


def _axes(height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(0.85 * WIDTH, height), layout="constrained")
    return figure, figure.add_subplot()


def _title(problem: Problem) -> str:
    return "Power" if problem.file.aim.kind == "power" else "Error (relative RMSE)"


@styled
def by_state(problem: Problem, verdict: Verdict) -> Figure:
    """Each plan over all the states of nature, and in each of the first few."""
    overall = "Worst state" if problem.file.aim.states == "worst" else "All states, weighted"
    names = [overall, *(state.name for state in problem.states)] if len(problem.states) > 1 else [overall]
    names, rivals = names[: len(COLOURS)], verdict.rivals
    figure, axes = _axes(1.1 + (0.15 + 0.12 * len(names)) * len(rivals))
    for index, name in enumerate(names):
        scores = [[entry.score, *entry.score.by_state][index] for entry in rivals]
        y = np.arange(len(rivals)) + 0.7 * ((index + 0.5) / len(names) - 0.5)
        x, reach = [shown(s, problem.file) for s in scores], [Z * s.mcse for s in scores]
        axes.errorbar(x, y, xerr=reach, fmt=MARKERS[index], color=COLOURS[index], label=wrapped(name, 28, 2))
    for row in range(0, len(rivals), 2):
        axes.axhspan(row - 0.5, row + 0.5, color=PALE, alpha=0.5, linewidth=0, zorder=0)
    axes.set_yticks(range(len(rivals)), [wrapped(entry.name, 28, 2) for entry in rivals])
    axes.set(xlabel=_title(problem), xlim=(0, None), ylim=(len(rivals) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    if len(names) > 1:
        figure.legend(loc="outside upper center", ncols=3)
    return figure


def resized(problem: Problem, review: Review) -> list[Entry]:
    """The chosen plan at each budget, all on the same replicates."""
    chosen, others = review.verdict.chosen, review.nearby.budgets
    same = chosen._replace(score=min(others, key=lambda entry: entry.replicates).base) if others else chosen
    return sorted([same, *others], key=lambda entry: problem.ledger.cost(entry.plan))


@styled
def by_budget(problem: Problem, review: Review) -> Figure:
    """The chosen plan made smaller and larger, and the user's own plans."""
    figure, axes = _axes(3.4)
    lines = {"Chosen plan, resized": resized(problem, review)}
    lines |= {entry.name: [entry] for entry in review.verdict.rivals if entry.name in problem.own_plans}
    for (name, entries), marker, colour in zip(lines.items(), MARKERS, COLOURS, strict=False):
        cost, value, reach = np.array(
            [(problem.ledger.cost(e.plan), shown(e.score, problem.file), Z * e.score.mcse) for e in entries]
        ).T
        axes.errorbar(cost, value, yerr=reach, marker=marker, color=colour, label=wrapped(name, 28, 2))
    axes.axvline(review.verdict.space.budget, color=GREY, linestyle=":", zorder=0)
    axes.set(
        xlabel=with_unit("Cost", problem.file.costs.currency),
        ylabel=_title(problem),
        xlim=(0, None),
        ylim=(0, None),
    )
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.legend(loc="outside upper center", ncols=4)
    return figure


@styled
def by_use(gains: list[tuple[str, float, float]], title: str) -> Figure:
    """Each use's gain and its Monte Carlo error, best first."""
    figure, axes = _axes(0.9 + 0.27 * len(gains))
    names, gain, mcse = zip(*gains, strict=True)
    axes.errorbar(100 * np.array(gain), range(len(gains)), xerr=100 * Z * np.array(mcse), fmt="o", color=BLUE)
    axes.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    axes.set_yticks(range(len(gains)), [wrapped(name, 40) for name in names])
    axes.set(xlabel=title, ylim=(len(gains) - 0.5, -0.5))
    return figure
