"""`simtest.run` and `simtest.merge`."""

import sys
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from simtest.runner.cluster import Cluster

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

    from simtest.study.loading import Source


def run(
    experiment: "Source",
    *,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    out: str | PathLike[str] | None = None,
    until_mcse: float | None = None,
    max_replicates: int | None = None,
    progress: bool | None = None,
    part: str | None = None,
    refit: bool = False,
    mix: bool = False,
) -> "xr.Dataset":
    """Run an experiment, given as a TOML file, a bundled name or a dict, and return its results.

    It runs on `workers` local processes (by default one per core), or on the dask cluster at `scheduler`.
    With `out`, results, summary and report are saved in that folder, and the same call resumes a run that
    was stopped. `until_mcse` adds replicates, up to `max_replicates`, until relative bias and coverage have
    Monte Carlo errors that small. The progress bar shows by default in a terminal or a notebook.

    `part`, such as "2/4", makes only that share of the replicates, for `merge`. A folder that other software
    made is added to only with `refit`, which makes its fits again, or `mix`, which keeps them.
    """
    with Cluster(workers, scheduler) as cluster:
        # Imported only now, while the workers start.
        from simtest.study.loading import load_experiment

        loaded = load_experiment(experiment, replicates=replicates, seed=seed, announce=cluster.preload)

        from simtest.runner.precision import precision
        from simtest.runner.resuming import Resuming
        from simtest.runner.study import run_experiment, save_summary

        try:
            return run_experiment(
                loaded,
                cluster,
                out=None if out is None else Path(out),
                until=precision(loaded, until_mcse, max_replicates),
                progress=shows_progress(progress),
                finish=None if out is None else save_summary,
                part=part,
                resuming=Resuming(refit, mix),
            )
        except KeyboardInterrupt as stop:
            kept = f"Finished batches are saved in {out}; make the same call again to resume."
            stop.add_note(kept if out else "Nothing was kept. A run that is given `out` can be resumed.")
            raise


def merge(
    runs: Iterable[str | PathLike[str]], out: str | PathLike[str], *, mix: bool = False
) -> "xr.Dataset":
    """Join the folders of runs that hold different replicates, scenarios or estimators of one study.

    The new folder `out` is a run like any other, and its results are returned. Runs that different software
    made are joined only with `mix`.
    """
    from simtest.runner.merging import merge_runs

    folders = [runs] if isinstance(runs, str | PathLike) else runs
    return merge_runs([Path(folder) for folder in folders], Path(out), mix)[0]


def shows_progress(asked: bool | None) -> bool:
    return (sys.stderr.isatty() or "ipykernel" in sys.modules) if asked is None else asked
