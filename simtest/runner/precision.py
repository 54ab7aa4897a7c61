"""How many replicates it takes to make bias and coverage as precise as asked."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from pydantic import Field

from simtest.contracts.errors import InputError
from simtest.contracts.settings import Settings, validate
from simtest.study.experiment import Experiment
from simtest.study.outside import available

DEFAULT_CAP = 10_000
FEWEST = 20  # a Monte Carlo error from fewer replicates is itself too rough to stop on


class _Asked(Settings):
    until_mcse: float = Field(gt=0)
    max_replicates: int = Field(ge=1)


class Precision(NamedTuple):
    mcse: float
    cap: int

    def next_size(self, replicates: int, worst: float) -> int:
        """The size of the next round. It depends on the results alone, so a resumed run does the same."""
        if worst <= self.mcse:
            return min(max(replicates, FEWEST), self.cap)
        growth = min(max(1.05 * min(worst / self.mcse, 2) ** 2, 1.1), 4)
        return min(math.ceil(replicates * growth), self.cap)


def precision(experiment: Experiment, until_mcse: Any, max_replicates: Any) -> Precision | None:
    if until_mcse is None:
        if max_replicates is not None:
            raise InputError("max_replicates: this is the cap for until_mcse, which is not given")
        return None
    cap = max(DEFAULT_CAP, experiment.replicates) if max_replicates is None else max_replicates
    asked = validate(_Asked, {"until_mcse": until_mcse, "max_replicates": cap}, "")
    experiment.check_size(asked.max_replicates, "max_replicates")
    return Precision(
        asked.until_mcse, min(asked.max_replicates, available(experiment.scenarios) or asked.max_replicates)
    )


def worst_mcse(summary: xr.Dataset) -> float:
    """The largest Monte Carlo error of relative bias (of bias, where the truth is 0) or of a rate."""
    errors = [summary["relative_bias_mcse"].fillna(summary["bias_mcse"]).to_numpy()]
    for rate, count in (("coverage", "n_interval"), ("rejection_rate", "n_ok")):
        # A rate of 0 or 1 has an error of 0 by the usual formula. Two more hits and misses keep it honest.
        n = summary[count]
        share = (summary[rate] * n + 2) / (n + 4)
        errors += [((share * (1 - share) / n) ** 0.5).to_numpy(), summary[f"{rate}_mcse"].to_numpy()]
    return float(np.nanmax(errors, initial=0))
