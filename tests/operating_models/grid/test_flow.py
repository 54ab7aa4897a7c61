"""Both the stock and the tagged individuals, against closed forms."""

import numpy as np
import pytest

R, D = 6371.0, 180_000
FISH = 5000
# They neither die nor are caught, so that all are still swimming at the end.
IMMORTAL = {"mortality.M": 1e-9, "fleets.boats.catchability": 0, "releases.number": FISH}


def at(lon, lat):
    return {"releases.sites.one": {"lon": lon, "lat": lat}}


def both_sides(replicate):
    """Longitudes, latitudes and shares of the individuals, then of the cells, at the study's end."""
    waters, cells = replicate.waters, replicate.waters.cells
    assert (replicate.fates.time == replicate.ocean.calendar.months).all()
    assert (cells.at(replicate.swim.x, replicate.swim.y) >= 0).all()
    numbers = np.bincount(cells.at(waters.x, waters.y), minlength=len(cells.area)) / len(waters.x)
    for month in range(replicate.ocean.calendar.months):
        numbers = waters.sea.moved(numbers, month, 1)
    assert numbers.min() >= 0
    assert numbers.sum() == pytest.approx(1, abs=1e-12)
    individuals = *cells.lon_lat(replicate.swim.x, replicate.swim.y), np.full(FISH, 1 / FISH)
    return individuals, (*cells.lon_lat(*cells.centres), numbers)


@pytest.mark.parametrize(("lon", "lat"), [(-121, 1), (179, 1), (-1, 51)])
def test_free_diffusion_gains_a_variance_of_2_D_t_on_each_axis(hidden, lon, lat):
    box = {"ocean": {"lon": [(lon - 41) % 360, (lon + 41) % 360], "lat": [lat - 21, lat + 21]}}
    replicate = hidden(IMMORTAL, box, at(lon, lat), {"study.follow_up": 0.5})
    variance = R**2 / 3 * -np.expm1(-6 * D * 0.5 / R**2)  # 2 D t, less 0.7% for the curve of the Earth
    for (x, y, share), tolerance in zip(both_sides(replicate), (4 * (2 / FISH) ** 0.5, 0.001), strict=True):
        east, north, start = np.radians(x - lon), np.radians(y), np.radians(lat)
        km_east = R * np.cos(north) * np.sin(east)
        km_north = R * (np.cos(start) * np.sin(north) - np.sin(start) * np.cos(north) * np.cos(east))
        for km in (km_east, km_north):
            assert share @ km**2 == pytest.approx(variance, rel=tolerance)
            assert abs(share @ km) < tolerance * D**0.5


def test_over_a_whole_sphere_the_mean_cosine_of_the_distance_decays_exponentially(hidden):
    world = {"ocean": {"lon": [0, 360], "lat": [-80, 80], "cell_degrees": 10}, "movement.diffusion": 2e6}
    sides = both_sides(hidden(IMMORTAL, world, at(5, 15)))
    for (x, y, share), tolerance in zip(sides, (0.005, 0.001), strict=True):
        east, north, start = np.radians(x - 5), np.radians(y), np.radians(15)
        cosine = np.cos(start) * np.cos(north) * np.cos(east) + np.sin(start) * np.sin(north)
        assert share @ cosine == pytest.approx(np.exp(-2 * 2e6 / R**2), abs=tolerance)
        assert share @ (x < 0) > 0.3


def test_at_rest_the_density_is_normal_where_the_covariate_is_linear(hidden, habitat_file):
    file = habitat_file(np.arange(-139.5, -100), np.arange(-19.5, 20), sst=lambda _, lat, lon: 25 + lat / 2)
    liked = {"movement.preference": {"only": ["sst"], "sst": {"preferred": 26, "width": 1.5}}}
    changes = {
        "habitat.file": file,
        "ocean.cell_degrees": 1,
        "study.follow_up": 2.5,
        "movement.diffusion": 2 * D,
    }
    sides = both_sides(hidden(IMMORTAL, changes, liked, at(-120.5, -1.5)))
    # Cells shrink as cos(lat), or nearly exp(-lat² / 2), which narrows the normal a little.
    precision = 1 / 3**2 + np.radians(1) ** 2
    for (_, lat, share), tolerance in zip(sides, (4 / FISH**0.5, 0.003), strict=True):
        mean = share @ lat
        assert mean == pytest.approx(2 / 3**2 / precision, abs=3 * tolerance)
        assert (share @ (lat - mean) ** 2) ** 0.5 == pytest.approx(precision**-0.5, rel=tolerance)


def test_a_current_carries_fish_over_the_date_line_at_its_speed(hidden):
    sea = {"ocean.lon": [150, -140], "habitat.currents": [0.1, -0.02], "movement.carried": 0.5}
    for (lon, lat, share), km in zip(both_sides(hidden(IMMORTAL, sea, at(171, 1))), (35, 10), strict=True):
        per_degree = np.radians(R)
        assert share @ (lon % 360 - 171) * per_degree == pytest.approx(0.05 * 86.4 * 365, abs=km + 10)
        assert share @ (lat - 1) * per_degree == pytest.approx(-0.01 * 86.4 * 365, abs=km)


def test_fish_spread_evenly_along_coasts_and_never_cross_the_isthmus(hidden):
    panama = {"ocean": {"lon": [-88, -76], "lat": [0, 12], "cell_degrees": 1, "land": True}}
    replicate = hidden(IMMORTAL, panama, at(-79.5, 7.5), {"movement.diffusion": 1e6, "study.follow_up": 1.5})
    cells = replicate.waters.cells
    assert cells.at(*cells.position(np.array([-80.0, -77.0]), np.array([10.5, 2.0]))).tolist() == [-1, -1]
    assert both_sides(replicate)[1][2] == pytest.approx(cells.area, rel=5e-3)
    found = np.bincount(cells.at(replicate.swim.x, replicate.swim.y), minlength=len(cells.area))
    chi_square = ((found - FISH * cells.area) ** 2 / (FISH * cells.area)).sum()
    assert chi_square < len(found) + 4 * (2 * len(found)) ** 0.5


def test_cells_too_coarse_for_the_drift_and_grounds_far_away_are_noted(calm):
    assert not calm()[0].notes
    assert "crowds" in calm({"fleets.boats.patches.centre": [60, 0]})[0].notes[0]
    assert "add" in calm({"habitat.currents": [0.2, 0], "movement.diffusion": 20_000})[0].notes[0]
