"""The published likelihood of `cohort` on the bigeye preset: two tag types, two fleets, outside M and sex ratios."""

from typing import Any

import numpy as np
from simtest.builtin.estimators.mortality.cohort.problem import M_RANGE, SMALLEST_SD, cohort_problem
from simtest.builtin.estimators.mortality.cohort.settings import CohortSettings

import simtest

TARGET = 10
LEVELS = ("M_young", "M_immature", "M_adult", "M_adult_female")


def simulate(replicate: int) -> simtest.Observations:
    return simtest.simulate("bigeye", replicate=replicate)[0]


def fit(data: simtest.Observations) -> simtest.Fit:
    return simtest.fit("cohort", data, as_published=True)


def tmb_input(data: simtest.Observations) -> dict[str, Any]:
    settings = CohortSettings(as_published=True)
    problem = cohort_problem(data, settings, [])
    cohorts, arrays, reporting = problem.cohorts, problem.arrays, problem.parameters["reporting"]
    caught = cohorts.recovered.sum(axis=1) > 0
    return {
        "data": {
            "raised": cohorts.raised[:, :, 0],
            "age": cohorts.age,
            "last": (caught * np.arange(caught.shape[1])).max(axis=1),
            "tag_type": cohorts.tag_type,
            "rate": arrays["cohorts"][: len(cohorts.age), 2:],
            "released": cohorts.released,
            "kept": cohorts.kept,
            "outside": arrays["outside"][arrays["outside"][:, 3] > 0, :2],
            "sexed": arrays["sexed"][arrays["sexed"].any(axis=1)],
            "break_ages": settings.breaks,
        },
        "parameters": dict(zip(LEVELS, (1.0, 0.4, 0.4, 0.4), strict=True))
        | {
            "logit_female_share": 0,
            "log_reporting": np.log(np.maximum(reporting.start, reporting.lower)),
            "log_release_sigma": np.full(len(cohorts.tag_types), np.log(2)),
            "log_outside_sigma": np.log(0.5),
        },
        "map": {
            "log_reporting": np.where(reporting.fixed, np.nan, np.arange(np.size(reporting.fixed))),
        },
        "lower": dict.fromkeys(LEVELS, M_RANGE[0])
        | {"log_reporting": np.log(reporting.lower)}
        | dict.fromkeys(("log_release_sigma", "log_outside_sigma"), np.log(SMALLEST_SD)),
        "upper": dict.fromkeys(LEVELS, M_RANGE[1]) | {"log_reporting": 0},
    }
