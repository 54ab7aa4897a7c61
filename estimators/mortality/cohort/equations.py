"""Unbiased estimating equations for `cohort`.

The noise is in the recoveries, which M and reporting multiply. Least squares therefore favours the values that
shrink it, a low adult M above all. Here the residuals count only through one contrast for each parameter:
quasi-likelihood's, whose slopes and variances come from the recoveries that a cohort is expected to give, and
not from those that it gave.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from simtest.engine import Solution

from ...common.arrays import Floats
from .model import EQUATIONS, implied_releases, quarterly_M
from .problem import ADVICE, CohortProblem

LEAST_VARIANCE = 0.05  # per fish released; it would be none if every fish came back


class Expectation(NamedTuple):
    """Of each cohort's implied releases."""

    slopes: Floats  # in the levels of M and the logs of the reporting rates that are estimated
    variance: Floats  # infinite for a cohort that is older than every recovery


class Solved(NamedTuple):
    solution: Solution
    variance: Floats  # of each cohort's implied releases
    c_hat: Floats  # by tag type
    evaluations: int  # of both solutions


def solve_equations(problem: CohortProblem) -> Solved:
    """Solve with the weights of the starting values, and again with those of that first answer."""
    start = {name: np.asarray(parameter.start) for name, parameter in problem.parameters.items()}
    arrays = _with_contrasts(problem, _expectation(start, problem))
    pilot = EQUATIONS.fit(problem.parameters, arrays, advice=ADVICE)
    first = pilot.values
    slopes, variance = _expectation(first, problem)
    tag_type, types = problem.cohorts.tag_type, len(problem.cohorts.tag_types)
    pearson = np.bincount(tag_type, residuals(first, problem) ** 2 / variance, types)
    df = np.bincount(tag_type, np.isfinite(variance), types) * problem.df / problem.residuals
    c_hat = pearson / np.maximum(df, 1)
    variance = variance * np.maximum(c_hat, 1)[tag_type]
    parameters = {name: replace(problem.parameters[name], start=value) for name, value in first.items()}
    arrays = _with_contrasts(problem, Expectation(slopes, variance))
    final = EQUATIONS.fit(parameters, arrays, advice=ADVICE)
    evaluations = sum(solution.to_fit([]).diagnostics["evaluations"] for solution in (pilot, final))
    return Solved(final, variance, c_hat, evaluations)


def residuals(p: Mapping[str, Any], problem: CohortProblem) -> Floats:
    """Each cohort's implied releases less its actual ones."""
    arrays, released = problem.arrays, problem.cohorts.released
    return implied_releases(quarterly_M(p, arrays), p["reporting"], arrays, np)[: len(released)] - released


def raising(p: Mapping[str, Any], problem: CohortProblem) -> Floats:
    """The releases that one tag stands for, were none lost, by cohort, fleet and quarter of age at recovery."""
    age, M = problem.cohorts.age, quarterly_M(p, problem.arrays)
    summed = M.cumsum()
    by_cohort = np.exp(M - summed)[age, None] / p["reporting"][problem.arrays["cohorts"][: len(age), 2:]]
    return by_cohort[..., None] * np.exp(summed - M / 2)


def _expectation(p: Mapping[str, Any], problem: CohortProblem) -> Expectation:
    """Exploitation by age is pooled over cohorts. It sets only the weights, so tags still need not mix."""
    cohorts, arrays, weight = problem.cohorts, problem.arrays, raising(p, problem)
    quarters = weight.shape[-1]
    free = np.arange(quarters) >= cohorts.age[:, None]
    # Counted as fish at release, a cohort is reduced by fishing alone.
    taken = cohorts.raised[:, :, 0] * weight
    at_large = np.sum(taken.sum(axis=1)[:, ::-1].cumsum(axis=1)[:, ::-1] * free, axis=0)
    exploitation = taken.sum(axis=0) / np.maximum(at_large, 1e-300)
    spared = np.ones(free.shape)
    spared[:, 1:] = np.maximum(1 - exploitation.sum(axis=0) * free, 0).cumprod(axis=1)[:, :-1]
    chance = (spared * free)[:, None] * exploitation
    by_age, by_fleet = chance.sum(axis=1), chance.sum(axis=2)
    caught = by_age.sum(axis=1)

    young, adult = arrays["terms"][:2, :quarters]
    levels = np.column_stack([young, 1 - young - adult, adult])
    summed = levels.cumsum(axis=0)
    # Subtract first: a level that no cohort meets needs a slope of exactly 0, or rounding becomes a contrast.
    lived = (summed - levels / 2) - (summed - levels)[cohorts.age, None]
    in_M = np.einsum("cq,cql->cl", by_age, lived)
    estimated = np.flatnonzero(np.logical_not(problem.parameters["reporting"].fixed))
    serves = arrays["cohorts"][: len(caught), 2:, None] == estimated
    slopes = np.column_stack([in_M, -np.sum(by_fleet[..., None] * serves, axis=1)])
    per_fish = np.sum((chance * weight).sum(axis=1) * cohorts.tag_raising, axis=1) - 1
    variance = np.where(caught > 0, cohorts.released * np.maximum(per_fish, LEAST_VARIANCE), np.inf)
    return Expectation(cohorts.released[:, None] * slopes, variance)


def _with_contrasts(problem: CohortProblem, expected: Expectation) -> dict[str, Any]:
    """The arrays, with the matrix that turns the residuals into uncorrelated contrasts of unit variance."""
    sd = np.sqrt(expected.variance)
    slopes = expected.slopes / sd[:, None]
    directions, sizes, _ = np.linalg.svd(slopes / (np.linalg.norm(slopes, axis=0) + 1e-300), False)
    rows = directions.T[sizes > 1e-7] / sd
    contrasts = np.zeros((3 + np.size(problem.parameters["reporting"].start), len(problem.arrays["cohorts"])))
    contrasts[: len(rows), : len(sd)] = rows
    return problem.arrays | {"contrasts": contrasts}
