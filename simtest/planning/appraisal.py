"""Score the winner on fresh seeds, since the best of many noisy scores flatters, beside what it is up against."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simtest.contracts.numbers import counted
from simtest.planning.judge import Judge
from simtest.planning.plans import Plan
from simtest.planning.scores import Score
from simtest.planning.search import plans
from simtest.planning.space import Shape, Space
from simtest.planning.wording import MONTHS

CHOSEN, PRESENT, EVEN, ONE_SITE = "Chosen plan", "Present plan", "Even spread", "One site"
RUNNERS_UP = 2
BUDGETS = (0.7, 2.0)
EXTRA = 0.25  # of the budget: a smaller step would be lost in Monte Carlo error


class Entry(NamedTuple):
    name: str
    plan: Plan
    score: Score


@dataclass(frozen=True)
class Appraisal:
    """`rivals` starts with the chosen plan. `budgets` and `uses` have half the replicates, as has `base`."""

    budget: float
    rivals: list[Entry]
    runners_up: list[Entry]
    base: Entry
    budgets: list[Entry]
    uses: list[Entry]
    searched: int


def appraise(judge: Judge, space: Space, ranked: list[Shape]) -> Appraisal:
    problem, searched = judge.problem, judge.simulated
    chosen, *others = plans(space, ranked[: RUNNERS_UP + 1])
    rivals = {CHOSEN: chosen, PRESENT: problem.present, EVEN: space.plan(space.even())}
    if space.ledger.shape[1] > 1:
        rivals[ONE_SITE] = space.plan(space.single_site())
    others = [plan for plan in others if plan.key not in {rival.key for rival in rivals.values() if rival}]
    sections: list[dict[str, Plan | None]] = [
        rivals,
        {f"Runner-up {n}": plan for n, plan in enumerate(others, 1)},
        {
            f"{factor:g} × budget": Space(space.ledger, factor * space.budget).plan(ranked[0])
            for factor in BUDGETS
        },
        dict(_uses(space, chosen, ranked[0])),
    ]
    named = [{name: plan for name, plan in section.items() if plan} for section in sections]
    distinct = {plan.key: plan for section in named for plan in section.values()}
    position = {key: index for index, key in enumerate(distinct)}
    stage = judge.stage("fresh seeds", list(distinct.values()))
    half = dict(zip(distinct, judge.scores(stage, problem.file.replicates // 2), strict=True))
    main = list({plan.key: None for section in named[:2] for plan in section.values()})
    full = dict(
        zip(main, judge.scores(stage, problem.file.replicates, [position[key] for key in main]), strict=True)
    )
    first, second, budgets, uses = (
        [Entry(name, plan, scores[plan.key]) for name, plan in section.items()]
        for section, scores in zip(named, (full, full, half, half), strict=True)
    )
    return Appraisal(
        space.budget, first, second, Entry(CHOSEN, chosen, half[chosen.key]), budgets, uses, searched
    )


def _uses(space: Space, chosen: Plan, shape: Shape) -> Iterator[tuple[str, Plan | None]]:
    """The chosen plan with more money put to one use."""
    ledger, extra = space.ledger, EXTRA * space.budget
    spent = chosen.fish * ledger.fish_price(chosen.options)
    budget = ledger.cost(chosen) + extra
    yield "More fish, as in the plan", ledger.with_fish(chosen, spent, budget)
    for axis, names in enumerate(ledger.levels.values()):
        for index, name in enumerate(names if len(names) > 1 else ()):
            if axis == 0 and spent[index].any():
                continue  # months that the plan uses differ too little to be worth the replicates
            only = np.zeros_like(spent)
            np.moveaxis(only, axis, 0)[index] = spent.sum(axis=axis)
            title = f"Fish in {MONTHS[name - 1]}" if axis == 0 else f"More fish: {name}"
            if (only != spent).any():
                yield title, ledger.with_fish(chosen, only, budget)
    for fleet, money in zip(ledger.choices.seeding, extra * np.eye(len(chosen.seeded)), strict=True):
        if (seeded := ledger.with_seeding(chosen, money.tolist())).seeded != chosen.seeded:
            yield f"More seeded tags: {fleet}", seeded
    titles = (
        lambda years: f"Tag for {counted(years, 'year')}",
        lambda years: f"Follow up for {counted(round(12 * years), 'month')}",
        lambda share: f"Double tag {share:.0%}",
        lambda name: f"Reward: {name}",
    )
    for field, title_of, menu, pick in zip(
        chosen.options._fields, titles, space.menus, shape.picks, strict=False
    ):
        if pick + 1 < len(menu):
            more = replace(chosen, options=chosen.options._replace(**{field: menu[pick + 1]}))
            yield title_of(menu[pick + 1]), more if ledger.allows(more) else None
