"""Which figures a report has. Each section lists its figures with the most telling first."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simtest.contracts.numbers import listed
from simtest.files import safe_name
from simtest.plots import forests, panels
from simtest.plots.style import COLOURS
from simtest.review.draws import error_percentiles
from simtest.review.study import Study

ROWS = 66  # of a forest plot
PANELS = 6
TARGETS = 2  # in a figure along a factor
SERIES = ["estimator", "name"]


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    draw: Callable[[], Figure]


def all_figures(study: Study, pairs: pd.DataFrame) -> dict[str, list[Plot]]:
    """The figures by section. None is drawn until it is asked for."""
    cells = study.cells[study.cells["bias"].notna()]
    relative = cells[cells["relative_bias"].notna()]
    judged = cells[cells["relative_bias"].notna() | cells["coverage"].notna()]

    def errors(page: pd.DataFrame) -> Figure:
        return forests.relative_errors(page, error_percentiles(study.results, page))

    zips = _examples(cells[cells["coverage"].notna()], "coverage")
    curves = panels.curves(study.labels)
    curves = _examples(curves.assign(size=-curves["size"]), "size")
    return {
        "performance": _plots("bias-and-coverage", _forest_pages(judged), forests.performance),
        "factors": [plot for plots in zip(*_factor_plots(study, relative), strict=False) for plot in plots],
        "errors": _plots("relative-errors", _forest_pages(relative), errors),
        "zips": _plots("zip", _chunks(zips, PANELS), partial(panels.zip_plot, study.results)),
        "curves": _plots("against-truth", _chunks(curves, 4), partial(panels.against_truth, study.results)),
        "pairs": _plots("paired", _pair_pages(pairs), forests.paired_differences),
    }


def _plots(stem: str, pages: Iterator[pd.DataFrame], draw: Callable[[pd.DataFrame], Figure]) -> list[Plot]:
    return [
        Plot(f"{stem}-{number}", _caption(page), partial(draw, page)) for number, page in enumerate(pages, 1)
    ]


def _caption(page: pd.DataFrame) -> str:
    return f"{listed(page['name'].unique(), 5)}, by {listed(page['estimator'].unique(), 4)}"


def _rank(cells: pd.DataFrame) -> pd.Series:
    """0 for each estimator's first target, 1 for its second, and so on."""
    return cells.groupby("estimator", sort=False)["name"].transform(lambda names: names.factorize()[0])


def _chunks(table: pd.DataFrame, size: int) -> Iterator[pd.DataFrame]:
    return (table.iloc[start : start + size] for start in range(0, len(table), size))


def _packed(groups: list[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Whole groups to a page, where they fit on one."""
    page: list[pd.DataFrame] = []
    for part in (part for group in groups for part in _chunks(group, ROWS)):
        if page and sum(map(len, page)) + len(part) > ROWS:
            yield pd.concat(page)
            page = []
        page.append(part)
    if page:
        yield pd.concat(page)


def _forest_pages(cells: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each estimator's first target comes before any second one. On a page, like targets stand together."""
    ranked = cells.loc[_rank(cells).sort_values(kind="stable").index]
    for page in _packed([group for _, group in ranked.groupby(SERIES, sort=False)]):
        page = page.sort_index()
        yield (
            page
            if page["scenario"].nunique() == 1
            else page.iloc[page["name"].factorize()[0].argsort(stable=True)]
        )


def _pair_pages(pairs: pd.DataFrame) -> Iterator[pd.DataFrame]:
    if len(pairs):
        pairs = pairs.assign(estimator=pairs["a"])
        yield from _packed([group for _, group in pairs.groupby(["a", "b", "name"], sort=False)])


def _examples(cells: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Each target in its first scenario, and in the one in which `measure` is least."""
    first = cells.drop_duplicates(SERIES)
    least = cells.sort_values(measure, kind="stable").drop_duplicates(SERIES)
    chosen = cells[cells.index.isin(first.index.union(least.index))]
    return chosen.iloc[np.lexsort([chosen.groupby(SERIES, sort=False).ngroup(), _rank(chosen)])]


def _factor_plots(study: Study, cells: pd.DataFrame) -> Iterator[list[Plot]]:
    """For each factor, its figures. Named scenarios alone are shown well enough by the forest plots."""
    ranked = cells.loc[_rank(cells).sort_values(kind="stable").index]
    # A panel has no more estimators than there are colours.
    turn = ranked.groupby("name")["estimator"].transform(lambda own: own.factorize()[0] // len(COLOURS))
    page = [turn, ranked.groupby(turn)["name"].transform(lambda own: own.factorize()[0] // TARGETS)]
    for factor in study.factors.columns.drop("case", errors="ignore"):
        draw = partial(panels.by_factor, factors=study.factors, factor=factor)
        plots = _plots(f"by-{safe_name(factor)}", (own for _, own in ranked.groupby(page, sort=False)), draw)
        yield [Plot(plot.name, f"Along {factor}: {plot.caption}", plot.draw) for plot in plots]
