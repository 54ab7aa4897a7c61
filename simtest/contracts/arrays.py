"""A table's columns as arrays. Making a Series of each would be a seventh of a small fit's time."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray


def stored(frame: pd.DataFrame, column: str) -> NDArray | ExtensionArray:
    """As `frame[column].array`, but plain numbers are a NumPy array. It must not be written to."""
    return frame._get_column_array(frame.columns.get_loc(column))


def values(frame: pd.DataFrame, column: str) -> NDArray:
    """As `frame[column].to_numpy()`."""
    view = np.asarray(stored(frame, column)).view()
    view.flags.writeable = False
    return view
