"""The published likelihood of `cohort` on the bigeye preset: two tag types, two fleets, outside M and sex ratios."""

from typing import Any

import numpy as np
from cohort_case import M_LEVELS, free, prepared
from cohort_case import simulate as simulate
from simtest.builtin.estimators.mortality.cohort.backward import Backward
from simtest.builtin.estimators.mortality.cohort.mortality import M_RANGE, SMALLEST_SD
from simtest.builtin.estimators.mortality.cohort.settings import CohortSettings

import simtest

TARGET = 2


def fit(data: simtest.Observations) -> simtest.Fit:
    return simtest.fit("cohort", data, as_published=True)


def tmb_input(data: simtest.Observations) -> dict[str, Any]:
    settings = CohortSettings(as_published=True)
    cohorts, curve, rates = prepared(data, settings)
    form = Backward(cohorts, data.recaptures["count"].to_numpy(), curve, rates, settings)
    arrays, reporting = form.arrays, rates.rates
    caught = cohorts.recovered.sum(axis=1) > 0
    return {
        "data": {
            "raised": form.raised[:, :, 0],
            "age": cohorts.age,
            "last": (caught * np.arange(caught.shape[1])).max(axis=1),
            "tag_type": cohorts.tag_type,
            "rate": rates.serving,
            "released": cohorts.released,
            "kept": form.kept,
            "outside": arrays["outside"][arrays["outside"][:, 3] > 0, :2],
            "sexed": arrays["sexed"][arrays["sexed"].any(axis=1)],
            "break_ages": settings.breaks,
        },
        "parameters": dict(zip(M_LEVELS, (1.0, 0.4, 0.4, 0.4), strict=True))
        | {
            "logit_female_share": 0,
            "log_reporting": np.log(np.maximum(reporting.start, reporting.lower)),
            "log_release_sigma": np.full(len(cohorts.tag_types), np.log(2)),
            "log_outside_sigma": np.log(0.5),
        },
        "map": {"log_reporting": free(reporting.fixed)},
        "lower": dict.fromkeys(M_LEVELS, M_RANGE[0])
        | {"log_reporting": np.log(reporting.lower)}
        | dict.fromkeys(("log_release_sigma", "log_outside_sigma"), np.log(SMALLEST_SD)),
        "upper": dict.fromkeys(M_LEVELS, M_RANGE[1]) | {"log_reporting": 0},
    }
