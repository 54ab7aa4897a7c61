"""`simtest design`."""

from pathlib import Path
from typing import Annotated

import typer

from simtest.cli.cluster import Mix, Refit, Scheduler, Workers, stoppable_cluster
from simtest.cli.terminal import print_table, say
from simtest.contracts.numbers import listed


def design(
    problem: Annotated[str, typer.Argument(help="A TOML file, or the name of a bundled design problem.")],
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The search's folder; runs/<name>.")] = None,
    refit: Refit = False,
    mix: Mix = False,
) -> None:
    """Design a tagging programme for a budget. The same command resumes a search that was stopped."""
    with stoppable_cluster(workers, scheduler) as cluster:
        from simtest.files import safe_name
        from simtest.planning.api import solve
        from simtest.planning.folder import OUTPUTS
        from simtest.planning.problem import load_problem
        from simtest.runner.resuming import Resuming

        loaded = load_problem(problem)
        folder = out or Path("runs") / safe_name(loaded.file.name)
        found = solve(loaded, cluster, folder, progress=True, resuming=Resuming(refit, mix))
    print_table(["Choice", "Plan"], found.choices.items())
    say()
    for sentence in found.findings:
        say(sentence)
    say()
    say(f"Saved in {folder}: {listed((name for name in OUTPUTS if (folder / name).is_file()), 10)}")
