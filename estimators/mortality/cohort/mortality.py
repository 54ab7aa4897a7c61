"""M by age and sex: a broken stick, and the outside estimates and sex ratios that are fitted with the tags."""

from dataclasses import dataclass
from types import ModuleType

import jax.numpy as jnp
import numpy as np

from simtest import InputError, Observations
from simtest.engine import Array, Arrays, Parameter, padded, padded_size
from simtest.toolkit import Floats, Notes, Rows, curves, suggest

from .cohorts import AGES, QUARTER, Cohorts
from .settings import CohortSettings

ADVICE = "Give `reporting` or `shared_reporting`, or add outside estimates of M"
LEVELS = ("M_young", "M_immature", "M_adult")
M_RANGE = 0.001, 20.0
SMALLEST_SD = 0.01  # keeps the likelihood finite where the model fits exactly


def schedule(p: Arrays, terms: Array, xp: ModuleType = jnp) -> tuple[Array, Array, Array, Array]:
    """M of both sexes together, of females and of males, and the log odds that a fish is female."""
    young, adult, female, female_years = terms
    level, excess = p["M_immature"], p["M_adult_female"] - p["M_adult"]
    male = level + (p["M_young"] - level) * young + (p["M_adult"] - level) * adult
    odds = xp.log(p["female_share"] / (1 - p["female_share"])) - excess * female_years
    share = 0.5 + 0.5 * xp.tanh(odds / 2)
    return male + share * excess * female, male + excess * female, male, odds


def natural_mortality(p: Arrays, data: Arrays, xp: ModuleType = jnp) -> tuple[Array, Array]:
    """M per quarter in each quarter of age, and the negative log-likelihood of the outside M and sex ratios."""
    M, _, _, odds = schedule(p, data["terms"], xp)
    (_, estimate, se, used), (_, females, males) = data["outside"].T, data["sexed"].T
    quarters, first_sexed = len(M) - len(used) - len(males), len(M) - len(males)
    sd, odds = xp.where(se > 0, se, p["outside_sigma"]), odds[first_sexed:]
    outside = used @ (xp.log(sd) + 0.5 * ((estimate - M[quarters:first_sexed]) / sd) ** 2)
    return QUARTER * M[:quarters], outside + (females + males) @ xp.logaddexp(0, -odds) + males @ odds


def reported_M(p: Arrays, data: Arrays) -> Arrays:
    """The mean over the ages at release, and then M at AGES: of both sexes, of females and of males."""
    both, female, male, _ = schedule(p, data["reported"])
    return {"M": jnp.concatenate([(both @ data["tagged"])[None], both, female, male])}


@dataclass(frozen=True)
class Mortality:
    """What the formulas above need. `outside` has rows of age, M and its standard error."""

    parameters: dict[str, Parameter]
    arrays: dict[str, Array]
    outside: Floats


def mortality(data: Observations, cohorts: Cohorts, s: CohortSettings, notes: Notes) -> Mortality:
    """A part of the curve that no datum reaches is held fixed."""
    outside, sexed = _outside_estimates(data, s, notes), _sex_ratios(data, s, notes)
    settled, maturing, _ = s.breaks
    recovered = cohorts.recovered.sum(axis=1)
    youngest = QUARTER * (cohorts.age[recovered.any(axis=1)].min() + s.within)
    oldest = QUARTER * (np.flatnonzero(recovered.any(axis=0))[-1] + s.within)
    young = youngest < settled or (outside[:, 0] < settled).any()
    adult = oldest > maturing or (outside[:, 0] > maturing).any()
    by_sex = bool(adult and (sexed[:, 0] > maturing + QUARTER).any())
    share = (sexed[:, 1].sum() + 0.5) / (sexed[:, 1:].sum() + 1)
    parameters = {
        "M_young": Parameter(1.0, *M_RANGE, fixed=not young),
        "M_immature": Parameter(0.4, *M_RANGE),
        "M_adult": Parameter(0.4, *M_RANGE, fixed=not adult),
        "M_adult_female": Parameter(0.4, *M_RANGE, fixed=not by_sex),
        "female_share": Parameter(share, 0.001, 0.999, "logit", fixed=not len(sexed)),
        "outside_sigma": Parameter(0.5, SMALLEST_SD, 1e4, "log", fixed=bool(outside[:, 2].all())),
    }
    quarters = recovered.shape[1]
    tagged = np.bincount(np.minimum(cohorts.age, len(AGES) - 1), cohorts.released, len(AGES))
    arrays: dict[str, Array] = {
        "outside": padded(np.column_stack([outside, np.ones(len(outside))]), padded_size(len(outside)), 0),
        "sexed": padded(sexed, padded_size(len(sexed)), 0),
        "tagged": tagged / tagged.sum(),
    }
    ages = QUARTER * (np.arange(quarters) + s.within), arrays["outside"][:, 0], arrays["sexed"][:, 0], AGES
    terms = _age_terms(np.concatenate(ages), s, by_sex)
    arrays |= {"terms": terms[:, : -len(AGES)], "reported": terms[:, -len(AGES) :]}
    return Mortality(parameters, arrays, outside)


def _age_terms(age: Floats, s: CohortSettings, by_sex: bool) -> Floats:
    """The weights in M of the young level, the adult level and the females' excess; and the last, summed from birth."""
    whole = (age / QUARTER).astype(np.int64)
    lived, starts = age - QUARTER * whole, QUARTER * np.arange(whole.max() + 1)
    by_quarter = QUARTER * curves.broken_stick(starts + QUARTER * s.within, 0, 0, 1, s.breaks)
    part = lived * curves.broken_stick(starts[whole] + lived * s.within, 0, 0, 1, s.breaks)
    young, adult = (curves.broken_stick(age, first, 0, 1 - first, s.breaks) for first in (1, 0))
    since_birth = (np.cumsum(by_quarter) - by_quarter)[whole] + part
    return np.array([young, adult, by_sex * adult, by_sex * since_birth])


def _outside_estimates(data: Observations, settings: CohortSettings, notes: Notes) -> Floats:
    """Rows of age, M and its standard error, which is 0 where one is to be estimated for all."""
    if not len(data.mortality_estimates):
        return np.zeros((0, 3))
    rows = Rows(data, "mortality_estimates", notes, "M")
    se = np.where((rows["se"] > 0) & (not settings.as_published), rows["se"], 0)
    ages = _ages(data, "mortality_estimates", rows, settings)
    return _complete(np.column_stack([ages, rows["M"], se]), "outside estimates of M", notes)


def _sex_ratios(data: Observations, settings: CohortSettings, notes: Notes) -> Floats:
    """Rows of age, females and males, for each age that was sampled."""
    if not len(data.sex_ratios):
        return np.zeros((0, 3))
    rows = Rows(data, "sex_ratios", notes, "females", "males")
    samples = np.column_stack([_ages(data, "sex_ratios", rows, settings), rows["females"], rows["males"]])
    if settings.sex_ratio_weight or settings.sex_ratio_min_length:
        fleets, fleet = Rows(data, "sex_ratios", notes, "fleet").categories("fleet")
        for name in ("sex_ratio_weight", "sex_ratio_min_length"):
            for key in getattr(settings, name).keys() - fleets:
                raise InputError(f"cohort: {name}: no sex ratio is from {key!r}; {suggest(key, fleets)}")
        smallest = np.array([settings.sex_ratio_min_length.get(name, 0) for name in fleets])[fleet]
        length = np.where(np.isnan(rows["length_cm"]), settings.length(samples[:, 0]), rows["length_cm"])
        weight = np.array([settings.sex_ratio_weight.get(name, 1) for name in fleets])[fleet]
        samples[:, 1:] *= (weight * (length >= smallest))[:, None]
    samples = _complete(samples, "sex ratios", notes)
    ages, index = np.unique(samples[:, 0], return_inverse=True)
    pooled = np.column_stack([ages, np.bincount(index, samples[:, 1]), np.bincount(index, samples[:, 2])])
    return pooled[pooled[:, 1:].any(axis=1)]


def _ages(data: Observations, table: str, rows: Rows, settings: CohortSettings) -> Floats:
    """Each row's age in years, read from the growth curve where only its length is known."""
    age = rows["age"]
    if np.isnan(age).any() and ("length_cm" in rows or "age" not in rows):
        data.require(table, "length_cm")
        fine = np.linspace(0, AGES[-1], 401)
        age = np.where(np.isnan(age), np.interp(rows["length_cm"], settings.length(fine), fine), age)
    return np.floor(age / QUARTER + 1e-9) * QUARTER if settings.as_published else age


def _complete(rows: Floats, what: str, notes: Notes) -> Floats:
    blank = np.isnan(rows).any(axis=1)
    if blank.any():
        notes.append(f"Left out {blank.sum()} of {len(rows)} {what} that have a blank.")
    return rows[~blank]
