"""The "correlations" table of a fit, from which [uncertain] draws its estimates together."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.fit import Estimate, target_name

MOST_LABELS = 24  # a longer series, such as F by month, is left out
Key = tuple[str, str, float]


def key_of(row: Estimate) -> Key:
    """A row that an estimator has since transformed or renamed is not the one whose slopes are known."""
    return row.quantity, row.label, row.estimate


def correlation_table(
    rows: Iterable[Estimate], covariance: Callable[[Sequence[Estimate]], NDArray[np.floating]]
) -> pd.DataFrame:
    """Square, with columns quantity and label first. It has the rows with a standard error."""
    rows = [row for row in rows if math.isfinite(row.se) and row.se > 0 and not row.at_bound]
    labels = Counter(row.quantity for row in rows)
    rows = [row for row in rows if not row.label or labels[row.quantity] <= MOST_LABELS]
    matrix = np.atleast_2d(covariance(rows)) if rows else np.zeros((0, 0))
    with np.errstate(all="ignore"):
        matrix = matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    names = {"quantity": [row.quantity for row in rows], "label": [row.label for row in rows]}
    columns = [target_name(row.quantity, row.label) for row in rows]
    return pd.concat([pd.DataFrame(names), pd.DataFrame(matrix.clip(-1, 1), columns=columns)], axis=1)
