"""Regions from positions, by boxes or by the polygons of a GeoJSON file."""

import json
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import shapely
import shapely.affinity
from numpy.typing import NDArray
from shapely.geometry import shape

from simtest.contracts.columns import Source
from simtest.contracts.errors import InputError
from simtest.contracts.observations import Misgiving
from simtest.contracts.tables import TABLES
from simtest.files.text import plain_spaces, read_text

Outlines: TypeAlias = list[tuple[str, shapely.Geometry]]
_BOX = "west,east,south,north, such as 120,-150,0,20"


def outlines(given: Any) -> Outlines:
    """Each region's name and shape, from a file, GeoJSON, boxes by name, "NAME=W,E,S,N", or a list of those."""
    if isinstance(given, Mapping) or hasattr(given, "__geo_interface__"):
        return _from_mapping(getattr(given, "__geo_interface__", given), "regions")
    if isinstance(given, str) and "=" in given and not Path(given).exists():
        name, _, edges = given.rpartition("=")
        return [(name.strip(), _box(edges.split(","), f"--regions {given}"))]
    if isinstance(given, str | PathLike):
        return _from_file(Path(given).expanduser())
    if not isinstance(given, Iterable):
        raise InputError(f"regions must be a file, GeoJSON or boxes by name, not {given!r:.40}")
    return [outline for each in given for outline in outlines(each)]


def _from_file(path: Path) -> Outlines:
    try:
        text = read_text(path, None, []).decode()
        found = json.loads(text) if text.lstrip()[:1] == "{" else tomllib.loads(plain_spaces(text))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; --regions takes a file, or NAME={_BOX}") from None
    except (json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(
            f"{path}: {error}; expected GeoJSON, or a line such as north = [120, -150, 0, 20] for each region"
        ) from None
    return _from_mapping(found, str(path))


def _from_mapping(given: Mapping[str, Any], place: str) -> Outlines:
    if not isinstance(given.get("type"), str):
        found = [(str(name), _box(edges, f"{place}, {name}")) for name, edges in given.items()]
    elif isinstance(features := given.get("features", [given]), Sequence):
        found = [_feature(feature, f"{place}, feature {at}") for at, feature in enumerate(features, 1)]
    if not isinstance(given.get("features", []), Sequence) or not found:
        raise InputError(f"{place}: has no regions")
    return found


def _box(edges: Any, place: str) -> shapely.Geometry:
    """A box runs eastward from its western edge, so it may cross the date line."""
    try:
        if isinstance(edges, Mapping):
            edges = [edges[side] for side in ("west", "east", "south", "north")]
        west, east, south, north = map(float, edges)
    except (TypeError, ValueError, KeyError):
        raise InputError(f"{place}: a box is four numbers, {_BOX}") from None
    if not (-90 <= south < north <= 90 and -180 <= west <= 360 and -180 <= east <= 360 and west != east):
        raise InputError(f"{place}: is no box; its edges are in degrees, in the order {_BOX}")
    return shapely.box(west, south, west + ((east - west) % 360 or 360), north)


def _feature(feature: Any, place: str) -> tuple[str, shapely.Geometry]:
    try:
        facts = {key.lower(): value for key, value in (feature.get("properties") or {}).items()}
        names = [facts.get("region"), facts.get("name"), *(facts.values() if len(facts) == 1 else ())]
        names += [facts.get("id"), feature.get("id")]
        outline = shape(feature.get("geometry", feature))
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise InputError(f"{place}: is not a GeoJSON feature with a polygon") from None
    if outline.geom_type not in ("Polygon", "MultiPolygon") or outline.is_empty:
        raise InputError(f"{place}: is a {outline.geom_type}, but a region needs a polygon")
    west, south, east, north = outline.bounds
    if not (-360 <= west <= east <= 540 and -90 <= south <= north <= 90):
        raise InputError(f"{place}: is not in degrees with longitude first; export it as EPSG:4326")
    if (name := next((name for name in names if name not in (None, "")), None)) is None:
        raise InputError(f'{place}: has no name; give it the property "region" or "name"')
    parts = [shapely.make_valid(_unwrapped(part)) for part in shapely.get_parts(outline)]
    return str(name), shapely.union_all(parts)


def _unwrapped(polygon: shapely.Polygon) -> shapely.Geometry:
    """An edge from 170 to -170 crosses the date line, and does not go round the world."""
    lon = shapely.get_coordinates(polygon.exterior)[:, 0]
    steps = np.abs(np.diff(lon))
    far_out = np.minimum(np.abs(lon[1:]), np.abs(lon[:-1])) > 60
    if lon.max() > 180 or lon.min() < -180 or not ((steps > 180) & (steps < 360) & far_out).any():
        return polygon
    return shapely.transform(polygon, lambda points: np.column_stack([points[:, 0] % 360, points[:, 1]]))


def located(regions: Outlines, lon: NDArray[np.float64], lat: NDArray[np.float64]) -> NDArray[np.intp]:
    """The first of the regions that holds each position, on its edge or within it, or -1."""
    codes, points = pd.factorize(lon + 1j * lat)
    found = np.full(len(points) + 1, -1)
    for number, (_, outline) in reversed(list(enumerate(regions))):
        shapely.prepare(outline)
        for turn in (-360, 0, 360):
            found[:-1][shapely.intersects_xy(outline, points.real + turn, points.imag)] = number
    return found[codes]


def with_regions(
    tables: Mapping[str, pd.DataFrame], sources: Mapping[str, Source], regions: Outlines, notes: list[str]
) -> dict[str, pd.DataFrame]:
    """The tables with a region for each position. A row without one keeps its region if that is one of these."""
    names = np.array([*(name for name, _ in regions), None], dtype=object)
    changed = {}
    for table, frame in tables.items():
        for side in ("", "release_"):
            column, lon, lat = f"{side}region", f"{side}lon", f"{side}lat"
            if column not in TABLES[table] or lon not in TABLES[table] or not {lon, lat} <= set(frame):
                continue
            # A position of 0, 0 is far more often a blank than a place.
            known = (
                frame[lon].notna() & frame[lat].notna() & ((frame[lon] != 0) | (frame[lat] != 0))
            ).to_numpy()
            found = np.where(known, located(regions, frame[lon].to_numpy(), frame[lat].to_numpy()), -1)
            labels = pd.Series(names[found], dtype="str")
            if column in frame:
                given = frame[column].astype("str")
                labels = labels.where(known, given.where(given.isin(names)))
                notes.append(f"{sources[table].name}: regions from positions take the place of its {column}.")
            changed[table] = frame = frame.assign(**{column: labels.astype("category")})
            if (outside := known & (found < 0)).any():
                doubt = (
                    f"{sources[table].place(int(outside.argmax()))}: {lon} and {lat} lie in no region "
                    f"({outside.sum():,} of {known.sum():,} positions in {table}), so {column} is blank."
                )
                notes.append(Misgiving.of(doubt, about="region"))
    if not changed:
        raise InputError(
            "--regions needs positions, but no table has lon and lat; map yours with --column YOURS=lon"
        )
    notes += _overlaps(regions)
    return {**tables, **changed}


def _overlaps(regions: Outlines) -> list[str]:
    for at, (name, outline) in enumerate(regions):
        copies = [shapely.affinity.translate(outline, turn) for turn in (-360, 0, 360)]
        for other, earlier in regions[:at]:
            if other != name and shapely.area(shapely.intersection(copies, earlier)).max() > 1e-6:
                return [
                    f"Regions {other} and {name} overlap; a position belongs to the first region that holds it."
                ]
    return []
