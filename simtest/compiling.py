"""Where compiled code is kept, and on how many threads a fit runs."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ContextDecorator, ExitStack, contextmanager
from functools import cache
from pathlib import Path

from threadpoolctl import ThreadpoolController

CLOCKS: list[Callable[[int], None]] = []  # told 1 when untimed work begins, and -1 when it ends


def cache_folder() -> Path:
    """JAX_COMPILATION_CACHE_DIR if it is set, or else a folder in the user's cache."""
    if chosen := os.environ.get("JAX_COMPILATION_CACHE_DIR"):
        return Path(chosen)
    usual = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    return Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual, "simtest", "jax")


def compiler_environment() -> dict[str, str]:
    """For the processes that simtest owns: variables that keep a user's own `jax.jit` code between runs too."""
    least = "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"
    return {"JAX_COMPILATION_CACHE_DIR": str(cache_folder()), least: os.environ.get(least, "0.1")}


@contextmanager
def untimed() -> Iterator[None]:
    """Loading or compiling that serves many fits, and is not held against the timeout of the one that meets it."""
    for clock in CLOCKS:
        clock(1)
    try:
        yield
    finally:
        for clock in CLOCKS:
            clock(-1)


class _OneThread(ContextDecorator):
    """BLAS on one thread, until the last of the fits that are running has ended.

    A fit's matrices are small. Further threads would spin beside it, and change its rounding.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._restore = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._restore.enter_context(_libraries().limit(limits=1))
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._restore.close()


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded to be found)

    return ThreadpoolController().select(user_api="blas")


one_thread = _OneThread()
