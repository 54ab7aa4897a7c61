"""The estimates with their intervals, and what the data could not separate."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import compress, product

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from simtest import Estimate, wald
from simtest.toolkit import Floats, Notes, label

from .results import FEWEST_RETURNS, Results, Values

UNKNOWN = 1.0  # SE of a log, at which an interval spans a factor of 50
FAST_MIXING = 0.5  # share of a difference between regions that outlasts a month
# M is what F and tag loss leave of the tags' decline, so its error does not grow with it.
SCALES = {"movement": "logit", "reporting": "logit", "M": "identity", "Z": "identity"}
LARGE_GROUP, FEWEST_GROUPS = 5, 5  # a large group has this many times ĉ returns
UNLIKE, SURE = 0.2, 1e-4  # CV of the groups' returns about those fitted, and its P value
UNSEEN_SIZES = 0.2  # share of the tagged fish


def with_intervals(
    results: Results, quantity: str, values: Floats, errors: Floats, labels: Sequence[str]
) -> list[Estimate]:
    return [
        wald(
            quantity,
            value,
            se if se > 0 else np.nan,
            label=name,
            df=results.mode.df,
            scale=SCALES.get(quantity, "log"),
        )
        for value, se, name in zip(values.ravel().tolist(), errors.ravel().tolist(), labels, strict=True)
    ]


def estimates(results: Results, notes: Notes) -> list[Estimate]:
    s, regions, found = results.design.curves.settings, results.layout.regions, results.found
    months = round(12 * results.table.lengths.max())
    pairs = [label(a, b, *[f"{months} months"] * (months > 1)) for a, b in product(regions, regions)]
    movement = with_intervals(results, "movement", *found["movement"], pairs) if len(regions) > 1 else []
    _warn_of_movement(results, notes)
    if s.likelihood == "conditional":
        notes.append(
            "Conditional on recapture, the data cannot separate F, M, reporting or biomass. They tell how fast "
            "regions mix far better than which way fish go, since a flow into a region looks like a high F there."
        )
        return movement

    rows = _over_time(results, "F_mean", "F", "F_mean", "F", notes)
    if s.M is None:
        ages = (
            []
            if results.design.curves.M_curve == "constant"
            else [label(age) for age in results.ages.tolist()]
        )
        M, se = (each[: 1 + len(ages)] for each in found["M"])
        rows += with_intervals(results, "M", M, se, ["", *ages])
        rows += with_intervals(results, "Z", *found["Z"], [""])
    rows += movement + _reporting_rows(results, notes)
    if results.fisheries.in_tonnes.any():
        rows += _over_time(
            results, "exploitable_biomass", "exploitable_biomass", "mean_biomass", "biomass", notes
        )
    for row in rows:
        if row.quantity in ("M", "F_mean") and not row.label and row.se > UNKNOWN / 2 * row.estimate:
            notes.warn(
                "weak_data",
                f"The data cannot separate {row.quantity} from the other rates. Set M, or try "
                'selectivity = "flat" and M_curve = "constant".',
            )
    _warn_of_regions(results, notes)
    _warn_of_groups(results, notes)
    _note_unseen_sizes(results, notes)
    return rows


def _over_time(
    results: Results, of_mean: str, quantity: str, mean: str, series: str, notes: Notes
) -> list[Estimate]:
    """The means and then each period's values, without those that the tags do not tell."""
    names = ["", *results.layout.regions]
    shown = np.append(True, results.seen & (names[1] != ""))
    value, se = results.found[mean]
    kept = shown & (value > 0)
    rows = with_intervals(results, of_mean, value[kept], se[kept], list(compress(names, kept)))
    value, se = results.found[series]
    wanted = results.tagged[:, None] & shown & ((value > 0) | (quantity == "F"))
    kept = wanted & (se <= UNKNOWN * value)
    if vague := int(np.sum(wanted & ~kept)):
        notes.append(
            f"Left out {vague} of {wanted.sum()} values of {quantity} by period, which the tags do not tell."
        )
    labels = [label(name, period) if name else period for period in results.table.labels for name in names]
    return rows + with_intervals(
        results, quantity, value[kept], se[kept], list(compress(labels, kept.ravel()))
    )


def _reporting_rows(results: Results, notes: Notes) -> list[Estimate]:
    (rate, se), labels = results.found["reporting"], results.reporting.labels
    unmoved = se / (rate * (1 - rate / results.reporting.highest)) > 0.9 * results.reporting.prior_sd
    if unmoved.any():
        notes.append(
            f"The tags cannot separate {unmoved.sum()} of {len(rate)} reporting rates from F, so those rest on "
            "their priors."
        )
    which = np.array(list(labels.values()), dtype=np.int64)
    known_part, shares = results.fleet_shares
    estimated = shares.sum(axis=0) > 0
    fleets = list(compress(results.layout.fleets, estimated))
    overall, error = results.found["by_fleet"]
    rows = with_intervals(results, "reporting", overall[estimated], error[estimated], fleets)
    rows += with_intervals(results, "reporting", rate[which], se[which], list(labels))
    highest = results.reporting.highest
    of_fleets = known_part + highest * shares.sum(axis=0)
    bounds = [*of_fleets[estimated].tolist(), *[highest] * len(labels)]
    return [row._replace(upper=min(row.upper, bound)) for row, bound in zip(rows, bounds, strict=True)]


def _warn_of_regions(results: Results, notes: Notes) -> None:
    regions, s = results.layout.regions, results.design.curves.settings
    if left_out := int(np.sum(~results.tagged)):
        notes.append(
            f"F, biomass and their means leave out {left_out} periods with too few tags or no fishing data."
        )
    if not results.seen.all():
        notes.warn(
            "no_returns",
            f"The data cannot separate F and movement in {', '.join(compress(regions, ~results.seen))}, with under "
            f"{FEWEST_RETURNS} fitted returns each. The whole stock's F and biomass are those of the other "
            "regions. Merge such a region with another.",
        )
    if len(regions) > 1 and not s.region_weights:
        if results.layout.follows == "period":
            notes.append("With no region_weights, the whole stock's F weights the regions equally.")
        elif results.layout.follows == "effort" and not results.fisheries.in_tonnes.any():
            notes.append(
                "With no catch or region_weights, the whole stock's F weights regions by 1 / catchability."
            )


def _warn_of_groups(results: Results, notes: Notes) -> None:
    (seen, expected), c_hat = results.group_returns, results.mode.c_hat
    large = expected > LARGE_GROUP * c_hat
    if results.design.curves.settings.group_effects or large.sum() < FEWEST_GROUPS:
        return
    squares, expected = (seen - expected)[large] ** 2, expected[large]
    spread = max(float(np.mean((squares - c_hat * expected) / expected**2)), 0) ** 0.5
    if spread > UNLIKE and chdtrc(large.sum(), np.sum(squares / expected) / c_hat) < SURE:
        notes.warn(
            "poor_fit",
            f"Whole release groups return {spread:.0%} more or less than fitted, beyond chance and overdispersion. If "
            "they met unlike F, this fit's F is too low and its biomass too high. Try group_effects = true.",
        )


def _warn_of_movement(results: Results, notes: Notes) -> None:
    regions, released = results.layout.regions, results.design.cohorts["released"].sum(axis=0)
    lasting = max(np.linalg.eigvals(results.found["movement"][0]).real.min(), 0)
    if lasting ** (1 / (12 * results.table.lengths.max())) < FAST_MIXING:
        notes.warn(
            "weak_data",
            f"Do not trust regional F or movement: tags mix so fast that {lasting:.0%} of a difference between "
            "some regions outlasts a period, and a high F cannot be told from a large share of the tags. Use "
            "the whole stock's F, or merge those regions.",
        )
    if without := list(compress(regions, released == 0)):
        notes.warn(
            "weak_data",
            f"No tags were released in {', '.join(without)}, so F there is hard to tell from the movement of "
            "tags into it, and so is the region's weight in the whole stock. Set region_weights, or merge it.",
        )


def _note_unseen_sizes(results: Results, notes: Notes) -> None:
    cohorts = results.design.curves.cohorts
    youngest = cohorts.age[results.design.cohorts["fitted"].any(axis=2)].min()
    share = cohorts.tagged_shares[cohorts.tagged_ages < youngest].sum()
    if share > UNSEEN_SIZES and results.design.curves.selectivity == "smooth":
        notes.append(
            f"{share:.0%} of the fish were tagged smaller than any are once mixed, so F at the tagged sizes rests "
            "partly on the curve of selectivity."
        )


def detail(results: Results) -> dict[str, Callable[[], pd.DataFrame]]:
    """Tables of estimates by fleet, age and season. A period's rate is that of fish of each age at its start."""
    layout, fisheries, curves = results.layout, results.fisheries, results.design.curves
    cohorts, by, ages = curves.cohorts, curves.settings.movement_by, results.ages
    periods = list(compress(results.table.labels, results.tagged))
    middle = ages + results.table.lengths.max() / 2 * (curves.settings.ageing == "continuous")

    def frame(quantity: str, formula: Callable[[Values], Floats], *axes: dict[str, object]) -> pd.DataFrame:
        value, se = results.with_errors(lambda p: {"": formula(p)})[""]
        rows = pd.DataFrame(with_intervals(results, quantity, value, se, [""] * value.size))
        keys = reduce(lambda a, b: a.merge(b, how="cross"), map(pd.DataFrame, axes))
        return keys.join(rows[["estimate", "se", "lower", "upper"]])

    def F_by_fleet(p: Values) -> Floats:
        selectivity = results.selectivity(p, cohorts.tagged_ages) @ cohorts.tagged_shares
        walk = (results.design.on_walk @ p["walk"])[..., fisheries.region]
        return (results.design.fishing * selectivity[:, None] * np.exp(walk))[:, results.tagged]

    def F_at_age(p: Values) -> Floats:
        by_age = [results.by_region(p, each) for each in np.moveaxis(results.selectivity(p, middle), -1, 0)]
        return np.stack(by_age, axis=-1)[:, results.tagged][:, :, results.seen]

    fleets, first = np.unique(fisheries.fleet, return_index=True)
    fine = np.linspace(
        np.min(ages, initial=cohorts.tagged_ages.min()), np.max(ages, initial=cohorts.tagged_ages.max()), 25
    )

    def selectivity(p: Values) -> Floats:
        usual = results.selectivity(p, cohorts.tagged_ages) @ cohorts.tagged_shares
        return (results.selectivity(p, fine) / usual[..., None])[:, first]

    tables: dict[str, Callable[[], pd.DataFrame]] = {}
    regions, names = np.array(layout.regions), np.array(layout.fleets)
    if curves.settings.likelihood != "conditional":
        places: dict[str, object] = {"region": regions[fisheries.region], "fleet": names[fisheries.fleet]}
        tables["F_by_fleet"] = partial(frame, "F", F_by_fleet, {"period": periods}, places)
        if len(ages):
            tables["F_at_age"] = partial(
                frame, "F", F_at_age, {"period": periods}, {"region": regions[results.seen]}, {"age": ages}
            )
        if curves.selectivity == "smooth":
            sizes: dict[str, object] = {"age": fine, "length_cm": curves.settings.length(fine)}
            tables["selectivity"] = partial(frame, "F", selectivity, {"fleet": names[fleets]}, sizes)
    if len(regions) > 1 and by:
        at = middle if "age" in by else np.zeros(1)
        axes: dict[str, object] = {"season": [1, 2, 3, 4], "age": ages, "from": regions, "to": regions}
        used = [{name: values} for name, values in axes.items() if name in (*by, "from", "to")]
        tables["movement"] = partial(
            frame, "movement", lambda p: results.chances(p, at, np.eye(len(at))), *used
        )
    return tables
