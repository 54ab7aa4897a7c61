"""Bring the recaptures of fleets that report differently to one rate."""

from collections.abc import Mapping

import numpy as np

from simtest.contracts.errors import InputError, suggest
from simtest.contracts.observations import Observations
from simtest.toolkit.basics import Floats, Mask, Notes
from simtest.toolkit.rows import Rows
from simtest.toolkit.tag_settings import TagSettings

LEAST_WORTH = 0.15  # of the recaptures, once they are weighted


def at_one_rate(
    data: Observations, recaptures: Rows, used: Mask, settings: TagSettings, notes: Notes
) -> tuple[float, Floats]:
    """A reporting rate, and each row's count as if it had been reported at that rate.

    A recapture stands for w = 1 / λ fish that were caught. The common rate is Σw / Σw², at which the weighted
    counts have a variance equal to their mean, as counts do. So any method stays unbiased however the fleets
    share the catch, and its intervals widen by what poor reporting costs.
    """
    count, given = recaptures["count"], settings.reporting
    if (
        "reporting" not in settings.model_fields_set
        and "reporting_rates" in data
        and len(data.reporting_rates)
    ):
        rates = _stated(data, recaptures, used, notes)
    elif isinstance(given, Mapping) and given:
        rates = _by_fleet(data, recaptures, used, given, notes)
    else:
        return given if isinstance(given, float) else np.nan, count
    raising = np.divide(1, rates, out=np.zeros(len(count)), where=used & (rates > 0))
    if not raising.any():
        return 1.0, count * raising
    common = float(count @ raising / (count @ raising**2))
    if np.ptp(raising[raising > 0]) > 0:
        notes.append(
            f"Fleets report differently, so each recapture is weighted to a common rate of {common:.3g}. "
            f"The {count[used].sum():,.0f} recaptures then count as {common * count @ raising:,.0f}."
        )
    if common * count @ raising < LEAST_WORTH * count[used].sum():
        fleet = recaptures.text("fleet")
        worst = fleet == max(set(fleet[used]), key=lambda name: (count * raising**2)[fleet == name].sum())
        notes.warn(
            "weak_data",
            f"The answer rests on {count[used & worst].sum():,.0f} recaptures of fleet {fleet[worst][0]}, which stand "
            f"for {count[worst] @ raising[worst]:,.0f} fish since it hardly reports. Check that rate, or try one "
            "`reporting` for all fleets.",
        )
    return common, count * raising * common


def _by_fleet(
    data: Observations, recaptures: Rows, used: Mask, given: Mapping[str, float], notes: Notes
) -> Floats:
    fleets, fleet = recaptures.categories("fleet")
    returning = [fleets[k] for k in np.unique(fleet[used])]
    if returning == [""] and len(set(given.values())) == 1:
        given = {"": next(iter(given.values()))}
    for code, name in enumerate(fleets):
        if name not in returning:
            continue
        if not name and "" not in given:
            cause = (
                "reporting is given by fleet, but this recapture has none; give its fleet, or a rate for ''"
            )
            recaptures.refuse(used & (fleet == code), cause)
        if (rate := given.get(name, given.get(""))) is None:
            raise InputError(
                f"{data.place('recaptures')}: reporting gives no rate for fleet {name!r}; {suggest(name, given)}"
            )
        if rate == 0:
            recaptures.refuse(used & (fleet == code), f"reporting is 0 for {name!r}, which reported this tag")
    if silent := [name for name in given if name and "/" not in name and name not in returning]:
        notes.append(f"No recapture is from {', '.join(silent)}, whose fishing is thus no part of F.")
    return np.array([given.get(name, given.get("", 0.0)) for name in fleets])[fleet]


def _stated(data: Observations, recaptures: Rows, used: Mask, notes: Notes) -> Floats:
    """The rates of the table reporting_rates. One for a group goes before one for all."""
    table = Rows(data, "reporting_rates", notes, "fleet").complete("reporting")
    (fleets, fleet), (groups, group) = recaptures.categories("fleet"), recaptures.categories("group")
    own_fleet, own_group = table.positions("fleet", fleets), table.positions("group", groups)
    known = np.full((len(groups), len(fleets)), np.nan)
    for_all, for_one = (own_fleet >= 0) & (table.text("group") == ""), (own_fleet >= 0) & (own_group >= 0)
    known[:, own_fleet[for_all]] = table["reporting"][for_all]
    known[own_group[for_one], own_fleet[for_one]] = table["reporting"][for_one]
    rates, count = known[group, fleet], recaptures["count"]
    source = data.place("reporting_rates")
    recaptures.refuse(
        used & np.isnan(rates), f"{source} has no rate for its fleet; add one, or set reporting"
    )
    if ignored := count[used & (rates == 0)].sum():
        notes.append(f"Left out {ignored:g} recaptures whose reporting rate is 0 in {source}.")
    counted = used & (rates > 0)
    returned, caught = (
        np.bincount(fleet[counted], fish, len(fleets))
        for fish in (count[counted], count[counted] / rates[counted])
    )
    by_fleet = {name: float(r / c) for name, r, c in zip(fleets, returned, caught, strict=True) if c}
    notes.assume("reporting", by_fleet, source=source)
    return rates
