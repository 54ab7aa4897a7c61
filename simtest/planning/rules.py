"""The plans that a practitioner would propose without a search."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from simtest.planning.information import most_informative
from simtest.planning.judge import Judge
from simtest.planning.moves import in_months, seasons
from simtest.planning.names import (
    BY_CATCH,
    BY_INFORMATION,
    BY_STOCK,
    EVEN,
    IN_BEST_MONTHS,
    ONE_SITE,
    scaled_name,
)
from simtest.planning.pilot import place_weights
from simtest.planning.plans import MONTH, PLACE, Floats, along, margin
from simtest.planning.space import Shape, Space

SAME_COST = 0.03  # a plan this near the budget, and not over it, is not scaled


class Rules:
    """A rule places the fish. Its other choices are left to the search, so that it is no weak rival."""

    def __init__(self, judge: Judge, space: Space) -> None:
        self._space, problem = space, judge.problem
        stock = catch = None
        if space.ledger.shape[PLACE] > 1:
            stock, catch = place_weights(problem.states, problem.weights, problem.file.choices)
        self.stock = stock
        self._weights = {name: w for name, w in ((BY_STOCK, stock), (BY_CATCH, catch)) if w is not None}
        self._own = {
            scaled_name(name): space.shape_of(plan)
            for name, plan in problem.own_plans.items()
            if not space.ledger.allows(plan)
            or not 1 - SAME_COST <= space.ledger.cost(plan) / space.budget <= 1
        }
        self._kept = [space.shape_of(plan) for plan in problem.own_plans.values()]
        self._informed = most_informative(judge, space, self._affordable(self._plain()))

    def starts(self) -> list[Shape]:
        """Where the search sets out from. The first is the one that it needs a reason to leave."""
        plain = self._affordable(self._plain())
        # The user's own plans may do what the choices do not offer, so only their fish are taken over.
        others = [self._space.even()._replace(money=shape.money) for shape in self._kept]
        return [*plain[:1], *([self._informed] if self._informed else []), *others, *plain[1:]]

    def like(self, found: Shape, predicted: Callable[[Sequence[Shape]], Floats]) -> dict[str, Shape]:
        """Each rule with the choices of the shape that was `found`, and in the months that suit it best."""
        space = self._space
        rules: dict[str, Shape] = {}
        months, used = seasons(space.ledger.shape[MONTH]), np.sign(margin(space.cells(found), MONTH))
        tried = [months[-1], used, *months[:-1]]
        for name, weights in self._weights.items():
            if shapes := self._affordable([self._in_proportion(found, weights, own) for own in tried]):
                best = shapes[int(predicted(shapes).argmin())]
                # The screening can be wrong about months, so the plainest rule is tried in all of them too.
                if name == BY_STOCK and best != shapes[0]:
                    rules |= {name: shapes[0], IN_BEST_MONTHS: best}
                else:
                    rules[name] = best
        even = found.spending(np.ones(space.ledger.shape))
        others = {EVEN: even, BY_INFORMATION: self._informed and found._replace(money=self._informed.money)}
        if (places := space.ledger.shape[PLACE]) > 1:
            others[ONE_SITE] = even.spending(space.cells(even) * along(PLACE, np.eye(places)[0]))
        rules |= {name: fit[0] for name, own in others.items() if own and (fit := self._affordable([own]))}
        return rules | {name: shape for name, shape in self._own.items() if space.plan(shape)}

    def _plain(self) -> Iterator[Shape]:
        even = self._space.even()
        months = seasons(self._space.ledger.shape[MONTH])
        for own in (months[-1], *months[:-1]):
            yield from (self._in_proportion(even, weights, own) for weights in self._weights.values())
            yield even.spending(in_months(self._space.cells(even), own))

    def _affordable(self, shapes: Iterator[Shape] | list[Shape]) -> list[Shape]:
        """With the least of every option, if none can be afforded as it is."""
        shapes = list(shapes)
        return self._space.distinct(shapes) or self._space.distinct(map(self._space.leanest, shapes))

    def _in_proportion(self, shape: Shape, weights: Floats, months: Floats) -> Shape:
        """Fish by place in proportion to the weights, with the same money for each size and tag type."""
        ledger = self._space.ledger
        fish_for_money = (1 / ledger.fish_price(shape.options)).mean(axis=(1, 2))
        return shape.spending(
            np.ones(ledger.shape) * along(MONTH, months) * along(PLACE, weights / fish_for_money)
        )
