"""A row that drives the answer: suspects are picked from the fitted values, and tried by fitting without them."""

from collections.abc import Callable, Iterator

import numpy as np

from simtest.contracts.fit import Estimate, Fit, target_name
from simtest.contracts.notes import Caution
from simtest.contracts.numbers import listed, number
from simtest.contracts.observations import Observations
from simtest.fitting.checks.cells import Cells, Floats
from simtest.fitting.checks.values import is_nuisance

FEWEST_ROWS, MOST_SUSPECTS = 8, 4
FAR_RESIDUAL = 6.0  # robust standard deviations
FAR_VALUE = 1.0  # a gap to the other values, as a multiple of their whole range
MOVED_SHARE, MOVED_ERRORS = 0.05, 1.0
MANY_ROWS, DOMINANT = 20, 0.8  # of the sum of squares
WIDENED = 2.0  # times the standard error

Refit = Callable[[Observations], Fit]


def row_warnings(fit: Fit, cells: Cells, data: Observations, refit: Refit) -> Iterator[Caution]:
    """Warn of rows of the recaptures without which an estimate is clearly different."""
    if cells.counts or len(cells) < FEWEST_ROWS or not (suspects := _suspects(cells)):
        return
    table, recaptures = fit.tables["fitted"], data.recaptures
    if "row" in table:
        rows = table["row"].to_numpy()[cells.position]
    elif len(table) == len(recaptures):
        rows = recaptures.index.to_numpy()[cells.position]  # a guess, which the refit tests
    else:
        rows = np.full(len(cells), -1)
    named = {int(rows[k]): k for k in reversed(suspects) if rows[k] in recaptures.index}

    def without(dropped: set[int]) -> Fit:
        return refit(data._with(recaptures=recaptures[~recaptures.index.isin(dropped)]))

    if named and (clean := without(set(named))).status == "ok" and (change := _change(fit, clean)):
        # Two bad rows hide each other, so each is judged by putting it back alone.
        guilty = [row for row in named if len(named) == 1 or _change(without(set(named) - {row}), clean)]
        places = [f"{data.place('recaptures', row)} ({_cell(cells, named[row])})" for row in guilty or named]
        one = len(places) == 1
        yield Caution(
            "influential_row",
            f"{'One row drives' if one else 'A few rows drive'} the answer: {listed(places)}. Without "
            f"{'it' if len(named) == 1 else f'the {len(named)} most extreme'}, {change}. Check the dates and "
            "lengths, at release too, and correct or remove what is mistyped.",
        )
    elif not (named and "row" in table) and (worst := _dominant(cells)) is not None:
        yield Caution(
            "influential_row",
            f"One observation ({_cell(cells, worst)}) has nearly all of the misfit, and may "
            "drive the answer. Check it, and fit again without it.",
        )


def _dominant(cells: Cells) -> int | None:
    """For a table whose rows cannot be traced, and so cannot be tried: a cell that dwarfs many others."""
    squares = cells.standardised**2
    return (
        int(squares.argmax())
        if len(cells) >= MANY_ROWS and squares.max() > DOMINANT * squares.sum()
        else None
    )


def _suspects(cells: Cells) -> list[int]:
    """Cells far from the fit, the worst first, and then those far from the others, which pull the fit to them."""
    residual = cells.standardised
    away = np.abs(residual - _middle(residual))
    visible = np.abs(cells.observed - cells.fitted) > 0.1 * cells.observed.std()
    far = np.flatnonzero(visible & (away > FAR_RESIDUAL * 1.4826 * _middle(away)))
    found = far[np.argsort(-away[far], kind="stable")][:MOST_SUSPECTS].tolist()
    for values in (cells.x, cells.observed, cells.fitted):
        found += [] if values is None else _apart(values)
    return list(dict.fromkeys(found))[:MOST_SUSPECTS]


def _middle(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _apart(values: Floats) -> list[int]:
    """The few values at either end that a wide gap parts from the rest."""
    order = np.argsort(values, kind="stable")
    ordered, most = values[order], min(MOST_SUSPECTS, len(values) // FEWEST_ROWS)
    top, bottom = ordered[: -most - 2 : -1].tolist(), ordered[: most + 1].tolist()
    found: list[int] = []
    for k in range(most, 0, -1):
        if top[k - 1] - top[k] > FAR_VALUE * (top[k] - bottom[most]) > 0:
            found += order[-k:].tolist()
        if bottom[k] - bottom[k - 1] > FAR_VALUE * (top[most] - bottom[k]) > 0:
            found += order[:k].tolist()
    return found


def _change(fit: Fit, clean: Fit) -> str:
    """The first estimate that differs clearly between two fits, in words."""
    if fit.status != "ok":
        return f"the fit is no longer {fit.status}"
    after = {(row.quantity, row.label): row for row in clean.rows}
    pairs = [
        (row, after[row.quantity, row.label])
        for row in fit.rows
        if (row.quantity, row.label) in after and not is_nuisance(row.quantity)
    ]
    for old, new in pairs:
        if _moved(old, new):
            name = target_name(old.quantity, old.label)
            return f"{name} is {number(new.estimate, 3)} and not {number(old.estimate, 3)}"
    for old, new in pairs:
        if old.se > max(WIDENED * new.se, MOVED_SHARE * abs(new.estimate)):
            name = target_name(old.quantity, old.label)
            return f"the standard error of {name} is {number(new.se, 2)} and not {number(old.se, 2)}"
    return ""


def _moved(old: Estimate, new: Estimate) -> bool:
    shift = abs(old.estimate - new.estimate)
    return shift > MOVED_SHARE * abs(new.estimate) and not shift <= MOVED_ERRORS * new.se


def _cell(cells: Cells, k: int) -> str:
    along = "" if cells.x is None else f"{cells.x_name} {number(cells.x[k])}, "
    return f"{along}{cells.y_name} {number(cells.observed[k])} for {number(cells.fitted[k], 3)} fitted"
