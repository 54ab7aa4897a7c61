"""A design's report, written for the person who pays."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from simtest.contracts.fit import target_name
from simtest.contracts.numbers import listed, percent
from simtest.planning import figures
from simtest.planning.agreement import Topic
from simtest.planning.appraisal import Entry, fewer
from simtest.planning.findings import cancelling, cell_name, largest_shift
from simtest.planning.outcome import Design
from simtest.planning.problem import Problem
from simtest.planning.review import Review
from simtest.planning.wording import features, measure, money, score_text, versus
from simtest.report.page import write_page

UNIT = 0.1  # gains are given for this share of the budget
Row = tuple[str, ...]


def write_design_report(problem: Problem, review: Review, design: Design, path: Path) -> None:
    file, ledger, verdict, nearby = problem.file, problem.ledger, review.verdict, review.nearby
    unit, total = money(UNIT * verdict.space.budget, file), sum(design.costs.values())
    gains = _gains(problem, review)
    gained = f"{'Points of power gained' if file.aim.kind == 'power' else 'Points of error removed'} by each {unit}"
    words = {
        entry.name: features(entry.plan, ledger, file) for entry in (*verdict.rivals, *nearby.runners_up)
    }
    varied = [entry for own in nearby.variations.values() for entry in own]
    write_page(
        Path(__file__).parent / "design.html",
        path,
        title=f"Tagging programme: {file.name}",
        file=file,
        measure=measure(file),
        design=design,
        costs=[
            (name, money(cost, file), f"{cost / total:.0%}") for name, cost in design.costs.items() if cost
        ],
        total=money(total, file),
        names=[entry.name for entry in verdict.rivals],
        rivals=[_compared(entry, problem, review) for entry in verdict.rivals],
        nearby=[_compared(entry, problem, review) for entry in (*varied, *nearby.runners_up)],
        in_words=[(name, *(own.get(topic, "-") for topic in design.choices)) for name, own in words.items()],
        topics=[_topic(topic, problem) for topic in review.agreement.topics],
        near_best=[entry.name for entry in review.agreement.near_best],
        states=[
            (entry.name, *(score_text(own, file) for own in entry.score.by_state)) for entry in verdict.rivals
        ],
        state_names=[f"{own.name} ({w:.0%})" for own, w in zip(problem.states, problem.weights, strict=True)],
        biases=[
            (
                r.plan,
                r.state,
                target_name(r.quantity, r.label),
                percent(r.relative_bias, r.relative_bias_mcse, signed=True),
                percent(r.noise),
            )
            for r in design.bias.itertuples()
        ],
        causes=list(_causes(problem, review)),
        cause_names=[name[0].upper() + name[1:] for name in review.causes.parts],
        cancelling=cancelling(problem, review),
        stresses=list(_stresses(problem, review, every=False)),
        all_stresses=list(_stresses(problem, review, every=True)),
        drawn=listed(review.stress.drawn, 30),
        doubts=[
            (
                row.input,
                row.scenario,
                target_name(row.quantity, row.label),
                percent(row.share, row.share_mcse),
            )
            for row in design.sensitivity.sort_values("share", ascending=False).itertuples()
        ],
        budgets=[
            (money(ledger.cost(entry.plan), file), f"{entry.plan.total:,}", score_text(entry.score, file))
            for entry in figures.resized(problem, review)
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
        base=gains and score_text(gains[0][0].base, file),
        gained=gained,
        state_figure=figures.by_state(problem, verdict),
        budget_figure=figures.by_budget(problem, review),
        use_figure=gains
        and figures.by_use([(entry.name, gain, mcse) for entry, _, gain, mcse in gains], gained),
        analysis=listed((method.label for method in problem.methods), most=20),
        searched=review.searched,
        fewer=fewer(problem),
    )


def _compared(entry: Entry, problem: Problem, review: Review) -> Row:
    file, chosen = problem.file, review.verdict.chosen
    same = "" if entry is chosen else "the same plan"
    return (
        entry.name + " (best simple rule)" * (entry is review.verdict.rule),
        money(problem.ledger.cost(entry.plan), file),
        str(entry.replicates),
        score_text(entry.score, file),
        percent(entry.score.failed),
        same if entry.plan.key == chosen.plan.key else versus(entry.base, entry.score, file),
    )


def _topic(topic: Topic, problem: Problem) -> Row:
    verdict = {"agreed": "All agree", "free": "Does not matter", "unsettled": "Not settled"}[topic.kind]
    evidence = "No other could be afforded" * (topic.kind == "unsettled")
    if change := topic.change:
        name = change.name.removeprefix(f"{topic.name}: ")
        evidence = f"{name[0].upper()}{name[1:]}: {versus(change.score, change.base, problem.file)}"
    return topic.name, verdict, topic.values, evidence


def _causes(problem: Problem, review: Review) -> Iterator[Row]:
    total, parts, _ = review.causes
    for cell in np.ndindex(total.bias.shape) if parts else ():
        values = (percent(float(own[cell]), signed=True) for own in (total.bias, *parts.values()))
        yield cell_name(problem, *cell), *values


def _stresses(problem: Problem, review: Review, every: bool) -> Iterator[Row]:
    """The chosen plan under each stress and what would beat it, or else `every` plan."""
    file = problem.file
    for stressed in review.stress.results:
        if not stressed.entries and not every:
            yield stressed.name, "-", "-", "-", "Not known: the noise-free fit fails"
        for entry in stressed.entries[: None if every else 1]:
            state, target, *biases = largest_shift(stressed, entry)
            shift = " to ".join(percent(bias, signed=True) for bias in biases)
            scores = (score_text(own.score, file) for own in (stressed.before[entry.name], entry))
            row = " to ".join(scores), shift, cell_name(problem, state, target)
            if every:
                yield stressed.name, entry.name, *row
            elif winner := stressed.winner:
                yield (
                    stressed.name,
                    *row,
                    f"Overturned: {winner.name} has {versus(winner.score, winner.base, file)}",
                )
            else:
                yield stressed.name, *row, "Stands"


def _gains(problem: Problem, review: Review) -> list[tuple[Entry, float, float, float]]:
    """Each use's further cost, and its gain for a unit of money with that gain's Monte Carlo error."""
    found = []
    for entry in review.nearby.uses:
        extra = problem.ledger.cost(entry.plan) - problem.ledger.cost(review.verdict.chosen.plan)
        if extra > 0:
            gain, mcse = entry.base.minus(entry.score)
            scale = min(1.0, UNIT * review.verdict.space.budget / extra)
            found.append((entry, extra, scale * gain, scale * mcse))
    return sorted(found, key=lambda use: -use[2])
