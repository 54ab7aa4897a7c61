"""One fleet's reporting rate against another's, from their tags returned per unit of catch."""

import math
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from simtest import Estimate, Fit, NoData, Observations, Settings, estimator, fitted_table, setting, wald
from simtest.toolkit import Catches, Floats, Integers, Name, Notes, Rows, label, position
from simtest.units import DAYS_PER_YEAR, Duration, Length, Probability


class CatchRatioSettings(Settings):
    reference: Name | None = setting(
        None, "Fleet to compare the others with; by default that with most returns"
    )
    reference_reporting: Annotated[Probability, Field(gt=0)] | dict[str, Probability] | None = setting(
        None,
        "That fleet's reporting rate, or a table by fleet that holds it; it turns the ratios into rates",
        quantity="reporting",
        labelled=True,
    )
    tag_type: Name | None = setting(None, "Use only fish with this type of tag")
    mixing_period: Duration = setting(0.0, "Leave out recaptures after less than this time at liberty")
    length_class: Length = setting(
        5.0, "Width of length classes; rounded to a multiple of the samples' own", assumed=False, gt=0
    )
    weight_exponent: float = setting(
        3.0, "b in weight = a × length to the power b, by which length samples split a catch", gt=0
    )
    as_published: bool = setting(False, "Divide the ratio of all tags by the ratio of all catch")


@estimator(
    needs=[
        {"recaptures": ["date", "fleet"], table: ["date", "fleet", "catch_t"]}
        for table in ("landings", "catch_effort")
    ],
    gives=["relative_reporting", "reporting"],
)
def catch_ratio_reporting(data: Observations, settings: CatchRatioSettings) -> Fit:
    """Relative reporting by fleet, from tag and catch ratios.

    Model: two fleets that catch the same fish take tags in proportion to their catches, so

        relative reporting = (ratio of tags returned) / (ratio of catches)

    The paper takes one ratio of each. The default compares the fleets only within strata of period, region
    and, where there are length_samples, length at recapture, and pools the strata by Mantel and Haenszel's
    rule. Samples split a catch by weight, so give the species' `weight_exponent`. The variance is Greenland
    and Robins's, or that among periods if it is larger, as it is when tags come in schools. With
    `as_published` the catch is the total from the first to the last period with a recapture, and there are no
    intervals.

    Assumptions: within a stratum, tagged fish are equally common in each fleet's catch. Slow mixing breaks
    this, and so do fleets that take different sizes unless there are length samples. With
    `reference_reporting`, intervals take that rate as known, unless they are from the bootstrap.

    Maunder, M.N., Aires-da-Silva, A., Deriso, R., Schaefer, K. and Fuller, D. 2010. Preliminary estimation of
    age- and sex-specific natural mortality of bigeye tuna in the eastern Pacific Ocean by applying a cohort
    analysis with auxiliary information to tagging data. Table 2.
    """
    notes = Notes()
    if not Catches.split_by(data, "fleet"):
        raise NoData(f"{Catches.table(data)} needs two fleets or more")
    catch = Catches(data, notes)
    rows = Rows(data, "recaptures", notes).only("tag_type", [settings.tag_type] if settings.tag_type else [])
    rows = rows.where(rows["count"] > 0)
    if len(rows.names("tag_type")) > 1:
        notes.append("Tag types are pooled; set tag_type if they are reported differently.")
    if settings.mixing_period:
        rows, days = rows.days_at_liberty()
        rows = rows.without(days < settings.mixing_period * DAYS_PER_YEAR, "in the mixing period")
    rows = catch.matched(rows)
    tonnes: Floats = catch.tonnes[:, :, None, :]
    typical: Floats = tonnes
    size, unsampled = np.zeros(len(rows), dtype=np.int64), []
    if settings.as_published:
        notes.append("The paper's method has no intervals.")
    elif len(data.length_samples) and "fleet" in data.length_samples and "length_recapture_cm" in rows:
        rows = rows.without(
            np.isnan(rows["length_recapture_cm"]), "with no length, which lowers their fleet's rate"
        )
        own, pooled, size = _length_shares(data, rows, catch, settings, notes)
        unsampled = [name for name, shares in zip(catch.fleets, pooled.T, strict=True) if not shares.any()]
        tonnes, typical = tonnes * own, tonnes * pooled
        odd = (size < 0) | (size >= len(pooled))
        rows, size = rows.without(odd, "of sizes never sampled"), size[~odd]
    else:
        notes.append(
            "Without length_samples by fleet and lengths at recapture, fleets are taken to catch like sizes."
        )
    if not len(rows):
        raise NoData("no recapture comes from a known catch")
    period, region, fleet = catch.cells(rows)
    if tonnes.shape[2] == 1:
        notes.assume("weight_exponent", None)
        _check_sizes(rows, fleet, notes)
    tags: Floats = np.zeros(tonnes.shape)
    np.add.at(tags, (period, region, size, fleet), rows["count"])
    periods = slice(period.min(), period.max() + 1)
    tags, tonnes, typical = (
        v[periods].reshape(np.ptp(period) + 1, -1, v.shape[-1]) for v in (tags, tonnes, typical)
    )
    if settings.as_published:
        tags, tonnes, typical = (v.sum(axis=(0, 1), keepdims=True) for v in (tags, tonnes, typical))

    reference = settings.reference or catch.fleets[int(tags.sum(axis=(0, 1)).argmax())]
    base = position(reference, catch.fleets, "fleet", data.place(Catches.table(data)))
    kind = [settings.tag_type] if settings.tag_type else []
    if reference in unsampled or len(unsampled) == len(catch.fleets) - 1:
        raise NoData(
            f"there are no length samples of {', '.join(unsampled)}; give some, or none of any fleet"
        )
    known = _reference_rate(settings.reference_reporting, reference, kind)
    estimates, ratios = [], {}
    for k, name in enumerate(catch.fleets):
        if k == base:
            continue
        if name in unsampled:
            notes.append(f"{name} has no length samples, and so no ratio.")
            continue
        row = _ratio(tags[..., [k, base]], tonnes[..., [k, base]], typical[..., k] + typical[..., base])
        if row is None:
            notes.append(f"{reference} returned no tags from the strata in which {name} fished.")
            continue
        if settings.as_published:
            row = Estimate(row.quantity, row.estimate, at_bound=row.at_bound)
        ratios[k] = row.estimate
        estimates.append(row._replace(label=label(name, reference, *kind)))
        if known:
            if known * row.lower > 1:
                notes.warn(
                    "impossible",
                    f"{name} would report more tags than it caught. Check reference_reporting and the catches.",
                )
            estimates.append(_rate(row, known, label(name, *kind)))
    if not estimates:
        raise NoData(f"{reference} returned no tags from the strata in which another fleet fished")
    return Fit(
        estimates,
        notes=notes,
        diagnostics={"parameters": int(tags.any(axis=(1, 2)).sum()) + len(ratios)},
        tables={"fitted": lambda: _fitted(tags, typical, ratios | {base: 1}, catch)},
    )


def _check_sizes(rows: Rows, fleet: Integers, notes: Notes) -> None:
    """Warn if fleets that are compared without regard to length return fish of plainly unlike sizes."""
    measured = rows["count"] * np.isfinite(rows["length_recapture_cm"])
    fish = np.bincount(fleet, measured)
    means = (
        np.bincount(fleet, measured * np.nan_to_num(rows["length_recapture_cm"]))[fish >= 10]
        / fish[fish >= 10]
    )
    if len(means) > 1 and means.max() > 1.2 * means.min():
        notes.warn(
            "unlike_sizes",
            f"The fleets' returns average from {means.min():.0f} to {means.max():.0f} cm, so their catches are not "
            "equally rich in tags. Give length_samples by fleet, and leave as_published off.",
        )


def _length_shares(
    data: Observations, recaptures: Rows, catch: Catches, settings: CatchRatioSettings, notes: Notes
) -> tuple[Floats, Floats, Integers]:
    """Each class's share of a fleet's catch, by period and region and over all; and each recapture's class."""
    samples = Rows(data, "length_samples", notes).complete("fleet", "length_cm")
    if not len(samples):
        raise NoData("no length sample has a fleet and a length")
    length, width = samples["length_cm"], settings.length_class
    if "weight_exponent" not in settings.model_fields_set:
        notes.append(
            "Weight is taken to be as length cubed; set weight_exponent if fleets take unlike sizes."
        )
    # Classes that cut across the samples' own would put fish and tags of one size on two sides of an edge.
    grain = max(np.diff(np.unique(length)).min(initial=np.ptp(length) or width), 0.1)
    width, start = grain * max(round(width / grain), 1), length.min() - grain / 2
    weight = samples["count"] * length**settings.weight_exponent
    sampled = ((length - start) // width).astype(np.int64)
    if "date" not in samples:
        samples.frame = samples.frame.assign(date=np.datetime64("NaT", "s"), date_months=0)
    # A sample for a quarter serves each of its months.
    months = np.maximum(samples["date_months"], 1)
    samples.frame = samples.frame.assign(date_months=0)
    first, region, fleet = catch.cells(samples)
    own = np.zeros((*catch.tonnes.shape[:2], sampled.max(initial=0) + 1, len(catch.fleets)))
    for later in range(math.ceil(months.max(initial=1) / catch.step)):
        fits = (
            (first >= 0)
            & (first + later < len(own))
            & (later * catch.step < months)
            & (region >= 0)
            & (fleet >= 0)
        )
        np.add.at(own, (first[fits] + later, region[fits], sampled[fits], fleet[fits]), weight[fits])
    pooled = np.zeros(own.shape[2:])
    np.add.at(pooled, (sampled[fleet >= 0], fleet[fleet >= 0]), weight[fleet >= 0])
    own = np.where(own.any(axis=2, keepdims=True), own, pooled)
    own, pooled = (v / np.maximum(v.sum(axis=-2, keepdims=True), 1e-300) for v in (own, pooled))
    size = (recaptures["length_recapture_cm"] - start) // width
    return own, pooled, size.astype(np.int64)


def _ratio(returns: Floats, tonnes: Floats, total: Floats) -> Estimate | None:
    """Mantel and Haenszel's rate ratio. The arrays are by period and stratum, for a fleet and the reference.

    The `total` that weights a stratum comes from all length samples together. From the stratum's own sample
    it would share that sample's noise, and bias the ratio.
    """
    tags, base_tags = np.moveaxis(returns, -1, 0)
    share, base_share = np.moveaxis(tonnes, -1, 0) / np.maximum(total, 1e-300)
    top, bottom = (tags * base_share).sum(axis=1), (base_tags * share).sum(axis=1)
    if not bottom.any():
        return None
    ratio = top.sum() / bottom.sum()
    information = np.sum(share * base_share * (tags + base_tags))
    if ratio == 0:
        # The ratio at which no tag at all would come back one time in twenty.
        upper = -math.log(0.05) / np.sum(base_tags * share / np.maximum(base_share, 1e-6) * (base_share > 0))
        return Estimate("relative_reporting", 0.0, lower=0.0, upper=upper, at_bound=True)
    variance, periods = ratio * information / bottom.sum() ** 2, int(np.count_nonzero(top + bottom))
    among = np.sum((top - ratio * bottom) ** 2) / bottom.sum() ** 2 * periods / max(periods - 1, 1)
    df = periods - 1 if among > variance else math.inf
    return wald("relative_reporting", ratio, math.sqrt(max(variance, among)), df=df, scale="log")


def _reference_rate(given: float | dict[str, float] | None, reference: str, kind: list[str]) -> float | None:
    """The reference fleet's own rate. That over all fleets counts only if it is the only one."""
    if not isinstance(given, dict):
        return given
    keys = [label(reference, *kind), reference, *([""] if len(given) == 1 else [])]
    if not (rate := next((given[key] for key in keys if key in given), 0.0)):
        raise NoData(f"reference_reporting has no rate above 0 for {reference}")
    return rate


def _rate(ratio: Estimate, reference: float, name: str) -> Estimate:
    rate, lower, upper = np.minimum(reference * np.array([ratio.estimate, ratio.lower, ratio.upper]), 1)
    return Estimate("reporting", rate, reference * ratio.se, lower, upper, name, rate in (0, 1))


def _fitted(tags: Floats, tonnes: Floats, ratios: dict[int, float], catch: Catches) -> pd.DataFrame:
    """Each fleet's returns by period, against its share of those from all fleets."""
    fleets = sorted(ratios)
    tags, share = tags[..., fleets], tonnes[..., fleets] * [ratios[k] for k in fleets]
    share = share / np.maximum(share.sum(axis=2, keepdims=True), 1e-300)
    observed, fitted = (v.sum(axis=1).T.ravel() for v in (tags, share * tags.sum(axis=2, keepdims=True)))
    months = np.tile(catch.step * np.arange(len(tags)), len(fleets))
    series = np.repeat([catch.fleets[k] for k in fleets], len(tags))
    return fitted_table(
        "Months from the first return", months, "Tags returned", observed, fitted, series=series, counts=True
    )
