import pickle

import numpy as np
import pandas as pd
import pytest

import simtest

PATCHY = {
    "movement.preference": {"only": ["sst"]},
    "regions": {"only": ["west", "east"], "west.lon": [-140, -120]},
    "fleets.boats": {"effort.follows_fish": 1, "patches": {"centre": [-115, 0], "sigma": 1, "cover": 0.3}},
    "releases.heaviest": 0.2,
}
ARCHIVAL = {"releases": {"number": 300, "tag_types": {"conventional": 0, "archival": 1}}}


def test_under_even_fishing_the_grid_holds_the_same_stock_as_one_box(calm):
    shared = {
        "study": {"step": "quarter", "follow_up": 1},
        "stock.max_age": 2,
        "mortality": {"curve": "broken_stick", "young": 3, "immature": 1.5, "female": 3, "male": 2},
        "mortality.breaks": [0.5, 1, 1.5],
        "recruitment": {"sigma": 0.5, "steepness": 0.8},
        "growth.cv": 0,
        "fleets": {"only": ["boats"], "boats": {"catchability": 1e-4, "effort.level": 500}},
        "fleets.boats": {
            "effort.seasonality": 0.5,
            "selectivity.curve": "logistic",
            "catchability_trend": 0.2,
        },
        "releases": {"first": "2020-02", "events": 1, "lengths": 50},
    }
    grid, box = calm(shared, {"movement.preference.only": ["sst"]}), simtest.simulate("skipjack", shared)
    assert grid[0].landings["catch_t"].to_numpy() == pytest.approx(box[0].landings["catch_t"], rel=1e-4)
    for quantity in ("F", "biomass", "spawning_biomass", "exploitable_biomass", "catchability", "abundance"):
        assert grid[1].labelled(quantity) == pytest.approx(box[1].labelled(quantity), rel=1e-4)
    for quantity in ("MSY", "F_multiplier", "spawning_biomass_ratio", "yield_per_recruit"):
        assert grid[1].get(quantity) == pytest.approx(box[1].get(quantity), rel=5e-3)


def test_returns_follow_baranovs_equation(calm):
    share = 0.6 / 2.4 * -np.expm1(-2.4)
    assert calm({"expected": True})[0].recaptures["count"].sum() == pytest.approx(4000 * share, rel=1e-6)
    returned = len(calm({"releases.number": 20_000})[0].recaptures) / 20_000
    assert returned == pytest.approx(share, abs=4 * (share * (1 - share) / 20_000) ** 0.5)


def test_individuals_return_as_the_noise_free_density_does(calm):
    still = {
        "ocean.cell_degrees": 1,
        "fleets.boats.patches.sigma": 0,
        "releases.sites.one": {"lon": -122.5, "lat": 3.5},
        "releases.number": 20_000,
        "tag_types.conventional": {"retention": 0.9, "shedding_rate": 0.3},
        "mixing": {"multiplier": 0.5, "duration": "40 days"},
        "reporting.boats": 0.8,
    }
    seen, expected = (
        table.groupby([table["date"].dt.quarter, "region"])["count"].sum()
        for table in (calm(PATCHY, still, {"expected": each})[0].recaptures for each in (False, True))
    )
    assert expected.sum() > 2000
    assert ((seen - expected).abs() < 4 * expected**0.5).all()


def test_tags_spread_as_the_stock_is_meet_the_true_F_and_others_do_not(calm):
    def met(heaviest):
        spread = {
            "releases": {"points": 1000, "number": 100_000, "heaviest": heaviest},
            "study.follow_up": 1 / 12,
        }
        light = {"fleets.boats.catchability": 2e-6, "expected": True, "keep_process_noise": True}
        data, truth = calm(PATCHY, spread, light)
        at_large = 100_000 * -np.expm1(-1.8 / 12) / 1.8
        return data.recaptures["count"].sum() / at_large / truth.get("F_mean")

    assert met(1) == pytest.approx(1, rel=0.04)
    assert met(0.1) > 1.5


def test_catch_by_cell_adds_up_and_is_F_times_the_true_biomass(calm, hidden):
    data, truth = calm(PATCHY)
    by_region = data.catch_effort.groupby(["date", "region"])["catch_t"].sum()
    assert by_region.to_numpy() == pytest.approx(data.landings.groupby(["date", "region"])["catch_t"].sum())
    assert data.catch_effort.groupby("date")["effort"].sum().to_numpy() == pytest.approx(500)
    assert (data.catch_effort["effort"] > 0).sum() == 12 * 120
    # Tags come back only from the cells that were fished in that month.
    caught = data.recaptures.assign(month=data.recaptures["date"].dt.month)
    fished = data.catch_effort.assign(month=data.catch_effort["date"].dt.month).query("effort > 0")
    cells = [set(zip(t["month"], t["lon"] // 2, t["lat"] // 2, strict=True)) for t in (caught, fished)]
    assert cells[0] <= cells[1]
    whole = hidden(PATCHY).population.tonnes.sum(axis=(1, 2)).mean()
    assert truth.get("exploitable_biomass") == pytest.approx(whole, rel=0.1)


def test_fleets_follow_the_fish_and_catchability_creeps(hidden):
    changes = {"movement.preference.only": ["sst"], "fleets.boats.catchability_trend": 0.12}
    replicate = hidden(changes, {"fleets.boats.effort.follows_fish": 1})
    population, area = replicate.population, replicate.waters.cells.area
    assert np.corrcoef(population.effort[5, :, 0], population.tonnes[5, :, 0])[0, 1] > 0.99
    catchability = population.F[..., 0] @ area / 500 / 12
    assert catchability == pytest.approx(1e-4 * np.exp(0.01 * np.arange(12)))


def test_movement_between_regions_is_the_flux_of_free_diffusion(calm):
    truth = calm({"regions": PATCHY["regions"], "ocean.cell_degrees": 1})[1]
    # Of an even density, sqrt(D t / π) km's worth lies beyond a straight border after a time t.
    width = 20 * np.radians(6371) * np.sin(np.radians(20)) / np.radians(20)
    assert truth.get("movement", "west/east/3 months") == pytest.approx(
        (45_000 / np.pi) ** 0.5 / width, rel=0.02
    )
    assert truth.get("movement", "west/east") + truth.get("movement", "west/west") == pytest.approx(1)


def test_a_school_swims_as_one_and_adds_no_bias(calm):
    schools = {"schools": {"size": 10, "duration": 0.25}, "tracks.recovered_only": False}
    tracks = calm(ARCHIVAL, schools)[0].tracks
    places = tracks.groupby("date")["lon"].nunique()
    assert places["2020-03-01"] <= 30
    assert places["2020-04-30"] == (tracks["date"] == "2020-04-30").sum() > 50
    returned = len(calm(schools, {"releases.number": 30_000})[0].recaptures) / 30_000
    assert returned == pytest.approx(0.6 / 2.4 * -np.expm1(-2.4), abs=0.016)


def test_tracks_run_from_release_to_recapture_with_errors_of_the_stated_size(calm):
    exact, blurred = (calm(ARCHIVAL, {"tracks.error_km": km})[0] for km in (0, 80))
    ends = exact.tracks.groupby("tag_id").agg(
        first=("date", "min"), last=("date", "max"), lon=("lon", "first")
    )
    fish = exact.recaptures.set_index("tag_id")
    assert ends.index.equals(fish.index)
    assert (ends["first"] == fish["release_date"]).all()
    assert (fish["date"] - ends["last"]).dt.days.between(0, 2).all()
    assert (ends["lon"] == fish["release_lon"]).all()
    km = (blurred.tracks["lat"] - exact.tracks["lat"]) * np.radians(6371)
    first = ~exact.tracks["tag_id"].duplicated()
    assert (km[first] == 0).all()
    assert km[~first].std() == pytest.approx(80, rel=0.06)
    steps = exact.tracks.groupby("tag_id")["lat"].diff() * np.radians(6371)
    assert steps.var() == pytest.approx(2 * 180_000 * 3 / 365, rel=0.12)


def test_a_fish_keeps_its_luck_when_another_site_is_added(calm):
    rows = [{"date": "2020-01-10", "count": 200, "lon": lon, "lat": 0} for lon in (-130, -110)]
    alone, both = (
        calm(PATCHY, {"releases.plan": plan, "regions.only": ["east"]})[0] for plan in (rows[1:], rows)
    )
    own = both.recaptures.query("release_lon == -110")
    assert len(own) > 10
    assert (
        own[["lon", "days_at_liberty"]].to_numpy().tolist()
        == alone.recaptures[["lon", "days_at_liberty"]].to_numpy().tolist()
    )


def test_data_across_the_date_line_are_read_back_as_they_were(calm, tmp_path):
    data, _ = calm(
        ARCHIVAL, {"ocean.lon": [160, -160], "observation.position_km": 300, "tracks.error_km": 300}
    )
    assert (data.recaptures["lon"].abs() > 160).all()
    assert data.recaptures["lon"].min() < 0 < data.recaptures["lon"].max()
    simtest.write_data(pickle.loads(pickle.dumps(data)), tmp_path)
    read = simtest.read_data(tmp_path)
    assert read.habitat.equals(data.habitat)
    for name, table in data.tables.items():
        pd.testing.assert_frame_equal(read[name], table, check_like=True)


@pytest.mark.parametrize("changes", [{"releases.number": 0}, {"fleets.boats.effort.level": 0}], ids=str)
@pytest.mark.parametrize("expected", [False, True])
def test_there_may_be_no_returns(calm, changes, expected):
    data, truth = calm(ARCHIVAL, changes, {"expected": expected})
    assert data.recaptures.empty
    assert data.tracks.empty
    assert len(data.catch_effort) >= 12
    assert len(truth.to_frame()) > 50
