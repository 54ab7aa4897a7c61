"""The maps of one replicate. A run draws them and keeps them in its folder, since the results hold no cells."""

import base64
import hashlib
import json
from collections.abc import Callable, Iterable
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from simtest.files.safe import remove, replacing, safe_name
from simtest.plots.style import rendered

FOLDER, INDEX = "maps", "maps.json"
_DPI = 100


def _stamp(results: xr.Dataset) -> str:
    """What the first replicate depends on: the experiment, however many replicates it has."""
    experiment = json.loads(results.attrs.get("experiment", "{}")) | {"replicates": 0}
    return hashlib.sha256(json.dumps(experiment, sort_keys=True).encode()).hexdigest()


def _listed(folder: Path) -> tuple[str, str, dict[str, str]]:
    """The stamp, the scenario, and the caption of each file that is there."""
    try:
        index = json.loads((folder / FOLDER / INDEX).read_bytes())
        there = {file.name for file in (folder / FOLDER).glob("*.png") if not file.is_symlink()}
        captions = {name: str(caption) for name, caption in index["captions"].items() if name in there}
        return index["stamp"], str(index["scenario"]), captions
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return "", "", {}


def are_saved(results: xr.Dataset, folder: Path) -> bool:
    return _listed(folder)[0] == _stamp(results)


def save_maps(
    results: xr.Dataset, folder: Path, scenario: str, maps: Iterable[tuple[str, str, Callable[[], Figure]]]
) -> None:
    """Each map has a name, a caption and a function that draws it. Earlier maps are replaced."""
    for name in _listed(folder)[2]:
        remove(folder / FOLDER / name)
    captions = {}
    for name, caption, draw in maps:
        picture, file = rendered(draw(), "png", _DPI), f"{safe_name(name)}.png"
        with replacing(folder / FOLDER / file) as scratch:
            scratch.write_bytes(picture)
        captions[file] = caption
    with replacing(folder / FOLDER / INDEX) as scratch:
        index = {"stamp": _stamp(results), "scenario": scenario, "captions": captions}
        scratch.write_text(json.dumps(index, indent=2) + "\n", encoding="utf-8")


def map_section(results: xr.Dataset, folder: Path) -> tuple[str, list[tuple[str, str]]] | None:
    """The scenario, and the image source and caption of each map, if the folder has maps of these results."""
    stamp, scenario, captions = _listed(folder)
    if not captions or stamp != _stamp(results) or scenario not in results["scenario"].to_numpy():
        return None
    pictures = (base64.b64encode((folder / FOLDER / name).read_bytes()).decode() for name in captions)
    sources = (f"data:image/png;base64,{picture}" for picture in pictures)
    return scenario, list(zip(sources, captions.values(), strict=True))
