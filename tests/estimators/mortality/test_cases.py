"""Small inputs on which an earlier release gave a wrong number in silence."""

from pathlib import Path

import pytest

import simtest

CASES = Path(__file__).parents[2] / "cases" / "fits"
NO_LOSS = {"retention": 1, "shedding_rate": 0}


def messages(fit, code):
    return " ".join(warning.message for warning in fit.warnings if warning.code == code)


@pytest.mark.parametrize("name", ["attrition", "brownie", "murphy-tomlinson"])
def test_returns_in_the_month_of_release_alone_are_no_data(name):
    fit = simtest.fit(name, CASES / "no-mixed-returns")
    assert (fit.status, fit.message) == ("no_data", "there are no recaptures after the mixing period")


def test_a_region_with_the_weight_and_no_returns_is_named():
    fit = simtest.fit("spatial-attrition", CASES / "region-without-returns", reporting=0.6, **NO_LOSS)
    assert "of its weight to B" in messages(fit, "no_returns")
    assert fit.get("F_mean", "A").estimate == pytest.approx(0.6, rel=0.05)


@pytest.mark.parametrize(("name", "settings"), [("brownie", {}), ("murphy-tomlinson", {"M": 0.4})])
def test_years_after_the_last_return_are_warned_of(name, settings):
    data = CASES / "years-after-last-return" / "data.ss"
    assert "`follow_up`" in messages(
        simtest.fit(name, data, reporting=1, **NO_LOSS, **settings), "no_returns"
    )
    fit = simtest.fit(name, data, reporting=1, follow_up=2.5, **NO_LOSS, **settings)
    assert fit.get("F_mean").estimate == pytest.approx(0.4, rel=0.05)
    assert fit.warnings == []


@pytest.mark.parametrize("name", ["attrition", "brownie", "murphy-tomlinson"])
def test_a_corrected_count_may_be_below_its_recaptures(name):
    fit = simtest.fit(name, CASES / "fractional-group")
    assert fit.status == "ok"
    assert "group tiny has 1 recaptures of 0.7 releases" in " ".join(fit.notes)


def test_mixing_is_tested_where_each_fleet_has_one_region():
    fit = simtest.fit("mixing-test", CASES / "one-fleet-per-region")
    assert fit.get("p_value").estimate < 1e-6
    assert fit.get("test_statistic").estimate > 0
    assert fit.assumed["reporting"].value == "the same in all fleets"
    # The same returns are what mixed tags would give if one fleet reported a ninth as well as the other.
    fit = simtest.fit("mixing-test", CASES / "one-fleet-per-region", reporting={"seineA": 0.9, "seineB": 0.1})
    assert fit.get("p_value").estimate > 0.05
