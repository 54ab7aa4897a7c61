import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simtest import InputError, Observations
from simtest.contracts.dates import last_day, month_number, parse_date, period_label
from simtest.contracts.errors import MissingData
from simtest.toolkit import Rows

RELEASES = {
    "tag_id": ["01", "02", "03", "04"],
    "group": ["a", "a", "b", "b"],
    "date": ["2004-05-03", "2004-05-20", "2004-06-01", "2004-08-01"],
    "length_mm": [400, 500, 600, 600],
    "tags": 1,
}


def caught(end=None, **columns):
    return Observations(releases=pd.DataFrame(RELEASES), recaptures=pd.DataFrame(columns), end=end)


@given(st.integers(-600, 900), st.integers(1, 24))
def test_a_period_reads_back_from_its_label_and_ends_when_pandas_says(month, span):
    day, months = parse_date(period_label(month, span))
    assert (month_number(day), months) == (month, span)
    assert last_day(day, span) == pd.Timestamp(day) + pd.DateOffset(months=span) - pd.Timedelta(days=1)


@pytest.mark.parametrize("value", ["2004-13", "2005-02-29", "2004-Q5", "04", "2004-06/2004-01", "", pd.NaT])
def test_what_is_no_date(value):
    with pytest.raises(ValueError, match=r"date|month|range"):
        parse_date(value)


def test_a_recapture_takes_its_release_from_its_tag():
    row = caught(tag_id=[" 02"], date=["2004-06-19"]).recaptures.iloc[0]
    assert row[["group", "length_release_cm", "days_at_liberty", "count"]].tolist() == ["a", 50, 30, 1]


def test_a_group_gives_only_what_all_its_fish_share():
    rows = caught(group=["a", "b", None], date="2004-09-01").recaptures
    assert rows.loc[0, ["release_date", "release_date_months"]].tolist() == [pd.Timestamp("2004-05-01"), 1]
    assert rows["release_date"][1:].isna().all()
    np.testing.assert_array_equal(rows["length_release_cm"], [np.nan, 60, np.nan])
    assert "days_at_liberty" not in rows


def test_a_recaptures_own_value_is_kept():
    rows = caught(tag_id=["01", "02"], length_release_cm=[41, None]).recaptures
    assert rows["length_release_cm"].tolist() == [41, 50]


def test_numbers_as_labels_match_across_types():
    data = Observations(
        releases=pd.DataFrame({"tag_id": [7, 8], "group": [1070, 1071]}),
        recaptures=pd.DataFrame({"tag_id": [8.0, None], "group": [None, 1070.0]}),
    )
    assert data.recaptures["group"].tolist() == ["1071", "1070"]
    assert data.notes == ()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {"tag_id": ["02"], "date": "2004-05-19"},
            "row 1: recaptured on 2004-05-19, before its release on 2004-05-20",
        ),
        (
            {"group": ["b"], "date": "2004-05"},
            "row 1: recaptured on 2004-05, before any release of its group",
        ),
        ({"tag_id": ["02"], "tags_left": 2}, "released with 1 tag"),
        ({"tags_left": [1, 3, 1.5]}, r"row 2: tags_left is 3, but must be 1 or 2 \(and 1 more row\)"),
        ({"count": [1, None]}, "row 2: count is blank"),
        ({"days_at_liberty": pd.to_timedelta([3], "D")}, "not a number"),
        ({"date": ["2004-09-17"], "date_months": 3}, "must start a month"),
        ({"date": ["2004-09-01"], "date_months": "x"}, "not a number"),
        ({"date": ["2005-01"], "end": "2004"}, "2005-01 is after the study's end, 2004-12-31"),
    ],
)
def test_faults_name_their_row(columns, message):
    with pytest.raises(InputError, match=message):
        caught(**columns)


def test_a_month_may_hold_both_release_and_recapture():
    assert caught(tag_id=["02"], date="2004-05").recaptures["release_date"][0] == pd.Timestamp("2004-05-20")


def test_a_tag_is_released_once():
    with pytest.raises(InputError, match="releases, row 4: tag 01 was released on an earlier row"):
        Observations(releases=pd.DataFrame({"tag_id": ["01", None, None, "01"]}), recaptures=pd.DataFrame())


def test_lost_and_repeated_tags_are_noted():
    lost, again = caught(tag_id=["01", "99", "01"]).notes
    assert lost == "1 of the recaptures have no release; the first is recaptures, row 2."
    assert again.endswith("row 3.")


def test_the_study_ends_with_the_last_date_but_not_with_a_bare_year():
    assert caught(group=["a"], date="2004-10").end == pd.Timestamp("2004-10-31")
    assert caught(group=["a"], date="2004").end == pd.Timestamp("2004-08-01")


def test_checked_tables_can_be_given_again():
    data = caught(group=["a", "b"], date=["2004-Q3", None])
    pd.testing.assert_frame_equal(Observations(**data.tables).recaptures, data.recaptures)


def test_edits_do_not_pass_between_the_data_and_the_frame_given():
    frame = pd.DataFrame({"length_release_cm": [40.0], "tag_id": ["1"], "x": [1]})
    data = Observations(recaptures=frame)
    data.recaptures.loc[0, ["length_release_cm", "x"]] = [1, 2]
    assert frame.iloc[0].tolist() == [40, "1", 1]
    data = Observations(recaptures=frame)
    frame.loc[0] = [50.0, "2", 3]
    assert data.recaptures.iloc[0, :3].tolist() == [40, "1", 1]


def test_missing_columns_and_incomplete_rows_are_told():
    data, notes = caught(group=["a", "b"]), []
    assert len(Rows(data, "recaptures", notes).complete("length_release_cm")) == 1
    assert notes == ["Left out 1 of 2 rows of recaptures that have no length_release_cm."]
    with pytest.raises(MissingData, match="column 'fleet' is missing"):
        data.require("recaptures", "fleet")
