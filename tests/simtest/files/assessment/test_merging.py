import pandas as pd
import pytest

from simtest import InputError, Observations, read_data, write_data
from simtest.files.assessment.merging import merged

NAMES = {"region": {"1": "west", "2": "west"}, "fleet": {"1": "surface", "Seine": "surface"}}


@pytest.fixture
def data(multifan, folder):
    return read_data(folder(multifan()))


def test_every_table_takes_the_new_names(data, table):
    found = merged(data, NAMES)
    assert table(found.recaptures, "fleet", "region", "release_region")[1:] == [
        ["surface", "west", "west"],
        ["3", "3", "west"],
        ["surface", "west", "3"],
    ]
    assert table(found.catch_effort, "date", "fleet", "region", "effort", "catch_t")[0] == [
        *("2001-04", "surface", "west", None, 400)
    ]
    assert table(found.neighbours, "region", "neighbour") == [["west", "3"], ["3", "west"]]
    assert table(found.fleets, "fleet", "name", "region", "selectivity")[0] == ["surface", None, "west", "1"]
    assert "Merged regions 1, 2 as west." in found.notes
    assert data.recaptures["fleet"][0] == "1"


def test_reporting_is_weighted_by_catch(data, table):
    found = merged(data, NAMES)
    # The fleets caught 300 and 200 t. Their priors have SDs of 0.1 and 0.5.
    sd = round((0.06**2 + 0.2**2) ** 0.5, 6)
    assert table(found.reporting_rates, "fleet", "group", "reporting", "prior_mean", "prior_sd")[:2] == [
        ["surface", "1", 0.64, 0.56, sd],
        ["surface", "2", 0.56, 0.56, sd],
    ]
    assert "weighted by their catch" in found.notes[-1]


def test_tonnes_and_numbers_stay_apart_and_tags_give_the_weights(data):
    found = merged(data, {"fleet": {"all": [1, 3]}, "region": {"all": [1, 2, 3]}})
    assert found.catch_effort[["catch_t", "catch_fish"]].sum().tolist() == [500, 5000]
    # 20 returns at 0.8 and one at 0.1 stand for 35 tags caught.
    assert found.reporting_rates["reporting"][0] == pytest.approx(21 / 35)


def test_a_rate_for_all_groups_meets_rates_by_group(table):
    rates = pd.DataFrame({"fleet": ["a", "b", "b"], "group": [None, None, "x"], "reporting": [0.2, 0.4, 0.8]})
    found = merged(Observations(reporting_rates=rates), "fleet:a,b=c")
    assert table(found.reporting_rates, "group", "reporting") == [[None, 0.3], ["x", 0.5]]


def test_merging_regions_adds_a_fleets_effort(table):
    rows = pd.DataFrame({"date": "2004-05", "fleet": "a", "region": ["n", "s", "e"], "effort": [1, 2, 4]})
    found = merged(Observations(catch_effort=rows), "region:n,s=w")
    assert table(found.catch_effort, "region", "effort") == [["w", 3], ["e", 4]]


def test_the_table_may_be_a_file_a_frame_or_flags(data, saved, assert_same, tmp_path):
    file = saved("Our names\r\nRegion;Fleet;Into\r\n1;;west\r\n2;;west\r\n;1;surface\r\n;2;surface\r\n")
    expected = merged(data, NAMES)
    for merge in (file, pd.read_csv(file, sep=";", skiprows=1), ["region:1,2=west", "fleet:1, 2=surface"]):
        assert_same(merged(data, merge), expected)
    write_data(expected, tmp_path / "tables")
    assert_same(read_data(tmp_path / "tables"), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fleet,into\n1,a\nSein,a\n", "line 3: the data have no fleet named 'Sein'; did you mean 'Seine'"),
        ("fleet,into\n2,a\nSeine,b\n", "line 3: fleet Seine goes into both"),
        ("region,into\n1,\n", "line 2: region 1 has no new name"),
        ("region,into\n1,west\n2,West\n", "line 3: 'West' is nearly 'west'"),
        ("from,to\n1,a\n", "line 1: the headings must be"),
    ],
)
def test_faults_in_the_table_are_named(text, message, data, saved):
    with pytest.raises(InputError, match=message):
        merged(data, saved(text))
