"""The growth cessation curve fitted to tags, with each fish's age as a parameter (Maunder et al. 2022)."""

from typing import Annotated, Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

from simtest import Fit, InputError, Observations, estimator
from simtest.contracts.settings import setting
from simtest.curves.growth import cessation, cessation_midpoint
from simtest.engine import IndividualEffects, Parameter, Solution
from simtest.units import Duration, Rate

from ..common.settings import ONE_OR_MORE, PositiveLength
from .increments import NEEDS, Increments, ScreenedSettings, labels, read_increments
from .mean_curves import (
    CURVATURE_TEST,
    asymptote,
    asymptote_rows,
    cessation_parameters,
    cessation_rates,
    curve_profiles,
    fish_effects,
    fit_cessation,
    rate_rows,
    square_root,
)
from .paired_lengths import (
    HALVED,
    SMALLEST_CV,
    VarianceSettings,
    length_nll,
    proportional,
    sd_scale,
)

OVERSHOOT_CM = 1e-3  # how far a fitted length may pass Linf


class CessationSettings(ScreenedSettings, VarianceSettings):
    Linf: PositiveLength | None = setting(None, "Asymptotic length; by default estimated")
    k: Rate | None = setting(
        None, "Steepness with which growth ceases; by default estimated", quantity="cessation_steepness", gt=0
    )
    measurement_cv: float = setting(0.0222, "SD of measurement error over length", ge=0, lt=1)
    sd_intercept: bool = setting(False, "Let the SD of length at age be α + β L, and not β L alone")
    anchor_length: PositiveLength = setting(37.0, "Mean length at the anchor age")
    anchor_age: Duration = setting(0.5, "Age at the anchor length; it moves the ages and nothing else")
    ages: Annotated[tuple[Duration, ...], ONE_OR_MORE] = setting(
        (1.0, 2.0, 3.0), "Ages at which to report mean length", min_length=1
    )
    as_published: bool = setting(
        False, "Take growth up to the anchor to be linear, so that the curve may miss it"
    )


def later_length(length: Any, years: Any, Linf: Any, rmax: Any, k: Any, xp: Any = jnp) -> Any:
    """The curve's length `years` after it passed `length`, in a form that stays finite at Linf."""
    return Linf - rmax / k * xp.logaddexp(k * ((Linf - length) / rmax - years), xp.log(-xp.expm1(-k * years)))


def _curve(p: Any, data: Any) -> tuple[Any, Any, Any]:
    return asymptote(p, data), p["rmax"], p["cessation_steepness"]


def _sd(p: Any, length: Any, data: Any, xp: Any = jnp) -> Any:
    """`variance` is the sum of both squared coefficients of variation, at the mean release length."""
    measurement = data["measurement_cv"] ** 2
    return xp.sqrt((p["variance"] - measurement) * sd_scale(p, data, length) ** 2 + measurement * length**2)


def _fish(p: Any, u: Any, fish: Any, data: Any) -> Any:
    # The age is held as the mean length at that age, in which the likelihood is nearly a parabola, and
    # which is finite for a fish that has stopped growing.
    Linf, rmax, k = _curve(p, data)
    first, second = u[0], later_length(u[0], fish["years"], Linf, rmax, k)
    return (
        length_nll(fish["start"], first, _sd(p, first, data), data)
        + length_nll(fish["end"], second, _sd(p, second, data), data)
        + 0.5 * (jnp.maximum(first - Linf, 0) / OVERSHOOT_CM) ** 2
    )


def _origin(p: Any, data: Any, xp: Any = jnp) -> Any:
    """Length at age 0."""
    linear = data["anchor_length"] - p["rmax"] * data["anchor_age"]
    exact = cessation(-data["anchor_age"], *_curve(p, data), data["anchor_length"], xp)
    return xp.where(data["as_published"], linear, exact)


def _derived(p: Any, data: Any) -> dict[str, Any]:
    return {
        "growth_rate": cessation_rates(p, data),
        "length_at_age": cessation(data["ages"], *_curve(p, data), _origin(p, data), jnp),
    }


MODEL = IndividualEffects(_fish, derived=_derived, integrate=False)


@estimator(
    needs=NEEDS, gives=["rmax", "cessation_steepness", "Linf", "length_cv", "growth_rate", "length_at_age"]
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
    fish, lengths, notes = read_increments(data, settings)
    centre = fish.mean(fish.start)
    if settings.anchor_length >= (settings.Linf or max(centre, fish.end.max())):
        raise InputError(
            f"anchor_length: {settings.anchor_length:g} cm must be below Linf and the largest fish"
        )
    arrays = settings.model_dump(include={"measurement_cv", "anchor_length", "anchor_age", "as_published"})
    ages = np.unique(np.round(settings.ages, 4))
    arrays |= {"centre": centre, "lengths": lengths, "ages": ages, "freedom": settings.freedom(fish, 1)}

    least = settings.measurement_cv**2 + SMALLEST_CV**2
    scatter = fish.mean(((fish.growth - fish.growth_per_year * fish.years) / fish.end) ** 2)
    parameters = cessation_parameters(fish, settings.Linf, settings.k) | {
        "variance": Parameter(max(scatter / (4 * arrays["freedom"]), 1.1 * least), least, 1.0, "log"),
        "proportional": proportional("proportional"),
    }
    effects = fish_effects(fish, np.minimum(fish.start, settings.Linf or np.inf))

    def solve(parameters: dict[str, Parameter]) -> Solution:
        found = MODEL.fit(parameters, arrays, effects)
        if settings.sd_intercept and not found.estimates("variance")[0].at_bound:
            return MODEL.fit(parameters | {"proportional": proportional("linear")}, arrays, effects)
        return found

    solution, rows, slows = fit_cessation(solve, parameters, CURVATURE_TEST * 2 * arrays["freedom"], notes)
    rows += asymptote_rows(solution, centre, slows, notes)
    rows.append(square_root(solution.estimates("variance")[0], "length_cv", settings.measurement_cv**2))
    if rows[-1].at_bound:
        notes.append(f"A measurement_cv of {settings.measurement_cv:g} leaves no variation between fish.")
    rows += rate_rows(solution, lengths)
    rows += solution.estimates("length_at_age", labels=labels(ages))
    notes.append(f"Ages rest on the anchor: {settings.anchor_length:g} cm at {settings.anchor_age:g} years.")
    if not settings.correct_variance:
        notes.append(HALVED)
    tables = {
        "fitted": lambda: _fitted(solution, fish, arrays),
        "profiles": lambda: curve_profiles(solution, centre, ["rmax", "cessation_steepness"]),
    }
    return solution.to_fit(rows, notes, tables)


def _fitted(solution: Solution, fish: Increments, data: Any) -> pd.DataFrame:
    """Both lengths of each fish against its age, which for a fully grown fish is only a lower limit."""
    p = solution.values
    curve = _curve(p, data)
    first = np.minimum(solution.effects[: len(fish.start), 0], curve[0] - OVERSHOOT_CM)
    age = cessation_midpoint(*curve, _origin(p, data, np)) - cessation_midpoint(*curve, first)
    mean = np.concatenate([first, later_length(first, fish.years, *curve, np)])
    return fish.fitted_lengths("estimated age (years)", age, mean, _sd(p, mean, data, np))
