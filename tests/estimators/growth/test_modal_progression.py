import numpy as np
import pandas as pd
import pytest

import simtest

PULSES = {
    "growth": {"curve": "von_bertalanffy", "cv": 0.02},  # narrow enough that cohorts do not overlap
    "recruitment.season": [1] + [0] * 11,
    "fleets.purse_seine.selectivity.curve": "flat",
    "samples": {"measured": 1000, "length_class": 0.5},
}


def test_modes_of_noise_free_samples_give_the_truth(recovers):
    data, truth = simtest.simulate("skipjack", PULSES | {"expected": True, "samples.measured": 200})
    # Fish grow and die during the month that a sample spans, so its modes are not quite those of the month's middle.
    recovers(simtest.fit("modal-progression", data), truth, "K", "Linf", "growth_rate", rel=5e-3)


def cohorts(rates):
    """Two years of monthly samples for each cohort, which grows at its own multiple of K = 0.5."""
    months = np.tile(np.arange(24), len(rates))
    length = 80 - 50 * np.exp(-0.5 * np.repeat(rates, 24) * months / 12)
    dates = (np.datetime64("2001-01") + months).astype("datetime64[D]") + 14
    fleets = np.repeat([f"fleet {k}" for k in range(len(rates))], 24)
    samples = pd.DataFrame({"date": dates, "length_cm": length, "fleet": fleets, "count": 500})
    return simtest.fit("modal-progression", simtest.Observations(length_samples=samples), bandwidth=1)


def test_modal_intervals_are_those_of_a_sample_of_cohorts():
    rates = np.array([0.94, 0.97, 0.99, 1.01, 1.03, 1.06])
    row = cohorts(rates).get("growth_rate", "45")
    assert row.estimate == pytest.approx(17.5, rel=0.005)
    # The jackknife's variance is the usual one times n / (n - 1).
    assert row.se == pytest.approx(17.5 * rates.std(ddof=1) / np.sqrt(5), rel=0.05)


def test_one_cohort_gives_growth_with_a_warning():
    fit = cohorts([1.0])
    assert fit.get("K").estimate == pytest.approx(0.5, rel=0.005)
    assert "Too few cohorts" in str(fit.warnings)


def test_steady_recruitment_gives_no_modal_growth():
    data, _ = simtest.simulate("skipjack", {"samples.measured": 500, "recruitment.sigma": 0}, seed=1)
    assert simtest.fit("modal-progression", data).status == "not_identifiable"
