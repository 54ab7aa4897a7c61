import tempfile
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simtest
from simtest import InputError, Observations, read_data, write_data

TAG = """\
2 30 3 10  # groups, first length, classes, width
3 0
1 2001 5
10.5 0
20
30 4 2001 5 2
50 4 2002 2 1
50 4 2002 2 1
2 2001 11
0 0 0
"""
SS = """\
2000 2003
4 3 3 3 3
2 1 1 10 1 2 1 -1 1 1 0 seine  1 -1 1 1 0 line
-9999 0 0
1 # do_tags
2 2 0 8
9 1 2001 2 999 1 3 10.5
9 2 2001 4 999 0 1 20
2 2002 1 2 0.25
1 2001 2 1 2
0 0 999
ENDDATA
"""
QUARTERS_AS_YEARS = "13 20 1 12\n1 # do tags\n1 1 0 8\n1 1 14 1 999 0 6 50\n1 19 1 1 4\n0 0 999\n"
OUTSIDE = {
    "tagging_mirrored_sel_data.ss": (38, 231, 4442, 898),
    "skj_flr4mfcl.tag": (269, 10212, 329811.665, 56092),
}


def rows(frame, *columns):
    return frame.assign(date=frame["date"].dt.strftime("%Y-%m"))[list(columns)].to_numpy().tolist()


def cells(frame, *keys):
    return (
        frame.groupby(frame[list(keys)].astype(str).agg("|".join, axis=1))["count"].sum().to_dict()
        if len(frame)
        else {}
    )


def test_multifan_months_are_quarters_and_lengths_are_middles(saved):
    data = read_data(saved(TAG, "a.tag"))
    assert rows(data.releases, "group", "date", "date_months", "region", "length_cm", "count") == [
        ["1", "2001-04", 3, "1", 35, 10.5],
        ["1", "2001-04", 3, "1", 55, 20],
        ["2", "2001-10", 3, "2", 35, 0],
    ]
    assert rows(data.recaptures, "date", "fleet", "length_release_cm", "count") == [
        ["2001-04", "4", 35, 2],
        *[["2002-01", "4", 55, 1]] * 2,
    ]
    assert rows(read_data(saved(TAG, "a.tag"), season_months=1).releases, "date", "date_months")[0] == [
        "2001-05",
        1,
    ]


@pytest.mark.parametrize(
    "text", [SS, SS.replace("# do_tags", ""), SS.replace("1 # do_tags\n2 2 0 8", "2\n2 2 0 8 1")]
)
def test_stock_synthesis_groups_are_row_positions(text, saved):
    data = read_data(saved(text, "data.dat"))
    assert rows(data.releases, "group", "date", "date_months", "region", "age", "count") == [
        ["1", "2001-04", 3, "1", 3, 10.5],
        ["2", "2001-10", 3, "2", 1, 20],
    ]
    assert data.releases["sex"][0] == "female"
    assert rows(data.recaptures, "group", "date", "fleet", "count") == [
        ["2", "2002-01", "2", 0.25],
        ["1", "2001-04", "1", 2],
    ]
    assert data.end == pd.Timestamp("2003-12-31")


def test_quarters_counted_as_years(saved, tmp_path, assert_same):
    data = read_data(saved(QUARTERS_AS_YEARS, "a.ss"), model_year="13=1950-Q1")
    assert rows(data.releases, "date", "date_months", "age") == [["1950-04", 3, 1.5]]
    assert rows(data.recaptures, "date") == [["1951-07"]]
    assert data.end == pd.Timestamp("1951-12-31")
    write_data(data, tmp_path / "b.ss", model_year="13=1950-Q1")
    assert " 1 1 14 1 999 0 6 50\n" in (tmp_path / "b.ss").read_text()
    assert_same(read_data(tmp_path / "b.ss"), data)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.tag", TAG.replace("0 0 0\n", "0\n"), "ends too soon"),
        ("a.tag", TAG + "7\n", "line 11: more follows"),
        ("a.tag", TAG.replace("2001 5 2", "2001 13 2"), "line 6: the recapture month is '13'"),
        ("a.tag", TAG.replace("2001 5 2", "2001 2 2"), "line 6: recaptured on 2001-Q1, before its release"),
        ("a.tag", TAG.replace("\n20\n", "\n-20\n"), "line 5: count is -20"),
        ("a.tag", TAG.replace("10.5", "10,5"), "line 4: the number released is '10,5'"),
        ("a.ss", SS.replace("2 2002 1", "3 2002 1"), "line 9: the tag group is '3'"),
        ("a.ss", SS.replace("2 2 0 8", "2 1 0 8"), "check those counts"),
        ("a.ss", "2000 2003 1 12\n0 0 0 999\n", "has no tags"),
        ("a.ss", "", "found no tag section"),
        ("a.ss", QUARTERS_AS_YEARS, "not calendar years; date them with --model-year"),
        ("a.ss", QUARTERS_AS_YEARS.replace("1 12", "1 3"), "last 3 months; date them with --model-year"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_faults_are_named(name, text, message, saved):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_data(saved(text, name))


@st.composite
def programmes(draw):
    """Fish with their own tags, days, regions and sizes, so that a group is often split."""
    fish = st.fixed_dictionaries(
        {
            "group": st.sampled_from(["a", "7", "# ñ"]),
            "region": st.sampled_from(["north", "1", None]),
            "date": st.integers(0, 400).map(lambda day: pd.Timestamp("1969-07-01") + pd.Timedelta(days=day)),
            "length_cm": st.floats(20, 150),
            "age": st.floats(0, 5),
            "count": st.floats(1, 500),
        }
    )
    releases = pd.DataFrame(draw(st.lists(fish, min_size=1, max_size=8))).reset_index(names="tag_id")
    caught = releases[: draw(st.integers(0, 8))]
    fleets = [draw(st.sampled_from(["seine", "2", None])) for _ in caught.index]
    later = caught["date"] + pd.Timedelta(days=draw(st.integers(0, 500)))
    recaptures = caught[["tag_id"]].assign(date=later, fleet=fleets, count=caught["count"] / 3)
    return Observations(releases=releases, recaptures=recaptures, end="1973-02-03")


@pytest.mark.parametrize("name", ["a.tag", "a.ss"])
@given(data=programmes(), season=st.sampled_from([1, 3, 12]))
def test_a_round_trip_loses_no_fish(name, data, season):
    with tempfile.TemporaryDirectory() as folder:
        write_data(data, Path(folder, name), season_months=season)
        back = read_data(Path(folder, name))

    def by_season(frame, dates, *labels):
        period = {1: "M", 3: "Q", 12: "Y"}[season]
        frame = frame.reindex(columns=[*dates, *labels, "count"]).astype(
            dict.fromkeys(dates, "datetime64[s]")
        )
        seasons = {column: frame[column].dt.to_period(period) for column in dates}
        return cells(
            frame.assign(**seasons).astype(dict.fromkeys(labels, "str")).fillna(dict.fromkeys(labels, "")),
            *dates,
            *labels,
        )

    for table, *keys in (
        ("releases", ["date"], "region"),
        ("recaptures", ["date", "release_date"], "fleet", "release_region"),
    ):
        assert by_season(back[table], *keys) == pytest.approx(by_season(data[table], *keys))
    assert back.end == data.end


def test_the_multifan_file_has_the_programs_layout(saved, tmp_path):
    write_data(read_data(saved(TAG, "a.tag")), tmp_path / "b.tag", length_bins=(30, 3, 10), fleets={"4": 9})
    lines = [line.strip() for line in (tmp_path / "b.tag").read_text().splitlines() if line[0] != "#"]
    assert lines == [
        "2 30 3 10",
        "2 0",
        "1 2001 5",
        "10.5 0 20",
        "30 9 2001 5 2",
        "50 9 2002 2 2",
        "2 2001 11",
        "0 0 0",
    ]


@pytest.mark.parametrize(("name", "option"), [("a.tag", "length_cm"), ("a.ss", "age")])
def test_what_a_format_needs_is_asked_for(name, option, tmp_path):
    data = read_data("maunder2012-recent")
    with pytest.raises(InputError, match=f"releases.csv, line 2: .* --{option.replace('_', '-')}"):
        write_data(data, tmp_path / name)
    assert not list(tmp_path.iterdir())
    write_data(data, tmp_path / name, **{option: 51})
    back = read_data(tmp_path / name)
    assert cells(back.recaptures, "group", "date") == pytest.approx(cells(data.recaptures, "group", "date"))


@pytest.mark.parametrize(("group", "date"), [("a", None), ("a", "2004"), ("b", "2004-06")])
def test_a_recapture_with_no_place_is_left_out_only_on_request(group, date, tmp_path):
    data = Observations(
        releases=pd.DataFrame({"group": ["a"], "date": "2004-05", "age": 1, "count": 50}),
        recaptures=pd.DataFrame({"group": ["a", group], "date": ["2004-06", date], "count": [2, 3]}),
    )
    with pytest.raises(InputError, match=r"recaptures, row 2: .* --drop-incomplete"):
        write_data(data, tmp_path / "a.ss")
    (note,) = write_data(data, tmp_path / "a.ss", drop_incomplete=True)
    assert note.startswith("Left out 3 of the recaptures")
    assert read_data(tmp_path / "a.ss").recaptures["count"].tolist() == [2]


@pytest.mark.parametrize("name", OUTSIDE)
def test_real_files_give_their_totals_and_survive_writing(name, outside, tmp_path):
    data = read_data(outside / name)
    totals = data.releases["count"].sum(), data.recaptures["count"].sum()
    assert (data.releases["group"].nunique(), len(data.recaptures), *totals) == pytest.approx(
        OUTSIDE[name], abs=1e-3
    )
    write_data(data, tmp_path / name)
    back = read_data(tmp_path / name)
    for table, frame in data.tables.items():
        keys = [column for column in frame if column != "count"]
        expected, found = (
            f.groupby(keys, dropna=False, observed=True)["count"].sum() for f in (frame, back[table])
        )
        pd.testing.assert_series_equal(found, expected)


def test_the_real_file_without_tags_says_so(outside):
    with pytest.raises(InputError, match="has no tags"):
        read_data(outside / "three_area_nomove_no_tags.ss")


@pytest.mark.slow
@pytest.mark.parametrize("name", OUTSIDE)
def test_attrition_fits_the_real_files(name, outside):
    assert simtest.fit("attrition", outside / name).status == "ok"


def test_fractional_recaptures_are_written_whole_and_read_back_until_edited(saved, tmp_path):
    text = TAG.replace("5 2\n", "5 0.4\n").replace("50 4 2002 2 1\n", "50 4 2002 2 0.6\n")
    (*_, note) = write_data(read_data(saved(text, "a.tag")), path := tmp_path / "b.tag")
    assert note.startswith("Rounded 1.6 recaptures to 2 whole fish")
    assert " 34 4 2001 5 0\n 54 4 2002 2 2\n" in path.read_text()
    assert path.read_text().count("# LENGTH RELEASE") == 1
    assert read_data(path).recaptures["count"].tolist() == [0.4, 1.2]
    path.write_text(path.read_text().replace("2002 2 2", "2002 2 7"))
    assert read_data(path).recaptures["count"].tolist() == [0, 7]
    with pytest.raises(InputError, match="must be whole"):
        write_data(read_data(path), tmp_path / "c.tag", length_bins=(30, 20, 2.5))


@st.composite
def assessed(draw, size):
    """Groups as an assessment has them, by quarter and with their programme and mixing period."""
    count = draw(st.integers(1, 4))

    def each(values):
        return draw(st.lists(values, min_size=count, max_size=count))

    quarters = pd.PeriodIndex.from_ordinals(each(st.integers(100, 110)), freq="Q")
    first, width = draw(st.integers(10, 40)), draw(st.integers(1, 7))
    mixing = each(st.integers(0, 4))
    releases = pd.DataFrame(
        {
            "group": [f"group {n}" for n in range(count)],
            "date": quarters.astype(str),
            "region": each(st.sampled_from(["north", "2", "7"])),
            "programme": each(st.sampled_from(["PTTP", "NA", "two words", "ñ", None])),
            "count": each(st.floats(0.01, 1e4)),
            "mixing_period": [n / 4 for n in mixing] if size == "length_cm" else mixing[0] / 4,
            "last_period": draw(st.integers(1, 30)) / 4,
            size: [first + (n + 0.5) * width if size == "length_cm" else n for n in each(st.integers(0, 9))],
        }
    )
    later = (quarters + draw(st.integers(0, 20))).astype(str)
    recaptures = releases[["group"]].assign(
        date=later, fleet=each(st.sampled_from(["seine", "3"])), count=each(st.floats(0.01, 50))
    )
    return Observations(releases=releases, recaptures=recaptures[: draw(st.integers(1, 4))], end="2005-12")


@pytest.mark.parametrize(("name", "size"), [("a.tag", "length_cm"), ("a.ss", "age")])
@settings(max_examples=30)
@given(drawn=st.data())
def test_an_assessments_tags_come_back_whole(name, size, drawn, assert_same):
    data = drawn.draw(assessed(size))
    with tempfile.TemporaryDirectory() as folder:
        write_data(data, Path(folder, name))
        assert_same(read_data(Path(folder, name)), data)
