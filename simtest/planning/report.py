"""A design's report, written for the person who pays."""

from pathlib import Path

from simtest.contracts.numbers import listed, percent
from simtest.planning import figures
from simtest.planning.appraisal import Appraisal, Entry
from simtest.planning.findings import versus
from simtest.planning.outcome import Design
from simtest.planning.problem import Problem
from simtest.planning.wording import features, measure, money, score_text
from simtest.report.page import write_page

UNIT = 0.1  # gains are given for this share of the budget


def write_design_report(problem: Problem, appraisal: Appraisal, design: Design, path: Path) -> None:
    file, ledger = problem.file, problem.ledger
    chosen, unit = appraisal.rivals[0], money(UNIT * appraisal.budget, file)
    gains = _gains(problem, appraisal)
    gained = "Points of power gained" if file.aim.kind == "power" else "Points of error removed"
    compared = [*appraisal.rivals, *appraisal.runners_up]
    words = [features(entry.plan, ledger, file) for entry in compared]
    write_page(
        Path(__file__).parent / "design.html",
        path,
        title=f"Tagging programme: {file.name}",
        file=file,
        measure=measure(file),
        design=design,
        costs=[
            (name, money(cost, file), f"{cost / sum(design.costs.values()):.0%}")
            for name, cost in design.costs.items()
            if cost
        ],
        total=money(sum(design.costs.values()), file),
        rivals=[_row(entry, chosen, problem) for entry in appraisal.rivals],
        runners_up=[_row(entry, chosen, problem) for entry in appraisal.runners_up],
        names=[entry.name for entry in compared],
        topics=[(topic, *(plan.get(topic, "-") for plan in words)) for topic in design.choices],
        states=[
            (state.name, f"{weight:.0%}", *(score_text(e.score.by_state[k], file) for e in appraisal.rivals))
            for k, (state, weight) in enumerate(zip(problem.states, problem.weights, strict=True))
        ],
        budgets=[
            (money(ledger.cost(plan), file), f"{plan.total:,}", score_text(score, file))
            for _, plan, score in sorted(
                [chosen, *appraisal.budgets], key=lambda entry: ledger.cost(entry.plan)
            )
        ],
        uses=[
            (
                entry.name,
                money(extra, file),
                score_text(entry.score, file),
                percent(gain, mcse, signed=True, sign=""),
            )
            for entry, extra, gain, mcse in gains
        ],
        base=score_text(appraisal.base.score, file),
        gained=f"{gained} by each {unit}",
        state_figure=figures.by_state(problem, appraisal),
        budget_figure=figures.by_budget(problem, appraisal),
        use_figure=gains
        and figures.by_use([(e.name, g, m) for e, _, g, m in gains], f"{gained} by each {unit}"),
        analysis=listed((method.label for method in problem.methods), most=20),
        searched=appraisal.searched,
    )


def _row(entry: Entry, chosen: Entry, problem: Problem) -> tuple[str, ...]:
    name, plan, score = entry
    same = "" if entry is chosen else "the same plan"
    gap = same if plan.key == chosen.plan.key else versus(entry, chosen, problem)
    return (
        name,
        money(problem.ledger.cost(plan), problem.file),
        score_text(score, problem.file),
        percent(score.failed),
        gap,
    )


def _gains(problem: Problem, appraisal: Appraisal) -> list[tuple[Entry, float, float, float]]:
    """Each use's further cost, and its gain for a unit of money with that gain's Monte Carlo error."""
    found = []
    for entry in appraisal.uses:
        extra = problem.ledger.cost(entry.plan) - problem.ledger.cost(appraisal.base.plan)
        if extra > 0:
            gain, mcse = appraisal.base.score.minus(entry.score)
            scale = min(1.0, UNIT * appraisal.budget / extra)
            found.append((entry, extra, scale * gain, scale * mcse))
    return sorted(found, key=lambda use: -use[2])
