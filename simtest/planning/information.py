"""The sharing of fish that gives the least standard errors on noise-free data. It takes no account of bias.

This is the multiplicative algorithm of optimal design: each part's money is multiplied by a power of what a
little more of it would gain. The gains come from fits, so any estimator with standard errors will do.
"""

from dataclasses import replace

import numpy as np

from simtest.planning.judge import Judge
from simtest.planning.moves import each_of, levels_of
from simtest.planning.plans import Floats, Plan
from simtest.planning.space import Shape, Space

STEPS = 3
MOST_CELLS = 16  # that are tried one by one; more are tried by month, place, size and tag type
NUDGE = 0.2  # of the money for fish
POWERS = (
    0.5,
    1.5,
)  # the first is exact for strata, and the second is quicker where one cell can stand for another
SLIGHT = 0.1  # of an even share: a cell with less is not worth its trouble
WORTH = 0.02  # the least gain in variance for which another step is taken


def most_informative(judge: Judge, space: Space, starts: list[Shape]) -> Shape | None:
    """None if there is nothing to share, or the analysis gives no standard errors of the targets."""
    if not starts or len(starts[0].money) == 1 or not judge.problem.noise_free:
        return None
    best, least = starts[0], _variances(judge, space.plans(starts[:1]))[0]
    if not np.isfinite(least):
        return None
    for _ in range(STEPS):
        plan, cells = space.plans([best])[0], space.cells(best)
        parts = [part for part in each_of(cells.shape, 4) if (part * cells).any()] if _few(cells) else []
        parts = parts or [part * cells for part in levels_of(cells.shape) if (part * cells).any()]
        gains = least - _variances(judge, [_nudged(space, plan, part) for part in parts])
        tried = space.distinct(best.spending(own) for own in _steps(cells, parts, gains) if own.any())
        if not tried:
            break
        variances = _variances(judge, space.plans(tried))
        before = least
        if variances.min() < least:
            best, least = tried[int(variances.argmin())], variances.min()
        if least > (1 - WORTH) * before:
            break
    return best


def _few(cells: Floats) -> bool:
    return bool(np.count_nonzero(cells) <= MOST_CELLS)


def _variances(judge: Judge, plans: list[Plan]) -> Floats:
    """The mean squared relative standard error of the targets, in the state with the most weight."""
    fits = judge.noise_free("information", plans, states=[int(judge.problem.weights.argmax())])
    # Relative to the estimate, or a plan would gain by making it too small.
    found = [np.mean((fit.se / np.where(fit.estimate, fit.estimate, np.nan)) ** 2) for fit in fits]
    return np.where(np.greater(found, 0), found, np.inf)


def _nudged(space: Space, plan: Plan, part: Floats) -> Plan:
    price = space.ledger.fish_price(plan.options)
    more = NUDGE * (plan.fish * price).sum() * part / part.sum() / price
    return replace(plan, fish=plan.fish + np.ceil(more).astype(np.int64))


def _steps(cells: Floats, parts: list[Floats], gains: Floats) -> list[Floats]:
    """The cells after each size of step, and without their least useful cruises, whose fixed cost is then saved."""
    if not gains.max() > 0:
        return []
    relative = np.clip(gains / gains.max(), 0.01, 1)
    worth = np.prod([np.where(part, own, 1) for part, own in zip(parts, relative, strict=True)], axis=0)
    steps = [cells * worth**power for power in POWERS]
    steps = [own * (own >= SLIGHT * own.sum() / np.count_nonzero(own)) for own in steps]
    by_cruise = steps[0].sum(axis=(2, 3), keepdims=True)
    ranked = np.sort(by_cruise[by_cruise > 0])
    return steps + [steps[0] * (by_cruise > ranked[k]) for k in sorted({0, (len(ranked) - 1) // 2})]
