"""Francis's (1988) likelihood for growth increments."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest import Estimate, Fit, InputError, NoData, Observations, estimator, setting, wald
from simtest.engine import Array, Arrays, Likelihood, Parameter, Solution, compiled, normal_nll
from simtest.toolkit import (
    Floats,
    Increments,
    IncrementSettings,
    Integers,
    Notes,
    asymptote,
    cv_estimate,
    label,
)
from simtest.units import DAYS_PER_YEAR

MOST_GROUPS = 20


class GrotagSettings(IncrementSettings):
    by: str | None = setting(
        None, "A column of recaptures, such as sex, whose groups grow apart but vary alike"
    )
    growth_variation: bool = setting(True, "Estimate ν, the SD of growth over its mean")
    measurement_bias: bool = setting(False, "Estimate m, the mean error of an increment")
    outliers: bool = setting(False, "Estimate p, the share of increments that are gross errors")
    season: bool = setting(
        False, "Estimate u and w, the amplitude and peak of a yearly cycle; needs release dates"
    )


def annual_growth(p: Arrays, data: Arrays, length: Array) -> tuple[Array, Array]:
    """For each group, a year's growth g from each length, and its fall per cm, which is 1 - exp(-K)."""
    (alpha, beta), (g_alpha, g_beta) = data["reference"], p["annual_growth"].T[:, :, None]
    fall = (g_alpha - g_beta) / (beta - alpha)
    return g_alpha - fall * (length - alpha), fall


def increment(p: Arrays, data: Arrays) -> tuple[Array, Array]:
    """The mean and variance of each fish's measured growth."""
    annual, fall = annual_growth(p, data, data["start"])
    annual, fall = (annual * data["member"].T).sum(axis=0), data["member"] @ fall[:, 0]
    # The season u sin(2π(t - w)) / 2π is linear in u cos(2πw) and u sin(2πw), which exist even if u = 0.
    years = data["years"] + data["cycle"] @ p["season"]
    factor = _rate_per_annual_growth(fall)
    mu = annual * factor * years * _ratio(jnp.expm1, -fall * factor * years, (1, 1 / 2, 1 / 6))
    return mu + p["increment_bias"], p["growth_variance"] * mu**2 + p["increment_error_sd"] ** 2


def nll(p: Arrays, data: Arrays) -> Array:
    mean, variance = increment(p, data)
    usual = normal_nll(data["end"] - data["start"], mean, jnp.sqrt(variance))
    outlier = p["outlier_probability"]
    mixed = -jnp.logaddexp(jnp.log1p(-outlier) - usual, jnp.log(outlier / data["range"]))
    return data["weight"] * jnp.where(data["outliers"], mixed, usual)


def _rate_per_annual_growth(fall: Array) -> Array:
    """K / (1 - exp(-K))."""
    return _ratio(lambda x: -jnp.log1p(-x), fall, (1, 1 / 2, 1 / 3))


def _ratio(function: Callable[[Array], Array], x: Array, series: tuple[float, ...]) -> Array:
    """function(x) / x, by its series near zero, where growth is linear."""
    small = jnp.abs(x) < 1e-4
    safe = jnp.where(small, 0.5, x)
    return jnp.where(small, series[0] + x * (series[1] + x * series[2]), function(safe) / safe)


def _derived(p: Arrays, data: Arrays) -> Arrays:
    annual, fall = annual_growth(p, data, data["lengths"])
    factor = _rate_per_annual_growth(fall)
    cosine, sine = p["season"] + 1e-100  # keeps the slopes finite without a season
    return {
        "annual": annual,
        "growth_rate": annual * factor,
        "K": fall * factor,
        "season_amplitude": jnp.hypot(cosine, sine),
        "season_peak": jnp.arctan2(sine, cosine) / (2 * jnp.pi) % 1,
    }


MODEL = Likelihood(nll, _derived)
INCREMENT = compiled(increment)


def _groups(
    data: Observations, fish: Increments, by: str | None, notes: Notes
) -> tuple[Increments, list[str], Integers]:
    """The fish that have a group, the groups' names, and each fish's group."""
    if by is None:
        return fish, [""], np.zeros(len(fish.row), dtype=np.int64)
    column = data.require("recaptures", by)[by]
    fish = fish.without(column.loc[fish.row].isna().to_numpy(), f"that have no {by}", notes)
    values, index = np.unique(column.loc[fish.row].astype(str).to_numpy(dtype=str), return_inverse=True)
    if len(values) > MOST_GROUPS:
        raise InputError(
            f"by: column {by!r} has {len(values)} values, and at most {MOST_GROUPS} can be fitted"
        )
    for name, size in zip(values, np.bincount(index, fish.weight), strict=True):
        if size < fish.FEWEST:
            raise NoData(f"{by} {name} has {size:g} fish, and {fish.FEWEST} are needed")
    return fish, values.tolist(), index


def _dated(data: Observations, fish: Increments, notes: Notes) -> Increments:
    rows = data.require("recaptures", "release_date").loc[fish.row]
    vague = (rows["release_date"].isna() | (rows["release_date_months"] > 1)).to_numpy()
    return fish.without(vague, "whose month of release is not known", notes)


def _cycle(data: Observations, fish: Increments) -> Floats:
    """The seasonal gain in time at liberty, per unit of u cos(2πw) and of u sin(2πw)."""
    rows = data.recaptures.loc[fish.row]
    day = rows["release_date"].dt.day_of_year - 0.5 + 14.7 * rows["release_date_months"]  # to mid-month
    first = 2 * np.pi * day.to_numpy() / DAYS_PER_YEAR
    last = first + 2 * np.pi * fish.years
    return np.column_stack([np.sin(last) - np.sin(first), np.cos(first) - np.cos(last)]) / (2 * np.pi)


def _curve_rows(
    solution: Solution, fish: Increments, reference: Floats, groups: list[str], index: Integers, notes: Notes
) -> list[Estimate]:
    """K and Linf of each group whose growth slows. Linf is where a year's growth falls to zero."""
    rows = []
    to_line = np.linalg.inv(np.column_stack([np.ones(2), reference]))
    for k, K in enumerate(solution.estimates("K", labels=groups)):
        pair = slice(2 * k, 2 * k + 2)
        line, covariance = solution.values["annual_growth"][k], solution.covariance[pair, pair]
        if Linf := asymptote(fish.take(index == k), to_line @ line, to_line @ covariance @ to_line.T, notes):
            rows += [wald("K", K.estimate, K.se, label=K.label), Linf[0]._replace(label=K.label)]
        else:
            notes.warn(
                "impossible",
                f"K{K.label and f' for {K.label}'} is not above zero, and is left out with Linf. Use the growth "
                "rates, and check that the fish are of one species.",
            )
    return rows


def _fitted(solution: Solution, fish: Increments, arrays: Arrays, series: NDArray[np.str_]) -> pd.DataFrame:
    """Without the fish that the model takes for gross errors, which have no say in the curve."""
    mean, variance = (np.asarray(values)[: len(series)] for values in INCREMENT(solution.values, arrays))
    p = solution.values["outlier_probability"] * arrays["outliers"]
    usual = (1 - p) * np.exp(-0.5 * (fish.growth - mean) ** 2 / variance) / np.sqrt(
        2 * np.pi * variance
    ) >= p / arrays["range"]
    return fish.fitted(mean, variance, series, standardised=True)[usual].reset_index(drop=True)


@estimator(
    needs=Increments.NEEDS,
    gives=[
        *("annual_growth", "growth_rate", "K", "Linf", "growth_cv", "increment_error_sd", "increment_bias"),
        *("outlier_probability", "season_amplitude", "season_peak"),
    ],
)
def grotag(data: Observations, settings: GrotagSettings) -> Fit:
    """Growth by length, with variation and outliers.

    Model: the parameters are gα and gβ, a year's mean growth from two reference lengths, here the smallest
    and largest of `lengths`. A year's growth g(L) is the line through them. A fish released at length L and
    time t1 is expected to grow by time t2

        μ = g(L) (1 - b^(t2 - t1 + φ2 - φ1)) / (1 - b)
        b = 1 + (gα - gβ) / (α - β),   φ = u sin(2π (t - w)) / 2π

    Its measured increment is normal with mean μ + m and variance (ν μ)² + s², or with probability p uniform
    over the range of the increments. The reference lengths do not affect the fit. If growth does not slow
    with length, K and Linf are left out.

    Assumptions: mean growth is linear in the recorded release length. The results describe fish of a length,
    not of an age. Error in release lengths widens s, but also tilts the line, as it does in `fabens`.

    Francis (1988), New Zealand Journal of Marine and Freshwater Research 22.
    """
    notes = Notes()
    fish = Increments.read(data, settings, notes)
    if settings.season:
        fish = _dated(data, fish, notes)
    fish, groups, index = _groups(data, fish, settings.by, notes)
    lengths = fish.lengths
    reference = lengths[[0, -1]] if len(lengths) > 1 else lengths[0] * np.array([1, 1.25])
    cycle = _cycle(data, fish) if settings.season else np.zeros((len(index), 2))
    arrays = fish.arrays(member=np.eye(len(groups))[index], cycle=cycle) | {
        "reference": reference,
        "range": np.maximum(np.ptp(fish.growth), 1e-3),
        "outliers": np.array(settings.outliers),
    }

    def at(names: list[str]) -> list[str]:
        return [label(group, name) if group else name for group in groups for name in names]

    rate = fish.growth_per_year
    scatter = np.sqrt(fish.mean((fish.growth - rate * fish.years) ** 2))
    parameters = {
        "annual_growth": Parameter(
            np.full((len(groups), 2), rate), labels=at([label(length) for length in reference])
        ),
        "growth_variance": Parameter(
            0.02 * settings.growth_variation, 0.0, 100.0, fixed=not settings.growth_variation
        ),
        "increment_error_sd": Parameter(0.7 * scatter, 1e-3, link="log"),
        "increment_bias": Parameter(0.0, fixed=not settings.measurement_bias),
        "outlier_probability": Parameter(0.02, 1e-8, 0.5, "logit", fixed=not settings.outliers),
        "season": Parameter(np.zeros(2), fixed=not settings.season),
    }
    solution = MODEL.fit(parameters, arrays, advice="Try fewer parts, such as growth_variation = false.")

    labels = at(fish.labels(notes))
    rows = solution.estimates("annual", "annual_growth", labels)
    rows += solution.estimates("growth_rate", labels=labels)
    rows += _curve_rows(solution, fish, reference, groups, index, notes)
    rows += [cv_estimate(row, "growth_cv") for row in solution.estimates("growth_variance")]
    for name in ("increment_error_sd", "increment_bias", "outlier_probability"):
        rows += solution.estimates(name)
    if settings.season:
        (peak,) = solution.estimates("season_peak")
        rows += [*solution.estimates("season_amplitude"), wald(*peak[:3])]
    tables = {
        "fitted": lambda: _fitted(solution, fish, arrays, np.array(groups)[index]),
        "profiles": lambda: solution.profiles(["annual_growth", "increment_error_sd"]),
    }
    return solution.to_fit(rows, notes, tables)
