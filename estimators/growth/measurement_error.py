"""Error in measured lengths, from fish recaptured soon after release (Maunder et al. 2022)."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

import jax.numpy as jnp
import numpy as np
import pandas as pd
from pydantic import PositiveFloat

from simtest import Estimate, Fit, NoData, Observations, estimator, setting, wald
from simtest.engine import Array, Arrays, IndividualEffects, Parameter, Solution, normal_nll
from simtest.toolkit import FitFailure, Increments, Notes, OneOrMore, RecaptureSettings, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Form = Literal["proportional", "constant", "linear"]

SMALLEST_CV = 1e-5
HALVED = (
    "With a parameter for each fish, variances come out at about half their true value, and intervals are "
    "too narrow. The setting correct_variance mends that."
)


class MeasurementSettings(RecaptureSettings):
    correct_variance: bool = setting(
        False, "Allow for the degree of freedom that each fish's own parameter uses, which the paper does not"
    )
    cutoff_days: OneOrMore[PositiveFloat] = setting(
        (10.0, 20.0, 30.0, 40.0, 50.0),
        "Each fit uses the fish at liberty for fewer days than one of these",
        min_length=1,
        assumed=False,
    )
    measurement_sd: Form | None = setting(
        None,
        "The SD of measurement error is β L (proportional), α (constant) or α + β L (linear); by default chosen",
    )
    growth: bool | None = setting(None, "Whether the fish grow while at liberty; by default chosen")


class Model(NamedTuple):
    sd: Form
    growth: bool

    @property
    def size(self) -> int:
        """Parameters, apart from each fish's length."""
        return 1 + (self.sd == "linear") + self.growth


def error_sd(p: Arrays, data: Arrays, length: Array) -> Array:
    """α + β L. At the mean release length it is `cv` of the length, and β L is the share `proportional` of it."""
    return p["cv"] * (p["proportional"] * length + (1 - p["proportional"]) * data["centre"])


def fish_nll(p: Arrays, u: Array, fish: Arrays, data: Arrays) -> Array:
    """Of one fish, whose true length at release is u."""

    def measured(length: Array, true: Array) -> Array:
        # With `freedom` below 1 this is the restricted likelihood, which counts ln(sd) less.
        sd = error_sd(p, data, true)
        return normal_nll(length, true, sd) - (1 - data["freedom"]) * jnp.log(sd)

    return measured(fish["start"], u[0]) + measured(fish["end"], u[0] + p["rate"] * fish["years"])


LIKELIHOOD = IndividualEffects(fish_nll, integrate=False)


def aicc(objective: float, parameters: float, lengths: float) -> float:
    spare = lengths - parameters - 1
    return 2 * objective + 2 * parameters * (1 + (parameters + 1) / spare) if spare > 0 else math.inf


def fit_model(fish: Increments, model: Model, days: float, settings: MeasurementSettings) -> Solution:
    """The fit to the fish at liberty under `days`. The others get no weight, so nothing is compiled anew."""
    centre, fish = fish.centre, replace(fish, weight=fish.weight * (fish.days < days))
    if fish.n < fish.FEWEST:
        raise NoData(f"{fish.n:g} fish are too few")
    rate = fish.growth_per_year if model.growth and (fish.years * fish.weight).any() else 0.0
    growth = rate * fish.years
    freedom = (fish.n - model.growth) / (2 * fish.n) if settings.correct_variance else 1.0
    cv = math.sqrt(fish.mean(((fish.growth - growth) / fish.start) ** 2) / (4 * freedom))
    parameters = {
        "cv": Parameter(cv, SMALLEST_CV, 1.0, "log"),
        "proportional": Parameter(float(model.sd != "constant"), 0.0, 1.0, fixed=model.sd != "linear"),
        "rate": Parameter(rate, fixed=not model.growth),
    }
    effects = fish.effects((fish.start + fish.end - growth) / 2)
    return LIKELIHOOD.fit(parameters, {"centre": np.array(centre), "freedom": np.array(freedom)}, effects)


def compare_models(fish: Increments, settings: MeasurementSettings) -> list[tuple[float, Model, float]]:
    """AICc, model and objective, best first, by the paper's likelihood."""
    published = settings.model_copy(update={"correct_variance": False})
    forms = get_args(Form) if settings.measurement_sd is None else [settings.measurement_sd]
    growths = (True, False) if settings.growth is None else [settings.growth]
    ranked, failure = [], None
    for model in (Model(form, growth) for form in forms for growth in growths):
        try:
            objective = fit_model(fish, model, math.inf, published).objective
        except FitFailure as error:
            failure = error
        else:
            ranked.append((aicc(objective, fish.n + model.size, 2 * fish.n), model, objective))
    if failure and not ranked:
        raise failure
    return sorted(ranked, key=lambda entry: (entry[0], entry[1].size))


def extrapolated(days: list[float], rows: list[Estimate]) -> tuple[Estimate, float]:
    """The intercept of the estimates on their cut-offs, and the slope.

    The samples are nested, so two estimates have the variance of the larger sample's as their covariance.
    """
    intercept, slope = np.linalg.pinv(np.column_stack([np.ones(len(days)), days]))
    values, variances = np.array([(row.estimate, row.se**2) for row in rows]).T
    # Taken relative to each estimate's size, a variance falls as fish are added, as that covariance needs.
    relative, order = np.minimum.accumulate(variances / values**2), np.arange(len(days))
    value = float(intercept @ values)
    if value <= 0:
        return Estimate("measurement_cv", 0.0, at_bound=True), float(slope @ values)
    se = math.sqrt((intercept * values) @ relative[np.maximum.outer(order, order)] @ (intercept * values))
    row = wald("measurement_cv", value, se, scale="log")
    return row._replace(at_bound=any(each.at_bound for each in rows)), float(slope @ values)


@estimator(needs=Increments.NEEDS, gives=["measurement_cv", "growth_rate"])
def measurement_error(data: Observations, settings: MeasurementSettings) -> Fit:
    """Error in measured lengths, from quick recaptures.

    Model: each fish's true length at release L is a parameter, and it is recaptured at L + γ t. Both
    measurements are normal, with SD α + β L. AICc chooses among the six models with α, β or both, and with γ
    or without, on the fish within the longest cut-off. That model is fitted within each cut-off (the
    labelled rows), and a line through those estimates gives the error at zero days. measurement_cv is the SD
    over the length, at the mean length. The growth rate is γ, the same at all lengths.

    With a parameter for each fish the estimate is 71% of the true value, unless `correct_variance` is set.
    The paper gives no interval; this one allows for the cut-offs sharing their fish.

    Assumptions: errors are independent, unbiased, and alike at release and recapture.

    Maunder, Fuller & Schaefer (2022), IATTC document SAC-13 INF-J.
    """
    notes, cutoffs = Notes(), sorted(set(settings.cutoff_days))
    fish = Increments.read(data, settings, notes)
    fish = fish.without(fish.days >= cutoffs[-1], f"at liberty for {cutoffs[-1]:g} days or more", notes)
    ranked = compare_models(fish, settings)
    model = ranked[0][1]
    notes.append(f"The model has a {model.sd} SD, and {'' if model.growth else 'no '}growth.")

    solution, fits = fit_model(fish, model, cutoffs[-1], settings), {}
    for days in cutoffs[:-1]:
        with suppress(FitFailure):
            fits[days] = fit_model(fish, model, days, settings)
    fits[cutoffs[-1]] = solution
    if lost := [label(days) for days in cutoffs if days not in fits]:
        notes.append(f"Too few fish were at liberty under {', '.join(lost)} days for a fit.")
    each = [fit.estimates("cv", "measurement_cv", [label(days)])[0] for days, fit in fits.items()]
    if len(each) > 1:
        main, slope = extrapolated(list(fits), each)
    else:
        main, slope = each[0]._replace(label=""), 0.0
        notes.append("With one cut-off there is no extrapolation to zero days.")
    rows = [main, *each]

    for rate in solution.estimates("rate", "growth_rate"):
        rows += [rate._replace(label=length) for length in fish.labels(notes)]
    if not settings.correct_variance:
        notes.append(HALVED)

    def draw(axes: "Axes") -> None:
        days, span = list(fits), np.array([0, cutoffs[-1]])
        axes.plot(span, main.estimate + slope * span, color="grey")
        axes.vlines([0, *days], [r.lower for r in (main, *each)], [r.upper for r in (main, *each)])
        axes.plot([0, *days], [r.estimate for r in (main, *each)], "o")
        axes.set(xlabel="cut-off (days)", ylabel="measurement_cv", title="Extrapolation to zero days")

    tables = {
        "models": lambda: pd.DataFrame(
            [(*model, fish.n + model.size, objective, score) for score, model, objective in ranked],
            columns=["sd", "growth", "parameters", "objective", "AICc"],
        ),
        "fitted": lambda: _fitted(solution, fish, settings),
        "profiles": lambda: solution.profiles(["cv"], {"cv": "measurement_cv"}).assign(label=each[-1].label),
    }
    return solution.to_fit(
        rows, notes, tables, {"extrapolation": draw}, likelihood=not settings.correct_variance
    )


def _fitted(solution: Solution, fish: Increments, settings: MeasurementSettings) -> pd.DataFrame:
    """Growth, whose variance is that of two errors, or twice that where the fit has halved them."""
    p, data = solution.values, {"centre": np.array(fish.centre)}
    true, growth = solution.effects[: len(fish.start), 0], p["rate"] * fish.years
    variance = error_sd(p, data, true) ** 2 + error_sd(p, data, true + growth) ** 2
    return fish.fitted(growth, np.asarray(variance) * (1 if settings.correct_variance else 2))
