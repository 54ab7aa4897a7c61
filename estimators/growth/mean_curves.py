"""Curves of mean length for the growth likelihoods: their parameters, and what to report of them.

Linf is estimated as `nearness`, the mean release length over Linf. The likelihood is close to a parabola
in it, even where Linf runs off towards infinity.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

from simtest.contracts.errors import FitFailure, InputError, NoData, NotConverged, NotIdentifiable
from simtest.contracts.fit import Estimate
from simtest.curves.growth import cessation_rate
from simtest.engine import Effects, Parameter, Solution, padded, padded_size

from ..common.arrays import Floats
from .increments import Increments, labels
from .lines import NO_ASYMPTOTE, asymptote_row

Parameters = dict[str, Parameter]
Fitter = Callable[[Parameters], Solution]

FARTHEST = 0.02  # of nearness
STEEPNESS = (0.05, 50.0)
CURVATURE_TEST = 3.0  # half the 95% point of χ² on 2 degrees of freedom


def fish_effects(fish: Increments, start: Floats) -> Effects:
    """A block and one effect for each fish."""
    size = padded_size(len(fish.weight))
    blocks = {name: padded(getattr(fish, name), size) for name in ("start", "end", "years")}
    return Effects(padded(start, size)[:, None], blocks, weights=padded(fish.weight, size, 0.0))


def mean_rate(fish: Increments) -> float:
    """The slope of growth on time, as a starting value."""
    if (rate := fish.growth_per_year) <= 0:
        raise NoData("the fish did not grow on average, so no curve of length at age fits them")
    return rate


def nearness(fish: Increments, Linf: float | None) -> Parameter:
    centre = fish.mean(fish.start)
    if Linf is None:
        return Parameter(centre / (1.05 * max(fish.end.max(), fish.start.max())), FARTHEST, 0.999)
    if Linf <= centre:
        raise InputError(f"Linf: {Linf:g} cm is not above the mean length at release, {centre:.1f} cm")
    return Parameter(centre / Linf, fixed=True)


def asymptote(p: Mapping[str, Any], data: Mapping[str, Any]) -> Any:
    return data["centre"] / p["nearness"]


def cessation_parameters(fish: Increments, Linf: float | None, steepness: float | None) -> Parameters:
    rate = mean_rate(fish)
    guess = rate / (0.2 * fish.mean(fish.start))
    return {
        "rmax": Parameter(1.1 * rate, rate / 20, rate * 20, "log"),
        "cessation_steepness": Parameter(steepness or guess, *STEEPNESS, "log", fixed=steepness is not None),
        "nearness": nearness(fish, Linf),
    }


def cessation_rates(p: Mapping[str, Any], data: Mapping[str, Any]) -> Any:
    """Growth rates at the set lengths; zero at those that the curve never reaches."""
    Linf = asymptote(p, data)
    return cessation_rate(jnp.minimum(data["lengths"], Linf), Linf, p["rmax"], p["cessation_steepness"], jnp)


def held(parameters: Parameters, **values: float) -> Parameters:
    """The parameters with these fixed too, unless they are fixed already."""
    free = {name: value for name, value in values.items() if not parameters[name].fixed}
    return parameters | {name: replace(parameters[name], start=v, fixed=True) for name, v in free.items()}


def _better(curve: Solution, line: Solution) -> Solution:
    return curve if curve.objective < line.objective - 0.005 else line


def _curve_or_limit(fit: Fitter, parameters: Parameters, line: Solution, evidence: float) -> Solution:
    try:
        return _better(fit(parameters), line)
    except (NotIdentifiable, NotConverged) as failure:
        limit = line
        with suppress(FitFailure):
            limit = _better(fit(held(parameters, cessation_steepness=STEEPNESS[1])), line)
        # If a gentle bend fits better, or its search fails too, no limit may stand in for the curve.
        gentle, start = limit, float(np.asarray(parameters["cessation_steepness"].start))
        with suppress(FitFailure if isinstance(failure, NotIdentifiable) else NotIdentifiable):
            gentle = fit(held(parameters, cessation_steepness=start))
        if gentle.objective < limit.objective - evidence:
            raise
        return limit


def fit_cessation(
    fit: Fitter, parameters: Parameters, evidence: float, notes: list[str]
) -> tuple[Solution, list[Estimate], bool]:
    """The solution, the rows of rmax and k, and whether the data show that growth slows.

    Data on the straight part of the curve say nothing of k or Linf, which is what stopped the paper's fits
    from converging. Then the fit is the limit that those parameters tend to. `evidence` is the gain in
    log-likelihood over a straight line that counts as significant.
    """
    k_is_free = not parameters["cessation_steepness"].fixed
    try:
        line = fit(held(parameters, cessation_steepness=STEEPNESS[1], nearness=FARTHEST))
    except NotConverged:
        curve, straight, slows = fit(parameters), False, False
        notes.append("Straight growth could not be fitted, so there is no test of whether growth slows.")
    else:
        curve = _curve_or_limit(fit, parameters, line, evidence)
        straight, slows = curve is line, curve.objective < line.objective - evidence
    rows = curve.estimates("rmax") + curve.estimates("cessation_steepness")
    if rows[0].at_bound:
        notes.append("Growth slows from the start, as under von Bertalanffy's curve: rmax is not determined.")
    if k_is_free and straight and not parameters["nearness"].fixed:
        notes.append("Growth is straight over these data: there is no estimate of cessation_steepness.")
    elif k_is_free and len(rows) == 1:
        rows.append(Estimate("cessation_steepness", STEEPNESS[1], at_bound=True))
    if k_is_free and rows[-1].quantity != "rmax" and rows[-1].at_bound:
        notes.append(
            "The data do not determine how steeply growth ceases. The other errors take that as known."
        )
    return curve, rows, slows


def asymptote_rows(solution: Solution, centre: float, slows: bool, notes: list[str]) -> list[Estimate]:
    """The row of an estimated Linf, or a note if it ran off. Unless growth `slows` it has no upper limit."""
    value = float(solution.values["nearness"])
    if value <= FARTHEST:
        notes.append(NO_ASYMPTOTE.format(""))
        return []
    rows = []
    for row in solution.estimates("nearness"):
        upper = math.inf if row.lower <= FARTHEST or not slows else centre / row.lower
        Linf = asymptote_row(centre / value, centre * row.se / value**2, centre / row.upper, upper, notes)
        rows.append(Linf._replace(at_bound=row.at_bound))
    return rows


def rate_rows(solution: Solution, lengths: Floats) -> list[Estimate]:
    rows = solution.estimates("growth_rate", labels=labels(lengths))
    return [row._replace(estimate=0.0, at_bound=True) if row.estimate == 0 else row for row in rows]


def curve_profiles(solution: Solution, centre: float, names: list[str]) -> pd.DataFrame:
    table = solution.profiles([*names, "nearness"], {"nearness": "Linf"})
    value = table["value"].mask(table["quantity"] == "Linf", centre / table["value"])
    return table.assign(value=value).sort_values(["quantity", "value"], ignore_index=True)


def square_root(row: Estimate, quantity: str, less: float = 0.0) -> Estimate:
    """The row of a coefficient of variation from that of its square, after `less` is taken off the square."""
    value, lower, upper = np.sqrt(np.maximum(np.array([row.estimate, row.lower, row.upper]) - less, 0))
    if row.at_bound:
        value = value if value > 1e-4 else 0.0
    se = row.se / (2 * value) if value > 0 else math.nan
    return Estimate(quantity, value, se, lower, upper, row.label, row.at_bound)
