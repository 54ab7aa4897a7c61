import math

import numpy as np
import pytest
from simtest.builtin.operating_models import presets

import simtest
from simtest.contracts.quantities import QUANTITIES
from simtest.contracts.streams import Streams

SEINE = "fleets.purse_seine."


def test_F_is_drawn_from_the_distribution_that_the_truth_describes():
    settings = presets.skipjack.configure({SEINE + "effort": {"seasonality": 0.6, "trend": 0.2}})
    log_F, per_effort = [], []
    for replicate in range(200):
        data, truth = presets.skipjack(settings, Streams(1, replicate))
        F = np.array([truth.get("F", month) for month in data.catch_effort["date"].dt.strftime("%Y-%m")])
        log_F.append(np.log(F))
        per_effort.append(np.log(F / 12 / data.catch_effort["effort"]))
    assert truth.get("F_mean") == pytest.approx(F.mean())
    assert np.exp(np.mean(log_F)) == pytest.approx(truth.get("F_median"), rel=0.03)
    assert np.std(log_F) == pytest.approx(truth.get("F_sigma"), rel=0.02)
    assert np.exp(np.mean(per_effort)) == pytest.approx(truth.get("catchability"), rel=0.03)
    assert np.std(per_effort) == pytest.approx(truth.get("F_sigma", "given effort"), rel=0.02)


def test_F_has_a_value_in_any_period_of_the_study(plain):
    _, truth = plain({SEINE + "effort.series": {"2000-04": 2000}})
    periods = {"2000-04": 2.4, "2000-Q2": 1.2, "2000": 0.75, "2000-03/2000-04": 1.5, "all/2000-Q2": 1.2}
    assert {period: truth.get("F", period) for period in periods} == pytest.approx(periods)
    assert all(math.isnan(truth.get("F", label)) for label in ("1999", "2002-01", "north/2000", "x", ""))


def test_F_is_the_stocks_and_not_what_the_tagged_fish_met(plain):
    changes = {
        "regions": {"west.share": 1, "east.share": 3},
        SEINE + "effort.regions.east.intensity": 0,
        "movement.rate": 1000,
        "releases.regions": "west",
        "mixing.multiplier": 5,
    }
    _, truth = plain(changes)
    assert truth.get("F_mean", "west") == pytest.approx(0.6)
    # The fished quarter of the stock thins a little during each month.
    assert truth.get("F_mean") == pytest.approx(0.6 / 4, rel=0.03)
    assert truth.get("mixing_multiplier", "2000-01") == 5
    assert math.isnan(truth.get("F_median"))


def test_F_and_M_are_those_of_the_tagged_sizes(plain):
    changes = {SEINE + "selectivity": {"curve": "logistic", "rise_length": 55.6, "rise_width": 30}}
    _, truth = plain(
        changes, {"mortality": {"curve": "length", "reference_length": 55.6}, "releases.lengths": 55.6}
    )
    assert truth.get("F_mean") == pytest.approx(0.3, rel=1e-5)
    assert truth.get("M") == pytest.approx(1.8, rel=1e-5)
    assert truth.get("Z") == truth.get("F_mean") + truth.get("M")


def test_M_of_bigeye_is_the_papers_broken_stick():
    _, truth = simtest.simulate("bigeye")
    per_quarter = {"0": 0.25, "0.625": 0.175, "2": 0.1, "female/4.875": 0.12, "female/9": 0.14, "male/9": 0.1}
    assert {age: truth.get("M", age) / 4 for age in per_quarter} == pytest.approx(per_quarter)
    assert 0.4 < truth.get("M", "9") < 0.48
    assert all(math.isnan(truth.get("M", label)) for label in ("-1", "other/2", "old"))


@pytest.mark.parametrize("curve", ["von_bertalanffy", "richards", "cessation"])
def test_growth_rate_is_the_slope_of_the_aged_fish(plain, curve):
    data, truth = plain(
        {"growth.curve": curve, "samples": {"aged": 4000, "ages": [0.5, 5]}, "expected": True}
    )
    age, length = data.aged_fish["age"], data.aged_fish["length_cm"]
    for size in (45, 62.5, 70):
        slope = np.interp(size, length, np.gradient(length, age))
        assert truth.get("growth_rate", str(size)) == pytest.approx(slope, rel=1e-4)
    assert math.isnan(truth.get("K")) == (curve != "von_bertalanffy")
    assert math.isnan(truth.get("rmax")) == (curve != "cessation")


def test_tag_loss_is_averaged_over_taggers_and_tags(plain):
    changes = {
        "tag_types": {"conventional": {"retention": 0.9, "shedding_rate": 0.2}, "loop.retention": 0.5},
        "taggers": {"a": {"share": 3}, "b": {"immediate_shedding": 2, "shedding": 3}},
        "releases": {"double_share": 1, "second_tag_type": "loop"},
    }
    _, truth = plain(changes)
    retention = {"conventional": 0.8775, "loop": 0.4375, "a": 0.7, "b": 0.53, "": 0.6575}
    assert truth.labelled("retention") == pytest.approx(retention)
    assert truth.get("shedding_rate", "conventional") == pytest.approx(0.3)


def test_reporting_over_all_recaptures_is_weighted_by_the_catch(plain):
    changes = {"fleets.longline.catchability": 1.5e-4, "reporting": {"purse_seine": 0.9, "longline": 0.1}}
    _, truth = plain(changes, {"expected": True})
    assert truth.get("reporting") == pytest.approx(0.25 * 0.9 + 0.75 * 0.1)
    assert truth.get("reporting", "longline") == truth.get("reporting", "longline/conventional") == 0.1


def test_the_rates_of_single_tags_predict_noise_free_recaptures():
    changes = {"releases": {"events": 1, "first": "2000-01", "double_share": 0}, "mixing.multiplier": 1}
    changes |= {"study.follow_up": 2, "expected": True, "keep_process_noise": True}
    data, truth = simtest.simulate("skipjack", changes)
    by_year = data.recaptures.groupby(data.recaptures["date"].dt.year)["count"].sum() / 3600
    assert by_year[2000] == pytest.approx(truth.get("tag_recovery_rate", "2000"), rel=1e-4)
    later = truth.get("tag_survival", "2000") * truth.get("tag_exploitation", "2001")
    assert by_year[2001] == pytest.approx(truth.get("tag_recoverable") * later, rel=1e-4)
    assert truth.get("tag_attrition") == pytest.approx(truth.get("F_mean") + 1.8 + 0.276)


def test_the_size_of_the_stock_and_its_movement(plain):
    _, truth = plain({"regions.only": ["west", "east"], "movement.rate": 1.2})
    assert truth.get("abundance", "2001") == pytest.approx(2e9 / 2.4, rel=0.005)
    assert truth.get("biomass", "west/2001") == pytest.approx(truth.get("biomass", "2001") / 2)
    assert truth.get("spawning_biomass") == pytest.approx(truth.get("spawning_biomass", "2000"))
    assert truth.get("movement", "west/east") == pytest.approx((1 - math.exp(-0.1)) / 2)
    assert truth.get("movement", "west/east/3 months") == pytest.approx((1 - math.exp(-0.3)) / 2)


def test_noise_free_data_can_keep_the_process_noise():
    noisy, noisy_truth = simtest.simulate("skipjack", {"mixing.sigma": 1})
    kept, kept_truth = simtest.simulate(
        "skipjack", {"mixing.sigma": 1, "expected": True, "keep_process_noise": True}
    )
    assert kept.catch_effort.equals(noisy.catch_effort)
    for quantity in ("F", "recruitment", "mixing_multiplier"):
        assert kept_truth.labelled(quantity) == pytest.approx(noisy_truth.labelled(quantity), rel=1e-4)
    one, other = (simtest.simulate("bigeye", {"expected": True}, seed=seed)[0] for seed in (1, 2))
    assert all(table.equals(other[name]) for name, table in one.tables.items())


@pytest.mark.parametrize("preset", [*presets.__all__, "pacific-skipjack"])
def test_every_true_value_is_in_the_catalogue_and_in_its_range(preset):
    for quantity, values in simtest.simulate(preset)[1].to_frame().groupby("quantity")["truth"]:
        assert values.between(QUANTITIES[quantity].lower, QUANTITIES[quantity].upper).all(), quantity
