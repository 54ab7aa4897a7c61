"""Which misfits are sure and large enough to warn of, and what to say of each."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from simtest.contracts.fit import Fit
from simtest.contracts.notes import Caution
from simtest.contracts.numbers import listed, number, p_value
from simtest.fitting.checks.cells import Cells
from simtest.fitting.checks.statistics import Band, Finding, Misfit

SURE, LIKELY = 0.004, 0.025  # P values
MATTERS, GROSS = 0.1, 0.4  # as shares of the fitted counts
MATTERS_IN_SCATTER = 0.3  # for measurements, in standard deviations of the residuals
WIDE_SCATTER = 1.5  # times the model's variance
CLEAR_SLOPE = 2.0  # standard errors
REMEDIES = {"mixing_period": "a longer mixing_period", "follow_up": "a shorter follow_up"}


def diagnostics(cells: Cells, found: Misfit) -> dict[str, float]:
    """What the tests found. Measurements of unknown variance can be tested only for a pattern."""
    values = {
        "fit_p_value": found.scatter.p if cells.scaled else found.trend.p,
        "variance_ratio": found.ratio,
        "observed_total": float(cells.observed.sum()) if cells.counts else math.nan,
        "fitted_total": float(cells.fitted.sum()) if cells.counts else math.nan,
        "totals_p_value": found.totals.p,
        "trend_p_value": found.trend.p,
    }
    return {name: value for name, value in values.items() if not math.isnan(value)}


def misfit_warnings(fit: Fit, cells: Cells, found: Misfit, settings: Collection[str]) -> Iterator[Caution]:
    """The warning that says most about the misfit. A wrong total distorts the trend, and both the scatter."""
    if _wrong_totals(found.totals, cells):
        yield Caution("totals", _totals(fit, cells, found, settings))
    elif _wrong_trend(found.trend, cells):
        yield Caution("trend", _trend(fit, cells, found, settings))
    elif found.scatter.p < SURE and found.ratio > WIDE_SCATTER and found.scatter.size > MATTERS:
        yield Caution("poor_fit", _scatter(cells, found))


def _wrong_totals(totals: Finding, cells: Cells) -> bool:
    if not cells.counts:
        return totals.p < SURE and totals.size > MATTERS_IN_SCATTER
    return (totals.p < SURE and totals.size > MATTERS) or (totals.p < LIKELY and totals.size > GROSS)


def _wrong_trend(trend: Finding, cells: Cells) -> bool:
    """A trend with time at liberty is the usual sign of a wrong F, so it gets most of the false alarms."""
    if not cells.counts:
        return trend.p < SURE and trend.size > MATTERS_IN_SCATTER
    # Counts in very large clumps follow no variance closely, and make the P value too small.
    clumped = np.sum(cells.variance - cells.fitted) > cells.fitted @ cells.fitted
    return trend.p < (LIKELY if cells.by_liberty and not clumped else SURE) and trend.size > MATTERS


def _totals(fit: Fit, cells: Cells, found: Misfit, settings: Collection[str]) -> str:
    observed, fitted, chance = cells.observed.sum(), cells.fitted.sum(), p_value(found.totals.p)
    if not cells.counts:
        return (
            f"The fitted {cells.y_name} averages {number(fitted / len(cells), 3)}, and the observed "
            f"{number(observed / len(cells), 3)} ({chance}). Check the assumed values, and the data's units."
        )
    text = (
        f"The model gives {_fish(fitted)} {cells.y_name.lower()} where {_fish(observed)} were seen ({chance})"
    )
    if len(found.bands) > 1:
        worst = max(found.bands, key=lambda band: abs(band.observed - band.fitted))
        text += f", with {_contrast(cells, worst)}"
    if not cells.by_liberty:
        return f"{text}. Check the assumed values, or try a model with more freedom."
    # A model can match too fast a decline by raising F, and then gives too many returns with no trend to see.
    raised = fitted > observed and (found.slope < CLEAR_SLOPE or _fishing_dominates(fit))
    return f"{text}. This happens when {_decline(fit, settings, faster=raised or found.slope < -CLEAR_SLOPE)}"


def _fishing_dominates(fit: Fit) -> bool:
    M = fit.assumed["M"].value if "M" in fit.assumed else None
    F = [row.estimate for row in fit.rows if row.quantity == "F_mean" and not row.label]
    return isinstance(M, float) and bool(F) and F[0] > M / 2


def _trend(fit: Fit, cells: Cells, found: Misfit, settings: Collection[str]) -> str:
    ends = max(found.bands, key=lambda band: band.z), min(found.bands, key=lambda band: band.z)
    shown = ", and ".join(_contrast(cells, band) for band in sorted(ends))
    evidence = f"({p_value(found.trend.p)}): the model gives {shown}"
    if not (cells.counts and cells.by_liberty):
        return (
            f"The residuals have a pattern along {cells.x_name} {evidence}. "
            "Look at their plot, and try another form of model or a narrower range of data."
        )
    text = f"The fit misses the returns by time at liberty {evidence}."
    if abs(found.slope) > CLEAR_SLOPE:
        return f"{text} It seems that {_decline(fit, settings, faster=found.slope < 0)}"
    return (
        f"{text} Tags may mix slowly, or mortality change with age or time. "
        f"Try {_remedies(settings, 'a model whose rates can change')}."
    )


def _decline(fit: Fit, settings: Collection[str], *, faster: bool) -> str:
    pace, change = ("faster", "higher") if faster else ("more slowly", "lower")
    given = fit.assumed["M"].value if "M" in fit.assumed else None
    if given is None:
        cause, remedies = "the model", ["a model whose rates can change"]
    else:
        cause = f"M = {number(given, 3)}" if isinstance(given, float) else "the given M"
        remedies = [f"a {change} M", "an estimator that estimates M"]
    also = ", as they do if tags are shed, leave the area or have not mixed" if faster else ""
    return (
        f"returns decline {pace} than {cause} allows{also}. Do not rely on the estimates. "
        f"Try {_remedies(settings, *remedies)}."
    )


def _remedies(settings: Collection[str], *others: str) -> str:
    return listed([*others, *(text for name, text in REMEDIES.items() if name in settings)], joint="or")


def _scatter(cells: Cells, found: Misfit) -> str:
    # A sparse cell's Pearson residual is large for a single fish.
    worst = int(np.argmax(np.abs(cells.observed - cells.fitted) / np.sqrt(cells.variance + cells.counts)))
    name = cells.names[cells.series[worst]]
    place = [
        f" in {name}" * bool(name),
        "" if cells.x is None else f" at {cells.x_name} {cells.x[worst]:.4g}",
    ]
    return (
        f"The data scatter {found.ratio:.1f} times as much as the model allows ({p_value(found.scatter.p)}), so "
        f"the intervals are too narrow and the estimates may be wrong. The worst is {cells.observed[worst]:.4g} "
        f"observed for {cells.fitted[worst]:.3g} fitted{''.join(place)}. Look at the residuals, and try a model "
        "with overdispersion, or bootstrap=200."
    )


def _contrast(cells: Cells, band: Band) -> str:
    span = " to ".join(dict.fromkeys(number(end, 3) for end in (band.first, band.last)))
    place = (
        f"{span} {cells.x_name.lower()}" if "at liberty" in cells.x_name.lower() else f"{cells.x_name} {span}"
    )
    if cells.counts:
        return f"{_fish(band.fitted)} for {_fish(band.observed)} seen at {place}"
    return (
        f"{number(band.fitted / band.cells, 3)} for {number(band.observed / band.cells, 3)} seen at {place}"
    )


def _fish(count: float) -> str:
    return f"{count:,.0f}" if count >= 10 else f"{round(count, 1):g}"
