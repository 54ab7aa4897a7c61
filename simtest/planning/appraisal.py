"""Score the search's plan on fresh seeds, since the best of many noisy scores flatters, and settle the advice."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from simtest.planning.judge import Judge, Stage
from simtest.planning.names import CHOSEN, ONE_SITE, SEARCHED
from simtest.planning.plans import Plan
from simtest.planning.problem import Problem
from simtest.planning.scores import Score
from simtest.planning.search import Found
from simtest.planning.space import Shape, Space
from simtest.planning.targets import Sample, refuse_unestimated
from simtest.planning.variations import uses, variations

RUNNERS_UP = 2
BUDGETS = (0.7, 2.0)
FEWEST = 24  # data sets
LARGE = 0.15  # a relative loss that is too much for a tie however unsure
HOPELESS = 4  # Monte Carlo errors behind the leader


class Entry(NamedTuple):
    """A plan on fresh seeds. `base` is the chosen plan's score on the same replicates."""

    name: str
    plan: Plan
    sample: Sample
    score: Score
    base: Score

    @property
    def replicates(self) -> int:
        return len(self.score.influence)

    @property
    def is_worse(self) -> bool:
        """Than the chosen plan, by more than Monte Carlo error."""
        return self.base.beats(self.score)


@dataclass(frozen=True)
class Verdict:
    """`rivals` starts with the chosen plan, which is the one named `source`. `rule` is the best simple rule."""

    space: Space
    stage: Stage
    shape: Shape
    rivals: list[Entry]
    source: str
    rule: Entry | None

    @property
    def chosen(self) -> Entry:
        return self.rivals[0]

    def open_to(self, entries: list[Entry]) -> list[Entry]:
        """The entries that differ from each other, and keep to the budget and the limits."""
        return [entry for entry in distinct(entries) if _affordable(self.space, entry.plan)]


def distinct(entries: list[Entry]) -> list[Entry]:
    """Without those that have the plan of an earlier one."""
    keys = [entry.plan.key for entry in entries]
    return [entry for position, entry in enumerate(entries) if keys.index(entry.plan.key) == position]


class Nearby(NamedTuple):
    """Plans near the chosen one, on fewer replicates. `variations` cost the same, and are listed by topic."""

    runners_up: list[Entry]
    variations: dict[str, list[Entry]]
    budgets: list[Entry]
    uses: list[Entry]


def fewer(problem: Problem) -> int:
    """The replicates of each state on which a plan is given up, or a lesser question is settled."""
    replicates = problem.file.replicates
    return min(replicates, max(-(-FEWEST // min(len(problem.states), 3)), replicates // 3))


def settle(judge: Judge, space: Space, found: Found) -> Verdict:
    """The search's plan if it beats the best simple rule by more than Monte Carlo error, or else that rule."""
    problem = judge.problem
    shapes = {SEARCHED: found.ranked[0], **found.rules}
    plans = {name: plan for name, shape in shapes.items() if (plan := space.plan(shape))} | problem.own_plans
    # The rivals are kept apart, so that a search which resumes with another winner has them still.
    rivals = {plan.key: plan for name, plan in plans.items() if name != SEARCHED}
    stage = judge.stage("fresh seeds", list(rivals.values()))
    where = {key: (stage, position) for position, key in enumerate(rivals)}
    where.setdefault(plans[SEARCHED].key, (judge.stage("fresh seeds", [plans[SEARCHED]], stage), 0))

    def samples(keys: Sequence[object], replicates: int) -> Iterator[tuple[object, Sample]]:
        for own in (stage, *(own for own, _ in where.values() if own is not stage)):
            chosen = {key: position for key, (held, position) in where.items() if held is own and key in keys}
            yield from zip(chosen, judge.samples(own, replicates, list(chosen.values())), strict=True)

    by_key = dict(samples(list(where), fewer(problem)))
    scores = {key: judge.score(sample) for key, sample in by_key.items()}
    open_to = [name for name, plan in plans.items() if _affordable(space, plan)]
    rules = [name for name in open_to if name not in (SEARCHED, ONE_SITE)]
    # A plan that is far behind the best rule gets no more replicates.
    leader = min((scores[plans[name].key] for name in rules or open_to), key=lambda score: score.value)
    going = [
        key for key, own in scores.items() if not _leads(leader, own, HOPELESS) or key == plans[SEARCHED].key
    ]
    by_key |= samples(going, problem.file.replicates)
    finalists = {name: judge.score(by_key[plans[name].key]) for name in open_to if plans[name].key in going}
    source, rule = _advice(finalists, [name for name in rules if name in finalists], problem.file.aim.rmse)

    own = by_key[plans[source].key]
    refuse_unestimated(problem, [own], judge.labels_given, judge.causes, "the best plan")
    named = {CHOSEN: plans[source]} | {n: plan for n, plan in plans.items() if n != SEARCHED or n != source}
    entries = {name: scored(judge, name, plan, by_key[plan.key], own) for name, plan in named.items()}
    shape = shapes.get(source) or space.shape_of(plans[source])
    return Verdict(space, stage, shape, list(entries.values()), source, entries.get(rule))


def _advice(scores: Mapping[str, Score], rules: list[str], goal: float | None) -> tuple[str, str]:
    """The names of the plan to advise, and of the best simple rule. The plainest rules come first."""
    challenger = min((name for name in scores if name not in rules), key=lambda name: scores[name].value)
    if not rules:
        return challenger, ""
    best = min(rules, key=lambda name: scores[name].value)
    if scores[challenger].beats(scores[best]) or (
        goal and scores[challenger].value <= goal < scores[best].value
    ):
        return challenger, best
    # Luck should not choose among rules either, so a plainer one that ties is preferred.
    near = (
        name
        for name in rules
        if _ties(scores[best], scores[name])
        and not scores[challenger].beats(scores[name])
        and not (goal and scores[best].value <= goal < scores[name].value)
    )
    return next(near, best), best


def _ties(best: Score, other: Score) -> bool:
    return not _leads(best, other, 1) or (not best.beats(other) and other.value <= (1 + LARGE) * best.value)


def _leads(first: Score, second: Score, errors: float) -> bool:
    difference, mcse = second.minus(first)
    return difference > errors * mcse


def _affordable(space: Space, plan: Plan) -> bool:
    return space.ledger.allows(plan) and space.ledger.cost(plan) <= space.budget * (1 + 1e-9)


def scored(judge: Judge, name: str, plan: Plan, sample: Sample, chosen: Sample) -> Entry:
    return Entry(name, plan, sample, judge.score(sample), judge.score(chosen.first(sample.truth.shape[2])))


def look_around(judge: Judge, verdict: Verdict, found: Found) -> Nearby:
    """Score the runners-up, and the chosen plan with one thing changed, with another budget, or with more money."""
    space, chosen = verdict.space, verdict.chosen
    known = {entry.plan.key: entry.sample for entry in verdict.rivals}
    others = [plan for plan in space.plans(found.ranked[1 : RUNNERS_UP + 1]) if plan.key not in known]
    changed = variations(space, verdict.shape)
    sections: list[Mapping[str, Plan | None]] = [
        {f"Runner-up {n}": plan for n, plan in enumerate(others, 1)},
        {
            f"{times:g} × budget": Space(space.ledger, times * space.budget).plan(verdict.shape)
            for times in BUDGETS
        },
        dict(uses(space, chosen.plan)),
        *changed.values(),
    ]
    new = {plan.key: plan for own in sections for plan in own.values() if plan and plan.key not in known}
    stage = judge.stage("plans nearby", list(new.values()), verdict.stage)
    known |= zip(new, judge.samples(stage, fewer(judge.problem)), strict=True)
    runners_up, budgets, more, *by_topic = (
        [scored(judge, name, plan, known[plan.key], chosen.sample) for name, plan in own.items() if plan]
        for own in sections
    )
    return Nearby(runners_up, dict(zip(changed, by_topic, strict=True)), budgets, more)
