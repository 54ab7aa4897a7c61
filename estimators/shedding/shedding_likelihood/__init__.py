"""Shedding from the likelihood of the tags left on each double-tagged fish."""

import math
from collections.abc import Callable
from types import ModuleType
from typing import Literal

import jax.numpy as jnp
import numpy as np
import pandas as pd

from simtest import (
    Estimate,
    Fit,
    NoData,
    NotIdentifiable,
    Observations,
    Settings,
    estimator,
    fitted_table,
    setting,
    wald,
)
from simtest.engine import Array, Arrays, Likelihood, Parameter, Solution, padded, padded_size
from simtest.toolkit import (
    Floats,
    Mask,
    Name,
    Notes,
    OneOrMore,
    Rows,
    chi_square_test,
    double_tags,
    tags_left_nll,
)
from simtest.units import DAYS_PER_YEAR, Probability, Rate

from .covariates import Covariates, covariates

LARGEST_EFFECT = 7.0  # on the log scale: a thousandfold
NEAR_BOUND = 4.0  # standard errors, within which a Wald interval is not to be trusted


class LikelihoodSettings(Settings):
    groups: OneOrMore[Name] = setting((), "Use only these release groups; all if empty")
    effects: OneOrMore[Literal["tagger", "tag_type", "length"]] = setting(
        (), "What shedding may depend on: any of tagger, tag_type and length"
    )
    proportional: bool = setting(True, "Let each effect scale immediate and continuous shedding alike")
    retention: Probability | None = setting(None, "Fix the share of tags not shed at once", gt=0)
    shedding_rate: Rate | None = setting(None, "Fix the continuous rate at which one tag is shed")


def shedding_parameters(retention: float | None, shedding_rate: float | None) -> dict[str, Parameter]:
    """ρ and L, fixed where a value is given. ρ stays just below 1, so that no loss is impossible."""
    most = 1 - 1e-12
    return {
        "retention": Parameter(min(retention or 0.9, most), 0.01, most, fixed=retention is not None),
        "shedding_rate": Parameter(
            0.2 if shedding_rate is None else shedding_rate, 0, 20, fixed=shedding_rate is not None
        ),
    }


def _rates(p: Arrays, x: Array, xp: ModuleType) -> tuple[Array, Array]:
    """ln ρ and L of tags with covariates x."""
    immediate = p["effect"] + p["immediate_effect"]
    return xp.log(p["retention"]) * xp.exp(x @ immediate), p["shedding_rate"] * xp.exp(x @ p["effect"])


def _nll(p: Arrays, data: Arrays) -> Array:
    log_rho, L = _rates(p, data["x"], jnp)
    log_kept = log_rho - L * data["years"][:, None]
    return tags_left_nll(log_kept[:, 0], log_kept[:, 1], data["fish"])


MODEL = Likelihood(_nll)


@estimator(
    needs=[
        {"recaptures": [*time, "tags", "tags_left"]}
        for time in (["days_at_liberty"], ["date", "release_date"])
    ],
    gives=["shedding_rate", "retention", "p_value", "test_statistic"],
)
def shedding_likelihood(data: Observations, settings: LikelihoodSettings) -> Fit:
    """Tag shedding, by the likelihood of the tags left.

    Model: a tag is still on its fish after time t with probability p = ρ exp(-L t). Given that a
    double-tagged fish is reported, it has both tags with probability p / (2 - p), whatever the mortality.
    Times may be exact, or the middles of periods. Each of `effects` multiplies -ln ρ and L, by a factor for
    each tagger or tag type or by one that is log-linear in length at release, and gets a likelihood ratio
    test. With an effect of tag type, a fish with unlike tags also shows which of them was lost. The plain
    estimates are then means over the tags released, or over those returned if the releases lack the columns.
    Intervals are Wald's, or from the profile near a bound.

    Assumptions: a fish's two tags are shed independently, given the effects; a fish is as likely to be
    reported with one tag as with two. Tags that are lost together go unseen, so shedding is underestimated.

    The model is that of Bayliff, W.H. and Mobrand, L.M. 1972, IATTC Bulletin 15(5), who fitted it by
    regression.
    """
    notes = Notes()
    rows, days = double_tags(data, notes, settings.groups).days_at_liberty()
    design, known = covariates(data, rows, settings.effects, notes)
    if not known.any():
        raise NoData("no recapture of a double-tagged fish can be used")
    years = days[known] / DAYS_PER_YEAR
    if np.ptp(years) == 0 and settings.retention is None and settings.shedding_rate is None:
        raise NotIdentifiable("one time at liberty cannot separate retention, shedding_rate; fix one of them")
    fish = _outcomes(rows.where(known), "tag_type" in design.terms, notes)
    size, width = padded_size(max(len(years), 64)), design.x.shape[-1]
    arrays = {"years": padded(years, size), "x": padded(design.x, size), "fish": padded(fish, size, 0)}

    def solve(held: Mask) -> Solution:
        parameters = shedding_parameters(settings.retention, settings.shedding_rate)
        for name, fixed in (("effect", held), ("immediate_effect", held | settings.proportional)):
            bounds = -LARGEST_EFFECT, LARGEST_EFFECT
            parameters[name] = Parameter(np.zeros(width), *bounds, fixed=fixed, labels=design.columns)
        return MODEL.fit(parameters, arrays, advice="Try fewer effects, or fix retention or shedding_rate")

    terms = np.array(design.terms, dtype=str)
    solution = solve(np.zeros(width, dtype=bool))
    free = [name for name in ("retention", "shedding_rate") if getattr(settings, name) is None]
    if width:
        estimates = [row for row in _means(solution, design) if row.quantity in free]
    else:
        estimates = [_plain(solution, name) for name in free]
    for term in dict.fromkeys(design.terms):
        gain = 2 * (solve(terms == term).objective - solution.objective)
        estimates += chi_square_test(term, gain, int(np.sum(terms == term)) * (2 - settings.proportional))
    if not estimates:
        raise NoData("retention and shedding_rate are both fixed, which leaves nothing to estimate")
    tables: dict[str, Callable[[], pd.DataFrame]] = {"fitted": lambda: _fitted(solution, design, years, fish)}
    if width:
        tables["effects"] = lambda: _effects(solution)
    else:
        tables["profiles"] = lambda: solution.profiles(free)
    return solution.to_fit(estimates, notes, tables)


def _outcomes(rows: Rows, by_type: bool, notes: Notes) -> Floats:
    outcome = np.where(rows["tags_left"] == 2, 0, 3)
    unlike = rows["unlike"]
    if by_type:
        left = rows.text("tag_type_left")
        for code, column in enumerate(("tag_type", "second_tag_type"), 1):
            outcome[unlike & (outcome == 3) & (left == rows.text(column))] = code
    elif unlike.any():
        notes.append("Some fish had unlike tags, which are taken to be shed alike; see the effect tag_type.")
    return np.eye(4)[outcome] * rows["count"][:, None]


def _plain(solution: Solution, name: str) -> Estimate:
    (row,) = solution.estimates(name)
    room = 1 - row.estimate if name == "retention" else row.estimate
    return row if room > NEAR_BOUND * row.se else solution.estimates(name, profile=True)[0]


def _means(solution: Solution, design: Covariates) -> list[Estimate]:
    """ρ and L averaged over all tags and over those of each tagger and type, with delta-method errors."""
    p, x = solution.values, design.tags
    log_rho, L = _rates(p, x, np)
    rho, zero = np.exp(log_rho), np.zeros(len(x))
    by_effect = (rho * log_rho)[:, None] * x
    power = np.exp(x @ (p["effect"] + p["immediate_effect"]))
    slopes = {
        "retention": np.column_stack([rho * power / p["retention"], zero, by_effect, by_effect]),
        "shedding_rate": np.column_stack([zero, np.exp(x @ p["effect"]), L[:, None] * x, 0 * x]),
    }
    held = (np.abs(p["effect"]) >= LARGEST_EFFECT) | (np.abs(p["immediate_effect"]) >= LARGEST_EFFECT)
    rows = []
    for position, (name, values) in enumerate((("retention", rho), ("shedding_rate", L))):
        for label, weights in design.averages.items():
            slope, mean = weights @ slopes[name], float(weights @ values)
            on_bound = (
                solution.covariance[position, position] == 0 or x[weights > 0][:, held].any(axis=1).all()
            )
            se = math.nan if on_bound else math.sqrt(slope @ solution.covariance @ slope)
            scale = "logit" if name == "retention" else "log"
            rows.append(wald(name, mean, se, label=label, scale=scale)._replace(at_bound=bool(on_bound)))
    return rows


def _effects(solution: Solution) -> pd.DataFrame:
    """Each effect as a factor on shedding; an immediate effect is a further factor on -ln ρ."""
    rows = solution.estimates("effect") + solution.estimates("immediate_effect")
    values = [(row.quantity, row.label, *np.exp([row.estimate, row.lower, row.upper])) for row in rows]
    return pd.DataFrame(values, columns=["parameter", "of", "factor", "lower", "upper"])


def _fitted(solution: Solution, design: Covariates, years: Floats, fish: Floats) -> pd.DataFrame:
    """The share with both tags in up to twelve classes of time at liberty, with Pearson residuals."""
    log_rho, L = _rates(solution.values, design.x, np)
    first, second = np.exp(log_rho - L * years[:, None]).T
    both, count = first * second / (first + second - first * second), fish.sum(axis=1)
    edges = np.unique(years)
    if len(edges) > 12:
        edges = np.unique(np.quantile(years, np.arange(1, 13) / 12, weights=count, method="inverted_cdf"))
    n, time, seen, expected, variance = (
        np.bincount(np.searchsorted(edges, years), values)
        for values in (count, count * years, fish[:, 0], count * both, count * both * (1 - both))
    )
    residual = (seen - expected) / np.sqrt(np.maximum(variance, 1e-12))
    return fitted_table(
        "Days at liberty",
        DAYS_PER_YEAR * time / n,
        "Share with both tags",
        seen / n,
        expected / n,
        residual,
        variance=variance / n**2,
        counts=False,
    )
