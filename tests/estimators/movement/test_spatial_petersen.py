import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import simtest
from simtest.contracts.truth import Truth
from simtest.fitting.chain import fit_once, make_step
from simtest.registry import find_estimator

KM, FAST, SLOW, M, BIOMASS = 111.195, 300_000, 40_000, 1.2, 1e6
LON, LAT = np.arange(171.0, 190, 2), np.arange(-7.0, 8, 2)  # the cells of `bare_sea`, whose code is compiled
KNOWN = {"M": M, "reporting": 0.5, "retention": 0.8, "shedding_rate": 0.3}


def fit(data, **settings):
    found = simtest.fit("spatial-petersen", data, **settings)
    assert found.status == "ok", found.diagnostics.get("traceback", found.message)
    return found


def in_cells(centres, start, sd):
    """The shares of a normal curve that two walls reflect, in cells of 1°."""
    images = start, 2 * centres.min() - 1 - start, 2 * centres.max() + 1 - start
    return sum(norm.cdf(centres + 0.5, mean, sd) - norm.cdf(centres - 0.5, mean, sd) for mean in images)


def exact(bare_sea, D):
    """An even stock, fished lightly and mostly near the one release. Recaptures are integrals of a normal curve."""
    months = pd.period_range("2020-01", bare_sea[0].end, freq="M")
    lon, lat = (axis.ravel() for axis in np.meshgrid(LON, LAT))
    F = 1e-4 * (1 + 30 * np.exp(-((lon - 181) ** 2 + (lat - 1) ** 2) / 8))
    biomass = BIOMASS * np.cos(np.radians(lat)) / np.cos(np.radians(lat)).sum()
    east, north = (
        np.add.outer([-0.5, -0.5, 0.5, 0.5], lon).ravel(),
        np.add.outer([-0.5, 0.5] * 2, lat).ravel(),
    )
    freed, caught, fished = 9.5 / 31 / 12, [], []
    for k, month in enumerate(months):
        edges = np.linspace(max(k / 12 - freed, 0), (k + 1) / 12 - freed, 201)
        t = (edges[1:] + edges[:-1])[:, None] / 2
        sd = np.sqrt(2 * D * t) / KM
        x, y = in_cells(east, 180.4, sd), in_cells(north, 0.7, sd)
        count = 1e8 * 0.5 * 0.8 * np.tile(F, 4) * (np.diff(edges) @ (x * y * np.exp(-(M + 0.3) * t)))
        caught.append(pd.DataFrame({"date": str(month), "lon": east, "lat": north, "count": count}))
        fished.append(pd.DataFrame({"date": str(month), "lon": lon, "lat": lat, "catch_t": F * biomass / 12}))
    release = {"date": "2020-01-10", "lon": 180.4, "lat": 0.7}
    data = simtest.Observations(
        releases=pd.DataFrame([release | {"count": 1e8}]),
        recaptures=pd.concat(caught).assign(**{f"release_{name}": value for name, value in release.items()}),
        catch_effort=pd.concat(fished),
    )
    return data, F @ biomass / BIOMASS


@pytest.mark.parametrize("D", [FAST, pytest.param(SLOW, marks=pytest.mark.slow)])
def test_it_recovers_the_truth_from_unmixed_tags_without_noise(bare_sea, D):
    data, F = exact(bare_sea, D)
    found = fit(data, **KNOWN | {"M": None})
    for quantity, truth in {"exploitable_biomass": BIOMASS, "F_mean": F, "diffusion": D, "M": M}.items():
        assert found.get(quantity).estimate == pytest.approx(truth, rel=0.03), quantity
    cells = found.tables["cells"]
    assert cells.groupby("date")["biomass"].sum().mean() == pytest.approx(
        found.get("exploitable_biomass").estimate
    )
    assert cells["observed"].sum() == pytest.approx(data.recaptures["count"].sum())


def test_it_warns_of_the_biomass_where_no_tag_went_and_says_what_coarse_cells_add(bare_sea):
    found = fit(exact(bare_sea, SLOW)[0], cell_degrees=2, **KNOWN)
    added = found.get("diffusion").estimate / SLOW - 1
    assert 0 < added < found.diagnostics["grid_raises_D"] < 0.1
    (warning,) = (each for each in found.warnings if each.code == "no_returns")
    # By the end tags have an SD of 2.3°, and the 80 cells span 20° by 16°.
    assert 0.5 < found.diagnostics["unreached_share"] < 0.8
    assert f"{found.diagnostics['unreached_share']:.0%} of the biomass" in warning.message


def test_recaptures_without_a_position_count_as_not_reported(bare_sea):
    data = exact(bare_sea, FAST)[0]
    half = data.recaptures.assign(count=data.recaptures["count"] / 2)
    tables = data.tables | {"recaptures": pd.concat([half, half.assign(lon=np.nan)])}
    found = fit(simtest.Observations(**tables), **KNOWN)
    assert found.get("exploitable_biomass").estimate == pytest.approx(BIOMASS, rel=0.03)
    assert "left_out" in [warning.code for warning in found.warnings]


@pytest.mark.parametrize("batches", [None, 2])
def test_it_finds_the_biomass_of_individual_fish_also_when_releases_share_projections(bare_sea, batches):
    data, truth = bare_sea
    found = fit(data, M=1.8, batches=batches)
    for quantity in ("exploitable_biomass", "diffusion"):
        row = found.get(quantity)
        assert abs(row.estimate - truth.get(quantity)) < 3 * row.se < 0.4 * row.estimate


def test_a_chain_widens_the_interval_by_the_errors_of_its_source(bare_sea):
    source = simtest.Fit(
        [simtest.Estimate("reporting", 0.8, 0.16, label="boats"), simtest.Estimate("M", 1.8, 0.3)]
    )

    def biomass(**settings):
        given = {"M": 1.8, "reporting": 0.8} | settings
        step = make_step("petersen", find_estimator("spatial-petersen"), given, "")
        return fit_once(step, bare_sea[0], Truth(), {"source": source}).get("exploitable_biomass")

    known = biomass()
    for name, low, high in (("reporting", 0.64, 0.96), ("M", 1.5, 2.1)):
        chained = biomass(**{name: {"from": "source"}})
        followed = abs(biomass(**{name: high}).estimate - biomass(**{name: low}).estimate) / 2
        assert chained.estimate == pytest.approx(known.estimate)
        assert chained.se == pytest.approx(np.hypot(known.se, followed), rel=0.1)
        assert chained.se > 1.1 * known.se
