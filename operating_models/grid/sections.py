"""The settings that the gridded ocean adds to those of the regional one, or puts in their place."""

import hashlib
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from simtest.contracts.settings import Settings, refusal, setting
from simtest.units import DAYS_PER_YEAR, Duration, Rate, Unit

from ..fleets.settings import Fleet
from ..settings.observation import Observation
from ..tagging.releases import Release, Releases

Longitude = Annotated[float, Field(ge=-180, le=360)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Km = Annotated[float, Field(ge=0, le=40_000), Unit("km")]


class Box(Settings):
    lon: tuple[Longitude, Longitude] | None = setting(
        None, "Western and eastern limit, as [140, -150] across the date line; by default there is none"
    )
    lat: tuple[Latitude, Latitude] | None = setting(None, "Southern and northern limit")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lat and self.lat[0] >= self.lat[1]:
            raise refusal("lat", "the southern limit comes first")
        if self.lon and self.lon[0] == self.lon[1]:
            raise refusal("lon", "the limits must differ; [0, 360] goes round the world")
        return self


class Extent(Box):
    lon: tuple[Longitude, Longitude] | None = setting(
        None,
        "Western and eastern limit, as [140, -150] across the date line; "
        "by default the habitat file's, or else [-150, -70]",
    )
    lat: tuple[Latitude, Latitude] | None = setting(
        None, "Southern and northern limit; by default the habitat file's, or else [-20, 30]"
    )
    cell_degrees: float | None = setting(
        None, "Side of a cell; by default 1, or the habitat file's if that is larger", ge=0.1, le=30
    )
    land: bool = setting(True, "Whether the built-in habitat has the world's coasts")


class Source(Settings):
    file: str | None = setting(None, "A habitat.nc, in place of the built-in sst and chlorophyll")
    climatology: bool = setting(False, "Repeat the file's mean for each month of the year")
    currents: tuple[float | str, float | str] | None = setting(
        None,
        "Eastward and northward current in m/s, as numbers or as variables of the file; "
        "by default its current_east and current_north, if it has them",
    )
    checksum: str | None = setting(None, "The file's SHA-256, filled in so that a run notices a change to it")

    @model_validator(mode="before")
    @classmethod
    def _identify(cls, values: object) -> object:
        if not isinstance(values, Mapping) or not isinstance(values.get("file"), str | Path):
            return values
        try:
            path = Path(values["file"]).expanduser().resolve()
            found = _checksum(path, path.stat().st_mtime_ns)
        except (OSError, ValueError, RuntimeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise refusal("file", f"{values['file']}: cannot be read ({cause})") from None
        if values.get("checksum") not in (None, found):
            raise refusal("checksum", f"{values['file']} has changed; its checksum is now {found}")
        return {**values, "file": str(path), "checksum": found}


@lru_cache(maxsize=16)
def _checksum(path: Path, changed: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Preference(Settings):
    preferred: float = setting(..., "Value of the covariate that fish like best")
    width: float = setting(..., "Distance from it at which their density at rest is down to 61%", gt=0)


class Swimming(Settings):
    diffusion: Annotated[float, Unit("km²/year")] = setting(
        ..., "D, so that in a time t each axis gains a variance of 2 D t", gt=0
    )
    preference: dict[str, Preference] = setting({}, "What fish prefer, by covariate of the habitat")
    carried: float = setting(1.0, "Share of the current's speed with which fish drift", ge=0, le=1)
    emigration: Rate = setting(0.0, "Rate at which fish leave the stock for good")


class Patches(Settings):
    centre: tuple[Longitude, Latitude] | None = setting(
        None, "Longitude and latitude of the middle of the fleet's grounds; by default it ranges everywhere"
    )
    reach_km: Km = setting(2000.0, "Distance from there at which effort is down to 61%", gt=0)
    sigma: float = setting(0.0, "Standard deviation of log effort among patches", ge=0, le=5)
    size_km: Km = setting(500.0, "Distance at which their correlation is down to 61%", gt=0)
    duration: Duration = setting(0.25, "Time in which it falls to 37%")
    cover: float = setting(1.0, "Share of the cells that are fished in a month, the best first", gt=0, le=1)


class PatchyFleet(Fleet):
    patches: Patches = setting({}, "Where the fleet fishes")

    def without_noise(self) -> Self:
        even = self.patches.model_copy(update={"sigma": 0.0})
        return super().without_noise().model_copy(update={"patches": even})


class Site(Settings):
    lon: Longitude = setting(..., "Longitude")
    lat: Latitude = setting(..., "Latitude")
    weight: float = setting(1.0, "Relative share of each release", ge=0)


class PointRelease(Release):
    site: str | None = setting(None, "Site of release")
    lon: Longitude | None = setting(None, "Longitude of release, in place of a site")
    lat: Latitude | None = setting(None, "Latitude of release")

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if (self.lon is None) != (self.lat is None):
            raise refusal("lon" if self.lon is None else "lat", "give both lon and lat")
        if self.site is not None and self.lon is not None:
            raise refusal("site", "give either a site, or lon and lat")
        return self


class PointReleases(Releases):
    plan: tuple[PointRelease, ...] = setting((), "A list of releases, in place of number, first and events")
    sites: dict[str, Site] = setting({}, "Points of release by name, in place of points and heaviest")
    points: int = setting(6, "Points among which each release is shared, spread as fish are", ge=1, le=1000)
    heaviest: float = setting(
        1.0, "Share of the fish among which those points lie, the most heavily fished first", gt=0, le=1
    )


class Positions(Observation):
    position_km: Km = setting(0.0, "Standard deviation, on each axis, of the error in a recapture's position")


class Tracks(Settings):
    tag_types: tuple[str, ...] = setting(("archival",), "Types of tag that record a track")
    every: Duration = setting(
        3 / DAYS_PER_YEAR, "Time between positions, in whole days", ge=1 / DAYS_PER_YEAR, le=100
    )
    error_km: Km = setting(0.0, "Standard deviation, on each axis, of the error in all but the first")
    recovered_only: bool = setting(True, "Whether a tag must be caught and reported to give its track")
