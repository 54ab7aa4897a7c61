"""Make the ocean an assessment's stock, and its programme the real one."""

from dataclasses import replace

import numpy as np

from simtest.contracts.numbers import listed
from simtest.contracts.observations import Observations
from simtest.contracts.operating_model import Conditioned, OperatingModel
from simtest.files.assessment.stock import AssessedStock

from ..draft import Sketch
from .biology import set_biology, set_movement, set_recruitment, set_span
from .early import set_early_returns
from .fleets import set_fleets
from .groups import Groups
from .programme import set_observation, set_releases, set_stated
from .scatter import match_scatter

_TOKEN = 1e-5  # of the whole catch


def condition_on_assessment(model: OperatingModel, data: Observations, stock: AssessedStock) -> Conditioned:
    sketch = Sketch(model, data, refusal=f"{stock.path}: its stock cannot be simulated: ")
    lacking = list(stock.lacking)
    stock = _without_idle_fleets(stock, data, lacking)
    groups = Groups(data, stock)
    set_span(sketch, stock, groups)
    set_biology(sketch, stock, lacking)
    set_recruitment(sketch, stock, lacking)
    set_movement(sketch, stock)
    set_fleets(sketch, stock)
    set_releases(sketch, stock, groups, lacking)
    set_early_returns(sketch, stock, groups, lacking)
    set_observation(sketch, stock, groups, lacking)
    set_stated(sketch, stock, groups)
    groups_differ = match_scatter(sketch, len(groups.names))
    # So that the estimator's model is the assessment's too.
    estimator: dict[str, object] = {"ageing": "stepwise"}
    if groups_differ:
        estimator["group_effects"] = True
    if len(stock.regions) > 1:
        estimator["timing"] = "month_start" if stock.moves_first else "month_end"
    return Conditioned(sketch.values, sketch.notes, estimator, sketch.filed, lacking)


def _without_idle_fleets(stock: AssessedStock, data: Observations, lacking: list[str]) -> AssessedStock:
    """An index fishery takes a token catch, or none."""
    catch, fleets = stock.catch.sum(axis=0), np.array(stock.fleets)
    index = np.isin(fleets, data.fleets["fleet"][data.fleets["role"] == "index"])
    kept = (catch > 0) & ~(index & (catch < _TOKEN * catch.sum()))
    left_out = [name for name in data.fleets["fleet"] if name not in fleets[kept]]
    if left_out:
        lacking.append(
            f"Indices of abundance, and fleets that catch nothing, are not simulated: {listed(left_out, 99)}."
        )
    return replace(
        stock,
        fleets=fleets[kept].tolist(),
        region_of=stock.region_of[kept],
        F=stock.F[:, kept],
        catch=stock.catch[:, kept],
        catch_weight=stock.catch_weight[kept],
        tags=replace(stock.tags, reporting=stock.tags.reporting[:, kept]),
    )
