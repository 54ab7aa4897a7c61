"""Growth with each fish's age at release and its size as random effects (Laslett et al. 2002)."""

from dataclasses import replace
from functools import partial
from typing import Literal, Self

import jax.numpy as jnp
import numpy as np
import pandas as pd
from pydantic import model_validator

from simtest import Estimate, Fit, NotConverged, Observations, estimator, fitted_table, setting
from simtest.engine import Array, Arrays, Likelihood, Parameter, Solution, normal_nll, padded, padded_size
from simtest.toolkit import (
    FitFailure,
    Floats,
    Increments,
    IncrementSettings,
    LikelihoodCurve,
    Notes,
    OneOrMore,
    Rows,
    cv_estimate,
    label,
    refusal,
)
from simtest.units import Duration, Length

from .mean_length import CESSATION, RICHARDS, Curve, asymptote, richards_K
from .model import MANY_NODES, NO_LIMITS, NODES, find_peaks, first_guess, forecast, length_sd, lengths_nll
from .size_limit import find_size_limit

Parameters = dict[str, Parameter]

SHAPES = (-2.0, 0.95)  # K is infinite at δ = 1
STARTING_CV = 0.03
ROUNDS = 10
SETTLED = 0.2  # how far the fish's peaks may lie from their nodes' centres, in standard deviations
ADVICE = "Try fixing Linf or measurement_cv, or a curve with fewer parameters."


class RandomAgeSettings(IncrementSettings):
    curve: Literal["von_bertalanffy", "richards", "cessation"] = setting(
        "cessation", "The curve of mean length", assumed=True
    )
    Linf: Length | None = setting(None, "Mean asymptotic length; by default estimated", gt=0)
    shape: float | None = setting(
        None,
        "The shape δ of the Richards curve; by default estimated",
        quantity="richards_shape",
        ge=-10,
        lt=1,
    )
    measurement_cv: float | None = setting(
        None, "SD of measurement error over length; by default estimated", gt=0, lt=1
    )
    measurement_sd: Literal["proportional", "constant", "linear"] = setting(
        "linear", "The SD of measurement error is β L (proportional), α (constant) or α + β L (linear)"
    )
    lognormal_ages: bool = setting(
        False, "Take ages at release to be lognormal, as Laslett et al. did, and fit no skew"
    )
    given_release_length: bool | None = setting(
        None,
        "Condition on each length at release, for fish picked by their own length; "
        "by default, if those lengths end as abruptly as under a size limit",
    )
    aged_fish: bool = setting(True, "Fit the table aged_fish too, if there is one")
    ages: OneOrMore[Duration] = setting(
        (1.0, 2.0, 3.0),
        "Ages at which to report mean length, if there are aged fish",
        min_length=1,
        assumed=False,
    )

    @model_validator(mode="after")
    def _shape_needs_richards(self) -> Self:
        if self.shape is not None and self.curve != "richards":
            raise refusal("shape", 'only curve = "richards" has a shape')
        return self


def _nll(curve: Curve, conditional: bool, p: Arrays, data: Arrays) -> Array:
    total = data["weight"] @ lengths_nll(curve, p, data, size=MANY_NODES if conditional else NODES)
    if conditional:
        total -= data["weight"] @ lengths_nll(curve, p, data, both=False, size=MANY_NODES)
        # Second lengths say little of the ages of the fish that were not picked, so these get a weak prior.
        typical = first_guess(curve, p, data, data["centre"], STARTING_CV * data["centre"], jnp)
        total += normal_nll(p["log_age_centre"], jnp.log(typical), 0.5)
        total += normal_nll(jnp.log(p["log_age_spread"]), np.log(0.5), 0.5)
    if "t0" in p:
        mean = curve.length(p, data, data["aged_age"] - p["t0"], jnp)
        total += data["aged_count"] @ normal_nll(data["aged_length_cm"], mean, length_sd(p, data, mean))
    return total


def _derived(curve: Curve, p: Arrays, data: Arrays) -> Arrays:
    derived = (
        {"growth_rate": curve.rate(p, data, jnp.minimum(data["lengths"], asymptote(p, data)), jnp)}
        if curve is CESSATION
        else {"growth_rate": curve.rate(p, data, data["lengths"], jnp), "K": richards_K(p, data)}
    )
    if "t0" in p:
        derived["length_at_age"] = curve.length(p, data, jnp.maximum(data["ages"] - p["t0"], 0), jnp)
    return derived


MODELS = {
    (curve, conditional): Likelihood(partial(_nll, curve, conditional), partial(_derived, curve))
    for curve in (RICHARDS, CESSATION)
    for conditional in (False, True)
}


def _aged_fish(data: Observations, notes: Notes) -> dict[str, Floats]:
    rows = Rows(data, "aged_fish", notes).complete("age", "length_cm")
    if not len(rows := rows.where(rows["count"] > 0)):
        return {}
    notes.append(f"Fitted {rows['count'].sum():g} aged fish too.")
    size, fills = padded_size(len(rows)), {"age": None, "length_cm": None, "count": 0.0}
    return {f"aged_{name}": padded(rows[name], size, fill) for name, fill in fills.items()}


def _started_at(values: Arrays, parameters: Parameters) -> Parameters:
    """The parameters, of which the free ones start at these values unless those are on a bound."""
    return parameters | {
        name: replace(each, start=values[name])
        for name, each in parameters.items()
        if name in values
        and not each.fixed
        and np.all(np.less(each.lower, values[name]) & np.less(values[name], each.upper))
    }


def _solve(
    curve: Curve,
    fish: Increments,
    data: Arrays,
    settings: RandomAgeSettings,
    earlier: Arrays,
    parameters: Parameters,
) -> Solution:
    """Fit from the ages that the starting curve gives each fish. Data with `limits` are fitted conditionally."""
    conditional = "limits" in data
    parameters = _started_at(earlier, parameters)
    start = {name: np.asarray(parameter.start) for name, parameter in parameters.items()}
    cv = settings.measurement_cv

    def age(length: Array) -> Floats:
        return np.asarray(first_guess(curve, start, data, length, STARTING_CV * length))

    log_age = np.log(age(fish.start))
    mean, form = fish.mean(log_age), settings.measurement_sd
    lognormal = settings.lognormal_ages or conditional
    parameters = parameters | {
        "measurement_cv": Parameter(cv or STARTING_CV, 1e-4, 1.0, "log", fixed=cv is not None),
        "proportional": Parameter(float(form != "constant"), 0.0, 1.0, fixed=form != "linear"),
        "size_variance": Parameter(STARTING_CV**2, 0.0, 0.25),
        "log_age_centre": Parameter(mean, -5.0, 5.0),
        "log_age_spread": Parameter(np.sqrt(fish.mean((log_age - mean) ** 2)) + 0.01, 1e-3, 5.0, "log"),
        "log_age_skew": Parameter(0.0, -1.5, 1.5, fixed=lognormal),
    }
    if "aged_age" in data:
        t0 = np.average(data["aged_age"] - age(data["aged_length_cm"]), weights=data["aged_count"])
        latest = data["aged_age"].min()
        parameters["t0"] = Parameter(min(t0, latest - 0.1), upper=latest)
    model = MODELS[curve, conditional]
    if conditional:
        ages = {
            "log_age_centre": parameters["log_age_centre"],
            "log_age_spread": Parameter(0.5, 0.02, 2.0, "log"),
        }
        return model.fit(_started_at(earlier, parameters) | ages, data, advice=ADVICE)
    try:
        return model.fit(parameters, data, advice=ADVICE)
    except NotConverged:
        return _with_held_nodes(model, curve, parameters, data)


def _with_held_nodes(model: Likelihood, curve: Curve, parameters: Parameters, data: Arrays) -> Solution:
    """Fit with the quadrature's nodes held, move them to suit the estimates, and repeat until they stay put.

    Where the model fits badly, moving nodes can change the objective by more than the search's last steps do.
    """
    values = {name: np.asarray(parameter.start) for name, parameter in parameters.items()}
    peaks = find_peaks(curve, values, data)
    for _ in range(ROUNDS):
        solution = model.fit(parameters, {**data, "peaks": np.array(peaks)}, advice=ADVICE)
        used, peaks = peaks, find_peaks(curve, solution.values, data)
        if np.average(peaks.squared_shift(used), weights=data["weight"]) < SETTLED**2:
            return solution
        parameters = {name: replace(each, start=solution.values[name]) for name, each in parameters.items()}
    raise NotConverged(f"the ages of the fish kept changing from one fit to the next. {ADVICE}")


@estimator(
    needs=Increments.NEEDS,
    gives=[
        *("Linf", "K", "richards_shape", "rmax", "cessation_steepness"),
        *("growth_rate", "length_at_age", "length_cv", "measurement_cv"),
    ],
)
def growth_random_age(data: Observations, settings: RandomAgeSettings) -> Fit:
    """Length at age from tags, with ages as random effects.

    Model: a fish released at age A, counted from the curve's origin t0, has lengths

        L1 = S μ(A) + error,   L2 = S μ(A + t) + error

    where μ is the mean curve and S is the fish's own size, normal with mean 1 and SD length_cv. Errors have SD
    α + β μ, reported as measurement_cv at the mean release length. A is lognormal, but with a free skew, since
    the curve would otherwise bend to explain the skew of the release lengths. S is integrated out exactly, and
    A by adaptive quadrature. Aged fish, if there are any, add to the likelihood and fix t0, which gives lengths at
    age. Where growth does not slow, the growth rates stand and Linf is left out.

    Picking fish by their own length ties size to age. `given_release_length` allows for any choice by L1, by
    fitting the density of L2 given L1, with lognormal ages among the fish that were there to be picked. That is
    done unasked if the release lengths end more abruptly than the variation in length at age allows. If they end
    as under limits on true length, the density is also given that S μ(A) lies within those: a fish measured
    beyond a limit was measured wrongly, and would otherwise seem to grow back towards the rest.

    Assumptions: ages at release have one peak; a fish stays large or small for life; its size is independent of
    its age at release and of its chance of recapture; measurement is unbiased and equally good at release and
    recapture; aged fish are a random sample of their age, and are aged without error.

    Laslett, Eveson & Polacheck (2002), Canadian Journal of Fisheries and Aquatic Sciences 59.
    """
    notes, ages = Notes(), np.unique(np.round(settings.ages, 4))
    fish = Increments.read(data, settings, notes)
    arrays = fish.arrays() | {"ages": ages}
    if settings.aged_fish and not data.aged_fish.empty:
        arrays |= _aged_fish(data, notes)
    curve = CESSATION if settings.curve == "cessation" else RICHARDS

    def fit(arrays: Arrays, earlier: Arrays) -> tuple[LikelihoodCurve, Solution, list[Estimate], Notes]:
        said, solve = Notes(notes), partial(_solve, curve, fish, arrays, settings, earlier)
        search = LikelihoodCurve(fish, solve, settings.Linf, said)
        if settings.curve != "richards":
            return search, *(search.fit_cessation() if curve is CESSATION else search.fit()), said
        shape = Parameter(settings.shape or 0.0, *SHAPES, fixed=settings.shape is not None)
        solution, rows = search.fit(richards_shape=shape)
        return search, solution, solution.estimates("richards_shape") + rows, said

    given = settings.given_release_length
    if given:
        arrays |= {"limits": np.array(NO_LIMITS)}
    search, solution, rows, said = fit(arrays, {})
    limit = None if given is False else find_size_limit(fish, solution.values, arrays)
    if limit and not (given and limit.true_cm is None):
        limited = arrays | {"limits": np.array(NO_LIMITS) if limit.true_cm is None else limit.true_cm}
        try:
            (search, solution, rows, said), arrays = fit(limited, solution.values), limited
            said.append(
                f"The release lengths end abruptly, as under a size limit on "
                f"{'measured' if limit.true_cm is None else 'true'} length, so the fit is conditional on them."
            )
        except FitFailure:
            said.warn(
                "unsuitable_data",
                "The fish seem to have been picked by length, which biases K up and length_cv down, and a fit "
                f"conditional on their lengths failed. {ADVICE}",
            )
    rows.append(cv_estimate(solution.estimates("size_variance")[0], "length_cv"))
    rows += solution.estimates("measurement_cv") + search.growth_rates(solution)
    if "t0" in solution.values:
        rows += solution.estimates("length_at_age", labels=[label(age) for age in ages])
    profiled = ["measurement_cv", *(["rmax"] if curve is CESSATION else [])]
    tables = {
        "fitted": lambda: _fitted(curve, solution, fish, arrays),
        "profiles": lambda: search.profiles(solution, profiled),
    }
    return solution.to_fit(rows, said, tables, likelihood="limits" not in arrays)


def _fitted(curve: Curve, solution: Solution, fish: Increments, data: Arrays) -> pd.DataFrame:
    """Lengths at recapture as foreseen from those at release, against ages that without aged fish count from t0."""
    p = solution.values
    age, mean, variance = (values[: len(fish.row)] for values in forecast(curve, p, data))
    parts: list[tuple[str, Array, Array, Array, Array, Array]] = [
        ("recapture", age + p.get("t0", 0), fish.end, mean, variance, fish.row)
    ]
    if "t0" in p:
        age, seen = (data[name][data["aged_count"] > 0] for name in ("aged_age", "aged_length_cm"))
        mean = curve.length(p, data, age - p["t0"], np)
        parts.append(("aged fish", age, seen, mean, length_sd(p, data, mean) ** 2, np.full(len(age), -1)))
    tables = [
        fitted_table(
            *("estimated age (years)", age, "length (cm)", seen, mean, (seen - mean) / variance**0.5, series),
            variance=variance,
            counts=False,
            rows=rows,
        )
        for series, age, seen, mean, variance, rows in parts
    ]
    return pd.concat(tables, ignore_index=True)
