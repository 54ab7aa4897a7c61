"""AIC, and a name for the data that the likelihood is of."""

import math
from collections.abc import Iterable
from hashlib import blake2b
from numbers import Real

import numpy as np
import pandas as pd

from simtest.contracts.estimator import Estimator
from simtest.contracts.fit import Fit
from simtest.contracts.observations import Observations
from simtest.fitting.checks.cells import Cells


def information(
    fit: Fit, estimator: Estimator, data: Observations, cells: Cells | None
) -> dict[str, float | str]:
    """Diagnostics for a fit that says its objective is a negative log-likelihood; for any other, none.

    Likelihoods drop different constants, so those of two estimators compare only if both name theirs alike.
    """
    kind, parameters = fit.diagnostics.get("likelihood"), fit.diagnostics.get("parameters")
    if not kind or not isinstance(parameters, Real) or not math.isfinite(fit.objective):
        return {}
    if cells is not None:
        # Zeros count by the table's length, since cells that a model rules out are left out of `cells`.
        parts = [cells.observed[cells.observed != 0].round(8), np.array([cells.in_table])]
    else:
        needed = {name for needs in estimator.needs for name in needs} or data.tables
        frames = (data[name] for name in sorted(needed) if name in data)
        parts = [pd.util.hash_pandas_object(frame, index=False).to_numpy() for frame in frames]
    name = kind if isinstance(kind, str) else estimator.name
    return {"AIC": 2 * (fit.objective + float(parameters)), "likelihood_of": f"{name} {_digest(parts)}"}


def _digest(parts: Iterable[np.ndarray]) -> str:
    return blake2b(b"".join(np.sort(part).tobytes() for part in parts), digest_size=6).hexdigest()
