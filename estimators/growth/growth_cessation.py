"""The growth cessation curve fitted to tags, with each fish's age as a parameter (Maunder et al. 2022)."""

from types import ModuleType

import jax.numpy as jnp
import numpy as np
import pandas as pd

from simtest import Fit, InputError, Observations, estimator, setting
from simtest.engine import Array, Arrays, IndividualEffects, Parameter, Solution, normal_nll
from simtest.toolkit import (
    Increments,
    IncrementSettings,
    LikelihoodCurve,
    Notes,
    OneOrMore,
    curves,
    cv_estimate,
    label,
)
from simtest.units import DAYS_PER_YEAR, Duration, Length, Rate, Speed

SMALLEST_CV = 1e-5
HALVED = (
    "With a parameter for each fish, variances come out at about half their true value, and intervals are "
    "too narrow. The setting correct_variance mends that."
)
OVERSHOOT_CM = 1e-3  # how far a fitted length may pass Linf

# Signs that the fish are not the skipjack of the default anchor.
SKIPJACK = "^skj$|skipjack|pelamis|barrilete|listado|listao"
LONG_SKIPJACK_CM = 90
SKIPJACK_RATES = (5, 45)  # cm a year


class CessationSettings(IncrementSettings):
    min_days: float = setting(50.0, "Leave out fish at liberty for fewer days than this", gt=0, assumed=False)
    min_rate: Speed = setting(-0.1 * DAYS_PER_YEAR, "Leave out fish that seem to have grown more slowly")
    max_rate: Speed = setting(0.2 * DAYS_PER_YEAR, "Leave out fish that seem to have grown faster")
    correct_variance: bool = setting(
        False, "Allow for the degree of freedom that each fish's own parameter uses, which the paper does not"
    )
    Linf: Length | None = setting(None, "Asymptotic length; by default estimated", gt=0)
    k: Rate | None = setting(
        None, "Steepness with which growth ceases; by default estimated", quantity="cessation_steepness", gt=0
    )
    measurement_cv: float = setting(0.0222, "SD of measurement error over length", ge=0, lt=1)
    sd_intercept: bool = setting(False, "Let the SD of length at age be α + β L, and not β L alone")
    anchor_length: Length = setting(37.0, "Mean length at the anchor age", gt=0)
    anchor_age: Duration = setting(0.5, "Age at the anchor length; it moves the ages and nothing else")
    ages: OneOrMore[Duration] = setting(
        (1.0, 2.0, 3.0), "Ages at which to report mean length", min_length=1, assumed=False
    )
    as_published: bool = setting(
        False, "Take growth up to the anchor to be linear, so that the curve may miss it"
    )


def curve(p: Arrays, data: Arrays) -> tuple[Array, Array, Array]:
    """Linf, rmax and k."""
    return data["centre"] / p["nearness"], p["rmax"], p["cessation_steepness"]


def later_length(p: Arrays, data: Arrays, length: Array, years: Array, xp: ModuleType = jnp) -> Array:
    """The curve's length `years` after it passed `length`, in a form that stays finite at Linf."""
    Linf, rmax, k = curve(p, data)
    return Linf - rmax / k * xp.logaddexp(k * ((Linf - length) / rmax - years), xp.log(-xp.expm1(-k * years)))


def length_variance(p: Arrays, data: Arrays, length: Array) -> Array:
    """(α + β L)² + (measurement_cv L)². At the mean release length, `variance` is that over L²."""
    measurement = data["measurement_cv"] ** 2
    scale = p["proportional"] * length + (1 - p["proportional"]) * data["centre"]
    return (p["variance"] - measurement) * scale**2 + measurement * length**2


def fish_nll(p: Arrays, u: Array, fish: Arrays, data: Arrays) -> Array:
    """Of one fish. Its age is held as u, the mean length at that age, which is finite even if it is fully grown."""

    def measured(length: Array, mean: Array) -> Array:
        # With `freedom` below 1 this is the restricted likelihood, which counts ln(sd) less.
        sd = jnp.sqrt(length_variance(p, data, mean))
        return normal_nll(length, mean, sd) - (1 - data["freedom"]) * jnp.log(sd)

    first, second = u[0], later_length(p, data, u[0], fish["years"])
    overshoot = jnp.maximum(first - curve(p, data)[0], 0) / OVERSHOOT_CM
    return measured(fish["start"], first) + measured(fish["end"], second) + 0.5 * overshoot**2


def origin(p: Arrays, data: Arrays, xp: ModuleType = jnp) -> Array:
    """Length at age 0."""
    linear = data["anchor_length"] - p["rmax"] * data["anchor_age"]
    exact = curves.cessation(-data["anchor_age"], *curve(p, data), data["anchor_length"], xp)
    return xp.where(data["as_published"], linear, exact)


def derived(p: Arrays, data: Arrays) -> Arrays:
    Linf, rmax, k = curve(p, data)
    return {
        "growth_rate": curves.cessation_rate(jnp.minimum(data["lengths"], Linf), Linf, rmax, k, jnp),
        "length_at_age": curves.cessation(data["ages"], Linf, rmax, k, origin(p, data), jnp),
    }


MODEL = IndividualEffects(fish_nll, derived=derived, integrate=False)


@estimator(
    needs=Increments.NEEDS,
    gives=["rmax", "cessation_steepness", "Linf", "length_cv", "growth_rate", "length_at_age"],
)
def growth_cessation(data: Observations, settings: CessationSettings) -> Fit:
    """Growth that is linear and then ceases, from tags.

    Model: the mean length at age a grows at rmax / (1 + exp(k (a - a50))), where a50 follows from Linf and
    the anchor. Each fish's age at release is a parameter. Both its lengths are normal about the curve, with

        variance = (length_cv L)² + (measurement_cv L)²

    The two variances cannot be told apart, so measurement_cv is a setting: take it from `measurement-error`.
    Where the data lie on the straight part of the curve, rmax and the growth rates stand, and k and Linf are
    flagged or left out. With a parameter for each fish the variance comes out at half its true value, and
    the standard errors at 71%, unless `correct_variance` is set.

    Assumptions: a fish's two departures from the curve are independent; measurement is unbiased and equally
    good at release and recapture; the anchor is right, for lengths at age. The default anchor,
    measurement_cv and limits on growth are the paper's, for skipjack.

    Maunder, Fuller & Schaefer (2022), IATTC document SAC-13 INF-J.
    """
    notes, by_default = Notes(), not {"min_rate", "max_rate"} & settings.model_fields_set
    fish = Increments.read(data, settings, notes)
    fish = fish.screened(settings.min_rate, settings.max_rate, notes, by_default=by_default)
    if settings.anchor_length >= (settings.Linf or max(fish.centre, fish.end.max())):
        raise InputError(
            f"anchor_length: {settings.anchor_length:g} cm must be below Linf and the largest fish"
        )
    arrays = settings.model_dump(include={"measurement_cv", "anchor_length", "anchor_age", "as_published"})
    ages = np.unique(np.round(settings.ages, 4))
    freedom = (fish.n - 1) / (2 * fish.n) if settings.correct_variance else 1.0
    arrays |= {"centre": fish.centre, "lengths": fish.lengths, "ages": ages, "freedom": freedom}

    least = settings.measurement_cv**2 + SMALLEST_CV**2
    scatter = fish.mean(((fish.growth - fish.growth_per_year * fish.years) / fish.end) ** 2)
    variance = Parameter(max(scatter / (4 * freedom), 1.1 * least), least, 1.0, "log")
    effects = fish.effects(np.minimum(fish.start, settings.Linf or np.inf))

    def solve(parameters: dict[str, Parameter]) -> Solution:
        parameters = parameters | {"variance": variance, "proportional": Parameter(1.0, fixed=True)}
        found = MODEL.fit(parameters, arrays, effects)
        if settings.sd_intercept and not found.estimates("variance")[0].at_bound:
            return MODEL.fit(parameters | {"proportional": Parameter(1.0, 0.0, 1.0)}, arrays, effects)
        return found

    search = LikelihoodCurve(fish, solve, settings.Linf, notes)
    solution, rows = search.fit_cessation(settings.k, inflation=2 * freedom)
    rows.append(cv_estimate(solution.estimates("variance")[0], "length_cv", settings.measurement_cv**2))
    if rows[-1].at_bound:
        notes.append(f"A measurement_cv of {settings.measurement_cv:g} leaves no variation between fish.")
    rows += search.growth_rates(solution)
    rows += solution.estimates("length_at_age", labels=[label(age) for age in ages])
    _check_anchor(data, fish, settings, notes)
    if not settings.correct_variance:
        notes.append(HALVED)
    tables = {
        "fitted": lambda: _fitted(solution, fish, arrays),
        "profiles": lambda: search.profiles(solution, ["rmax", "cessation_steepness"]),
    }
    return solution.to_fit(rows, notes, tables, likelihood=not settings.correct_variance)


def _check_anchor(data: Observations, fish: Increments, settings: CessationSettings, notes: Notes) -> None:
    anchor = f"{settings.anchor_length:g} cm at {settings.anchor_age:g} years"
    notes.append(f"Ages rest on the anchor: {anchor}.")
    if {"anchor_length", "anchor_age"} & settings.model_fields_set:
        return
    species = data.recaptures.reindex(columns=["species"])["species"].loc[fish.row].dropna().astype(str)
    if len(others := species[~species.str.contains(SKIPJACK, case=False)]):
        cause = f"these fish are {others.iloc[0]}"
    elif (share := fish.mean(fish.end > LONG_SKIPJACK_CM)) > 0.05:
        cause = f"{share:.0%} of these fish were longer than {LONG_SKIPJACK_CM} cm"
    elif not SKIPJACK_RATES[0] < fish.growth_per_year < SKIPJACK_RATES[1]:
        cause = f"these fish grew {fish.growth_per_year:.0f} cm a year"
    else:
        return
    notes.warn(
        "unsuitable_default",
        f"The lengths at age rest on skipjack's default anchor, {anchor}, but {cause}. "
        "Set anchor_length, anchor_age and measurement_cv for this species.",
    )


def _fitted(solution: Solution, fish: Increments, data: Arrays) -> pd.DataFrame:
    """Both lengths of each fish against its age, which for a fully grown fish is only a lower limit."""
    p, shape = solution.values, curve(solution.values, data)
    first = np.minimum(solution.effects[: len(fish.start), 0], shape[0] - OVERSHOOT_CM)
    age = curves.cessation_midpoint(*shape, origin(p, data, np)) - curves.cessation_midpoint(*shape, first)
    mean = np.concatenate([first, later_length(p, data, first, fish.years, np)])
    return fish.fitted_lengths(
        np.asarray(age), mean, np.asarray(length_variance(p, data, mean) * data["freedom"])
    )
