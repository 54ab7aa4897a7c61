"""Data that come with simtest, published or simulated: each is a folder of tables with an `about.toml`."""

import tomllib
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class About:
    """A bundled data set. `notes` says how it differs from the printed tables."""

    folder: Path
    description: str
    citation: str
    notes: tuple[str, ...]


def bundled() -> dict[str, About]:
    """The bundled data sets by name."""
    found = {}
    for path in sorted(Path(__file__).parent.glob("*/about.toml")):
        about = tomllib.loads(path.read_text(encoding="utf-8"))
        notes = tuple(about.get("notes", ()))
        found[path.parent.name] = About(path.parent, about["description"], about["citation"], notes)
    return found
