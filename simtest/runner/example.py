"""Run the first replicate of a study with positions again, to map it for the report."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from simtest.contracts.streams import Streams
from simtest.files.geography import places
from simtest.registry import find_operating_model
from simtest.runner.folder import opened
from simtest.runner.replay import fatal_fits, prepared
from simtest.study.experiment import Experiment, Method

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def map_a_replicate(experiment: Experiment, results: xr.Dataset, folder: Path) -> None:
    """That of the first scenario on a grid. Of the estimators that read positions, each is fitted only once."""
    on_grid = (
        position
        for position, scenario in enumerate(experiment.scenarios)
        if "habitat" in find_operating_model(scenario.preset).settings.model_fields
        and scenario.name in results["scenario"].to_numpy()
    )
    if (position := next(on_grid, None)) is None:
        return
    from simtest.report.maps import are_saved, save_maps  # Matplotlib is slow to import

    try:
        if not are_saved(results, folder):
            save_maps(
                results, folder, experiment.scenarios[position].name, _maps(experiment, position, folder)
            )
    except Exception as error:  # in a model's or an estimator's own code, which must not cost the report
        warnings.warn(f"the report has no maps: {type(error).__name__}: {error}", stacklevel=2)


def _reads_positions(method: Method) -> bool:
    return any("lon" in columns for needs in method.step().estimator.needs for columns in needs.values())


def _maps(
    experiment: Experiment, position: int, folder: Path
) -> Iterator[tuple[str, str, Callable[[], "Figure"]]]:
    from simtest.plots.cell_maps import all_maps
    from simtest.plots.maps import tag_map

    whole, streams = prepared(experiment, position, None), Streams(experiment.seed, 0)
    data, truth = whole.simulate(streams)
    if places(data):
        yield "tags", "Releases and recaptures", partial(tag_map, data)
    if plot := whole.drawing.model.plot:
        settings = whole.drawing.settings(whole.drawing.values(experiment.seed, 0))
        yield "truth", "The true stock and fishery", partial(plot, settings, streams)
    fatal = fatal_fits(opened(folder), position, 0)
    spatial = filter(_reads_positions, reversed(whole.methods.values()))
    for method in reversed({method.step().estimator.name: method for method in spatial}.values()):
        trial = prepared(experiment, position, method.label)
        fit = trial.fit(data, truth, streams, fatal, lambda label: None)[method.label]
        for name, draw in all_maps(fit) if fit.status == "ok" else ():
            subject = name.removeprefix("map-")
            yield f"{method.label}-{subject}", f"{method.label}: {subject.replace('-', ' ')}", draw
