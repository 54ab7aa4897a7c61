import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simtest


def test_fabens_recovers_the_truth(noise_free, recovers):
    data, truth = noise_free("von_bertalanffy")
    recovers(simtest.fit("fabens", data), truth, "K", "Linf", "growth_rate")


def test_shrinkage_and_calibration_undo_biased_lengths(noise_free, recovers):
    data, truth = noise_free("von_bertalanffy", **{"freezing.share": 1, "release.bias": 2})
    fit = simtest.fit("fabens", data, shrinkage=True, calibration_intercept=-2)
    recovers(fit, truth, "K", "Linf")


def test_the_limits_of_linf_are_where_the_growth_rate_may_be_zero():
    Linf = simtest.fit("fabens", "joseph1969-growth").get("Linf")
    rates = simtest.fit("fabens", "joseph1969-growth", lengths=[Linf.lower, Linf.upper]).rows[-2:]
    assert [rates[0].lower, rates[1].upper] == pytest.approx([0, 0], abs=0.01)


def test_growth_that_never_slows_has_rates_but_no_linf(tags):
    start, years = np.linspace(40, 60, 12), np.tile([0.2, 0.5, 0.9], 4)
    fit = simtest.fit("fabens", tags(start, start + (26 + 0.01 * (start - 50)) * years, years))
    assert fit.get("K").at_bound
    assert "Linf" not in set(fit.estimates.quantity)
    assert "no estimate of Linf" in " ".join(fit.notes)
    assert fit.get("growth_rate", "55").estimate == pytest.approx(26, rel=0.01)


@given(st.floats(0.1, 3), st.floats(70, 250))
def test_fabens_finds_any_curve(tags, K, Linf):
    start, years = np.linspace(40, 60, 12), np.tile([0.2, 0.5, 0.9], 4)
    fit = simtest.fit("fabens", tags(start, Linf - (Linf - start) * np.exp(-K * years), years))
    assert [fit.get("K").estimate, fit.get("Linf").estimate] == pytest.approx([K, Linf], rel=1e-4)


@pytest.mark.parametrize(("preset", "lengths"), [("skipjack", "45 55 65"), ("bigeye", "60 90 120")])
def test_default_lengths_suit_the_species(preset, lengths):
    fit = simtest.fit("fabens", simtest.simulate(preset, {"releases.number": 1000}, seed=1)[0])
    assert [row.label for row in fit.rows if row.quantity == "growth_rate"] == lengths.split()


def test_fish_that_are_all_alike_cannot_separate_k_and_linf(tags):
    fit = simtest.fit("fabens", tags(50.0, np.linspace(58, 62, 9), 0.5))
    assert fit.status == "not_identifiable"
    assert "K and Linf" in fit.message
