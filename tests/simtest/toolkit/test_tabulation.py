import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simtest
from simtest.fitting.checks.cells import cells_of
from simtest.toolkit import Notes, Rows, TagSettings, tabulate_tags

RELEASES = pd.DataFrame({"group": ["a", "b"], "date": ["2001-01", "2001-03"], "count": [1000, 500]})
RECAPTURES = pd.DataFrame(
    [
        ("a", "2001-01", "seine", 40),
        ("a", "2001-04", "seine", 16),
        ("a", "2001-04", "line", 2),
        ("b", "2001-06", "line", 4),
    ],
    columns=["group", "date", "fleet", "count"],
)


def tabulated(settings=None, options=None, **tables):
    data = simtest.Observations(**{"releases": RELEASES, "recaptures": RECAPTURES} | tables)
    notes = Notes()
    return tabulate_tags(data, TagSettings(**settings or {}), notes, **options or {}), simtest.Fit(
        notes=notes
    )


def test_cells_run_from_release_to_the_studys_end():
    tags, _ = tabulated()
    assert tags.recaptured.tolist() == [[40, 0, 0, 18, 0, 0], [0, 0, 0, 4, 0, 0]]
    assert (12 * tags.years).round(9).tolist() == [[1] * 6, [1, 1, 1, 1, 0, 0]]
    assert tags.mixed.sum(axis=1).tolist() == [5, 3]
    assert tags.by_period(tags.recaptured).tolist() == [40, 0, 0, 18, 0, 4]


def test_intervals_follow_the_calendar():
    tags, _ = tabulated(options={"intervals": 3})
    assert tags.labels == ["2001-Q1", "2001-Q2"]
    assert tags.recaptured.tolist() == [[40, 18], [0, 4]]
    assert 12 * tags.years == pytest.approx(np.array([[3, 3], [1, 3]]))


@given(st.floats(0.02, 1), st.floats(0.02, 1))
def test_weighted_recaptures_stand_for_the_fish_caught_and_have_the_variance_of_counts(seine, line):
    tags, _ = tabulated({"reporting": {"seine": seine, "line": line}})
    assert tags.recaptured.sum() / tags.reporting == pytest.approx(56 / seine + 6 / line)
    variance = tags.reporting**2 * (56 / seine**2 + 6 / line**2)
    assert variance == pytest.approx(tags.recaptured.sum())


@pytest.mark.parametrize(
    ("reporting", "message"),
    [
        ({"seine": 0.8, "lines": 0.2}, "no rate for fleet 'line'; did you mean 'lines'"),
        ({"seine": 0.8, "line": 0}, "row 3: reporting is 0 for 'line'"),
    ],
)
def test_a_fleet_without_a_rate_is_refused(reporting, message):
    with pytest.raises(simtest.InputError, match=message):
        tabulated({"reporting": reporting})


def test_stated_rates_and_mixing_periods_hold_unless_the_user_sets_them():
    tables = {
        "releases": RELEASES.assign(mixing_period=[0.25, 0]),
        "reporting_rates": pd.DataFrame(
            {"fleet": ["seine", "line", "line"], "group": [None, None, "b"], "reporting": [0.8, 0.5, 0.1]}
        ),
    }
    tags, fit = tabulated(**tables)
    assert tags.recaptured.sum() / tags.reporting == pytest.approx(56 / 0.8 + 2 / 0.5 + 4 / 0.1)
    assert tags.mixed.argmax(axis=1).tolist() == [3, 0]
    assert fit.assumed["reporting"].value == pytest.approx({"seine": 0.8, "line": 6 / 44})
    assert fit.assumed["mixing_period"].value == [0, 0.25]
    tags, fit = tabulated({"reporting": 0.7, "mixing_period": "2 months"}, **tables)
    assert (tags.reporting, tags.mixed.argmax(axis=1).tolist(), fit.assumed) == (0.7, [2, 2], {})


def test_many_undated_recaptures_are_warned_of():
    _, fit = tabulated(recaptures=RECAPTURES.assign(date=["2001-01", None, "2001-04", "2001-06"]))
    assert [warning.code for warning in fit.warnings] == ["left_out"]


@pytest.mark.parametrize(
    ("groups", "follow_up", "message"),
    [(10_001, 1, "the limit is 10,000"), (6000, 40, "limit of 2,000,000 cells")],
)
def test_sizes_past_the_limits_are_refused(groups, follow_up, message):
    releases = pd.DataFrame({"group": np.arange(groups), "date": "1980-01", "count": 10})
    recaptures = pd.DataFrame({"group": [0], "date": ["2020-01"]})
    with pytest.raises(simtest.InputError, match=message):
        tabulated({"follow_up": follow_up}, releases=releases, recaptures=recaptures)


def test_an_answer_that_rests_on_a_fleet_that_hardly_reports_is_warned_of():
    _, fit = tabulated({"reporting": {"seine": 0.9, "line": 0.001}})
    assert "6 recaptures of fleet line, which stand for 6,000 fish" in fit.warnings[0].message


TWO_REGIONS = {"regions.only": ["west", "east"], "releases.regions": ["west"]}


@pytest.mark.parametrize(
    ("changes", "codes"),
    [
        ({"schools.size": 20}, []),
        ({"fleets.purse_seine.selectivity": {"curve": "dome", "fall_length": 62}}, ["unlike_sizes"]),
        (TWO_REGIONS | {"movement.rate": "0.2/month"}, ["unmixed"]),
        (TWO_REGIONS | {"movement.rate": "5/month"}, []),
    ],
)
def test_returns_that_depend_on_size_or_region_are_warned_of(changes, codes):
    data, notes = simtest.simulate("skipjack", {"releases.number": 12000} | changes)[0], Notes()
    tabulate_tags(data, TagSettings(), notes, one_F=True)
    assert [warning.code for warning in simtest.Fit(notes=notes).warnings] == codes


def test_the_fitted_table_is_checked_from_its_arrays_as_from_its_frame():
    tags, _ = tabulated()
    expected = tags.recaptured + 1
    unframed = tags.fitted(expected, 2 * expected)
    frame = simtest.Fit(tables={"fitted": lambda: unframed}).tables["fitted"]
    observed = np.array([40.0, 0, 0, 18, 0, 0, 0, 0, 0, 4])
    usual = simtest.fitted_table(
        "Months at liberty",
        [*range(6), *range(4)],
        "Recaptures",
        observed,
        observed + 1,
        -1 / np.sqrt(2 * observed + 2),
        list("aaaaaabbbb"),
        variance=2 * observed + 2,
        counts=True,
    )
    pd.testing.assert_frame_equal(frame, usual)
    assert frame.attrs == usual.attrs
    np.testing.assert_equal(vars(cells_of(unframed)), vars(cells_of(usual)))


def test_rows_give_each_column_as_pandas_does_and_let_none_be_changed():
    data = simtest.Observations(releases=RELEASES, recaptures=RECAPTURES)
    rows = Rows(data, "recaptures", [])
    for name, column in data.recaptures.items():
        np.testing.assert_array_equal(rows[name], column.to_numpy(), strict=True)
    with pytest.raises(ValueError, match="read-only"):
        rows["count"][0] = 0


@pytest.mark.parametrize(
    ("early", "late", "months"), [(1000, "2002-12", 60), (10, "2004-04", 80), (1000, "2007-08", 88)]
)
def test_one_late_return_among_many_is_kept_without_doubling_the_follow_up(early, late, months):
    recaptures = pd.DataFrame({"group": "a", "date": ["2001-02", late], "count": [early, 1]})
    tags, _ = tabulated(releases=RELEASES[:1].assign(count=5000), recaptures=recaptures, end="2020-12")
    assert tags.recaptured.shape == (1, months)
    assert tags.recaptured.sum() == early + 1
