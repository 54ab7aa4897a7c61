"""`simtest report`."""

from pathlib import Path
from typing import Annotated

import typer

from simtest.cli.options import FORMATS, Format
from simtest.cli.terminal import say


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")],
    figures: Annotated[
        Format | None, typer.Option(metavar=FORMATS, help="Save every figure too, in DIR/figures.")
    ] = None,
) -> None:
    """Print a run's summary, and write its report again."""
    from simtest.cli.study_table import print_study
    from simtest.contracts.numbers import counted
    from simtest.plots.style import save
    from simtest.report.contents import write_study
    from simtest.report.figures import all_figures
    from simtest.results import open_results
    from simtest.review.pairs import pairs
    from simtest.review.study import Study

    with open_results(folder) as results:
        folder = folder if folder.is_dir() else folder.parent
        study = Study.of(results)
        write_study(study, folder / "report.html")
        print_study(study)
        say()
        say(f"Wrote {folder / 'report.html'}")
        if figures:
            plots = [plot for section in all_figures(study, pairs(study)).values() for plot in section]
            for plot in plots:
                save(plot.draw(), folder / "figures" / f"{plot.name}.{figures}")
            say(f"Wrote {counted(len(plots), 'figure')} in {folder / 'figures'}")
