import itertools

import numpy as np
import pytest
from scipy.stats import norm

import simtest
from simtest.planning.plans import alike
from simtest.planning.problem import load_problem
from simtest.planning.search import _settle_options, search
from simtest.planning.space import Space

SD = np.array([1.0, 2.0, 8.0])


def fish_by_region(found):
    return found.plan.groupby("region")["count"].sum()


def true_rmse(fish):
    return np.sqrt(np.sum(SD**2 / np.asarray(fish))) / 3 / 10


def test_two_seeds_come_within_5_percent_of_neymans_allocation_and_agree(judge_of, strata):
    best, found = true_rmse(600 * SD / SD.sum()), []
    assert true_rmse([200] * 3) > 1.3 * best
    for seed in (1, 2):
        judge = judge_of(
            strata
            | {
                "search": {"rounds": 8, "candidates": 10, "screening_replicates": 10, "racers": 2},
                "seed": seed,
            }
        )
        space = Space(judge.problem.ledger, 600)
        found.append(space.plan(search(judge, space).ranked[0]))
        assert true_rmse(found[-1].fish.ravel()) < 1.05 * best
    assert min(itertools.starmap(alike, itertools.combinations(found, 2))) > 0.8


def test_options_that_the_screening_got_wrong_are_put_right(judge_of, strata):
    """A second year leaves money for 100 fish in place of 350, and double tags halve them and tell nothing."""
    choices = strata["choices"] | {"years": [1, 2], "double_share": [0, 1]}
    judge = judge_of(strata | {"choices": choices, "costs": {"tag": 1, "year": 250}})
    space = Space(judge.problem.ledger, 600)
    assert space.plan(space.even()).total < 60
    best = _settle_options(judge, space, space.even())
    assert space.plan(best).total == pytest.approx(350, abs=3)
    assert _settle_options(judge, space, best) == best


def test_a_plan_can_put_each_size_in_its_own_region(design, strata, toy):
    choices = {"regions": ["a", "b"], "sizes": {"small": [40, 50], "large": [60, 70]}}
    changes = {"operating_model": {"preset": toy("crossed")}, "estimators": [{"use": toy("weighted")}]}
    plan = design(strata | changes | {"choices": choices}).plan
    telling = plan[(plan["region"] == "a") == (plan["length_min_cm"] == 40)]
    assert telling["count"].sum() > 0.9 * 600
    assert telling["count"].min() > 0.35 * 600


def test_tight_intervals_around_the_wrong_value_lose(design, strata, toy):
    def regions(mean):
        model = {"preset": toy("strata"), "sd": {"a": 0.1, "b": 5, "c": 5}, "mean": mean}
        return fish_by_region(
            design(strata | {"operating_model": model, "estimators": [{"use": toy("pooled")}]})
        )

    assert regions({"a": 10, "b": 10, "c": 10}).get("a", 0) >= 500
    assert regions({"a": 16, "b": 7, "c": 7})["a"] == pytest.approx(200, abs=15)


@pytest.mark.slow
def test_the_cheapest_programme_is_near_the_closed_form(design, strata):
    aim = {"kind": "cost", "rmse": 0.03, "targets": [{"quantity": "M"}]}
    found = design(strata | {"aim": aim, "replicates": 150, "search": {"rounds": 4, "racers": 4}})
    least = (SD.sum() / 3 / 10 / 0.03) ** 2
    assert 0.8 * least < sum(found.costs.values()) < 1.6 * least


def test_power_is_near_the_closed_form(design, strata):
    targets = [{"quantity": "M"}, {"quantity": "M", "label": "later"}]
    found = design(
        strata | {"aim": {"kind": "power", "targets": targets, "change": {"later": 1.05}}, "replicates": 150}
    )
    expected = norm.cdf(np.log(1.05) / (2**0.5 * true_rmse(fish_by_region(found))) - 1.96)
    chosen = found.scores.iloc[0]
    assert chosen["power"] == pytest.approx(expected, abs=3 * chosen["power_mcse"])


def test_what_cannot_be_had_says_which_and_why(design, strata, toy):
    def cheapest(rmse):
        return {"aim": {"kind": "cost", "rmse": rmse, "targets": [{"quantity": "M"}]}}

    biased = {"operating_model": {"preset": toy("strata"), "bias": 0.2}}
    for changes, message in [
        (
            {"costs": {"tag": 1, "cruise": 700}},
            r"budget: 600 is too small for any programme; .* costs 701 \(cruises 700",
        ),
        (
            cheapest(0.1) | biased,
            r"aim.rmse: bias puts 10.0% out of reach: .* a bias of (19|20)\.\d% stays",
        ),
        (cheapest(0.01), "aim.rmse: the budget is too small for 1.0%"),
        (
            {"aim": {"targets": [{"quantity": "M", "label": "x"}]}},
            r"targets\[1\]: .* gave no estimate of M\[x\] .*; it gives M only with no label and 'later'",
        ),
    ]:
        with pytest.raises(simtest.InputError, match=message):
            design(strata | changes)


def test_a_simple_rule_that_is_not_beaten_is_the_advice(design, strata, toy):
    found = design(strata | {"operating_model": {"preset": toy("strata"), "sd": dict.fromkeys("abc", 2)}})
    assert fish_by_region(found).tolist() == [200, 200, 200]
    assert "Even spread: that is the chosen plan." in found.findings
    assert not any(line.startswith("One replicate") for line in found.findings)
    assert any(
        sentence.startswith("The advice is a simple rule: an even spread") for sentence in found.findings
    )


def test_an_error_that_rests_on_one_replicate_is_said_to(design, strata, toy):
    found = design(strata | {"estimators": [{"use": toy("seldom_wild")}]})
    assert any(line.startswith("One replicate holds much of the squared error") for line in found.findings)


def test_a_model_that_is_held_to_other_dates_is_refused_with_the_remedy():
    problem = {
        "budget": 6000,
        "operating_model": {"preset": "skipjack", "study": {"start": "2018-03"}, "releases.first": "2018-03"},
        "choices": {"first_year": 2000},
        "costs": {"tag": 1},
        "estimators": [{"use": "attrition"}],
        "aim": {"targets": [{"quantity": "F_mean"}]},
    }
    with pytest.raises(simtest.InputError, match=r"before the study's start.*set choices\.first_year"):
        load_problem(problem)
