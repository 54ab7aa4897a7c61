import numpy as np
import pytest

SEEDED = {"releases.number": 10, "reporting.purse_seine": 0.7, "seeding.fish.purse_seine": 40_000}


def test_trips_have_the_beta_binomials_mean_and_variance(plain):
    data, truth = plain(SEEDED, {"seeding": {"fish_per_trip": 10, "trip_correlation": 0.3}})
    trips = data.seeding.groupby("trip", observed=True)
    assert set(trips.size()) == {10}
    assert set(trips["date"].nunique()) == {1}
    assert trips["reported"].sum().mean() == pytest.approx(7, rel=0.02)
    assert trips["reported"].sum().var() == pytest.approx(10 * 0.7 * 0.3 * (1 + 9 * 0.3), rel=0.07)
    assert truth.get("reporting") == 0.7


@pytest.mark.parametrize("expected", [False, True])
def test_a_seeded_fish_is_lost_with_its_last_tag(plain, expected):
    data, truth = plain(SEEDED, {"seeding": {"retention": 0.8, "double_share": 0.5}, "expected": expected})
    by_tags = data.seeding.groupby("tags")["reported"].mean().to_numpy()
    assert by_tags == pytest.approx(0.7 * np.array([0.8, 0.96]), rel=0.02)
    assert truth.get("reporting") == 0.7
