"""Take an experiment from its folder's saved batches to its results."""

import atexit
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from simtest.contracts.errors import InputError
from simtest.results import open_results, summarise
from simtest.runner.assemble import assemble
from simtest.runner.cluster import Cluster
from simtest.runner.dispatch import complete
from simtest.runner.example import map_a_replicate
from simtest.runner.folder import RunFolder, claimed
from simtest.runner.outputs import prepare_report, save_study, save_summary
from simtest.runner.precision import Precision, worst_mcse
from simtest.runner.progress import Progress, shown
from simtest.runner.provenance.code import with_code
from simtest.runner.resuming import Resuming, resumed
from simtest.study.experiment import Experiment
from simtest.study.resolved import resolve
from simtest.study.uncertain import check_draws

__all__ = ["run_experiment", "save_study", "save_summary"]


def run_experiment(
    experiment: Experiment,
    cluster: Cluster,
    *,
    out: Path | None = None,
    scenarios: Sequence[int] | None = None,
    until: Precision | None = None,
    progress: bool | Progress = False,
    finish: Callable[[xr.Dataset, Path], object] | None = None,
    part: str | None = None,
    resuming: Resuming | None = None,
) -> xr.Dataset:
    """The results of a checked experiment, or of the scenarios at these positions in it.

    Only what `out` lacks is run, so a search may call again with more replicates of fewer scenarios.
    `finish` is given the results while the folder is still locked. `part` is such as "2/4".
    """
    chosen = range(len(experiment.scenarios)) if scenarios is None else scenarios
    if part is not None and until is not None:
        raise InputError(
            "part: with until_mcse the number of replicates is not known, so they cannot be divided"
        )
    wanted = _part(part, min(experiment.replicates, until.cap) if until else experiment.replicates)
    meanwhile = finish and prepare_report
    path = out or Path(tempfile.mkdtemp(prefix="simtest-"))
    with ExitStack() as scratch:
        if out is None:
            scratch.callback(shutil.rmtree, path, ignore_errors=True)
        with claimed(path) as folder:
            results = _in_rounds(
                experiment, chosen, wanted, folder, cluster, until, progress, resuming, meanwhile
            )
            if finish is not None:
                if 0 in wanted:
                    map_a_replicate(experiment, results, path)
                finish(results, path)
        if results.chunks:  # too large for memory, so still read from the folder
            atexit.register(scratch.pop_all().close)
    return results


def _part(part: str | None, replicates: int) -> range:
    if part is None:
        return range(replicates)
    numbers = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", str(part).replace(" ", ""))
    if not numbers or not 1 <= (own := int(numbers[1])) <= (parts := int(numbers[2])):
        raise InputError(f"part: expected such as 1/4, 2/4, 3/4 or 4/4, not {part!r}")
    if parts > replicates:
        raise InputError(f"part: {replicates:,} replicates cannot make {parts:,} parts")
    return range((own - 1) * replicates // parts, own * replicates // parts)


def _in_rounds(
    experiment: Experiment,
    scenarios: Sequence[int],
    wanted: range,
    folder: RunFolder,
    cluster: Cluster,
    until: Precision | None,
    progress: bool | Progress,
    resuming: Resuming | None,
    meanwhile: Callable[[], object] | None,
) -> xr.Dataset:
    asked = with_code(resolve(experiment), experiment, cluster.installed)
    while True:
        asked = asked | {"replicates": (replicates := wanted.stop if until else experiment.replicates)}
        if folder.has_read_changes():
            cluster.renew()
        folder, todo = resumed(folder, asked, scenarios, wanted, cluster.installed.versions, resuming)
        with shown(experiment.name, progress) as advance:
            total = len(scenarios) * len(wanted)
            complete(
                experiment, todo, total, folder, cluster, advance, bool(resuming and resuming.mix), meanwhile
            )
        assemble(folder, scenarios, wanted, folder.path / "results.nc")
        folder.end()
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
        wanted = range(more)
        results.close()
        del results
