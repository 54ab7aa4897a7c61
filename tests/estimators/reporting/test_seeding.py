import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.proportion import proportion_confint

import simtest


def fit(seeding, recaptures=None, **settings):
    tables = {"seeding": seeding} | ({} if recaptures is None else {"recaptures": recaptures})
    return simtest.fit(
        "seeding", simtest.Observations(**{k: pd.DataFrame(v) for k, v in tables.items()}), **settings
    )


@pytest.mark.parametrize("reported", [0, 37, 50])
def test_one_batch_gives_the_share_with_wilsons_interval(reported):
    row = fit({"count": [50], "reported": [reported]}).get("reporting")
    assert row.estimate == pytest.approx(reported / 50)
    assert (row.lower, row.upper) == pytest.approx(
        proportion_confint(reported, 50, method="wilson"), abs=1e-6
    )
    assert row.at_bound == (reported != 37)


def test_the_regression_agrees_with_statsmodels():
    random = np.random.default_rng(1)
    fish = pd.DataFrame(
        {
            "species": random.choice(["bigeye", "skipjack"], 400),
            "tags": random.choice([1, 2], 400),
            "length_cm": random.uniform(40, 100, 400),
        }
    )
    fish["reported"] = 1 * (random.random(400) < 0.2 + fish["length_cm"] / 200)
    model = smf.logit("reported ~ species + C(tags) + I(length_cm / 10)", fish).fit(disp=0)
    result = fit(fish, species="bigeye")
    assert result.tables["coefficients"]["log_odds"][1:].tolist() == pytest.approx(
        model.params[1:].tolist(), rel=1e-4
    )
    assert result.tables["coefficients"]["se"][1:].tolist() == pytest.approx(model.bse[1:].tolist(), rel=1e-4)
    assert result.get("reporting").estimate == pytest.approx(
        fish.query("species == 'bigeye'")["reported"].mean()
    )
    without = smf.logit("reported ~ species + C(tags)", fish).fit(disp=0)
    assert result.get("test_statistic", "length").estimate == pytest.approx(2 * (model.llf - without.llf))


def test_the_overall_rate_is_that_of_the_tags_caught():
    seeded = {"fleet": ["longline", "purse_seine"], "count": [100, 100], "reported": [10, 80]}
    # 100 and 900 tags were caught.
    result = fit(seeded, {"fleet": ["longline", "purse_seine"], "count": [10, 720]})
    assert [result.get("reporting", name).estimate for name in ("", "longline")] == pytest.approx([0.73, 0.1])


def test_single_tagged_fish_count_although_their_tags_left_is_blank():
    seeded = {"tags": [1, 2], "count": [100, 100], "reported": [40, 80]}
    # 900 and 100 tags were caught.
    result = fit(seeded, {"tags": [1, 2], "tags_left": [None, 2], "count": [360, 80]})
    assert result.get("reporting").estimate == pytest.approx(0.44)


def test_there_is_no_overall_rate_when_a_large_fleet_was_not_seeded():
    result = fit({"fleet": ["a"], "count": [100], "reported": [80]}, {"fleet": ["a", "b"], "count": [70, 30]})
    assert [row.label for row in result.rows] == ["a"]
    assert "no overall rate" in result.notes[-1]


def test_noise_free_data_give_the_truth_when_reporting_depends_on_the_fish():
    changes = {
        "expected": True,
        "reporting.purse_seine": 0.6,
        "reporting_effects": {"per_cm": 0.04, "second_tag": 0.7},
        "seeding": {"fish": {"purse_seine": 200}, "double_share": 0.5, "lengths": [40, 80]},
    }
    data, truth = simtest.simulate("skipjack", changes)
    assert simtest.fit("seeding", data).get("reporting").estimate == pytest.approx(
        truth.get("reporting"), rel=1e-3
    )


def test_thin_and_bad_data():
    tied = fit({"fleet": ["a", "b"], "tags": [1, 2], "count": [50, 50], "reported": [20, 30]})
    assert tied.status == "not_identifiable"
    assert "fleet, tags" in tied.message
    all_found = fit({"tags": [1, 2], "count": [50, 50], "reported": [30, 50]})
    assert all_found.get("reporting").estimate == pytest.approx(0.8)
    assert fit({"count": [0], "reported": [0]}).status == "no_data"
    with pytest.raises(simtest.InputError, match="did you mean 'bigeye'"):
        fit({"species": ["bigeye"], "reported": [1]}, species="bigye")


def test_a_fleet_has_no_rate_of_its_own_if_many_of_its_tags_are_of_an_unseeded_type():
    fleets = ["longline", "purse_seine"]
    data = simtest.Observations(
        seeding=pd.DataFrame({"fleet": fleets, "tag_type": "dart", "count": 100, "reported": [10, 60]}),
        recaptures=pd.DataFrame(
            {"fleet": fleets * 2, "tag_type": ["dart"] * 2 + ["archival"] * 2, "count": [80, 980, 20, 20]}
        ),
    )
    result = simtest.fit("seeding", data)
    labels = {row.label for row in result.rows if row.quantity == "reporting"}
    assert labels == {"", "longline/dart", "purse_seine", "purse_seine/dart"}
    assert any("no overall rate for longline: 20%" in note for note in result.notes)


def test_the_error_is_that_of_the_mean_of_the_trips_however_they_are_written():
    reported = np.array([2, 18, 9, 14, 5, 12])
    by_trip = fit({"count": 20, "reported": reported}).get("reporting")
    assert by_trip.se == pytest.approx(np.std(reported / 20, ddof=1) / np.sqrt(6), rel=1e-4)
    fish = {
        "trip": np.repeat(list("abcdef"), 20),
        "reported": 1 * (np.arange(20) < reported[:, None]).ravel(),
    }
    assert fit(fish).get("reporting")[1:5] == pytest.approx(by_trip[1:5], rel=1e-4)


@pytest.mark.parametrize("correlation", [1e-6, 0.15])
def test_intervals_cover_whether_or_not_trips_differ(correlation):
    random, size = np.random.default_rng(1), 1 / correlation - 1
    draws = random.binomial(25, random.beta(0.6 * size, 0.4 * size, (300, 10)))
    rows = [fit({"count": 25, "reported": reported}).get("reporting") for reported in draws]
    assert 0.92 < np.mean([row.lower < 0.6 < row.upper for row in rows]) < 0.98


def test_a_lone_trip_is_warned_of():
    assert [warning.code for warning in fit({"count": [50], "reported": [30]}).warnings] == ["weak_data"]


def test_seeded_tags_that_were_lost_are_allowed_for():
    # 0.8 of the fish with one tag keep it, and 0.96 of those with two keep one.
    seeded = {"tags": [1, 2], "count": [100, 100], "reported": [40, 48]}
    for effects in ([], ["tags"]):
        assert fit(seeded, retention=0.8, effects=effects).get("reporting").estimate == pytest.approx(0.5)
    assert "impossible" in [warning.code for warning in fit(seeded, retention=0.1).warnings]
