"""Hand the missing replicates to the cluster, and save each batch as it comes back."""

import math
import queue
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, cast

from simtest.contracts.errors import InputError
from simtest.contracts.numbers import listed
from simtest.runner.cluster import Cluster
from simtest.runner.folder import RunFolder, Work
from simtest.runner.messages import Done, Job
from simtest.runner.progress import Progress
from simtest.runner.provenance.installed import differences
from simtest.runner.recipes import Recipe
from simtest.study.experiment import Experiment

# A batch takes a thirtieth of the time so far, within these seconds. That is all that a kill can cost.
BATCH_SECONDS = 1.0, 30.0
_MOST_LOSSES = 10  # jobs lost with their workers, since one last came back
_MOST_CHAINED = 200  # replicates in a job that carries saved fits


def complete(
    experiment: Experiment,
    work: Sequence[Work],
    total: int,
    folder: RunFolder,
    cluster: Cluster,
    progress: Progress,
    mix: bool = False,
    meanwhile: Callable[[], object] | None = None,
) -> None:
    """Make and save these fits, which are what `total` replicates lack.

    `mix` lets workers have other libraries. `meanwhile` is called once, when they have their first jobs.
    """
    if not work:
        return
    here, todo = cluster.installed, deque(work)
    recipes = lru_cache(maxsize=64)(
        lambda scenario, labels: Recipe(experiment, scenario, labels, here.simtest)
    )
    cluster.warm_up(recipes(*todo[0][:2]).sent)
    threads, counted = cluster.threads(), time.monotonic()
    left = sum(len(each.span) for each in todo)
    running: dict[Any, Work] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    start, losses = time.monotonic(), 0
    try:
        while left:
            if time.monotonic() - counted > 2:
                threads, counted = cluster.threads(), time.monotonic()
            progress(total - left, total, threads)
            # Two jobs a thread: one at work and one waiting. They shrink so that all threads end together.
            slots = 2 * max(threads, 1)
            seconds = min(max((time.monotonic() - start) / 30, BATCH_SECONDS[0]), BATCH_SECONDS[1])
            while todo and len(running) < slots:
                whole = todo.popleft()
                recipe, size = recipes(whole.scenario, whole.labels), math.ceil(left / (2 * slots))
                part = whole._replace(span=whole.span[: min(size, _MOST_CHAINED) if recipe.sources else size])
                if rest := whole.span[len(part.span) :]:
                    todo.appendleft(whole._replace(span=rest))
                future = cluster.submit(
                    Job(recipe.sent, part.span, seconds, experiment.timeout, recipe.known(folder, part))
                )
                running[future] = part
                future.add_done_callback(finished.put)
            if meanwhile:
                meanwhile()
                meanwhile = None
            try:
                future = finished.get(timeout=0.5)
            except queue.Empty:
                continue
            part = running.pop(future)
            done = _result(future)
            losses = 0 if done.size else losses + 1
            if done.size:
                if not mix and (unlike := differences(done.versions, here.versions)):
                    words = listed(
                        f"{name} {there}, where this machine has {own}" for name, there, own in unlike
                    )
                    raise InputError(
                        f"a worker has {words}; make them alike, or allow it with --mix (mix=True)"
                    )
                if (origin := folder.origin(part, done.versions)) is None:
                    folder.expect([part, *work], done.versions)
                    origin = cast(int, folder.origin(part, done.versions))
                folder.save(origin, part.span[: done.size], done)
                left -= done.size
            if rest := part.span[done.size :]:
                _refuse_fault(done, experiment.scenarios[part.scenario].name, rest.start)
                todo.appendleft(part._replace(span=rest))
            if losses > _MOST_LOSSES * slots:
                raise InputError("the cluster keeps losing its work; see the logs of its workers")
        progress(total, total, threads)
    finally:
        for future in running:
            future.release()


def _result(future: Any) -> Done:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        return future.result()
    except (KilledWorker, CancelledError):
        return Done(0, b"")
    except (OSError, ImportError) as error:
        raise InputError(f"a worker cannot run simtest: {error}") from None
    finally:
        future.release()


class ModelFailed(InputError):
    """The operating model raised or died. Skipping a replicate could bias the study, so the run stops."""

    scenario: str
    replicate: int


def _refuse_fault(done: Done, scenario: str, replicate: int) -> None:
    if done.fault == "unloadable":
        raise InputError(f"a worker cannot load the experiment: {done.cause}")
    if done.fault:
        where = f"scenario {scenario!r}, replicate {replicate}"
        error = ModelFailed(f"the operating model failed in {where}: {done.cause}")
        error.scenario, error.replicate = scenario, replicate
        raise error
