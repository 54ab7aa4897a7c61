"""Tag attrition with monthly F as a random effect."""

from contextlib import suppress
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from simtest import Fit, NoData, Observations, estimator, setting
from simtest.engine import POISSON_LIMIT, Effects, Solution
from simtest.toolkit import FitFailure, Floats, Notes, Rows, TagSettings, TagTable, tabulate_tags
from simtest.units import Duration, Rate

from .model import MODEL, log_recaptures
from .report import F_rows, level_profiles, optima_table
from .starts import PAPERS_DISPERSION, first_start, in_doubt, other_starts, with_papers_dispersion

ADVICE = "Check M and the time that tags take to mix, or fix mixing_multiplier or dispersion"


class AttritionSettings(TagSettings):
    M: Rate = setting(12 * 0.15, "Natural mortality; by default 0.15 a month", gt=0)
    effort: bool = setting(False, "Let F follow the effort in catch_effort, summed over its rows")
    follow_up: Duration | None = setting(
        "18 months", "Time modelled, from and including the month of release", gt=0
    )
    pool_groups: bool = setting(False, "Take all the fish released in one month as one group")
    mixing_multiplier: float | None = setting(
        None, "Fix every group's multiplier; 1 if tags mix at once", gt=0
    )
    dispersion: float | None = setting(None, "Fix the negative binomial's size θ", ge=1e-3, le=POISSON_LIMIT)
    as_published: bool = setting(
        False,
        "Give F at the random effects' modes with plain Wald intervals, and move releases to their month's start",
    )


@estimator(
    needs={"releases": ["date"], "recaptures": ["date", "release_date"]},
    gives=["F_mean", "F", "F_median", "F_sigma", "catchability", "mixing_multiplier", "dispersion"],
    resample="group",
)
def attrition(data: Observations, settings: AttritionSettings) -> Fit:
    """Monthly F from the decline in recaptures of each release group.

    Model: a group starts as its releases less immediate losses, and declines by F, M and chronic tag loss.
    Its recaptures in a month follow Baranov's equation times the reporting rate, and are negative binomial.
    Log F is a normal random effect about a median, or about catchability × effort, and is integrated out by
    Laplace's method. Until it has mixed a group meets F times a multiplier of its own, from 0.01 to 100.
    It is at large from its mean day of release, or from the month's start if no day is given. Double-tagged
    fish are lost only with their second tag. Data by quarter are fitted by quarter.

    F is the mean of each month's distribution given the data. Its interval allows for the uncertainty of
    F_sigma, with a flat prior on it. Where the model fits poorly it is started again from other values, and
    optima that compete are listed.

    Assumptions: M, tag loss and reporting are known and constant; tags have mixed with the stock after the
    mixing period; all tagged fish meet the same F. An error in reporting or immediate loss goes almost wholly
    into F, and the intervals do not allow for it.

    Maunder, M.N. 2012. Preliminary analysis of historical and recent skipjack tuna tagging data to explore
    information on exploitation rates. IATTC document SAC-03-07c.
    """
    notes = Notes()
    table = tabulate_tags(
        data, settings, notes, pooled=settings.pool_groups, from_start=settings.as_published, one_F=True
    )
    effort = table.effort() if settings.effort else np.ones(table.periods)
    if settings.mixing_multiplier is None and not table.recaptured[table.mixed].any():
        raise NoData("there are no recaptures after the mixing period")
    if sum(map(bool, Rows(data, "releases", notes).names("tag_type"))) > 1:
        notes.append("All types of tag are taken to have the same loss and reporting.")
    groups, known = _groups(table, effort), {"M": settings.M, "reporting": table.reporting}
    parameters, start = first_start(
        table, groups, settings.M, settings.mixing_multiplier, settings.dispersion
    )
    effects = Effects(start, groups, table.period)

    @cache
    def expected(solution: Solution) -> Floats:
        return np.exp(solution.by_block(log_recaptures)) * groups["observed"]

    def restarts(first: Solution | None) -> list[dict[str, ArrayLike]]:
        if first and not in_doubt(first.values["dispersion"], table.recaptured, expected(first)):
            return []
        return other_starts(parameters, start, settings.M * table.lengths[0] / np.nanmean(effort))

    solution = MODEL.fit(parameters, known, effects, alternatives=restarts, advice=ADVICE)
    # With rival optima the likelihood is far from the quadratic on which the corrections rest.
    rivals = any(other.objective < solution.objective + 3 for other in solution.optima[1:])
    if rivals and not settings.as_published:
        notes.append(
            "So close are the optima that F is given at the effects' modes, with plain Wald intervals."
        )
    rows = F_rows(solution, table, effort, by_effort=settings.effort, plug_in=settings.as_published or rivals)
    rows += solution.estimates("dispersion") + solution.estimates("mixing_multiplier")
    fitted, size = expected(solution), solution.values["dispersion"]
    _note_gaps(table, effort, solution.effects, fitted, notes)
    tables = {
        "fitted": table.fitted(fitted, fitted + fitted**2 / size),
        "profiles": lambda: level_profiles(solution, table, by_effort=settings.effort),
    }
    if len(optima := list(solution.optima)) > 1:
        if settings.dispersion is None and size < PAPERS_DISPERSION:
            # Optima that all blame θ for the scatter can agree with each other, and hide how much F depends on it.
            with suppress(FitFailure):
                optima.append(MODEL.fit(with_papers_dispersion(parameters), known, effects))
                notes.append(
                    f"The last of the optima holds dispersion at {PAPERS_DISPERSION:g}, for comparison."
                )
        tables["optima"] = lambda: optima_table(optima, table, effort)
    return solution.to_fit(rows, notes, tables)


def _groups(table: TagTable, effort: Floats) -> dict[str, Floats]:
    """What the model knows of each release group."""
    met = np.nan_to_num(effort[table.period]) * table.years / table.lengths[0]
    return {
        "released": table.released,
        "recaptured": table.recaptured,
        "observed": 1.0 * (met > 0),
        "unmixed": 1.0 * ~table.mixed,
        "years": table.years,
        "log_effort": np.log(np.maximum(met, 1e-100)),
        "initial_loss": -table.log_kept[:, 0],
        "chronic_loss": -np.diff(table.log_kept),
    }


def _note_gaps(table: TagTable, effort: Floats, effects: Floats, fitted: Floats, notes: Notes) -> None:
    """Tell of the periods in F_mean that no tags, or no returns, speak for."""
    counted = ~np.isnan(effort)
    unseen = int(np.sum(counted & (table.by_period(table.years) == 0)))
    told = f"No tags are followed in {unseen} of the {counted.sum()} periods; their F is the model's average."
    if unseen > counted.sum() / 2:
        notes.warn(
            "no_returns", f"{told} So is most of F_mean: give the study's end, or fit its parts apart."
        )
    elif unseen:
        notes.append(told)
    # Tags at large are weighted by the effort that they met, since a closed season gives no returns.
    per_effort = np.exp(effects[: table.periods])
    table.mean(effort * per_effort / table.lengths, table.by_period(fitted * table.mixed) / per_effort)
