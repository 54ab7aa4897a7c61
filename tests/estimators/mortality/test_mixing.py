import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_1samp

import simtest

TWO_REGIONS = {"regions.only": ["west", "east"], "releases.regions": ["west"], "mixing.multiplier": 1}
MIXED = TWO_REGIONS | {"movement.matrix": [[0.5, 0.5], [0.5, 0.5]]}


def fit(changes, replicate=0, **settings):
    return simtest.fit(
        "mixing-test", simtest.simulate("skipjack", changes, replicate=replicate)[0], **settings
    )


def test_between_regions_it_is_the_t_test_of_each_groups_excess_at_home():
    home, away = np.array([9, 4, 12, 7]), np.array([6, 12, 3, 10])
    groups, regions = list("abcd"), ["west", "east"]
    data = simtest.Observations(
        releases=pd.DataFrame({"group": groups, "date": "2004-01", "region": "west", "count": 100}),
        recaptures=pd.DataFrame(
            {"group": groups * 2, "date": "2004-02", "region": np.repeat(regions, 4), "count": [*home, *away]}
        ),
        landings=pd.DataFrame({"date": "2004-02", "region": regions, "catch_t": [100, 300]}),
    )
    result, oracle = simtest.fit("mixing-test", data), ttest_1samp(home - (home + away) / 4, 0)
    assert [result.get(name).estimate for name in ("test_statistic", "p_value")] == pytest.approx(
        list(oracle)
    )


@pytest.mark.parametrize(
    ("changes", "months"),
    [({"mixing.multiplier": 1}, 0), ({"mixing": {"multiplier": 3, "duration": "4 months"}}, 4), (MIXED, 1)],
)
def test_noise_free_data_give_the_mixing_period(changes, months):
    result = fit(changes | {"expected": True, "releases.number": 20000, "expected_slices": 1})
    assert result.get("mixing_period").estimate == pytest.approx(months / 12)
    assert (result.get("p_value").estimate < 0.05) == (months > 1)


def test_slow_movement_leaves_too_many_returns_at_home():
    result = fit(TWO_REGIONS | {"movement.rate": "0.1/month"})
    assert result.diagnostics["compare"] == "regions"
    assert result.get("test_statistic").estimate > 2.2
    assert result.get("mixing_period").estimate > 0.25


def test_the_suggestion_is_never_a_time_that_was_rejected_or_before_it():
    changes = {"mixing": {"multiplier": 2, "duration": "4 months"}}
    rejected = [f for k in range(8) if (f := fit(changes, k)).get("p_value").estimate < 0.05]
    assert min(f.get("mixing_period").estimate for f in rejected) > 1.5 / 12


def test_a_few_large_schools_cost_degrees_of_freedom():
    df = [np.median([fit({"schools.size": n}, k).diagnostics["df"] for k in range(5)]) for n in (1, 100)]
    assert df[1] < 0.6 * df[0]


def quarterly(excess, fish=20_000, rng=None):
    """Sixteen releases in each of two regions, whose F differs by quarter. `excess` is by group and lag."""
    F = np.random.default_rng(0).uniform(0.02, 0.08, (2, 24))
    releases, recaptures = [], []
    for region, start in np.ndindex(2, 16):
        dates = [f"{2000 + t // 4}-Q{t % 4 + 1}" for t in range(start, start + 6)]
        group = f"{'ab'[region]}{start}"
        releases.append({"group": group, "date": dates[0], "region": "ab"[region], "count": fish})
        for lag, date in enumerate(dates):
            mean = fish * F[region, start + lag] * np.exp(-0.4 * lag) * excess(group, lag)
            recaptures.append({"group": group, "date": date, "count": rng.poisson(mean) if rng else mean})
    return simtest.Observations(releases=pd.DataFrame(releases), recaptures=pd.DataFrame(recaptures))


def own_periods(data):
    rows = simtest.fit("mixing-test", data, by_group=True, mixing_period=0).rows
    return {row.label: round(4 * row.estimate) for row in rows if row.quantity == "mixing_period"}


def test_each_group_gets_its_own_period():
    slow = {"a5": (2, 3), "b5": (1, 0.3), "b9": (3, 2)}
    found = own_periods(quarterly(lambda g, lag: slow[g][1] if g in slow and lag < slow[g][0] else 1))
    assert {group: n for group, n in found.items() if n and group} == {g: n for g, (n, _) in slow.items()}


def test_a_group_too_small_to_tell_takes_the_programmes_period():
    found = own_periods(quarterly(lambda group, lag: 4 if lag == 0 else 1, 150, np.random.default_rng(1)))
    assert found[""] == 1
    assert min(found.values()) == 1


def test_a_groups_test_holds_its_size():
    rng = np.random.default_rng(2)
    found = [own_periods(quarterly(lambda group, lag: 1, 4000, rng)) for _ in range(25)]
    # The first release of each region has no older tags to be compared with.
    rejected = [n > 0 for each in found if not each[""] for g, n in each.items() if g[1:] not in ("", "0")]
    assert 0.02 <= np.mean(rejected) <= 0.07


def test_thin_and_bad_data():
    assert fit({"releases.events": 2}).status == "no_data"
    assert fit({"releases.months_between": 24, "releases.events": 4}).status == "no_data"
    assert fit({}, mixing_period="3 years").status == "no_data"


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [{"schools.size": 20}, {"schools.size": 100}, MIXED | {"schools.size": 20}]
)
def test_it_holds_its_size_with_schools(changes):
    fits = [fit(changes, k) for k in range(1000)]
    p = np.array([result.get("p_value").estimate for result in fits if result.status == "ok"])
    assert 0.03 <= np.mean(p < 0.05) <= 0.07
