"""The default, forward form of `cohort` on the bigeye preset, with known reporting.

TMB is given the same sufficient statistics and starting values, and skips the cells without tags.
"""

from typing import Any

import numpy as np
from simtest.builtin.estimators.mortality.cohort.cohorts import reporting_rates, tag_cohorts
from simtest.builtin.estimators.mortality.cohort.forward import F_RANGE, Forward
from simtest.builtin.estimators.mortality.cohort.mortality import LEVELS, M_RANGE, mortality
from simtest.builtin.estimators.mortality.cohort.settings import CohortSettings

import simtest
from simtest.toolkit import Notes

TARGET = 2
REPORTING = {
    "purse_seine/conventional": 0.6,
    "purse_seine/archival": 0.73,
    "longline/conventional": 0.09,
    "longline/archival": 0.53,
}
M_LEVELS = (*LEVELS, "M_adult_female")


def simulate(replicate: int) -> simtest.Observations:
    return simtest.simulate("bigeye", replicate=replicate)[0]


def fit(data: simtest.Observations) -> simtest.Fit:
    return simtest.fit("cohort", data, reporting=REPORTING)


def prepared(data: simtest.Observations, settings: CohortSettings) -> tuple[Any, Any, Any]:
    """The cohorts, the curve of M and the reporting rates, from which either form starts."""
    cohorts = tag_cohorts(data, settings, Notes())
    return cohorts, mortality(data, cohorts, settings, Notes()), reporting_rates(cohorts, settings, Notes())


def free(fixed: Any) -> Any:
    """TMB's map."""
    return np.where(fixed, np.nan, np.arange(np.size(fixed)).reshape(np.shape(fixed))).ravel("F")


def tmb_input(data: simtest.Observations) -> dict[str, Any]:
    settings = CohortSettings(reporting=REPORTING)
    form = Forward(data, *prepared(data, settings), settings, Notes())
    arrays, p, cohorts = form.arrays, form.parameters, len(form.cohorts.age)
    cell = np.argwhere(arrays["exposed"])
    outside, sexed = arrays["outside"][:, 3] > 0, arrays["sexed"].any(axis=1)
    real = np.concatenate([np.ones(arrays["by_age"].shape[1], dtype=bool), outside, sexed])
    return {
        "data": {
            "cell": cell,
            "exposed": arrays["exposed"][tuple(cell.T)],
            "by_period": arrays["by_period"][: cell[:, 0].max() + 1],
            "by_age": arrays["by_age"].T,
            **{name: arrays[name][:cohorts] for name in ("by_cohort", "age", "rate")},
            "fished": arrays["fished"],
            "terms": arrays["terms"].T[real],
            "reported": arrays["reported"].T,
            "outside": arrays["outside"][outside],
            "sexed": arrays["sexed"][sexed],
        },
        "parameters": {name: p[name].start for name in M_LEVELS}
        | {
            "logit_female_share": np.log(p["female_share"].start / (1 - p["female_share"].start)),
            "log_reporting": np.log(p["reporting"].start),
            "log_F": np.log(p["F"].start),
            "F_slope": p["F_slope"].start,
            "log_dispersion": np.log(p["dispersion"].start),
        },
        "map": {
            "log_reporting": free(p["reporting"].fixed),
            "log_F": free(np.broadcast_to(p["F"].fixed, np.shape(p["F"].start))),
            "F_slope": free(p["F_slope"].fixed),
        },
        "lower": dict.fromkeys(M_LEVELS, M_RANGE[0])
        | {"log_F": np.log(F_RANGE[0]), "F_slope": p["F_slope"].lower}
        | {"log_dispersion": np.log(p["dispersion"].lower)},
        "upper": dict.fromkeys(M_LEVELS, M_RANGE[1])
        | {"log_F": np.log(F_RANGE[1]), "F_slope": p["F_slope"].upper}
        | {"log_dispersion": np.log(p["dispersion"].upper)},
    }
