import pandas as pd
import pytest

import simtest
from simtest import InputError, Observations, read_data

TABLES = {
    "releases": pd.DataFrame(
        {
            "tag_id": ["1", "2", "3", "4"],
            "group": ["9", "9", "10", "11"],
            "Especie": ["SKJ", "BET", "BET", "YFT"],
            "date": ["2005-03-04", "2005-03-04", "2006-12-31", "2008-01-01"],
            "length_cm": [45, 60, 75, 90],
            "boat": ["Ana", "Eva", "Ana", "Eva, II"],
        }
    ),
    "recaptures": pd.DataFrame({"tag_id": ["1", "3", "4"], "date": "2009-05", "fleet": ["PS", "LL", "PS"]}),
    "catch_effort": pd.DataFrame({"date": "2009-05", "species": ["SKJ", "BET"], "catch_t": [7, 3]}),
    "tracks": pd.DataFrame({"tag_id": ["1", "2"], "date": "2005-04-01", "lon": 60, "lat": 2}),
}


@pytest.mark.parametrize(
    ("only", "released", "caught"),
    [
        ({"species": "bet"}, "23", "3"),
        ({"Especie": "BET,YFT"}, "234", "34"),
        ({"species": ["SKJ", "YFT"], "length_cm": "..50"}, "1", "1"),
        ({"length_cm": (60, 75)}, "23", "3"),
        ({"length_release_cm": "40-50,80.."}, "14", "14"),
        ({"date": "2005..2006"}, "123", "13"),
        ({"year": range(2006, 2009)}, "34", "34"),
        ({"release_date": "2005-03"}, "12", "1"),
        ({"group": "9..10"}, "123", "13"),
        ({"boat": "Eva, II"}, "4", "4"),
        ({"fleet": "PS"}, "1234", "14"),
        ({"recaptures.tag_id": "3"}, "1234", "3"),
    ],
)
def test_releases_that_match_are_kept_with_their_recaptures(only, released, caught):
    data = read_data(TABLES, only=only)
    assert ("".join(data.releases["tag_id"]), "".join(data.recaptures["tag_id"])) == (released, caught)


def test_other_tables_follow_a_species_but_not_a_date():
    data = read_data(TABLES, only={"species": "BET", "date": 2005})
    assert (data.catch_effort["catch_t"].tolist(), data.tracks["tag_id"].tolist()) == ([3], ["2"])
    assert data.place("releases", 0) == "releases, row 2"


@pytest.mark.parametrize(
    ("only", "message"),
    [
        ({"specie": "BET"}, "did you mean 'species'"),
        ({"species": "BET,YTF"}, "no row has species 'YTF'"),
        ({"length_cm": "big"}, "holds numbers"),
        ({"date": 1999}, "no row .* from 2005-03-04 to 2008-01-01"),
        ("BET", "must map columns"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(only, message):
    with pytest.raises(InputError, match=message):
        read_data(TABLES, only=only)


def test_recaptures_known_by_group_follow_only_a_whole_group():
    tables = {"releases": TABLES["releases"], "recaptures": pd.DataFrame({"group": ["9", "10"]})}
    assert read_data(tables, only={"date": 2005}).recaptures["group"].tolist() == ["9"]
    with pytest.raises(InputError, match="row 1 may or may not be of a release that matches"):
        read_data(tables, only={"species": "BET"})


def test_faults_of_rows_that_are_not_kept_do_not_matter():
    tables = TABLES | {"releases": TABLES["releases"].assign(length_cm=[0, 60, 75, 90])}
    assert len(read_data(tables, only={"species": "BET"}).releases) == 2


def test_two_species_are_never_pooled_unasked(cases):
    path = cases / "two-species/tags.csv"
    for data in (path, Observations(recaptures=pd.read_csv(path))):
        with pytest.raises(InputError, match=r'2 species .* --only "species=SKJ".* --column species=ignore'):
            simtest.fit("fabens", data)
    found = [
        simtest.fit("fabens", read_data(path, only={"species": name})).get("K") for name in ("SKJ", "YFT")
    ]
    assert [K.estimate for K in found] == pytest.approx([0.72, 0.36], abs=0.005)
    assert "species" not in read_data(path, columns={"species": "ignore"}).recaptures


def test_a_programme_of_an_assessment(outside):
    whole = read_data(outside / "skj_flr4mfcl.tag")
    part = read_data(outside / "skj_flr4mfcl.tag", only={"programme": "PTTP"})
    for name in ("releases", "recaptures"):
        own = whole[name].query("programme == 'PTTP'")["count"].sum()
        assert 0 < part[name]["count"].sum() == pytest.approx(own)
