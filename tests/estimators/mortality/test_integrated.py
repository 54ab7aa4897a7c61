import math

import numpy as np
import pandas as pd
import pytest

import simtest

SEEDED = {"expected": True, "seeding.fish.purse_seine": 200, "reporting.purse_seine": 0.5}


@pytest.fixture(scope="module")
def noise_free():
    return simtest.simulate("skipjack", SEEDED)


def changed(data, **tables):
    tables = {name: table for name, table in (data.tables | tables).items() if table is not None}
    return simtest.Observations(end=data.end, **tables)


def test_noise_free_data_give_the_truth(noise_free):
    data, truth = noise_free
    result = simtest.fit("integrated", data)
    assert {row.quantity for row in result.rows} >= {
        "F_mean",
        "F",
        "M",
        "reporting",
        "retention",
        "exploitable_biomass",
    }
    for row in result.rows:
        if row.quantity != "dispersion":
            assert row.estimate == pytest.approx(truth.get(row.quantity, row.label), rel=1e-3), row


def test_a_trend_in_biomass_is_not_read_as_M(noise_free):
    """The same F from a catch that shrinks by 30% a year means a biomass that does so."""
    data, truth = noise_free
    years = (data.landings["date"] - data.landings["date"].min()).dt.days / 365.25
    catch = data.landings["catch_t"] * 0.7**years
    result = simtest.fit("integrated", changed(data, landings=data.landings.assign(catch_t=catch)))
    for quantity in ("F_mean", "M"):
        assert result.get(quantity).estimate == pytest.approx(truth.get(quantity), rel=0.01)
    biomass = truth.get("exploitable_biomass") * (0.7**years).mean()
    assert result.get("exploitable_biomass").estimate == pytest.approx(biomass, rel=0.01)


def test_seeding_trips_that_differ_widen_the_interval(noise_free):
    data, _ = noise_free
    alike, unlike = (
        simtest.fit("integrated", changed(data, seeding=pd.DataFrame({"count": 50, "reported": reported})))
        for reported in ([25, 25, 25, 25], [10, 40, 15, 35])
    )
    assert alike.get("reporting").se == pytest.approx(math.sqrt(0.25 / 200), rel=0.03)
    assert unlike.get("reporting").se == pytest.approx(np.std([0.2, 0.8, 0.3, 0.7], ddof=1) / 2, rel=0.05)


def test_a_long_mixing_period_is_allowed_for():
    data, truth = simtest.simulate("skipjack", SEEDED | {"mixing": {"multiplier": 3, "duration": "3 months"}})
    F = [simtest.fit("integrated", data, mixing_period=f"{n} months").get("F_mean").estimate for n in (3, 1)]
    assert F[0] == pytest.approx(truth.get("F_mean"), rel=1e-3)
    assert F[1] > 2 * truth.get("F_mean")


def test_the_error_of_seeding_reaches_F(noise_free):
    known = {"M": 1.8, "retention": 0.9, "shedding_rate": 0.276}
    free, fixed = (
        simtest.fit("integrated", noise_free[0], **known, **more) for more in ({}, {"reporting": 0.5})
    )
    cv = [fit.get("F_mean").se / fit.get("F_mean").estimate for fit in (free, fixed)]
    # F is nearly inverse to the reporting rate, whose cv is binomial.
    assert math.sqrt(cv[0] ** 2 - cv[1] ** 2) == pytest.approx(math.sqrt(0.5 / (0.5 * 200)), rel=0.15)


def test_without_a_whole_catch_there_is_F_and_no_biomass(noise_free):
    data, truth = noise_free
    result = simtest.fit("integrated", changed(data, landings=data.landings.iloc[:-3]))
    assert result.get("F_mean").estimate == pytest.approx(truth.get("F_mean"), rel=1e-3)
    assert "exploitable_biomass" not in set(result.estimates["quantity"])
    assert any("catch is not used" in note for note in result.notes)


def test_what_the_data_cannot_separate_is_named(noise_free):
    data, _ = noise_free
    unseeded = simtest.fit("integrated", changed(data, seeding=data.seeding.iloc[:0]))
    singles = simtest.fit("integrated", changed(data, recaptures=data.recaptures.query("tags == 1")))
    assert unseeded.status == singles.status == "not_identifiable"
    assert "reporting" in unseeded.message
    assert "retention, shedding_rate" in singles.message
    assert simtest.fit("integrated", data, mixing_period="2 years").status == "no_data"


def test_it_needs_only_what_it_estimates_from():
    data, truth = simtest.simulate("skipjack", SEEDED | {"releases.double_share": 0})
    bare = changed(
        data,
        seeding=None,
        releases=data.releases.drop(columns="tags"),
        recaptures=data.recaptures.drop(columns=["tags", "tags_left"]),
    )
    result = simtest.fit("integrated", bare, reporting=0.5, retention=0.9, shedding_rate=0.276)
    assert result.get("F_mean").estimate == pytest.approx(truth.get("F_mean"), rel=1e-3)
    with pytest.raises(simtest.InputError, match=r"a seeding table is needed.*or else set reporting"):
        simtest.fit("integrated", bare, retention=0.9, shedding_rate=0.276)
    with pytest.raises(simtest.InputError, match="or else set retention and shedding_rate"):
        simtest.fit("integrated", bare, reporting=0.5)


@pytest.mark.slow
def test_fleets_report_at_their_own_rates():
    baitboat = {
        "fleets.baitboat": {"catchability": 3e-5, "effort": {"level": 400}},
        "reporting.baitboat": 0.9,
    }
    data, truth = simtest.simulate("skipjack", SEEDED | baitboat | {"seeding.fish.baitboat": 100})
    result = simtest.fit("integrated", data)
    for target in (("F_mean", ""), ("reporting", ""), ("reporting", "baitboat"), ("exploitable_biomass", "")):
        assert result.get(*target).estimate == pytest.approx(truth.get(*target), rel=2e-3)
