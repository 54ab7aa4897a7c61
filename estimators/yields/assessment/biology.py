"""The assessment's settings, and what they say of each age."""

from typing import Literal

import numpy as np
from scipy.special import expit, ndtr

from simtest import InputError, Observations, setting
from simtest.toolkit import Floats, LifeHistory, Name, Notes, OneOrMore
from simtest.units import Duration, Length, Rate

from .stock_model import SEXES

SLICES_A_MONTH = 4  # of age, over which growth within a step is followed
GRID = 256  # lengths at which selectivity, weight and maturity are taken
# The assessment's base case in Maunder et al. (2010), Table 1, per year.
BIGEYE_M = {
    "female/0": 1.0,
    "female/1.25": 0.4,
    "female/3.25": 0.4,
    "female/6.5": 0.56,
    "male/0": 1.0,
    "male/1.25": 0.4,
}


class AssessmentSettings(LifeHistory):
    length_cv: float = setting(0.05, "Standard deviation of length at age, over its mean", gt=0, le=0.2)
    maturity_length: Length = setting(133.8, "Length at which half the females are mature")
    maturity_slope: float = setting(0.112, "Slope of the logistic maturity curve, per cm", gt=0)
    female_share: float = setting(0.46, "Share of females among recruits", gt=0, lt=1)
    M: Rate | dict[str, Rate] = setting(
        BIGEYE_M, "Natural mortality, or a table by age or sex/age", labelled=True
    )
    estimate_M: bool = setting(False, "Estimate one multiplier of M at all ages")
    steepness: float = setting(1.0, "Share of R0 at a fifth of the unfished spawning biomass", gt=0.2, le=1)
    recruitment_sigma: float = setting(0.6, "Standard deviation of log recruitment in a step", gt=0, le=3)
    max_age: Duration = setting(10.0, "Age of the last class, which holds all older fish too", ge=2, le=50)
    step: Literal["month", "quarter"] = setting("quarter", "Time step, and width of an age class")
    selectivity: dict[str, Name] = setting(
        {},
        "By fleet: logistic, dome, or a fleet to copy. By default a dome, save for the fleet of largest fish",
    )
    indices: OneOrMore[Name] | None = setting(None, "Fleets whose CPUE is fitted; by default all")
    max_sample_size: float = setting(200.0, "Most fish that one length sample counts for", gt=0)
    initial_catch: float = setting(
        1.0, "Yearly catch before the data, over the first year's; 0 is unfished", ge=0
    )

    @property
    def months(self) -> int:
        return 1 if self.step == "month" else 3


def biology(settings: AssessmentSettings, edges: Floats) -> dict[str, np.ndarray]:
    """Length is normal at each exact age. Recruits enter at age 0, and nothing changes past `max_age`.

    A fish's age at the start of a step gives its spawning weight. It is caught as it grows, so the keys from age to
    length are means over the step's slices, and their tilts are their covariances with the time into the step.
    """
    years, slices = settings.months / 12, SLICES_A_MONTH * settings.months
    start = np.arange(round(settings.max_age / years) + 1) * years
    time = (np.arange(slices) + 0.5) / slices
    ages = np.minimum(start[:, None] + years * time, start[-1])
    grid = np.linspace(0, settings.Linf * (1 + 5 * settings.length_cv), GRID + 1)
    lengths = (grid[:-1] + grid[1:]) / 2

    def key(age: Floats, limits: Floats) -> Floats:
        mean = settings.length(age)[..., None]
        return np.diff(ndtr((limits[1:-1] - mean) / (settings.length_cv * mean)), prepend=0, append=1)

    weights = settings.weight(lengths) / 1000
    mature = weights * expit(settings.maturity_slope * (lengths - settings.maturity_length))
    M = np.maximum([settings.mortality_at_age(settings.M, ages, sex) for sex in SEXES], 0) * years
    if not M[:, -1].all():
        raise InputError("assessment: M: must be above 0 at the oldest age")
    sliced, sampled, tilt = key(ages, grid), key(ages, edges), (time - 0.5) / slices
    return {
        "M": np.maximum(M.mean(axis=2), 1e-9),
        "lengths": lengths,
        "weights": weights,
        "key": sliced.mean(axis=1),
        "key_tilt": tilt @ sliced,
        # Recruits cannot be their own parents.
        "mature_weight": key(start, grid) @ mature * (start > 0),
        "middles": (edges[:-1] + edges[1:]) / 2,
        "sample_key": sampled.mean(axis=1),
        "sample_key_tilt": tilt @ sampled,
        "slice_M": np.maximum(M.reshape(len(SEXES), -1), 1e-9),
        "slice_key": sliced.reshape(-1, GRID),
        "slice_mature_weight": key(np.minimum(ages - years * time[0], start[-1]).ravel(), grid) @ mature,
        "sex_shares": np.array([settings.female_share, 1 - settings.female_share]),
        "steepness": np.array(settings.steepness),
        "recruitment_sigma": np.array(settings.recruitment_sigma),
        "steps_a_year": np.array(1 / years),
    }


def check_defaults(settings: AssessmentSettings, data: Observations, notes: Notes) -> None:
    """Warn if bigeye's life history is left on a stock that does not grow like bigeye."""
    settings.check_growth(data, notes)
    usual = AssessmentSettings.model_fields["Linf"].default
    own = ("M", "maturity_length", "maturity_slope", "weight_coefficient", "weight_exponent")
    unset = [name for name in own if name not in settings.model_fields_set]
    if settings.estimate_M and "M" in unset:
        unset.remove("M")
    if unset and not 0.75 < settings.Linf / usual < 1.33:
        notes.warn(
            "unsuitable_default",
            f"Linf is {settings.Linf:g} cm, far from bigeye's {usual:g}, but bigeye's defaults stand for "
            f"{', '.join(unset)}. Set them for this stock.",
        )
