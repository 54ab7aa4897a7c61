"""Build tables with exactly the types that Observations would give them, without the cost of its checks."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from ..arrays import Days, Ints


def frame(columns: Mapping[str, object]) -> pd.DataFrame:
    """The arrays are not copied, so none may be shared with another table or with the replicate."""
    return pd.DataFrame(columns, copy=False)


def text(codes: Ints, names: Sequence[str]) -> pd.Categorical:
    """`names[code]`, or missing for -1. The categories are the names that occur, sorted."""
    occurs = np.bincount(codes + 1, minlength=len(names) + 1)[1:]
    used = sorted(np.flatnonzero(occurs).tolist(), key=names.__getitem__)
    recoded = np.full(len(names) + 1, -1, dtype=np.int8 if len(used) < 127 else np.int32)
    recoded[used] = np.arange(len(used))
    dtype = _dtype(tuple(names[code] for code in used))
    return pd.Categorical.from_codes(recoded.take(codes), dtype=dtype, validate=False)


@lru_cache(maxsize=256)
def _dtype(categories: tuple[str, ...]) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(pd.Index(categories, dtype="str"))


def dated(days: Days, span: Ints | int, column: str = "date") -> dict[str, Days | Ints]:
    """A date column and its companion, the span in months."""
    spans = np.full(len(days), span, dtype=np.int64)
    return {column: days.astype("datetime64[s]"), f"{column}_months": spans}
