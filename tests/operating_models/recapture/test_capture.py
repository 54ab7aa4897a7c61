"""Tagged fish are caught by their own length."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, trapezoid
from scipy.special import expit


@pytest.mark.parametrize("step", ["month", "quarter"])
def test_large_and_small_fish_of_one_age_meet_their_own_F(plain, agrees, step):
    changes = {
        "study.step": step,
        "growth": {"curve": "von_bertalanffy", "cv": 0.1},
        "releases.lengths": 45,
        "fleets.purse_seine.selectivity": {"curve": "logistic", "rise_length": 55, "rise_width": 3},
    }
    years, deviation = np.linspace(0, 2, 2001), np.linspace(-4.995, 4.995, 1000)[:, None]
    length = (80 - 35 * np.exp(-0.819 * years)) * (1 + 0.1 * deviation)
    F = 0.6 * expit(np.log(19) * (length - 55) / 3)
    caught = trapezoid(F * np.exp(-cumulative_trapezoid(F + 1.8, years, initial=0)), years)
    density = np.exp(-(deviation[:, 0] ** 2) / 2)
    exact = 20_000 * (caught * density).reshape(2, -1).sum(axis=1) / density.sum()

    def small_and_large(data):
        return np.bincount(data.recaptures["length_release_cm"] > 45)

    agrees([small_and_large(plain(changes, replicate=r)[0]) for r in range(25)], exact)
