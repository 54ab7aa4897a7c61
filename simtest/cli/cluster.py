"""The cluster of the commands that run replicates, and its options."""

import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simtest.cli.terminal import printable

if TYPE_CHECKING:
    from simtest.runner.cluster import Cluster

Workers = Annotated[int | None, typer.Option(metavar="W", help="Local processes; one per core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this dask cluster.")]
Refit = Annotated[
    bool,
    typer.Option("--refit", help="Make again the saved fits of other software, or of a changed scenario."),
]
Mix = Annotated[
    bool, typer.Option("--mix", help="Allow fits of different software in one table, and say so.")
]


@contextmanager
def stoppable_cluster(workers: int | None, scheduler: str | None) -> Iterator["Cluster"]:
    """A cluster for a command. Warnings print as notes, and Ctrl-C says how to resume."""
    from simtest.runner.cluster import Cluster

    # A queueing system ends a job with SIGTERM. A shell starts a background job with SIGINT ignored.
    stops = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    handlers = {stop: signal.signal(stop, signal.default_int_handler) for stop in stops}
    try:
        with notes(), Cluster(workers, scheduler) as cluster:
            yield cluster
    except KeyboardInterrupt:
        print("Stopped. Finished batches are saved; run the same command again to resume.", file=sys.stderr)
        raise typer.Exit(130) from None
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)


@contextmanager
def notes() -> Iterator[None]:
    """Print warnings as notes."""
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        yield


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"note: {printable(message)}", file=sys.stderr)
