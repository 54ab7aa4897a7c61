"""What the fit estimated or assumed, as the ocean's true values."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import fractional_matrix_power

from .draft import ASSUMED, FITTED, MATCHED, Draft
from .returns import match_first_month

# Each curve's settings, by the quantities that give them. The first curve that the fit has in full is used.
_CURVES = {
    "cessation": {"rmax": "rmax", "k": "cessation_steepness"},
    "richards": {"K": "K", "shape": "richards_shape", "Linf": "Linf"},
    "von_bertalanffy": {"K": "K", "Linf": "Linf"},
}
_TAG_LOSSES = ("retention", "shedding_rate", "tagging_survival", "tagging_mortality")


def set_growth(draft: Draft, assumed: Mapping[str, Any]) -> None:
    """A curve's estimates hold only together with the parts of it that the fit held fixed."""
    for curve, parts in _CURVES.items():
        quantities = parts | {"Linf": "Linf"}
        fitted = {key: draft.estimates(q)[""] for key, q in quantities.items() if "" in draft.estimates(q)}
        fixed = {key: assumed[key] for key in quantities if isinstance(assumed.get(key), float)}
        if fitted.keys() - {"Linf"} and parts.keys() <= fitted.keys() | fixed.keys():
            draft.set("growth.curve", curve, FITTED)
            for key, value in (fixed | fitted).items():
                draft.set(f"growth.{key}", value, FITTED if key in fitted else ASSUMED)
            break
    else:
        if draft.estimates("growth_rate"):
            draft.notes.append("The fit gives no whole growth curve, so the preset's is used.")
    for quantity, keys in (
        ("length_cv", ["growth.cv"]),
        ("measurement_cv", ["observation.release.cv", "observation.recapture.cv"]),
    ):
        for key in keys if "" in draft.estimates(quantity) else ():
            draft.set(key, draft.estimates(quantity)[""], FITTED)


def set_movement(draft: Draft) -> None:
    if moves := draft.estimates("movement"):
        regions = draft.values["regions.only"][0]
        # A fit to data by quarter labels its chances from/to/3 months, and the ocean's are for one month.
        span = re.search(r"/(\d+) months$", next(iter(moves)))
        suffix, months = (span[0], int(span[1])) if span else ("", 1)
        matrix = np.array(
            [[moves.get(f"{start}/{stop}{suffix}", 0.0) for stop in regions] for start in regions]
        )
        matrix = fractional_matrix_power(matrix, 1 / months).real.clip(min=0).round(5)
        np.fill_diagonal(matrix, 0)
        np.fill_diagonal(matrix, 1 - matrix.sum(axis=1))
        draft.set("movement.rate", 0.0, FITTED)
        draft.set("movement.matrix", matrix.round(5).tolist(), FITTED)
        draft.notes.append(
            "The regions' sizes and their differences in F are not taken from your data. Set regions.NAME.share "
            "and fleets.FLEET.effort.regions.NAME.intensity."
        )


def set_rates(draft: Draft, assumed: Mapping[str, Any]) -> None:
    """M, tag loss and reporting. The estimates hold only together with what the fit took as known."""
    ocean = draft.ocean()

    def take(key: str, quantity: str, *labels: str) -> bool:
        known = assumed.get(quantity)
        tables = (
            (draft.estimates(quantity), FITTED),
            (known if isinstance(known, Mapping) else {"": known}, ASSUMED),
        )
        for label in (*labels, ""):
            for table, origin in tables:
                if isinstance(value := table.get(label), float):
                    upper = 1.0 if quantity in ("retention", "tagging_survival", "reporting") else np.inf
                    draft.set(key, float(np.clip(value, 0, upper)), origin)
                    if not 0 <= value <= upper:
                        draft.notes.append(
                            f"The fitted {quantity}, {value:.3g}, is impossible; its limit is used."
                        )
                    return True
        return False

    if (fitted_M := draft.estimates("M").get("", 1.0)) <= 0:
        draft.notes.append(f"The fitted M, {fitted_M:.3g}, is impossible, so the preset's is used.")
    elif len(draft.estimates("M")) > 1 and "" in draft.estimates("M"):
        true_M = draft.simulate(draft.ocean(expected=True))[1].get("M")
        draft.set("mortality.scale", ocean.mortality.scale * draft.estimates("M")[""] / true_M, MATCHED)
        draft.notes.append("M keeps the preset's shape over age, scaled to the fit at the tagged sizes.")
    elif take("mortality.M", "M"):
        draft.set("mortality.curve", "constant", draft.values["mortality.M"][1])
    for tag_type in ocean.tag_types:
        for quantity in _TAG_LOSSES:
            take(f"tag_types.{tag_type}.{quantity}", quantity, tag_type)
    for fleet in ocean.fleets:
        if isinstance(ocean.reporting.get(fleet), Mapping):
            for tag_type in ocean.tag_types:
                take(f"reporting.{fleet}.{tag_type}", "reporting", f"{fleet}/{tag_type}", fleet)
        else:
            take(f"reporting.{fleet}", "reporting", *(f"{fleet}/{name}" for name in ocean.tag_types), fleet)


def set_fishing(draft: Draft) -> bool:
    """Give F its fitted level and scatter, if the fit has them."""
    levels = [name for name in ("F_median", "F_mean") if draft.estimates(name).get("", 0) > 0]
    scatter = draft.estimates("F_sigma")
    if "given effort" in scatter and "" in draft.estimates("catchability"):
        levels = ["catchability"]
    if not levels:
        return False
    ocean = draft.ocean()
    for name, fleet in ocean.fleets.items():
        if "given effort" in scatter:
            draft.set(f"fleets.{name}.sigma", scatter["given effort"], FITTED)
        elif "" in scatter:
            # The fit's scatter is that of all log F, and effort supplies a part of it.
            rest = max(scatter[""] ** 2 - fleet.effort.sigma**2, 0.0) ** 0.5
            draft.set(f"fleets.{name}.sigma", rest, MATCHED)
    draft.scale_fishing(draft.estimates(levels[0])[""] / _true_level(draft, levels[0]))
    if multipliers := draft.estimates("mixing_multiplier"):
        _set_mixing(draft, multipliers)
    return True


def _true_level(draft: Draft, quantity: str) -> float:
    """The level under the present settings. It is proportional to catchability."""
    if quantity == "F_mean":
        ocean = draft.ocean()
        return float(np.mean([draft.simulate(ocean, replicate)[1].get("F_mean") for replicate in range(20)]))
    ocean = draft.ocean(expected=True)
    truth = draft.simulate(ocean)[1]
    if quantity == "catchability":
        return truth.get(quantity)
    tagged = ocean.calendar.labels[min(ocean.releases.months) - ocean.calendar.first :]
    F = np.array([truth.get("F", month) for month in tagged])
    return float(np.exp(np.log(F[F > 0]).mean()))


def _set_mixing(draft: Draft, multipliers: dict[str, float]) -> None:
    """Multipliers on a bound come from groups with no early returns, and say little of the spread."""
    bound = {row.label for row in draft.fit.rows if row.quantity == "mixing_multiplier" and row.at_bound}
    free = np.log(
        [value for label, value in multipliers.items() if label not in bound and value > 0] or [1.0]
    )
    months = max(draft.data.releases["date_months"].max(), 1)
    draft.set("mixing.duration", f"{months} month{'s' * int(months > 1)}", ASSUMED)
    draft.set("mixing.sigma", float(free.std()), FITTED)
    draft.set("mixing.multiplier", float(np.exp(free.mean())), FITTED)
    match_first_month(draft)
