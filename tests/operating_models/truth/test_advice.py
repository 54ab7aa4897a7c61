"""True MSY and yield per recruit, against long simulations and a closed form."""

import numpy as np
import pytest

import simtest

RELEASES = {"releases": {"number": 10, "events": 1}, "expected": True}


def settled(multiplier, steepness):
    """The last year's catch, and spawning biomass at the end, after 76 years at a multiple of the preset's effort."""
    changes = {"study.end": "2060-12", "recruitment.steepness": steepness}
    for fleet in ("purse_seine", "longline"):
        changes[f"fleets.{fleet}.effort.by_year"] = [multiplier]
    data, truth = simtest.simulate("bigeye", RELEASES | changes | {"stock.initial_fishing": 0})
    landings = data.landings
    return landings["catch_t"][landings["date"].dt.year == 2060].sum(), truth


@pytest.mark.parametrize("steepness", [1, 0.7])
def test_MSY_is_the_peak_of_long_simulations(steepness):
    _, truth = simtest.simulate("bigeye", {"expected": True, "recruitment.steepness": steepness})
    best = truth.get("F_multiplier")
    (below, _), (peak, at_peak), (above, _) = (settled(best * x, steepness) for x in (0.98, 1, 1.02))
    assert peak == pytest.approx(truth.get("MSY"), rel=1e-4)
    assert max(below, above) < peak
    assert at_peak.get("F_multiplier") == pytest.approx(1, rel=1e-3)
    assert at_peak.get("spawning_biomass_ratio") == pytest.approx(1, rel=1e-3)


def test_yield_per_recruit_is_beverton_and_holts():
    changes = {
        "growth": {"curve": "von_bertalanffy", "Linf": 80, "K": 0.5, "cv": 0},
        "stock": {"weight_coefficient": 2e-5, "weight_exponent": 3, "max_age": 12},
        "fleets.purse_seine.selectivity.curve": "flat",
    }
    _, truth = simtest.simulate("skipjack", RELEASES | changes)
    F, n = 2 * truth.get("F_mean"), np.arange(4)
    expected = F * 2e-5 * 80**3 * np.sum([1, -3, 3, -1] * (1 - 50 / 80) ** n / (F + 1.8 + 0.5 * n))
    assert truth.get("yield_per_recruit", "recruit=50/multiplier=2") == pytest.approx(expected, rel=1e-4)


def test_labels_that_name_nothing_have_no_truth():
    _, truth = simtest.simulate("yellowfin")
    for quantity, label in [
        ("yield_per_recruit", "north-1"),
        ("total_effort", "trawl/2003"),
        ("total_effort", "purse_seine/1890"),
        ("fishing_power", "purse_seine/huge:small"),
        ("abundance_index", "purse_seine/west/2003"),
        ("conversion_exponent", "purse_seine"),
    ]:
        assert np.isnan(truth.get(quantity, label))


def test_a_stock_that_is_fished_out_has_no_index():
    truth = simtest.simulate("pacific-skipjack", {"fishing.scale": 2000})[1]
    assert not truth.labelled("abundance_index")
