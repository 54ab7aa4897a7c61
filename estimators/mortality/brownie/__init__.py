"""Brownie's recovery models, and their form in instantaneous rates (Hoenig et al. 1998)."""

import numpy as np

from simtest import Fit, InputError, NoData, Observations, estimator
from simtest.toolkit import Mask, Notes, Rows, TagTable, tabulate_tags

from .rates import fit_rates
from .recovery import fit_recovery
from .settings import ONLY_IN, BrownieSettings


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
    notes = Notes()
    if settings.form == "recovery":
        # Recovery rates are those of reported tags, so no fleet's returns are weighted.
        settings = settings.model_copy(update={"reporting": 1.0})
    tags = tabulate_tags(
        data, settings, notes, intervals=settings.interval_months, one_F=settings.form == "rates"
    )
    if not tags.recaptured[tags.mixed].any():
        raise NoData("there are no recaptures after the mixing period")
    if settings.form == "rates":
        solution, rows, expected, c_hat = fit_rates(tags, settings)
    else:
        solution, rows, expected, c_hat = fit_recovery(tags, _young(data, tags, settings.adult_age), settings)
        for name in ONLY_IN["rates"]:
            notes.assume(name, None)
    fitted = (tags.years > 0) & (expected > 1e-6)
    tables = {"fitted": lambda: tags.fitted(expected, max(c_hat, 1) * expected, fitted)}
    if settings.form == "rates" and settings.M is None:
        tables["profiles"] = lambda: solution.profiles(["M"])
    return solution.to_fit(rows, notes, tables)


def _young(data: Observations, tags: TagTable, adult_age: float | None) -> Mask:
    if adult_age is None:
        return np.zeros(len(tags.groups), dtype=bool)
    listed = tags.release_group >= 0
    releases = Rows(data, "releases", [], "age").where(listed)
    young, adult = (
        np.bincount(tags.release_group[listed], releases["count"] * own)
        for own in (releases["age"] < adult_age, releases["age"] >= adult_age)
    )
    for g in np.flatnonzero(np.maximum(young, adult) < tags.released * (1 - 1e-9)):
        raise InputError(
            f"{data.place('releases')}: group {tags.groups[g]} has blank ages, or both young and adult fish"
        )
    return young > 0
