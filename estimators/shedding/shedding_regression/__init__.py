"""Shedding from a regression of the log share of tags kept on time at liberty."""

import math
from typing import Literal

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
from simtest.toolkit import Floats, Name, Notes, OneOrMore
from simtest.units import DAYS_PER_YEAR, Duration

from .periods import SERIES, periods

PAPER_FEWEST = 10  # double-tagged fish: this gives the periods behind its Table 3
PAPER_UNIT = 10  # days: the unit of time in the paper's regressions


class RegressionSettings(Settings):
    groups: OneOrMore[Name] = setting((), "Use only these release groups; all if empty")
    series: Literal["doubles", "both_to_single", "one_to_single", "combined"] = setting(
        "doubles", "Which returns are compared; all but doubles need releases with one and with two tags"
    )
    weighted: bool = setting(True, "Weight each period by its returns")
    period: Duration = setting("20 days", "Length of the periods at liberty", assumed=False, gt=0)
    min_returns: float | None = setting(
        None,
        "Merge periods until each has this many double-tagged fish; by default the root of their total",
        assumed=False,
        ge=0,
    )
    as_published: bool = setting(False, "Use the periods' middles and the variances of the paper's Table 3")


@estimator(
    needs=[
        {"recaptures": [*time, "tags", "tags_left"]}
        for time in (["days_at_liberty"], ["date", "release_date"])
    ],
    gives=["shedding_rate", "retention"],
)
def shedding_regression(data: Observations, settings: RegressionSettings) -> Fit:
    """Tag shedding, by regression on double-tag returns.

    Model: a tag is still on its fish after time t with probability ρ exp(-L t). Each period's returns of
    single-tagged fish (n_s, from N_s released) and of double-tagged fish with both tags or one (n_dd and
    n_ds, from N_d) estimate that share in three ways:

        both_to_single   (n_dd / N_d) / (n_s / N_s)
        one_to_single    1 - (n_ds / N_d) / (2 n_s / N_s)
        doubles          2 n_dd / (n_ds + 2 n_dd)

    The log of the share is regressed on the period's mean time at liberty; the intercept is ln ρ and the
    slope -L. "combined" is the minimum-variance mean of the three lines. Periods with few fish or a zero
    count are merged with the next. Single-tagged returns are scaled by N_d / N_s within each release group.

    Assumptions: a fish's two tags are shed independently, at rates that all fish share; a fish is as likely
    to be reported with one tag as with two. Logs of small counts are biased, so with few late returns prefer
    shedding-likelihood. The paper's variances mix two units of time and omit the weights; the default is
    ordinary weighted least squares, with Student's t, and keeps ρ at most 1 and L at least 0.

    Bayliff, W.H. and Mobrand, L.M. 1972. Estimates of the rates of shedding of dart tags from yellowfin tuna.
    IATTC Bulletin 15(5).
    """
    notes = Notes()
    series = [0, 1, 2] if settings.series == "combined" else [SERIES.index(settings.series)]
    fewest = PAPER_FEWEST if settings.as_published and settings.min_returns is None else settings.min_returns
    table = periods(data, series, settings.groups, settings.period * DAYS_PER_YEAR, fewest, notes)
    t, Y = (table.middle if settings.as_published else table.mean_time), table.Y
    w = table.weights if settings.weighted else np.ones_like(Y)
    n = len(t)
    if len(series) > 1 and n < 5:
        raise NoData(f"combining the series takes five periods, and there are {n}")

    # L and ln ρ are sums over the periods of c Y and d Y, for each series.
    t_mean = np.average(np.broadcast_to(t, w.shape), axis=1, weights=w, keepdims=True)
    c = -w * (t - t_mean) / np.sum(w * (t - t_mean) ** 2, axis=1, keepdims=True)
    d = w / w.sum(axis=1, keepdims=True) + t_mean * c
    L, log_rho = np.sum(c * Y, axis=1), np.sum(d * Y, axis=1)
    line = log_rho[:, None] - L[:, None] * t
    residual = np.sqrt(w) * (Y - line)
    if n == 2:
        notes.append("Two periods leave nothing from which to estimate errors.")
        cov_L = cov_log_rho = np.full((1, 1), np.nan)
    elif settings.as_published:
        cov_L, cov_log_rho = _published_covariances(t, Y, w, L, settings.weighted)
    else:
        s = residual @ residual.T / (n - 2)
        cov_L, cov_log_rho = (s * ((k / np.sqrt(w)) @ (k / np.sqrt(w)).T) for k in (c, d))

    rate, rate_se = (DAYS_PER_YEAR * value for value in _combined(L, cov_L))
    log_retention, log_se = _combined(log_rho, cov_log_rho)
    rho = math.exp(log_retention)
    # Each further series spends a degree of freedom on its weight.
    df = math.inf if settings.as_published else max(n - 1 - len(series), 1)
    rows = [
        wald("retention", rho, rho * log_se, df=df, scale="identity" if settings.as_published else "log"),
        wald("shedding_rate", rate, rate_se, df=df),
    ]
    if (rho > 1 or rate < 0) and not settings.as_published:
        rows, line = _in_range(rows, t, Y, w)
        notes.append("The line was refitted to keep the estimates in range; the errors are the free line's.")
    if not Y.any():
        notes.append("No tag was shed, so the residuals say nothing about the errors.")
        rows = [row._replace(se=math.nan, lower=math.nan, upper=math.nan) for row in rows]
    if settings.as_published and n > 2 and np.linalg.eigvalsh(cov_L).min() < 0:
        notes.warn(
            "impossible",
            "The paper's covariance matrix is not positive definite here, so these figures are artefacts. "
            "Try as_published = false.",
        )
    names = [SERIES[i] for i in series]
    variance = table.variance(series, line)
    variance[:-1] = np.nan  # the series share their fish, so the check of fit takes only the last
    tables = {
        "fitted": lambda: fitted_table(
            "Days at liberty",
            np.tile(t, len(names)),
            "Log share of tags kept",
            Y.ravel(),
            line.ravel(),
            series=np.repeat(names, n),
            variance=variance.ravel(),
            counts=False,
        ),
        "series": lambda: pd.DataFrame(
            {"series": names, "retention": np.exp(log_rho), "shedding_rate": DAYS_PER_YEAR * L}
        ),
    }
    return Fit(rows, notes=notes, diagnostics={"periods": n, "parameters": 2}, tables=tables)


def _in_range(rows: list[Estimate], t: Floats, Y: Floats, w: Floats) -> tuple[list[Estimate], Floats]:
    """The rows and the line of the better of two fits: with ρ = 1, and with L = 0."""
    through_one = 0.0, max(-np.sum(w * t * Y) / np.sum(w * t**2), 0.0)
    level = min(np.sum(w * Y) / w.sum(), 0.0), 0.0
    log_rho, L = min(through_one, level, key=lambda p: np.sum(w * (Y - p[0] + p[1] * t) ** 2))
    held = [
        row._replace(
            estimate=value,
            lower=np.minimum(row.lower, value),
            upper=np.maximum(row.upper, value),
            at_bound=at_bound,
        )
        for row, value, at_bound in zip(
            rows, (math.exp(log_rho), DAYS_PER_YEAR * L), (log_rho == 0, L == 0), strict=True
        )
    ]
    return held, np.broadcast_to(log_rho - L * t, Y.shape)


def _combined(estimates: Floats, covariance: Floats) -> tuple[float, float]:
    """The minimum-variance mean of the series and its standard error (eqs 9-14 and 20)."""
    if np.allclose(estimates, estimates[0], rtol=1e-9, atol=1e-15):
        estimate, variance = estimates[0], covariance.diagonal().min()
    elif np.linalg.matrix_rank(covariance) < len(estimates):
        raise NotIdentifiable(
            "the series' residuals are dependent, so retention and shedding_rate have no best mean"
        )
    else:
        precision = np.linalg.solve(covariance, np.ones(len(estimates)))
        estimate, variance = precision @ estimates / precision.sum(), 1 / precision.sum()
    return float(estimate), math.sqrt(variance) if variance >= 0 else math.nan


def _published_covariances(
    t: Floats, Y: Floats, w: Floats, L: Floats, weighted: bool
) -> tuple[Floats, Floats]:
    """Eqs 7-8 and 15-24 as Table 3 applies them: L by the day, t in tens of days, unweighted sums."""
    n, t = len(t), np.broadcast_to(t / PAPER_UNIT, Y.shape)
    t_mean, Y_mean = (np.average(values, axis=1, weights=w) for values in (t, Y))
    dt, dY = t - t_mean[:, None], Y - Y_mean[:, None]
    S_tt, S_YY = dt @ dt.T, dY @ dY.T
    s = S_YY - np.outer(L, L) * S_tt
    np.fill_diagonal(s, S_YY.diagonal() + L * np.sum(dY * dt, axis=1))
    s /= n - 2
    cov_L = s / S_tt
    if len(L) == 1:
        cov_log_rho = S_YY / ((n - 2) * n) + t_mean**2 * cov_L
    elif weighted:
        cov_log_rho = (1 / n + np.outer(t_mean, t_mean) / S_tt) * s
    else:
        cov_log_rho = np.mean(t**2) * cov_L
    return cov_L / PAPER_UNIT**2, cov_log_rho
