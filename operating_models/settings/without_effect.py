"""Settings that other settings leave without effect. Changing one in vain would look like finding no effect."""

from collections.abc import Mapping

from .sections import Sections

_GROWTH = {"von_bertalanffy": {"K"}, "richards": {"K", "shape"}, "cessation": {"rmax", "k"}}
_MORTALITY = {
    "constant": {"M"},
    "length": {"M", "reference_length", "exponent"},
    "broken_stick": {"young", "immature", "female", "male", "breaks"},
}
_RISE = {"rise_length", "rise_width"}
_SELECTIVITY = {"flat": set(), "logistic": _RISE, "dome": _RISE | {"fall_length", "fall_width"}}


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
    return found


def _other_curves(section: str, curve: str, parameters: Mapping[str, set[str]]) -> dict[str, str]:
    unused = set().union(*parameters.values()) - parameters[curve]
    return {f"{section}.{key}": f"{section}.curve is {curve!r}" for key in unused}
