import pandas as pd
import pytest
import rdata

import simtest
from simtest import InputError, read_data


def test_parquet_and_rds_give_the_same_table(cases, assert_same):
    data = read_data(cases / "other-formats/tags.rds")
    assert_same(data, read_data(cases / "other-formats/tags.parquet"))
    assert data.recaptures.loc[0, ["tag_id", "days_at_liberty", "fleet"]].tolist() == [
        "00412",
        105,
        "purse seine",
    ]


def test_a_folder_of_parquet_files_and_a_list_from_r(tmp_path, fish_in):
    tables = {
        "releases": pd.DataFrame({"group": ["a"], "date": ["2004-05"], "count": [100]}),
        "recaptures": pd.DataFrame({"group": ["a"], "date": ["2004-07"], "count": [3]}),
    }
    (tmp_path / "data").mkdir()
    for name, frame in tables.items():
        frame.to_parquet(tmp_path / "data" / f"{name}.parquet")
    rdata.write_rds(
        tmp_path / "a.rds",
        {name: frame.astype({"group": object, "date": object}) for name, frame in tables.items()},
    )
    assert fish_in(read_data(tmp_path / "data")) == fish_in(read_data(tmp_path / "a.rds")) == (100, 3)


@pytest.mark.parametrize("name", ["tags.rds", "tags.parquet"])
def test_a_cut_off_file_is_refused(name, cases, saved):
    with pytest.raises(InputError, match=f"{name}: is damaged"):
        read_data(saved((cases / "other-formats" / name).read_bytes()[:150], name))


def test_date_forms(cases):
    dates = read_data(cases / "date-forms").recaptures["date"].dt.strftime("%F").tolist()
    assert dates == ["2019-06-17", *["2019-03-04"] * 4]


@pytest.mark.parametrize(
    ("name", "fish"),
    [
        ("fishmethods_rig.csv", 114),
        ("fishmethods_bonito.csv", 138),
        ("fishmethods_lepdata.csv", None),
        ("fishgrowth_tags_skj.tab", 487),
    ],
)
def test_growth_files_of_other_programs_are_read_by_the_flags_that_are_advised(name, fish, outside, advised):
    with pytest.raises(InputError) as refusal:
        simtest.fit("fabens", outside / name)
    caught = read_data(outside / name, columns=advised(refusal.value)).recaptures
    lines = len((outside / name).read_text().splitlines()) - 1
    assert (
        caught[["length_release_cm", "length_recapture_cm", "days_at_liberty"]].count().tolist()
        == [fish or lines] * 3
    )
    assert 20 < caught["days_at_liberty"].median() < 1000


def test_a_file_of_ages_and_lengths_is_aged_fish(outside):
    assert read_data(outside / "fishgrowth_otoliths_skj.tab").aged_fish["length_cm"][0] == 37.2


def test_a_tibble_from_r_keeps_its_dates_factors_and_gaps(cases, fish_in):
    """The recapture was saved as POSIXct, at 01:30 in Fiji, where it was a day later than in UTC."""
    data = read_data(cases / "other-formats/dates-and-factors.rds")
    assert (fish_in(data), data.releases[["species", "length_cm"]].count().tolist()) == ((3, 1), [2, 2])
    found = data.recaptures.loc[0, ["tag_id", "species", "date", "days_at_liberty"]].tolist()
    assert found == ["01", "BET", pd.Timestamp("2019-06-18"), 106]
