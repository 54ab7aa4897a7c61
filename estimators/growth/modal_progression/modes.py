"""Find the modes of length samples, and follow them from each sample to the next."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import find_peaks
from scipy.special import exprel

from simtest import NoData, NotIdentifiable
from simtest.toolkit import Floats, Notes, Rows

Index = NDArray[np.intp]

FEWEST_IN_MODE = 5.0
LONGEST_GAP = 3.5 / 12  # years between samples, which admits quarters
TRIAL_RATES = np.arange(2.0, 81.0)  # cm a year, at the mean length of the modes
TRIAL_K = np.arange(0.0, 2.1, 0.2)


class Modes(NamedTuple):
    """A mode per element. Samples are numbered in time within each `series`, which is a fleet in a region."""

    length: Floats
    se: Floats
    year: Floats
    series: Index
    sample: Index


def class_width(lengths: Floats) -> float:
    steps = np.diff(np.unique(lengths))
    return float(np.median(steps)) if len(steps) else 0.0


def sample_modes(length: Floats, count: Floats, bandwidth: float) -> tuple[Floats, Floats]:
    """Peaks of the smoothed sample that rise two standard errors above their valleys, with their errors."""
    grid = np.arange(length.min() - 2 * bandwidth, length.max() + 2 * bandwidth, bandwidth / 3)
    kernel = np.exp(-0.5 * ((grid[:, None] - length) / bandwidth) ** 2)
    height = kernel @ count
    peaks, found = find_peaks(height, height=FEWEST_IN_MODE, prominence=0)
    modes = grid[peaks[found["prominences"] > 2 * np.sqrt(kernel[peaks] ** 2 @ count)]]
    for _ in range(3):  # Newton's method takes each peak off the grid
        z = (length - modes[:, None]) / bandwidth
        near = np.exp(-0.5 * z**2)
        bend = np.maximum((near * (1 - z**2)) @ count, 1e-3 * near @ count)
        modes = modes + bandwidth * np.clip((near * z) @ count / bend, -1 / 3, 1 / 3)
    return modes, bandwidth * np.sqrt((near * z) ** 2 @ count + 1) / bend


def find_modes(samples: Rows, bandwidth: float) -> Modes:
    """The modes of each month or quarter, fleet and region."""
    length, count, span = (samples[name] for name in ("length_cm", "count", "date_months"))
    month, dates = samples.months(), samples.frame["date"].dt
    year = 1970 + (month + np.where(span, span / 2, (dates.day - 0.5) / dates.days_in_month)) / 12
    series = np.zeros(len(samples), dtype=np.intp)
    for name in samples.frame.columns.intersection(["fleet", "region"]):
        codes, values = pd.factorize(samples.frame[name], use_na_sentinel=False)
        series = series * len(values) + codes
    order = np.lexsort([span, month, series])
    changes = np.diff(np.column_stack([series, month, span])[order], axis=0).any(axis=1)
    found = []
    for number, rows in enumerate(np.split(order, np.flatnonzero(changes) + 1)):
        when = np.average(year[rows], weights=count[rows])
        modes = zip(*sample_modes(length[rows], count[rows], bandwidth), strict=True)
        found += [(mode, se, when, series[rows[0]], number) for mode, se in modes]
    if not found:
        raise NoData("no length sample has a clear mode")
    return Modes._make(map(np.array, zip(*found, strict=True)))


def _candidates(modes: Modes) -> tuple[Index, Index]:
    """Every pair of a mode and one in the next sample."""
    begin, end = (np.searchsorted(modes.sample, modes.sample + 1, side) for side in ("left", "right"))
    first = np.repeat(np.arange(len(begin)), end - begin)
    second = np.concatenate([np.arange(*limits) for limits in zip(begin, end, strict=True)])
    gap = modes.year[second] - modes.year[first]
    near = (modes.series[first] == modes.series[second]) & (gap > 0) & (gap < LONGEST_GAP)
    return first[near], second[near]


def _best_trial(start: Floats, end: Floats, years: Floats, tolerance: float) -> tuple[float, Floats]:
    """How many pairs the best trial curve joins, and by how much it misses each."""
    best = 0.0, np.full(len(start), np.inf)
    for K in TRIAL_K:
        growth = (TRIAL_RATES[:, None] - K * (start - start.mean())) * years * exprel(-K * years)
        miss = (end - start - np.maximum(growth, 0)) / tolerance
        # Modes that stand still are no sign of growth.
        score = np.sum(np.maximum(1 - miss**2, 0) * (growth > 0), axis=1)
        if score.max() > best[0]:
            best = score.max(), np.abs(miss[score.argmax()])
    return best


def link_modes(modes: Modes, tolerance: float, notes: Notes) -> tuple[Index, Index]:
    """Pairs of modes that are nearest to each other along the growth curve that joins the most.

    Some curve always joins a few by chance, or because cohorts follow each other through the same lengths.
    It would do so as well with time run backwards, which real growth does not.
    """
    first, second = _candidates(modes)
    if not len(first):
        raise NoData("no two length samples with modes lie within a quarter of each other")
    start, end, years = modes.length[first], modes.length[second], modes.year[second] - modes.year[first]
    forwards, miss = _best_trial(start, end, years, tolerance)
    backwards, _ = _best_trial(end, start, years, tolerance)
    if forwards - backwards <= max(2 * np.sqrt(forwards + backwards), backwards / 2):
        raise NotIdentifiable(
            f"the modes show no progression that determines K and Linf: a growth curve joins {forwards:.0f} pairs, "
            f"and {backwards:.0f} with time reversed. Recruitment may be too steady, or the samples too few"
        )
    if backwards > forwards / 3:
        notes.warn(
            "unsuitable_data",
            f"Many links may be false: the curve joins {forwards:.0f} pairs of modes, and another joins "
            f"{backwards:.0f} with time reversed. The intervals do not "
            " allow for that. Try a wider bandwidth, or give a table of modes.",
        )
    order = np.argsort(miss, kind="stable")
    nearest = [order[np.unique(side[order], return_index=True)[1]] for side in (first, second)]
    mutual = np.intersect1d(nearest[0], nearest[1])
    mutual = mutual[miss[mutual] < 2]
    return first[mutual], second[mutual]
