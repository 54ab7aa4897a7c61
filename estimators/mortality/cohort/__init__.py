"""Natural mortality by age and sex, from cohort analysis of tags."""

from dataclasses import replace
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from simtest import Estimate, Fit, NotIdentifiable, Observations, estimator
from simtest.engine import Solution
from simtest.toolkit import Floats, Notes, label

from .backward import Backward
from .cohorts import AGES, QUARTER, reporting_rates, tag_cohorts
from .forward import Forward
from .mortality import ADVICE, LEVELS, M_RANGE, SMALLEST_SD, Mortality, mortality
from .settings import FORWARD_ONLY, CohortSettings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SEXES = ("", "female", "male")
LABELS = ["", *(label(sex, age) if sex else label(age) for sex in SEXES for age in AGES.tolist())]
MORE_TAGS = "Check `reporting` and the tag losses, or add outside estimates of M."
VAGUE = 0.4  # a CV at which the limits of the interval are five times apart
_RELEASE_AGES = ("length_cm", "length_release_cm"), ("age", "age_release")


@estimator(
    needs=[
        {"releases": [release], "recaptures": [recapture, *timing]}
        for release, recapture in _RELEASE_AGES
        for timing in (["date", "release_date"], ["days_at_liberty"])
    ],
    gives=["M", "reporting", "female_share", "release_sigma", "outside_sigma"],
)
def cohort(data: Observations, settings: CohortSettings) -> Fit:
    """M by age and sex, from cohort analysis of tags.

    Model: a cohort is the fish released in one quarter of age with one type of tag; lengths are sliced into
    ages on a growth curve. M is a broken stick in age, whose adult level differs by sex. Reporting is by fleet and
    tag type. The tables mortality_estimates (normal) and sex_ratios (binomial) are fitted too if they are there.

    The forward form, the default, projects each cohort through M, tag loss and each fleet's F at age. Returns are
    Poisson, with a gamma multiplier for each fleet and calendar quarter. It assumes that tags mix within
    `mixing_period`, and that the fleet that catches the old fish does so alike at all ages from `flat_age`, with no
    trend in its effort.

    The backward form is the paper's. A cohort's recoveries, divided by reporting, are carried back through M and
    tag loss, and should equal its releases. Tags need not mix, but none may outlive its cohort's last recovery, or
    M is too high. `as_published`, the result is normal about the releases with an SD of σ √releases, which rewards
    a low adult M for shrinking the noise of the few old recoveries. Otherwise unbiased quasi-likelihood equations
    are solved, and each recovery is carried back from its own day.

    Both assume that tag loss is known, and that no fish emigrates or is caught by a fleet that never reports.
    Adult M can seldom be told from the reporting of the fleet that catches adults. Except as published,
    release_sigma is the residuals' scatter, with no interval.

    Maunder, M.N., Aires-da-Silva, A., Deriso, R., Schaefer, K. and Fuller, D. 2010. Preliminary estimation of
    age- and sex-specific natural mortality of bigeye tuna in the eastern Pacific Ocean by applying a cohort
    analysis with auxiliary information to tagging data. IATTC.
    """
    notes = Notes()
    cohorts = tag_cohorts(data, settings, notes)
    curve = mortality(data, cohorts, settings, notes)
    reporting = reporting_rates(cohorts, settings, notes)
    rows: list[Estimate]
    plots = {"M_at_age": lambda axes: _draw_M(axes, rows, curve.outside)}
    form: Forward | Backward
    if _goes_forward(data, settings, notes):
        form = Forward(data, cohorts, curve, reporting, settings, notes)
        plots["returns_by_age"] = partial(_draw_returns, form)
    else:
        form = Backward(cohorts, data.recaptures["count"].to_numpy(), curve, reporting, settings)
        form.check_fished_out(data, notes)

    solution, estimated = form.solution, form.reporting.estimated
    rows = _informed_M(solution, form.df, curve, bool(estimated), settings, notes)
    if estimated:
        rates = {row.label: row for row in solution.estimates("reporting", df=form.df)}
        rows += [rates[rate]._replace(label=name) for name, rate in estimated.items()]
    rows += [
        *solution.estimates("female_share"),
        *form.release_sigmas(),
        *solution.estimates("outside_sigma"),
    ]
    tables = {"fitted": form.fitted, "profiles": lambda: solution.profiles(["reporting"])}
    fit = solution.to_fit(rows, notes, tables, plots, likelihood=settings.as_published)
    return replace(fit, diagnostics={**fit.diagnostics, **form.diagnostics})


def _goes_forward(data: Observations, s: CohortSettings, notes: Notes) -> bool:
    """Only dates tell how long each fish was followed, which the forward form must know."""
    forward = s.form != "backward" and not s.asks_for_backward
    if forward and not s.model_fields_set.intersection(FORWARD_ONLY) and s.form is None:
        dates = (data.releases, "date"), (data.recaptures, "date"), (data.recaptures, "release_date")
        forward = all(
            column in table and not np.isnat(table[column].to_numpy()).any() for table, column in dates
        )
        if not forward:
            notes.append("The backward form is used, since not all releases and recaptures have dates.")
    notes.assume("form", "forward" if forward else "backward")
    for name in ["terminal_exploitation"] if forward else FORWARD_ONLY:
        notes.assume(name, None)
    return forward


def _informed_M(
    solution: Solution, df: float, curve: Mortality, free_reporting: bool, s: CohortSettings, notes: Notes
) -> list[Estimate]:
    """M without what the data say nothing about, and without the intervals that a bound makes too narrow."""
    settled, maturing, mature = s.breaks
    if free_reporting and not s.as_published and solution.values["M_immature"] <= M_RANGE[0]:
        raise NotIdentifiable(
            f"the data cannot separate M and reporting: the best fit has no M at {settled:g} to {maturing:g} "
            f"years, and takes the missing tags as unreported. {ADVICE}"
        )
    known, held = np.ones((len(SEXES), len(AGES)), dtype=bool), np.zeros((len(SEXES), len(AGES)), dtype=bool)
    se = dict(zip(LEVELS, np.sqrt(solution.covariance.diagonal()), strict=False))  # they come first
    cause = f"It trades off against the reporting that is estimated. {ADVICE}." if free_reporting else ""
    for level, ages, where, absent in (
        ("M_young", settled > AGES, f"below {settled:g} years", "as no data are that young"),
        ("M_immature", (AGES > 0) & (mature > AGES), f"below {mature:g} years", ""),
        ("M_adult", maturing < AGES, f"above {maturing:g} years", "as no data are that old"),
        ("M_adult_female", maturing < AGES, "by sex", "which needs sex_ratios of maturing fish"),
    ):
        value = solution.values[level]
        if curve.parameters[level].fixed:
            known[np.s_[1:] if level == "M_adult_female" else np.s_[:, ages]] = False
            notes.append(f"M is not given {where}, {absent}.")
        elif not M_RANGE[0] < value < M_RANGE[1]:
            held[:, ages] = True
            bound = f"{level} ran to its bound of {value:g} a year, and there are no intervals"
            notes.warn("at_bound", f"Do not trust M {where}: {bound}. {cause or MORE_TAGS}")
        elif level in se and (cv := se[level] / value) > VAGUE:
            notes.append(f"M {where} is poorly determined: {level} has a CV of {cv:.0%}. {cause}".strip())
    if solution.values["outside_sigma"] < 1.001 * SMALLEST_SD:
        notes.warn(
            "at_bound",
            "M passes through the outside estimates, so their scatter is unknown and the intervals are too "
            "narrow. Give their `se`.",
        )
    tagged, *rows = solution.estimates("M", labels=LABELS, df=df)
    by_age = [
        Estimate("M", row.estimate, label=row.label, at_bound=True) if at_bound else row
        for row, at_bound in zip(rows, held.ravel().tolist(), strict=True)
    ]
    return [tagged, *compress(by_age, known.ravel().tolist())]


def _draw_M(axes: "Axes", rows: list[Estimate], outside: Floats) -> None:
    curves: dict[str, list[tuple[float, ...]]] = {}
    for row in rows:
        if row.quantity == "M" and row.label:
            sex, _, age = row.label.rpartition("/")
            curves.setdefault(sex, []).append((float(age), row.estimate, row.lower, row.upper))
    for sex in SEXES[1:] if len(curves) > 1 else SEXES[:1]:
        ages, M, lower, upper = np.array(curves[sex]).T
        (line,) = axes.plot(ages, M, label=sex or "both sexes")
        axes.fill_between(ages, lower, upper, color=line.get_color(), alpha=0.2, linewidth=0)
    if len(outside):
        axes.plot(outside[:, 0], outside[:, 1], "k.", label="outside estimates")
    axes.set(xlabel="Age (years)", ylabel="M (per year), with 95% intervals", ylim=(0, None))
    axes.legend()


def _draw_returns(form: Forward, axes: "Axes") -> None:
    """Observed and expected returns by age and fleet, as in the paper's Figure 9."""
    observed, expected = form.observed.sum(axis=0), form.expected.sum(axis=0)
    ages = QUARTER * (np.arange(observed.shape[1]) + 0.5)
    for name, seen, mean in zip(form.fleets, observed, expected, strict=True):
        shown = mean > 0
        (line,) = axes.plot(ages[shown], mean[shown], label=f"{name} expected".strip())
        axes.plot(
            ages[shown], seen[shown], "o", color=line.get_color(), ms=4, label=f"{name} observed".strip()
        )
    axes.set_yscale("symlog", linthresh=1)
    axes.set(xlabel="Age at recapture (years)", ylabel="Returns in each quarter of age", ylim=(-0.1, None))
    axes.legend()
