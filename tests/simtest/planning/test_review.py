"""The verdict, the stress test and the causes of bias, for plans that are given rather than searched."""

import numpy as np
import pytest

from simtest.planning.appraisal import settle
from simtest.planning.causes import PLACING, causes, errors_of
from simtest.planning.judge import Case
from simtest.planning.review import sensitivity
from simtest.planning.rules import Rules
from simtest.planning.search import Found
from simtest.planning.space import Space
from simtest.planning.stress import stress_test
from simtest.study.experiment import Adjustment


@pytest.fixture
def ocean(toy):
    """Two regions that hardly mix. The small one has three times the F of the large one."""
    fleet = {
        "sigma": 0,
        "effort": {"sigma": 0, "regions": {"west": {"intensity": 2}, "east": {"intensity": 2 / 3}}},
    }
    return {
        "budget": 4000,
        "replicates": 12,
        "operating_model": {
            "preset": "skipjack",
            "regions": {"west": {"share": 0.25}, "east": {"share": 0.75}},
            "fleets.purse_seine": fleet,
            "movement.rate": 0.01,
            "mixing.multiplier": 1,
            "study.follow_up": "30 months",
        },
        "choices": {"regions": ["west", "east"]},
        "costs": {"tag": 1},
        "estimators": [{"use": toy("return_rate")}],
        "aim": {"targets": [{"quantity": "F_mean"}]},
    }


def verdict_on(judge, searched, **rules):
    space = Space(judge.problem.ledger, judge.problem.file.budget)
    shapes = {
        name: space.even().spending(np.array(own, float)) for name, own in {"": searched, **rules}.items()
    }
    return settle(judge, space, Found([shapes.pop("")], shapes))


def test_the_rules_follow_the_stock_and_the_catch(judge_of, ocean):
    judge = judge_of(ocean)
    space = Space(judge.problem.ledger, 4000)
    rules = Rules(judge, space).like(space.even(), lambda shapes: np.zeros(len(shapes)))
    west = {name: space.plan(shape).fish.ravel()[0] / 4000 for name, shape in rules.items()}
    # Catch is F times stock, and the heavier fishing has thinned the west a little.
    assert 0.21 < west["By stock size"] < 0.25
    assert 0.43 < west["By catch"] < 0.5
    assert (west["Even spread"], west["One site"]) == (0.5, 1)


def test_the_plainest_rule_is_tried_in_all_months_and_in_the_favoured_ones(judge_of, ocean):
    judge = judge_of(ocean | {"choices": {"regions": ["west", "east"], "months": [5, 11]}})
    space = Space(judge.problem.ledger, 4000)
    rules = Rules(judge, space)

    def months(shape):
        return np.count_nonzero(space.plan(shape).fish.sum(axis=1))

    def tried(sign):
        found = rules.like(space.even(), lambda shapes: sign * np.array(list(map(months, shapes))))
        return [months(shape) for name, shape in found.items() if name.startswith("By stock size")]

    assert (tried(-1), tried(1)) == ([2], [2, 1])


def test_a_searched_plan_is_advised_only_if_it_clearly_beats_the_best_rule(judge_of, strata):
    judge = judge_of(strata | {"replicates": 100})
    assert verdict_on(judge, [1, 2, 8], even=[1, 1, 1]).source == "Searched plan"
    # This rule is within 1% of the best that there is.
    tie = verdict_on(judge, [1, 2, 8], poor=[8, 2, 1], good=[1, 2, 6])
    assert (tie.source, tie.rule.name) == ("good", "good")
    assert tie.chosen.plan.fish.ravel().tolist() == pytest.approx([67, 133, 400], abs=1)


def test_a_stress_agrees_with_simulating_it_and_can_overturn_the_advice(judge_of, ocean):
    judge = judge_of(ocean | {"uncertain": {"mortality.M": {"uniform": [1.79, 1.81]}}})
    verdict = verdict_on(judge, [1, 3], other=[2, 3], by_size=[1, 3])
    results, drawn = stress_test(judge, verdict)
    by_name = {own.name: own for own in results}
    assert drawn == ["M"]
    assert len(results) == 12
    assert by_name["Movement × 3"].entries[0].score.value != verdict.chosen.score.value
    assert by_name["Movement × 3"].winner is None
    assert by_name["Odds of reporting ÷ 2"].winner is None

    stress = Adjustment("regions.west.recruits", times=2)
    stage = judge.stage("stressed", [Case(verdict.chosen.plan, (stress,))], verdict.stage)
    simulated, predicted = judge.samples(stage, 12)[0], by_name["Size of west × 2"].entries[0].sample
    assert errors_of(simulated).bias < -0.1
    assert errors_of(predicted).bias == pytest.approx(errors_of(simulated).bias, abs=0.01)
    assert by_name["Size of west × 2"].winner.name == "other"


def test_a_small_bias_is_shown_to_be_the_sum_of_large_ones(judge_of, ocean):
    # West has twice the stock's F, and its tags are reported half as often as the analysis takes them to be.
    ocean["operating_model"]["reporting.purse_seine"] = 0.49
    judge = judge_of(ocean)
    found = causes(judge, verdict_on(judge, [1, 0]))
    ((_, _, parts),) = found.cancelling()
    assert abs(found.total.bias) < 0.1
    assert parts["the reporting that the analysis takes"] < -0.7
    assert parts[PLACING] > 0.4
    assert sum(found.parts.values()) == pytest.approx(found.total.bias)


def test_the_chosen_plans_error_is_shared_among_the_doubts_as_the_closed_form_has_it(judge_of, strata):
    noise = np.sqrt((1 + 4 + 64) / 200) / 30
    doubts = {"bias": {"normal": {"mean": 0, "sd": noise}}, "later": {"uniform": [1, 2]}}
    judge = judge_of(strata | {"replicates": 300, "uncertain": doubts})
    table = sensitivity(judge.problem, verdict_on(judge, [1, 1, 1])).set_index("input")
    assert table.loc["bias", "share"] == pytest.approx(0.5, abs=3 * table.loc["bias", "share_mcse"])
    assert table.loc["later", "share"] == pytest.approx(0, abs=0.03)
