"""Growth cessation at the size of Maunder et al. (2022): about 280 skipjack, with Linf estimated."""

from typing import Any

import numpy as np
from simtest.builtin.estimators.growth.growth_cessation import CessationSettings

import simtest
from simtest.toolkit import Increments, Notes

TARGET = 10
# Halved like the total variance, as it is when it comes from measurement-error.
SETTINGS = {"measurement_cv": 0.0157}


def simulate(replicate: int) -> simtest.Observations:
    return simtest.simulate(
        "skipjack", {"releases.number": 4500, "growth.variation": "redrawn"}, seed=replicate
    )[0]


def fit(data: simtest.Observations) -> simtest.Fit:
    return simtest.fit("growth-cessation", data, **SETTINGS)


def tmb_input(data: simtest.Observations) -> dict[str, Any]:
    settings = CessationSettings(**SETTINGS)
    fish = Increments.read(data, settings, Notes()).screened(settings.min_rate, settings.max_rate, Notes())
    rmax = 26.0
    return {
        "data": {"released": fish.start, "recaptured": fish.end, "years": fish.years, "lengths": fish.lengths}
        | settings.model_dump(include={"measurement_cv", "anchor_length", "anchor_age"}),
        "parameters": {
            "log_rmax": np.log(rmax),
            "log_k": np.log(5),
            "log_Linf": np.log(80),
            "length_cv": 0.01,
            "age": settings.anchor_age + (fish.start - settings.anchor_length) / rmax,
        },
        "upper": {"log_k": np.log(50)},
    }
