import pytest

from simtest.planning.assumptions import analysis_for, raised
from simtest.planning.pilot import fullest
from simtest.planning.problem import load_problem
from simtest.study.draws import settings_in

ODDS = {"seine": 3.0, "line": 1.0}


@pytest.mark.parametrize(
    ("rates", "odds", "expected"),
    [
        (0.5, {"seine": 3, "line": 3}, 0.75),
        ("50%", ODDS, {"seine": 0.75, "line": 0.5}),
        ({"seine/dart": 0.25, "line/dart": 0.1}, ODDS, {"seine/dart": 0.5, "line/dart": 0.1}),
        ({"": 0.5, "line": 0.2}, ODDS, {"seine": 0.75, "line": 0.2}),
        ({"dart": 0.5}, ODDS, {"seine/dart": 0.75, "line/dart": 0.5}),
    ],
)
def test_each_form_of_an_assumed_rate_takes_its_fleets_odds(rates, odds, expected):
    assert raised(rates, odds) == pytest.approx(expected)


def test_a_given_rate_a_fallback_and_a_default_follow_the_reward_and_the_truth_does_not(toy):
    problem = load_problem(
        {
            "budget": 5000,
            "operating_model": {"preset": "bigeye"},
            "choices": {"rewards": {"none": {}, "cash": {"odds": {"longline": 9}}}},
            "costs": {"tag": 1},
            "estimators": [
                {"use": "seeding"},
                {"use": "attrition", "label": "linked", "reporting": {"from": "seeding", "otherwise": 0.5}},
                {"use": "attrition", "label": "default"},
                {"use": "attrition", "label": "known", "reporting": "truth"},
                {"use": toy("return_rate"), "reporting": 0.5},
            ],
            "aim": {"targets": [{"quantity": "F_mean"}]},
        }
    )
    assert analysis_for(problem, "none") == problem.methods
    seeding, linked, default, known, one_rate = (
        own.settings.get("reporting") for own in analysis_for(problem, "cash")
    )
    assert (seeding, known) == (None, "truth")
    assert linked == {"from": "seeding", "otherwise": pytest.approx({"purse_seine": 0.5, "longline": 0.9})}
    assert default == pytest.approx({"purse_seine": 0.91, "longline": 91 / 92})
    assert one_rate == pytest.approx(0.75)  # it takes no table, so the odds are the fleets' geometric mean


def test_rates_that_the_data_state_follow_the_reward_in_place_of_the_default(judge_of):
    stated = {"reporting_rates": [{"fleet": "purse_seine", "reporting": 0.5, "prior_mean": 0.25}]}
    judge = judge_of(
        {
            "budget": 5000,
            "operating_model": {"preset": "skipjack", "observation.stated": stated},
            "choices": {"rewards": {"cash": {"odds": 3}}},
            "costs": {"tag": 1},
            "estimators": [{"use": "attrition"}],
            "aim": {"targets": [{"quantity": "F_mean"}]},
        }
    )
    (scenario,) = judge.scenarios(fullest(judge.problem.file.choices, "cash"))
    (row,) = settings_in(scenario).observation.stated["reporting_rates"]
    assert (row["reporting"], row["prior_mean"]) == (0.75, 0.5)
    assert analysis_for(judge.problem, "cash")[0].settings == {}
