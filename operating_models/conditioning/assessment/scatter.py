"""Make the returns of mixed tags scatter as the real ones do: among groups, among periods and in schools."""

import math
import statistics

import numpy as np
import pandas as pd

from simtest.study.returns import (
    Scatter,
    dated_to,
    mixed_cells,
    mixing_periods,
    returns_of,
    scatter_by_size,
)

from ..draft import Sketch

_MATCHED = (
    "Overdispersion, matched to the real returns: each group's luck, for life and by period, and its schools"
)
_ROUNDS, _GROUPS_A_ROUND, _MOST_REPLICATES = 4, 500, 8
_FIRST_SIZE, _LARGEST_SCHOOL, _FIRST_SIGMA, _MOST_SIGMA = 10.0, 1000, 0.5, 2.0
_TOGETHER = 0.95  # schools last until this share of the returns of mixed tags has come


def match_scatter(sketch: Sketch, groups: int) -> bool:
    """Each setting is moved towards the measure that it most affects. It adds to the others too, hence the rounds.

    Returns whether the groups' F differs for life.
    """
    step = dated_to(sketch.data)
    mixing = mixing_periods(sketch.data, step)

    def cells(replicates: int, **changes: object) -> list[pd.Series]:
        settings = sketch.settings(**changes)
        # Not the study's first replicates, which the report then holds against the real data.
        drawn = (sketch.simulate(settings, 10**6 + number)[0] for number in range(replicates))
        return [mixed_cells(returns_of(data, step), mixing) for data in drawn]

    real, (expected,) = mixed_cells(returns_of(sketch.data, step), mixing), cells(1, expected=True)
    small, large = scatter_by_size(real, expected)
    if math.isnan(large.among) or not real.any():
        sketch.notes.append("Too few groups have returns to show overdispersion, so the model has none.")
        return False
    by_wait = real.groupby("wait").sum().cumsum()
    duration = f"{(by_wait.index[by_wait >= _TOGETHER * by_wait.iloc[-1]][0] + 1) * step} months"

    def simulated(lasting: float, by_step: float, others: float) -> tuple[Scatter, Scatter]:
        """From two variances, and the number of a fish's companions."""
        made = cells(
            min(math.ceil(_GROUPS_A_ROUND / groups), _MOST_REPLICATES),
            mixing={"lasting_sigma": math.sqrt(lasting), "step_sigma": math.sqrt(by_step)},
            schools={"size": 1 + round(others), "duration": duration},
        )
        means = pd.DataFrame([np.ravel(scatter_by_size(each, expected)) for each in made]).mean()
        return Scatter(*means[:2]), Scatter(*means[2:])

    alone = simulated(0, 0, 0)
    lasting = np.clip(large.among**2 - alone[1].among ** 2, 0, _MOST_SIGMA**2)
    by_step, others = (
        _FIRST_SIGMA**2 * (large.within > alone[1].within),
        _FIRST_SIZE * (small.within > alone[0].within),
    )
    for _ in range(_ROUNDS if lasting or by_step or others else 0):
        made = simulated(lasting, by_step, others)
        lasting = np.clip(lasting + large.among**2 - made[1].among ** 2, 0, _MOST_SIGMA**2)
        by_step = min(by_step * _factor(large.within, made[1].within, alone[1].within), _MOST_SIGMA**2)
        # Schools clump a small group's returns, and scatter its total more than a large group's.
        factors = [_factor(small.within, made[0].within, alone[0].within)]
        if small is not large:
            factors.append(_factor(*(a.among**2 - b.among**2 for a, b in ((small, large), made, alone))))
        others = min(others * statistics.geometric_mean(factors), _LARGEST_SCHOOL)
    sigmas, size = (round(math.sqrt(each), 2) for each in (lasting, by_step)), 1 + round(others)
    for name, sigma in zip(("lasting_sigma", "step_sigma"), sigmas, strict=True):
        sketch.set(f"mixing.{name}", sigma, _MATCHED)
    sketch.set("schools.size", size, _MATCHED)
    if size > 1:
        sketch.set("schools.duration", duration, _MATCHED)
    sketch.notes.append(
        f"To scatter as the real returns do, a group's F has a log SD of {math.sqrt(lasting):.2f} for life and "
        f"{math.sqrt(by_step):.2f} in each period, and its fish keep in "
        + (f"schools of {size} for {duration}" if size > 1 else "no schools")
        + ". These stand for all that the assessment does not fit, and are no estimates of behaviour."
    )
    return bool(round(math.sqrt(lasting), 2))


def _factor(real: float, made: float, alone: float) -> float:
    """By how much the scatter beyond that of independent fish must change."""
    factor = (real - alone) / max(made - alone, 1e-3)
    return 1.0 if math.isnan(factor) else float(np.clip(factor, 0.2, 4))
