"""Make the returns of mixed tags scatter as the real ones do: among groups, and in schools within them."""

import math

import numpy as np
import pandas as pd

from simtest.study.returns import dated_to, mixed_cells, mixing_periods, pooled_fleets, returns_of, scatter

from ..draft import Sketch

_MATCHED = "Overdispersion, matched to the real returns: each group's lasting luck, and its schools"
_ROUNDS, _GROUPS_A_ROUND, _MOST_REPLICATES = 5, 600, 12
_FIRST_SIZE, _LARGEST_SCHOOL, _MOST_SIGMA = 10, 1000, 2.0
_TOGETHER = 0.95  # schools last until this share of the returns of mixed tags has come


def match_scatter(sketch: Sketch, groups: int) -> None:
    """Schools add to the scatter among groups too, so both are found together, by simulation."""
    step = dated_to(sketch.data)
    pooled, mixing = pooled_fleets(sketch.data), mixing_periods(sketch.data, step)

    def cells(changes: dict[str, object], replicates: int) -> list[pd.Series]:
        settings = sketch.settings(**changes)
        # Not the study's first replicates, which the report then holds against the real data.
        drawn = (sketch.simulate(settings, 10**6 + number)[0] for number in range(replicates))
        return [mixed_cells(returns_of(data, step, pooled), mixing) for data in drawn]

    real, (expected,) = (
        mixed_cells(returns_of(sketch.data, step, pooled), mixing),
        cells({"expected": True}, 1),
    )
    among, within = scatter(real, expected)
    if math.isnan(among):
        sketch.notes.append("Too few groups have returns to show overdispersion, so the model has none.")
        return
    by_wait = real.groupby("wait").sum().cumsum()
    duration = f"{(by_wait.index[by_wait >= _TOGETHER * by_wait.iloc[-1]][0] + 1) * step} months"
    replicates = min(math.ceil(_GROUPS_A_ROUND / groups), _MOST_REPLICATES)

    def simulated(sigma: float, size: float) -> tuple[float, float]:
        changes = {"mixing": {"lasting_sigma": sigma}, "schools": {"size": round(size), "duration": duration}}
        found = pd.DataFrame([scatter(each, expected) for each in cells(dict(changes), replicates)]).mean()
        return found[0], found[1]

    made, alone = simulated(0.0, 1)
    sigma, size = 0.0, _FIRST_SIZE if within > alone else 1.0
    for number in range(_ROUNDS):
        sigma = min(math.sqrt(max(sigma**2 + among**2 - made**2, 0)), _MOST_SIGMA)
        if number == _ROUNDS - 1 or (sigma == 0 and size == 1):
            break
        made, clumped = simulated(sigma, size)
        if size > 1 and not math.isnan(clumped):
            factor = np.clip((within - alone) / max(clumped - alone, 1e-3), 0.2, 5)
            size = min(1 + (size - 1) * factor, _LARGEST_SCHOOL)
    sketch.set("mixing.lasting_sigma", round(sigma, 2), _MATCHED)
    sketch.set("schools.size", round(size), _MATCHED)
    if round(size) > 1:
        sketch.set("schools.duration", duration, _MATCHED)
    schools = f"schools of {round(size)} for {duration}" if round(size) > 1 else "no schools"
    sketch.notes.append(
        f"To scatter as the real returns do, groups differ in F with a log SD of {sigma:.2f}, and have {schools}. "
        "This stands for all that the assessment does not fit, and is no estimate of real schools."
    )
