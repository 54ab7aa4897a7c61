"""Where the data's fish were, where the land is, and how to lay longitudes out across the date line."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest import datasets
from simtest.contracts.observations import Observations

if TYPE_CHECKING:
    from shapely import MultiPolygon


@cache
def land() -> "MultiPolygon":
    """Natural Earth's land at 1:110 million, from -180 to 180. It lacks the smaller islands."""
    import shapely  # few commands need it

    lines = Path(datasets.__file__).with_name("land.wkt").read_text(encoding="utf-8").splitlines()
    return shapely.multipolygons(shapely.from_wkt([line for line in lines if not line.startswith("#")]))


def on_land(lon: NDArray[np.floating], lat: NDArray[np.floating]) -> NDArray[np.bool_]:
    import shapely

    shapely.prepare(land())
    return shapely.intersects_xy(land(), (lon + 180) % 360 - 180, lat)


def places(data: Observations) -> dict[str, pd.DataFrame]:
    """The `lon`, `lat` and `count` of each different position, for releases, recaptures and tracks that have any."""
    frames = {name: data[name] for name in ("releases", "recaptures", "tracks")}
    if "lon" not in data.releases:
        frames["releases"] = data.recaptures.filter(["release_lon", "release_lat", "count"]).rename(
            columns=lambda name: name.removeprefix("release_")
        )
    found = {
        name: frame.assign(count=frame.get("count", 1.0))
        .groupby(["lon", "lat"], as_index=False)[["count"]]
        .sum()
        for name, frame in frames.items()
        if "lon" in frame and "lat" in frame
    }
    return {name: spots for name, spots in found.items() if spots["count"].sum() > 0}


def western_edge(lon: NDArray[np.float64]) -> float:
    """The longitude at which the widest empty stretch ends."""
    ordered = np.unique(lon % 360)
    return float(ordered[np.diff(ordered, prepend=ordered[-1] - 360).argmax()])


def east_of(west: float, lon: NDArray[np.float64]) -> NDArray[np.float64]:
    """Longitudes that rise from `west` without a break."""
    return west + (lon % 360 - west) % 360


def degrees_label(value: float, sides: str) -> str:
    """Such as 95°W, where `sides` is "EW" or "NS"."""
    value = round((value + 180) % 360 - 180, 2)
    return f"{abs(value):g}°{'' if value in (0, -180) else sides[int(value < 0)]}"
