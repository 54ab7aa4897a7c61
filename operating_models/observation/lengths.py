"""From a true length to the one that is written down."""

import numpy as np

from ..arrays import Floats, Keys
from ..settings.observation import Freezing, Measurement
from ..tagging.draws import Draws

SHORTEST_CM = 1.0


def measured(length: Floats, error: Measurement, draws: Draws | None, occasion: str, keys: Keys) -> Floats:
    """Without `draws` only the bias is left, as in noise-free data."""
    read = length + error.bias
    if draws is None:
        return np.maximum(read, SHORTEST_CM)
    if error.cv or error.sd:
        read += np.sqrt((error.cv * length) ** 2 + error.sd**2) * draws.normal(
            f"measurement/{occasion}", keys
        )
    if error.outliers:
        gross = draws.uniform(f"outliers/{occasion}", keys) < error.outliers
        read[gross] += error.outlier_sd * draws.normal(f"gross error/{occasion}", keys[gross])
    if error.rounding:
        read = np.round(np.round(read / error.rounding) * error.rounding, 10)
    read = np.maximum(read, max(SHORTEST_CM, error.rounding))
    if error.missing:
        read[draws.uniform(f"unmeasured/{occasion}", keys) < error.missing] = np.nan
    return read


def thawed(length: Floats, freezing: Freezing, draws: Draws | None, keys: Keys) -> Floats:
    """Length once the frozen fish have shrunk; without `draws`, after the mean shrinkage."""
    if not freezing.share:
        return length
    frozen = freezing.share if draws is None else draws.uniform("freezing", keys) < freezing.share
    return length + frozen * ((length - freezing.intercept) / freezing.slope - length)
