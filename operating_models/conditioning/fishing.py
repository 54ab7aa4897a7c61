"""Give the ocean the fitted F: the series itself, or the distribution that the fit drew it from."""

import math

import numpy as np
from scipy.optimize import nnls

from simtest.files.safe import safe_name

from ..arrays import Floats, shares
from ..ocean import Ocean
from ..timeline import MONTHS_IN, Calendar, months_of
from .by_fleet import fleet_F
from .draft import DATA, FITTED, MATCHED, Draft, table_of
from .returns import fleet_shares


def set_fishing(draft: Draft) -> bool:
    """False if the fit has no F."""
    scatter, F_mean = draft.estimates("F_sigma"), draft.estimates("F_mean").get("", 0.0)
    ocean = Ocean(draft.settings())
    if "given effort" in scatter and (q := draft.estimates("catchability").get("")):
        logged = [fleet.logbooks.coverage for fleet in ocean.settings.fleets.values()]
        effort = sum(
            planned.effort[:, 0] * share for planned, share in zip(ocean.patterns, logged, strict=True)
        )
        _set_distribution(draft, ocean, 12 * q * np.asarray(effort), scatter["given effort"], F_mean)
    elif (median := draft.estimates("F_median").get("", 0.0)) > 0:
        _set_distribution(draft, ocean, np.full(ocean.calendar.months, median), scatter.get("", 0.0), F_mean)
    elif F_mean <= 0:
        return False
    elif draft.estimates("movement") or draft.by_fleet:
        _set_regions(draft, ocean, F_mean)
    else:
        F, period = _series(draft, ocean.calendar, "", F_mean)
        _follow(draft, ocean, F, period)
    if (biomass := draft.estimates("exploitable_biomass").get("", 0.0)) > 0:
        settings = draft.settings()
        factor = biomass / draft.simulate(settings)[1].get("exploitable_biomass")
        draft.set("recruitment.unfished", settings.recruitment.unfished * factor, MATCHED)
    return True


def _series(draft: Draft, calendar: Calendar, region: str, mean: float) -> tuple[Floats, Floats]:
    """The fitted F of each month, or `mean` where there is none, and the first month of its period."""
    F, period = np.full(calendar.months, mean), np.arange(calendar.months, dtype=float)
    prefix = f"{region}/" if region else ""
    for label, value in draft.estimates("F").items():
        if label.startswith(prefix) and (months := months_of(calendar, label.removeprefix(prefix))):
            within = slice(max(months.start, 0), max(months.stop, 0))
            F[within], period[within] = max(value, 0.0), within.start
    return F, period


def _follow(draft: Draft, ocean: Ocean, F: Floats, period: Floats) -> None:
    """Make the fleets' summed F, before any noise, equal `F` on average in each period."""
    tagged, total = slice(ocean.programme.first_month, None), np.zeros(len(F))
    for name, planned, share in zip(ocean.fleets, ocean.patterns, fleet_shares(draft), strict=True):
        effort = planned.effort[:, 0]
        q = share * F[tagged].mean() / (12 * effort[tagged].mean()) if effort[tagged].any() else 0.0
        draft.set(f"fleets.{name}.catchability", float(q), FITTED)
        total += 12 * q * effort
    index = np.unique(period, return_inverse=True)[1]
    wanted, given = np.bincount(index, F)[index], np.bincount(index, total)[index]
    if unfished := int(((given == 0) & (wanted > 0))[tagged].sum()):
        draft.notes.append(
            f"F is 0 in the {unfished} months in which you have no effort, though the fit has one."
        )
    multipliers = np.divide(wanted, given, out=np.ones(len(F)), where=given > 0)
    series = {
        month: float(f"{value:.4g}")
        for month, value in zip(ocean.calendar.labels, multipliers, strict=True)
        if abs(value - 1) > 1e-3
    }
    for name, fleet in draft.settings().fleets.items():
        if series and fleet.catchability:
            draft.set(f"fleets.{name}.catchability_series", series, FITTED)


def _set_distribution(draft: Draft, ocean: Ocean, median: Floats, sigma: float, F_mean: float) -> None:
    """F is drawn afresh in each replicate, about its fitted median and with the fitted F_mean as its mean."""
    usual, origin = float(median[ocean.programme.first_month :].mean()), FITTED
    if F_mean > 0:
        # The periods that were fitted are only a sample of the distribution, so their mean is not quite its mean.
        needed = math.sqrt(2 * max(math.log(F_mean / usual), 0))
        if sigma / 2 <= needed <= 1.5 * sigma:
            sigma, origin = needed, MATCHED
        factor = F_mean / usual / math.exp(sigma**2 / 2)
        median = median * factor
        if abs(factor - 1) > 0.05:
            draft.notes.append(
                f"To keep the fitted F_mean and F_sigma, median F is {factor:.2f} of the fitted one."
            )
    # Fleets draw their noise apart, so each needs more for their sum to vary as much.
    own = math.sqrt(math.log1p(math.expm1(sigma**2) / float((fleet_shares(draft) ** 2).sum())))
    _follow(
        draft, ocean, median * math.exp((sigma**2 - own**2) / 2), ocean.calendar.numbers // draft.period * 1.0
    )
    interval = next((name for name, months in MONTHS_IN.items() if months == draft.period), "month")
    for name in ocean.fleets:
        draft.set(f"fleets.{name}.sigma", own, origin)
        draft.overrule({f"fleets.{name}.interval": interval}, FITTED)


def _set_regions(draft: Draft, ocean: Ocean, F_mean: float) -> None:
    """Each region's effort follows its fitted F, and its recruits bring its biomass towards its fitted weight."""
    calendar, means = ocean.calendar, draft.estimates("F_mean")
    F = np.array([_series(draft, calendar, name, means.get(name, F_mean))[0] for name in ocean.regions])
    # The fit's weights are those that make the whole stock's F from the regions'.
    whole = _series(draft, calendar, "", F_mean)[0]
    weights = shares(nnls(np.vstack([F.T, np.ones(len(F))]), np.append(whole, 1))[0] + 1e-4)
    span, sizes = f"{calendar.labels[ocean.programme.first_month]}/{calendar.labels[-1]}", weights
    own = fleet_F(draft, ocean) if draft.by_fleet else fleet_shares(draft)[:, None, None] * F
    usual = own.mean(axis=(1, 2)) if draft.by_fleet else fleet_shares(draft) * F_mean
    for _ in range(12):
        _set_regional_effort(draft, ocean, own, usual, sizes)
        truth = draft.simulate(draft.settings())[1]
        biomass = shares(truth.get("biomass", f"{name}/{span}") for name in ocean.regions)
        if np.abs(biomass - weights).max() < 0.005:
            break
        sizes = shares(np.maximum(sizes * (weights / biomass) ** 1.5, 0.01))
    draft.notes.append("Each region's effort is in proportion to its fitted F, and not in your unit.")
    if abs(truth.get("F_mean") / F_mean - 1) > 0.05:
        draft.notes.append(
            f"Each region has its fitted F, but the whole stock's is {truth.get('F_mean'):.3g} and not {F_mean:.3g}, "
            "since the fitted movement spreads the fish otherwise than the fit's weights do."
        )


def _set_regional_effort(draft: Draft, ocean: Ocean, F: Floats, usual: Floats, sizes: Floats) -> None:
    """F is by fleet, region and month, and each fleet's `usual` F is that of its level of effort."""
    for region, size in zip(ocean.regions, sizes, strict=True):
        draft.set(f"regions.{region}.share", float(size), MATCHED)
    for (name, fleet), own, own_usual in zip(ocean.settings.fleets.items(), F, usual, strict=True):
        key, level = f"fleets.{name}", fleet.effort.level
        if draft.by_fleet and own.any(axis=1).sum() == 1 and len(ocean.regions) > 1:
            _set_in_one_region(draft, ocean, key, own)
            continue
        draft.values.pop(f"{key}.effort.series", None)
        draft.set(f"{key}.catchability", float(own_usual / (12 * level)), FITTED)
        relatives = own / own_usual if own_usual else np.ones(own.shape)
        for region, size, relative in zip(ocean.regions, sizes, relatives, strict=True):
            effort = (float(f"{value:.5g}") for value in level * size * relative)
            draft.set(f"{key}.effort.regions.{region}.intensity", float(relative.mean()), FITTED)
            if relative.any():
                series = dict(zip(ocean.calendar.labels, effort, strict=True))
                draft.set(f"{key}.effort.regions.{region}.series", series, FITTED)
                if draft.by_fleet:
                    draft.file(
                        f"fleets.*.effort.regions.{region}.series", f"effort-{safe_name(region)}", "month"
                    )


def _set_in_one_region(draft: Draft, ocean: Ocean, key: str, F: Floats) -> None:
    """Such a fleet's F is stated as it is, in place of its effort."""
    for stale in [
        each for each in draft.values if each.startswith((f"{key}.effort.", f"{key}.catchability"))
    ]:
        del draft.values[stale]
    region = int(F.any(axis=1).argmax())
    draft.set(f"{key}.region", ocean.regions[region], DATA)
    draft.set(f"{key}.F", table_of(ocean.calendar.labels, F[region]), FITTED)
    draft.file("fleets.*.F", "F", "month")
