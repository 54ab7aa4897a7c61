"""Model II of Joseph & Calkins (1969): Murphy's solution of the catch equation, as Tomlinson extended it."""

import math
from typing import Annotated, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.optimize import brentq

from simtest import Estimate, Fit, NoData, NotIdentifiable, Observations, estimator, setting
from simtest.toolkit import Floats, Notes, TagSettings, TagTable, refusal, tabulate_tags
from simtest.units import Probability, Rate

FEWEST_TAGS = 1.0  # with fewer at large, a catch says nothing about F
MOST_LOST = 0.02  # share of the recaptures that may come after the tags have run out
ANCHORS = ("F_first", "F_last", "catchability", "tag_recoverable")
Months = Annotated[int, Field(ge=1)]


class MurphyTomlinsonSettings(TagSettings):
    interval_months: Months | Annotated[list[Months], Field(min_length=1)] = setting(
        1,
        "Least months in an interval; or their lengths from the first release, of which the last repeats",
        assumed=False,
    )
    M: Rate = setting(12 * 0.15, "Natural mortality; by default 0.15 a month")
    tag_other_loss: Rate | None = setting(None, "X, in place of M + shedding_rate + tagging_mortality")
    tag_recoverable: Probability | None = setting(
        None, "π, in place of reporting × retention × tagging_survival", gt=0
    )
    F_first: Rate | None = setting(None, "F in the first interval with mixed tags; π then follows", gt=0)
    F_last: Rate | None = setting(None, "F in the last interval with recaptures; π then follows", gt=0)
    catchability: float | None = setting(None, "Take F_first from this q and that interval's effort", gt=0)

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
    expected: Floats  # recaptures by group and interval at liberty
    exhausted: list[str]
    lost: float  # recaptures that came once the tags were exhausted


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
    notes = Notes(["Model II solves its equations exactly, and has no standard errors or intervals."])
    tags = tabulate_tags(data, settings, notes, intervals=settings.interval_months, one_F=True)
    # Effort only adds the catchability, so with blanks, as in an assessment's files, F is still given.
    with_effort = (
        "effort" in data.catch_effort and len(data.catch_effort) and data.catch_effort["effort"].notna().all()
    )
    effort = tags.effort() if with_effort or settings.catchability else np.full(tags.periods, np.nan)
    tag_loss = settings.shedding_rate + settings.tagging_mortality
    X = settings.M + tag_loss if settings.tag_other_loss is None else settings.tag_other_loss
    if not tags.recaptured[tags.mixed].any():
        raise NoData("there are no recaptures after the mixing period")
    for name in _unused(settings):
        notes.assume(name, None)
    chain = _Chain(tags, X, settings)
    rows = []
    if settings.F_first or settings.F_last or settings.catchability:
        share = _anchored(chain, effort, settings)
        rows.append(Estimate("tag_recoverable", share))
        if share > 1:
            notes.warn(
                "impossible",
                f"The F that was given implies {share:.3g} times the tags that were released. Try a higher one.",
            )
    else:
        share = settings.tag_recoverable or tags.reporting * settings.retention * settings.tagging_survival
    solution = chain.solve(share)
    known = np.isfinite(solution.F) & (solution.at_large >= FEWEST_TAGS)
    exhausted = (
        f"Recaptures exceed the tags at large in {', '.join(solution.exhausted[:5])}: X or the F that was given "
        "is too high, π is too low, or few tags were left. Those tags are followed no further."
    ) * bool(solution.exhausted)
    if not known.any():
        raise NoData(f"no interval has mixed tags at large. {exhausted}".strip())
    if solution.lost > MOST_LOST * tags.recaptured.sum():
        notes.warn("impossible", f"{exhausted} Check M and reporting, or set F_last.")
    elif exhausted:
        notes.append(exhausted)
    F, lengths = np.where(known, solution.F, np.nan), tags.lengths
    E = F * lengths * _fished_share((F + X) * lengths)
    rows.append(Estimate("F_mean", tags.mean(F, solution.at_large)))
    if effort[known].sum() > 0:
        rows.append(Estimate("catchability", (F * lengths)[known].sum() / effort[known].sum()))
    labels = tags.labels
    for quantity, values in (("F", F), ("tag_exploitation", E)):
        rows += [Estimate(quantity, values[k], label=labels[k]) for k in np.flatnonzero(known)]

    def intervals() -> pd.DataFrame:
        columns = {"interval": labels, "tags_at_large": solution.at_large, "recaptures": chain.pooled}
        q = F * lengths / np.where(effort > 0, effort, np.nan)
        return pd.DataFrame(columns | {"effort": effort, "F": F, "exploitation": E, "catchability": q})[known]

    # F fits each interval's total exactly, but not how it is shared among the groups and their times at liberty.
    fitted = tags.fitted(solution.expected, solution.expected, tags.mixed & (solution.expected > 0))
    diagnostics = {"parameters": int(known.sum())}
    return Fit(rows, notes=notes, diagnostics=diagnostics, tables={"intervals": intervals, "fitted": fitted})


def _unused(settings: MurphyTomlinsonSettings) -> list[str]:
    unused = ["M", "tagging_mortality"] * (settings.tag_other_loss is not None)
    if any(getattr(settings, name) for name in ANCHORS):
        unused += ["tagging_survival", *["reporting"] * isinstance(settings.reporting, float)]
    return unused


class _Chain:
    """Eqs 74 to 79, forward in time. Rates times Δ are held by group and interval at liberty."""

    def __init__(self, tags: TagTable, X: float, settings: MurphyTomlinsonSettings) -> None:
        self.tags = tags
        self.pooled = tags.by_period(tags.recaptured * tags.mixed)
        # How many more of each group still have a tag than if all had been released with one.
        log_gain = tags.log_kept - settings.log_kept(tags.at_liberty, 0 * tags.double_share)
        self.released = tags.released * np.exp(log_gain[:, 0])
        self.other_loss = X * tags.years - np.diff(log_gain)

    def solve(self, share: float, last: int | None = None) -> _Solution:
        tags, left, exhausted, lost = self.tags, share * self.released, [], 0.0
        F, at_large, expected = (
            np.full(tags.periods, np.nan),
            np.zeros(tags.periods),
            np.zeros(tags.years.shape),
        )
        for k in range(tags.periods if last is None else last + 1):
            lag = k - tags.release_period
            followed = np.flatnonzero((lag >= 0) & (lag < tags.years.shape[1]) & (left > 0))
            followed = followed[tags.years[followed, lag[followed]] > 0]
            has_mixed = tags.mixed[followed, lag[followed]]
            mixed = followed[has_mixed]
            at_large[k] = left[mixed].sum()
            for pool in filter(len, (mixed, *followed[~has_mixed, None])):
                cells = pool, lag[pool]
                years, other_loss = tags.years[cells], self.other_loss[cells]
                rate = _fishing_rate(left[pool], tags.recaptured[cells].sum(), years, other_loss)
                if math.isinf(rate):
                    exhausted.append(tags.labels[k])
                    lost += sum(tags.recaptured[g, lag[g] :].sum() for g in pool)
                else:
                    expected[cells] = left[pool] * rate * years * _fished_share(rate * years + other_loss)
                left[pool] *= np.exp(-rate * years - other_loss)
                if pool is mixed:
                    F[k] = rate
        return _Solution(F, at_large, expected, list(dict.fromkeys(exhausted)), lost)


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
    k = int(
        np.flatnonzero(chain.pooled)[-1] if settings.F_last else chain.tags.period[chain.tags.mixed].min()
    )
    interval = chain.tags.labels[k]
    if not chain.pooled[k]:
        raise NotIdentifiable(
            f"F in {interval} cannot fix tag_recoverable, as no tag came back then; set F_last or interval_months"
        )
    F = settings.F_first or settings.F_last or settings.catchability * effort[k] / chain.tags.lengths[k]

    def excess(log_share: float) -> float:
        found = chain.solve(math.exp(log_share), k).F[k]
        return F / (F + found) - 0.5 if found > 0 else -0.5  # NaN: the tags ran out earlier

    if excess(-30) * excess(30) > 0:
        raise NotIdentifiable(f"no value of tag_recoverable gives an F of {F:g} in {interval}")
    return math.exp(brentq(excess, -30, 30, xtol=1e-13))
