"""What the fit estimated or assumed, as the ocean's true values."""

import math

import numpy as np
from scipy.linalg import expm, fractional_matrix_power

from simtest.curves.mortality import broken_stick

from ..biology.mortality import SEXES
from ..movement.rates import nearest_rates
from ..timeline import months_of
from .draft import ASSUMED, FITTED, MATCHED, Draft

# Each curve's settings, by the quantities that give them. The first curve that the fit has in full is used.
_CURVES = {
    "cessation": {"rmax": "rmax", "k": "cessation_steepness"},
    "richards": {"K": "K", "shape": "richards_shape", "Linf": "Linf"},
    "von_bertalanffy": {"K": "K", "Linf": "Linf"},
}
TAG_LOSSES = ("retention", "shedding_rate", "tagging_survival", "tagging_mortality")


def set_growth(draft: Draft) -> None:
    """A curve's estimates hold only together with the parts of it that the fit held fixed."""
    assumed = draft.assumed
    by_size = draft.M_by_age or (draft.by_fleet and "F_at_age" in draft.fit.tables)
    if by_size and assumed.get("curve") in _CURVES and "L0" in assumed:
        _set_assumed_growth(draft, str(assumed["curve"]))
        return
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


def _set_assumed_growth(draft: Draft, curve: str) -> None:
    """The curve on which the fit read each fish's age from its length, which it took to be exact."""
    own = {key: draft.assumed[key] for key in (*_CURVES[curve], "Linf")}
    own |= {"curve": curve, "anchor_length": draft.assumed["L0"], "anchor_age": 0.0, "cv": 0.0}
    max_age = max(draft.settings().stock.max_age, 10.0)
    for key, value in own.items():
        draft.set(f"growth.{key}", value, ASSUMED)
    draft.set("observation.release.cv", 0.0, ASSUMED)
    draft.set("stock.max_age", max_age, ASSUMED)


def set_movement(draft: Draft) -> None:
    if not (moves := draft.estimates("movement")):
        return
    regions = list(draft.settings().region_sizes)
    months = draft.fitted_period
    suffix = f"/{months} months" * (months > 1)
    chances = np.array([[moves.get(f"{start}/{stop}{suffix}", 0.0) for stop in regions] for start in regions])
    at_month_end = draft.assumed.get("timing") == "month_end"
    if not at_month_end and (rates := nearest_rates(chances)) is not None:
        matrix = expm(rates / months)
    else:
        matrix = fractional_matrix_power(chances, 1 / months).real
    matrix = matrix.clip(min=0).round(6)
    matrix += np.diag(1 - matrix.sum(axis=1))
    draft.set("movement.rate", 0.0, FITTED)
    draft.set("movement.matrix", matrix.round(6).tolist(), FITTED)
    if at_month_end:
        draft.set("movement.timing", "month_end", ASSUMED)


def _value(draft: Draft, quantity: str, *labels: str) -> tuple[float, str] | None:
    """The value at the first label that the fit estimated or took as known, and which of the two."""
    upper = 1.0 if quantity in ("retention", "tagging_survival", "reporting") else math.inf
    for label in (*labels, ""):
        for table, origin in ((draft.estimates(quantity), FITTED), (draft.known(quantity), ASSUMED)):
            if (value := table.get(label)) is not None:
                note = f"The fitted {quantity}, {value:.3g}, is impossible; its limit is used."
                if not 0 <= value <= upper and note not in draft.notes:
                    draft.notes.append(note)
                return min(max(value, 0.0), upper), origin
    return None


def set_tag_loss(draft: Draft) -> None:
    for tag_type in draft.settings().tag_types:
        for quantity in TAG_LOSSES:
            if found := _value(draft, quantity, tag_type):
                draft.set(f"tag_types.{tag_type}.{quantity}", *found)


def set_reporting(draft: Draft) -> None:
    settings = draft.settings()
    by_fleet = {label: rate for label, rate in draft.known("reporting").items() if label}
    named = {part for label in by_fleet for part in label.split("/")}
    if by_fleet and not named & {*settings.fleets, *settings.tag_types} and "fleet" in draft.data.recaptures:
        # The fleets could not be kept apart, so the one fleet and the estimator both get their overall rate.
        returns = draft.data.recaptures.groupby("fleet", observed=True)["count"].sum()
        rates = np.array(
            [by_fleet.get(name, draft.known("reporting").get("", 0.0)) for name in returns.index]
        )
        if caught := (returns[rates > 0] / rates[rates > 0]).sum():
            draft.assumed["reporting"] = round(float(returns[rates > 0].sum() / caught), 5)
            draft.changed_settings["reporting"] = draft.assumed["reporting"]

    for fleet in settings.fleets:
        found = {
            kind: _value(draft, "reporting", f"{fleet}/{kind}", fleet, kind) for kind in settings.tag_types
        }
        if not by_fleet and (recoverable := _value(draft, "tag_recoverable")):
            found = {
                kind: (
                    _reporting_within(draft, recoverable[0], loss.retention * loss.tagging_survival),
                    MATCHED,
                )
                for kind, loss in settings.tag_types.items()
            }
        if not (given := [pair for pair in found.values() if pair]):
            continue
        draft.values.pop(f"reporting.{fleet}", None)
        if len(set(given)) == 1:
            draft.set(f"reporting.{fleet}", *given[0])
        else:
            for kind, pair in found.items():
                draft.set(f"reporting.{fleet}.{kind}", *(pair or given[0]))


def _reporting_within(draft: Draft, recoverable: float, kept: float) -> float:
    note = f"The fitted tag_recoverable, {recoverable:.3g}, needs a reporting rate above 1; 1 is used."
    if recoverable > kept * 1.001 and note not in draft.notes:
        draft.notes.append(note)
    return min(recoverable / kept, 1.0) if kept else 1.0


def set_M(draft: Draft) -> None:
    fitted = draft.estimates("M")
    if fitted.get("", 1.0) <= 0:
        draft.notes.append(f"The fitted M, {fitted['']:.3g}, is impossible, so the preset's is used.")
    elif draft.M_by_age:
        _set_M_by_age(draft, fitted)
    elif other_loss := draft.known("tag_other_loss").get(""):
        loss = next(iter(draft.settings().tag_types.values()))
        draft.set("mortality.curve", "constant", ASSUMED)
        draft.set("mortality.M", max(other_loss - loss.shedding_rate - loss.tagging_mortality, 1e-6), ASSUMED)
    elif found := _value(draft, "M"):
        draft.set("mortality.curve", "constant", found[1])
        draft.set("mortality.M", max(found[0], 1e-6), found[1])


def _set_M_by_age(draft: Draft, fitted: dict[str, float]) -> None:
    cells = [(*label.split("/"), M) for label, M in fitted.items() if label.partition("/")[0] in SEXES]
    if not cells or not isinstance(given := draft.assumed.get("breaks"), list | tuple):
        if "" in fitted:
            settings = draft.settings()
            factor = fitted[""] / draft.simulate(settings)[1].get("M")
            draft.set("mortality.scale", settings.mortality.scale * factor, MATCHED)
            draft.notes.append("M keeps the preset's shape over age, scaled to the fit at the tagged sizes.")
        return
    sex, age, M = (np.array(column) for column in zip(*cells, strict=True))
    # A broken stick is linear in its levels, so they can be read back from its values.
    young, immature, adult = (broken_stick(age.astype(float), a, b, c, tuple(given)) for a, b, c in np.eye(3))
    basis = np.column_stack([young, immature, *(adult * (sex == name) for name in SEXES)])
    draft.set("mortality.curve", "broken_stick", ASSUMED)
    draft.set("mortality.breaks", list(given), ASSUMED)
    for key, level in zip(
        ("young", "immature", *SEXES), np.linalg.lstsq(basis, M, rcond=None)[0], strict=True
    ):
        draft.set(f"mortality.{key}", max(float(level), 1e-6), FITTED)
    if 0 < (share := draft.estimates("female_share").get("", 0.0)) < 1:
        draft.set("stock.female_share", share, FITTED)


def fitted_attrition(draft: Draft) -> float:
    """The rate at which the fit has tags vanish from all causes; 0 if it has none."""
    if rate := draft.estimates("tag_attrition").get(""):
        return max(rate, 0.0)
    calendar = draft.settings().calendar
    spans = [
        (len(months_of(calendar, label)), S) for label, S in draft.estimates("tag_survival").items() if S > 0
    ]
    months = sum(span for span, _ in spans)
    return max(-12 * sum(math.log(S) for span, S in spans if span) / months, 0.0) if months else 0.0
