"""The fleets, regions and tag types of the model, without what the preset has and the fit does not assume."""

from collections.abc import Collection

import numpy as np

from simtest.contracts.errors import InputError

from ..timeline import MONTHS_IN
from .draft import ASSUMED, DATA, MATCHED, Draft
from .fitted import TAG_LOSSES


def _labels(draft: Draft, column: str, *tables: str) -> list[str]:
    found = (draft.data[table][column].dropna().unique() for table in tables if column in draft.data[table])
    # Numbered names stand in the order of their numbers.
    return sorted(
        {label for labels in found for label in labels}, key=lambda name: (len(name) * name.isdecimal(), name)
    )


def _usable(names: Collection[str]) -> bool:
    """Whether the names can be parts of dotted keys and of labels."""
    return not any("." in name or "/" in name or name == "only" for name in names)


def set_structure(draft: Draft) -> None:
    """Fleets, regions and tag types stay apart where the fit tells them apart or the preset has their names."""
    if "count" not in draft.data.releases and "count" not in draft.data.recaptures:
        raise InputError("there are no releases or recaptures to make the operating model like")
    preset = draft.settings()
    tables = [draft.estimates(name) | draft.known(name) for name in ("reporting", *TAG_LOSSES)]
    told_apart = {part for table in tables for label in table for part in label.split("/")}

    fleets = _labels(draft, "fleet", "recaptures", "catch_effort")
    apart = draft.by_fleet and draft.fit.tables["F_by_fleet"]["fleet"].nunique() > 1
    if _keep(draft, "fleets", fleets, preset.fleets, bool(told_apart.intersection(fleets)) or apart):
        first = next(iter(preset.fleets.values()))
        for name in fleets:
            if name not in preset.fleets:
                draft.set(f"fleets.{name}.catchability", first.catchability / len(fleets), MATCHED)

    tag_types = _labels(draft, "tag_type", "releases")
    if _keep(draft, "tag_types", tag_types, preset.tag_types, bool(told_apart.intersection(tag_types))):
        for name in tag_types:
            if name not in preset.tag_types:
                draft.set(f"tag_types.{name}.retention", 1.0, ASSUMED)
        # The preset's rates by tag type do not cover the new types.
        for fleet, rates in preset.reporting.items():
            if isinstance(rates, dict) and fleet in fleets + list(preset.fleets)[: not fleets]:
                draft.set(f"reporting.{fleet}", float(np.mean(list(rates.values()))), MATCHED)

    regions = _labels(draft, "region", "releases", "recaptures")
    if moves := draft.estimates("movement"):
        regions = sorted({label.split("/")[0] for label in moves})
        if not _usable(regions):
            raise InputError(f"a region's name cannot have a '.' in an operating model: {', '.join(regions)}")
        draft.set("regions.only", regions, DATA)
    else:
        # A fit without regions takes the tags to be mixed through the whole stock.
        _keep(draft, "regions", regions, list(preset.region_sizes), False, pool=draft.one_F)

    if draft.period in MONTHS_IN.values() and draft.period > 1:
        draft.set("observation.dates", next(k for k, v in MONTHS_IN.items() if v == draft.period), DATA)
    elif draft.period > 1:
        draft.notes.append(
            f"Your tags are dated to {draft.period} months, but simulated ones are dated by day."
        )
    if draft.one_F:
        _make_plain(draft)


def _keep(
    draft: Draft, key: str, names: list[str], known: Collection[str], told_apart: bool, pool: bool = False
) -> bool:
    """Whether the data's own names take the place of the preset's."""
    if names and set(names) <= set(known) and not pool:
        if key == "fleets" and len(names) < len(known) and (draft.one_F or draft.M_by_age):
            draft.set("fleets.only", names, DATA)
        return False
    if told_apart and _usable(names):
        draft.set(f"{key}.only", names, DATA)
        return True
    one = next(iter(known))
    if len(known) > 1:
        draft.set(f"{key}.only", [one], DATA)
    if len(names) > 1:
        draft.notes.append(f"Your {len(names)} {key.replace('_', ' ')} are pooled as one, {one}.")
    return False


def _make_plain(draft: Draft) -> None:
    """All sizes meet one F, which varies only as the fit says, in a steady stock whose whole catch is known."""
    plain: dict[str, object] = {"recruitment.sigma": 0.0, "mixing.multiplier": 1.0, "schools.size": 1}
    plain |= {
        f"mixing.{key}": 0.0 for key in ("sigma", "duration_sigma", "fading", "lasting_sigma", "step_sigma")
    }
    for name, fleet in draft.settings().fleets.items():
        own: dict[str, object] = {
            "selectivity.curve": "flat",
            "sigma": 0.0,
            "effort.sigma": 0.0,
            "effort.seasonality": 0.0,
            "effort.by_year": [1.0],
            "logbooks.coverage": 1.0,
            "logbooks.catch_sigma": 0.0,
        }
        own |= {f"effort.regions.{region}.intensity": 1.0 for region in fleet.effort.regions}
        own |= {"vessel_classes.only": []} if fleet.vessel_classes else {}
        plain |= {f"fleets.{name}.{key}": value for key, value in own.items()}
    draft.overrule(plain, ASSUMED)
