"""A made-up climate for the whole world, with the main features of the eastern Pacific."""

import numpy as np

from ..arrays import Floats

# Longitude, latitude, and the reach in degrees along each.
_COLD_TONGUE = (-100, -2, 28, 4)
_PERU_CURRENT = (-78, -13, 13, 11)
_CALIFORNIA_CURRENT = (-121, 28, 12, 7)
_WARM_POOL = (-102, 13, 14, 6)
_COSTA_RICA_DOME = (-90, 9, 6, 4)


def climate(lon: Floats, lat: Floats) -> dict[str, Floats]:
    """Sea surface temperature in °C and chlorophyll in mg/m³, as [month of year, lat, lon]."""
    month, lat = np.arange(1, 13)[:, None, None], lat[:, None]

    def season(peak: int) -> Floats:
        return np.cos(2 * np.pi * (month - peak) / 12)

    def near(east: float, north: float, wide: float, tall: float) -> Floats:
        return np.exp(-((((lon - east + 180) % 360 - 180) / wide) ** 2) - ((lat - north) / tall) ** 2)

    upwelling = (1 + 0.5 * season(9)) * (3 * near(*_COLD_TONGUE) + 4 * near(*_PERU_CURRENT))
    sst = 28 * np.exp(-(((lat - 2 - 3.5 * season(9)) / 48) ** 2))
    sst = sst + 1.5 * near(*_WARM_POOL) - 3 * near(*_CALIFORNIA_CURRENT) - upwelling
    blooms = (1 + 0.5 * season(2)) * near(*_COSTA_RICA_DOME) + near(*_CALIFORNIA_CURRENT)
    return {"sst": sst, "chlorophyll": 0.08 + 0.08 * upwelling + 0.3 * blooms}
