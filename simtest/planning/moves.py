"""From one shape to others near it."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from simtest.planning.plans import MONTH, Floats, along
from simtest.planning.space import Shape, Space

MOST_PARTS = 32  # cruises, or cells, that are moved one by one
SPREAD = 0.8  # of the log of a random move's factor

Pick = tuple[int, Any]  # the number of a menu, and a value from it


@cache
def levels_of(shape: tuple[int, ...]) -> list[Floats]:
    """The cells of each month, place, size and tag type among which there is a choice."""
    return [
        np.ones(shape) * along(axis, level)
        for axis, size in enumerate(shape)
        for level in (np.eye(size) if size > 1 else ())
    ]


def each_of(shape: tuple[int, ...], axes: int) -> list[Floats]:
    """The cells of each combination of the first `axes`: two make a cruise, and four a cell."""
    return [
        np.ones(shape) * row.reshape(*shape[:axes], *[1] * (4 - axes))
        for row in np.eye(int(np.prod(shape[:axes])))
    ]


@cache
def parts_of(shape: tuple[int, ...]) -> list[Floats]:
    """The sets of cells whose money a move changes together."""
    few = [part for axes in (2, 4) if np.prod(shape[:axes]) <= MOST_PARTS for part in each_of(shape, axes)]
    return list({part.tobytes(): part for part in (*levels_of(shape), *few) if not part.all()}.values())


def scaled(cells: Floats, part: Floats, factor: float) -> Floats:
    """The cells with one part multiplied. A part that has nothing is opened, and none is left alone as it is."""
    if (cells * part).any():
        moved = cells * np.where(part, factor, 1)
        return moved if moved.any() else cells
    # It is shared out as the rest is, along the axes that it spans.
    spanned = [axis for axis in range(4) if np.ptp(part, axis=axis).any()]
    opened = part * cells.sum(axis=tuple(spanned), keepdims=True)
    opened = opened if opened.any() else part
    return cells + factor * opened / opened.sum() * part.mean() / (1 - part.mean()) / 2


def in_months(cells: Floats, months: Floats) -> Floats:
    """The same places and kinds of fish, shared evenly among other months."""
    return cells.sum(axis=MONTH, keepdims=True) * along(MONTH, months)


def seasons(months: int) -> list[Floats]:
    """Each single month, and all of them."""
    return [*np.eye(months), np.ones(months)] if months > 1 else [np.ones(1)]


def next_picks(space: Space, shape: Shape) -> list[Pick]:
    """The options that are a step from the shape's own."""
    return [
        (index, value)
        for index, (menu, own) in enumerate(zip(space.menus, shape.picks, strict=True))
        for k, value in enumerate(menu)
        if abs(k - space.rank(index, own)) <= 1 and value != own
    ]


def neighbours(space: Space, shape: Shape) -> Iterator[Shape]:
    """The shapes that differ in one pick, in their months, or in the money of one part."""
    cells, step = space.cells(shape), 1 + 1 / space.ledger.choices.steps
    for index, menu in enumerate(space.menus):
        yield from (shape.with_pick(index, value) for value in menu)
    for months in seasons(cells.shape[MONTH]):
        yield shape.spending(in_months(cells, months))
    for part in parts_of(cells.shape):
        for factor in (0, step**-2, step**2) if (cells * part).any() else (1,):
            yield shape.spending(scaled(cells, part, factor))


def mutated(space: Space, shape: Shape, rng: np.random.Generator) -> Shape:
    """The shape after a few moves at random. Several at once let each plan tell of several."""
    cells, parts = space.cells(shape), parts_of(space.ledger.shape)
    if rng.random() < 0.15:
        options = seasons(cells.shape[MONTH])
        cells = in_months(cells, options[rng.integers(len(options))])
    for _ in range(rng.integers(4) if parts else 0):
        # Whole levels come first in the list, and matter most.
        among = len(levels_of(cells.shape)) if rng.random() < 0.6 else len(parts)
        factor = 0 if rng.random() < 0.2 else rng.lognormal(0, SPREAD)
        cells = scaled(cells, parts[rng.integers(among)], factor)
    picks = [
        menu[int(rng.integers(len(menu)))] if rng.random() < 0.5 else own
        for menu, own in zip(space.menus, shape.picks, strict=True)
    ]
    return shape.picking(picks).spending(cells)
