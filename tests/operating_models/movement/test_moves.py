"""Movement at any time, against the differential equations solved by a matrix exponential."""

import json
import re

import numpy as np
import pytest
from scipy.linalg import expm

import simtest
from simtest.contracts.dates import month_number

RATES = np.array([[-4.0, 4.0], [1.5, -1.5]])
F, M = np.array([0.6, 2.4]), 1.8
TWO = {
    "regions.only": ["west", "east"],
    "releases.regions": "west",
    "movement.matrix": expm(RATES / 12).tolist(),
    "fleets.purse_seine.effort.regions.east.intensity": 4,
    "study.follow_up": "3 months",
}
CHANGE = RATES - np.diag(F + M)
IN_A_LINE = {
    "regions.only": ["a", "b", "c"],
    "movement.matrix": [[0.7, 0.3, 0], [0.1, 0.7, 0.2], [0, 0.4, 0.6]],
}


def returns(data):
    fish = data.recaptures
    cells = month_number(fish["date"]) - 360, fish["region"] == "east"
    return np.histogram2d(*cells, [range(4), range(3)], weights=fish["count"])[0]


@pytest.mark.parametrize("day", [1, 14, 28])
def test_tags_move_from_the_day_of_release(plain, agrees, day):
    years = np.maximum(np.arange(4) - (day - 1) / 31, 0) / 12
    exact = 20_000 * F * np.diff([(expm(CHANGE * t) @ np.linalg.inv(CHANGE))[0] for t in years], axis=0)
    released = {"releases.first": f"2000-01-{day:02d}"}
    agrees([returns(plain(TWO, released, replicate=r)[0]) for r in range(30)], exact)
    assert returns(plain(TWO, released, {"expected": True})[0]) == pytest.approx(exact, rel=0.005, abs=0.3)


@pytest.mark.parametrize("step", ["month", "quarter"])
def test_the_stock_moves_at_the_same_rates(plain, step):
    _, truth = plain(TWO, {"study.step": step})
    fish = -np.array([0.5, 0.5]) @ np.linalg.inv(CHANGE) * 2e9
    assert [truth.get("abundance", f"{name}/2000-Q1") for name in ("west", "east")] == pytest.approx(
        fish, rel=0.02
    )
    # Fish of 45 to 65 cm are old enough to have reached their lasting shares.
    settled = expm(CHANGE * 1.2).sum(axis=0)
    assert truth.get("F_mean") == pytest.approx(F @ settled / settled.sum(), rel=0.002)


@pytest.mark.parametrize("timing", ["continuous", "month_end"])
def test_the_matrix_is_the_share_moved_in_a_month_under_either_timing(plain, timing):
    data, truth = plain(TWO, {"movement.timing": timing})
    assert truth.get("movement", "west/east") == pytest.approx(expm(RATES / 12)[0, 1])
    assert (returns(data)[0, 1] == 0) == (timing == "month_end")
    assert data.notes == ()


def test_a_matrix_without_rates_acts_at_month_ends_and_says_so(plain):
    data, truth = plain(IN_A_LINE)
    assert data.recaptures.equals(plain(IN_A_LINE, {"movement.timing": "month_end"})[0].recaptures)
    assert truth.get("movement", "a/c") == 0
    assert "Under movement.matrix fish move only at month ends" in data.notes[0]


def test_the_refusal_of_such_a_matrix_offers_one_that_has_rates(plain):
    with pytest.raises(simtest.InputError, match=r"movement\.matrix: no steady rates.*month_end") as refused:
        plain(IN_A_LINE, {"movement.timing": "continuous"})
    offered = json.loads(re.search(r"\[\[.*\]\]", str(refused.value))[0])
    assert plain(IN_A_LINE, {"movement": {"timing": "continuous", "matrix": offered}})[0].notes == ()


def test_seasonal_movement_over_a_year_is_the_product_of_its_months(plain):
    spring = {"months": [3], "matrix": {"west": {"west": 0.4, "east": 0.6}}}
    _, truth = plain({"regions.only": ["west", "east"], "movement.migrations.spring": spring})
    assert truth.get("movement", "west/east") == pytest.approx(0.05)
    assert truth.get("movement", "west/east/12 months") == pytest.approx(0.6)
