import pytest

from simtest import InputError, read_data

MATRIX = [[60, 40, 20], [0, 70, 40], [0, 0, 70]]


def matrix(data):
    caught = data.recaptures
    table = caught.pivot_table(
        "count", caught["release_date"].dt.year, caught["date"].dt.year, "sum", fill_value=0
    )
    assert (list(table), set(caught["date_months"]), str(data.end.date())) == (
        [2015, 2016, 2017],
        {12},
        "2017-12-31",
    )
    assert data.releases["count"].tolist() == [1000] * 3
    return table.to_numpy().tolist()


@pytest.mark.parametrize("name", ["table.csv", "wide", "mark.inp"])
def test_each_case_is_releases_and_recaptures_by_year(name, cases):
    options = {"model_year": "1=2015"} if name == "mark.inp" else {}
    assert matrix(read_data(cases / "recovery-matrix" / name, **options)) == MATRIX


@pytest.mark.parametrize(
    "content",
    [
        "Release year,N,X2015,X2016,X2017\n2015,1000,60,40,20\n2016,1000,-1,70,40\n2017,1000,-1,-1,70\n",
        "Jaar,Uitgezet,2015,2016,2017,Total\n2015,1000,60,40,20,120\n2016,1000,0,70,40,110\n2017,1000,-,-,70,70\n"
        "Total,3000,60,110,130,300\n",
    ],
)
def test_other_ways_to_write_a_matrix(content, saved):
    assert matrix(read_data(saved(content))) == MATRIX


def test_a_last_year_without_returns_is_part_of_the_study(saved):
    assert read_data(saved("year,released,2015,2016\n2015,100,6,0\n")).end.year == 2016


def test_marks_own_recovery_matrix(saved):
    text = "recovery matrix group=1;\n60 40 20;\n   70 40;\n      70;\n1000 1000 1000;\n"
    assert matrix(read_data(saved(text, "a.inp"), model_year="2=2016")) == MATRIX


def test_groups_are_kept_apart_and_covariates_are_not_counts(saved, fish_in):
    groups = saved("1000 90 45;\n1100 10 5;\n", "a.inp")
    assert fish_in(read_data(groups, only={"mark_group": 2})) == (50, 5)
    assert fish_in(read_data(saved("/* 1 */ 1000 1 45;\n/* 2 */ 1001 1 52;\n", "b.inp"))) == (2, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1000 9;\n1010 3;\n", "line 2: .* live recaptures are not read"),
        ("1000 9;\n1100 3\n1001 2;\n", "line 2: .* semicolon"),
        ("1000 9;\n110", "line 2: .* cut off"),
        ("1000 9;\n1100 -3;\n", "line 2: '-3' is not a number of fish"),
        ("recovery matrix group=1;\n6 4;\n7 1;\n10 10;\n", "line 3: expected 1 numbers"),
        ("/* none */", "is empty"),
    ],
)
def test_a_damaged_mark_file_is_refused(content, message, saved):
    with pytest.raises(InputError, match=rf"a\.inp.*{message}"):
        read_data(saved(content, "a.inp"))


def test_other_programs_files(outside, fish_in):
    ducks = read_data(outside / "rmark_brownie.inp")
    assert ducks.releases.groupby("ReleaseAge")["count"].sum().tolist() == [6835, 8741]
    assert ducks.releases["date"].nunique() == 9
    assert fish_in(read_data(outside / "fishmethods_Hoenig.json")) == (2881, 282)
    assert fish_in(read_data(outside / "spasam_three_regions")) == (1440 * 500, 374_737)
