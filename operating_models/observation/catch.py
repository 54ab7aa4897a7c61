"""The tables of logged catch and effort, and of landings."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from simtest.contracts.dates import month_start

from ..fields import Array
from ..world import World
from .frames import dated, frame, text


def catch_effort(world: World) -> pd.DataFrame:
    """A row for each month, region and vessel class of each fleet with logbooks, fished or not."""
    fleets = world.settings.fleets
    classes = sorted({name for fleet in fleets.values() for name in fleet.vessel_classes})
    parts = []
    for index, (name, fleet) in enumerate(fleets.items()):
        if fleet.logbooks.coverage:
            effort, catch = _logged(world, index, name)
            month, region, vessels = np.indices(effort.shape).reshape(3, -1)
            codes = np.array([classes.index(label) for label in fleet.vessel_classes] or [-1])
            parts.append(
                (month, region, np.full(len(month), index), codes[vessels], effort.ravel(), catch.ravel())
            )
    month, region, fleet_code, vessels, effort, catch = map(np.concatenate, zip(*parts, strict=True))
    columns = _strata(world, month, region, fleet_code) | {"effort": effort, "catch_t": catch}
    return frame(columns | ({"vessel_class": text(vessels, classes)} if (vessels >= 0).any() else {}))


def landings(world: World) -> pd.DataFrame:
    catch = world.population.catch
    month, region, fleet = np.indices(catch.shape).reshape(3, -1)
    return frame(_strata(world, month, region, fleet) | {"catch_t": catch.flatten()})


def _strata(world: World, month: Array, region: Array, fleet: Array) -> dict[str, object]:
    scenario = world.scenario
    return {
        **dated(month_start(scenario.calendar.first + month), 1),
        "fleet": text(fleet, scenario.fleets),
        "region": text(region, scenario.regions),
    }


def _logged(world: World, index: int, name: str) -> tuple[Array, Array]:
    """One fleet's logged effort and catch [month, region, class]."""
    logbooks, share = world.settings.fleets[name].logbooks, world.fishing.class_shares[index]
    of_catch = share * world.scenario.patterns[index].power
    of_catch /= of_catch.sum(axis=2, keepdims=True)
    coverage: float | Array = logbooks.coverage
    if not world.settings.expected:
        if logbooks.coverage_sigma:
            normal = world.streams[f"coverage/{name}"].standard_normal((*share.shape[:2], 1))
            coverage = expit(logit(coverage) + logbooks.coverage_sigma * normal)
        if sigma := logbooks.catch_sigma:
            of_catch *= world.streams[f"logbooks/{name}"].lognormal(-(sigma**2) / 2, sigma, share.shape)
    effort, catch = world.fishing.effort[..., index, None], world.population.catch[..., index, None]
    return effort * share * coverage, catch * of_catch * coverage
