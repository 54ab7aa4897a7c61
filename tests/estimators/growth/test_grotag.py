import numpy as np
import pandas as pd
import pytest

import simtest


def test_grotag_recovers_the_truth(noise_free, recovers):
    data, truth = noise_free("von_bertalanffy")
    recovers(simtest.fit("grotag", data), truth, "K", "Linf", "growth_rate", "annual_growth")


def test_grotag_finds_season_bias_and_outliers(tags):
    random = np.random.default_rng(1)
    start, years, day = random.uniform(40, 60, 500), random.uniform(0, 1.5, 500), random.integers(0, 365, 500)
    phase = [0.5 * np.sin(2 * np.pi * ((day + 0.5) / 365 + t - 0.3)) / (2 * np.pi) for t in (0, years)]
    end = 80 - (80 - start) * np.exp(-0.8 * (years + phase[1] - phase[0])) + random.normal(-1, 0.3, 500)
    end[:25] = start[:25] + random.uniform(-5, 30, 25)
    dates = np.datetime64("2001-01-01") + day
    fit = simtest.fit(
        "grotag",
        tags(start, end, years, release_date=dates),
        season=True,
        outliers=True,
        measurement_bias=True,
    )
    known = {
        "season_amplitude": 0.5,
        "season_peak": 0.3,
        "increment_bias": -1,
        "outlier_probability": 0.05,
        "K": 0.8,
    }
    for quantity, value in known.items():
        row = fit.get(quantity)
        assert abs(row.estimate - value) < 3 * row.se < abs(value), row


def test_grotag_on_rig(outside, tags):
    rig = pd.read_csv(outside / "fishmethods_rig.csv")
    fit = simtest.fit(
        "grotag", tags(rig.L1, rig.L2, rig.T2 - rig.T1, sex=rig.Sex), by="sex", lengths=[70, 100]
    )
    found = [
        fit.get("annual_growth", at).estimate for at in ("female/70", "male/70", "female/100", "male/100")
    ]
    found += [fit.get("increment_error_sd").estimate, fit.get("growth_cv").estimate, fit.objective]
    assert found == pytest.approx([5.896, 3.653, 2.537, 1.734, 1.580, 0.579, 256.059], abs=6e-4)


def test_grotag_copes_with_fish_that_shrank(bonito):
    assert 5 < simtest.fit("grotag", bonito).get("growth_rate", "45").estimate < 12
