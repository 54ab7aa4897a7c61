"""`only`: keep some entries of a table of fleets, regions, tag types, taggers or vessel classes.

Changes are merged into a preset's tables, so without it a user could add an entry but never take one away.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from simtest.contracts.settings import refusal

from ..setting_types import require_known

# Each table, and the tables whose keys refer to its entries. A star stands for every name.
_TABLES = {
    "fleets": (
        "reporting",
        "seeding.fish",
        "programmes.*.reporting",
        "mixing.by_step.*.*",
        "releases.plan.*.reporting",
    ),
    "regions": (
        "releases.regions",
        "releases.failure",
        "fleets.*.effort.regions",
        "recruitment.series",
        "stock.initial",
        "movement.seasons.*.*",
    ),
    "tag_types": ("releases.tag_types", "seeding.tag_types", "reporting.*"),
    "taggers": (),
    "fleets.*.vessel_classes": (),
    "releases.sites": (),
    "movement.preference": (),
}


def narrowed(values: Mapping[str, Any]) -> dict[str, Any]:
    """The settings without the entries that `only` leaves out, and without the values keyed by them."""
    settings = _copied(values)
    _follow_regions(settings)
    for path, references in _TABLES.items():
        for key, table in _tables_at(settings, path):
            if "only" not in table:
                continue
            kept = table.pop("only")
            kept = [kept] if isinstance(kept, str) else kept
            if not isinstance(kept, list | tuple) or not all(isinstance(name, str) for name in kept):
                raise refusal(f"{key}.only", f"expected a list of names, not {kept!r}")
            # A region needs no settings, so its name is enough to make it.
            if path != "regions":
                require_known(f"{key}.only", kept, table, "entry")
            entries, dropped = {name: table.get(name, {}) for name in kept}, set(table) - set(kept)
            table.clear()
            table.update(entries)
            for reference in references:
                for _, keyed in _tables_at(settings, reference):
                    for name in dropped:
                        keyed.pop(name, None)
    return settings


def _follow_regions(settings: dict[str, Any]) -> None:
    """The fleets of a dropped region go with it, and fish that would have moved there stay where they are."""
    regions, fleets = settings.get("regions"), settings.get("fleets")
    if not isinstance(regions, dict) or not isinstance(kept := regions.get("only"), list | tuple | str):
        return
    dropped = [name for name in regions if name not in ("only", *([kept] if isinstance(kept, str) else kept))]
    if isinstance(fleets, dict) and "only" not in fleets:
        gone = [name for name, f in fleets.items() if isinstance(f, dict) and str(f.get("region")) in dropped]
        fleets["only"] = [name for name in fleets if name not in gone]
    for key, row in _tables_at(settings, "movement.seasons.*.*.*"):
        origin = next((name for name in regions if key.endswith(f".{name}")), None)
        if origin and origin not in dropped:
            # What is not a number is refused later, by its key.
            with suppress(TypeError, ValueError):
                staying = sum(float(row.get(name, 0)) for name in (origin, *dropped))
                for name in dropped:
                    row.pop(name, None)
                row[origin] = min(staying, 1)


def _copied(value: Any) -> Any:
    if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
        return [_copied(item) for item in value]
    return {key: _copied(below) for key, below in value.items()} if isinstance(value, Mapping) else value


def _tables_at(settings: dict[str, Any], path: str) -> list[tuple[str, dict[str, Any]]]:
    found: list[tuple[str, Any]] = [("", settings)]
    for part in path.split("."):
        found = [
            (f"{key}.{name}".removeprefix("."), below)
            for key, table in found
            for name, below in (table.items() if isinstance(table, dict) else enumerate(table))
            if part in ("*", name) and isinstance(below, dict | list)
        ]
    return [(key, table) for key, table in found if isinstance(table, dict)]
