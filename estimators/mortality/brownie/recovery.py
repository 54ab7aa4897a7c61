"""`brownie` in the tags' survival and recovery rates (Brownie et al. 1985)."""

from itertools import pairwise

import numpy as np

from simtest import Estimate, NotIdentifiable
from simtest.engine import Array, Arrays, Blocks, Parameter, Solution
from simtest.toolkit import Floats, Integers, Mask, TagTable, period_label

from .cells import errors, groups, in_few_sizes, multinomial, rates, reaching, rough_attrition, row, scatter
from .settings import BrownieSettings


def chances(p: Arrays, group: Arrays, data: Arrays) -> Array:
    """A tag is reported in an interval if it survives to it, at exp(-attrition × time), and is then recovered."""
    at_large = reaching(p["tag_attrition"][group["survival"]] * group["years"])
    return at_large * p["tag_recovery_rate"][group["recovery"]] * group["share"]


def recovery_nll(p: Arrays, group: Arrays, data: Arrays) -> Array:
    return multinomial(chances(p, group, data), group)


RECOVERY_MODEL = Blocks(recovery_nll)


def fit_recovery(
    tags: TagTable, young: Mask, settings: BrownieSettings
) -> tuple[Solution, list[Estimate], Floats, float]:
    """The solution, its rows, the expected recaptures and ĉ. `young` groups have their own rates at first."""
    same_S, same_f = ("survival" in settings.constant), ("recovery" in settings.constant)
    count, interval, labels, followed = tags.periods, np.arange(tags.periods), tags.labels, tags.years > 0
    as_young = young[:, None] & (np.arange(followed.shape[1]) == 0)
    freed = np.unique(tags.release_period[~young & tags.mixed.any(axis=1)])
    spans = _spans(freed, count, same_S, same_f)
    last = count if same_f else freed[-1] + 1

    # Young fish need adults released after them, to stand for what they have become.
    young_known = [k for k in np.unique(tags.release_period[young]) if k + 1 < last]
    adult_S = np.maximum(np.searchsorted([start for start, _ in spans], interval, "right") - 1, 0)
    young_S = len(spans) + interval * (not same_S)
    names = [_span(tags, *span) for span in spans] + [
        f"young/{name}" for name in labels[: 1 if same_S else None]
    ]
    free = np.isin(np.arange(len(names)), [*range(len(spans)), *young_S[young_known]])
    free[len(spans)] |= same_S and young.any()
    # The survival of the last young fish is absorbed like that of the adults with them.
    survival = np.where(as_young & free[young_S][tags.period], young_S[tags.period], adult_S[tags.period])

    kind = np.where(as_young, 1, np.where(tags.mixed | ~followed, 0, 2))
    used, recovery = np.unique(tags.period * (not same_f) + count * kind, return_inverse=True)
    kinds = [f"{kind}{name}" for kind in ("", "young/", "unmixed/") for name in labels]
    start, share = max(rough_attrition(tags), 0.1), tags.years / tags.lengths[tags.period]
    exposed = tags.released[:, None] * np.exp(-start * tags.at_liberty[:, :-1]) * share
    caught, met = (
        np.bincount(recovery.ravel(), cells.ravel()).astype(float) for cells in (tags.recaptured, exposed)
    )
    (S_index, S_cell), (f_index, f_cell) = _met(survival, same_S and not same_f), _met(recovery, same_f)
    parameters = {
        "tag_recovery_rate": rates(caught, met, [kinds[k] for k in used], 1e3, f_index),
        "tag_attrition": Parameter(
            np.full(len(free), start), -50, 50, fixed=~free, labels=names, index=S_index
        ),
    }
    blocks = groups(tags, survival=S_cell, recovery=f_cell, share=share)
    solution = RECOVERY_MODEL.fit(
        parameters, {}, blocks, advice="Set `constant`, or longer `interval_months`"
    )
    expected = tags.released[:, None] * solution.by_block(chances)[:, : followed.shape[1]]
    c_hat, df = scatter(tags, expected, recovery, int(free.sum()))
    if settings.overdispersion:
        solution.widen(c_hat, df)

    (Z, Z_se), (f, f_se) = ((solution.values[name], errors(solution, name)) for name in reversed(parameters))
    stretches = [(k, k + 1) for k in range(*spans[0])] if same_S else spans
    survivals = [(adult_S[a], _span(tags, a, b), tags.lengths[a:b].sum()) for a, b in stretches]
    survivals += [(young_S[k], f"young/{labels[k]}", tags.lengths[k]) for k in young_known]
    rows = [
        row(solution, "tag_survival", S := np.exp(-Z[j] * time), time * S * Z_se[j], name)
        for j, name, time in survivals
    ]
    for prefix, cells in (("", tags.mixed & ~as_young & (tags.period < last)), ("young/", as_young)):
        for k, j in sorted(set(zip(tags.period[cells].tolist(), recovery[cells].tolist(), strict=True))):
            rows.append(row(solution, "tag_recovery_rate", f[j], f_se[j], prefix + labels[k]))
    return solution, rows, expected, c_hat


def _spans(freed: Integers, count: int, same_S: bool, same_f: bool) -> list[tuple[int, int]]:
    """Survival is told from recovery only between releases. After the last, the recovery rates absorb it."""
    if len(freed) < (1 if same_f else 2):
        raise NotIdentifiable(
            "the data cannot separate tag_survival and tag_recovery_rate without adults released in two intervals"
        )
    if same_S:
        return [(freed[0], max(freed[-1], freed[0] + 1))]
    if spans := list(pairwise(np.arange(freed[0], count) if same_f else freed)):
        return spans
    raise NotIdentifiable("the data cannot give tag_survival from one interval")


def _span(tags: TagTable, first: int, after: int) -> str:
    return period_label(tags.edges[first], tags.edges[after] - tags.edges[first])


def _met(element: Integers, by_all: bool) -> tuple[Integers | None, Integers]:
    """A rate's `index`, and each cell's place in what its group is then given."""
    if by_all:
        return None, element
    return in_few_sizes(element, None), np.broadcast_to(np.arange(element.shape[1]), element.shape)
