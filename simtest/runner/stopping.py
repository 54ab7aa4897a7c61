"""Ctrl-C that is never lost."""

import _thread
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def interruptible() -> Iterator[None]:
    """Send Ctrl-C again if Python drops it, as it does inside the hooks that dask and JAX add to garbage collection."""
    usual = sys.unraisablehook

    def dropped(fault: "sys.UnraisableHookArgs") -> None:
        if issubclass(fault.exc_type, KeyboardInterrupt):
            threading.Timer(0.05, _thread.interrupt_main).start()  # at once, it would land in this hook
        else:
            usual(fault)

    sys.unraisablehook = dropped
    try:
        yield
    finally:
        sys.unraisablehook = usual
