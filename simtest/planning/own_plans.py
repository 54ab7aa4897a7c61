"""The user's own plans: the present one, and those with names."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from simtest.contracts.errors import InputError, suggest
from simtest.planning.names import PRESENT, TAKEN, scaled_name
from simtest.planning.plans import Floats, Options, Plan, along, levels
from simtest.planning.settings import Cell, Choices, Present, ProblemFile


def own_plans(file: ProblemFile, place: str) -> dict[str, Plan]:
    found = {PRESENT: _plan(file.present, file.choices, f"{place}present.")} if file.present else {}
    for number, given in enumerate(file.plans, 1):
        names = [*TAKEN, *found]
        if given.name in (*names, *map(scaled_name, names)) or scaled_name(given.name) in names:
            raise InputError(f"{place}plans[{number}].name: another plan is called {given.name!r}")
        found[given.name] = _plan(given, file.choices, f"{place}plans[{number}].")
    return found


def refuse_unknown(names: object, choices: Choices, among: str, place: str) -> None:
    """A table or list of names must keep to those of one choice."""
    valid = getattr(choices, among)
    for name in names if isinstance(names, Mapping | list) else ():
        if name not in valid:
            raise InputError(
                f"{place}: {name!r} is not among choices.{among}; {suggest(name, map(str, valid))}"
            )


def _plan(given: Present, choices: Choices, place: str) -> Plan:
    for axis in ("months", "regions", "sites", "sizes", "tag_types"):
        refuse_unknown(weights := getattr(given, axis), choices, axis, place + axis)
        if isinstance(weights, Mapping) and weights and not any(weights.values()):
            raise InputError(f"{place}{axis}: at least one weight must be above zero")
    refuse_unknown(given.seeded, choices, "seeding", f"{place}seeded")
    refuse_unknown(given.reward and [given.reward], choices, "rewards", f"{place}reward")
    cells = given.cells or [Cell.model_validate({"fish": given.fish})]
    fish = sum(_shared(cell, given, choices, f"{place}cells[{n}].") for n, cell in enumerate(cells, 1))
    whole = np.diff(np.round(np.cumsum(fish)), prepend=0).reshape(np.shape(fish)).astype(np.int64)
    options = Options(
        given.years or choices.years[0],
        next(iter(choices.follow_up), None) if given.follow_up is None else given.follow_up,
        choices.double_share[0] if given.double_share is None else given.double_share,
        given.reward or next(iter(choices.rewards)),
    )
    return Plan(whole, tuple(given.seeded.get(fleet, 0) for fleet in choices.seeding), options)


def _shared(cell: Cell, given: Present, choices: Choices, place: str) -> Floats:
    for key, value in cell:
        if key != "fish" and value is not None:
            refuse_unknown([value], choices, f"{key}s", place + key)
    weights = []
    for index, (axis, names) in enumerate(levels(choices).items()):
        only = getattr(cell, axis[:-1])
        own = getattr(given, axis) or names if only is None else [only]
        weights.append(along(index, [own.get(n, 0) if isinstance(own, Mapping) else n in own for n in names]))
    shares = reduce(np.multiply, weights)
    return cell.fish * shares / shares.sum()
