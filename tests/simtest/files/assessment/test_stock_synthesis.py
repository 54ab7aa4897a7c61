import gzip
import math
from pathlib import Path

import pandas as pd
import pytest

from simtest import InputError, Observations, read_data, write_data

CASES = Path(__file__).parents[3] / "cases/sheets/stock-synthesis"


def numbers(path):
    rows = [line.partition("#")[0].split() for line in path.read_text().splitlines()]
    return [[float(word) for word in row] for row in rows if row]


@pytest.mark.parametrize("old", [False, True])
def test_a_folder_gives_catch_reporting_loss_and_growth(old, synthesis, folder, table, stated):
    data, line = read_data(folder(synthesis(old))), "2" if old else "3"
    catch = data.catch_effort[data.catch_effort[["catch_t", "catch_fish"]].sum(axis=1) > 0]
    assert table(catch, "date", "fleet", "region", "effort", "catch_t", "catch_fish") == [
        ["2001-01", "1", "1", 12, 320, None],
        ["2002-01", line, "2", None, None, 2500],
        ["2002-07", line, "2", None, None, 2500],
    ]
    assert sorted(table(data.fleets, "name", "role")) == [
        ["line", "catch"],
        ["seine", "catch"],
        ["survey", "index"],
    ]
    assert data.recaptures["region"].tolist() == ["1", "2"]
    assert table(data.neighbours, "region", "neighbour") == [["1", "2"]]
    assert table(data.reporting_rates, "fleet", "reporting", "prior_mean", "prior_logit_sd", "shared") == [
        ["1", 0.75, 0.8, 0.5, "1"],
        [line, 0.75, 0.8, 0.5, "1"],
    ]
    assert table(data.releases, "mixing_period", "last_period") == [[0.5, 2.5]] * 2
    assert table(data.stated, "name", "group", "value")[:3] == [
        ["retention", None, 0.9],
        ["shedding_rate", "1", 0.2],
        ["shedding_rate", "2", 0.5],
    ]
    growth = {"Linf": 100, "L0": 20, "K": 0.5, "weight_coefficient": 2e-5, "weight_exponent": 2.9}
    assert {name: stated(data)[name] for name in growth} == pytest.approx(growth)


def test_files_are_found_without_a_starter(synthesis, folder):
    data = read_data(folder(synthesis() | {"starter.ss": None, "control.ss_new": None}))
    assert data.reporting_rates["reporting"].tolist() == [0.5, 0.5]
    assert "tuna.ctl: gives starting values" in data.notes[-1]
    files = synthesis() | {"starter.ss": None}
    with pytest.raises(InputError, match=r"has other.dat and tuna.dat; keep one"):
        read_data(folder(files | {"other.dat": files["tuna.dat"]}))
    made_up = "#_bootstrap\n" + files["tuna.dat"].replace("2 1 30", "2 1 99")
    assert read_data(folder(files | {"data_boot_001.ss": made_up})).recaptures["count"][0] == 30


@pytest.mark.parametrize(
    ("growth", "values", "at_two"),
    [
        (("1", "1", "3"), (40, 70, math.log(2)), 60),
        (("2", "0", "999"), (16, 64, math.log(2), 0.5), 49),
        (("3", "0", "999", "1", "1"), (20, 100, math.log(2), 2), 90),
        (("4", "0", "999", "1", "1"), (20, 100, math.log(2), 2), 95),
        (("5", "0", "999", "1", "1"), (20, 100, math.log(2), 2), 90),
        (("8", "0", "999"), (20, 100, 10, 9), 40),
    ],
)
def test_each_form_of_growth(growth, values, at_two, synthesis, folder):
    data = read_data(folder(synthesis(growth=growth, values=values)))
    assert data.stated_growth.set_index("age")["length_cm"][2] == pytest.approx(at_two)


def test_rates_are_rescaled_where_a_quarter_is_called_a_year_of_twelve_months(synthesis, folder, stated):
    files = synthesis()
    files["tuna.dat"] = files["tuna.dat"].replace("2 6 6", "1 12").replace("2001 2 ", "2001 1 ")
    data = read_data(folder(files), model_year="2000=1990-Q1")
    assert (stated(data)["K"], stated(data)["shedding_rate"]) == pytest.approx((2, 4 * 0.35))
    assert set(data.releases["mixing_period"]) == {0.25}


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("tuna.dat", "2002 1 3 4.5", "2002 1 4 4.5", "tuna.dat, line 26: there is no fleet 4"),
        ("tuna.dat", "2 2 2001 2", "2 3 2001 2", "tuna.dat, line 24: there is no region 3"),
        ("tuna.dat", "2001 1 1 300", "2001 1 300", "tuna.dat, line 9: the fleet is '300'"),
        ("tuna.dat", "0 0 0\n1 #", "0 x 0\n1 #", "tuna.dat, line 20: 'x' is not a number"),
        ("tuna.dat", "3 1 1 2 0", "1 1 1 2 0", r"tuna.ctl, line \d+: .* after 10 lines .* need 12"),
        ("control.ss_new", "-99 999 5 0", "-99 5 0", r"control.ss_new, line \d+: .* after 1 lines"),
        ("tuna.ctl", "-1007", "-1099", r"tuna.ctl, line \d+: this parameter mirrors"),
        ("tuna.ctl", "1 1 1 2 1 4", "1 1 1 3 1 4", "tuna.ctl, line 11: the area entered is '3'"),
    ],
)
def test_damage_is_named_with_its_file_and_line(name, old, new, message, synthesis, folder):
    files = synthesis()
    with pytest.raises(InputError, match=message):
        read_data(folder(files | {name: files[name].replace(old, new, 1)}))


@pytest.mark.parametrize("name", ["tuna.dat", "control.ss_new"])
def test_a_file_cut_off_at_any_line_is_refused(name, synthesis, folder):
    place = folder(files := synthesis())
    lines = files[name].splitlines()
    for kept in range(len(lines)):
        (place / name).write_text("\n".join(lines[:kept]))
        with pytest.raises(InputError, match=rf"{name}, line \d+: .*cut off"):
            read_data(place)


@pytest.mark.parametrize("name", ["two-parts.ss_new", "three-parts.ss_new"])
@pytest.mark.parametrize("comments", [True, False])
def test_only_the_observed_part_is_read(name, comments, saved):
    text = (CASES / name).read_text()
    bare = "\n".join(line.partition("#")[0] for line in text.splitlines())
    assert read_data(saved(text if comments else bare, name)).recaptures["count"].tolist() == [10, 5]


@pytest.mark.parametrize(
    ("mark", "kind"), [("#_expected_values", "expected"), ("#_bootstrap file: 1", "bootstrap")]
)
def test_a_file_of_simulated_values_says_so(mark, kind, synthesis, saved):
    notes = read_data(saved(f"#V3.30\n{mark}\n{synthesis()['tuna.dat']}", "a.ss")).notes
    assert f"holding {kind} values" in notes[0]


def test_seasons_of_fractional_months_go_to_the_nearest_month(saved, table):
    text = (CASES / "fractional-seasons.ss").read_text()
    assert read_data(CASES / "fractional-seasons.ss").recaptures["count"].sum() == 15
    data = read_data(saved(text.replace("2002 1 1", "2002 2 1"), "a.ss"))
    assert table(data.recaptures, "date", "date_months") == [["2001-01", 5], ["2002-06", 7]]
    assert "4.5, 7.5 months" in data.notes[0]


def test_the_periods_and_the_limit_on_recaptures_are_written_back(synthesis, saved, tmp_path):
    text = synthesis()["tuna.dat"].replace("1 # do tags\n2 2 1 5", "2 # do tags\n2 2 1 5 3")
    write_data(read_data(saved(text, "a.ss")), tmp_path / "b.ss")
    assert numbers(tmp_path / "b.ss")[:6] == [[2], [2], [2], [1], [5], [3]]


def test_what_the_data_do_not_state_is_not_read_back_unless_it_was_set(tmp_path):
    releases = pd.DataFrame({"group": ["a"], "date": "2004-05", "age": 1, "count": 50})
    write_data(Observations(releases=releases), path := tmp_path / "a.ss")
    assert (numbers(path)[2], numbers(path)[-1]) == ([1], [1, 2004, 5, 1, 0])
    back = read_data(path)
    assert back.recaptures.empty
    assert back.releases.filter(like="period").empty
    path.write_text(path.read_text().replace("0 # mixing", "3 # mixing"))
    assert read_data(path).releases["mixing_period"].tolist() == [0.25]


def test_unlike_mixing_periods_are_written_as_the_longest(multifan, folder, tmp_path):
    notes = write_data(read_data(folder(multifan())), tmp_path / "a.ss", age=1)
    assert numbers(tmp_path / "a.ss")[3:5] == [[2], [6]]
    assert "one mixing period" in notes[-1]


def test_yellowfin_agrees_with_the_programs_report(outside, stated):
    place = outside / "io_yellowfin_2024"
    data = read_data(place, model_year="13=1950-Q1")
    totals = len(data.releases), data.releases["count"].sum(), data.recaptures["count"].sum()
    assert totals == pytest.approx((131, 39433.3, 10551.8))
    assert (set(data.releases["mixing_period"]), set(data.releases["last_period"])) == ({1}, {4})
    report = gzip.decompress((place / "Report.sso.gz").read_bytes()).decode()

    def column(heading, first, count, position):
        return [float(row.split()[position]) for row in report.split(heading)[1].splitlines()[first:][:count]]

    rates = column("\nReporting_Rates_by_Fishery", 2, 21, 1)
    assert data.reporting_rates["reporting"].tolist() == pytest.approx(rates, rel=1e-4)
    lengths = column("\nBiology_at_age_in_endyr report", 4, 27, 11)
    assert data.stated_growth["length_cm"][:27].tolist() == pytest.approx(lengths, abs=1e-3)
    assert [stated(data)["shedding_rate"]] == pytest.approx(column(" Tag_release_info", 2, 1, 9), rel=1e-4)


def test_yellowfins_tags_are_written_as_they_were(outside, tmp_path):
    source, when = outside / "io_yellowfin_2024/data.ss", "13=1950-Q1"
    write_data(read_data(source, model_year=when), tmp_path / "a.ss", model_year=when)
    (tmp_path / "theirs").write_text("1 #" + source.read_text().partition("#_do_tags")[2])
    ours, theirs = numbers(tmp_path / "a.ss"), numbers(tmp_path / "theirs")[:-3]
    assert ours[:5] == theirs[:5] == [[1], [131], [1406], [4], [16]]
    assert [row[:4] + row[5:] for row in ours[5:136]] == [row[:4] + row[5:] for row in theirs[5:136]]
    assert sorted(ours[136:]) == sorted(theirs[136:])
