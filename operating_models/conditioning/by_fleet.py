"""What a fit by size and fleet adds: selectivity, M by age, movement by season and age, and each fleet's F."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.linalg import expm

from ..arrays import Bools, Floats
from ..movement.rates import nearest_rates
from ..ocean import Ocean
from ..timeline import MONTHS_IN, months_of
from .draft import ASSUMED, DATA, FITTED, Draft, chances_by_name, key_of, table_of
from .effort import by_month


def set_selectivity(draft: Draft) -> None:
    if "selectivity" not in draft.fit.tables:
        return
    table, fleets = draft.fit.tables["selectivity"], draft.settings().fleets
    draft.file("fleets.*.selectivity.at_length", "selectivity", "length_cm")
    for name in fleets:
        own = table[table["fleet"] == (name if len(fleets) > 1 else table["fleet"].iloc[0])]
        if len(own):
            curve = table_of(own["length_cm"].round(2), own["estimate"] / own["estimate"].max())
            draft.set(f"fleets.{name}.selectivity.curve", "table", FITTED)
            draft.set(f"fleets.{name}.selectivity.at_length", curve, FITTED)


def set_M_by_age(draft: Draft) -> bool:
    """False if M does not change with age. It is a smooth power of length between the fit's ages."""
    fitted = {name: M for name, M in draft.estimates("M").items() if name}
    by_age = fitted or {name: M for name, M in draft.known("M").items() if name and "/" not in name and M > 0}
    ages, settings = np.sort([float(name) for name in by_age]), draft.settings()
    size = np.log(settings.growth.length(ages))
    if len(by_age) < 2 or np.diff(size).min() <= 0:
        return False
    M = np.log([by_age[name] for name in sorted(by_age, key=float)])
    # Fish were tagged from a little below the first of those ages.
    youngest = min(ages[0], Ocean(settings).tagged[0].min())
    fine = np.unique(np.concatenate([np.linspace(youngest, ages[-1], 40), ages]).round(3))
    at = np.log(settings.growth.length(fine))
    below = np.minimum(at - size[0], 0) * (M[1] - M[0]) / (size[1] - size[0]) * bool(fitted)
    curve = np.exp(PchipInterpolator(size, M)(at.clip(size[0], size[-1])) + below)
    draft.set("mortality.curve", "table", FITTED if fitted else ASSUMED)
    draft.set("mortality.at_age", table_of(fine, curve), FITTED if fitted else ASSUMED)
    draft.file("mortality.at_age", "M", "age", "M")
    return True


def set_seasons(draft: Draft) -> bool:
    """False unless the fit's movement changes with season or age. Its chances are those of one of its periods."""
    if "movement" not in draft.fit.tables or not {"season", "age"} & set(
        table := draft.fit.tables["movement"]
    ):
        return False
    table = table.reindex(columns=["season", "age", "from", "to", "estimate"]).fillna(
        {"season": 1, "age": 0.0}
    )
    regions, period = list(draft.settings().region_sizes), draft.fitted_period
    sudden = draft.assumed.get("timing") == "month_end" and period in MONTHS_IN.values()
    if sudden:
        draft.set("study.step", next(name for name in MONTHS_IN if MONTHS_IN[name] == period), ASSUMED)
    elif draft.settings().study.step == "year":
        draft.set("study.step", "quarter", ASSUMED)
    step, seasons = MONTHS_IN[draft.settings().study.step], dict[str, dict[str, object]]()
    for (season, age), rows in table.groupby(["season", "age"]):
        chances = rows.pivot(index="from", columns="to", values="estimate").loc[regions, regions].to_numpy()
        if not sudden:
            rates = nearest_rates(chances)
            chances = expm((chances - np.eye(len(regions)) if rates is None else rates) * step / period)
        by_age = seasons.setdefault(str(3 * int(season) - 2), {})
        by_age[key_of(age if by_age else 0.0)] = chances_by_name(chances.clip(min=0), regions)
    draft.set("movement.timing", "step_end" if sudden else "continuous", ASSUMED)
    draft.set("movement.seasons", seasons, FITTED)
    draft.file("movement.seasons", "movement", ["month", "age", "from"])
    return True


def set_programmes(draft: Draft) -> None:
    """Reporting by fleet and programme: as fitted, or as given to the fit, or else as the data state it."""
    releases, stated = draft.data.releases, draft.data.reporting_rates
    settings, rates = draft.settings(), draft.known("reporting") | draft.estimates("reporting")
    if "programme" not in releases or len(settings.fleets) == 1:
        return
    if "group" in stated and "group" in releases and "source" in draft.fit.assumed.get("reporting", {}):
        fish = releases.groupby(["group", "programme"], observed=True)["count"].sum().reset_index()
        for (fleet, name), rows in stated.merge(fish, on="group").groupby(
            ["fleet", "programme"], observed=True
        ):
            rates.setdefault(f"{fleet}/{name}", np.average(rows["reporting"], weights=rows["count"] + 1e-9))
    for name in releases["programme"].dropna().unique():
        fleets = [fleet for fleet in settings.fleets if f"{fleet}/{name}" in rates]
        if fleets and "." not in name:
            own = table_of(fleets, [rates[f"{fleet}/{name}"] for fleet in fleets])
            draft.set(f"programmes.{name}.reporting", own, FITTED)
            draft.file("programmes.*.reporting", "reporting", "fleet")


def fleet_F(draft: Draft, ocean: Ocean) -> Floats:
    """Fully selected F by fleet, region and month."""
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
    _fill_gaps(draft, ocean, F, known)
    return F / np.maximum(ocean.tagged_selectivity.sum(axis=1), 1e-6)[:, None, None]


def _fill_gaps(draft: Draft, ocean: Ocean, F: Floats, known: Bools) -> None:
    """Months without a fitted F follow the catch, at the F per catch of the months around; or else have the mean."""
    F[..., ~known] = F[..., known].mean(axis=2, keepdims=True)
    landed = draft.data.catch_effort.reindex(
        columns=["date", "date_months", "fleet", "region", "catch_t", "catch_fish"]
    )
    landed = landed.assign(catch=landed["catch_t"].fillna(landed["catch_fish"])).dropna(
        subset=["date", "catch"]
    )
    months = ocean.calendar.numbers
    for (f, fleet), (r, region) in product(enumerate(ocean.fleets), enumerate(ocean.regions)):
        own = landed[landed["fleet"] == fleet] if len(ocean.fleets) > 1 else landed
        own = own[own["region"] == region] if len(ocean.regions) > 1 else own
        if own.empty:
            continue
        catch = by_month(own, "catch").reindex(months, fill_value=0.0).to_numpy()
        if (told := known & (catch > 0) & (F[f, r] > 0)).any():
            gaps = ~known & np.isin(months, by_month(landed, "catch").index)
            per_catch = np.exp(np.interp(months[gaps], months[told], np.log(F[f, r, told] / catch[told])))
            F[f, r, gaps] = catch[gaps] * per_catch
    if lacking := int(np.sum(~known[ocean.programme.first_month :])):
        draft.notes.append(
            f"In the {lacking} months for which the fit gives no F, it follows the catch or is at its mean."
        )


def restate(draft: Draft) -> None:
    """Give the study's estimator what only the real data state, and name what the ocean lacks."""
    settings, data = draft.settings(), draft.data
    kept: dict[str, pd.DataFrame] = {"neighbours": data.neighbours} if len(settings.region_sizes) > 1 else {}
    if len(settings.fleets) > 1:
        kept |= {name: data[name] for name in ("fleets", "reporting_rates")}
        if len(data.reporting_rates) and "source" in draft.fit.assumed.get("reporting", {}):
            draft.changed_settings["reporting"] = None
    for name, table in kept.items():
        draft.state(name, table, DATA)
    if draft.fit_settings.get("timing") == "month_start":
        draft.changed_settings["timing"] = "continuous"
        draft.notes.append("In the study fish move at any time, and not at the start of each period.")
    if draft.assumed.get("follows") == "period":
        draft.changed_settings["follows"] = "period"
