"""Scenarios share their noise."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simtest.builtin.operating_models import presets
from simtest.builtin.operating_models.tagging.draws import Draws, keys_of, subkeys

import simtest
from simtest.contracts.streams import Streams

FISH = ["group", "date", "fleet", "region", "length_release_cm", "length_recapture_cm", "tags_left"]


def fish_in(recaptures):
    return set(recaptures[FISH].itertuples(index=False))


@pytest.mark.parametrize("preset", [*presets.__all__, "pacific-skipjack"])
def test_the_number_of_tags_leaves_the_fishery_and_the_earlier_fish_alone(preset):
    few, few_truth = simtest.simulate(preset, {"releases.number": 2400})
    many, many_truth = simtest.simulate(preset, {"releases.number": 7200})
    for table in ("catch_effort", "landings", "length_samples"):
        pd.testing.assert_frame_equal(few[table], many[table], check_exact=True)
    assert few_truth.labelled("recruitment") == many_truth.labelled("recruitment")
    assert set() < fish_in(few.recaptures) < fish_in(many.recaptures)


@pytest.mark.parametrize("preset", [*presets.__all__, "pacific-skipjack"])
def test_a_longer_follow_up_leaves_the_earlier_years_alone(preset):
    fleet = "seine_central" if preset == "pacific-skipjack" else "purse_seine"
    changes = {f"fleets.{fleet}.catchability_drift": 0.1, "mixing.sigma": 0.5, "schools.size": 5}
    short, _ = simtest.simulate(preset, changes | {"study.follow_up": "9 months"})
    long, _ = simtest.simulate(preset, changes | {"study.follow_up": 4})
    for table in ("releases", "recaptures", "catch_effort", "landings"):
        earlier = long[table][long[table]["date"] <= short.end].reset_index(drop=True)
        pd.testing.assert_frame_equal(short[table], earlier, rtol=1e-12)


def test_more_releases_leave_the_earlier_ones_alone():
    changes = {"study.end": "2004-06", "mixing.sigma": 1}
    few, _ = simtest.simulate("skipjack", changes | {"releases.number": 1200, "releases.events": 4})
    many, _ = simtest.simulate("skipjack", changes)
    assert set() < fish_in(few.recaptures) < fish_in(many.recaptures)


def test_replicates_differ():
    one, other = (simtest.simulate("skipjack", replicate=r)[0] for r in (0, 1))
    assert not fish_in(one.recaptures) & fish_in(other.recaptures)


def test_draws_are_uniform_and_independent():
    size = 200_000
    keys = subkeys(keys_of(["a release"]), np.arange(size))
    draws = Draws(Streams(1))
    first = draws.uniform("one", keys)
    assert stats.kstest(first, "uniform").pvalue > 0.001
    others = {
        "the next fish": np.roll(first, 1),
        "another process": draws.uniform("other", keys),
        "another month": draws.uniform("one", subkeys(keys, 1)),
        "another replicate": Draws(Streams(1, 1)).uniform("one", keys),
    }
    for name, other in others.items():
        assert stats.chi2_contingency(np.histogram2d(first, other, 20)[0]).pvalue > 0.001, name
