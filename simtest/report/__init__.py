"""The report of a study: its findings in words, its figures and its tables, as one HTML file."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["write_report"]


def write_report(results: "xr.Dataset", path: str | PathLike[str]) -> None:
    """Write the report of a study's results, or of a selection from them."""
    # Imported here, since the terminal uses this package's numbers and needs no Matplotlib.
    from simtest.report.contents import write_study
    from simtest.review.study import Study

    write_study(Study.of(results), Path(path))
