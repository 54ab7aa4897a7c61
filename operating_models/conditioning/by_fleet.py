"""What a fit by size and fleet adds: each fleet's selectivity and F, and M by length."""

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from ..arrays import Floats
from ..ocean import Ocean
from ..timeline import months_of
from .draft import ASSUMED, FITTED, Draft

CLOSE = 0.15  # error in a curve that needs no note


def set_selectivity(draft: Draft) -> None:
    """The dome that is nearest to each fitted curve, where that is well known."""
    if "selectivity" not in draft.fit.tables:
        return
    table, fleets, worst = draft.fit.tables["selectivity"], draft.settings().fleets, 0.0
    for name in fleets:
        own = (
            table[table["fleet"] == name]
            if len(fleets) > 1
            else table[table["fleet"] == table["fleet"].iloc[0]]
        )
        if own.empty:
            continue
        length, fitted, se = (own[column].to_numpy() for column in ("length_cm", "estimate", "se"))
        limbs, error = _nearest_dome(
            length, fitted / fitted.max(), 1 / (0.05 + np.nan_to_num(se) / fitted.max())
        )
        worst = max(worst, error)
        draft.set(f"fleets.{name}.selectivity.curve", "dome", FITTED)
        for key, value in zip(("rise_length", "rise_width", "fall_length", "fall_width"), limbs, strict=True):
            draft.set(f"fleets.{name}.selectivity.{key}", value, FITTED)
    if worst > CLOSE:
        draft.notes.append(
            f"Selectivity is the nearest dome, which is off the fitted curve by up to {worst:.0%} of its peak."
        )


def _nearest_dome(length: Floats, wanted: Floats, weight: Floats) -> tuple[list[float], float]:
    def limbs(x: Floats) -> list[float]:
        return [float(value) for value in (x[0], x[1], x[0] + x[2], x[3])]

    def errors(x: Floats) -> Floats:
        rise, rise_width, fall, fall_width = limbs(x)
        dome = expit(np.log(19) * (length - rise) / rise_width) * expit(
            np.log(19) * (fall - length) / fall_width
        )
        return dome * (weight**2 @ (dome * wanted)) / (weight**2 @ dome**2 + 1e-300) - wanted

    longest, span = float(length.max()), max(float(np.ptp(length)), 5.0)
    starts = [
        [rise, span / 2, gap, span / 2]
        for rise in (length.min() / 2, length.mean())
        for gap in (span, 2 * longest)
    ]
    found = (
        least_squares(lambda x: weight * errors(x), start, bounds=(1, 4 * max(longest, span)))
        for start in starts
    )
    best = min(found, key=lambda result: result.cost).x
    return limbs(best), float(np.abs(errors(best)).max())


def set_M_by_length(draft: Draft) -> bool:
    """The power of length that is nearest to M by age. False if M does not change with age."""
    rows = {row.label: row for row in draft.fit.rows if row.quantity == "M" and row.label}
    by_age = {name: row.estimate for name, row in rows.items()} or {
        name: M for name, M in draft.known("M").items() if name and "/" not in name and M > 0
    }
    settings = draft.settings()
    ages, M = np.array([float(name) for name in by_age]), np.array(list(by_age.values()))
    length = settings.growth.length(ages)
    if len(by_age) < 2 or np.ptp(length) < 1:
        return False
    weight = M / [row.se for row in rows.values()] if rows else np.ones(len(M))
    size = np.log(length / settings.mortality.reference_length)
    exponent = float(np.clip(np.polyfit(size, np.log(M), 1, w=weight)[0], -3, 3))
    level = float(np.exp(np.average(np.log(M) - exponent * size, weights=weight**2)))
    for key, value in {"curve": "length", "exponent": exponent, "M": level}.items():
        draft.set(f"mortality.{key}", value, FITTED if rows else ASSUMED)
    if (error := np.abs(level * np.exp(exponent * size) / M - 1).max()) > CLOSE:
        draft.notes.append(
            f"M is the nearest power of length, which is off the fit's M at some age by {error:.0%}."
        )
    return True


def fleet_F(draft: Draft, ocean: Ocean) -> Floats:
    """Fully selected F by fleet, region and month. Months without a fitted F have the mean of the others."""
    F = np.zeros((len(ocean.fleets), len(ocean.regions), ocean.calendar.months))
    known = np.zeros(ocean.calendar.months, dtype=bool)
    table = draft.fit.tables["F_by_fleet"]
    spans = {period: months_of(ocean.calendar, period) for period in table["period"].unique()}
    for period, region, fleet, value in table[["period", "region", "fleet", "estimate"]].itertuples(
        index=False
    ):
        f, r = (
            list(names).index(name) if name in names else 0
            for names, name in ((ocean.fleets, fleet), (ocean.regions, region))
        )
        months = slice(max(spans[period].start, 0), max(spans[period].stop, 0))
        F[f, r, months] += value
        known[months] = True
    F[..., ~known] = F[..., known].mean(axis=2, keepdims=True)
    return F / np.maximum(ocean.tagged_selectivity.sum(axis=1), 1e-6)[:, None, None]


def restate(draft: Draft) -> None:
    """Give the study's estimator what only the real data state, and name what the ocean lacks."""
    settings, given = draft.settings(), draft.fit_settings
    if len(draft.data.reporting_rates) and len(settings.fleets) > 1:
        rates = {name: settings.reporting.get(name, 1.0) for name in settings.fleets}
        draft.changed_settings["reporting"] = rates
        draft.notes.append("In the study each fleet has one reporting rate, which the estimator is given.")
    if given.get("movement_by"):
        draft.notes.append("Movement is the fit's mean over the seasons and the tagged ages.")
    if given.get("timing") == "month_start":
        draft.changed_settings["timing"] = "continuous"
        draft.notes.append("In the study fish move at any time, and not at the start of each period.")
    if draft.assumed.get("follows") == "period":
        draft.changed_settings["follows"] = "period"
