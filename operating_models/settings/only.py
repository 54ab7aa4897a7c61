"""`only`: keep some entries of a table of fleets, regions, tag types, taggers or vessel classes.

Changes are merged into a preset's tables, so without it a user could add an entry but never take one away.
"""

from collections.abc import Mapping
from typing import Any

from simtest.contracts.settings import refusal

from ..setting_types import require_known

# Each table, and the tables whose keys refer to its entries. A star stands for every name.
_TABLES = {
    "fleets": ("reporting", "seeding.fish"),
    "regions": ("releases.regions", "fleets.*.effort.regions"),
    "tag_types": ("releases.tag_types", "seeding.tag_types", "reporting.*"),
    "taggers": (),
    "fleets.*.vessel_classes": (),
    "releases.sites": (),
    "movement.preference": (),
}


def narrowed(values: Mapping[str, Any]) -> dict[str, Any]:
    """The settings without the entries that `only` leaves out, and without the values keyed by them."""
    settings = _copied(values)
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


def _copied(value: Any) -> Any:
    return {key: _copied(below) for key, below in value.items()} if isinstance(value, Mapping) else value


def _tables_at(settings: dict[str, Any], path: str) -> list[tuple[str, dict[str, Any]]]:
    found = [("", settings)]
    for part in path.split("."):
        found = [
            (f"{key}.{name}".removeprefix("."), below)
            for key, table in found
            for name, below in table.items()
            if part in ("*", name) and isinstance(below, dict)
        ]
    return found
