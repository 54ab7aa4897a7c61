"""Recaptures, double tags, seeded tags and catch in one likelihood."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from simtest import Estimate, Fit, NoData, Observations, estimator, setting, wald
from simtest.engine import POISSON_LIMIT, Effects, Parameter, Solution, padded_size
from simtest.toolkit import Floats, Name, Notes, TagSettings, TagTable, tabulate_tags
from simtest.units import Duration, Probability, Rate

from .data import UNSEEDED, Seeded, period_catch, seeded_tags, tags_left
from .model import MODEL, log_recaptures

ALL = 1 - 1e-9  # a share of 1, whose logit is finite


class IntegratedSettings(TagSettings):
    M: Rate | None = setting(None, "Fix natural mortality", gt=0)
    reporting: Annotated[Probability, Field(gt=0)] | dict[Name, Probability] | None = setting(
        None, "Fix the reporting rate, or a table of them by fleet, and use no seeded tags", labelled=True
    )
    retention: Probability | None = setting(  # type: ignore[assignment]
        None, "Fix the share of tags not shed at once", gt=0, assumed=True
    )
    shedding_rate: Rate | None = setting(  # type: ignore[assignment]
        None, "Fix the continuous rate at which one tag is shed", assumed=True
    )
    follow_up: Duration | None = setting(
        "18 months", "Time modelled, from and including the month of release", gt=0
    )
    catch: bool = setting(True, "Let F follow the catch in landings, or else in catch_effort")


@estimator(
    needs=[
        {
            "releases": ["date", "tags"],
            "recaptures": ["date", "release_date", "tags", "tags_left"],
            "seeding": ["reported"],
        },
        {"releases": ["date"], "recaptures": ["date", "release_date"]},  # if the settings fix the rest
    ],
    gives=[
        "F_mean",
        "F",
        "M",
        "reporting",
        "retention",
        "shedding_rate",
        "exploitable_biomass",
        "dispersion",
    ],
    resample="group",
)
def integrated(data: Observations, settings: IntegratedSettings) -> Fit:
    """F, M, reporting, shedding and biomass in one likelihood.

    Model: three likelihoods share their parameters, so that the errors in shedding, reporting and M reach the
    intervals for F. Each group's monthly recaptures are negative binomial about Baranov's equation, as in
    attrition. The tags left on double-tagged fish are as in shedding-likelihood. Seeded tags are binomial,
    with a reporting rate for each fleet, and count for fewer where trips differ. Monthly F is catch over
    exploitable biomass, whose log walks at random about a trend. Without a catch for every month, log F is a
    normal random effect. Recaptures within the mixing period are taken from the tags at large, and say nothing
    of F. No seeded tags are needed if `reporting` is fixed, and no double tags if `retention` and
    `shedding_rate` are.

    Assumptions: M, shedding and reporting are constant; tag types are alike; seeded tags are reported as real
    ones are; tags have mixed after the mixing period; the catch is complete, and its sizes are open to the same
    F as the tagged ones. Deaths from tagging must be given. Emigration counts as M.
    """
    notes = Notes()
    if not data.recaptures["count"].any():
        raise NoData("there are no recaptures")
    stated = (
        len(data.reporting_rates) and not len(data.seeding) and "reporting" not in settings.model_fields_set
    )
    seeded = UNSEEDED if settings.reporting or stated else seeded_tags(data, notes)
    overall = 1 / (seeded.share @ (1 / seeded.rates))
    by_fleet = {"": overall} | dict(zip(seeded.fleets, seeded.rates.tolist(), strict=False))
    table = tabulate_tags(
        data,
        settings.model_copy(update={"reporting": by_fleet}) if seeded.fleets else settings,
        notes,
        one_F=True,
    )
    if not table.recaptured[table.mixed].any():
        raise NoData("there are no recaptures after the mixing period")
    catch = period_catch(data, table, notes) if settings.catch else None
    free = [name for name in ("retention", "shedding_rate") if getattr(settings, name) is None]
    known = tags_left(data, free, notes) | {
        "reported": seeded.reported,
        "unreported": seeded.unreported,
        "fleet_share": seeded.share,
        "weighting": table.reporting / overall if seeded.fleets else 1.0,
        "tagging_mortality": settings.tagging_mortality,
        "years": table.lengths[0],
        "walks": catch is not None,
    }
    taken = np.ones(table.periods) if catch is None else catch
    groups = _groups(table, taken, settings)
    parameters, start = _start(table, groups, seeded, catch is not None, settings)
    solution = MODEL.fit(parameters, known, Effects(start, groups, table.period), advice="Try fixing M")

    rows = _F_and_biomass(solution, table, taken, catch is not None) + _reporting(solution, seeded)
    rows += [row for name in ("M", *free, "dispersion") for row in solution.estimates(name)]
    expected = np.exp(solution.by_block(log_recaptures)) * groups["observed"]
    tables = {
        "fitted": table.fitted(expected, expected + expected**2 / solution.values["dispersion"]),
        "profiles": lambda: solution.profiles(["M", "reporting", *free]),
    }
    parts = ["mixed recaptures", *["double tags"] * bool(free), *["seeded tags"] * bool(seeded.fleets)]
    return solution.to_fit(rows, notes, tables, likelihood=" and ".join(parts))


def _groups(table: TagTable, catch: Floats, settings: IntegratedSettings) -> dict[str, Floats]:
    """What the likelihood knows of each release group."""
    met = catch[table.period] * table.years / table.lengths[0] * table.mixed
    return {
        "recaptured": table.recaptured * table.mixed,
        "unmixed": table.recaptured * ~table.mixed,
        "observed": 1.0 * (met > 0),
        "log_catch": np.log(np.maximum(met, 1e-100)),
        "at_liberty": table.at_liberty,
        "double_share": table.double_share,
        "log_released": np.log(table.released * settings.tagging_survival),
    }


def _start(
    table: TagTable, groups: dict[str, Floats], seeded: Seeded, walks: bool, s: IntegratedSettings
) -> tuple[dict[str, Parameter], Floats]:
    """The parameters and the effects, from the rate at which recaptures fall off."""
    middles, caught = table.at_liberty[:, :-1] + table.years / 2, groups["recaptured"]
    unmixed = np.sum(table.years * ~table.mixed, axis=1, keepdims=True)
    Z = 1 / np.average(middles - unmixed, weights=caught)
    exposed = table.reporting * table.released[:, None] * np.exp(groups["log_catch"] - Z * middles)
    level, size = caught.sum() / exposed.sum(), padded_size(max(table.periods, 48), steps=4)
    # Further recaptures at the overall rate keep thin months near it.
    effects = np.full(size, math.log(level))
    effects[: table.periods] = np.log(
        (table.by_period(caught) + 20) / (table.by_period(exposed) + 20 / level)
    )
    reporting = seeded.rates if seeded.fleets else np.array([min(table.reporting, ALL)])
    return {
        "retention": Parameter(min(s.retention or 0.9, ALL), 0.01, ALL, fixed=s.retention is not None),
        "shedding_rate": Parameter(
            0.2 if s.shedding_rate is None else s.shedding_rate, 0, 20, fixed=s.shedding_rate is not None
        ),
        "M": Parameter(s.M or 0.6 * Z, 0.01, 50, "log", s.M is not None),
        "reporting": Parameter(reporting, 1e-3, 0.9999, "logit", not seeded.fleets, seeded.fleets),
        "dispersion": Parameter(POISSON_LIMIT, 0.01, POISSON_LIMIT, "size"),
        "level": Parameter(level, link="log"),
        "trend": Parameter(0.0, fixed=not walks),
        "sigma": Parameter(0.1 if walks else 0.5, 0.002 if walks else 0.01, 5, "log"),
    }, effects


def _F_and_biomass(solution: Solution, table: TagTable, catch: Floats, with_biomass: bool) -> list[Estimate]:
    """Each period's biomass is exp(-effect). Both are means given the data."""
    n = table.periods
    mean, half = solution.effects_mean[:n], solution.effects_conditional_variance[:n] / 2
    F, sd = catch / table.lengths * np.exp(mean + half), np.sqrt(solution.effects_variance[:n])

    def total(quantity: str, parts: Floats) -> Estimate:
        return wald(quantity, parts.sum(), math.sqrt(solution.variance({"effects": parts})), scale="log")

    rows = [total("F_mean", F / n)]
    rows += [wald("F", F[k], F[k] * sd[k], label=name, scale="log") for k, name in enumerate(table.labels)]
    if with_biomass:
        rows.append(total("exploitable_biomass", np.exp(half - mean) * (catch > 0) / np.sum(catch > 0)))
    return rows


def _reporting(solution: Solution, seeded: Seeded) -> list[Estimate]:
    if not seeded.fleets:
        return []
    rates = solution.values["reporting"]
    overall = 1 / (seeded.share @ (1 / rates))
    se = math.sqrt(solution.variance({"reporting": seeded.share * (overall / rates) ** 2})) or math.nan
    by_fleet = [row for row in solution.estimates("reporting") if row.label]
    return [wald("reporting", overall, se, scale="logit")._replace(at_bound=math.isnan(se)), *by_fleet]
