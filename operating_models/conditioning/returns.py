"""Hold the model's returns of tags against the real programme's."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from simtest.contracts.dates import month_number
from simtest.fitting.proration import prorated
from simtest.study.returns import mixing_periods

from ..arrays import Floats, shares
from .draft import ASSUMED, FITTED, MATCHED, Draft
from .fitted import fitted_attrition

REPLICATES = 40
# Larger programmes are simulated at this size and scaled up.
_MOST_TAGS = 5_000
_STEPS, _CLOSE = 12, 0.01
_MOST_MULTIPLIER = 100.0

Tally = Callable[[pd.DataFrame], float]


def _total(recaptures: pd.DataFrame) -> float:
    return float(recaptures["count"].sum()) if len(recaptures) else 0.0


def _simulated(draft: Draft, tally: Tally = _total) -> Floats:
    releases = draft.settings().releases
    share = min(1.0, _MOST_TAGS / max(releases.total, 1))
    settings = draft.settings(releases={"scale": releases.scale * share})
    return np.array([tally(draft.simulate(settings, n)[0].recaptures) for n in range(REPLICATES)]) / share


def _match(draft: Draft, tally: Tally, scale: Callable[[float], None]) -> None:
    """Returns rise less than in proportion to F, so repeated rescaling closes in on them."""
    real = tally((prorated(draft.data) if draft.assumed.get("prorate") else draft.data).recaptures)
    for _ in range(_STEPS):
        ratio = max(real, 0.5) / max(_simulated(draft, tally).mean(), 0.5)
        if abs(ratio - 1) < _CLOSE:
            return
        scale(float(ratio))


def fleet_shares(draft: Draft) -> Floats:
    """Each fleet's share of the tags that were caught: its returns over its reporting rate."""
    settings, returns = draft.settings(), draft.data.recaptures
    caught = np.zeros(len(settings.fleets))
    for index, name in enumerate(settings.fleets if "fleet" in returns else ()):
        own, rate = returns[returns["fleet"] == name], settings.reporting.get(name, 1.0)
        if isinstance(rate, dict):
            by_type = (
                own["tag_type"].astype(object).map(rate)
                if "tag_type" in own
                else pd.Series(np.nan, own.index)
            )
            rates = by_type.fillna(max(rate.values())).to_numpy(dtype=float)
        else:
            rates = np.full(len(own), rate)
        caught[index] = (own["count"].to_numpy()[rates > 0] / rates[rates > 0]).sum()
    return shares(caught if caught.any() else caught + 1)


def match_returns(draft: Draft) -> None:
    """For a fit that says nothing of F: set F from the returns, or else the releases if they are unknown."""
    attrition = fitted_attrition(draft)

    def more_tags(factor: float) -> None:
        draft.set("releases.number", round(draft.settings().releases.number * factor), MATCHED)

    def harder(factor: float) -> None:
        draft.scale_fishing(factor)
        if attrition:
            # M gives way, so that tags still vanish at the fitted rate.
            truth = draft.simulate(draft.settings())[1]
            draft.set("mortality.curve", "constant", MATCHED)
            draft.set(
                "mortality.M", max(truth.get("M") + attrition - truth.get("tag_attrition"), 0.01), MATCHED
            )

    if not _total(draft.data.recaptures):
        return
    if not len(draft.data.releases):
        _match(draft, _total, more_tags)
        return
    if draft.M_by_age:
        draft.overrule({"mixing.multiplier": 1.0}, ASSUMED)
    if draft.one_F or draft.M_by_age:
        _share_out(draft)
    if not (draft.one_F and (unmixed := _unmixed(draft))):
        harder(1.0)
        _match(draft, _total, harder)
        return
    # F and the early excess each change the other's returns.
    for _ in range(2):
        harder(1.0)
        _match(draft, lambda recaptures: _total(recaptures) - unmixed(recaptures), harder)
        set_mixing(draft)


def _share_out(draft: Draft) -> None:
    """Bring the fleets' shares of the tags that are caught near to the real ones."""
    wanted = fleet_shares(draft)
    for _ in range(3 if len(wanted) > 1 else 0):
        settings = draft.settings()
        returns = pd.concat(
            draft.simulate(draft.settings(reporting=dict.fromkeys(settings.fleets, 1.0)), n)[0].recaptures
            for n in range(3)
        )
        found = shares((returns["fleet"] == name).sum() + 0.5 for name in settings.fleets)
        for (name, fleet), factor in zip(settings.fleets.items(), wanted / found, strict=True):
            draft.set(f"fleets.{name}.catchability", float(fleet.catchability * factor), MATCHED)


def _mixing_months(draft: Draft) -> int:
    """The whole periods, from the start of that of release, in which the fit takes tags to be unmixed."""
    years = draft.known("mixing_period").get("", 1 / 12 if draft.estimates("mixing_multiplier") else 0.0)
    return draft.period * math.ceil((12 * years - 0.012) / draft.period)


def _months_by_group(draft: Draft) -> pd.Series:
    """Each group's own, if the fit took those from the releases and they differ."""
    stated = draft.fit.assumed.get("mixing_period")
    if stated is None or not isinstance(stated.value, list) or "group" not in draft.data.releases:
        return pd.Series(dtype=float)
    return mixing_periods(draft.data, draft.period).dropna() * draft.period


def _unmixed(draft: Draft) -> Tally | None:
    longest, by_group = _mixing_months(draft), _months_by_group(draft)

    def early(recaptures: pd.DataFrame) -> float:
        dated = recaptures.dropna(subset=["date", "release_date"])
        months = dated["group"].astype("str").map(by_group).fillna(longest) if len(by_group) else longest
        at_liberty = month_number(dated["date"]) - month_number(dated["release_date"])
        return _total(dated[(at_liberty < months) & (dated["date_months"] <= months)])

    return early if longest and "release_date" in draft.data.recaptures else None


def set_mixing(draft: Draft) -> None:
    """Returns that the fit left to the unmixed tags' own F are given by a multiplier, and not by the stock's F."""
    if not (early := _unmixed(draft)):
        return
    months = _mixing_months(draft)
    draft.set("mixing.duration", f"{months} month{'s' * (months > 1)}", ASSUMED)
    draft.set("mixing.from_month_start", True, ASSUMED)
    if len(by_group := _months_by_group(draft)):
        draft.set("mixing.groups", {name: {"duration": own / 12} for name, own in by_group.items()}, ASSUMED)
        draft.file("mixing.groups", "mixing", "group")
        draft.changed_settings["mixing_period"] = None
    if fixed := draft.known("mixing_multiplier").get(""):
        draft.set("mixing.multiplier", fixed, ASSUMED)
        return
    # Multipliers on a bound come from groups with no early returns, and say little of the spread.
    rows = (row for row in draft.fit.rows if row.quantity == "mixing_multiplier" and not row.at_bound)
    if free := [math.log(row.estimate) for row in rows if row.estimate > 0]:
        draft.set("mixing.sigma", float(np.std(free)), FITTED)

    def faster(factor: float) -> None:
        draft.set(
            "mixing.multiplier", min(draft.settings().mixing.multiplier * factor, _MOST_MULTIPLIER), MATCHED
        )

    _match(draft, early, faster)


def compare_returns(draft: Draft) -> None:
    """Say how the returns compare. The fitted values stand either way."""
    if not (real := _total(draft.data.recaptures)):
        return
    if draft.values.get("mixing.multiplier", (1.0, ASSUMED))[1] == MATCHED:
        duration, multiplier = (draft.values[f"mixing.{key}"][0] for key in ("duration", "multiplier"))
        draft.notes.append(
            f"For {'up to ' * ('mixing.groups' in draft.values)}{duration}, newly tagged fish meet {multiplier:.2g} "
            "times the stock's F, which gives as many early returns as you had."
        )
    simulated = _simulated(draft)
    note = (
        f"You had {real:,.0f} tags back. In {REPLICATES} trials the model gave {simulated.mean():,.0f} on "
        f"average, from {simulated.min():,.0f} to {simulated.max():,.0f}."
    )
    if not simulated.min() <= real <= simulated.max():
        note += " So the fitted values, which are kept, do not describe your programme. Check the fit."
    draft.notes.append(note)
