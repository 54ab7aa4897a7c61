"""Formulas as compiled code."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import jax
import numpy as np

P = ParamSpec("P")
T = TypeVar("T")


def compiled(formula: Callable[P, T]) -> Callable[P, T]:
    """A JAX formula as a function from NumPy arrays to NumPy arrays, in 64 bits, for use outside a likelihood."""
    code = jax.jit(formula)

    @wraps(formula)
    def run(*arguments: P.args, **named: P.kwargs) -> T:
        with jax.enable_x64(True):
            return jax.tree.map(np.asarray, code(*arguments, **named))

    return run
