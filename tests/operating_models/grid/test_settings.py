import numpy as np
import pytest
from simtest.builtin.operating_models.grid.preset import eastern_pacific_skipjack

import simtest
from simtest.study.loading import load_experiment

LON, LAT = np.arange(-139.5, -100), np.arange(-19.5, 20)
ROW = {"date": "2020-01", "count": 10}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"releases.sites.lima": {"lon": -75, "lat": -11}}, "releases.sites.lima: .* land"),
        ({"releases.plan": [ROW | {"lon": 10, "lat": 0}]}, r"plan\[1\]: .* beyond"),
        ({"releases.plan": [ROW | {"lon": -100}]}, "both lon and lat"),
        ({"releases.plan": [ROW | {"site": "x"}]}, "no site is named 'x'"),
        ({"releases.plan": [ROW | {"lon": -100, "lat": 0, "region": "north"}]}, "lies in 'south'"),
        ({"releases.sites.a": {"lon": -100, "lat": 0}, "releases.points": 3}, "has no effect"),
        ({"regions.only": ["offshore", "north"]}, "regions: none holds the sea"),
        ({"regions.far.lon": [10, 20]}, "regions.far: holds no sea"),
        ({"movement.preference.sts": {"preferred": 1, "width": 1}}, "no covariate is named 'sts'"),
        ({"movement.diffusion": 1e12}, "movement: fish would cross"),
        ({"movement.preference.sst.width": 1e-9}, "movement: fish would cross"),
        ({"ocean.cell_degrees": 0.1}, "the limit is 70,000"),
        ({"ocean": {"lon": [-150, -71], "cell_degrees": 2}}, "ocean.lon: 79° is not a whole number"),
        ({"ocean": {"lon": [10, 20], "lat": [10, 20]}}, "there is no sea"),
        ({"ocean.lat": [-90, 0]}, "within 80°"),
        ({"habitat.currents": [30, 0]}, "must be in m/s"),
        ({"habitat.file": "nowhere.nc"}, "habitat.file: nowhere.nc: cannot be read"),
        ({"habitat.file": __file__}, "cannot be read as netCDF"),
        ({"expected": True, "expected_slices": 60}, "rows of noise-free recaptures"),
        ({"tracks.tag_types": ["archive"]}, "no tag type is named 'archive'"),
        ({"stock.ageing": "stepwise"}, "not for the grid"),
        ({"study.end": "2010-01"}, "study.end"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_bad_settings_are_refused_by_name(changes, message):
    with pytest.raises(simtest.InputError, match=message):
        eastern_pacific_skipjack.changed(changes)


def test_sites_share_each_release_by_weight(calm):
    sites = {"a": {"lon": 230, "lat": 0, "weight": 3}, "b": {"lon": -110, "lat": 5}}
    plan = [ROW | {"count": 100}, ROW | {"site": "b"}, ROW | {"lon": -120, "lat": 0}]
    releases = calm({"releases": {"sites": sites, "plan": plan}})[0].releases
    assert releases["lon"].value_counts().to_dict() == {-130: 75, -110: 35, -120: 10}


def test_a_files_fields_are_averaged_over_each_month_and_cell(calm, habitat_file):
    def sst(time, lat, lon):
        return np.where((lon > -106) & (lon < -104), np.nan, 20 + 10 * time + lat / 10)

    file = habitat_file(LON, LAT, ["2019-12-01", "2020-04-11"], sst=sst, u=lambda *axes: 0 * axes[0] + 0.01)
    data, _ = calm({"habitat": {"file": file, "currents": ["u", 0]}})
    assert list(data.habitat) == ["sst", "current_east", "current_north"]
    assert data.habitat["sst"].sel(lon=-121, lat=1)[2:5].to_numpy() == pytest.approx(
        [20.1, 20.1 + 20 / 3, 30.1]
    )
    assert data.habitat["sst"].sel(lon=slice(-106, None)).isnull().all()
    assert data.recaptures["lon"].max() < -106
    assert "40 cells of habitat.nc are cut off" in data.notes[1]
    assert "holds until the study's end" in data.notes[0]


def test_a_file_of_other_years_serves_as_a_climatology(calm, habitat_file):
    months = [f"{year}-{month:02}-01" for year in (2030, 2031) for month in range(1, 13)]
    habitat = {"habitat.file": habitat_file(LON, LAT, months, sst=lambda time, *_: time)}
    with pytest.raises(simtest.InputError, match=r"begins on 2030-01-01.*climatology"):
        calm(habitat)
    with pytest.raises(simtest.InputError, match=r"ocean.lon: goes beyond .*-140 to -100"):
        calm(habitat, {"ocean.lon": [-150, -100]})
    data, _ = calm(habitat, {"habitat.climatology": True, "releases.first": "2020-03"})
    assert data.habitat["sst"][:2, 0, 0].to_numpy() == pytest.approx([8, 9])


def test_a_changed_file_changes_the_settings(habitat_file):
    def settings(degrees):
        file = habitat_file(LON, LAT, sst=lambda _, lat, lon: degrees + 0 * lat)
        return eastern_pacific_skipjack.configure({"habitat.file": file, "regions.only": ["all"]})

    first, second = settings(20), settings(21)
    assert second.seascape.habitat.fields["sst"].max() == 21
    with pytest.raises(simtest.InputError, match="has changed"):
        eastern_pacific_skipjack.configure(first.model_dump(include={"habitat"}))


def test_a_study_finds_its_habitat_beside_it(habitat_file, tmp_path):
    file = habitat_file(LON, LAT, sst=lambda _, lat, lon: 26 + 0 * lat)
    study = 'preset = "eastern-pacific-skipjack"\nhabitat.file = "habitat.nc"\nregions.only = ["all"]'
    (tmp_path / "a.toml").write_text(f'[operating_model]\n{study}\n[[estimators]]\nuse = "fabens"\n')
    (scenario,) = load_experiment(tmp_path / "a.toml").scenarios
    assert eastern_pacific_skipjack.configure(*scenario.changes).habitat.file == file


def test_another_programs_habitat_sets_the_oceans_limits(outside):
    file = outside / "admove_skipjack" / "habitat.nc"
    changes = {"habitat.file": str(file), "releases": {"number": 500, "events": 1}, "study.follow_up": 0.5}
    data, _ = simtest.simulate("eastern-pacific-skipjack", changes)
    assert data.habitat["lon"].equals(simtest.read_data(file.parent).habitat["lon"])
    assert len(data.recaptures) > 20
