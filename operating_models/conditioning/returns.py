"""Hold the model's returns of tags against the real programme's."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from simtest.contracts.dates import month_number

from ..arrays import Floats
from .draft import MATCHED, Draft

REPLICATES = 40
# Larger programmes are simulated at this size and scaled up.
_MOST_TAGS = 20_000
_STEPS, _CLOSE = 6, 0.02

Tally = Callable[[pd.DataFrame], float]


def _total(recaptures: pd.DataFrame) -> float:
    return float(recaptures["count"].sum()) if len(recaptures) else 0.0


def _simulated(draft: Draft, tally: Tally = _total) -> Floats:
    releases = draft.ocean().releases
    share = min(1.0, _MOST_TAGS / max(releases.total, 1))
    ocean = draft.ocean(releases={"scale": releases.scale * share})
    return np.array([tally(draft.simulate(ocean, n)[0].recaptures) for n in range(REPLICATES)]) / share


def _match(draft: Draft, tally: Tally, scale: Callable[[float], None]) -> None:
    """Returns rise a little less than in proportion to F, so repeated rescaling closes in on them."""
    real = tally(draft.data.recaptures)
    for _ in range(_STEPS):
        ratio = max(real, 0.5) / max(_simulated(draft, tally).mean(), 0.5)
        if abs(ratio - 1) < _CLOSE:
            return
        scale(float(ratio))


def match_returns(draft: Draft) -> None:
    """For a fit that says nothing of F: set F from the returns, or else the releases if they are unknown."""

    def more_tags(factor: float) -> None:
        draft.set("releases.number", round(draft.ocean().releases.number * factor), MATCHED)

    if _total(draft.data.recaptures):
        _match(draft, _total, draft.scale_fishing if len(draft.data.releases) else more_tags)


def match_first_month(draft: Draft) -> None:
    """Each group's multiplier fits its first period's returns, so their median is set to give the total."""
    months = round(12 * draft.ocean().mixing.duration)

    def early(recaptures: pd.DataFrame) -> float:
        dated = recaptures.dropna(subset=["date", "release_date"])
        soon = month_number(dated["date"]) - month_number(dated["release_date"]) < months
        return _total(dated[soon & (dated["date_months"] <= months)])

    def faster(factor: float) -> None:
        draft.set("mixing.multiplier", draft.ocean().mixing.multiplier * factor, MATCHED)

    if "release_date" in draft.data.recaptures:
        _match(draft, early, faster)


def compare_returns(draft: Draft) -> None:
    """Say how the returns compare. If the real number is beyond every trial's, F gives way to it."""
    if not (real := _total(draft.data.recaptures)):
        return
    simulated = _simulated(draft)
    if not simulated.min() <= real <= simulated.max():
        before, fitted = _catchability(draft), simulated.mean()
        _match(draft, _total, draft.scale_fishing)
        simulated = _simulated(draft)
        draft.notes.append(
            f"With the fitted values the model gave {fitted:,.0f} tags back, unlike your programme, so its F "
            f"is {_catchability(draft) / before:.2g} times the fitted one. Check the fit and the preset."
        )
    draft.notes.append(
        f"You had {real:,.0f} tags back. In {REPLICATES} trials the model gave {simulated.mean():,.0f} on "
        f"average, from {simulated.min():,.0f} to {simulated.max():,.0f}."
    )


def _catchability(draft: Draft) -> float:
    return sum(fleet.catchability for fleet in draft.ocean().fleets.values())
