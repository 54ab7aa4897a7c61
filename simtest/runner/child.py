"""The process in which replicates run. It takes jobs on its input, and says what it is about to do."""

import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any, BinaryIO

from simtest.compiling import CLOCKS
from simtest.runner import processes
from simtest.runner.messages import Job
from simtest.runner.starting import importing

if TYPE_CHECKING:
    from simtest.runner.bench import Bench

MOST_ROWS = 50_000  # in a batch, which bounds the memory that it takes on its way

Send = Callable[[str, Any], None]


def main() -> None:
    processes.leave_nothing_behind()
    # The pipes move out of the way of estimators that print or read.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()

    def send(kind: str, value: Any) -> None:
        try:
            replies.write(pickle.dumps((kind, value)))
            replies.flush()
        except OSError:
            os._exit(0)

    with importing():  # while the first job is still being checked
        from simtest.runner.bench import Bench

        bench = Bench()

    compiling = _Compiling(send)
    while True:
        _work(jobs.get(), send, compiling, bench)


def _listen(requests: BinaryIO, jobs: queue.SimpleQueue[Job]) -> None:
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        processes.end_tree(os.getpid())
        os._exit(0)


class _Compiling:
    """Says when JAX compiles or R starts, since that time is not held against a fit."""

    def __init__(self, send: Send) -> None:
        self._send, self._depth, self._watching = send, 0, False
        CLOCKS.append(self._change)

    def watch(self) -> None:
        if not self._watching and "jax" in sys.modules:
            monitoring = sys.modules["jax"].monitoring
            monitoring.register_scalar_listener(lambda event, *_, **__: self._count(event, 1))
            monitoring.register_event_duration_secs_listener(lambda event, *_, **__: self._count(event, -1))
            self._watching = True

    def _count(self, event: str, change: int) -> None:
        if event.startswith("/jax/core/compile/"):
            self._change(change)

    def _change(self, change: int) -> None:
        if threading.current_thread() is threading.main_thread():
            was, self._depth = self._depth, self._depth + change
            if not was or not self._depth:
                self._send("compiling", bool(self._depth))


def _preload(names: Sequence[tuple[str, str]]) -> None:
    """Import what is installed under these names. Faults are for the experiment's own check to report."""
    with importing():
        for group, name in names:
            for point in entry_points(group=group, name=name):
                with suppress(Exception):
                    point.load()


def _work(job: Job, send: Send, compiling: _Compiling, bench: "Bench") -> None:
    from simtest.fitting.apply import failed_fit

    if job.names:
        _preload(job.names)
        return
    try:
        with nullcontext() if bench.used else importing():
            task = bench.task(job.recipe)
    except Exception as error:
        if job.replicates:
            send("unloadable", failed_fit(error).message)
        return
    if not job.replicates:  # sent only to have the imports done early
        return
    compiling.watch()
    send("loaded", bench.installed.versions)
    start, rows, read = time.monotonic(), 0, None
    for replicate in job.replicates:
        try:
            record = task.record(
                replicate, job.known.get(replicate, {}), lambda label: send("fitting", label)
            )
        except (Exception, SystemExit) as error:
            send("model failed", task.trial.fault(error))
            return
        if read != (read := task.read()):
            send("read", read)
        send("record", record)
        rows += sum(map(len, record[:3]))
        if time.monotonic() - start > job.seconds or rows > MOST_ROWS:
            break
    send("end", None)


if __name__ == "__main__":
    main()
