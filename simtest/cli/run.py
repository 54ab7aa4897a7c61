"""`simtest run`."""

from pathlib import Path
from typing import Annotated

import typer

from simtest.cli.cluster import Scheduler, Workers, stoppable_cluster
from simtest.cli.terminal import say
from simtest.commands import command_line
from simtest.contracts.errors import InputError
from simtest.runner.starting import importing


def run(
    experiment: Annotated[str, typer.Argument(help="A TOML file, or the name of a bundled experiment.")],
    replicates: Annotated[
        int | None, typer.Option(metavar="N", help="In place of the file's number.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="In place of the file's seed.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The run's folder; runs/<name>.")] = None,
    until_mcse: Annotated[
        float | None,
        typer.Option(
            metavar="E",
            help="Add replicates until relative bias and coverage have Monte Carlo errors of E or less.",
        ),
    ] = None,
    max_replicates: Annotated[
        int | None, typer.Option(metavar="N", help="The cap for --until-mcse; 10,000.")
    ] = None,
) -> None:
    """Run a simulation study. The same command resumes one that was stopped."""
    with stoppable_cluster(workers, scheduler) as cluster:
        with importing():  # only now, while the workers start
            from simtest.study.loading import load_experiment

            loaded = load_experiment(experiment, replicates=replicates, seed=seed, announce=cluster.preload)

            from simtest.files import safe_name
            from simtest.runner.dispatch import ModelFailed
            from simtest.runner.precision import precision
            from simtest.runner.study import run_experiment, save_study

        folder = out or Path("runs") / safe_name(loaded.name)
        studies = []
        try:
            run_experiment(
                loaded,
                cluster,
                out=folder,
                until=precision(loaded, until_mcse, max_replicates),
                progress=True,
                finish=lambda results, path: studies.append(save_study(results, path)),
            )
        except ModelFailed as error:
            words = [str(folder), "--scenario", error.scenario, "--replicate", str(error.replicate)]
            raise InputError(f"{error}; for the traceback: simtest replay {command_line(words)}") from None
    from simtest.cli.study_table import print_study

    print_study(studies[0])
    say()
    say(f"Saved in {folder}: results.nc, summary.nc, summary.csv and report.html")
