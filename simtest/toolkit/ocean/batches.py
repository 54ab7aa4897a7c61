"""Releases that share a projection, and the legs of time in which it is made.

A source is a point and time of release. Each is a batch by itself, unless they are too many. A batch of several
starts from all of its points, so sharing costs precision but adds no diffusion.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simtest.engine import padded
from simtest.toolkit.basics import Floats, Integers
from simtest.toolkit.ocean.grid import Grid

SPREAD = 0.55  # cells. Once a release's SD is this, the cells hold its mean and variance wherever it lay
EARLY = np.array([1 / 3, 3, 9])  # extra ends of legs, in multiples of the time that this takes
FEW = 4  # sources in a batch, beyond which its early legs gain nothing from those ends
ALIKE = 1.25  # ratio of the times at liberty that are read together, where times are taken as given


def batched(points: Floats, weights: Floats, most: int) -> Integers:
    """The batch of each point. That with the greatest sum of squares is halved until there are enough."""

    def entry(members: Integers) -> tuple[float, int, Integers, Integers]:
        offsets = points[members] - np.average(points[members], axis=0, weights=weights[members])
        squares = weights[members] @ offsets**2
        beyond = offsets[:, squares.argmax()] > 0
        divisible = np.ptp(points[members], axis=0).max() > 1e-6 and 0 < beyond.sum() < len(members)
        return -float(squares.sum()) * divisible, int(members[0]), members[beyond], members[~beyond]

    heap = [entry(np.arange(len(points)))]
    while len(heap) < most and heap[0][0] < 0:
        for half in heapq.heappop(heap)[2:]:
            heapq.heappush(heap, entry(half))
    batch = np.zeros(len(points), dtype=np.int64)
    for k, (*_, beyond, within) in enumerate(sorted(heap, key=lambda found: found[1])):
        batch[beyond] = batch[within] = k
    return batch


@dataclass(frozen=True)
class Batches:
    """Times are in months from the start of the model's first."""

    # By source
    batch: Integers
    place: Floats  # row and column, with their fractions, on the first axis
    time: Floats
    tags: Floats
    # By recapture
    caught_batch: Integers
    caught_time: Floats
    caught_cell: Integers
    caught: Floats
    # By batch. Where `until` is None, the number of recaptures at each time is taken as given.
    fitted_from: Floats
    until: Floats | None
    double_share: Floats

    def __len__(self) -> int:
        return len(self.fitted_from)

    def mean(self, values: Floats) -> Floats:
        """Of each batch's sources."""
        return np.bincount(self.batch, self.tags * values) / np.bincount(self.batch, self.tags)


def legs(
    batches: Batches,
    grid: Grid,
    months: int,
    diffusion: float,
    longest: float,
    log_kept: Callable[[Floats, Floats], Floats],
) -> dict[str, np.ndarray]:
    """The work of a projection, in order: legs, the clouds of new tags in each, and the recaptures at their ends.

    A release is a normal cloud until it has spread enough for the cells, or for `longest` months, and then joins
    them. A leg lies within one month.
    """
    width = grid.widths[batches.mean(batches.place[0]).astype(int)]
    young = np.minimum(12 * SPREAD**2 * grid.height * width / (2 * diffusion), longest)
    released = batches.mean(batches.time)
    found: list[dict[str, np.ndarray]] = []
    for k in range(len(batches)):
        sources, own = np.flatnonzero(batches.batch == k), np.flatnonzero(batches.caught_batch == k)
        start, read = batches.time[sources], batches.caught_time[own]
        if batches.until is None:
            read = _read_together(start[0], read, batches.caught[own])
            end, extra = read.max(), read
        else:
            read = np.floor(read) + 1
            end, extra = batches.until[k], start.min() + EARLY * young[k]
            extra = extra[(extra < start.min() + 0.7) & (len(sources) <= FEW)]
        joins = start + young[k]
        edges = np.concatenate([[start.min(), end], np.arange(np.ceil(start.min()), end), joins, extra])
        edges = np.unique(edges[edges <= end].round(9))
        month = np.floor(edges[:-1] + 1e-9).astype(np.int64)
        leg, slot = np.nonzero((edges[1:, None] > start + 1e-8) & (edges[:-1, None] < joins - 1e-8))
        at = np.maximum(np.searchsorted(edges, read - 1e-8) - 1, 0)
        counts, count = np.unique(at * grid.sea.size + batches.caught_cell[own], return_inverse=True)
        entries = np.bincount(counts // grid.sea.size, minlength=len(month))
        closes = np.full(len(month), True) if batches.until is None else edges[1:] % 1 == 0
        ages = np.maximum(edges - released[k], 0)[None] / 12
        found.append(
            {
                "leg_batch": np.full(len(month), k),
                "leg_first": np.arange(len(month)) == 0,
                "leg_month": np.clip(month, 0, months - 1),
                "leg_years": np.diff(edges) / 12,
                "leg_loss": -np.diff(log_kept(ages, batches.double_share[k : k + 1])[0]),
                "leg_closes": closes,
                "leg_fitted": entries > 0
                if batches.until is None
                else closes & (month >= batches.fitted_from[k]),
                "leg_clouds": np.bincount(leg, minlength=len(month)),
                "leg_entries": entries,
                "cloud_slot": slot,
                "cloud_place": batches.place.T[sources[slot]],
                "cloud_tags": batches.tags[sources[slot]],
                "cloud_ages": np.maximum(edges[leg[:, None] + np.arange(2)] - start[slot, None], 0) / 12,
                "cloud_new": edges[leg] < start[slot] + 1e-8,
                "cloud_joins": edges[leg + 1] > joins[slot] - 1e-8,
                "entry_cell": counts % grid.sea.size,
                "entry_count": np.bincount(count, batches.caught[own]).astype(float),
            }
        )
    work = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
    for name in ("leg_clouds", "leg_entries"):
        work[name] = np.column_stack([np.cumsum(work[name]) - work[name], np.cumsum(work[name])])
    # The loops stop at the real ends, so ample padding costs nothing, and spares compiling.
    return {name: padded(values, _ample(len(values), 8192), 0) for name, values in work.items()} | {
        "legs": np.array(len(work["leg_batch"])),
        "slots": np.zeros(_ample(np.bincount(batches.batch).max(), 64)),
        "batches": np.zeros(_ample(len(batches), 32)),
    }


def _ample(size: int, least: int) -> int:
    return least if size <= least else _ample(size, 8 * least)


def _read_together(start: float, times: Floats, count: Floats) -> Floats:
    """Each time as the mean of those like it. Variance grows in line with time, so that leaves it right."""
    kind = np.floor(np.log(times - start) / np.log(ALIKE)) + 1j * np.floor(times)
    group = np.unique(kind, return_inverse=True)[1]
    return (np.bincount(group, count * times) / np.bincount(group, count))[group]
