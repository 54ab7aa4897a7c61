"""The tables of logged catch and effort, and of landings."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from simtest.contracts.dates import month_start

from ..arrays import Floats, Ints
from ..replicate import Replicate
from .frames import dated, frame, text


def catch_effort(replicate: Replicate) -> pd.DataFrame:
    """A row for each month, region and vessel class of each fleet with logbooks, fished or not."""
    fleets = replicate.settings.fleets
    classes = sorted({name for fleet in fleets.values() for name in fleet.vessel_classes})
    parts = []
    for index, (name, fleet) in enumerate(fleets.items()):
        if fleet.logbooks.coverage:
            effort, catch = _logged(replicate, index, name)
            month, region, vessels = np.indices(effort.shape).reshape(3, -1)
            codes = np.array([classes.index(label) for label in fleet.vessel_classes] or [-1])
            parts.append(
                (month, region, np.full(len(month), index), codes[vessels], effort.ravel(), catch.ravel())
            )
    month, region, fleet_code, vessels, effort, catch = map(np.concatenate, zip(*parts, strict=True))
    columns = _strata(replicate, month, region, fleet_code) | {"effort": effort, "catch_t": catch}
    return frame(columns | ({"vessel_class": text(vessels, classes)} if (vessels >= 0).any() else {}))


def landings(replicate: Replicate) -> pd.DataFrame:
    catch = replicate.population.catch
    month, region, fleet = np.indices(catch.shape).reshape(3, -1)
    return frame(_strata(replicate, month, region, fleet) | {"catch_t": catch.flatten()})


def _strata(replicate: Replicate, month: Ints, region: Ints, fleet: Ints) -> dict[str, object]:
    ocean = replicate.ocean
    return {
        **dated(month_start(ocean.calendar.first + month), 1),
        "fleet": text(fleet, ocean.fleets),
        "region": text(region, ocean.regions),
    }


def _logged(replicate: Replicate, index: int, name: str) -> tuple[Floats, Floats]:
    """One fleet's logged effort and catch [month, region, class]."""
    logbooks, share = replicate.settings.fleets[name].logbooks, replicate.fishing.class_shares[index]
    of_catch = share * replicate.ocean.patterns[index].power
    of_catch /= of_catch.sum(axis=2, keepdims=True)
    coverage: float | Floats = logbooks.coverage
    if not replicate.settings.expected:
        if logbooks.coverage_sigma:
            normal = replicate.streams[f"coverage/{name}"].standard_normal((*share.shape[:2], 1))
            coverage = expit(logit(coverage) + logbooks.coverage_sigma * normal)
        if sigma := logbooks.catch_sigma:
            of_catch *= replicate.streams[f"logbooks/{name}"].lognormal(-(sigma**2) / 2, sigma, share.shape)
    effort, catch = replicate.fishing.effort[..., index, None], replicate.population.catch[..., index, None]
    return effort * share * coverage, catch * of_catch * coverage
