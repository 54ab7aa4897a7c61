"""The dask cluster: a local one on loopback, or the user's own."""

import logging
import uuid
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from simtest.contracts.errors import InputError
from simtest.runner import fitter
from simtest.runner.messages import Job
from simtest.runner.provenance.installed import Installed, installed
from simtest.runner.stopping import interruptible

if TYPE_CHECKING:
    from distributed import Client, Future

MOST_WORKERS = 1024
_EARLY = 4  # children that start before the experiment is known to be sound
_MOST_PRELOADED = 50  # more might fill the pipe of a child that is still starting
_CONNECT_SECONDS = 10
# One worker, whose threads only wait, has nothing to profile, watch or balance.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "60s",
    "distributed.admin.system-monitor.interval": "60s",
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
}
_GONE = "the dask scheduler can no longer be reached"


class Cluster:
    """Where jobs run. It connects when first needed, and stays open for any number of experiments.

    The local cluster lives in this process, with a thread for each child process that does the work. So it
    starts quickly, and never imports the caller's script again.
    """

    def __init__(self, workers: int | None = None, scheduler: "str | Client | None" = None) -> None:
        if workers is not None and scheduler is not None:
            raise InputError("workers: a scheduler brings its own workers; give one or the other")
        if workers is not None and (type(workers) is not int or not 1 <= workers <= MOST_WORKERS):
            raise InputError(f"workers: must be a whole number from 1 to {MOST_WORKERS:,}, not {workers!r}")
        if not (scheduler is None or isinstance(scheduler, str) or hasattr(scheduler, "submit")):
            raise InputError(f"scheduler: expected an address or a dask Client, not {scheduler!r}")
        self._workers, self._scheduler = workers, scheduler
        self._run = uuid.uuid4().hex
        self._client: Client | None = None
        self._opened = ExitStack()

    def __enter__(self) -> Self:
        if self._scheduler is None:
            if self._workers is None:
                from dask.system import CPU_COUNT

                self._workers = CPU_COUNT
            fitter.start(self._run, min(self._workers, _EARLY))
            _ = self.installed
        self._opened.enter_context(interruptible())
        return self

    def __exit__(self, *_: object) -> None:
        with self._opened:
            self._release()

    def renew(self) -> None:
        """Have new children do what follows, since those that have worked may hold what a file used to say."""
        if self._client is not None:
            self._release()
            self._run = uuid.uuid4().hex

    def _release(self) -> None:
        fitter.release(self._run)
        if self._client is not None and self._scheduler is not None:
            # Children on a worker that cannot be reached end when they have been idle for a while.
            with suppress(Exception):
                self._client.run(fitter.release, self._run, on_error="ignore", callback_timeout=3)

    @cached_property
    def installed(self) -> Installed:
        """As it was when the children started, since they go on with the code that they loaded then."""
        return installed()

    def warm_up(self, recipe: bytes) -> None:
        fitter.warm_up(self._run, Job(recipe))

    def preload(self, names: list[tuple[str, str]]) -> None:
        """Have the children import these entry points, while this process checks the experiment."""
        if names:
            fitter.warm_up(self._run, Job(b"", names=names[:_MOST_PRELOADED]))

    @property
    def client(self) -> "Client":
        if self._client is None:
            self._client = self._connect()
        return self._client

    def threads(self) -> int:
        """How many jobs can run at once, just now."""
        if self._workers is not None:
            return self._workers
        try:
            return sum(self.client.nthreads().values())
        except (OSError, RuntimeError, AttributeError):
            raise InputError(_GONE) from None

    def submit(self, job: Job) -> "Future":
        if self.client.status != "running":
            raise InputError(_GONE)
        return self.client.submit(fitter.run_job, self._run, job, key=f"simtest-{uuid.uuid4().hex}")

    def _connect(self) -> "Client":
        from distributed import Client

        if isinstance(self._scheduler, Client):
            return self._scheduler
        target = self._local() if self._scheduler is None else self._scheduler
        try:
            client = Client(target, set_as_default=False, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError, TypeError) as error:
            cause = " ".join(str(error).split())
            raise InputError(f"scheduler: no dask scheduler answers at {target} ({cause})") from None
        self._opened.callback(client.close, timeout=3)
        return client

    def _local(self) -> Any:
        import tempfile

        import dask
        from distributed import LocalCluster

        scratch = self._opened.enter_context(tempfile.TemporaryDirectory(prefix="simtest-"))
        with dask.config.set({**_QUIET, "temporary-directory": scratch}):
            cluster = LocalCluster(
                n_workers=1,
                threads_per_worker=self._workers,
                processes=False,
                protocol="tcp://",
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False, "worker_ttl": "365 days"},  # outlast a suspension
                memory_limit=None,
                silence_logs=logging.CRITICAL,
            )
        return self._opened.enter_context(cluster)
