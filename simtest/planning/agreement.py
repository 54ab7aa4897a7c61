"""What all the near-best plans agree on, and what does not matter."""

from typing import Literal, NamedTuple

import numpy as np

from simtest.contracts.numbers import listed
from simtest.planning.appraisal import LARGE, Entry, Nearby, Verdict
from simtest.planning.plans import alike, margin
from simtest.planning.wording import axis_titles, level_names, menu_titles, pick_text

SMALL = 0.03  # a loss, relative to the chosen plan's score, that is of no account however sure
ALIKE = 0.8


class Topic(NamedTuple):
    """`values` are those of the near-best plans. `change` is the cheapest one tried, where they agree."""

    name: str
    values: str
    kind: Literal["agreed", "free", "unsettled"]
    change: Entry | None


class Agreement(NamedTuple):
    """`near_best` starts with the chosen plan. `least_alike` is the least share of fish that one places as it does."""

    near_best: list[Entry]
    least_alike: float
    topics: list[Topic]


def is_near_best(entry: Entry) -> bool:
    loss = entry.score.value - entry.base.value
    return loss <= (SMALL if entry.is_worse else LARGE) * entry.base.value


def agreement(verdict: Verdict, nearby: Nearby) -> Agreement:
    varied = [entry for own in nearby.variations.values() for entry in own]
    near = list(filter(is_near_best, verdict.open_to([*verdict.rivals, *varied, *nearby.runners_up])))
    topics = []
    for name, (values, differ) in (_shares(verdict, near) | _picks(verdict, near)).items():
        tried = [entry for entry in nearby.variations.get(name, ()) if not is_near_best(entry)]
        change = min(tried, key=lambda entry: entry.score.value - entry.base.value, default=None)
        if differ:
            topics.append(Topic(name, values, "free", None))
        else:
            settled = tried and all(entry.is_worse for entry in tried)
            topics.append(Topic(name, values, "agreed" if settled else "unsettled", change))
    return Agreement(near, min(alike(entry.plan, verdict.chosen.plan) for entry in near), topics)


def _shares(verdict: Verdict, near: list[Entry]) -> dict[str, tuple[str, bool]]:
    """By axis, the range of each level's share of the fish, and whether the plans differ in earnest."""
    found, ledger = {}, verdict.space.ledger
    for axis, (topic, names) in enumerate(zip(axis_titles(ledger), level_names(ledger), strict=True)):
        if len(names) > 1:
            shares = np.array([margin(entry.plan.fish, axis) for entry in near])
            ranges = map(_range, shares.min(axis=0), shares.max(axis=0))
            text = ", ".join(f"{name} {own}" for name, own in zip(names, ranges, strict=True))
            other_levels = ((shares > 0) != (shares[0] > 0)).any()
            found[topic] = text, bool(other_levels or np.minimum(shares, shares[0]).sum(axis=1).min() < ALIKE)
    return found


def _range(low: float, high: float) -> str:
    least, most = ("under 1" if 0 < share < 0.005 else f"{100 * share:.0f}" for share in (low, high))
    return "none" if not high else f"{most}%" if least == most else f"{least} to {most}%"


def _picks(verdict: Verdict, near: list[Entry]) -> dict[str, tuple[str, bool]]:
    found, space = {}, verdict.space
    picks = [
        (*plan.options, *(plan.seeded * space.ledger.seeding_price(plan.options) / space.budget).round(2))
        for plan in (entry.plan for entry in near)
    ]
    for index, (topic, menu) in enumerate(zip(menu_titles(space.ledger), space.menus, strict=True)):
        if len(menu) > 1:
            values = sorted({own[index] for own in picks}, key=lambda value: space.rank(index, value))
            found[topic] = listed((pick_text(index, value) for value in values), joint="or"), len(values) > 1
    return found
