"""Reporting by cohort and fleet: known, or estimated with a prior."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import logit

from simtest import InputError, Observations
from simtest.toolkit import Floats, Integers, Notes, Rows, label, position, ratio, suggest, summed

from .cohorts import Cohorts
from .settings import StructuredAttritionSettings

HALF_NORMAL_MEDIAN = 0.674
WIDEST = 1.5  # SD of a logit, at which a prior is about flat from 0 to 1


@dataclass(frozen=True)
class Reporting:
    rate: Floats  # by cohort and fleet, where it is known
    which: Integers  # the same: the number of its estimated rate, or -1
    highest: float  # that an estimated rate can be
    prior_mean: Floats  # of the logit of each estimated rate, as a share of the highest
    prior_sd: Floats
    labels: dict[str, int]  # fleet/programme, where programmes differ, and the number of its estimated rate

    def rates(self, estimated: Floats) -> Floats:
        """By cohort and fleet."""
        return np.where(self.which < 0, self.rate, np.append(estimated, 0)[self.which])

    def over_catch(self, caught: Floats) -> tuple[Floats, Floats]:
        """A fleet's rate over the tagged fish that it caught: its known part, and each estimated rate's share."""
        share, free = ratio(caught, caught.sum(axis=0)), self.which >= 0
        places, shape = (self.which[free], np.nonzero(free)[1]), (len(self.prior_mean), caught.shape[1])
        return np.sum(share * self.rate * ~free, axis=0), summed(share[free], places, shape)


def read_reporting(
    data: Observations,
    fleets: list[str],
    cohorts: Cohorts,
    common: float,
    s: StructuredAttritionSettings,
    notes: Notes,
) -> Reporting:
    """`common` is the rate to which returns were weighted, if they are not split by fleet."""
    releases = Rows(data, "releases", notes)
    programme = releases.text("programme")[cohorts.release_row]
    if fleets != [""] and "reporting" not in s.model_fields_set and len(data.reporting_rates):
        group, highest = releases.text("group")[cohorts.release_row], _highest(data)
        rate, key, mean, sd = _stated_rates(data, fleets, group, highest, s, notes)
    else:
        highest = 1.0
        given = common if fleets == [""] else s.reporting
        rate, key, mean, sd = _given_rates(
            fleets, programme, set(releases.names("tag_type")) - {""}, given, s, notes
        )
    free = sd > 0
    _, first, number = np.unique(key[free], return_index=True, return_inverse=True)
    which = np.full(rate.shape, -1)
    which[free] = number
    labels = {}
    for f, name in product(range(len(fleets)), filter(None, np.unique(programme).tolist())):
        own = np.unique(which[programme == name, f])
        if len(own) == 1 and own[0] >= 0 and (which[:, f] != own[0]).any():
            labels[label(fleets[f], name)] = int(own[0])
    return Reporting(rate, which, highest, mean[free][first], sd[free][first], labels)


def _highest(data: Observations) -> float:
    """The bound that an assessment sets on the rates that it estimates."""
    if not len(data.stated):
        return 1.0
    rows = Rows(data, "stated", [], "name", "value")
    rows = rows.where((rows.text("name") == "highest_reporting") & ~np.isnan(rows["value"]))
    rows.refuse(rows["value"] <= 0, "highest_reporting must be above 0")
    return float(rows["value"].min(initial=1.0))


def _on_logits(mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
    mean = np.clip(mean, 0.001, 0.999)
    return logit(mean), np.minimum(sd / (mean * (1 - mean)), WIDEST)


def _given_rates(
    fleets: list[str],
    programme: np.ndarray,
    tag_types: set[str],
    given: float | Mapping[str, float] | None,
    s: StructuredAttritionSettings,
    notes: Notes,
) -> tuple[Floats, np.ndarray, Floats, Floats]:
    """A rate for fleet/programme goes before one for the fleet, and that before one for all."""
    rates, sds = (
        each if isinstance(each, Mapping) else {"": each or 0.0} for each in (given, s.reporting_sd)
    )
    for name in filter(None, sds):
        position(name.partition("/")[0], fleets, "fleet", "structured-attrition: reporting_sd")
    programmes, of_cohort = np.unique(programme, return_inverse=True)
    known = {"", *fleets, *map("/".join, product(fleets, programmes.tolist()))}
    for name in sorted(sds.keys() - known):
        raise InputError(f"structured-attrition: reporting_sd: there is no {name!r}; {suggest(name, known)}")
    # The truth and `seeding` also give rates by fleet/tag type.
    if unused := sorted(name for name in rates.keys() - known if name.partition("/")[2] not in tag_types):
        notes.append(
            f"Did not use the reporting rate of {', '.join(unused)}: there is no such fleet or fleet/programme."
        )
    rate, sd = np.zeros((2, len(programmes), len(fleets)))
    key = np.empty(rate.shape, dtype=object)
    for p, f in np.ndindex(rate.shape):
        names = f"{fleets[f]}/{programmes[p]}", fleets[f], ""
        if (found := next((name for name in names if name in rates), None)) is None:
            raise InputError(
                f"structured-attrition: reporting gives no rate for fleet {fleets[f]!r}; {suggest(fleets[f], rates)}"
            )
        spread = next((name for name in names if name in sds), "")
        rate[p, f], key[p, f] = rates[found], max(found, spread, key=len)
        sd[p, f] = sds.get(spread, 0.0) * (rates[found] > 0)
    return rate[of_cohort], key[of_cohort].astype(str), *_on_logits(rate[of_cohort], sd[of_cohort])


def _stated_rates(
    data: Observations,
    fleets: list[str],
    group: np.ndarray,
    highest: float,
    s: StructuredAttritionSettings,
    notes: Notes,
) -> tuple[Floats, np.ndarray, Floats, Floats]:
    """The table reporting_rates, in which a rate for a group goes before one for all."""
    source = data.place("reporting_rates")
    if s.reporting_sd:
        raise InputError(f"structured-attrition: reporting_sd: set `reporting` too, in place of {source}")
    rows = Rows(data, "reporting_rates", notes, "fleet").complete("reporting")
    groups, of_cohort = np.unique(group, return_inverse=True)
    fleet, own = rows.positions("fleet", fleets), rows.positions("group", groups.tolist())
    row = np.full((len(groups), len(fleets)), -1)
    for_all, for_one = (fleet >= 0) & (rows.text("group") == ""), (fleet >= 0) & (own >= 0)
    row[:, fleet[for_all]] = np.flatnonzero(for_all)
    row[own[for_one], fleet[for_one]] = np.flatnonzero(for_one)
    for g, f in np.argwhere(row < 0):
        raise InputError(
            f"{source} has no rate for fleet {fleets[f]} and group {groups[g]}; add one, or set reporting"
        )
    rate, shared = rows["reporting"], rows.text("shared")
    centre = np.where(np.isnan(rows["prior_mean"]), rate, rows["prior_mean"]) / highest
    # An assessment cuts its normal prior off at the bounds, so one that is centred there has its median inside.
    inside = np.minimum(HALF_NORMAL_MEDIAN * np.nan_to_num(rows["prior_sd"]) / highest, 0.5)
    mean, sd = _on_logits(np.clip(centre, inside, 1 - inside), rows["prior_sd"] / highest)
    sd = np.where(np.isnan(sd), rows["prior_logit_sd"], sd)
    # A rate with a prior is estimated unless the table says otherwise, and one without only if it says so.
    estimated = np.where(np.isnan(rows["estimated"]), sd > 0, rows["estimated"] > 0) & (sd != 0)
    sd = np.where(estimated, np.nan_to_num(sd, nan=WIDEST), 0)
    key = np.where(shared == "", np.char.add("row ", np.arange(len(rows)).astype(str)), shared)
    row = row[of_cohort]
    by_fleet = {
        name: float(rate[row[:, f]].mean()) for f, name in enumerate(fleets) if not sd[row[:, f]].any()
    }
    notes.assume("reporting", by_fleet or None, source=source)
    if sd[row].any():
        bound = f", up to its highest_reporting of {highest:g}" * (highest < 1)
        notes.append(f"Reporting rates are estimated, with the priors in {source}{bound}.")
    return rate[row], key[row], mean[row], sd[row]
