import pandas as pd
import pytest

import simtest
from simtest import InputError, Observations, read_data

HEAD = "release_date,length_release_cm,recapture_date,length_recapture_cm,Release lon,Release lat\n"
GOOD = "2019-03-04,45,2019-06-17,52,60,2\n" * 10 + "2019-03-04,45,,,60,2\n" * 30
BAD = {
    "2019-03-04,0,2019-06-17,52,60,2": ("length_cm is zero or less", "kept without length_cm"),
    "2019-03-04,45,2019-01-01,52,60,2": ("recaptured before its release", "kept without date"),
    "2019-03-04,45,2019-03-14,95,60,2": ("grew faster than a fish can", "kept without length_recapture_cm"),
    "2019-03-04,999,2019-06-17,52,60,2": ("length_cm is a code such as 999", "kept without length_cm"),
    "2019-03-04,45,2091-06-17,52,60,2": ("date is years from the rest", "kept without date"),
    "2019-03-04,45,2919-06-17,52,60,2": ("date is beyond the limit of 100 years", "kept without date"),
    "2019-03-04,45,2019-06-17,52,0,0": ("position is 0", "kept without lon"),
    "2019-03-04,45,,52,60,2": ("has no date", "kept"),
    "spring,45,2019-06-17,52,60,2": ("date is not a date", "left out, with its recaptures"),
}


def test_one_flag_sets_bad_rows_aside_counts_them_and_lists_them(saved, tmp_path, fish_in):
    path = saved(HEAD + GOOD + "\n".join(BAD))
    with pytest.raises(InputError, match="--drop-bad FILE"):
        read_data(path)
    for _ in range(2):
        data = read_data(path, drop_bad=tmp_path / "bad.csv")
    listed = pd.read_csv(tmp_path / "bad.csv")
    assert list(zip(listed["cause"], listed["action"], strict=True)) == list(BAD.values())
    assert listed["line"].tolist() == list(range(42, 51))
    assert (fish_in(data), data.end) == ((48, 18), pd.Timestamp("2019-06-17"))
    assert data.recaptures[["date", "length_release_cm", "length_recapture_cm"]].count().tolist() == [
        14,
        16,
        17,
    ]
    assert "1 recaptures, recaptured before its release" in " ".join(data.notes)


def test_a_column_that_is_mostly_wrong_is_not_mended_by_dropping_rows(saved, advised):
    path = saved("tag_id,Length recapture (cm)\n1,big\n2,small\n")
    with pytest.raises(InputError, match="most rows") as refusal:
        read_data(path)
    assert len(read_data(path, columns=advised(refusal.value)).recaptures) == 2


def test_the_list_never_replaces_another_file(saved):
    path = saved(HEAD + GOOD)
    with pytest.raises(InputError, match="is no list of bad rows"):
        read_data(path, drop_bad=path)
    assert path.read_text() == HEAD + GOOD


@pytest.mark.parametrize(("name", "line"), [("typo", 3), ("length-999", 5)])
def test_a_slip_is_named_and_does_not_move_the_fit(name, line, cases):
    fit = simtest.fit("fabens", cases / "mistyped-year" / name)
    right = read_data(cases / "mistyped-year/right").recaptures
    assert simtest.fit("fabens", right).get("K").estimate == pytest.approx(0.77, abs=0.005)
    assert fit.get("K").estimate == pytest.approx(
        simtest.fit("fabens", right.drop(line - 2)).get("K").estimate
    )
    assert [
        f"recaptures.csv, line {line}:" in each.message
        for each in fit.warnings
        if each.code == "doubtful_data"
    ] == [True]


def test_a_bad_length_is_no_warning_where_lengths_are_not_used(cases):
    fit = simtest.fit("murphy-tomlinson", cases / "mistyped-year/length-999")
    assert "doubtful_data" not in [each.code for each in fit.warnings]
    assert "999" in fit.notes[0]


def test_two_programmes_years_apart_and_fish_off_ghana_are_plausible():
    frame = pd.DataFrame({"date": ["1978-05"] * 20 + ["2008-05"] * 200, "lon": [0, 1.5] * 110, "lat": 4})
    assert read_data({"releases": frame}).notes == ()


@pytest.mark.parametrize("table", ["releases", "recaptures", "catch_effort"])
@pytest.mark.parametrize("year", ["0218", "1018", "2918", "9018"])
def test_a_year_past_the_limit_is_refused_by_its_row(table, year):
    tables = {
        name: pd.DataFrame({"date": ["2018-03", "2018-04"]})
        for name in ("releases", "recaptures", "catch_effort")
    }
    tables[table] = pd.DataFrame({"date": ["2018-03", f"{year}-04"]})
    for make in (lambda: Observations(**tables), lambda: read_data(tables)):
        with pytest.raises(
            InputError, match=f"^{table}, row 2: date is in {int(year)}, .* limit .* 100 years"
        ):
            make()


def test_an_end_past_the_limit_is_refused():
    with pytest.raises(InputError, match=r"^end: 2918-12-31 .* 100 years"):
        read_data("maunder2012-recent", end=2918)
