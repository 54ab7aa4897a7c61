"""A plan, what it costs, and the largest plan of a given shape that a budget buys."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simtest.planning.settings import Choices, Costs, Limits

Floats = NDArray[np.float64]
MONTH, PLACE, SIZE, TAG_TYPE = range(4)  # the axes of a plan's cells


class Options(NamedTuple):
    years: int
    follow_up: float | None  # None leaves it to the operating model
    double_share: float
    reward: str


@dataclass(frozen=True, eq=False)
class Plan:
    """`fish` are released in each year of tagging, by month, region, size and tag type."""

    fish: NDArray[np.int64]
    seeded: tuple[int, ...]
    options: Options

    @property
    def key(self) -> tuple[Any, ...]:
        return self.fish.tobytes(), self.seeded, self.options

    @property
    def total(self) -> int:
        return int(self.fish.sum()) * self.options.years


def levels(choices: Choices) -> dict[str, list[Any]]:
    """The levels of each axis. An axis that is not chosen has one, None."""
    axes = "months", f"{choices.place}s", "sizes", "tag_types"
    return {axis: list(getattr(choices, axis)) or [None] for axis in axes}


def margin(cells: NDArray[Any], axis: int) -> Floats:
    """The share of each level of one axis."""
    return cells.sum(axis=tuple(other for other in range(cells.ndim) if other != axis)) / cells.sum()


def along(axis: int, weights: ArrayLike) -> Floats:
    """Weights of the levels of one axis, shaped to multiply cells."""
    return np.asarray(weights, dtype=float).reshape([-1 if other == axis else 1 for other in range(4)])


def alike(first: Plan, second: Plan) -> float:
    """The share of their fish that two plans put in the same cells."""
    return float(np.minimum(first.fish / first.fish.sum(), second.fish / second.fish.sum()).sum())


def _by_name(value: float | Mapping[str, float] | None, names: Sequence[Any], absent: float) -> Floats:
    if isinstance(value, Mapping):
        return np.array([value.get(name, absent) for name in names], dtype=float)
    return np.full(len(names), absent if value is None else value, dtype=float)


class Ledger:
    """Prices and limits. `returns` is the share of fish returned, by reward, region, size and tag type."""

    def __init__(self, choices: Choices, costs: Costs, limits: Limits, returns: Mapping[str, Floats]) -> None:
        self.choices, self.costs, self.returns = choices, costs, returns
        self.levels = levels(choices)
        self.shape = tuple(map(len, self.levels.values()))
        self.places: list[Any] = self.levels[f"{choices.place}s"]
        self._cruise = _by_name(costs.cruise, self.places, math.nan)
        self._tag = _by_name(costs.tag, self.levels["tag_types"], math.nan)
        self._seeded_tag = _by_name(costs.seeded_tag, choices.seeding, math.nan)
        self._days_per_fish = 1 / _by_name(limits.fish_per_day, self.levels["sizes"], math.inf)[:, None]
        self._most_days = limits.days_per_cruise or math.inf
        self._most_fish = _by_name(limits.fish, self.levels["tag_types"], math.inf)
        self._most_seeded = _by_name(limits.seeded, choices.seeding, math.inf)

    def days(self, plan: Plan) -> Floats:
        """Whole sea days of each cruise, by month and region."""
        return np.ceil((plan.fish * self._days_per_fish).sum(axis=(2, 3)) - 1e-9)

    def items(self, plan: Plan) -> dict[str, float]:
        years, follow_up, _, reward = plan.options
        paid = self.choices.rewards[reward].paid
        return {
            "Cruises": years * float((plan.fish.any(axis=(2, 3)) * self._cruise).sum()),
            "Sea days": years * self.costs.sea_day * float(self.days(plan).sum()),
            "Tags": years * float((plan.fish * self._tags(plan.options)).sum()),
            "Seeded tags": float(self._seeded_tag @ plan.seeded),
            "Rewards": paid * (years * float((plan.fish * self.returns[reward]).sum()) + sum(plan.seeded)),
            "Running": self.costs.year * (years + (follow_up or 0)),
        }

    def cost(self, plan: Plan) -> float:
        return sum(self.items(plan).values())

    def allows(self, plan: Plan) -> bool:
        """Whether the plan keeps within the limits."""
        return bool(
            self.days(plan).max() <= self._most_days
            and (plan.options.years * plan.fish.sum(axis=(0, 1, 2)) <= self._most_fish).all()
            and (plan.seeded <= self._most_seeded).all()
        )

    def seeding_price(self, options: Options) -> Floats:
        """What one more seeded tag costs, by fleet."""
        return self._seeded_tag + self.choices.rewards[options.reward].paid

    def empty(self, options: Options) -> Plan:
        return Plan(np.zeros(self.shape, dtype=np.int64), (0,) * len(self.choices.seeding), options)

    def with_seeding(self, plan: Plan, money: Sequence[float]) -> Plan:
        """The plan with this much more spent on seeding in each fleet, as far as the limits allow."""
        bought = np.floor(np.divide(money, self.seeding_price(plan.options)) + 1e-9)
        seeded = np.minimum(plan.seeded + bought, self._most_seeded)
        return replace(plan, seeded=tuple(map(int, seeded)))

    def with_fish(self, plan: Plan, shares: Floats, budget: float) -> Plan | None:
        """The plan with as many more fish as budget and limits allow; None if a share would buy none.

        `shares` are of the money that varies with the number of fish. What a limit keeps from some cells goes
        to the others.
        """
        found = self._scaled_up(plan, shares, budget)
        while found and self.cost(found) < 0.98 * budget:
            still_open = np.zeros_like(shares)
            for cell in map(tuple, np.argwhere(shares)):
                fish = found.fish.copy()
                fish[cell] += 1 + fish[cell] // 50
                still_open[cell] = shares[cell] * self.allows(replace(found, fish=fish))
            if not still_open.any() or (still_open == shares).all():
                break
            found, shares = self._scaled_up(found, still_open, budget) or found, still_open
        return found

    def _scaled_up(self, plan: Plan, shares: Floats, budget: float) -> Plan | None:
        per_money = shares / shares.sum() / (plan.options.years * self.fish_price(plan.options))

        def bought(money: float) -> Plan:
            return replace(plan, fish=plan.fish + np.floor(money * per_money + 1e-9).astype(np.int64))

        def fits(money: float) -> bool:
            return self.cost(larger := bought(money)) <= budget and self.allows(larger)

        low, high = 1 / per_money[per_money > 0].min(), 2 * budget
        if not fits(low):
            return None
        while (high - low) * per_money.max() > 0.05:
            middle = (low + high) / 2
            low, high = (middle, high) if fits(middle) else (low, middle)
        return bought(low)

    def fish_price(self, options: Options) -> Floats:
        """What one more fish costs, by region, size and tag type."""
        reward = self.choices.rewards[options.reward].paid * self.returns[options.reward]
        return self._tags(options) + self.costs.sea_day * self._days_per_fish + reward

    def _tags(self, options: Options) -> Floats:
        return self._tag * (1 + options.double_share * (np.arange(len(self._tag)) == 0))
