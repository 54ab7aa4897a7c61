"""`simtest.fit`."""

from os import PathLike
from typing import Any

import pandas as pd

from simtest.contracts.fit import Fit
from simtest.contracts.observations import Observations
from simtest.contracts.settings import merged, validate
from simtest.contracts.streams import Streams
from simtest.contracts.truth import Truth
from simtest.fitting.apply import apply
from simtest.fitting.chain import Step, with_bootstrap
from simtest.registry import Reference, find_estimator


def fit(
    estimator: Reference, data: Observations | pd.DataFrame | str | PathLike[str], /, **settings: Any
) -> Fit:
    """Fit an estimator, given by name, as "my_file.py:function" or "model.R:function", or as a function.

    `data` is Observations or anything that `read_data` takes. Bad settings or data raise InputError; a fit
    that fails comes back with a status other than "ok". With `bootstrap=N` the resamples are the same on
    every call.
    """
    found = find_estimator(estimator)
    found, settings = found.given(settings, f"{found.name}: ")
    checked = validate(found.settings, merged({}, settings), f"{found.name}: ")
    if not isinstance(data, Observations):
        from simtest.files import read_data

        data = read_data(data)
    step = Step(found.name, found, {}, {}, checked, f"{found.name}: ")
    return with_bootstrap(step, apply(found, data, checked), data, Truth(), Streams(1))
