"""The shapes that a plan can take, whatever its size."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from simtest.planning.plans import Floats, Ledger, Options, Plan

LEAST = 1e-4  # of the money for fish: a cell with less gets none


class Shape(NamedTuple):
    """Each cell's share of the money for fish, the options, and each fleet's share of the budget for seeding."""

    money: tuple[float, ...]
    options: Options
    seeding: tuple[float, ...]

    @property
    def picks(self) -> tuple[Any, ...]:
        """A value for each of the space's menus."""
        return *self.options, *self.seeding

    def picking(self, picks: Sequence[Any]) -> Self:
        return self._replace(options=Options(*picks[:4]), seeding=tuple(picks[4:]))

    def with_pick(self, menu: int, value: Any) -> Self:
        return self.picking([value if index == menu else own for index, own in enumerate(self.picks)])

    def spending(self, cells: Floats) -> Self:
        """The same picks, with the money shared in proportion to `cells`."""
        shares = cells.ravel() / cells.sum()
        return self._replace(money=tuple(np.where(shares < LEAST, 0, shares).round(9).tolist()))


class Space:
    """Every shape, and the plan that `budget` buys of it."""

    def __init__(self, ledger: Ledger, budget: float) -> None:
        choices = ledger.choices
        self.ledger, self.budget = ledger, budget
        self.menus: list[Sequence[Any]] = [
            sorted(choices.years),
            sorted(choices.follow_up) or [None],
            sorted(choices.double_share),
            sorted(choices.rewards, key=lambda name: choices.rewards[name].paid),
            *[sorted(choices.seeding_shares)] * len(choices.seeding),
        ]
        self._plans: dict[Shape, Plan | None] = {}

    def cells(self, shape: Shape) -> Floats:
        return np.reshape(shape.money, self.ledger.shape)

    def plan(self, shape: Shape) -> Plan | None:
        """None if the budget or the limits rule the shape out."""
        if shape not in self._plans:
            ledger, cells = self.ledger, self.cells(shape)
            bare = ledger.with_seeding(ledger.empty(shape.options), [s * self.budget for s in shape.seeding])
            plan = ledger.with_fish(bare, cells, self.budget)
            if plan is None:
                # A share too small for one fish, as of an archival tag, does not rule the others out.
                price = shape.options.years * ledger.fish_price(shape.options)
                whole = cells * (cells * self.budget >= 2 * price)
                if whole.any() and (whole != cells).any():
                    plan = ledger.with_fish(bare, whole, self.budget)
            self._plans[shape] = plan
        return self._plans[shape]

    def plans(self, shapes: Iterable[Shape]) -> list[Plan]:
        return [plan for shape in shapes if (plan := self.plan(shape))]

    def distinct(self, shapes: Iterable[Shape]) -> list[Shape]:
        """The shapes that can be afforded, less those that buy the same plan as an earlier one."""
        found: dict[object, Shape] = {}
        for shape in shapes:
            if plan := self.plan(shape):
                found.setdefault(plan.key, shape)
        return list(found.values())

    def shape_of(self, plan: Plan) -> Shape:
        """The shape that scales a plan to any budget."""
        seeding = plan.seeded * self.ledger.seeding_price(plan.options) / self.ledger.cost(plan)
        shape = Shape((), plan.options, tuple(seeding.tolist()))
        return shape.spending(plan.fish * self.ledger.fish_price(plan.options))

    def even(self) -> Shape:
        """The same money everywhere, and the middle one of each list of options, or the higher of two."""
        middle = [menu[len(menu) // 2] for menu in self.menus]
        return Shape((), Options(*middle[:4]), tuple(middle[4:])).spending(np.ones(self.ledger.shape))

    def leanest(self, shape: Shape) -> Shape:
        """The shape with the least of every option."""
        return shape.picking([menu[0] for menu in self.menus])

    def smallest(self) -> list[Shape]:
        """One cruise a year with one kind of fish, and the least of every option."""
        shape, size = self.leanest(self.even()), int(np.prod(self.ledger.shape))
        return [
            shape.spending(1.0 * (np.arange(size) == cell)) for cell in range(size // self.ledger.shape[0])
        ]

    def rank(self, menu: int, value: Any) -> float:
        """A pick's place in its menu. A user's own plan may have a value between two."""
        values = self.menus[menu]
        if value in values:
            return values.index(value)
        return 0.0 if len(values) == 1 else float(np.interp(value, values, range(len(values))))
