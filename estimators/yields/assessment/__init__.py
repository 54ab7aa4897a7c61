"""A compact age-structured assessment."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from simtest import Fit, InputError, NoData, Observations, estimator
from simtest.engine import Arrays, Parameter, Solution
from simtest.toolkit import FitFailure, Floats, Integers, Mask, Notes, position, ratio

from .biology import AssessmentSettings, biology, check_defaults
from .fishery_data import NEEDS, Landings, read_cpue, read_landings, read_lengths
from .report import report
from .stock_model import MODEL

RECENT_MONTHS = 36
SURE = 5.4  # gain in log-likelihood from one parameter, at P = 0.001


@estimator(
    needs=NEEDS,
    gives=["MSY", "F_multiplier", "spawning_biomass_ratio", "spawning_biomass", "recruitment", "M"],
    resample="stratum",
)
def assessment(data: Observations, settings: AssessmentSettings) -> Fit:
    """MSY and stock status from catch, CPUE and lengths.

    Model: numbers by age and sex start from a fished equilibrium. Recruits follow Beverton and Holt's curve
    with a penalised lognormal deviation in each step. Each fleet has logistic or dome selectivity at length,
    and the F that gives its landings. Its CPUE is lognormal about the biomass that it selects, with an
    estimated σ, and its length samples are multinomial. MSY is the largest equilibrium catch over multiples of
    the last three years' mean F at age, and F_multiplier is the multiple that gives it. M is a setting, which
    may come from cohort; `estimate_M` fits its level and keeps its shape. The defaults are those of bigeye.
    Fish grow as they are caught within a step, spawning biomass takes numbers and weights at one instant, and MSY
    follows a cohort week by week, so that the step hardly moves the advice.

    Data may be coarser than the step: yearly landings are spread evenly, and yearly CPUE and lengths are set
    against the whole year's predictions. With several regions, CPUE is standardised for region, and length
    samples are weighted by each region's landings.

    Assumptions: one mixed stock; growth, weight, maturity and steepness are known; selectivity and
    catchability never change; landings are exact. The intervals do not allow for error in any setting, M
    included. It stands in for Stock Synthesis in a simulation study, and is too plain to replace it for
    management.

    Maunder, M.N., Aires-da-Silva, A., Deriso, R., Schaefer, K. and Fuller, D. 2010. Preliminary estimation of
    age- and sex-specific natural mortality of bigeye tuna in the eastern Pacific Ocean by applying a cohort
    analysis with auxiliary information to tagging data. IATTC.
    """
    notes = Notes()
    check_defaults(settings, data, notes)
    landings = read_landings(data, settings.months, notes)
    cpue, cpue_periods = read_cpue(data, landings, settings.indices, notes)
    spread = 3 * settings.length_cv
    limits = settings.L0 * (1 - spread), settings.Linf * (1 + spread)
    edges, measured, length_periods = read_lengths(data, landings, limits, settings.weight, notes)
    sizes = measured.sum(axis=2, keepdims=True)
    if large := int(np.sum(sizes > settings.max_sample_size + 1e-6)):
        notes.append(f"{large} length samples count for {settings.max_sample_size:g} fish, and have more.")
    years = landings.steps * landings.months // 12
    per_year = 12 // landings.months
    januaries = np.flatnonzero(landings.steps % per_year == 0)
    recent = np.arange(len(years))[::-1] < RECENT_MONTHS // landings.months
    if not landings.tonnes[recent].any():
        raise NoData("nothing was landed in the last three years, so there is no F to multiply")
    arrays = biology(settings, edges) | {
        "landed": landings.tonnes,
        "initial_catch": settings.initial_catch * landings.tonnes[:per_year].mean(axis=0),
        "has_cpue": 1.0 * (cpue > 0),
        "log_cpue": np.log(np.where(cpue > 0, cpue, 1)),
        "measured": measured * np.minimum(ratio(np.full(sizes.shape, settings.max_sample_size), sizes), 1),
        "recent": recent / recent.sum(),
        "reported_steps": np.append(len(years), januaries),
        "whole_years": 1.0 * (years[januaries[januaries + per_year <= len(years)], None] == years),
    }
    for name, periods in (("cpue_periods", cpue_periods), ("length_periods", length_periods)):
        if len(periods) < len(years):
            arrays[name] = periods
    arrays["curve"], arrays["dome"] = _curves(settings, landings, arrays)
    parameters = _parameters(settings, arrays, landings.fleets)
    solution = MODEL.fit(parameters, arrays, advice="Check growth, and try logistic selectivity or a fixed M")
    if not settings.estimate_M and "M" not in settings.model_fields_set:
        _check_M(solution, parameters, arrays, notes)
    return report(solution, settings.M, landings, arrays, notes)


def _check_M(solution: Solution, parameters: dict[str, Parameter], arrays: Arrays, notes: Notes) -> None:
    """Warn if the data ask for another level of M than the default's."""
    starts = {name: replace(p, start=solution.values[name]) for name, p in parameters.items()}
    try:
        free = MODEL.fit(starts | {"M_scale": replace(starts["M_scale"], fixed=False)}, arrays)
    except FitFailure:
        notes.append("The default M could not be checked, since the data do not give its level.")
        return
    scale = float(free.values["M_scale"])
    if solution.objective - free.objective > SURE and abs(np.log(scale)) > 0.1:
        notes.warn(
            "unsuitable_default",
            f"M is bigeye's by default, but the data fit far better with {scale:.2f} times as much. "
            "Set M for this stock or estimate_M = true, and check growth.",
        )


def _curves(
    settings: AssessmentSettings, landings: Landings, arrays: Mapping[str, np.ndarray]
) -> tuple[Integers, Mask]:
    """For each fleet, the fleet whose selectivity it has, and whether that is a dome."""
    fleets, place = landings.fleets, "assessment: selectivity"
    pooled = arrays["measured"].sum(axis=0)
    mean_length = ratio(pooled @ arrays["middles"], pooled.sum(axis=1))
    curve, dome = np.arange(len(fleets)), mean_length < mean_length.max()
    for fleet, choice in settings.selectivity.items():
        k = position(fleet, fleets, "fleet", place)
        if choice in ("logistic", "dome"):
            dome[k] = choice == "dome"
        else:
            curve[k] = position(choice, ["logistic", "dome", *fleets], "curve or fleet", place) - 2
    for k in np.flatnonzero(curve[curve] != curve).tolist():
        raise InputError(f"{place}: {fleets[k]} copies {fleets[curve[k]]}, which is a copy itself")
    for k in np.flatnonzero(mean_length[curve] == 0).tolist():
        raise NoData(
            f"{fleets[curve[k]]} has no length samples; name a fleet for it to copy in `selectivity`"
        )
    return curve, dome[curve]


def _parameters(
    settings: AssessmentSettings, arrays: Mapping[str, np.ndarray], fleets: list[str]
) -> dict[str, Parameter]:
    """Starting values: limbs from each fleet's lengths, and a stock large enough to bear the catch."""
    middles, Linf, M = arrays["middles"], settings.Linf, arrays["M"].mean(axis=0)
    alive = np.exp(-np.cumsum(M))
    pooled = arrays["measured"].sum(axis=0)
    below = np.cumsum(pooled, axis=1) / np.maximum(pooled.sum(axis=1, keepdims=True), 1e-9)
    low, middle, high = (np.maximum(middles[np.argmax(below >= q, axis=1)], 1) for q in (0.1, 0.5, 0.9))
    copied, dome = arrays["curve"] != np.arange(len(fleets)), arrays["dome"]
    rise = np.where(dome, low, (low + middle) / 2)
    biomass = alive * (arrays["key"] @ arrays["weights"])
    R0 = 10 * np.quantile(arrays["landed"].sum(axis=1), 0.9) / (biomass @ M)
    open_to = R0 * (arrays["key"] @ arrays["lengths"] > rise[:, None] / 2) @ biomass

    def limb(start: Floats, lower: float, upper: float, fixed: Mask) -> Parameter:
        return Parameter(start, lower * Linf, upper * Linf, "log", fixed, fleets)

    unfished = arrays["initial_catch"] == 0
    return {
        "R0": Parameter(R0, R0 / 100, R0 * 1000, "log"),
        "M_scale": Parameter(1.0, 0.1, 10, "log", fixed=not settings.estimate_M),
        "initial_F": Parameter(2 * ratio(arrays["initial_catch"], open_to), 0, 3, "log", unfished, fleets),
        "rise_length": limb(rise, 0.02, 1.2, copied),
        "rise_width": limb(rise / 4, 0.005, 1, copied),
        "fall_length": limb(high, 0.02, 1.5, copied | ~dome),
        "fall_width": limb(high / 3, 0.005, 2, copied | ~dome),
        "mean_deviation": Parameter(1.0, link="log"),
        "deviations": Parameter(np.zeros(len(arrays["landed"])), -10, 10),
    }
