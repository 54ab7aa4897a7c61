"""Natural mortality by age and sex, from cohort analysis of tags."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simtest.contracts.estimator import estimator
from simtest.contracts.fit import Estimate, Fit, fitted_table
from simtest.contracts.observations import Observations
from simtest.contracts.quantities import label
from simtest.engine import Solution

from ...common.arrays import Floats
from .checks import SEXES, informed, late_share
from .data import AGES, QUARTER
from .equations import residuals, solve_equations
from .model import PUBLISHED
from .problem import ADVICE, CohortProblem, cohort_problem
from .settings import CohortSettings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With reporting free, the published likelihood can have a second optimum, of low M and low reporting.
LOW_M = {"M_young": 0.1, "M_immature": 0.05, "M_adult": 0.05, "M_adult_female": 0.1}
LABELS = ["", *(label(sex, age) if sex else label(age) for sex in SEXES for age in AGES.tolist())]
_RELEASE_AGES = ("length_cm", "length_release_cm"), ("age", "age_release")


@estimator(
    needs=[
        {"releases": [release], "recaptures": [recapture, *timing]}
        for release, recapture in _RELEASE_AGES
        for timing in (["date", "release_date"], ["days_at_liberty"])
    ],
    gives=["M", "reporting", "female_share", "release_sigma", "outside_sigma"],
)
def cohort(data: Observations, settings: CohortSettings) -> Fit:
    """M by age and sex, from cohort analysis of tags.

    Model: a cohort is the fish released in one quarter of age with one type of tag; lengths are sliced into
    ages on a growth curve. Its recoveries, divided by the reporting rate of their fleet and tag type, are
    carried back to release through M and tag loss. The result should equal the releases. M is a broken stick in
    age, whose adult level differs by sex. The tables mortality_estimates (normal) and sex_ratios (binomial)
    are fitted too if they are there.

    As published, the result is normal about the releases, with an SD of σ √releases and a σ for each tag type.
    That rewards a low adult M for shrinking the noise of the few old recoveries. The default solves unbiased
    quasi-likelihood equations instead, with each cohort's sampling variance times a ĉ for its tag type, and
    carries each recovery back from its own day. Its release_sigma is the residuals' scatter, with no interval.

    Assumptions: no tagged fish outlives its cohort's last recovery, unless `terminal_exploitation` says how
    many do; tag loss is known; no fish emigrates. Tags need not mix. M is too high where fish are left at the
    end, and adult M can seldom be told from the reporting of the fleet that catches adults. Notes warn of both.

    Maunder, M.N., Aires-da-Silva, A., Deriso, R., Schaefer, K. and Fuller, D. 2010. Preliminary estimation of
    age- and sex-specific natural mortality of bigeye tuna in the eastern Pacific Ocean by applying a cohort
    analysis with auxiliary information to tagging data. IATTC.
    """
    notes: list[str] = []
    problem = cohort_problem(data, settings, notes)
    cohorts, df = problem.cohorts, math.inf
    diagnostics: dict[str, Any] = {}
    if settings.as_published:
        starts = [LOW_M] if problem.rate_of else []
        solution = PUBLISHED.fit(problem.parameters, problem.arrays, alternatives=starts, advice=ADVICE)
        sd = solution.values["release_sigma"][cohorts.tag_type] * np.sqrt(cohorts.released) / cohorts.kept
        sigmas = solution.estimates("release_sigma")
    else:
        solution, variance, c_hat, diagnostics["evaluations"] = solve_equations(problem)
        sd, sigmas = np.sqrt(variance), _scatter(solution, problem)
        diagnostics["c_hat"] = c_hat.tolist()
        if c_hat.max() > 1 or not problem.parameters["outside_sigma"].fixed:
            df = problem.df
    diagnostics["late_share"] = late_share(solution, problem, settings, notes)
    rows = informed(solution.estimates("M", labels=LABELS, df=df), solution, problem, settings, notes)
    if problem.rate_of:
        rates = {row.label: row for row in solution.estimates("reporting", df=df)}
        rows += [rates[rate]._replace(label=name) for name, rate in problem.rate_of.items()]
    rows += [*solution.estimates("female_share"), *sigmas, *solution.estimates("outside_sigma")]
    tables = {
        "fitted": lambda: _fitted(solution, problem, sd),
        "profiles": lambda: solution.profiles(["reporting"]),
    }
    fit = solution.to_fit(rows, notes, tables, {"M_at_age": lambda axes: _draw(axes, rows, problem)})
    return replace(fit, diagnostics={**fit.diagnostics, **diagnostics})


def _scatter(solution: Solution, problem: CohortProblem) -> list[Estimate]:
    """The paper's σ of each tag type, at these estimates."""
    cohorts = problem.cohorts
    squares = (cohorts.kept * residuals(solution.values, problem)) ** 2 / cohorts.released
    return [
        Estimate("release_sigma", math.sqrt(squares[own].mean()), label=name)
        for code, name in enumerate(cohorts.tag_types)
        if (own := cohorts.tag_type == code).any()
    ]


def _fitted(solution: Solution, problem: CohortProblem, sd: Floats) -> pd.DataFrame:
    cohorts, excess = problem.cohorts, residuals(solution.values, problem)
    series, implied = np.array(cohorts.tag_types)[cohorts.tag_type], cohorts.released + excess
    return fitted_table(
        "age", QUARTER * cohorts.age, "releases", cohorts.released, implied, -excess / sd, series
    )


def _draw(axes: "Axes", rows: list[Estimate], problem: CohortProblem) -> None:
    curves: dict[str, list[tuple[float, ...]]] = {}
    for row in rows:
        if row.quantity == "M" and row.label:
            sex, _, age = row.label.rpartition("/")
            curves.setdefault(sex, []).append((float(age), row.estimate, row.lower, row.upper))
    for sex in SEXES[1:] if len(curves) > 1 else SEXES[:1]:
        ages, M, lower, upper = np.array(curves[sex]).T
        (line,) = axes.plot(ages, M, label=sex or "both sexes")
        axes.fill_between(ages, lower, upper, color=line.get_color(), alpha=0.2, linewidth=0)
    ages, M, _, used = problem.arrays["outside"].T
    if used.any():
        axes.plot(ages[used > 0], M[used > 0], "k.", label="outside estimates")
    axes.set(xlabel="Age (years)", ylabel="M (per year), with 95% intervals", ylim=(0, None))
    axes.legend()
