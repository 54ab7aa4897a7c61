"""The tables of logged catch and effort, and of landings."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from simtest.contracts.dates import month_start

from ..arrays import Bools, Floats, Ints
from ..replicate import Replicate
from .frames import dated, frame, text


def catch_effort(replicate: Replicate) -> pd.DataFrame:
    """A row for each period, region and vessel class of each fleet with logbooks, fished or not."""
    fleets = replicate.settings.fleets
    classes = sorted({name for fleet in fleets.values() for name in fleet.vessel_classes})
    parts = []
    for index, (name, fleet) in enumerate(fleets.items()):
        if fleet.logbooks.coverage:
            effort, catch = (_by_period(replicate, values) for values in _logged(replicate, index, name))
            cells = np.broadcast_to(_fished(replicate)[:, index, None], effort.shape)
            month, region, vessels = np.nonzero(cells)
            codes = np.array([classes.index(label) for label in fleet.vessel_classes] or [-1])
            parts.append(
                (month, region, np.full(len(month), index), codes[vessels], effort[cells], catch[cells])
            )
    month, region, fleet_code, vessels, effort, catch = map(np.concatenate, zip(*parts, strict=True))
    columns = _strata(replicate, month, region, fleet_code) | {"effort": effort, "catch_t": catch}
    return frame(columns | ({"vessel_class": text(vessels, classes)} if (vessels >= 0).any() else {}))


def landings(replicate: Replicate) -> pd.DataFrame:
    catch = _by_period(replicate, replicate.population.catch)
    cells = np.broadcast_to(_fished(replicate), catch.shape)
    return frame(_strata(replicate, *np.nonzero(cells)) | {"catch_t": catch[cells]})


def _months(replicate: Replicate) -> int:
    """Those of one period of the tables."""
    return replicate.ocean.calendar.step if replicate.settings.tallied_by_step else 1


def _by_period(replicate: Replicate, monthly: Floats) -> Floats:
    return monthly.reshape(-1, _months(replicate), *monthly.shape[1:]).sum(axis=1)


def _fished(replicate: Replicate) -> Bools:
    """[region, fleet]"""
    fleets = replicate.settings.fleets.values()
    return np.array([[fleet.region in (None, name) for fleet in fleets] for name in replicate.ocean.regions])


def _strata(replicate: Replicate, period: Ints, region: Ints, fleet: Ints) -> dict[str, object]:
    ocean, months = replicate.ocean, _months(replicate)
    return {
        **dated(month_start(ocean.calendar.first + period * months), months),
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
