"""Model II of Joseph & Calkins (1969): Murphy's solution of the catch equation, as Tomlinson extended it."""

import math
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import model_validator
from scipy.optimize import brentq

from simtest.contracts.errors import NoData, NotIdentifiable
from simtest.contracts.estimator import estimator
from simtest.contracts.fit import Estimate, Fit
from simtest.contracts.observations import Observations
from simtest.contracts.settings import refusal, setting
from simtest.units import Duration, Probability, Rate

from ..common.arrays import Floats
from ..common.settings import MIXING_PERIOD
from .exposure import Exposure, IntervalSettings, exposure

FEWEST_TAGS = 1.0  # with fewer at large, a catch says nothing about F
ANCHORS = ("F_first", "F_last", "catchability", "tag_recoverable")


class MurphyTomlinsonSettings(IntervalSettings):
    M: Rate = setting(12 * 0.15, "Natural mortality; by default 0.15 a month")
    reporting: Probability = setting(0.91, "Share of recaptures that is reported", gt=0)
    tag_other_loss: Rate | None = setting(None, "X, in place of M + shedding_rate + tagging_mortality")
    tag_recoverable: Probability | None = setting(
        None, "π, in place of reporting × retention × tagging_survival", gt=0
    )
    F_first: Rate | None = setting(None, "F in the first interval with mixed tags; π then follows", gt=0)
    F_last: Rate | None = setting(None, "F in the last interval with recaptures; π then follows", gt=0)
    catchability: float | None = setting(None, "Take F_first from this q and that interval's effort", gt=0)
    mixing_period: Duration = setting("1 month", MIXING_PERIOD)

    @model_validator(mode="after")
    def _one_anchor(self) -> Self:
        given = [name for name in ANCHORS if getattr(self, name) is not None]
        if len(given) > 1:
            raise refusal(given[1], f"cannot be set together with {given[0]}; one of them fixes the other")
        return self


class _Solution(NamedTuple):
    """By interval, for the mixed tags. F is NaN where there are none, and infinite where there are too few."""

    F: Floats
    at_large: Floats
    exhausted: list[str]


@estimator(
    needs={"releases": ["date"], "recaptures": ["date", "release_date"]},
    gives=["F", "F_mean", "tag_exploitation", "catchability", "tag_recoverable"],
    resample="group",
)
def murphy_tomlinson(data: Observations, settings: MurphyTomlinsonSettings) -> Fit:
    """F by interval from the catch equation (Model II).

    Model: in an interval of length Δ, T tags at large give r recaptures, and F solves

        r = T E,  E = F (1 - exp(-(F + X) Δ)) / (F + X)     (eqs 75, 79)

    after which T exp(-(F + X) Δ) are left (eq. 74). Intervals may be unequal and catches zero. The chain
    starts from π times the releases; or, as in the paper, from one known F, which frees it from π. Release
    groups join one pool once they have mixed. With effort, catchability is summed F Δ over summed effort.

    Assumptions: X (M and chronic tag loss) is known, and so is π or one F; mixed tags meet the stock's F. An
    error at the start grows as the tags are fished down, whereas one in `F_last` fades. The method fits
    exactly and has no intervals.

    Joseph, J. and Calkins, T.P. 1969. Population dynamics of the skipjack tuna (Katsuwonus pelamis) of the
    eastern Pacific Ocean. IATTC Bulletin 13(1).
    """
    notes = ["Model II solves its equations exactly, and has no standard errors or intervals."]
    cells = exposure(data, settings, notes)
    with_effort = settings.catchability is not None or (
        "effort" in data.catch_effort and len(data.catch_effort)
    )
    effort = cells.effort(data, notes) if with_effort else np.full(len(cells.lengths), np.nan)
    tag_loss = settings.shedding_rate + settings.tagging_mortality
    X = settings.M + tag_loss if settings.tag_other_loss is None else settings.tag_other_loss
    chain = _Chain(cells, X, settings)
    rows = []
    if settings.F_first or settings.F_last or settings.catchability:
        share = _anchored(chain, effort, settings)
        rows.append(Estimate("tag_recoverable", share))
        if share > 1:
            notes.append(f"The F that was given implies {share:.3g} times the tags that were released.")
    else:
        share = (
            settings.tag_recoverable or settings.reporting * settings.retention * settings.tagging_survival
        )
    solution = chain.solve(share)
    if solution.exhausted:
        notes.append(
            f"Recaptures exceed the tags at large in {', '.join(solution.exhausted)}: X or the F that was given "
            "is too high, π is too low, or few tags were left. Those tags are followed no further."
        )
    known = np.isfinite(solution.F) & (solution.at_large >= FEWEST_TAGS)
    if not known.any():
        raise NoData(f"no interval has mixed tags at large. {' '.join(notes[1:])}".strip())
    F, lengths = np.where(known, solution.F, np.nan), cells.lengths
    E = F * lengths * _fished_share((F + X) * lengths)
    rows.append(Estimate("F_mean", cells.mean(F, notes)))
    if effort[known].sum() > 0:
        rows.append(Estimate("catchability", (F * lengths)[known].sum() / effort[known].sum()))
    labels = cells.labels
    for quantity, values in (("F", F), ("tag_exploitation", E)):
        rows += [Estimate(quantity, values[k], label=labels[k]) for k in np.flatnonzero(known)]

    def intervals() -> pd.DataFrame:
        columns = {"interval": labels, "tags_at_large": solution.at_large, "recaptures": chain.pooled}
        q = F * lengths / np.where(effort > 0, effort, np.nan)
        return pd.DataFrame(columns | {"effort": effort, "F": F, "exploitation": E, "catchability": q})[known]

    return Fit(rows, notes=notes, tables={"intervals": intervals})


class _Chain:
    """Eqs 74 to 79, forward in time. Rates times Δ are held by group and interval."""

    def __init__(self, cells: Exposure, X: float, settings: MurphyTomlinsonSettings) -> None:
        self.cells, self.years = cells, cells.years
        self.mixed = cells.mixed(settings.mixing_period)
        self.pooled = np.sum(cells.recaptured * self.mixed, axis=0)
        gain = cells.second_tag_gain(settings, cells.at_liberty)
        self.released = cells.table.released * gain[:, 0]
        self.other_loss = X * self.years - np.diff(np.log(gain))

    def solve(self, share: float, last: int | None = None) -> _Solution:
        tags, count = share * self.released, len(self.pooled)
        F, at_large, exhausted = np.full(count, np.nan), np.zeros(count), []
        for k in range(count if last is None else last + 1):
            mixed = np.flatnonzero(self.mixed[:, k] & (tags > 0))
            unmixed = np.flatnonzero((self.years[:, k] > 0) & ~self.mixed[:, k] & (tags > 0))
            at_large[k] = tags[mixed].sum()
            for pool in (mixed, *unmixed[:, None]):
                if not len(pool):
                    continue
                years, other_loss = self.years[pool, k], self.other_loss[pool, k]
                rate = _fishing_rate(tags[pool], self.cells.recaptured[pool, k].sum(), years, other_loss)
                tags[pool] *= np.exp(-rate * years - other_loss)
                if pool is mixed:
                    F[k] = rate
                if math.isinf(rate):
                    exhausted.append(k)
        return _Solution(F, at_large, [self.cells.labels[k] for k in dict.fromkeys(exhausted)])


def _fished_share(Z: Floats) -> Floats:
    """(1 - exp(-Z)) / Z: the mean share of the fish that is alive during an interval."""
    Z = np.where(Z == 0, 1e-300, Z)
    return -np.expm1(-Z) / Z


def _fishing_rate(tags: Floats, caught: float, years: Floats, other_loss: Floats) -> float:
    """The F at which these tags give this catch (eq. 79)."""
    if caught == 0:
        return 0.0
    if caught >= tags.sum() * (1 - 1e-9):
        return math.inf
    exposed = tags * years

    def excess(F: float) -> float:
        return F * float(exposed @ _fished_share(F * years + other_loss)) - caught

    high = 2 * caught / exposed.sum()
    while excess(high) < 0:
        high *= 4
    return brentq(excess, 0, high, rtol=1e-11)


def _anchored(chain: _Chain, effort: Floats, settings: MurphyTomlinsonSettings) -> float:
    """The π at which the chain has the given F in its first or last interval."""
    if not chain.pooled.any():
        raise NoData("there are no recaptures after the mixing period")
    k = int(np.flatnonzero(chain.pooled)[-1] if settings.F_last else chain.mixed.any(axis=0).argmax())
    interval = chain.cells.labels[k]
    if not chain.pooled[k]:
        raise NotIdentifiable(
            f"F in {interval} cannot fix tag_recoverable, as no tag came back then; set F_last or interval_months"
        )
    F = settings.F_first or settings.F_last or settings.catchability * effort[k] / chain.cells.lengths[k]

    def excess(log_share: float) -> float:
        found = chain.solve(math.exp(log_share), k).F[k]
        return F / (F + found) - 0.5 if found > 0 else -0.5  # NaN: the tags ran out earlier

    if excess(-30) * excess(30) > 0:
        raise NotIdentifiable(f"no value of tag_recoverable gives an F of {F:g} in {interval}")
    return math.exp(brentq(excess, -30, 30, xtol=1e-13))
