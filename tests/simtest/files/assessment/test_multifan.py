import math
import shutil

import pandas as pd
import pytest

from simtest import InputError, fit, read_data, write_data


@pytest.mark.parametrize("version", [3, 4, 5, 6, 9])
def test_the_frq_gives_catch_regions_and_the_end(version, multifan, folder, table):
    data = read_data(folder(multifan(frq=version)))
    assert table(data.catch_effort, "date", "fleet", "region", "effort", "catch_t", "catch_fish") == [
        ["2001-04", "1", "1", 10, 300, None],
        ["2001-04", "2", "2", 7, 100, None],
        ["2001-10", "2", "2", 3, None, None],
        ["2002-01", "3", "3", None, None, 5000],
        ["2002-04", "2", "2", 3, 100, None],
    ]
    assert table(data.fleets, "name", "role", "selectivity")[::3] == [
        ["Pole and line", "catch", "1"],
        ["Seine catch rate", "index", "2"],
    ]
    assert table(data.neighbours, "region", "neighbour") == [["1", "2"], ["2", "1"], ["2", "3"], ["3", "2"]]
    assert table(data.recaptures, "region", "programme")[2:] == [["3", "EARLY"], ["2", "LATE"]]
    assert data.end == pd.Timestamp("2002-09-30")


@pytest.mark.parametrize(("ini", "par"), [(1007, 1067), (1004, 1064), (1001, 1042), (0, 1067)])
def test_fitted_values_go_before_starting_values(ini, par, multifan, folder, table, stated):
    files = multifan(ini=ini, par=par)
    data = read_data(folder(files | {"01.par": multifan(flags={33: 50})["09.par"]}))
    assert data.releases["mixing_period"].tolist() == [0.25, 0.25, 0.5]
    assert set(data.releases["last_period"]) == {1.5}
    columns = "group", "fleet", "reporting", "prior_mean", "prior_sd", "shared", "estimated"
    assert table(data.reporting_rates, *columns)[3:] == [
        ["2", "1", 0.8, 0.6, 0.1, "1", 1],
        ["2", "2", 0.2, 0.5, 0.5, "2", 1],
        ["2", "3", 0.1, None, None, "3", 0],
    ]
    # Each quarter halves the distance to 60 cm.
    assert table(data.stated_growth, "age", "length_cm") == [
        [0, 20],
        [0.25, 40],
        [0.5, 50],
        [0.75, 55],
        [1, 57.5],
    ]
    assert stated(data) == pytest.approx(
        {"Linf": 60, "L0": 20, "K": 4 * math.log(2), "weight_coefficient": 1e-5, "weight_exponent": 3.1}
        | {"retention": 1, "shedding_rate": 0, "highest_reporting": 0.9}
    )


def test_without_a_par_the_ini_serves_and_says_so(multifan, folder, table, stated):
    data = read_data(folder(multifan() | {"09.par": None}))
    assert set(data.releases["mixing_period"]) == {0.75}
    assert table(data.reporting_rates, "fleet", "reporting") == [["1", 0.5], ["2", 0.5], ["3", 0.1]]
    assert (stated(data)["L0"], stated(data)["K"]) == pytest.approx((25, 1.2))
    assert "a.ini gives only starting values" in data.notes[-1]


def test_without_a_frq_regions_come_from_the_list_of_fisheries(multifan, folder):
    names = "num code region\n1 PL 1\n2 PS 2\n3 LL 3\n4 IDX 1\n"
    data = read_data(folder(multifan() | {"a.frq": None, "fdesc.txt": names}))
    assert data.recaptures["region"].tolist() == ["1", "2", "3", "2"]
    assert "catch_effort" not in data


def test_flags_switch_on_shedding_and_rates_by_fishery(multifan, folder, table, stated):
    data = read_data(folder(multifan(flags={360: 1}, age_flags={198: 0})))
    assert stated(data)["shedding_rate"] == pytest.approx(0.2)
    assert table(data.reporting_rates, "reporting", "prior_mean", "prior_sd")[0] == [0.7, 0.4, 0.25]


def test_a_papers_tag_loss_is_not_laid_on_corrected_releases(multifan, folder):
    assumed = fit("murphy-tomlinson", folder(multifan())).assumed
    assert (assumed["retention"].value, assumed["shedding_rate"].value) == (1, 0)
    assert assumed["shedding_rate"].source == "09.par"


def test_richards_growth_and_free_lengths(multifan, folder, stated):
    curved = read_data(folder(multifan(flags={226: 1})))
    # The square root of length now halves its distance to the limit each quarter.
    root = 20**0.5 + (57.5**0.5 - 20**0.5) * 16 / 15
    expected = {"Linf": root**2, "K": 8 * math.log(2), "shape": 0.5}
    assert {name: stated(curved)[name] for name in expected} == pytest.approx(expected)
    free = read_data(folder(multifan(flags={173: 3})))
    assert free.stated_growth["length_cm"].tolist() == pytest.approx([20, 37, 52, 55, 57.5])
    assert "cm off" in free.stated.set_index("name")["source"]["Linf"]


def test_a_projection_is_not_taken_for_catch(multifan, folder):
    files = multifan()
    files["a.frq"] = files["a.frq"].replace("0 0 0 0\n0 0 0 0\n", "2002 2002 2002 2002\n8 8 8 8\n", 1)
    assert read_data(folder(files)).end == pd.Timestamp("2002-06-30")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.frq", "3 4 1 2 2001", "3 4 1 7 2001", "a.tag, line 1: has 2 release groups, .* a.frq says 7"),
        ("a.frq", "2001 0 0 4", "2001 2 0 4", "a.frq, line 1: models of several species"),
        ("a.frq", "3 0 1 -1", "3 0 -1", r"a.frq, line 2\d: the .* is"),
        ("a.frq", "8 3 30", "7 3 30", "a.frq, line 27: more follows"),
        ("a.tag", "40 2 2002", "40 5 2002", "a.tag, line 12: fishery 5 is not in a.frq"),
        ("a.tag", "3 2001 11", "4 2001 11", "a.tag, line 11: region 4 is not in a.frq"),
        ("a.ini", "0.5 0.5 0.1 0\n", "", "a.ini, line 20: the reporting rates .* end after 14 rows"),
        ("a.ini", "0.5 0.5 0.1 0\n", "0.5 50 0.1 0\n", "a.ini, line 6: 50 is out of range"),
        ("a.ini", "\n5\n", "\n6\n", "09.par: .* 5 age classes, but a.ini has 6"),
        ("09.par", "2 0 0 0 0 0 0 0 0 0\n0.05", "0.05", "09.par, line 10: 1 groups have tag flags"),
        ("09.par", "57.5", "5?.5", r"09.par, line 47: '5\?.5' is not a number"),
    ],
)
def test_damage_is_named_with_its_file_and_line(name, old, new, message, multifan, folder):
    files = multifan()
    with pytest.raises(InputError, match=message):
        read_data(folder(files | {name: files[name].replace(old, new, 1)}))


@pytest.mark.parametrize("name", ["a.tag", "a.frq", "a.ini", "09.par"])
def test_a_file_cut_off_at_any_line_is_refused(name, multifan, folder):
    place = folder(files := multifan())
    lines = files[name].splitlines()
    for kept in range(len(lines)):
        (place / name).write_text("\n".join(lines[:kept]))
        with pytest.raises(InputError, match=rf"{name}, line \d+: .*cut off"):
            read_data(place)


def test_a_folder_holds_one_assessment_or_tables(multifan, folder):
    files = multifan()
    with pytest.raises(InputError, match=r"has a.tag and b.tag; keep one"):
        read_data(folder(files | {"b.tag": files["a.tag"]}))
    with pytest.raises(InputError, match=r"no \.tag file"):
        read_data(folder(files | {"a.tag": None}))
    with pytest.raises(InputError, match="name the folder"):
        read_data(folder(files) / "a.frq")
    own = read_data(folder(files | {"releases.csv": "date,count\n2004-05,7\n"}))
    assert own.releases["count"].tolist() == [7]


@pytest.mark.parametrize("name", ["tables", "tables.xlsx"])
def test_all_that_was_read_survives_writing(name, multifan, folder, tmp_path, assert_same):
    data = read_data(folder(multifan()))
    write_data(data, tmp_path / name)
    assert_same(read_data(tmp_path / name), data)


def test_a_written_tag_file_keeps_programmes_and_mixing(multifan, folder, tmp_path):
    data = read_data(folder(multifan()))
    write_data(data, tmp_path / "b.tag")
    assert "Tag_program LATE" in (tmp_path / "b.tag").read_text()
    pd.testing.assert_frame_equal(read_data(tmp_path / "b.tag").releases, data.releases)


def test_skipjack_agrees_with_its_own_tables(outside):
    place = outside / "wcpo_skipjack_2022"
    data = read_data(place)
    totals = data.releases["group"].nunique(), data.releases["count"].sum(), data.recaptures["count"].sum()
    assert totals == pytest.approx((328, 383386.998, 63305), abs=1e-3)
    assert (data.fleets["role"] == "catch").sum() == 31
    ours = data.catch_effort.dropna(subset="catch_t")
    keys = [
        ours["date"].dt.year,
        ours["date"].dt.quarter,
        ours["fleet"].astype(int),
        ours["region"].astype(int),
    ]
    ours = ours.groupby(keys)["catch_t"].sum()
    theirs = pd.read_csv(place / "tables/catch.csv").set_index(["year", "season", "fishery", "area"])["t"]
    assert ours.tolist() == pytest.approx(theirs[ours.index].tolist(), rel=1e-5)
    # The rest is the longliners' catch, which is given in numbers.
    assert ours[2021].sum() == pytest.approx(1530207, rel=1e-4)
    lengths = pd.read_csv(place / "tables/biology.csv")["length"]
    assert data.stated_growth["length_cm"].tolist() == pytest.approx(lengths.tolist(), abs=1e-4)


def test_bigeye_gives_its_totals_and_refuses_skipjacks_files(outside, tmp_path):
    data = read_data(outside / "wcpo_bigeye_2026")
    totals = data.releases["group"].nunique(), data.releases["count"].sum(), data.recaptures["count"].sum()
    assert totals == pytest.approx((98, 30268, 8259), abs=0.1)
    for file in ("wcpo_bigeye_2026/bet.tag", "wcpo_skipjack_2022/09.par"):
        shutil.copy(outside / file, tmp_path)
    with pytest.raises(InputError, match=r"09.par, line 381: 328 groups have tag flags, but bet.tag has 98"):
        read_data(tmp_path)
