"""`simtest.design`."""

import tempfile
from contextlib import ExitStack
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from simtest.runner.api import shows_progress
from simtest.runner.cluster import Cluster

if TYPE_CHECKING:
    from distributed import Client

    from simtest.planning.outcome import Design
    from simtest.planning.problem import Problem
    from simtest.runner.resuming import Resuming
    from simtest.study.loading import Source


def design(
    problem: "Source",
    *,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    out: str | PathLike[str] | None = None,
    progress: bool | None = None,
    refit: bool = False,
    mix: bool = False,
) -> "Design":
    """Find the best tagging programme for a problem, given as a TOML file, a bundled name or a dict.

    With `out`, the plan, an experiment that runs it and a report are saved in that folder, and the same call
    resumes a search that was stopped. The other arguments are as in `run`.
    """
    with Cluster(workers, scheduler) as cluster:
        from simtest.planning.problem import load_problem
        from simtest.runner.resuming import Resuming

        folder = None if out is None else Path(out)
        return solve(load_problem(problem), cluster, folder, shows_progress(progress), Resuming(refit, mix))


def solve(
    problem: "Problem", cluster: Cluster, out: Path | None, progress: bool, resuming: "Resuming | None" = None
) -> "Design":
    from simtest.files.safe import past_open_files
    from simtest.planning.cheapest import least_budget
    from simtest.planning.folder import claim, save
    from simtest.planning.judge import Judge
    from simtest.planning.outcome import outcome
    from simtest.planning.review import review
    from simtest.planning.search import check_targets, search
    from simtest.planning.space import Space
    from simtest.runner.study import run_experiment

    with ExitStack() as stack:
        folder = out or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="simtest-")))
        claim(folder, problem)
        judge = Judge(
            problem,
            partial(run_experiment, cluster=cluster, progress=progress, resuming=resuming),
            folder / "stages",
        )
        space = Space(problem.ledger, problem.file.budget)
        check_targets(judge, space)
        if problem.file.aim.kind == "cost":
            space, found = least_budget(judge, space)
        else:
            found = search(judge, space)
        reviewed = review(judge, space, found)
    result = outcome(problem, reviewed)
    if out is not None:
        from simtest.planning.report import write_design_report

        with past_open_files():
            save(out, result, judge, reviewed.verdict.chosen.plan)
            write_design_report(problem, reviewed, result, out / "report.html")
    return result
