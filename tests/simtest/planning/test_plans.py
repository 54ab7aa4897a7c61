import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

import simtest
from simtest.planning.moves import mutated
from simtest.planning.plans import Ledger, Options, Plan
from simtest.planning.problem import load_problem
from simtest.planning.releases import carried_out, release_rows
from simtest.planning.settings import Choices, Costs, Limits
from simtest.planning.space import Space
from simtest.planning.wording import features
from simtest.study.draws import settings_in

CHOICES = Choices(
    months=[2, 8],
    regions=["west", "east"],
    sizes={"small": (40, 50), "large": (60, 70)},
    tag_types=["dart", "archival"],
    years=[1, 3],
    follow_up=[1, 2.5],
    double_share=[0, 0.4],
    seeding=["seine"],
    rewards={"none": {}, "high": {"paid": 30}},
)
RETURNS = {"none": np.zeros((2, 2, 2)), "high": np.full((2, 2, 2), 0.25)}
prices = st.floats(0.5, 2000)


@hypothesis_settings(max_examples=60)
@given(
    st.floats(1e3, 1e7),
    st.tuples(*[prices] * 6),
    st.integers(1, 40),
    st.integers(0, 3000),
    st.integers(0, 2**32),
)
def test_no_plan_breaks_its_budget_or_limits(budget, price, most_days, most, seed):
    cruise, sea_day, dart, archival, seeded, year = price
    costs = Costs(
        cruise=cruise, sea_day=sea_day, tag={"dart": dart, "archival": archival}, seeded_tag=seeded, year=year
    )
    per_day = {"small": 300, "large": 17}
    limits = Limits(
        fish_per_day=per_day, days_per_cruise=most_days, fish={"archival": most}, seeded={"seine": most}
    )
    space = Space(Ledger(CHOICES, costs, limits, RETURNS), budget)
    for plan in space.plans([space.even(), mutated(space, space.even(), np.random.default_rng(seed))]):
        # The bill again, row by row from the plan that a user is given.
        paid = CHOICES.rewards[plan.options.reward].paid
        bill = plan.seeded[0] * (seeded + paid) + year * (plan.options.years + plan.options.follow_up)
        days, rows = {}, release_rows(plan, CHOICES)
        for row in rows:
            bill += row["count"] * (costs.tag[row["tag_type"]] * (1 + row["double_share"]) + 0.25 * paid)
            size = "small" if row["lengths"][0] == 40 else "large"
            days.setdefault((row["date"], row["region"]), []).append(row["count"] / per_day[size])
        whole_days = [math.ceil(round(sum(parts), 8)) for parts in days.values()]
        bill += cruise * len(days) + sea_day * sum(whole_days)
        assert bill == pytest.approx(space.ledger.cost(plan))
        assert bill <= budget * (1 + 1e-12)
        assert max(whole_days) <= most_days
        assert sum(row["count"] for row in rows if row["tag_type"] == "archival") <= most
        assert plan.seeded[0] <= most


def test_a_plan_spends_its_budget_in_the_shares_of_its_shape():
    costs = Costs(cruise=1000, tag={"dart": 5, "archival": 500}, seeded_tag=10)
    ledger = Ledger(CHOICES, costs, Limits(), RETURNS)
    plan = ledger.with_fish(ledger.empty(Options(1, 1, 0, "none")), np.ones(ledger.shape), 84_000)
    assert plan.fish.sum(axis=(0, 1, 2)).tolist() == [8000, 80]
    assert ledger.cost(plan) == 84_000
    held = Ledger(CHOICES, costs, Limits(fish={"archival": 40}), RETURNS)
    plan = held.with_fish(held.empty(Options(1, 1, 0, "none")), np.ones(held.shape), 84_000)
    assert plan.fish.sum(axis=(0, 1, 2)).tolist() == [12_000, 40]


def test_a_reward_multiplies_the_odds_of_each_states_reporting_and_its_cost_covers_the_returns():
    problem = load_problem(
        {
            "budget": 50_000,
            "operating_model": {"preset": "skipjack"},
            "states": [
                {"name": "low", "reporting.purse_seine": 0.5},
                {"name": "high", "reporting.purse_seine": 0.8},
            ],
            "choices": {"months": [1, 4, 7, 10], "years": [3], "rewards": {"cash": {"paid": 50, "odds": 3}}},
            "costs": {"tag": 2},
            "estimators": [{"use": "attrition"}],
            "aim": {"targets": [{"quantity": "F_mean"}]},
        }
    )
    plan = (space := Space(problem.ledger, 50_000)).plan(space.even())
    low, high = (settings_in(carried_out(state, plan, problem.file.choices)) for state in problem.states)
    assert [low.reporting, high.reporting] == [{"purse_seine": 0.75}, {"purse_seine": pytest.approx(12 / 13)}]
    assert high.seeding.fish == {"purse_seine": 0}  # the preset's seeded tags are not free
    changes = high.model_dump(exclude_unset=True)
    returns = [
        len(
            simtest.simulate(
                "skipjack",
                {key: changes[key] for key in ("reporting", "study")}
                | {"releases.plan": changes["releases"]["plan"]},
                seed=s,
            )[0].recaptures
        )
        for s in range(10)
    ]
    assert problem.ledger.items(plan)["Rewards"] == pytest.approx(50 * np.mean(returns), rel=0.3)


def test_a_named_plan_gives_the_fish_of_each_cell(strata):
    cells = [{"month": 3, "region": "a", "fish": 70}, {"region": "c", "fish": 30}, {"month": 9, "fish": 9}]
    changes = {
        "choices": {"regions": ["a", "b", "c"], "months": [3, 9]},
        "plans": [{"name": "mine", "cells": cells}],
    }
    assert load_problem(strata | changes).own_plans["mine"].fish[..., 0, 0].tolist() == [
        [70, 0, 15],
        [3, 3, 18],
    ]


def test_a_plan_scales_to_another_budget_with_its_shares():
    ledger = Ledger(CHOICES, Costs(tag={"dart": 5, "archival": 500}, seeded_tag=10), Limits(), RETURNS)
    fish = np.zeros(ledger.shape, dtype=np.int64)
    fish[0, 0, 0, 0], fish[1, 1, 1, 0], fish[0, 1, 0, 1] = 900, 100, 4
    plan = Plan(fish, (100,), Options(1, 1, 0, "none"))
    tripled, tenth = (Space(ledger, times * 8000) for times in (3, 0.1))
    larger = tripled.plan(tripled.shape_of(plan))
    assert larger.seeded == (300,)
    assert np.abs(larger.fish - 3 * fish).max() <= 1
    # Too little for one archival tag does not rule out the rest.
    assert tenth.plan(tenth.shape_of(plan)).fish.sum(axis=(0, 1, 2)).tolist() == [
        pytest.approx(140, abs=1),
        0,
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"costs": {"tags": 1}}, "costs.tags: unknown setting; did you mean 'tag'"),
        ({"costs": {"tag": 1, "cruise": {"a": 1, "b": 1}}}, "costs.cruise: no value is given for 'c'"),
        ({"costs": {"tag": 1, "sea_day": 5}}, "limits.fish_per_day: is needed"),
        ({"present": {"fish": 9, "regions": {"d": 1}}}, "present.regions: 'd' is not among choices.regions"),
        ({"present": {"years": 2}}, "present.fish: this setting is required"),
        ({"plans": [{"name": "Even spread", "fish": 9}]}, r"plans\[1\].name: another plan is called"),
        (
            {"plans": [{"name": "x", "cells": [{"fish": 9, "month": 5}]}]},
            r"plans\[1\].cells\[1\].month: 5 is not among choices.months",
        ),
        ({"choices": {"regions": ["a"], "sites": ["b"]}}, "choices.sites: give sites or regions"),
        (
            {"uncertain": {"bais": {"uniform": [0, 1]}}},
            "uncertain.bais: unknown setting; did you mean 'bias'",
        ),
        (
            {
                "uncertain": {"later": {"uniform": [1, 2]}},
                "aim": {"kind": "power", "targets": [{"quantity": "M"}] * 2, "change": {"later": 2}},
            },
            r"aim.change.later: \[uncertain\] would overwrite this",
        ),
        ({"operating_model": "no-such.toml"}, "operating_model: no-such.toml: no such file"),
        ({"operating_model": "skipjack"}, 'for a preset, write preset = "skipjack"'),
        ({"operating_model": "skipjack-programme"}, "is not a study"),
        ({"states": [{"name": "x", "weight": 0}]}, r"states\[1\].weight: must be a number above zero"),
        ({"states": [{"name": "x", "bais": 1}]}, r"states\[1\].bais: unknown setting; did you mean 'bias'"),
        ({"aim": {"targets": [{"quantity": "Lnf"}]}}, r"aim.targets\[1\].quantity: .* did you mean 'Linf'"),
        ({"aim": {"kind": "cost", "targets": [{"quantity": "M"}]}}, "aim.rmse: is needed"),
        (
            {"choices": {"regions": ["a"], "follow_up": [1]}},
            "choices: the operating model refuses them: study",
        ),
    ],
)
def test_a_fault_in_the_problem_is_refused_by_name(strata, changes, message):
    with pytest.raises(simtest.InputError, match=message):
        load_problem(strata | changes)


@pytest.mark.parametrize(("tag_type", "said", "share"), [(0, "40% of dart", 0.4), (1, "none", 0)])
def test_a_plan_tells_of_the_double_tagging_that_it_does(strata, tag_type, said, share):
    fish = np.zeros((2, 2, 2, 2), dtype=np.int64)
    fish[0, 0, 0, tag_type] = 100
    plan = Plan(fish, (0,), Options(1, 1, 0.4, "none"))
    ledger = Ledger(CHOICES, Costs(tag=1, seeded_tag=1), Limits(), RETURNS)
    assert features(plan, ledger, load_problem(strata).file)["Double tagged"] == said
    assert [row["double_share"] for row in release_rows(plan, CHOICES)] == [share]
