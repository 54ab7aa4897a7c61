"""The search for a curve of mean length in a growth likelihood, where Linf may run off to infinity."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from simtest.contracts.errors import FitFailure, InputError, NoData, NotConverged, NotIdentifiable
from simtest.contracts.fit import Estimate
from simtest.engine import Parameter, Solution
from simtest.toolkit.basics import Notes
from simtest.toolkit.growth_estimates import NO_ASYMPTOTE, checked_asymptote
from simtest.toolkit.increments import Increments

Parameters = dict[str, Parameter]
Solver = Callable[[Parameters], Solution]

FARTHEST = 0.02  # of nearness
STEEPNESS = (0.05, 50.0)
CURVATURE_TEST = 3.0  # half the 95% point of χ² on 2 degrees of freedom


class LikelihoodCurve:
    """Starts, bounds and reports a curve's parameters. `solve(parameters)` adds the model's others, and fits.

    Linf, unless it is given, is estimated as "nearness", the mean release length over Linf. The likelihood is
    close to a parabola in that, even where growth does not slow.
    """

    def __init__(self, fish: Increments, solve: Solver, Linf: float | None, notes: Notes) -> None:
        self._fish, self._solve, self._notes = fish, solve, notes
        if fish.growth_per_year <= 0:
            raise NoData("the fish did not grow on average, so no curve of length at age fits them")
        if Linf is None:
            longest = max(fish.end.max(), fish.start.max())
            self._nearness = Parameter(fish.centre / (1.05 * longest), FARTHEST, 0.999)
        elif Linf <= fish.centre:
            raise InputError(
                f"Linf: {Linf:g} cm is not above the mean length at release, {fish.centre:.1f} cm"
            )
        else:
            self._nearness = Parameter(fish.centre / Linf, fixed=True)

    def _rate(self, factor: float) -> Parameter:
        rate = self._fish.growth_per_year
        return Parameter(factor * rate, rate / 20, rate * 20, "log")

    def fit(self, **more: Parameter) -> tuple[Solution, list[Estimate]]:
        """Fit "rate", that of growth at the mean release length, "nearness" and `more`.

        The rows are those of Linf and of the derived "K", unless Linf ran off.
        """
        solution = self._solve({"rate": self._rate(1), "nearness": self._nearness, **more})
        if solution.values["nearness"] <= FARTHEST:
            self._notes.warn("at_bound", f"{NO_ASYMPTOTE} Use the growth rates, or set Linf.")
            return solution, []
        return solution, solution.estimates("K") + self._asymptote(solution, True)

    def fit_cessation(
        self, k: float | None = None, inflation: float = 1.0
    ) -> tuple[Solution, list[Estimate]]:
        """Fit "rmax", "cessation_steepness", unless `k` gives it, and "nearness". The rows are theirs.

        Data on the straight part of the curve say nothing of k or Linf, and then the fit is the limit that
        those tend to. `inflation` is the factor by which the likelihood overstates its evidence.
        """
        fish, notes, evidence = self._fish, self._notes, CURVATURE_TEST * inflation
        guess = fish.growth_per_year / (0.2 * fish.centre)
        parameters = {
            "rmax": self._rate(1.1),
            "cessation_steepness": Parameter(k or guess, *STEEPNESS, "log", fixed=k is not None),
            "nearness": self._nearness,
        }
        try:
            line = self._solve(_held(parameters, cessation_steepness=STEEPNESS[1], nearness=FARTHEST))
        except NotConverged:
            curve, straight, slows = self._solve(parameters), False, False
            notes.append("Straight growth could not be fitted, so there is no test of whether growth slows.")
        else:
            curve = _curve_or_limit(self._solve, parameters, line, evidence)
            straight, slows = curve is line, curve.objective < line.objective - evidence
        rows = curve.estimates("rmax") + curve.estimates("cessation_steepness")
        if rows[0].at_bound:
            notes.append(
                "Growth slows from the start, as under von Bertalanffy's curve: rmax is not determined."
            )
        if k is None and straight and not self._nearness.fixed:
            notes.append("Growth is straight over these data: there is no estimate of cessation_steepness.")
        elif k is None and len(rows) == 1:
            rows.append(Estimate("cessation_steepness", STEEPNESS[1], at_bound=True))
        if k is None and rows[-1].quantity != "rmax" and rows[-1].at_bound:
            notes.append(
                "The data do not determine how steeply growth ceases. The other errors take that as known."
            )
        return curve, rows + self._asymptote(curve, slows)

    def _asymptote(self, solution: Solution, slows: bool) -> list[Estimate]:
        """The row of an estimated Linf, or a note if it ran off. Unless growth `slows` it has no upper limit."""
        value, centre = float(solution.values["nearness"]), self._fish.centre
        if value <= FARTHEST:
            self._notes.append(NO_ASYMPTOTE)
            return []
        rows = []
        for row in solution.estimates("nearness"):
            upper = math.inf if row.lower <= FARTHEST or not slows else centre / row.lower
            se, lower = centre * row.se / value**2, centre / row.upper
            Linf = Estimate("Linf", centre / value, se, lower, upper, at_bound=row.at_bound)
            rows.append(checked_asymptote(self._fish, Linf, self._notes))
        return rows

    def growth_rates(self, solution: Solution) -> list[Estimate]:
        """Rows of the derived "growth_rate". It is on its bound at lengths that the curve never reaches."""
        rows = solution.estimates("growth_rate", labels=self._fish.labels(self._notes))
        return [row._replace(estimate=0.0, at_bound=True) if row.estimate == 0 else row for row in rows]

    def profiles(self, solution: Solution, names: list[str]) -> pd.DataFrame:
        """The "profiles" table of these parameters and of Linf."""
        table = solution.profiles([*names, "nearness"], {"nearness": "Linf"})
        value = table["value"].mask(table["quantity"] == "Linf", self._fish.centre / table["value"])
        return table.assign(value=value).sort_values(["quantity", "value"], ignore_index=True)


def _held(parameters: Parameters, **values: float) -> Parameters:
    """The parameters with these fixed too, unless they are fixed already."""
    free = {name: value for name, value in values.items() if not parameters[name].fixed}
    return parameters | {name: replace(parameters[name], start=v, fixed=True) for name, v in free.items()}


def _better(curve: Solution, line: Solution) -> Solution:
    return curve if curve.objective < line.objective - 0.005 else line


def _curve_or_limit(fit: Solver, parameters: Parameters, line: Solution, evidence: float) -> Solution:
    try:
        return _better(fit(parameters), line)
    except (NotIdentifiable, NotConverged) as failure:
        limit = line
        with suppress(FitFailure):
            limit = _better(fit(_held(parameters, cessation_steepness=STEEPNESS[1])), line)
        # If a gentle bend fits better, or its search fails too, no limit may stand in for the curve.
        gentle, start = limit, float(np.asarray(parameters["cessation_steepness"].start))
        with suppress(FitFailure if isinstance(failure, NotIdentifiable) else NotIdentifiable):
            gentle = fit(_held(parameters, cessation_steepness=start))
        if gentle.objective < limit.objective - evidence:
            raise
        return limit
