"""The summary and report that stand beside a run's results, also when the run has not ended."""

from pathlib import Path

import xarray as xr

from simtest.files import write_csv
from simtest.files.safe import past_open_files
from simtest.results import open_results, summarise, summary_table
from simtest.results.doubt import draws_table, has_draws
from simtest.results.netcdf import UNFINISHED, write_summary
from simtest.review.study import Study
from simtest.runner.assemble import assemble
from simtest.runner.folder import InUse, RunFolder, claimed, opened
from simtest.runner.ledger import MANIFEST


def saved_names(results: xr.Dataset) -> list[str]:
    return [
        "results.nc",
        "summary.nc",
        "summary.csv",
        *["draws.csv", "sensitivity.csv"] * has_draws(results),
        "report.html",
    ]


def prepare_report() -> None:
    """Matplotlib is slow to import, which costs least while the workers are starting."""
    import simtest.report.contents  # noqa: F401


@past_open_files()
def save_study(results: xr.Dataset, folder: Path) -> Study:
    """Write all of `saved_names` but the results."""
    from simtest.report.contents import write_study

    study = Study.of(results, summary := summarise(results))
    write_csv(summary_table(summary), folder / "summary.csv")
    if has_draws(results):
        write_csv(draws_table(results), folder / "draws.csv")
        write_csv(study.sensitivity, folder / "sensitivity.csv")
    write_study(study, folder / "report.html")
    write_summary(folder / "summary.nc", summary)
    return study


def save_summary(results: xr.Dataset, folder: Path) -> xr.Dataset:
    return save_study(results, folder).summary


def is_unfinished(path: Path) -> bool:
    return (path / MANIFEST).is_file() and (
        (path / UNFINISHED).exists() or not (path / "results.nc").exists()
    )


def save_so_far(path: Path) -> tuple[Study, Path]:
    """Results, summary and report of the fits that are saved. They go in `partial` while the run goes on."""
    try:
        with claimed(path) as folder:
            return _so_far(folder, path), path
    except InUse:
        return _so_far(opened(path), path / "partial"), path / "partial"


def _so_far(folder: RunFolder, out: Path) -> Study:
    wanted = folder.unfinished or range(folder.replicates)
    if out == folder.path:
        folder.mark(wanted)  # format 1 had no mark, and is about to have results
    return save_study(gathered(folder, wanted, out), out)


def gathered(folder: RunFolder, wanted: range, out: Path) -> xr.Dataset:
    """The results of all that the folder has, written in `out`."""
    scenarios = range(len(folder.ledger.scenarios))
    assemble(folder, scenarios, wanted, out / "results.nc")
    if out == folder.path and not folder.missing(scenarios, wanted):
        folder.end()
    return open_results(out)
