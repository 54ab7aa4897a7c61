"""`simtest merge`."""

from pathlib import Path
from typing import Annotated

import typer

from simtest.cli.cluster import Mix, notes
from simtest.cli.run import print_saved


def merge(
    runs: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="The runs' folders, which are left as they are.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder.")],
    mix: Mix = False,
) -> None:
    """Join runs that hold different replicates, scenarios or estimators of one study."""
    from simtest.runner.merging import merge_runs

    with notes():
        _, study = merge_runs(runs, out, mix)
    print_saved(study, out)
