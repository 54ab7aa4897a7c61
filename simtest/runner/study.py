"""Take an experiment from its folder's saved batches to its results."""

import atexit
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import xarray as xr

from simtest.files import write_csv
from simtest.results import open_results, summarise, summary_table
from simtest.results.doubt import draws_table, has_draws
from simtest.results.netcdf import write_summary
from simtest.review.study import Study
from simtest.runner.assemble import assemble
from simtest.runner.cluster import Cluster
from simtest.runner.dispatch import Progress, complete
from simtest.runner.folder import RunFolder, claimed
from simtest.runner.precision import Precision, worst_mcse
from simtest.study.experiment import Experiment
from simtest.study.resolved import resolve
from simtest.study.uncertain import check_draws


def run_experiment(
    experiment: Experiment,
    cluster: Cluster,
    *,
    out: Path | None = None,
    scenarios: Sequence[int] | None = None,
    until: Precision | None = None,
    progress: bool | Progress = False,
    finish: Callable[[xr.Dataset, Path], object] | None = None,
) -> xr.Dataset:
    """The results of a checked experiment, or of the scenarios at these positions in it.

    Only what `out` lacks is run, so a search may call again with more replicates of fewer scenarios.
    `finish` is given the results while the folder is still locked.
    """
    chosen = range(len(experiment.scenarios)) if scenarios is None else scenarios
    path = out or Path(tempfile.mkdtemp(prefix="simtest-"))
    with ExitStack() as scratch:
        if out is None:
            scratch.callback(shutil.rmtree, path, ignore_errors=True)
        with claimed(path, resolve(experiment)) as folder:
            results = _in_rounds(experiment, chosen, folder, cluster, until, progress)
            if finish is not None:
                finish(results, path)
        if results.chunks:  # too large for memory, so still read from the folder
            atexit.register(scratch.pop_all().close)
    return results


def _in_rounds(
    experiment: Experiment,
    scenarios: Sequence[int],
    folder: RunFolder,
    cluster: Cluster,
    until: Precision | None,
    progress: bool | Progress,
) -> xr.Dataset:
    replicates = min(experiment.replicates, until.cap) if until else experiment.replicates
    while True:
        with _bar(experiment.name, progress) as advance:
            complete(experiment, scenarios, replicates, folder, cluster, advance)
        assemble(experiment, scenarios, replicates, folder, folder.path / "results.nc")
        results = open_results(folder.path)
        if until is None:
            return results
        worst = worst_mcse(summarise(results))
        if (more := until.next_size(replicates, worst)) == replicates:
            if worst > until.mcse:
                cap = f"stopped at the cap of {until.cap:,} replicates"
                warnings.warn(f"{cap}, with Monte Carlo errors of up to {worst:.3g}", stacklevel=4)
            return results
        check_draws([experiment.scenarios[scenario] for scenario in scenarios], experiment.seed, more)
        replicates = more
        results.close()
        del results


def save_summary(results: xr.Dataset, folder: Path) -> xr.Dataset:
    return save_study(results, folder).summary


def save_study(results: xr.Dataset, folder: Path) -> Study:
    """Write summary.nc, summary.csv and report.html; with [uncertain], also draws.csv and sensitivity.csv."""
    from simtest.report.contents import write_study  # Matplotlib is slow to import

    summary = summarise(results)
    write_summary(folder / "summary.nc", summary)
    write_csv(summary_table(summary), folder / "summary.csv")
    study = Study.of(results, summary)
    if has_draws(results):
        write_csv(draws_table(results), folder / "draws.csv")
        write_csv(study.sensitivity, folder / "sensitivity.csv")
    write_study(study, folder / "report.html")
    return study


@contextmanager
def _bar(name: str, progress: bool | Progress) -> Iterator[Progress]:
    if not isinstance(progress, bool):
        yield progress
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
    )
    title = "".join(filter(str.isprintable, name))
    bar = bars.Progress(*columns, console=Console(stderr=True), refresh_per_second=2, redirect_stdout=False)

    def advance(done: int, total: int, threads: int) -> None:
        if progress:
            if not bar.tasks:
                bar.start()
                bar.add_task(title, total=total, completed=done)
            bar.update(
                bar.task_ids[0], completed=done, description=title if threads else "waiting for workers"
            )

    try:
        yield advance
    finally:
        if bar.tasks:
            bar.stop()
