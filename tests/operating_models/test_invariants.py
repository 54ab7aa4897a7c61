"""What must hold whatever the settings."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simtest.builtin.operating_models import presets
from simtest.builtin.operating_models.recapture.fates import Fate
from simtest.builtin.operating_models.replicate import Replicate

import simtest
from simtest.contracts.streams import Streams

SHARE = st.sampled_from([0, 0.3, 1])
CHOICES = {
    "study.step": st.sampled_from(["month", "quarter"]),
    "study.follow_up": st.sampled_from(["1 month", "7 months", 2]),
    "releases.first": st.sampled_from(["2003-01", "2003-02-17", "2003-12"]),
    "releases.double_share": SHARE,
    "releases.second_tag_type": st.just("loop"),
    "releases.spread": st.sampled_from(["lognormal_age", "size_limit"]),
    "recruitment.steepness": st.floats(0.25, 1),
    "recruitment.season": st.just([0] * 11 + [1]),
    "growth.curve": st.sampled_from(["von_bertalanffy", "richards", "cessation"]),
    "mortality.curve": st.sampled_from(["constant", "length", "broken_stick"]),
    "regions.only": st.sampled_from([["a"], ["b", "a"], ["d", "b", "a", "c"]]),
    "movement.rate": st.floats(0, 50),
    "movement.timing": st.just("month_end"),
    "seeding.fish_per_trip": st.just(4),
    "seeding.trip_correlation": st.just(0.3),
    "movement.emigration": st.floats(0, 3),
    "movement.absence": st.fixed_dictionaries({"share": SHARE, "return_share": SHARE}),
    "fleets.purse_seine.effort.level": st.sampled_from([0, 500, 1e6]),
    "fleets.purse_seine.effort.seasonality": SHARE,
    "fleets.purse_seine.effort.follows_fish": st.floats(0, 3),
    "fleets.purse_seine.hyperstability": st.floats(-1, 0.9),
    "fleets.purse_seine.logbooks.coverage": SHARE,
    "tag_types.conventional.retention": SHARE,
    "tag_types.conventional.tagging_survival": SHARE,
    "tag_types.conventional.tagging_mortality": st.floats(0, 3),
    "tag_types.conventional.lost_together": SHARE,
    "taggers": st.just({"b": {"shedding": 3, "length_bias": -2}, "a": {"immediate_deaths": 0}}),
    "mixing": st.fixed_dictionaries({"multiplier": st.sampled_from([0, 5]), "duration": st.floats(0, 1)}),
    "schools": st.fixed_dictionaries({"size": st.integers(1, 100), "duration": st.floats(0, 1)}),
    "reporting.purse_seine": SHARE,
    "reporting_effects.per_cm": st.floats(-1, 1),
    "seeding.fish.purse_seine": st.integers(0, 20),
    "observation.dates": st.just("month"),
    "observation.release_ages": st.booleans(),
    "observation.release": st.fixed_dictionaries({"missing": SHARE, "rounding": st.sampled_from([0, 5])}),
    "observation.recapture": st.just({"outliers": 0.5, "outlier_sd": 100}),
    "samples": st.just({"measured": 5, "aged": 5, "sexed": 5, "M_ages": [1, 2]}),
} | dict.fromkeys(
    [f"observation.{key}" for key in ("wrong_dates", "year_only", "missing_dates", "missing_regions")], SHARE
)
ALWAYS = {
    "releases.number": st.sampled_from([300, 300, 300, 1, 0]),
    "releases.events": st.integers(1, 3),
    "tag_types.loop": st.just({"retention": 0.7, "shedding_rate": 1}),
}
CHANGES = st.fixed_dictionaries(ALWAYS, optional=CHOICES)
PRESETS = st.sampled_from(["skipjack", "yellowfin"])
SEEDS = st.integers(0, 2**32)


def configured(preset, changes):
    changes = {"stock.max_age": 3, "releases.first": "2003-01", "releases.lengths": [48, 60]} | changes
    return getattr(presets, preset).configure({"study.start": "2002-11", "samples.measured": 0}, changes)


def assert_same_tables(one, other, **leeway):
    assert one.tables.keys() == other.tables.keys()
    assert one.end == other.end
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, other[name], obj=name, **leeway)


@given(PRESETS, CHANGES, SEEDS)
def test_every_released_fish_has_exactly_one_fate(preset, changes, seed):
    run = Replicate(configured(preset, changes), Streams(seed))
    fates, captures = run.fates, run.captures
    assert sum((fates.fate == fate).sum() for fate in Fate) == changes["releases.number"]
    assert np.array_equal(captures.fish, np.flatnonzero(fates.fate == Fate.CAUGHT))
    assert (captures.first_on | captures.second_on).all()
    assert (fates.time >= run.ocean.programme.time[run.fish.batch]).all()
    assert np.array_equal(fates.fate == Fate.AT_LARGE, fates.time == run.ocean.calendar.months)
    assert (run.fishing.F[captures.time.astype(int), captures.region, captures.fleet] > 0).all()


@given(PRESETS, CHANGES, SEEDS, st.booleans())
def test_nothing_is_negative(preset, changes, seed, expected):
    settings = configured(preset, changes | {"expected": expected, "expected_slices": 1})
    data, truth = presets.skipjack(settings, Streams(seed))
    for name, table in data.tables.items():
        numbers = table.select_dtypes("number").drop(columns="M", errors="ignore")
        assert not (numbers < 0).any(axis=None), name
        assert np.isfinite(numbers.filter(["count", "effort", "catch_t"])).all(axis=None), name
    for quantity in ("F", "biomass", "spawning_biomass", "recruitment", "M", "movement"):
        assert min(truth.labelled(quantity).values()) >= 0
    assert (Replicate(settings, Streams(seed)).population.numbers >= 0).all()


@given(PRESETS, CHANGES, SEEDS)
def test_movement_conserves_fish(preset, changes, seed):
    changes = changes | {"movement.absence": {"share": 0.4, "return_share": 1}}
    moves = Replicate(configured(preset, changes), Streams(seed)).ocean.moves
    for chances in (moves.within, moves.at_end):
        assert chances.min() >= 0
        assert chances.sum(axis=-1) == pytest.approx(1, rel=1e-10)


@given(PRESETS, CHANGES, SEEDS)
def test_the_same_seed_gives_the_same_tables_in_any_order(preset, changes, seed):
    one, _ = presets.skipjack(configured(preset, changes), Streams(seed))
    other, _ = presets.skipjack(configured(preset, changes), Streams(seed))
    for name in reversed(one.tables):
        other[name]
    assert_same_tables(one, other, check_exact=True)


@given(PRESETS, CHANGES, SEEDS, st.booleans())
def test_the_constructor_of_observations_changes_nothing(preset, changes, seed, expected):
    settings = configured(preset, changes | {"expected": expected, "expected_slices": 1})
    data, _ = presets.skipjack(settings, Streams(seed))
    checked = simtest.Observations(end=data.end, **data.tables)
    assert_same_tables(data, checked, check_exact=True)
    assert checked.notes == ()


@pytest.mark.parametrize("preset", presets.__all__)
def test_tables_survive_a_write_and_a_read(preset, tmp_path):
    errors = {"wrong_dates": 0.5, "date_sd": 3, "year_only": 0.1, "missing_dates": 0.1, "wrong_regions": 0.2}
    data, _ = simtest.simulate(preset, {"observation": errors, "releases.number": 2000})
    simtest.write_data(data, tmp_path / "data")
    read = simtest.read_data(tmp_path / "data")
    assert_same_tables(data, read, check_like=True)
    # The wrong dates give growth that no fish could make, which is all that the reader should doubt.
    assert [" grew " in note for note in read.notes] == [True]


def test_editing_one_replicate_leaves_the_next_alone():
    settings = presets.bigeye.configure({"releases.number": 500})
    first, _ = presets.bigeye(settings, Streams(1))
    for table in first.tables.values():
        table.iloc[0] = table.iloc[-1]
        table.loc[0, table.select_dtypes("number").columns] = 7
    again, _ = presets.bigeye(settings, Streams(1))
    assert_same_tables(again, simtest.simulate("bigeye", {"releases.number": 500})[0])
