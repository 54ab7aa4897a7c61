"""Where the data's fish were, and how to lay their longitudes out across the date line."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.contracts.observations import Observations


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
