"""Settings that other settings leave without effect. Changing one in vain would look like finding no effect."""

from collections.abc import Mapping

from .sections import Sections

_ANCHORED = {"Linf", "anchor_length", "anchor_age"}
_GROWTH = {
    "von_bertalanffy": _ANCHORED | {"K"},
    "richards": _ANCHORED | {"K", "shape"},
    "cessation": _ANCHORED | {"rmax", "k"},
    "table": {"at_age"},
}
_MORTALITY = {
    "constant": {"M"},
    "length": {"M", "reference_length", "exponent"},
    "broken_stick": {"young", "immature", "female", "male", "breaks"},
    "table": {"at_age", "male_at_age"},
}
_RISE = {"rise_length", "rise_width"}
_SELECTIVITY = {
    "flat": set(),
    "logistic": _RISE,
    "dome": _RISE | {"fall_length", "fall_width"},
    "table": {"at_age", "at_length"},
}


def without_effect(settings: Sections) -> dict[str, str]:
    """Why each such setting has no effect, by dotted key."""
    found = _other_curves("growth", settings.growth.curve, _GROWTH)
    found |= _other_curves("mortality", settings.mortality.curve, _MORTALITY)
    if "mortality.M" in found:
        found["mortality.M"] += "; mortality.scale multiplies any curve"
    for name, fleet in settings.fleets.items():
        found |= _other_curves(f"fleets.{name}.selectivity", fleet.selectivity.curve, _SELECTIVITY)
    if settings.releases.plan:
        keys = (f"releases.{key}" for key in ("number", "first", "events", "months_between"))
        found |= dict.fromkeys(keys, "releases.plan lists the releases; releases.scale resizes it")
    if settings.study.end:
        found["study.follow_up"] = "study.end is set"
    return found | _overruled_by_tables(settings)


def _overruled_by_tables(settings: Sections) -> dict[str, str]:
    stock, releases = settings.stock, settings.releases
    # Each table, and what it takes the place of.
    tables: dict[str, tuple[object, list[str]]] = {
        "stock.weight_at_age": (stock.weight_at_age, ["stock.weight_coefficient", "stock.weight_exponent"]),
        "stock.maturity_at_age": (stock.maturity_at_age, ["stock.maturity_length", "stock.maturity_slope"]),
        "recruitment.series": (
            settings.recruitment.series,
            ["recruitment.season", *(f"regions.{name}.recruit_share" for name in settings.regions)],
        ),
        "movement.seasons": (
            settings.movement.seasons,
            [f"movement.{key}" for key in ("rate", "layout", "matrix", "migrations")],
        ),
        "releases.sizes": (releases.sizes, ["releases.lengths", "releases.spread"]),
    }
    if stock.initial and not any(fleet.responds for fleet in settings.fleets.values()):
        tables["stock.initial"] = (True, ["stock.initial_fishing"])
    for name, fleet in settings.fleets.items():
        tables[f"fleets.{name}.F"] = (fleet.F, [f"fleets.{name}.effort"])
    found = {
        key: f"{table} takes its place" for table, (given, keys) in tables.items() if given for key in keys
    }
    if not any(fleet.F for fleet in settings.fleets.values()):
        found |= dict.fromkeys(("fishing.recent", "fishing.future"), "no fleet has a table of F")
    return found


def _other_curves(section: str, curve: str, parameters: Mapping[str, set[str]]) -> dict[str, str]:
    unused = set().union(*parameters.values()) - parameters[curve]
    return {f"{section}.{key}": f"{section}.curve is {curve!r}" for key in unused}
