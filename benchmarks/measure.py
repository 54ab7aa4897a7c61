"""Fits in a process of their own, with no environment variable set for threads or caches. Needs Linux."""

import json
import os
import pickle
import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import simtest

TUNING = re.compile(r"JAX_.*|XLA_.*|.*_THREADS|.*NPROC")
LEAST_TIME = 3.0  # seconds over which fits are repeated, since a shared machine's speed wavers


class Measured(NamedTuple):
    cpu: float  # seconds for a fit, on all threads
    first: float  # seconds by the clock for the process's first fit, with the imports that it makes
    memory: float  # the process's peak, GB
    objectives: list[float]
    ok: bool
    compiled: bool


def measure(
    fit: Callable[..., simtest.Fit], sources: Sequence[simtest.Observations | Path], **environment: str
) -> Measured:
    """If the process had to compile, a second one is measured."""
    job = pickle.dumps(
        (
            fit,
            [s if isinstance(s, Path) else s.tables | {"end": s.end, "habitat": s.habitat} for s in sources],
        )
    )
    plain = {name: value for name, value in os.environ.items() if not TUNING.fullmatch(name)} | environment
    for _ in range(2):
        output = subprocess.run(
            [sys.executable, __file__], input=job, env=plain, stdout=subprocess.PIPE, check=True
        )
        if not (found := Measured(*json.loads(output.stdout))).compiled:
            break
    return found


def _here() -> Measured:
    fit, sources = pickle.load(sys.stdin.buffer)
    data_sets = [simtest.read_data(s) if isinstance(s, Path) else simtest.Observations(**s) for s in sources]
    began, events = time.perf_counter(), []
    import jax.monitoring

    jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: events.append(event))
    fits = [fit(data_sets[0])]
    first = time.perf_counter() - began
    fits += [fit(data) for data in data_sets[1:]]  # which may have other shapes
    compiled, began = any("backend_compile" in event for event in events), time.process_time()
    rounds = 0
    while not compiled and (not rounds or time.process_time() - began < LEAST_TIME):
        for data in data_sets:
            fit(data)
        rounds += 1
    cpu = (time.process_time() - began) / len(fits) / max(rounds, 1)
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return Measured(
        cpu, first, peak, [f.objective for f in fits], all(f.status == "ok" for f in fits), compiled
    )


if __name__ == "__main__":
    print(json.dumps(_here()))
