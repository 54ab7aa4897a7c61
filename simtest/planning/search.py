"""Find the best plan: screen many on a few replicates each, then race the best.

A few replicates say little of one plan, but a regression over all the plans tried says much. Each round of
screening draws from that regression's posterior to choose the next plans (Thompson sampling).
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from simtest.contracts.errors import InputError
from simtest.contracts.numbers import listed, percent
from simtest.planning.judge import Judge
from simtest.planning.plans import Floats, Options, Plan
from simtest.planning.ridge import bayesian_ridge
from simtest.planning.scores import Score
from simtest.planning.space import Shape, Space
from simtest.planning.wording import money
from simtest.results.measures import Z

POOL = 300  # shapes drawn at random, from which the climbs start
CURVED = 0.3  # prior size of the regression's second-order terms, relative to the first-order ones
HOPELESS = 0.7  # on the log scale: twice the error of a round's good plans
BISECTIONS = 4  # within a halving, so the budget is found to 4%


def best_shapes(judge: Judge, space: Space) -> list[Shape]:
    """The shapes that raced, the winner first."""
    return _race(judge, space, _screen(judge, space))


def least_budget(judge: Judge, ceiling: Space) -> tuple[Space, list[Shape]]:
    """The smallest budget that reaches the aim's RMSE, and the best shapes for it."""
    problem = judge.problem
    replicates, goal = problem.file.replicates, problem.file.aim.rmse or 0.0
    space, ranked = ceiling, best_shapes(judge, ceiling)
    common = judge.stage("reach", plans(space, ranked[:1]))
    if (score := judge.scores(common, replicates)[0]).value > goal:
        raise InputError(f"{problem.place}aim.rmse: {_out_of_reach(judge, ceiling, ranked[0], score)}")

    def reaches(shape: Shape, budget: float) -> bool:
        plan = Space(ceiling.ledger, budget).plan(shape)
        if plan is None:
            return False
        # A margin of one Monte Carlo error, or half of the plans chosen would miss on fresh seeds.
        trial = judge.scores(judge.stage("reach", [plan], common), replicates)[0]
        return trial.value + trial.mcse <= goal

    def shrunk(shape: Shape, high: float) -> Space:
        while reaches(shape, high / 2):
            high /= 2
        low = high / 2
        for _ in range(BISECTIONS):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if reaches(shape, middle) else (middle, high)
        return Space(ceiling.ledger, high)

    space = shrunk(ranked[0], ceiling.budget)
    # Fixed costs weigh more in a small budget, so the best shape may now be another.
    if space.budget < ceiling.budget and reaches((again := best_shapes(judge, space))[0], space.budget):
        space, ranked = shrunk(again[0], space.budget), again
    return space, [shape for shape in ranked if space.plan(shape)]


def plans(space: Space, shapes: Iterable[Shape]) -> list[Plan]:
    return [plan for shape in shapes if (plan := space.plan(shape))]


def _out_of_reach(judge: Judge, space: Space, shape: Shape, score: Score) -> str:
    """Whether money or bias is the cause. Some bias goes with more fish, so a far larger plan is tried."""
    file = judge.problem.file
    goal = file.aim.rmse or 0.0
    larger = plans(Space(space.ledger, 10 * space.budget), [shape]) or plans(space, [shape])
    rich = judge.scores(judge.stage("ten times the budget", larger), file.replicates)[0]
    best = f"the best plan found for {money(file.budget, file)} has {percent(score.value, score.mcse)}"
    if rich.bias - Z * rich.value / math.sqrt(file.replicates) >= goal:
        why = f"a bias of {percent(rich.bias)} stays with ten times the budget"
        return (
            f"bias puts {percent(goal)} out of reach: {best}, and {why}; change the choices or the analysis"
        )
    failing = f", with {percent(score.failed)} of its fits failing" if score.failed else ""
    more = f"ten times as much gives {percent(rich.value)}"
    return f"the budget is too small for {percent(goal)}: {best}{failing}; {more}"


def _screen(judge: Judge, space: Space) -> list[Shape]:
    search = judge.problem.file.search
    rng = np.random.default_rng(judge.problem.file.seed)
    drawn = [space.drawn(rng) for _ in range(POOL)]
    pool = _distinct(space, [space.even(), *drawn, *space.smallest()])
    if not pool:
        raise InputError(_too_small(judge, space))
    surrogate = _Surrogate(space, pool)
    batch, worked = pool[: search.candidates], False
    for number in range(1, search.rounds + 1):
        stage = judge.stage(f"screening {number} of {search.rounds}", plans(space, batch))
        scores = judge.scores(stage, search.screening_replicates)
        worked |= any(score.failed < 1 for score in scores)
        if not worked:
            raise InputError(_never_estimated(judge))
        surrogate.add(batch, scores)
        if len(pool) <= search.racers and len(batch) == len(pool):
            return pool
        # Some plans stay random, among the better ones, in case the regression is too sure of itself.
        chosen = [_climb(space, pool, surrogate.drawn(rng)) for _ in range(search.candidates * 3 // 4)]
        order = np.argsort(surrogate.mean(pool))
        better = max(len(pool) // 5, search.candidates)
        others = [pool[k] for k in rng.permutation(order[:better])]
        pool = _distinct(space, [*pool, *chosen])
        batch = _distinct(space, [*chosen, *others])[: search.candidates]
    best = _climb(space, pool, surrogate.mean)
    # Near copies of one plan would waste the race, so most places go to the optima of posterior draws.
    rivals = [_climb(space, pool, surrogate.drawn(rng, 0.5)) for _ in range(search.racers)]
    ranked = [pool[k] for k in np.argsort(surrogate.mean(pool))]
    return _distinct(space, [best, space.even(), *ranked[: search.racers // 4], *rivals, *ranked])[
        : search.racers
    ]


def _race(judge: Judge, space: Space, shapes: list[Shape]) -> list[Shape]:
    """Successive halving on common random numbers: the better half goes on, with twice the replicates."""
    stage, running = judge.stage("race", plans(space, shapes)), list(range(len(shapes)))
    beaten: list[int] = []
    while len(running) > 1:
        halvings_left = math.ceil(math.log2(len(running))) - 1
        replicates = max(4, judge.problem.file.search.race_replicates >> halvings_left)
        scores = dict(zip(running, judge.scores(stage, replicates, running), strict=True))
        running.sort(key=lambda k: (scores[k].value, scores[k].smooth))
        half = math.ceil(len(running) / 2)
        if half > 1 and 0 not in running[:half]:
            # The first shape has all the screening behind it, which outweighs the race's early rounds.
            running.insert(half - 1, running.pop(running.index(0)))
        running, beaten = running[:half], running[half:] + beaten
    return [shapes[k] for k in running + beaten]


Prediction = Callable[[list[Shape]], Floats]


class _Surrogate:
    """A quadratic regression of the log score on the shapes' features, with an effect for each round's luck."""

    def __init__(self, space: Space, pool: list[Shape]) -> None:
        self._space = space
        features = np.array([space.features(shape) for shape in pool])
        self._centre, self._scale = features.mean(axis=0), features.std(axis=0) + 0.05
        self._terms: dict[Shape, Floats] = {}
        self._rounds: list[tuple[Floats, Floats]] = []

    def add(self, shapes: list[Shape], scores: list[Score]) -> None:
        terms, logs = self._design(shapes), np.log([max(score.smooth, 1e-6) for score in scores])
        # How bad a hopeless plan is does not matter, and would bend the surface near the good ones.
        logs = np.minimum(logs, np.quantile(logs, 0.25) + HOPELESS)
        # Centring within a round takes out the luck that its plans share.
        self._rounds.append((terms - terms.mean(axis=0), logs - logs.mean()))
        x, y = (np.concatenate(part) for part in zip(*self._rounds, strict=True))
        self._slopes, self._covariance = bayesian_ridge(x, y)

    def mean(self, shapes: list[Shape]) -> Floats:
        return self._design(shapes) @ self._slopes

    def drawn(self, rng: np.random.Generator, spread: float = 1.0) -> Prediction:
        slopes = rng.multivariate_normal(
            self._slopes, spread**2 * self._covariance, method="eigh", check_valid="ignore"
        )
        return lambda shapes: self._design(shapes) @ slopes

    def _design(self, shapes: list[Shape]) -> Floats:
        if new := [shape for shape in shapes if shape not in self._terms]:
            features = (np.array([self._space.features(shape) for shape in new]) - self._centre) / self._scale
            first, second = np.triu_indices(features.shape[1])
            terms = np.hstack([features, features[:, first] * features[:, second] * CURVED])
            self._terms.update(zip(new, terms, strict=True))
        return np.array([self._terms[shape] for shape in shapes])


def _climb(space: Space, pool: list[Shape], predict: Prediction, moves: int = 3) -> Shape:
    """The pool's best shape under a prediction, improved by a few moves."""
    best = pool[int(np.argmin(predict(pool)))]
    for _ in range(moves):
        near = [best, *(shape for shape in space.neighbours(best) if space.plan(shape))]
        best = near[int(np.argmin(predict(near)))]
    return best


def _distinct(space: Space, shapes: Iterable[Shape]) -> list[Shape]:
    """The shapes that can be afforded, less those that buy the same plan as an earlier one."""
    found: dict[object, Shape] = {}
    for shape in shapes:
        if plan := space.plan(shape):
            found.setdefault(plan.key, shape)
    return list(found.values())


def _too_small(judge: Judge, space: Space) -> str:
    ledger, file = space.ledger, judge.problem.file
    options = Options(*(menu[0] for menu in space.menus[:4]))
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


def _never_estimated(judge: Judge) -> str:
    problem = judge.problem
    names = listed(target.name for target in problem.file.aim.targets)
    cause = f"most often {judge.causes.most_common(1)[0][0]}" if judge.causes else "check the targets' labels"
    return f"{problem.place}aim.targets: {problem.answer!r} gave no estimate of {names} under any plan tried; {cause}"
