"""The two forms of `brownie`: which rate serves which cell, where the search starts, and what is reported."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simtest.contracts.errors import NoData, NotIdentifiable
from simtest.contracts.fit import Estimate
from simtest.contracts.intervals import wald
from simtest.engine import Parameter, Solution, padded, padded_size

from ...common.arrays import Floats, Integers, Mask
from ..exposure import Exposure
from ..tag_loss import TagLossSettings

FEWEST_TAGS = 10  # mixed and at large, for an interval's F to be given
NOTHING = 1e-10  # a rate that gave no recaptures
MOST_F = 5.0  # times the length of the interval


@dataclass(frozen=True)
class Form:
    """`rate_of` is the F or recovery rate of each cell, and `shared` counts the other parameters."""

    parameters: dict[str, Parameter]
    arrays: dict[str, Any]
    rate_of: Integers
    shared: int
    advice: str
    rows: Callable[[Solution, Floats, float, list[str]], list[Estimate]]  # of tags at large, df and notes


def rates_form(
    cells: Exposure,
    mixed: Mask,
    effort: Floats | None,
    M: float | None,
    reporting: float,
    loss: TagLossSettings,
) -> Form:
    table, years, lengths = cells.table, cells.years, cells.lengths
    if M is None and effort is None and not (mixed.sum(axis=0) > 1).any():
        raise NotIdentifiable(
            "the data cannot separate F and M, as no two release groups are at large and mixed together. "
            "Set `M` or `effort`"
        )
    # Mixed tags have the F of their interval, or one catchability; the others have that of their group.
    own = np.arange(len(lengths)) if effort is None else np.zeros(len(lengths), dtype=np.int64)
    scale = np.ones(len(lengths)) if effort is None else effort / lengths
    names = cells.labels if effort is None else ["per unit of effort"]
    index = np.where(mixed, own, len(names) + np.arange(len(years))[:, None])
    names = [*names, *(f"{group}, unmixed" for group in table.groups)]
    fished = years * np.where(mixed, np.nan_to_num(scale), 1)
    log_kept = cells.log_kept(loss)
    tag_loss, kept = -np.diff(log_kept), np.exp(log_kept[:, :1])

    start_M = max(_decline(cells, mixed) * 0.7 - loss.shedding_rate, 0.1) if M is None else M
    other = start_M * years + tag_loss
    unfished = reporting * table.released[:, None] * kept * np.exp(other / 2 - np.cumsum(other, axis=1))
    taken = cells.recaptured / np.maximum(unfished, 1e-300)
    left = np.maximum(1 - np.cumsum(taken, axis=1) + taken / 2, 0.1)
    most = np.zeros(len(names))
    np.maximum.at(most, index, fished)
    F = _rates(cells, index, unfished * left * fished, names, MOST_F / np.maximum(most, 1e-3))
    parameters = {"F": F, "M": Parameter(start_M, 0, 100, fixed=M is not None)}
    arrays = _arrays(cells, F_index=index, fished=fished, years=years, tag_loss=tag_loss)
    # Baranov's equation divides by Z, which must not be zero outside a group's time at large.
    arrays["tag_loss"] += 1e-12
    arrays |= {"kept": padded(kept, len(arrays["unseen"])), "reporting": reporting}

    def rows(solution: Solution, at_large: Floats, df: float, notes: list[str]) -> list[Estimate]:
        values, count = solution.values["F"], len(solution.values["F"])
        known = np.sum(at_large * mixed, axis=0) >= FEWEST_TAGS if effort is None else ~np.isnan(scale)
        if not known.any():
            raise NoData(f"no interval has {FEWEST_TAGS} mixed tags at large")
        F = np.where(known, np.where(values > 2 * NOTHING, values, 0)[own] * scale, np.nan)
        # Slopes are in log F, and last in M.
        slopes = np.eye(count + 1)[own] * np.nan_to_num(F)[:, None]
        F_mean, of_mean = cells.mean(F, notes), np.average(slopes, axis=0, weights=known * lengths)
        found = [_row("F_mean", F_mean, of_mean, solution, df), *solution.estimates("M", df=df)]
        if M is None:
            found.append(
                _row("Z", F_mean + solution.values["M"], of_mean + np.eye(count + 1)[-1], solution, df)
            )
        if effort is not None:
            found += solution.estimates("F", "catchability", [""], df=df)
        return found + [
            _row("F", F[k], slopes[k], solution, df, cells.labels[k]) for k in np.flatnonzero(known)
        ]

    return Form(
        parameters, arrays, index, M is None, "Set `M` or `effort`, or longer `interval_months`", rows
    )


def recovery_form(cells: Exposure, mixed: Mask, young: Mask, constant: Collection[str]) -> Form:
    years, lengths, labels = cells.years, cells.lengths, cells.labels
    count, interval = len(lengths), np.arange(len(lengths))
    first = (years > 0).argmax(axis=1)
    as_young = young[:, None] & (interval == first[:, None])
    freed = np.unique(first[~young & mixed.any(axis=1)])
    if len(freed) < (1 if "recovery" in constant else 2):
        raise NotIdentifiable(
            "the data cannot separate tag_survival and tag_recovery_rate without adults released in two intervals"
        )
    # Survival is told from recovery only between releases. After the last, the recovery rates absorb it.
    if "survival" in constant:
        spans = [(freed[0], max(freed[-1], freed[0] + 1))]
    else:
        spans = list(pairwise(np.arange(freed[0], count) if "recovery" in constant else freed))
    if not spans:
        raise NotIdentifiable("the data cannot give tag_survival from one interval")
    span_of = np.maximum(np.searchsorted([start for start, _ in spans], interval, "right") - 1, 0)
    young_span = np.zeros_like(interval) if "survival" in constant else interval
    survival = np.where(as_young, len(spans) + young_span, span_of)
    period = np.zeros_like(interval) if "recovery" in constant else interval
    recovery = period + count * np.where(as_young, 1, np.where(mixed, 0, 2))
    names = [f"{kind}{name}" for kind in ("", "young/", "unmixed/") for name in labels]
    used, recovery = np.unique(np.where(years > 0, recovery, recovery[mixed][0]), return_inverse=True)
    last = count if "recovery" in constant else freed[-1] + 1
    # Young fish need adults released after them, to stand for what they have become.
    young_known = [k for k in np.unique(first[young]) if k + 1 < last]
    attrition = [cells.span(start, after) for start, after in spans] + [f"young/{name}" for name in labels]
    free = np.isin(np.arange(len(attrition)), [*range(len(spans)), *(len(spans) + young_span[young_known])])
    if "survival" in constant and young.any():
        free[len(spans)] = True
    # The survival of the last young fish is absorbed like that of the adults with them.
    survival = np.where(free[survival], survival, span_of)

    start, share = max(_decline(cells, mixed), 0.1), years / lengths
    exposed = cells.table.released[:, None] * np.exp(-start * cells.at_liberty[:, :-1]) * share
    parameters = {
        "tag_recovery_rate": _rates(
            cells, recovery, exposed, [names[k] for k in used], np.full(len(used), 1e3)
        ),
        "tag_attrition": Parameter(np.full(len(free), start), -50, 50, fixed=~free, labels=attrition),
    }
    arrays = _arrays(cells, recovery_index=recovery, survival_index=survival, years=years, share=share)

    def rows(solution: Solution, at_large: Floats, df: float, notes: list[str]) -> list[Estimate]:
        f, Z = solution.values["tag_recovery_rate"], solution.values["tag_attrition"]
        unit, found = np.eye(len(f) + len(Z)), []
        stretches = [(k, k + 1) for k in range(*spans[0])] if "survival" in constant else spans
        survivals = [(span_of[a], cells.span(a, b), lengths[a:b].sum()) for a, b in stretches]
        survivals += [(len(spans) + young_span[k], f"young/{labels[k]}", lengths[k]) for k in young_known]
        for j, name, time in survivals:
            S = np.exp(-Z[j] * time)
            found.append(_row("tag_survival", S, -time * S * unit[len(f) + j], solution, df, name))
        for kind, cell in (("", mixed & ~as_young), ("young/", as_young)):
            for k in np.flatnonzero(cell.any(axis=0) & ((interval < last) | bool(kind))):
                j = recovery[cell[:, k].argmax(), k]
                rate = f[j] if f[j] > 2 * NOTHING else 0.0
                found.append(_row("tag_recovery_rate", rate, rate * unit[j], solution, df, kind + labels[k]))
        return found

    return Form(
        parameters, arrays, recovery, int(free.sum()), "Set `constant`, or longer `interval_months`", rows
    )


def _decline(cells: Exposure, mixed: Mask) -> float:
    """A rough rate of attrition: one over the mean time at liberty."""
    middles = cells.at_liberty[:, :-1] + cells.years / 2
    return float(1 / np.average(middles[mixed], weights=cells.recaptured[mixed]))


def _rates(
    cells: Exposure, index: Integers, exposed: Floats, names: Sequence[str], most: Floats
) -> Parameter:
    """Rates that start at recaptures over exposure. One without recaptures is held at zero."""
    size = padded_size(len(names), steps=4)
    caught, met = (np.bincount(index.ravel(), v.ravel(), size) for v in (cells.recaptured, exposed))
    start = np.where(caught > 0, caught / np.maximum(met, 1e-300), NOTHING)
    return Parameter(
        np.minimum(start, padded(most, size) / 2), NOTHING, padded(most, size), "log", caught == 0, names
    )


def _arrays(cells: Exposure, **by_cell: NDArray) -> dict[str, Any]:
    """Padded with groups that were never released and intervals in which none was at large."""
    groups, intervals = (padded_size(size, steps=4) for size in cells.recaptured.shape)
    by_cell["recaptured"] = cells.recaptured
    arrays = {name: padded(padded(v.T, intervals, 0).T, groups, 0) for name, v in by_cell.items()}
    return arrays | {"unseen": padded(cells.table.released - cells.recaptured.sum(axis=1), groups, 0)}


def _row(
    quantity: str, value: float, slopes: Floats, solution: Solution, df: float, label: str = ""
) -> Estimate:
    """A function of the parameters, with its error by the delta method."""
    variance = float(slopes @ solution.covariance @ slopes)
    if not variance > 0:
        return Estimate(quantity, float(value), label=label, at_bound=True)
    return wald(quantity, value, np.sqrt(variance), label=label, df=df, scale="log")
