"""Types of array."""

from collections.abc import Mapping
from typing import TypeAlias

import jax
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = jax.Array | np.ndarray  # a formula gets JAX's in a fit, and may be given NumPy's after it
Arrays: TypeAlias = Mapping[str, Array]  # parameters, or data, by name
Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Integers: TypeAlias = NDArray[np.int64]
