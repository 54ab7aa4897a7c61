"""Between which regions fish are taken to move."""

import numpy as np

from simtest.contracts.observations import Observations
from simtest.toolkit.basics import Floats, Mask, Notes, summed
from simtest.toolkit.rows import Rows

FEW_REGIONS = 4  # between which every flow is estimated


def linked_regions(
    data: Observations, regions: list[str], released: Floats, recaptured: Floats, notes: Notes
) -> Mask:
    """The pairs of regions, from and to, between which movement is estimated.

    They are those of the table `neighbours`; or else all, if there are few; or else those that a tag has taken.
    `released` and `recaptured` are by cohort and region.
    """
    others = ~np.eye(len(regions), dtype=bool)
    if len(data.neighbours) and others.any():
        rows = Rows(data, "neighbours", notes, "region", "neighbour")
        origin, to = (rows.positions(column, regions) for column in ("region", "neighbour"))
        known = (origin >= 0) & (to >= 0)
        notes.append(f"Fish move directly only between the regions that touch in {data.place('neighbours')}.")
        return others & (summed(np.ones(known.sum()), (origin[known], to[known]), others.shape) > 0)
    if len(others) <= FEW_REGIONS:
        return others
    # A flow that no tag is known to have taken would be estimated as zero.
    return others & ((released.T @ recaptured > 0) | (released.sum(axis=0) == 0)[:, None])
