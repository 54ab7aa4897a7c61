"""The least budget that reaches an aim."""

import math

from simtest.contracts.errors import InputError
from simtest.contracts.numbers import percent
from simtest.planning.judge import Judge
from simtest.planning.scores import Score
from simtest.planning.search import Found, search
from simtest.planning.space import Shape, Space
from simtest.planning.wording import money
from simtest.results.measures import Z

BISECTIONS = 4  # within a halving, so the budget is found to 4%


def least_budget(judge: Judge, ceiling: Space) -> tuple[Space, Found]:
    """The smallest budget that reaches the aim's RMSE, and the best shapes for it."""
    problem = judge.problem
    replicates, goal = problem.file.replicates, problem.file.aim.rmse or 0.0
    found = search(judge, ceiling)
    common = judge.stage("within reach", ceiling.plans(found.ranked[:1]))
    if (score := judge.scores(common, replicates)[0]).value > goal:
        raise InputError(f"{problem.place}aim.rmse: {_out_of_reach(judge, ceiling, found.ranked[0], score)}")

    def reaches(shape: Shape, budget: float) -> bool:
        plan = Space(ceiling.ledger, budget).plan(shape)
        if plan is None:
            return False
        # A margin of one Monte Carlo error, or half of the plans chosen would miss on fresh seeds.
        trial = judge.scores(judge.stage("within reach", [plan], common), replicates)[0]
        return trial.value + trial.mcse <= goal

    def shrunk(shape: Shape, high: float) -> Space:
        while reaches(shape, high / 2):
            high /= 2
        low = high / 2
        for _ in range(BISECTIONS):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if reaches(shape, middle) else (middle, high)
        return Space(ceiling.ledger, high)

    space = shrunk(found.ranked[0], ceiling.budget)
    # Fixed costs weigh more in a small budget, so the best shape may now be another.
    if space.budget < ceiling.budget and reaches((again := search(judge, space)).ranked[0], space.budget):
        space, found = shrunk(again.ranked[0], space.budget), again
    return space, found


def _out_of_reach(judge: Judge, space: Space, shape: Shape, score: Score) -> str:
    """Whether money or bias is the cause. Some bias goes with more fish, so a far larger plan is tried."""
    file = judge.problem.file
    goal = file.aim.rmse or 0.0
    larger = Space(space.ledger, 10 * space.budget).plans([shape]) or space.plans([shape])
    rich = judge.scores(judge.stage("tenfold budget", larger), file.replicates)[0]
    best = f"the best plan found for {money(file.budget, file)} has {percent(score.value, score.mcse)}"
    if rich.bias - Z * rich.value / math.sqrt(file.replicates) >= goal:
        why = f"a bias of {percent(rich.bias)} stays with ten times the budget"
        return (
            f"bias puts {percent(goal)} out of reach: {best}, and {why}; change the choices or the analysis"
        )
    failing = f", with {percent(score.failed)} of its fits failing" if score.failed else ""
    more = f"ten times as much gives {percent(rich.value)}"
    if judge.problem.states[0].uncertain and rich.value > goal:
        more += ", since more tags do not settle all that is [uncertain]"
    return f"the budget is too small for {percent(goal)}: {best}{failing}; {more}"
