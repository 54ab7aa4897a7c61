import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import simtest

ADVICE = ("MSY", "F_multiplier", "spawning_biomass_ratio", "spawning_biomass", "recruitment")


@pytest.fixture(scope="module")
def bigeye():
    return simtest.simulate("bigeye")[0]


def changed(data, **tables):
    kept = {name: data[name] for name in ("landings", "catch_effort", "length_samples")}
    return simtest.Observations(**kept | tables)


def errors(fit, truth):
    assert fit.status == "ok", fit.message
    assert {row.quantity for row in fit.rows} >= set(ADVICE)
    return np.array([row.estimate / truth.get(row.quantity, row.label) - 1 for row in fit.rows])


@pytest.mark.parametrize(
    ("changes", "settings"),
    [
        ({}, {}),
        ({"recruitment.steepness": 0.75}, {"steepness": 0.75}),
        ({"stock.initial_fishing": 0, "mortality.scale": 1.3}, {"initial_catch": 0}),
    ],
)
def test_noise_free_data_give_the_truth(changes, settings):
    data, truth = simtest.simulate("bigeye", {"expected": True} | changes)
    fit = simtest.fit("assessment", data, M=truth.labelled("M"), **settings)
    assert np.abs(errors(fit, truth)).max() < 2e-3  # the two sides integrate over a step differently


def advice_errors(fit, truth):
    assert fit.status == "ok", fit.message
    found = np.array([fit.get(name).estimate / truth.get(name) - 1 for name in ADVICE[:3]])
    return np.abs(found)


@pytest.mark.parametrize("step", ["quarter", pytest.param("month", marks=pytest.mark.slow)])
def test_a_stock_that_recruits_every_month(step):
    data, truth = simtest.simulate("bigeye", {"expected": True, "study.step": "month"})
    assert advice_errors(simtest.fit("assessment", data, step=step), truth).max() < 0.01


@pytest.mark.slow
def test_yearly_data():
    data, truth = simtest.simulate("bigeye", {"expected": True})
    tables = {
        name: data[name].assign(date=data[name]["date"].dt.year.astype(str)).drop(columns="date_months")
        for name in ("landings", "catch_effort", "length_samples")
    }
    fit = simtest.fit("assessment", simtest.Observations(**tables))
    assert advice_errors(fit, truth).max() < 0.01
    assert fit.tables["fitted"]["year"].min() == pytest.approx(1985.5)
    assert fit.tables["lengths"]["fitted"].sum() == pytest.approx(2)


@pytest.mark.parametrize(("rate", "error"), [("5/month", 0.01), ("0.05/month", 0.05)])
def test_two_regions_that_are_fished_unevenly(rate, error):
    changes = {"expected": True, "regions.only": ["east", "west"], "movement.rate": rate}
    for fleet, east in (("purse_seine", 1.6), ("longline", 0.5)):
        changes[f"fleets.{fleet}.effort.regions"] = {
            "east": {"intensity": east},
            "west": {"intensity": 2 - east},
        }
    data, truth = simtest.simulate("bigeye", changes | {"regions.east.share": 1, "regions.west.share": 1})
    assert advice_errors(simtest.fit("assessment", data), truth).max() < error


def test_a_move_to_richer_grounds_is_no_trend(bigeye):
    logs = bigeye.catch_effort
    moved = (logs["date"].dt.year - 1984) / 30
    poor = logs.assign(
        region="poor", effort=logs["effort"] * (1 - moved), catch_t=logs["catch_t"] * (1 - moved)
    )
    rich = logs.assign(region="rich", effort=logs["effort"] * moved, catch_t=3 * logs["catch_t"] * moved)
    effortless = rich.head(9).assign(effort=0.0, catch_t=1e5)
    fit = simtest.fit("assessment", changed(bigeye, catch_effort=pd.concat([poor, rich, effortless])))
    assert fit.get("MSY").estimate == pytest.approx(
        simtest.fit("assessment", bigeye).get("MSY").estimate, rel=1e-4
    )
    assert any("Left out 9 rows" in note for note in fit.notes)


def test_a_region_with_no_landings_adds_no_lengths(bigeye):
    samples, landings = bigeye.length_samples, bigeye.landings
    odd = samples.assign(region="closed", length_cm=samples["length_cm"].min())
    data = changed(
        bigeye,
        length_samples=pd.concat([samples, odd]),
        landings=pd.concat([landings, landings.assign(region="closed", catch_t=0.0)]),
    )
    assert simtest.fit("assessment", data).get("MSY").estimate == pytest.approx(
        simtest.fit("assessment", bigeye).get("MSY").estimate, rel=1e-4
    )


def test_months_without_a_fleets_landings_are_noted(bigeye):
    landings = bigeye.landings
    gap = (landings["date"] == "1990-02-01") & (landings["fleet"] == "longline")
    fit = simtest.fit("assessment", changed(bigeye, landings=landings[~gap]))
    assert any("longline are taken as 0 in 1 months" in note for note in fit.notes)


def test_M_is_estimated_from_a_wrong_start():
    data, truth = simtest.simulate("bigeye", {"expected": True, "mortality.scale": 1.25})
    fit = simtest.fit("assessment", data, estimate_M=True)
    assert fit.get("M", "male/2").estimate == pytest.approx(0.5, rel=1e-3)
    assert np.abs(errors(fit, truth)).max() < 4e-3


def test_a_higher_M_gives_more_hopeful_advice(bigeye):
    low, high = (simtest.fit("assessment", bigeye, M=M) for M in (0.35, 0.55))
    for name in ADVICE[:3]:
        assert high.get(name).estimate > 1.05 * low.get(name).estimate


def test_landings_in_other_units_scale_MSY_alone(bigeye):
    larger = changed(bigeye, landings=bigeye.landings.assign(catch_t=10 * bigeye.landings["catch_t"]))
    one, ten = (simtest.fit("assessment", data) for data in (bigeye, larger))
    assert ten.get("MSY")[1:5] == pytest.approx(10 * np.array(one.get("MSY")[1:5]), rel=1e-4)
    assert ten.get("F_multiplier")[1:5] == pytest.approx(one.get("F_multiplier")[1:5], rel=1e-4)


def test_the_fit_follows_the_data(bigeye):
    fit = simtest.fit("assessment", bigeye, indices=["longline"])
    cpue, lengths = fit.tables["fitted"], fit.tables["lengths"]
    assert set(cpue["series"]) == {"longline"}
    assert (cpue["observed"] - cpue["fitted"]).std() < 0.5 * cpue["observed"].std()
    assert lengths["fitted"].to_numpy() == pytest.approx(lengths["observed"].to_numpy(), abs=0.01)
    for draw in fit.plots.values():
        draw(axes := Figure().subplots())
        assert axes.lines


def test_a_fleet_without_lengths_must_copy_another(bigeye):
    samples = bigeye.length_samples
    fit = simtest.fit("assessment", changed(bigeye, length_samples=samples[samples["fleet"] == "longline"]))
    assert fit.status == "no_data"
    assert "purse_seine has no length samples" in fit.message


@pytest.mark.slow
def test_a_fleet_split_in_two_gives_the_same_advice(bigeye):
    landings = bigeye.landings.astype({"fleet": "str"})
    half = landings[landings["fleet"] == "longline"].assign(catch_t=lambda rows: rows["catch_t"] / 2)
    parts = [landings[landings["fleet"] != "longline"], half, half.assign(fleet="other")]
    fit = simtest.fit(
        "assessment", changed(bigeye, landings=pd.concat(parts)), selectivity={"other": "longline"}
    )
    assert fit.get("MSY").estimate == pytest.approx(
        simtest.fit("assessment", bigeye).get("MSY").estimate, rel=0.005
    )


def test_faulty_data_and_settings(bigeye):
    landings = bigeye.landings
    years = landings["date"].dt.year
    assert simtest.fit("assessment", changed(bigeye, landings=landings[years < 1988])).status == "no_data"
    with pytest.raises(simtest.InputError, match="nothing is given for 1990-Q1"):
        simtest.fit("assessment", changed(bigeye, landings=landings[years != 1990]))
    lagging = landings[(years < 2009) | (landings["fleet"] != "longline")]
    with pytest.raises(simtest.InputError, match="nothing is given for longline in 2009-Q1, when it logged"):
        simtest.fit("assessment", changed(bigeye, landings=lagging))
    with pytest.raises(simtest.InputError, match="did you mean 'logistic'"):
        simtest.fit("assessment", bigeye, selectivity={"longline": "logistc"})
    with pytest.raises(simtest.InputError, match="no value for males"):
        simtest.fit("assessment", bigeye, M={"female/1": 0.4})


def test_the_defaults_are_shown_and_suit_bigeye(bigeye):
    fit = simtest.fit("assessment", bigeye)
    for name in ("M", "curve", "Linf", "steepness", "weight_exponent", "maturity_length", "initial_catch"):
        assert fit.assumed[name].default
    assert "K" not in fit.assumed
    assert not fit.warnings


def test_a_default_M_that_the_data_reject_is_warned_of():
    fit = simtest.fit("assessment", simtest.simulate("bigeye", {"mortality.scale": 1.4})[0])
    assert any(w.code == "unsuitable_default" and "M is bigeye's" in w.message for w in fit.warnings)
