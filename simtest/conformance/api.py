"""`simtest.check_estimator`."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import pandas as pd

from simtest import registry
from simtest.conformance.rules import CHECKS, documentation
from simtest.conformance.trial import Trial, outcome, simulated
from simtest.contracts.observations import Observations
from simtest.contracts.truth import Truth
from simtest.files import read_data
from simtest.fitting.chain import make_step, ordered


def check_estimator(
    estimator: registry.Reference,
    data: Observations | pd.DataFrame | str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    preset: registry.Reference | None = None,
) -> None:
    """Test an estimator against the contract, and raise one AssertionError that lists every fault.

    Without `data` it simulates them from `preset`, or from the first installed preset that meets the
    estimator's needs; a setting may then be "truth". It does not test for bias: that takes a study.
    """
    found = registry.find_estimator(estimator)
    (step,) = ordered([make_step(found.name, found, settings or {}, f"{found.name}: ")])
    if data is None:
        trial = simulated(step, preset)
    else:
        data = data if isinstance(data, Observations) else read_data(data)
        found.check_data(data)
        trial = Trial.start(step, data, Truth())
    faults = list(documentation(step.estimator))
    if trial.first.status == "ok":
        faults += [fault for check in CHECKS for fault in check(trial)]
    else:
        faults.append(f"on good data it is {outcome(trial.first)}; the other checks need a fit that is ok")
    if faults:
        raise AssertionError("\n- ".join([f"{found.name} breaks the estimator contract:", *faults]))
