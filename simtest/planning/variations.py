"""The chosen plan with one thing changed, or with more money put to one use."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simtest.planning.moves import in_months, next_picks
from simtest.planning.plans import MONTH, Floats, Plan, along, margin
from simtest.planning.space import Shape, Space
from simtest.planning.wording import axis_titles, level_names, menu_titles, pick_text

EXTRA = 0.25  # of the budget: a smaller step would be lost in Monte Carlo error
OTHER_MONTHS = 2
UNEVEN = 0.15  # of the money, to be moved to make the shares even


def variations(space: Space, shape: Shape) -> dict[str, dict[str, Plan | None]]:
    """By topic and name, at the same budget."""
    found: dict[str, dict[str, Shape]] = {}
    cells = space.cells(shape)
    for axis, (topic, names) in enumerate(
        zip(axis_titles(space.ledger), level_names(space.ledger), strict=True)
    ):
        if len(names) > 1:
            found[topic] = {title: shape.spending(own) for title, own in _reshared(cells, axis, names)}
    for index, value in next_picks(space, shape):
        own = found.setdefault(menu_titles(space.ledger)[index], {})
        own[pick_text(index, value)] = shape.with_pick(index, value)
    same = space.plans([shape])
    return {
        topic: {
            f"{topic}: {title}": plan
            for title, other in own.items()
            if (plan := space.plan(other)) and all(plan.key != each.key for each in same)
        }
        for topic, own in found.items()
    }


def _reshared(cells: Floats, axis: int, names: list[str]) -> Iterator[tuple[str, Floats]]:
    share, size = margin(cells, axis), len(names)
    used = np.flatnonzero(share)
    if len(used) > 1:
        least = used[share[used].argmin()]
        yield f"without {names[least]}", cells * along(axis, np.arange(size) != least)
    elif axis == MONTH:
        for other in np.argsort(np.abs(np.arange(size) - used[0]), kind="stable")[1 : OTHER_MONTHS + 1]:
            yield f"in {names[other]} instead", in_months(cells, np.eye(size)[other])
    if np.abs(share - 1 / size).sum() / 2 > UNEVEN or len(used) < size:
        yield "the same money in each", cells.sum(axis=axis, keepdims=True) * along(axis, np.ones(size))


def uses(space: Space, chosen: Plan) -> Iterator[tuple[str, Plan | None]]:
    ledger, extra = space.ledger, EXTRA * space.budget
    spent = chosen.fish * ledger.fish_price(chosen.options)
    budget = ledger.cost(chosen) + extra
    yield "More fish, as in the plan", ledger.with_fish(chosen, spent, budget)
    for axis, names in enumerate(level_names(ledger)):
        for index, name in enumerate(names if len(names) > 1 else ()):
            if axis == MONTH and spent[index].any():
                continue  # months that the plan uses differ too little to be worth the replicates
            only = np.zeros_like(spent)
            np.moveaxis(only, axis, 0)[index] = spent.sum(axis=axis)
            if (only != spent).any():
                title = f"Fish in {name}" if axis == MONTH else f"More fish: {name}"
                yield title, ledger.with_fish(chosen, only, budget)
    for fleet, money in zip(ledger.choices.seeding, extra * np.eye(len(chosen.seeded)), strict=True):
        if (seeded := ledger.with_seeding(chosen, money.tolist())).seeded != chosen.seeded:
            yield f"More seeded tags: {fleet}", seeded
    titles = "Tag for", "Follow up for", "Double tag", "Reward:"
    for index, (field, title) in enumerate(zip(chosen.options._fields, titles, strict=True)):
        menu, above = space.menus[index], int(space.rank(index, chosen.options[index])) + 1
        if above < len(menu):
            more = replace(chosen, options=chosen.options._replace(**{field: menu[above]}))
            yield f"{title} {pick_text(index, menu[above])}", more if ledger.allows(more) else None
