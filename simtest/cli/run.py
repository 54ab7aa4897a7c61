"""`simtest run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simtest.cli.cluster import Mix, Refit, Scheduler, Workers, stoppable_cluster
from simtest.cli.terminal import say
from simtest.commands import command_line
from simtest.contracts.errors import InputError
from simtest.runner.starting import importing

if TYPE_CHECKING:
    from simtest.review.study import Study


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
    part: Annotated[
        str | None,
        typer.Option(metavar="K/N", help="Make only this share of the replicates, to merge later."),
    ] = None,
    refit: Refit = False,
    mix: Mix = False,
) -> None:
    """Run a simulation study. The same command resumes one that was stopped, or adds what is new."""
    with stoppable_cluster(workers, scheduler) as cluster:
        with importing():  # only now, while the workers start
            from simtest.study.loading import load_experiment

            loaded = load_experiment(experiment, replicates=replicates, seed=seed, announce=cluster.preload)

            from simtest.files import safe_name
            from simtest.runner.dispatch import ModelFailed
            from simtest.runner.outputs import save_study
            from simtest.runner.precision import precision
            from simtest.runner.resuming import Resuming
            from simtest.runner.study import run_experiment

        folder = out or Path("runs") / safe_name(
            loaded.name if part is None else f"{loaded.name}-{part.replace('/', '-of-')}"
        )
        studies = []
        try:
            run_experiment(
                loaded,
                cluster,
                out=folder,
                until=precision(loaded, until_mcse, max_replicates),
                progress=True,
                finish=lambda results, path: studies.append(save_study(results, path)),
                part=part,
                resuming=Resuming(refit, mix),
            )
        except ModelFailed as error:
            words = [str(folder), "--scenario", error.scenario, "--replicate", str(error.replicate)]
            raise InputError(f"{error}; for the traceback: simtest replay {command_line(words)}") from None
    print_saved(studies[0], folder)


def print_saved(study: "Study", folder: Path) -> None:
    from simtest.cli.study_table import print_study
    from simtest.contracts.numbers import listed
    from simtest.runner.outputs import saved_names

    print_study(study)
    say()
    say(f"Saved in {folder}: {listed(saved_names(study.results))}")
