"""`attrition` with its defaults: 12 release groups, 18 months each, 51 random effects."""

from typing import Any

import numpy as np
from programmes import OTHER_LOSS, START, preset

import simtest
from simtest.toolkit import Notes, TagSettings, tabulate_tags

TARGET = 60


def simulate(replicate: int) -> simtest.Observations:
    return preset(12, replicate)


def fit(data: simtest.Observations) -> simtest.Fit:
    return simtest.fit("attrition", data)


def tmb_input(data: simtest.Observations) -> dict[str, Any]:
    table = tabulate_tags(data, TagSettings(follow_up=1.5), Notes())
    start, other_loss = table.released * START, OTHER_LOSS
    returned = table.recaptured.sum() / start.sum()
    return {
        "data": {
            "recaptured": table.recaptured,
            "release": table.release_period,
            "start": start,
            "other_loss": other_loss,
        },
        "parameters": {
            "log_median": np.log(other_loss * returned / (1 - returned)),
            "log_sigma": np.log(0.5),
            "log_theta": np.log(100),
            "log_delta": np.zeros(len(start)),
            "epsilon": np.zeros(table.periods),
        },
        "random": "epsilon",
        "lower": {"log_sigma": np.log(0.01), "log_theta": np.log(0.01), "log_delta": np.log(0.01)},
        "upper": {"log_sigma": np.log(5), "log_theta": np.log(1e6), "log_delta": np.log(100)},
    }
