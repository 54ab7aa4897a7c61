"""The advice answers to the biology, on the real operating model with a quick analysis."""

from pathlib import Path

import pandas as pd
import pytest

from simtest.planning.pilot import place_weights
from simtest.planning.problem import load_problem
from simtest.study.loading import bundled_designs, load_experiment, read_toml

SEARCH = {"rounds": 2, "candidates": 10, "racers": 6, "race_replicates": 24}
STEADY = {"fleets.purse_seine.sigma": 0, "fleets.purse_seine.effort.sigma": 0, "mixing.multiplier": 1}
STEADY |= {"fleets.purse_seine.effort.seasonality": 0, "study.follow_up": "30 months"}


def problem(toy, model, **changes):
    return {
        "budget": 4000,
        "replicates": 12,
        "operating_model": {"preset": "skipjack", **STEADY, **model},
        "estimators": [{"use": toy("return_rate")}],
        "aim": {"targets": [{"quantity": "F_mean"}]},
        "search": SEARCH,
    } | changes


@pytest.mark.slow
def test_slower_mixing_spreads_the_releases(design, toy):
    def sites(rate):
        model = {"regions.only": ["west", "east"], "movement.rate": rate}
        model["fleets.purse_seine.effort.regions"] = {"west": {"intensity": 1.7}, "east": {"intensity": 0.3}}
        choices = {"regions": ["west", "east"], "steps": 2}
        # A second cruise costs most of the fish.
        found = design(problem(toy, model, budget=20_000, choices=choices, costs={"cruise": 9700, "tag": 1}))
        return found.plan["region"].nunique()

    assert (sites("5/month"), sites("0.02/month")) == (1, 2)


@pytest.mark.slow
def test_less_certain_reporting_buys_more_seeding(design, toy):
    def seeded(low, high):
        return design(
            problem(
                toy,
                {},
                states=[
                    {"name": name, "reporting.purse_seine": rate}
                    for name, rate in (("low", low), ("high", high))
                ],
                choices={"seeding": ["purse_seine"], "seeding_shares": [0, 0.1, 0.3]},
                costs={"tag": 1, "seeded_tag": 10},
                estimators=[
                    {"use": "seeding"},
                    {"use": toy("return_rate"), "reporting": {"from": "seeding", "otherwise": 0.7}},
                ],
            )
        ).seeded["purse_seine"]

    assert seeded(0.69, 0.71) == 0
    assert seeded(0.5, 0.9) >= 40


@pytest.mark.parametrize("name", bundled_designs())
def test_the_shipped_problems_are_sound_and_say_that_their_costs_are_examples(name):
    loaded = load_problem(name)
    assert "example" in loaded.file.costs.note
    assert loaded.ledger.allows(loaded.own_plans["Present plan"])
    assert loaded.states[0].uncertain
    in_manual = pd.read_csv(Path(__file__).parents[3] / "docs" / "figures" / "designs" / f"{name}.csv")
    assert in_manual["replicates"].max() == loaded.file.replicates


@pytest.mark.slow
def test_four_regions_are_tagged_by_their_size_and_a_plan_of_two_is_shown_up(design):
    case = read_toml(Path(__file__).parents[2] / "cases" / "designs" / "four-regions.toml")
    two = {"name": "two", "fish": 4000, "months": [3], "regions": {"galapagos": 1, "equator": 1}}
    found = design(case | {"plans": [two]})
    fish = found.plan.groupby("region")["count"].sum()[["coast", "galapagos", "equator", "far"]]
    assert (fish / fish.sum()).tolist() == pytest.approx([0.15, 0.25, 0.35, 0.25], abs=0.05)
    assert set(found.plan["date"]) == {"2000-03", "2001-03"}
    stressed = found.stress.query("stress == 'F in far × 3' and plan == 'two'")
    assert (stressed["relative_bias"] - stressed["relative_bias_before"]).mean() < -0.07


def on_the_grid():
    sites = {
        "fished": {"lon": -92, "lat": -2},
        "west": {"lon": -115, "lat": -4},
        "south": {"lon": -92, "lat": -17},
    }
    return {
        "budget": 4000,
        "replicates": 4,
        "operating_model": {
            "preset": "eastern-pacific-skipjack",
            "ocean": {"lon": [-125, -75], "lat": [-20, 15], "cell_degrees": 2.5},
            "releases": {"sites": sites, "tag_types": {"conventional": 1, "archival": 0}},
            "study.follow_up": "9 months",
            "schools.size": 1,
        },
        "choices": {"first_year": 2020, "sites": list(sites)},
        "costs": {"tag": 1, "cruise": {"fished": 100, "west": 200, "south": 200}},
        "estimators": [{"use": "spatial-petersen", "covariates": "sst", "M": 1.8}],
        "aim": {"targets": [{"quantity": "exploitable_biomass"}]},
        "present": {"fish": 3900, "sites": {"fished": 1}},
        "search": {
            "rounds": 1,
            "candidates": 4,
            "screening_replicates": 2,
            "racers": 2,
            "race_replicates": 4,
        },
    }


def test_a_site_stands_for_the_fish_and_the_catch_around_it():
    loaded = load_problem(on_the_grid())
    stock, catch = place_weights(loaded.states, loaded.weights, loaded.file.choices)
    assert catch[0] > stock[0] > stock[2] > catch[2] > 0


@pytest.mark.slow
def test_release_sites_are_chosen_for_spatial_petersen(design, tmp_path):
    found = design(on_the_grid(), tmp_path)
    assert found.plan["site"].nunique() > 1
    assert found.scores["failed"][0] == 0
    assert {"By stock size", "By catch", "By information"} < set(found.scores["plan"])
    assert {"Movement × 3", "M × 1.3"} < set(found.stress["stress"])
    load_experiment(tmp_path / "experiment.toml")
