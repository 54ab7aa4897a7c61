from pathlib import Path

import numpy as np
import pytest

import simtest

CASES = Path(__file__).parents[2] / "cases/sheets/mistyped-year"
START, YEARS, ERROR = np.linspace(40, 60, 60), np.tile([0.2, 0.5, 0.9], 20), np.tile([1.0, -1.0], 30)


def said(fit, code):
    return " ".join(warning.message for warning in fit.warnings if warning.code == code)


@pytest.mark.parametrize(("case", "line"), [("typo", 3), ("length-999", 5)])
def test_a_mistyped_row_that_drives_the_answer_is_named(case, line):
    assert f"line {line}" in said(simtest.fit("fabens", simtest.read_data(CASES / case)), "doubtful_data")


def test_the_same_sheet_without_a_slip_has_no_warning():
    fit = simtest.fit("fabens", simtest.read_data(CASES / "right"))
    assert (fit.get("K").estimate, list(fit.warnings)) == (pytest.approx(0.77, abs=0.005), [])


def test_swapped_lengths_are_impossible(tags):
    assert "swapped" in said(
        simtest.fit("fabens", tags(START + 26 * YEARS + ERROR, START, YEARS)), "impossible"
    )


@pytest.mark.parametrize(("estimator", "code"), [("fabens", "at_bound"), ("grotag", "impossible")])
def test_growth_that_quickens_is_warned_of(tags, estimator, code):
    assert "K" in said(simtest.fit(estimator, tags(START, START * (1 + YEARS / 2) + ERROR, YEARS)), code)


def test_skipjacks_limits_do_not_suit_faster_fish_unless_chosen(tags):
    fish = tags(START, START + 70 * YEARS + ERROR, YEARS)
    assert "max_rate" in said(simtest.fit("growth-rate-regression", fish), "unsuitable_default")
    assert not said(simtest.fit("growth-rate-regression", fish, max_rate=100), "unsuitable_default")


def test_skipjacks_anchor_does_not_suit_larger_fish_unless_chosen(tags):
    start, years, error = (np.tile(each, 5) for each in (2 * START, YEARS, 4 * ERROR))
    fish = tags(start, start + 30 * years + error, years)
    assert "anchor" in said(simtest.fit("growth-cessation", fish), "unsuitable_default")
    assert not said(simtest.fit("growth-cessation", fish, anchor_length=45), "unsuitable_default")


def test_rates_over_long_times_are_warned_of(tags):
    fish = tags(START, 80 - (80 - START) * np.exp(-0.8 * 2), 2.0)
    assert "too low" in said(simtest.fit("growth-rate-regression", fish), "unsuitable_data")
