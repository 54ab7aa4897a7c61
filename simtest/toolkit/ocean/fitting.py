"""A model of tags on a grid is its fishing mortality. Movement, the likelihood and the search are shared."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from simtest.contracts.errors import NotConverged
from simtest.engine import Arrays, compiled
from simtest.toolkit.basics import Floats
from simtest.toolkit.ocean.batches import legs
from simtest.toolkit.ocean.habitat import CURVES
from simtest.toolkit.ocean.model import Fishing, Tree, recapture_likelihood
from simtest.toolkit.ocean.search import Evidence, Search, Term
from simtest.toolkit.ocean.solution import GridSolution
from simtest.toolkit.ocean.tags import GriddedTags

MOST_SPREAD = 12.0  # cells, as the SD of a month's movement. The work grows with its square
SUITED = 0.75, 1.5  # ratios of D to that for which the legs were laid out


class GridModel:
    """`fishing(p, data, ocean)` is a JAX formula. It returns F a year by month and cell, arrays that are to get
    standard errors, and arrays by month and cell for the maps, the last two by name.

    `p` holds each `Term` as a vector, with "diffusion" (its log) and "preference". `data` has "area" beside the
    model's own. `ocean(month, years)` gives the share of the fish in each cell at rest, and their move over that
    time. Where tags are counted, the terms must include "M" a year. They may include "reported", the log of a
    factor on the reporting rate. Define the model once, at the top of its file.
    """

    def __init__(self, fishing: Fishing) -> None:
        def likelihood(p: Arrays, slopes: Arrays, data: Arrays) -> Tree:
            return recapture_likelihood(fishing, p, slopes, data)

        self._likelihood = compiled(likelihood)

    def fit(self, tags: GriddedTags, terms: Mapping[str, Term], data: Mapping[str, Floats]) -> GridSolution:
        """Fit movement and these terms together, or raise NotConverged."""
        covariates = len(tags._habitat.names) if tags._habitat else 0
        bumps = np.tile(np.arange(CURVES) >= 2, covariates)
        movement = {
            "diffusion": Term([np.log(tags._diffusion)], 3),
            "preference": Term(np.zeros(len(bumps)), np.where(bumps, 0.2, 5), bumps),
        }
        terms = movement | dict(terms) if tags._batches else movement
        # The errors of tracks go last, so that the projections need not carry them.
        size = sum(np.size(term.start) for term in terms.values())
        if tags._tracks:
            terms["position_error"] = Term(np.log(tags._tracks.guesses()[1]), 2)
        arrays, found, planned = _ocean_arrays(tags) | dict(data), {}, [0.0]

        def replanned(p: Mapping[str, Floats]) -> bool:
            diffusion = float(np.exp(p["diffusion"][0]))
            if not tags._batches or SUITED[0] * planned[0] < diffusion < SUITED[1] * planned[0]:
                return False
            arrays.update(_legs(tags, arrays, diffusion))
            planned[0] = diffusion
            return True

        def evaluate(p: dict[str, Floats], slopes: dict[str, Floats]) -> list[Evidence]:
            parts = [tags._tracks.evidence(p, slopes)] if tags._tracks else []
            if not tags._batches:
                return parts
            _check_pace(tags, float(np.exp(p["diffusion"][0])))
            names = [name for name in p if name != "position_error"]
            found.update(
                self._likelihood({n: p[n] for n in names}, {n: slopes[n][:size] for n in names}, arrays)
            )
            wider, own = (0, len(slopes["diffusion"]) - size), slice(len(tags._batches))
            gradients = np.pad(found["gradient"][own], ((0, 0), wider))
            informations = np.pad(found["information"][own], ((0, 0), wider, wider))
            return [Evidence(float(found["nll"].sum()), gradients, informations), *parts]

        replanned({"diffusion": np.log([tags._diffusion])})
        with np.errstate(over="ignore", invalid="ignore"):  # a trial may be far out
            search = Search(terms, evaluate)
            search.run(replanned)
        return GridSolution(tags, search, arrays, found)


def _ocean_arrays(tags: GriddedTags) -> dict[str, np.ndarray]:
    grid, habitat, settings = tags._grid, tags._habitat, tags._settings
    sides = np.column_stack([np.full(len(grid.widths), grid.height), grid.widths])
    arrays = {"area": grid.area, "sea": grid.sea.ravel(), "openings": grid.openings, "sides": sides}
    arrays |= {"stray": np.array(settings.stray), "months": tags.months}
    if grid.wraps:
        arrays["wraps"] = np.zeros(0)  # compiled code knows only names and shapes
    if settings.position_km:
        arrays["error"] = np.array(settings.position_km)
    if habitat and habitat.names:
        arrays["basis"] = (
            habitat.basis(habitat.on(grid, tags.months, habitat.fields)) * (grid.area > 0)[:, None]
        )
    if habitat and habitat.currents:
        speed = habitat.on(grid, tags.months, habitat.currents).swapaxes(1, 2).reshape(-1, 2, *grid.sea.shape)
        between = np.stack([speed[:, axis] + np.roll(speed[:, axis], -1, axis + 1) for axis in (0, 1)], 1) / 2
        arrays["flow"] = between * sides.T[:, :, None] * (grid.openings > 0)
    return arrays


def _legs(tags: GriddedTags, arrays: Mapping[str, np.ndarray], diffusion: float) -> dict[str, np.ndarray]:
    assert tags._batches
    # A cloud must join the cells before a current has carried it from its window.
    fastest = np.quantile(np.abs(arrays["flow"]), 0.99) if "flow" in arrays else 0
    longest = 12 * tags._grid.height**2 / max(fastest, 1e-9)
    lay_out = partial(legs, tags._batches, tags._grid, len(tags.months))
    return lay_out(diffusion, longest, tags._settings.log_kept)


def _check_pace(tags: GriddedTags, diffusion: float) -> None:
    spread = np.sqrt(2 * diffusion / 12)
    if not spread < MOST_SPREAD * tags._grid.height:
        raise NotConverged(
            f"fish spread by {spread:,.0f} km in a month, which is over {MOST_SPREAD:g} cells. Use larger cell_degrees"
        )
