import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import simtest

POUND = 0.45359237
NOTHING = simtest.Observations()
CUBIC = {"F": 0.9, "M": 0.6, "Linf": 80, "K": 0.5, "weight_coefficient": 2e-5, "weight_exponent": 3}


def per_recruit(data=NOTHING, **settings):
    fit = simtest.fit("yield-per-recruit", data, **settings)
    assert fit.status == "ok", fit.message
    return {row.label: row.estimate for row in fit.rows}


def beverton_holt(F, M, Linf, K, weight_coefficient, weight_exponent, entry=42.5):
    n, left = np.arange(4), 1 - entry / Linf
    spared = (left / (1 - 42.5 / Linf)) ** (M / K)
    return spared * F * weight_coefficient * Linf**3 * np.sum([1, -3, 3, -1] * left**n / (F + M + n * K))


def test_the_papers_four_yields():
    pounds = {name: kg / POUND for name, kg in per_recruit("joseph1969-yield").items()}
    assert pounds == pytest.approx(
        {"north-1": 2.990, "north-2": 2.668, "south-1": 1.685, "south-2": 1.516}, abs=5e-4
    )


def test_the_papers_conclusions_on_effort_and_size_at_entry():
    found = per_recruit("joseph1969-yield", multipliers=[2], entry_lengths=[50])
    for name in ("north-1", "north-2", "south-1", "south-2"):
        assert found[f"{name}/entry=50"] < found[name] < found[f"{name}/multiplier=2"]


def test_settings_rebuild_the_papers_northern_schedule():
    F = dict(
        zip(
            [f"1963-{m:02d}" for m in range(5, 12)],
            [0.9372, 0.9372, 3.9612, 5.604, 5.4436, 6.0384, 3.6288],
            strict=True,
        )
    )
    found = per_recruit(
        F=F, recruit_month=5, duration="19 months", return_fraction=np.exp(-0.315 * 5), recruit_length=43
    )
    assert found["recruit=43"] / POUND == pytest.approx(2.990, rel=0.01)


def test_it_tends_to_beverton_and_holt_as_the_intervals_shrink():
    errors = np.array(
        [per_recruit(**CUBIC, interval=1 / n)[""] / beverton_holt(**CUBIC) - 1 for n in (4, 16, 64, 256)]
    )
    assert errors[:-1] / errors[1:] == pytest.approx(16, rel=0.05)
    assert abs(errors[-1]) < 1e-5


@given(st.floats(0.1, 4), st.floats(43, 75))
def test_multipliers_and_sizes_at_entry_follow_beverton_and_holt(multiplier, entry):
    found = per_recruit(**CUBIC, interval="2 days", multipliers=[multiplier], entry_lengths=[entry])
    expected = beverton_holt(**CUBIC | {"F": 0.9 * multiplier}, entry=entry)
    assert list(found.values())[-1] == pytest.approx(expected, rel=2e-4)


def test_the_second_season_yields_in_proportion_to_the_fish_that_return():
    first = per_recruit(**CUBIC, duration=0.5)[""]
    few, all_ = (per_recruit(**CUBIC, season=0.5, duration=1.5, return_fraction=r)[""] for r in (0.15, 1))
    assert few - first == pytest.approx(0.15 * (all_ - first))
    unaided = per_recruit(**CUBIC, season=0.5, duration=1.5)[""]
    assert unaided - first == pytest.approx(np.exp(-0.3) * (all_ - first))


def test_M_by_age_against_an_integral():
    start = np.log((80 - 0.3) / (80 - 42.5)) / 0.5

    def caught(age):
        alive = np.exp(-0.9 * (age - start) - 0.1 * (age**2 - start**2))
        return 0.9 * alive * 2e-5 * (80 - 79.7 * np.exp(-0.5 * age)) ** 3

    found = per_recruit(**CUBIC | {"M": {"0": 0, "30": 6}}, interval="2 days")
    assert found[""] == pytest.approx(quad(caught, start, 30)[0], rel=1e-4)


def test_the_operating_models_truth_is_recovered():
    changes = {"expected": True, "growth.cv": 0, "fleets.purse_seine.selectivity.curve": "flat"}
    _, truth = simtest.simulate("skipjack", changes)
    growth = {"curve": "cessation", "Linf": 80, "rmax": 26.26, "k": 7.64}
    found = per_recruit(
        F=truth.labelled("F"), M=truth.labelled("M"), **growth, multipliers=[3], entry_lengths=[55]
    )
    # The operating model's fish gain weight once a month, and these gain it all the time.
    assert found == pytest.approx(
        {label: truth.get("yield_per_recruit", label) for label in found}, rel=0.003
    )


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (NOTHING, {}, "set F"),
        (NOTHING, {"F": 1, "rmax": 20}, "rmax: the von_bertalanffy curve has no rmax"),
        (NOTHING, {"F": 1, "return_fraction": 0.5}, "no closure"),
        (NOTHING, {"F": 1, "M": {"old": 1}}, "'old' is neither an age"),
        (NOTHING, {"F": {"north": 1}}, "no label of the table is a period"),
        ("joseph1969-yield", {"M": 2}, "M is not used"),
    ],
)
def test_refusals(data, settings, message):
    with pytest.raises(simtest.InputError, match=message):
        per_recruit(data, **settings)


def test_a_schedule_with_a_gap_is_refused():
    rows = pd.DataFrame(
        {"age_start": [1, 2.5], "age_end": [2, 3], "weight_start_kg": 1, "weight_end_kg": 2, "F": 1, "M": 1}
    )
    with pytest.raises(simtest.InputError, match="row 2: age_start is not the age_end"):
        per_recruit(simtest.Observations(yield_schedule=rows))


def test_a_closure_within_the_season_is_not_taken_for_the_winter():
    F = {f"1963-{month:02d}": 3.0 for month in (5, 6, 7, 9, 10, 11)}
    with pytest.raises(simtest.InputError, match="F is 0 twice in a year"):
        per_recruit(F=F, recruit_month=5, duration="19 months", return_fraction=0.15)


def test_an_entry_below_the_recruits_length_is_noted():
    fit = simtest.fit("yield-per-recruit", NOTHING, F=1, entry_lengths=[35])
    assert any("below 42.5 cm" in note for note in fit.notes)


def test_only_what_was_used_is_shown_as_assumed():
    assert "M" not in simtest.fit("yield-per-recruit", "joseph1969-yield").assumed
    fit = simtest.fit("yield-per-recruit", simtest.Observations(), F=1, Linf=185)
    assert fit.assumed["M"].default
    assert "rmax" not in fit.assumed
    assert [warning.code for warning in fit.warnings] == ["unsuitable_default"]
