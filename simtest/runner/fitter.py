"""A dask task hands its replicates to a child process, so that a hang or a crash never takes the worker."""

import os
import pickle
import secrets
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, cast

from simtest.compiling import compiler_environment
from simtest.rlang.sources import SCRATCH
from simtest.runner import processes
from simtest.runner.messages import PATIENCE, Done, Job, SavedFit

IDLE = 120.0  # seconds after which an unused child ends, as when its run was killed
TIMED_OUT = "the fit ran past the timeout"
CRASHED = "the fit killed its process"
_TICK = 0.05
_ONE_THREAD = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "PJRT_NPROC",
    "NPROC",
)


def environment() -> dict[str, str]:
    """A child's environment: one thread in each numerical library, and compiled code kept between runs."""
    return {
        **os.environ,
        **compiler_environment(),
        **dict.fromkeys(_ONE_THREAD, "1"),
        "PYTHONPATH": os.pathsep.join(os.path.abspath(folder) for folder in sys.path),
        "PYTHONHASHSEED": "0",  # the order of a set must not depend on the worker
    }


class Fitter:
    """One child process, and a thread that ends it when it has been silent for too long."""

    def __init__(self) -> None:
        self.busy = self.timed_out = self._compiling = False
        self._left = {False: PATIENCE, True: PATIENCE}  # seconds, by whether JAX is compiling
        self._clock = threading.Lock()
        self._scratch = f"simtest-{secrets.token_hex(8)}-"
        self._process: subprocess.Popen[bytes] | OSError
        started = threading.Event()
        threading.Thread(target=self._watch, args=(started,), daemon=True).start()
        started.wait()
        if isinstance(self._process, OSError):
            raise self._process
        self.process = self._process

    def allow(self, seconds: float) -> bool:
        """Start the clock again, unless the time has run out already."""
        with self._clock:
            self._left, self._compiling = {False: seconds, True: PATIENCE}, False
            return not self.timed_out

    def send(self, job: Job) -> None:
        requests = cast(IO[bytes], self.process.stdin)
        with suppress(OSError, ValueError):  # a child that has died is found out when it is read
            requests.write(pickle.dumps(job))
            requests.flush()

    def replies(self) -> Iterator[tuple[str, Any]]:
        """What the child says, until it dies."""
        with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            while True:
                kind, value = pickle.load(cast(IO[bytes], self.process.stdout))
                if kind == "compiling":
                    self._compiling = value
                else:
                    yield kind, value

    def kill(self) -> None:
        """End the child, and whatever it has started."""
        if self.process.poll() is None:
            processes.end_tree(self.process.pid)
            self.process.kill()
        self.process.wait()
        for folder in Path(tempfile.gettempdir()).glob(f"{self._scratch}*"):
            shutil.rmtree(folder, ignore_errors=True)

    def close(self) -> None:
        self.kill()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                cast(IO[bytes], pipe).close()

    def ending(self) -> str:
        """How the child died."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        self.close()
        return processes.ending(self.process.returncode)

    def _watch(self, started: threading.Event) -> None:
        # Linux ends the child with the thread that started it, so this thread does, and outlives it.
        try:
            self._process = process = subprocess.Popen(
                [sys.executable, "-P", "-m", "simtest.runner.child"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment() | {SCRATCH: self._scratch},
                **processes.apart(),
            )
        except OSError as error:
            self._process = error
            return
        finally:
            started.set()
        while process.poll() is None:
            left, compiling, before = self._left, self._compiling, time.monotonic()
            time.sleep(_TICK)
            # A run that was suspended has not used up its time.
            left[compiling] -= min(time.monotonic() - before, 10 * _TICK)
            with self._clock:
                self.timed_out = left[compiling] < 0 and left is self._left
            if self.timed_out:
                self.kill()
        processes.end_group(process.pid)  # what a crashed child had started would keep its pipes open


_lock = threading.Lock()
_fitters: dict[str, list[Fitter]] = {}  # by the run that they serve
_released: set[str] = set()


def start(run: str, count: int) -> None:
    """Start children ahead of their work."""
    with _lock:
        _fitters.setdefault(run, []).extend(Fitter() for _ in range(count))


def warm_up(run: str, job: Job) -> None:
    """Have the idle children import what a job without replicates names."""
    with _lock:
        for fitter in _fitters.get(run, ()):
            if not fitter.busy:
                fitter.send(job)


def release(run: str) -> None:
    """End a run's children, at work or not."""
    with _lock:
        _released.add(run)
        fitters = _fitters.pop(run, [])
    for fitter in fitters:
        fitter.kill() if fitter.busy else fitter.close()


def _borrow(run: str, fresh: bool) -> Fitter | None:
    with _lock:
        if run in _released:
            return None
        fitters = _fitters[run] = [old for old in _fitters.get(run, ()) if old.process.poll() is None]
        fitter = next((old for old in fitters if not (fresh or old.busy) and old.allow(PATIENCE)), None)
        if fitter is None:
            fitters.append(fitter := Fitter())
        fitter.busy = True
        return fitter


def run_job(run: str, job: Job) -> Done:
    """The dask task. A fit that hangs or crashes gets its status, and its replicate runs again without it."""
    from simtest.runner.batch import packed

    records: list[Any] = []
    known = {replicate: dict(fits) for replicate, fits in job.known.items()}
    said: dict[str, Any] = {}
    deaths: set[tuple[int, str | None]] = set()
    kind, cause, died = "", "", False
    while fitter := _borrow(run, fresh=bool(deaths)):
        # After a death only that replicate is finished, so that what is done gets saved.
        todo = job.replicates[len(records) :][: 1 if died else None]
        kind, cause, label = _attempt(fitter, job._replace(replicates=todo, known=known), records, said)
        if kind != "died":
            fitter.allow(IDLE)
            fitter.busy = False
            break
        died = True
        ending, replicate = fitter.ending(), job.replicates.start + len(records)
        if replicate not in todo:
            break
        if not fitter.timed_out and (replicate, label) not in deaths:
            # One death may be the work of an earlier fit, or of someone outside. A second one is not.
            deaths.add((replicate, label))
        elif label is None:
            kind, cause = cause, "it did not end" if fitter.timed_out else f"its process died ({ending})"
            break
        elif fitter.timed_out:
            known.setdefault(replicate, {})[label] = SavedFit("timeout", TIMED_OUT)
        else:
            known.setdefault(replicate, {})[label] = SavedFit("error", f"{CRASHED} ({ending})")
    fault = kind if kind in ("unloadable", "model failed") else ""
    return Done(
        len(records),
        packed(records) if records else b"",
        fault,
        cause,
        said.get("loaded", {}),
        said.get("read", {}),
    )


def _attempt(
    fitter: Fitter, job: Job, records: list[Any], said: dict[str, Any]
) -> tuple[str, str, str | None]:
    """Gather records. Returns how the job ended, its cause, and the estimator that was running if any."""
    label, blame = None, "unloadable"
    fitter.send(job)
    for kind, value in fitter.replies():
        starting = value if kind == "fitting" else None
        if not fitter.allow(max(job.timeout, PATIENCE) if starting is None else job.timeout):
            break
        label, blame = starting, "model failed"
        if kind == "record":
            records.append(value)
        elif kind in ("loaded", "read"):
            said[kind] = value
        elif kind != "fitting":
            return kind, value or "", None
    return "died", blame, label
