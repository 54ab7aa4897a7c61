"""`brownie` in instantaneous rates: F and M (Hoenig et al. 1998)."""

import math

import jax.numpy as jnp
import numpy as np

from simtest import Estimate, NoData, NotIdentifiable
from simtest.engine import Array, Arrays, Blocks, Parameter, Solution
from simtest.toolkit import Floats, TagTable

from .cells import errors, groups, in_few_sizes, multinomial, rates, reaching, rough_attrition, row, scatter
from .settings import BrownieSettings

FEWEST_TAGS = 10  # mixed and at large, for an interval's F to be given
MOST_F = 5.0  # times the length of the interval


def fates(p: Arrays, group: Arrays, data: Arrays) -> Array:
    """The chance that a released fish is reported in each interval, and that it is at large with a tag."""
    F = jnp.where(group["mixed"], p["catchability"] * p["F"], p["unmixed_F"]) * group["years"]
    Z = F + p["M"] * group["years"] + group["tag_loss"] + 1e-12
    at_large = group["kept"] * reaching(Z)
    return jnp.stack([data["reporting"] * at_large * F * -jnp.expm1(-Z) / Z, at_large])


def rates_nll(p: Arrays, group: Arrays, data: Arrays) -> Array:
    return multinomial(fates(p, group, data)[0], group)


RATES_MODEL = Blocks(rates_nll)


def fit_rates(tags: TagTable, settings: BrownieSettings) -> tuple[Solution, list[Estimate], Floats, float]:
    """The solution, its rows, the expected recaptures and ĉ."""
    if settings.M is None and not settings.effort and not (tags.by_period(tags.mixed * 1.0) > 1).any():
        raise NotIdentifiable(
            "the data cannot separate F and M, as no two release groups are at large and mixed together. "
            "Set `M` or `effort`"
        )
    effort = tags.effort() / tags.lengths if settings.effort else None
    blocks = groups(tags, mixed=tags.mixed, tag_loss=-np.diff(tags.log_kept)) | {
        "kept": np.exp(tags.log_kept[:, 0])
    }
    advice = "Set `M` or `effort`, or longer `interval_months`"
    solution = RATES_MODEL.fit(
        _parameters(tags, effort, settings), {"reporting": tags.reporting}, blocks, advice=advice
    )
    expected, at_large = tags.released[:, None] * solution.by_block(fates)[
        ..., : tags.years.shape[1]
    ].swapaxes(0, 1)
    rate_of = np.where(tags.mixed, tags.period * (effort is None), -1 - np.arange(len(tags.groups))[:, None])
    c_hat, df = scatter(tags, expected, rate_of, settings.M is None)
    if settings.overdispersion:
        solution.widen(c_hat, df)
    return (
        solution,
        _rows(solution, tags, effort, tags.by_period(at_large * tags.mixed), settings),
        expected,
        c_hat,
    )


def _parameters(tags: TagTable, effort: Floats | None, settings: BrownieSettings) -> dict[str, Parameter]:
    """Mixed tags have the F of their interval, or catchability times its effort; the others have their group's."""
    M = max(rough_attrition(tags) * 0.7 - settings.shedding_rate, 0.1) if settings.M is None else settings.M
    spared = tags.log_kept - M * tags.at_liberty
    unfished = tags.reporting * tags.released[:, None] * np.exp((spared[:, :-1] + spared[:, 1:]) / 2)
    taken = tags.recaptured / np.maximum(unfished, 1e-300)
    exposed = unfished * np.maximum(1 - np.cumsum(taken, axis=1) + taken / 2, 0.1) * tags.years
    caught, met = (tags.by_period(cells * tags.mixed) for cells in (tags.recaptured, exposed))
    early, early_met = ((cells * ~tags.mixed).sum(axis=1) for cells in (tags.recaptured, exposed))
    longest, index = np.maximum((tags.years * ~tags.mixed).max(axis=1), 1e-3), in_few_sizes(tags.period, None)
    if effort is None:
        F, q = (
            rates(caught, met, tags.labels, MOST_F / tags.lengths, index),
            Parameter(1.0, link="log", fixed=True),
        )
    else:
        effort = np.nan_to_num(effort)
        most = MOST_F / (effort * tags.lengths).max()
        F = Parameter(effort, link="log", fixed=True, index=index)
        q = Parameter(min(caught.sum() / (met @ effort), most / 2), 0, most, "log")
    return {
        "F": F,
        "catchability": q,
        "unmixed_F": rates(early, early_met, tags.groups, MOST_F / longest, np.arange(len(early))),
        "M": Parameter(M, 0, 100, fixed=settings.M is not None),
    }


def _rows(
    solution: Solution, tags: TagTable, effort: Floats | None, at_large: Floats, settings: BrownieSettings
) -> list[Estimate]:
    known = at_large >= FEWEST_TAGS if effort is None else ~np.isnan(effort)
    if not known.any():
        raise NoData(f"no interval has {FEWEST_TAGS} mixed tags at large")
    weights = known * tags.lengths / (known @ tags.lengths)
    if effort is None:
        F, se, slopes = solution.values["F"], errors(solution, "F"), {"F": weights}
    else:
        F, se = solution.values["catchability"] * effort, errors(solution, "catchability") * effort
        slopes = {"catchability": weights @ np.nan_to_num(effort)}
    F_mean = tags.mean(np.where(known, F, np.nan), at_large if effort is None else None)
    rows = [row(solution, "F_mean", F_mean, math.sqrt(solution.variance(slopes))), *solution.estimates("M")]
    if settings.M is None:
        rows.append(
            row(solution, "Z", F_mean + solution.values["M"], math.sqrt(solution.variance(slopes | {"M": 1})))
        )
    rows += solution.estimates("catchability")
    return rows + [row(solution, "F", F[k], se[k], tags.labels[k]) for k in np.flatnonzero(known)]
