"""The chance of moving from one place to another at the end of each month."""

import numpy as np
from scipy.linalg import expm

from ..arrays import Floats
from .settings import Absence, Matrix, Movement, rows


def between_regions(movement: Movement, regions: list[str], areas: Floats, ages: Floats) -> Floats:
    """[month of year, age, from, to]. Every row sums to one."""
    moves = np.empty((12, len(ages), len(regions), len(regions)))
    moves[:] = _mixing(movement, areas) if movement.matrix is None else _given(movement.matrix, regions)
    for migration in movement.migrations.values():
        of_age = np.flatnonzero((ages >= migration.ages[0]) & (ages <= migration.ages[1]))
        months = np.array(migration.months, dtype=int) - 1
        moves[np.ix_(months, of_age)] = _given(migration.matrix, regions)
    return moves


def between_places(movement: Movement, regions: list[str], areas: Floats, ages: Floats) -> Floats | None:
    """As `between_regions`, with a last place for absent fish if there are any; None if no fish moves."""
    moves = between_regions(movement, regions, areas, ages)
    if movement.absence.share:
        return _with_absence(moves, movement.absence, areas)
    return None if (moves == np.eye(len(regions))).all() else moves


def _given(matrix: Matrix, regions: list[str]) -> Floats:
    chances = np.array(rows(matrix, regions))
    return chances / chances.sum(axis=1, keepdims=True)


def _mixing(movement: Movement, areas: Floats) -> Floats:
    """Flows that balance when every region holds fish in proportion to its size."""
    if movement.layout == "all":
        flow = np.tile(areas, (len(areas), 1))
    else:
        neighbours = np.eye(len(areas), k=1) + np.eye(len(areas), k=-1)
        flow = neighbours * areas / (areas + areas[:, None])
    return np.maximum(expm((flow - np.diag(flow.sum(axis=1))) * movement.rate / 12), 0)


def _with_absence(moves: Floats, absence: Absence, areas: Floats) -> Floats:
    wider = np.pad(moves, ((0, 0), (0, 0), (0, 1), (0, 1)))
    wider[..., -1, -1] = 1
    # A move at the start of one month is made at the end of the month before.
    leaving, returning = wider[absence.leave_month - 2], wider[absence.return_month - 2]
    leaving[:, :-1, :-1] *= 1 - absence.share
    leaving[:, :-1, -1] = absence.share
    # What this row lacks of one never comes back.
    returning[:, -1] = [*(absence.return_share * areas), 0]
    return wider
