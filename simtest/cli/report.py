"""`simtest report`."""

from pathlib import Path
from typing import Annotated

import typer

from simtest.cli.cluster import notes
from simtest.cli.options import FORMATS, Format
from simtest.cli.terminal import say


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")],
    figures: Annotated[
        Format | None, typer.Option(metavar=FORMATS, help="Save every figure too, in DIR/figures.")
    ] = None,
) -> None:
    """Print a run's summary, and write it and the report again. A run that has not ended gets partial ones."""
    from simtest.cli.study_table import print_study
    from simtest.contracts.numbers import counted
    from simtest.plots.style import save
    from simtest.report.figures import all_figures
    from simtest.results import open_results
    from simtest.review.pairs import pairs
    from simtest.runner.outputs import is_unfinished, save_so_far, save_study

    with notes():
        if is_unfinished(folder):
            study, folder = save_so_far(folder)
        elif folder.is_dir():
            study = save_study(open_results(folder), folder)
        else:  # perhaps a selection, whose summary is not the folder's
            from simtest.report.contents import write_study
            from simtest.review.study import Study

            study, folder = Study.of(open_results(folder)), folder.parent
            write_study(study, folder / "report.html")
    with study.results:
        print_study(study)
        say()
        say(f"Wrote {folder / 'report.html'}")
        if figures:
            plots = [plot for section in all_figures(study, pairs(study)).values() for plot in section]
            for plot in plots:
                save(plot.draw(), folder / "figures" / f"{plot.name}.{figures}")
            say(f"Wrote {counted(len(plots), 'figure')} in {folder / 'figures'}")
