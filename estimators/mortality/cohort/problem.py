"""What `cohort` hands to the engine: padded arrays, and the parameters that the data can inform."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simtest.contracts.errors import InputError, NotIdentifiable, suggest
from simtest.contracts.observations import Observations
from simtest.engine import Parameter, padded, padded_size

from ...common.arrays import Floats, Integers
from .data import (
    AGES,
    QUARTER,
    Cohorts,
    outside_estimates,
    sex_ratios,
    tag_cohorts,
)
from .model import age_terms
from .settings import CohortSettings

ADVICE = "Give `reporting` or `shared_reporting`, or add outside estimates of M"
M_RANGE = 0.001, 20.0
SMALLEST_SD = 0.01  # keeps the likelihood finite where the model fits exactly


@dataclass(frozen=True)
class CohortProblem:
    cohorts: Cohorts
    arrays: dict[str, Any]
    parameters: dict[str, Parameter]
    rate_of: dict[str, str]  # the estimated reporting rate that serves each fleet/tag type
    residuals: int  # cohorts and outside estimates
    df: int  # what is left of them after M and reporting


def cohort_problem(data: Observations, settings: CohortSettings, notes: list[str]) -> CohortProblem:
    cohorts = tag_cohorts(data, settings, notes)
    outside, sexed = outside_estimates(data, settings, notes), sex_ratios(data, settings, notes)
    reporting, index, rate_of = _reporting(cohorts, settings, notes)
    parameters, count = _mortality(cohorts, outside, sexed, settings), len(cohorts.age)
    size = padded_size(max(count, 32), steps=2)
    arrays = {
        "raised": padded(cohorts.raised, size, 0),
        "cohorts": padded(np.column_stack([cohorts.age, cohorts.tag_type, index[cohorts.tag_type]]), size),
        "released": padded(np.column_stack([cohorts.released, cohorts.kept, np.ones(count)]), size),
        "outside": padded(np.column_stack([outside, np.ones(len(outside))]), padded_size(len(outside)), 0),
        "sexed": padded(sexed, padded_size(len(sexed)), 0),
    }
    arrays["released"][count:, 2] = 0
    quarters = QUARTER * (np.arange(cohorts.raised.shape[-1]) + settings.within)
    ages = np.concatenate([quarters, arrays["outside"][:, 0], arrays["sexed"][:, 0], AGES])
    arrays["terms"] = age_terms(
        ages, settings.breaks, settings.within, not parameters["M_adult_female"].fixed
    )
    free = sum(not parameters[name].fixed for name in ("M_young", "M_immature", "M_adult"))
    df = count + len(outside) - free - len(set(rate_of.values()))
    if df < 1:
        raise NotIdentifiable(
            f"{count} cohorts are too few to separate M, reporting and release_sigma. "
            "Give `reporting`, or add outside estimates of M"
        )
    parameters["reporting"] = reporting
    if settings.as_published:
        unused = np.bincount(cohorts.tag_type, minlength=len(cohorts.tag_types)) == 0
        start = np.full(len(unused), 2.0)
        parameters["release_sigma"] = Parameter(start, SMALLEST_SD, 1e4, "log", unused, cohorts.tag_types)
    parameters["outside_sigma"] = Parameter(0.5, SMALLEST_SD, 1e4, "log", fixed=bool(outside[:, 2].all()))
    return CohortProblem(cohorts, arrays, parameters, rate_of, count + len(outside), df)


def _mortality(cohorts: Cohorts, outside: Floats, sexed: Floats, s: CohortSettings) -> dict[str, Parameter]:
    """The broken stick and the sex ratio at birth. A part that no datum reaches is held fixed."""
    settled, maturing, _ = s.breaks
    recovered = cohorts.recovered.sum(axis=1)
    youngest = QUARTER * (cohorts.age[recovered.any(axis=1)].min() + s.within)
    oldest = QUARTER * (np.flatnonzero(recovered.any(axis=0))[-1] + s.within)
    young = youngest < settled or (outside[:, 0] < settled).any()
    by_sex = (sexed[:, 0] > maturing + QUARTER).any()
    adult = oldest > maturing or (outside[:, 0] > maturing).any()
    share = (sexed[:, 1].sum() + 0.5) / (sexed[:, 1:].sum() + 1)
    return {
        "M_young": Parameter(1.0, *M_RANGE, fixed=not young),
        "M_immature": Parameter(0.4, *M_RANGE),
        "M_adult": Parameter(0.4, *M_RANGE, fixed=not adult),
        "M_adult_female": Parameter(0.4, *M_RANGE, fixed=not (adult and by_sex)),
        "female_share": Parameter(share, 0.001, 0.999, "logit", fixed=not len(sexed)),
    }


def _reporting(
    cohorts: Cohorts, settings: CohortSettings, notes: list[str]
) -> tuple[Parameter, Integers, dict[str, str]]:
    """The rates, the one that serves each tag type and fleet, and the names of those that are estimated."""
    types, fleets = cohorts.tag_types, cohorts.fleets
    names = [*filter(None, fleets + types)]
    for name in set(settings.shared_reporting) - set(names):
        raise InputError(
            f"cohort: shared_reporting: no fleet or tag type is {name!r}; {suggest(name, names)}"
        )
    recovered = np.eye(len(types))[cohorts.tag_type].T @ cohorts.recovered.sum(axis=2)
    index = np.arange(recovered.size).reshape(recovered.shape)
    # A rate lies between the share of the releases that came back and 1, and starts at their geometric mean.
    released = np.bincount(cohorts.tag_type, cohorts.released, len(types))
    start = np.sqrt(recovered / np.maximum(released, 1e-300)[:, None]).ravel()
    fixed, labels = np.ones(index.size, dtype=bool), [""] * index.size
    rate_of: dict[str, str] = {}
    for (t, g), own in np.ndenumerate(index.copy()):
        name = f"{fleets[g]}/{types[t]}".strip("/")
        names.append(name)
        known = settings.known_reporting(fleets[g], types[t])
        if known is not None:
            start[own] = known
        elif recovered[t, g]:
            rate = rate_of[name] = next(
                (s for s in settings.shared_reporting if s in (fleets[g], types[t])), name
            )
            if rate and rate in labels:
                index[t, g] = labels.index(rate)
            else:
                fixed[own], labels[own] = False, rate
    if rate_of and isinstance(settings.reporting, dict):
        for key in sorted(settings.reporting.keys() - {"", *names}):
            notes.append(f"The reporting rate given for {key!r} matches no recapture; {suggest(key, names)}")
    return Parameter(start, 0.001, 1, "log", fixed, labels), index, rate_of
