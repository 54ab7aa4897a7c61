"""Look for a plan better than the simple rules: screen many near them on a few replicates each, then race.

A few replicates say little of one plan, but a regression over all the plans tried says much. Each round of
screening draws from that regression's posterior to choose the next plans (Thompson sampling). A change is
kept only where the evidence for it outweighs its noise, so that another seed leads to much the same plan.
"""

import math
from typing import NamedTuple

import numpy as np

from simtest.contracts.errors import InputError
from simtest.contracts.numbers import listed
from simtest.planning.judge import Judge, Stage
from simtest.planning.moves import Pick, mutated, neighbours, next_picks
from simtest.planning.pilot import PILOT_FISH, fullest
from simtest.planning.rules import Rules
from simtest.planning.scores import Score
from simtest.planning.space import Shape, Space
from simtest.planning.surrogate import Surrogate
from simtest.planning.targets import refuse_unestimated
from simtest.planning.wording import money

TRIES, SEEDED, MOST_FISH = 4, 200, 100_000  # for the check of the targets
POOL = 120  # new shapes in each round, among which the regression chooses
PARENTS = 4
MOST_MOVES = 10
CLEAR, MOST_SETTLED = 1.5, 4  # Monte Carlo errors that make a gain clear, and how many options may change
WORTH = 0.005  # the least gain in log error for which a move is made


class Found(NamedTuple):
    """The shapes that raced, the winner first, and the simple rules with the winner's other choices."""

    ranked: list[Shape]
    rules: dict[str, Shape]


def check_targets(judge: Judge, space: Space) -> None:
    """Refuse a target that the analysis does not give even for a plan with some of everything."""
    choices = space.ledger.choices
    fish = min(max([PILOT_FISH, *(2 * plan.total for plan in space.plans([space.even()]))]), MOST_FISH)
    stage = judge.stage("targets", [fullest(choices, next(iter(choices.rewards)), fish, SEEDED)])
    samples = judge.samples(stage, -(-TRIES // stage.states))
    # If every fit failed, the fault may be this plan's, and the first round of the search will tell.
    if judge.labels_given or not judge.causes:
        refuse_unestimated(judge.problem, samples, judge.labels_given, judge.causes)


def search(judge: Judge, space: Space) -> Found:
    rules = Rules(judge, space)
    rng = np.random.default_rng(judge.problem.file.seed)
    starts = space.distinct(rules.starts()) or space.distinct(space.smallest())
    if not starts:
        raise InputError(_too_small(judge, space))
    surrogate, pool = _screen(judge, space, starts, rules, rng)
    best = _careful_climb(space, surrogate, starts)
    ranked = [pool[k] for k in np.argsort(surrogate.mean(pool))]
    racers = judge.problem.file.search.racers
    # Near copies of one plan would waste the race, so most places go to the favourites of posterior draws.
    entrants = [best, *ranked[: max(1, racers // 4)], *surrogate.favourites(pool, racers, rng)]
    entrants = space.distinct(entrants)[:racers]
    stage = judge.stage("final race", space.plans(entrants))
    ranked, score = _race(judge, stage, entrants)
    simple = rules.like(ranked[0], surrogate.mean)
    # The winner is of no use if the plainest rule beats it on the very seeds that chose it.
    for plain in space.distinct([ranked[0], *list(simple.values())[:1]])[1:]:
        own = judge.stage("final race", space.plans([plain]), stage)
        if score and judge.scores(own, len(score.influence))[0].beats(score):
            ranked = space.distinct([plain, *ranked])
    ranked = space.distinct([_settle_options(judge, space, ranked[0]), *ranked])
    return Found(ranked, rules.like(ranked[0], surrogate.mean))


def _screen(
    judge: Judge, space: Space, starts: list[Shape], rules: Rules, rng: np.random.Generator
) -> tuple[Surrogate, list[Shape]]:
    settings = judge.problem.file.search

    def offspring(parents: list[Shape]) -> list[Shape]:
        return space.distinct(mutated(space, parents[k % len(parents)], rng) for k in range(POOL))

    new = offspring(starts)
    pool = space.distinct([*starts, *new])
    surrogate = Surrogate(space, pool, rules.stock)
    batch = space.distinct([*starts[: (settings.candidates + 1) // 2], *new, *starts])[: settings.candidates]
    for number in range(1, settings.rounds + 1):
        stage = judge.stage(f"round {number} of {settings.rounds}", space.plans(batch))
        samples = judge.samples(stage, settings.screening_replicates)
        if number == 1:
            refuse_unestimated(judge.problem, samples, judge.labels_given, judge.causes)
        surrogate.add(batch, list(map(judge.score, samples)))
        if len(batch) == len(pool) <= settings.racers:
            break
        best = [pool[k] for k in np.argsort(surrogate.mean(pool))[:PARENTS]]
        new = offspring([_careful_climb(space, surrogate, starts, moves=3), *best])
        pool = space.distinct([*pool, *new])
        # Some plans stay random, in case the regression is too sure of itself.
        chosen = surrogate.favourites(pool, settings.candidates * 3 // 4, rng)
        batch = space.distinct([*chosen, *new, *pool])[: settings.candidates]
    return surrogate, pool


def _careful_climb(space: Space, surrogate: Surrogate, starts: list[Shape], moves: int = MOST_MOVES) -> Shape:
    """From the first of the starts, by moves whose gain is more than its standard deviation."""
    best = starts[0]
    for _ in range(moves):
        near = space.distinct([*starts, *neighbours(space, best)])
        change, doubt = surrogate.change(near, best)
        if (change + doubt).min() > -WORTH:
            break
        best = near[int((change + doubt).argmin())]
    return best


def _race(judge: Judge, stage: Stage, shapes: list[Shape]) -> tuple[list[Shape], Score | None]:
    """Successive halving on common random numbers: the better half goes on, with twice the replicates.

    The first shape has all the screening behind it. It always goes on, and loses only by more than Monte Carlo error.
    With the ranking comes the winner's last score, if there was a race.
    """
    running = list(range(len(shapes)))
    beaten: list[int] = []
    scores: dict[int, Score] = {}
    while len(running) > 1:
        halvings_left = math.ceil(math.log2(len(running))) - 1
        replicates = max(4, judge.problem.file.search.race_replicates >> halvings_left)
        scores = dict(zip(running, judge.scores(stage, replicates, running), strict=True))
        running.sort(key=lambda k: (scores[k].value, scores[k].smooth))
        half, (gain, mcse) = math.ceil(len(running) / 2), scores[0].minus(scores[running[0]])
        if 0 not in running[:half] and (half > 1 or gain <= mcse):
            running.insert(half - 1, running.pop(running.index(0)))
        running, beaten = running[:half], running[half:] + beaten
    return [shapes[k] for k in running + beaten], scores.get(running[0])


def _settle_options(judge: Judge, space: Space, best: Shape) -> Shape:
    """Try each option a step up and down, on common random numbers.

    The rules take over these options, so nothing later would put right one that the screening got wrong.
    """
    replicates, usual = judge.problem.file.search.race_replicates, space.even().picks
    stages: list[Stage] = []

    def score(shape: Shape, count: int) -> Score:
        # Each plan has a stage of its own, so that none is carried out twice.
        stages.append(judge.stage("options", space.plans([shape]), *stages[:1]))
        return judge.scores(stages[-1], count)[0]

    def gains(picks: list[Pick], count: int) -> dict[Pick, tuple[float, float]]:
        picks = [pick for pick in picks if len(space.distinct([best, best.with_pick(*pick)])) > 1]
        own = [score(shape, count) for shape in (best, *(best.with_pick(*pick) for pick in picks)) if picks]
        return {pick: own[0].minus(other) for pick, other in zip(picks, own[1:], strict=True)}

    def needed(pick: Pick) -> float:
        """In Monte Carlo errors. To end alike from any seed, a plan leaves the usual options only for a clear gain."""
        return -CLEAR if pick[1] == usual[pick[0]] else CLEAR

    first = gains(next_picks(space, best), max(4, replicates // 2))
    picks = [pick for pick, (gain, mcse) in first.items() if gain > min(needed(pick), -1) * mcse]
    for _ in range(MOST_SETTLED):
        found = gains(picks, 2 * replicates)
        wins = {pick: gain for pick, (gain, mcse) in found.items() if gain > needed(pick) * mcse}
        if not wins:
            break
        taken = max(wins, key=wins.__getitem__)
        best, picks = best.with_pick(*taken), [pick for pick in wins if pick[0] != taken[0]]
    return best


def _too_small(judge: Judge, space: Space) -> str:
    ledger, file = space.ledger, judge.problem.file
    options = space.leanest(space.even()).options
    single = [ledger.empty(options) for _ in np.ndindex(ledger.shape)]
    for plan, cell in zip(single, np.ndindex(ledger.shape), strict=True):
        plan.fish[cell] = 1
    if not (allowed := [plan for plan in single if ledger.allows(plan)]):
        return f"{judge.problem.place}limits: they do not allow even one fish to be tagged each year"
    cheapest = min(allowed, key=ledger.cost)
    items = listed(
        f"{name.lower()} {money(cost, file)}" for name, cost in ledger.items(cheapest).items() if cost
    )
    seeding = ", before the least of choices.seeding_shares" if ledger.cost(cheapest) <= space.budget else ""
    return (
        f"{judge.problem.place}budget: {money(space.budget, file)} is too small for any programme; tagging one "
        f"fish a year costs {money(ledger.cost(cheapest), file)} ({items}){seeding}"
    )
