"""CPU time and memory of the estimators on a grid: 10,000 tags on 1,000 cells over three years, and on 10,000 cells.

    python benchmarks/habitat_size.py habitat-movement [--points 1000] [--once]

The larger ocean holds the same tags and fishing, and cells of the same size. Compiling is timed apart.
"""

import argparse
import resource
import sys
import time

import numpy as np
import xarray as xr

import simtest

SECONDS, GIGABYTES, GROWTH = 20, 2, 15
OCEAN = {
    "ocean": {"lon": [-140, -100], "lat": [-12, 13], "cell_degrees": 1, "land": False},
    "releases": {"number": 10_000, "events": 8, "tag_types.archival": 0},
    "study.follow_up": "15 months",
}


def widened(data: simtest.Observations) -> simtest.Observations:
    """With a habitat five times as wide and twice as tall, made by mirroring."""
    assert data.habitat is not None
    sst = np.pad(data.habitat["sst"], ((0, 0), (12, 13), (160, 0)), "symmetric")
    axes = {"time": data.habitat["time"], "lat": np.arange(-24, 26) + 0.5, "lon": np.arange(60, 260) + 0.5}
    return simtest.Observations(
        end=data.end, habitat=xr.Dataset({"sst": (list(axes), sst)}, axes), **data.tables
    )


def timed(name: str, data: simtest.Observations) -> tuple[float, float]:
    """Seconds and GB. Two batches compile the same code as 32, and take little time to fit."""
    times = []
    for batches in (2, 32):
        began = time.process_time()
        fit = simtest.fit(name, data, covariates="sst", cell_degrees=1, batches=batches)
        times.append(time.process_time() - began)
    if fit.status != "ok":
        sys.exit(f"{name} is {fit.status}: {fit.message}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(
        f"{name}, {fit.diagnostics['cells']:,} cells: {times[1]:.1f} s in {fit.diagnostics['evaluations']} "
        f"evaluations, and {peak:.2f} GB; a first, small fit took {times[0]:.1f} s with compiling",
        flush=True,
    )
    return times[1], peak


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("estimator", choices=["habitat-movement", "spatial-petersen"])
    parser.add_argument("--points", type=int, default=4, help="points of release in each of 8 months")
    parser.add_argument("--once", action="store_true", help="leave out the larger ocean")
    arguments = parser.parse_args()
    data = simtest.simulate("eastern-pacific-skipjack", OCEAN | {"releases.points": arguments.points})[0]
    seconds, peak = timed(arguments.estimator, data)
    growth = 1 if arguments.once else timed(arguments.estimator, widened(data))[0] / seconds
    if not arguments.once:
        print(f"Ten times the cells take {growth:.1f} times as long (target {GROWTH})")
    return int(seconds > SECONDS or peak > GIGABYTES or growth > GROWTH)


if __name__ == "__main__":
    sys.exit(main())
