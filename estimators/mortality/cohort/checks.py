"""Where the M of `cohort` cannot be trusted, and what is then said or left out."""

from itertools import compress

import numpy as np

from simtest.contracts.errors import NotIdentifiable
from simtest.contracts.fit import Estimate
from simtest.engine import Solution

from .data import AGES, QUARTER
from .equations import raising
from .problem import ADVICE, M_RANGE, SMALLEST_SD, CohortProblem
from .settings import CohortSettings

SEXES = ("", "female", "male")
LEVELS = ("M_young", "M_immature", "M_adult")
LATE = 0.05  # of the implied releases, from the second half of the follow-up
VAGUE = 0.4  # a CV at which the limits of the interval are five times apart


def informed(
    rows: list[Estimate], solution: Solution, problem: CohortProblem, s: CohortSettings, notes: list[str]
) -> list[Estimate]:
    """M without what the data say nothing about, and without the intervals that a bound makes too narrow."""
    settled, maturing, mature = s.breaks
    if problem.rate_of and not s.as_published and solution.values["M_immature"] <= M_RANGE[0]:
        raise NotIdentifiable(
            f"the data cannot separate M and reporting: the best fit has no M at {settled:g} to {maturing:g} "
            f"years, and takes the missing tags as unreported. {ADVICE}"
        )
    known, held = np.ones((len(SEXES), len(AGES)), dtype=bool), np.zeros((len(SEXES), len(AGES)), dtype=bool)
    se = dict(zip(LEVELS, np.sqrt(solution.covariance.diagonal()), strict=False))  # they come first
    cause = f"It trades off against the reporting that is estimated. {ADVICE}." if problem.rate_of else ""
    for level, ages, where, absent in (
        ("M_young", settled > AGES, f"below {settled:g} years", "as no data are that young"),
        ("M_immature", (AGES > 0) & (mature > AGES), f"below {mature:g} years", ""),
        ("M_adult", maturing < AGES, f"above {maturing:g} years", "as no data are that old"),
        ("M_adult_female", maturing < AGES, "by sex", "which needs sex_ratios of maturing fish"),
    ):
        value = solution.values[level]
        if problem.parameters[level].fixed:
            known[np.s_[1:] if level == "M_adult_female" else np.s_[:, ages]] = False
            notes.append(f"M is not given {where}, {absent}.")
        elif not M_RANGE[0] < value < M_RANGE[1]:
            held[:, ages] = True
            bound = f"{level} ran to its bound of {value:g} a year, and there are no intervals"
            notes.append(f"Do not trust M {where}: {bound}. {cause}".strip())
        elif level in se and (cv := se[level] / value) > VAGUE:
            notes.append(f"M {where} is poorly determined: {level} has a CV of {cv:.0%}. {cause}".strip())
    by_age = [
        Estimate("M", row.estimate, label=row.label, at_bound=True) if at_bound else row
        for row, at_bound in zip(rows[1:], held.ravel().tolist(), strict=True)
    ]
    if solution.values["outside_sigma"] < 1.001 * SMALLEST_SD:
        notes.append(
            "M passes through the outside estimates, so their scatter is unknown and the intervals are too "
            "narrow. Give their `se`."
        )
    return [rows[0], *compress(by_age, known.ravel().tolist())]


def late_share(solution: Solution, problem: CohortProblem, s: CohortSettings, notes: list[str]) -> float:
    """The share of the implied releases that comes from the second half of the follow-up.

    The fit always leaves no fish, so it cannot show them. But if fishing took them all, it took few so late.
    """
    cohorts = problem.cohorts
    taken = np.sum(cohorts.raised[:, :, 0] * raising(solution.values, problem), axis=1)
    at_liberty = np.arange(taken.shape[1]) - cohorts.age[:, None]
    late = float(
        np.sum(taken * np.clip(at_liberty + 1 - cohorts.follow_up / QUARTER / 2, 0, 1)) / taken.sum()
    )
    if late > LATE and s.terminal_exploitation == 1:
        notes.append(
            f"Do not trust M, least of all the adults': the tags were not fished out, as {late:.0%} of the implied "
            f"releases come from the second half of the {cohorts.follow_up:.1f} years of follow-up. Fish that were "
            "left count as natural deaths, or as unreported if reporting is estimated, and the intervals do not "
            "allow for it. Try values of `terminal_exploitation`, or follow the tags for longer."
        )
    return late
