"""Brownie's recovery models, and their form in instantaneous rates (Hoenig et al. 1998)."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import jax.numpy as jnp
import numpy as np
import pandas as pd
from pydantic import model_validator

from simtest.contracts.errors import InputError, NoData
from simtest.contracts.estimator import estimator
from simtest.contracts.fit import Fit, fitted_table
from simtest.contracts.observations import Observations
from simtest.contracts.settings import refusal, setting
from simtest.engine import Likelihood
from simtest.units import Duration, Probability, Rate

from ...common.arrays import Arrays, Floats
from ...common.settings import MIXING_PERIOD, ONE_OR_MORE
from ..exposure import Exposure, IntervalSettings, exposure
from ..overdispersion import SPARSE, inflation, pearson_ratio
from ..tag_loss import TAG_LOSSES
from .forms import Form, rates_form, recovery_form

ONLY_IN = {"rates": ("M", "effort", "reporting", *TAG_LOSSES), "recovery": ("constant", "adult_age")}


class BrownieSettings(IntervalSettings):
    form: Literal["rates", "recovery"] = setting("rates", "F and M, or the tags' survival and recovery rates")
    reporting: Probability = setting(0.91, "Rates: share of recaptures that is reported", gt=0)
    M: Rate | None = setting(None, "Rates: fix natural mortality")
    effort: bool = setting(False, "Rates: let F be catchability times the effort in catch_effort")
    constant: Annotated[list[Literal["survival", "recovery"]], ONE_OR_MORE] = setting(
        [], "Recovery: rates that do not change in time"
    )
    adult_age: Duration | None = setting(
        None, "Recovery: groups released younger than this have rates of their own in their first interval"
    )
    mixing_period: Duration | None = setting(
        None,
        f"{MIXING_PERIOD}; by default a month, or none if intervals are years",
    )
    overdispersion: bool = setting(True, "Multiply variances by Pearson's ĉ where it is above 1")

    @model_validator(mode="after")
    def _fits_form(self) -> Self:
        other = "recovery" if self.form == "rates" else "rates"
        for name in ONLY_IN[other]:
            if getattr(self, name) != type(self).model_fields[name].default:
                raise refusal(name, f"applies only when form is {other!r}")
        return self


def _reaching(Z: Any, xp: Any) -> Any:
    """The share that survives to the start of each interval. The product is a running sum."""
    return xp.exp(-Z @ np.triu(np.ones((Z.shape[1],) * 2), 1))


def rates_chances(p: Arrays, data: Arrays, xp: Any = jnp) -> tuple[Any, Any]:
    """The chance that a released fish is reported in each interval, and that it is at large with a tag."""
    F = p["F"][data["F_index"]] * data["fished"]
    Z = F + p["M"] * data["years"] + data["tag_loss"]
    at_large = data["kept"] * _reaching(Z, xp)
    return data["reporting"] * at_large * F * -xp.expm1(-Z) / Z, at_large


def recovery_chances(p: Arrays, data: Arrays, xp: Any = jnp) -> tuple[Any, Any]:
    """The same, from survival exp(-attrition × time) and recovery rates."""
    at_large = _reaching(p["tag_attrition"][data["survival_index"]] * data["years"], xp)
    return at_large * p["tag_recovery_rate"][data["recovery_index"]] * data["share"], at_large


def _multinomial(chances: Any, data: Arrays) -> Any:
    recaptured = data["recaptured"]
    returns = jnp.sum(recaptured * jnp.log(jnp.where(recaptured > 0, chances, 1)))
    return -returns - data["unseen"] @ jnp.log1p(-chances.sum(axis=1))


MODELS = {
    "rates": (rates_chances, Likelihood(lambda p, data: _multinomial(rates_chances(p, data)[0], data))),
    "recovery": (
        recovery_chances,
        Likelihood(lambda p, data: _multinomial(recovery_chances(p, data)[0], data)),
    ),
}


@estimator(
    needs={"releases": ["date"], "recaptures": ["date", "release_date"]},
    gives=["F", "F_mean", "M", "Z", "catchability", "tag_survival", "tag_recovery_rate"],
    resample="group",
)
def brownie(data: Observations, settings: BrownieSettings) -> Fit:
    """F and M from releases at several times.

    Model: each release group's recaptures by interval, with the fish never seen again, are multinomial.
    Groups at large together meet the same rates, so their returns show the survival between their releases.

    - "rates": the chances follow Baranov's equation, with an F for each interval (or catchability × effort),
      one M, and known reporting and tag loss. A group has its own F until it has mixed. F is the whole
      stock's: the model has no regions. It is given, and averaged, where at least 10 mixed tags are at large.
    - "recovery": survival S between releases and a recovery rate f for each interval (Brownie's Model 1).
      `constant` gives Models 2 and 3, `mixing_period` Model 0 and `adult_age` Model H1. It takes no reporting
      or tag loss, so S and f are those of the tags.

    Assumptions: mixed tags meet the stock's F whatever their age; rates are constant within an interval;
    reporting is constant. M rests on the known tag loss, and F on the known reporting.

    Brownie, C., Anderson, D.R., Burnham, K.P. and Robson, D.S. 1985. Statistical inference from band recovery
    data: a handbook. 2nd edition. US Fish and Wildlife Service Resource Publication 156.

    Hoenig, J.M., Barrowman, N.J., Hearn, W.S. and Pollock, K.H. 1998. Multiyear tagging studies incorporating
    fishing effort data. Canadian Journal of Fisheries and Aquatic Sciences 55: 1466-1476.
    """
    notes: list[str] = []
    cells = exposure(data, settings, notes)
    default = 0 if np.median(cells.lengths) >= 1 else 1 / 12
    mixed = cells.mixed(default if settings.mixing_period is None else settings.mixing_period)
    if not cells.recaptured[mixed].any():
        raise NoData("there are no recaptures after the mixing period")
    form: Form
    if settings.form == "rates":
        effort = cells.effort(data, notes) if settings.effort else None
        form = rates_form(cells, mixed, effort, settings.M, settings.reporting, settings)
    else:
        form = recovery_form(cells, mixed, _young(data, cells, settings.adult_age), settings.constant)
    chances, model = MODELS[settings.form]
    solution = model.fit(form.parameters, form.arrays, advice=form.advice)
    groups, intervals = cells.recaptured.shape
    expected, at_large = (
        cells.table.released[:, None] * values[:groups, :intervals]
        for values in chances(solution.values, form.arrays, np)
    )
    ratio, df = _scatter(cells, expected, form)
    factor, t_df = inflation(ratio, df, notes) if settings.overdispersion else (1.0, math.inf)
    solution.covariance = factor * solution.covariance
    tables = {"fitted": lambda: _fitted(cells, expected)}
    if settings.form == "rates" and settings.M is None:
        tables["profiles"] = lambda: solution.profiles(["M"])
    fit = solution.to_fit(form.rows(solution, at_large, t_df, notes), notes, tables)
    return replace(fit, diagnostics={**fit.diagnostics, "c_hat": ratio, "df": df})


def _young(data: Observations, cells: Exposure, adult_age: float | None) -> Any:
    table = cells.table
    if adult_age is None:
        return np.zeros(len(table.groups), dtype=bool)
    releases, listed = data.require("releases", "age"), table.release_group >= 0
    age, count = releases["age"].to_numpy()[listed], releases["count"].to_numpy()[listed]
    young, adult = (
        np.bincount(table.release_group[listed], count * own) for own in (age < adult_age, age >= adult_age)
    )
    for g in np.flatnonzero(np.maximum(young, adult) < table.released * (1 - 1e-9)):
        raise InputError(
            f"{data.place('releases')}: group {table.groups[g]} has blank ages, or both young and adult fish"
        )
    return young > 0


def _scatter(cells: Exposure, expected: Floats, form: Form) -> tuple[float, float]:
    """ĉ, over the recaptures and the fish never seen again."""
    released = cells.table.released
    observed, fitted = (np.column_stack([r, released - r.sum(axis=1)]) for r in (cells.recaptured, expected))
    # A rate that serves only sparse cells uses up no degree of freedom.
    used = form.shared + len(np.unique(form.rate_of[expected >= SPARSE]))
    return pearson_ratio(observed, fitted, len(released) + used)


def _fitted(cells: Exposure, expected: Floats) -> pd.DataFrame:
    at_large = cells.years > 0
    observed, fitted = cells.recaptured[at_large], expected[at_large]
    series = np.array(cells.table.groups)[np.nonzero(at_large)[0]]
    time = (cells.at_liberty[:, :-1] + cells.years / 2)[at_large]
    residual = (observed - fitted) / np.sqrt(np.maximum(fitted, 1e-12))
    return fitted_table("years at liberty", time, "recaptures", observed, fitted, residual, series)
