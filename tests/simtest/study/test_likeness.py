import numpy as np
import pandas as pd
import pytest

import simtest
from simtest.study.likeness import LIBERTY, SPREAD, likeness
from simtest.study.returns import scatter


def programme(returns, fleet="seine"):
    """A group of 100 fish for each row of `returns`, which are by quarter at liberty."""
    groups = [str(number) for number in range(len(returns))]
    releases = pd.DataFrame({"group": groups, "date": "2000-Q1", "count": 100, "length_cm": 50})
    rows = [(groups[g], f"2000-Q{k + 1}", fleet, n) for (g, k), n in np.ndenumerate(np.array(returns))]
    recaptures = pd.DataFrame(rows, columns=["group", "date", "fleet", "count"])
    return simtest.Observations(releases=releases, recaptures=recaptures)


def test_only_what_lies_outside_the_replicates_is_said_to_differ():
    real = programme([[10, 1], [20, 1], [30, 1]])
    found = likeness(real, [programme([[19, 4]] * 3, "line"), programme([[21, 5]] * 3, "line")])
    rows = found.table.set_index(["aspect", "class"])
    assert rows.loc[LIBERTY].to_numpy().tolist() == [[60, 60, 57, 63, False], [3, 13.5, 12, 15, True]]
    assert rows.loc[(SPREAD, "SD of the share returned"), ["real", "highest"]].tolist() == pytest.approx(
        [0.1, 0]
    )
    said = " ".join(sentence for differs, sentence in found.verdicts if differs)
    assert "in 1 of 2: 3+ months (3 real; 12 to 15 simulated)" in said
    assert "The spread among groups lies outside" in said
    assert "Returns by fleet are not compared: the model does not keep yours apart." in found.skipped


def test_scatter_tells_a_groups_luck_from_clumps_within_it():
    rng = np.random.default_rng(1)
    expected = pd.Series(60.0, pd.MultiIndex.from_product([range(400), range(10)]))
    luck = np.repeat(rng.lognormal(0, 0.5, 400), 10)
    assert scatter(0 * expected + rng.poisson(expected * luck), expected) == pytest.approx((0.5, 1), abs=0.12)
    # Fish that come in fours have four times the variance.
    assert scatter(0 * expected + 4 * rng.poisson(expected / 4), expected) == pytest.approx(
        (0.082, 4), rel=0.15
    )
