"""The rows, tables and plots of a fitted assessment."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from simtest import Estimate, Fit, NotConverged, NotIdentifiable, fitted_table
from simtest.engine import Arrays, Solution, compiled
from simtest.toolkit import LifeHistory, Notes, label, ratio

from .fishery_data import Landings
from .stock_model import HIGHEST_F, MULTIPLIERS, SEXES, predictions, selectivity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LIMBS = ("rise_length", "rise_width", "fall_length", "fall_width")
M_AGES = np.array([1.0, 2.0, 4.0, 8.0])
MISPLACED = 0.05  # share of a fleet's measured fish
ROUGH_F = 0.5  # per step; above it the iteration for F misses the catch by over 1%


def report(
    solution: Solution, M: float | Mapping[str, float], landings: Landings, data: Arrays, notes: Notes
) -> Fit:
    highest_F = float(solution.derived["highest_F"])
    if highest_F >= HIGHEST_F:
        raise NotConverged("the fitted stock is too small to give the landings. Check M and growth")
    if solution.estimates("R0")[0].at_bound:
        raise NotIdentifiable("the data show no effect of the catch, and so cannot give R0")
    if highest_F > ROUGH_F:
        remedy = "Set step = 'month', and check" if landings.months > 1 else "Check"
        notes.warn(
            "poor_fit",
            f"F reaches {highest_F:.2g} in one step, where it is only approximate. {remedy} M and growth.",
        )
    limbs = [row for name in LIMBS for row in solution.estimates(name)]
    if held := [f"{row.quantity} of {row.label}" for row in limbs if row.at_bound]:
        notes.append(f"Selectivity is on a bound in {', '.join(held)}.")

    rows: list[Estimate] = []
    if 1.01 * MULTIPLIERS[0] < solution.derived["F_multiplier"] < 0.99 * MULTIPLIERS[-1]:
        for name in ("MSY", "F_multiplier", "spawning_biomass_ratio"):
            rows += solution.estimates(name)
    else:
        notes.append("Equilibrium catch has no peak between 0.01 and 100 times recent F, so there is no MSY.")
    januaries = landings.steps[data["reported_steps"][1:]]
    years = ["", *(str(1970 + step * landings.months // 12) for step in januaries)]
    rows += solution.estimates("spawning_biomass", labels=years)
    rows += solution.estimates("recruitment", labels=years[: 1 + len(data["whole_years"])])
    rows += [
        Estimate("M", *(rate * np.array(scale[1:5])), label(sex, age), scale.at_bound)  # type: ignore[call-arg]
        for scale in solution.estimates("M_scale")
        for sex in SEXES
        for age, rate in zip(M_AGES, LifeHistory.mortality_at_age(M, M_AGES, sex), strict=True)
    ]
    predicted = _predicted(solution.values, data)
    _check_lengths(predicted, landings, data, notes)
    tables = {
        "fitted": lambda: _cpue_table(predicted, landings, data),
        "lengths": lambda: _length_table(predicted, landings, data),
        "profiles": lambda: solution.profiles(
            ["R0", "M_scale"], {"R0": "R0 per step", "M_scale": "multiplier of M"}
        ),
    }
    plots = {
        "lengths": lambda axes: _draw_lengths(tables["lengths"](), axes),
        "selectivity": lambda axes: _draw_selectivity(tables["lengths"](), axes),
    }
    return solution.to_fit(rows, notes, tables, plots, likelihood=False)  # it is penalised


def _check_lengths(predicted: Arrays, landings: Landings, data: Arrays, notes: Notes) -> None:
    """Warn of fleets whose lengths, over all steps, are surely and widely missed."""
    measured = data["measured"]
    expected = (predicted["shares"] * measured.sum(axis=2, keepdims=True)).sum(axis=0)
    for fleet, seen, mean in zip(landings.fleets, measured.sum(axis=0), expected, strict=True):
        misplaced = np.abs(seen - mean).sum() / 2
        # Chance misplaces about 0.4 of the sum of the roots.
        if misplaced > max(MISPLACED * seen.sum(), np.sqrt(mean).sum()):
            notes.warn(
                "poor_fit",
                f"The model puts {misplaced / seen.sum():.0%} of the fish of {fleet} in the wrong length class. "
                "Look at the plot of lengths, and check growth, length_cv, M and selectivity.",
            )


@compiled
def _predicted(p: Arrays, data: Arrays) -> Arrays:
    return predictions(p, data)._asdict() | {"selectivity": selectivity(p, data, data["middles"])}


def _cpue_table(predicted: Arrays, landings: Landings, data: Arrays) -> pd.DataFrame:
    period, fleet = seen = np.nonzero(data["has_cpue"])
    steps = data["cpue_periods"] @ landings.steps if "cpue_periods" in data else landings.steps
    year = 1970 + (steps[period] + 0.5) * landings.months / 12
    fleets = np.array(landings.fleets)[fleet]
    observed, fitted = data["log_cpue"][seen], predicted["log_cpue"][seen]
    residual = (observed - fitted) / predicted["cpue_sigma"][fleet]
    return fitted_table("year", year, "ln CPUE", observed, fitted, residual, fleets, counts=False)


def _length_table(predicted: Arrays, landings: Landings, data: Arrays) -> pd.DataFrame:
    """Each fleet's samples over all steps, as shares, and its selectivity."""
    measured, selected = np.asarray(data["measured"]), predicted["selectivity"]
    expected = np.asarray(predicted["shares"]) * measured.sum(axis=2, keepdims=True)
    total = measured.sum(axis=(0, 2))[:, None]
    return pd.DataFrame(
        {
            "fleet": np.repeat(landings.fleets, len(data["middles"])),
            "length_cm": np.tile(data["middles"], len(landings.fleets)),
            "observed": ratio(measured.sum(axis=0), total).ravel(),
            "fitted": ratio(expected.sum(axis=0), total).ravel(),
            "selectivity": (selected / selected.max(axis=1, keepdims=True)).ravel(),
        }
    )


def _draw_lengths(table: pd.DataFrame, axes: "Axes") -> None:
    for fleet, rows in table.groupby("fleet"):
        (line,) = axes.plot(rows["length_cm"], rows["fitted"], label=fleet)
        axes.plot(rows["length_cm"], rows["observed"], ".", color=line.get_color())
    axes.set(xlabel="length, cm", ylabel="share of samples (points) and fit (lines)")
    axes.legend()


def _draw_selectivity(table: pd.DataFrame, axes: "Axes") -> None:
    for fleet, rows in table.groupby("fleet"):
        axes.plot(rows["length_cm"], rows["selectivity"], label=fleet)
    axes.set(xlabel="length, cm", ylabel="selectivity")
    axes.legend()
