import math

import numpy as np
import pandas as pd
import pytest

import simtest

NOISE_FREE = {
    "expected": True,
    "keep_process_noise": True,
    "tag_types.conventional.retention": math.exp(-0.105),
    "regions.only": ["west", "east"],
    "movement.matrix": [[0.9, 0.1], [0.05, 0.95]],
    "fleets.purse_seine": {"sigma": 0, "effort.regions.west.intensity": 3},
}


@pytest.fixture(scope="module")
def ocean():
    return simtest.simulate("skipjack", NOISE_FREE)


def changed(data, **tables):
    return simtest.Observations(**data.tables | tables, end=data.end)


def test_it_recovers_movement_M_and_regional_F(ocean):
    data, truth = ocean
    fit = simtest.fit("spatial-attrition", data, follows="effort")
    rows = [r for r in fit.rows if r.quantity == "M" or r.label.startswith(("west", "east"))]
    assert len(rows) == 1 + 4 + 2 * 52
    assert [r.estimate for r in rows] == pytest.approx(
        [truth.get(r.quantity, r.label) for r in rows], rel=1e-3
    )


def test_fish_may_move_at_month_ends_alone():
    data, truth = simtest.simulate("skipjack", NOISE_FREE | {"movement.timing": "month_end"})
    fit = simtest.fit("spatial-attrition", data, follows="effort", timing="month_end")
    for row in ("movement", "west/east"), ("movement", "east/west"), ("F_mean", "west"), ("M", ""):
        assert fit.get(*row).estimate == pytest.approx(truth.get(*row), rel=1e-3)


def test_the_whole_stocks_F_is_exact_when_biomass_is_steady_and_all_sizes_are_spread_alike():
    """The weights are the fished biomass, and the truth's are the fish of the tagged sizes."""

    def error(changes):
        data, truth = simtest.simulate("skipjack", NOISE_FREE | changes)
        fit = simtest.fit("spatial-attrition", data, follows="effort")
        return abs(fit.get("F_mean").estimate / truth.get("F_mean") - 1)

    # Older fish are scarcer in the west if they drift east or are fished down there; recruits unsettle biomass.
    met = {
        "movement.matrix": [[0.9, 0.1], [0.1, 0.9]],
        "fleets.purse_seine.catchability": 2e-7,
        "recruitment.sigma": 0,
    }
    assert error(met) < 2e-4
    for broken in met:
        assert error({key: value for key, value in met.items() if key != broken}) > 2e-4


@pytest.mark.parametrize(("staying", "warned"), [(0.9, False), (0.6, True)])
def test_fast_mixing_is_warned_of(staying, warned):
    matrix = [[staying, 1 - staying], [1 - staying, staying]]
    data = simtest.simulate("skipjack", NOISE_FREE | {"movement.matrix": matrix})[0]
    fit = simtest.fit("spatial-attrition", data, follows="effort")
    assert fit.status == "ok"
    assert any("Do not trust regional F" in warning.message for warning in fit.warnings) == warned


@pytest.mark.parametrize(("regions", "warned"), [(["west", "east"], False), (["west"], True)])
def test_a_region_without_releases_is_warned_of(regions, warned):
    data = simtest.simulate("skipjack", NOISE_FREE | {"releases.regions": regions})[0]
    fit = simtest.fit("spatial-attrition", data, follows="effort")
    assert fit.status == "ok"
    named = [w.message.split(",")[0] for w in fit.warnings if "No tags were released" in w.message]
    assert named == ["No tags were released in east"] * warned


def test_catch_gives_F_to_the_change_in_biomass():
    data, truth = simtest.simulate("skipjack", NOISE_FREE | {"keep_process_noise": False})
    fit = simtest.fit("spatial-attrition", data)
    for quantity, label in (("F_mean", "west"), ("F_mean", "east"), ("M", ""), ("movement", "west/east")):
        assert fit.get(quantity, label).estimate == pytest.approx(truth.get(quantity, label), rel=1e-3)


def test_weights_of_the_regions(ocean):
    data = changed(ocean[0], catch_effort=ocean[0].catch_effort.drop(columns="catch_t"))
    for settings, west in (({}, 0.5), ({"region_weights": {"west": 1, "east": 3}}, 0.25)):
        fit = simtest.fit("spatial-attrition", data, **settings)
        F = [fit.get("F_mean", region).estimate for region in ("west", "east")]
        assert fit.get("F_mean").estimate == pytest.approx(np.dot(F, [west, 1 - west]), rel=1e-3)
        assert ("1 / catchability" in " ".join(fit.notes)) == (not settings)
    with pytest.raises(simtest.InputError, match="one for each of east, west"):
        simtest.fit("spatial-attrition", data, region_weights={"west": 1})


def test_recaptures_without_a_region_count_as_unreported(ocean):
    data, truth = ocean
    recaptures = data.recaptures.assign(count=data.recaptures["count"] / 2)
    both = pd.concat([recaptures, recaptures.assign(region=None)])
    fit = simtest.fit("spatial-attrition", changed(data, recaptures=both), follows="effort")
    assert fit.get("F_mean", "west").estimate == pytest.approx(truth.get("F_mean", "west"), rel=1e-3)
    assert "50.0% of the recaptures have no region" in " ".join(fit.notes)


def test_a_region_without_recaptures_is_named(ocean):
    data = changed(ocean[0], recaptures=ocean[0].recaptures.query("region == 'west'"))
    fit = simtest.fit("spatial-attrition", data)
    assert fit.status == "not_identifiable"
    assert "in east" in fit.message


def test_a_gap_in_the_catch_is_refused(ocean):
    data = changed(
        ocean[0], catch_effort=ocean[0].catch_effort.loc[lambda rows: rows["date"] != "2001-03-01"]
    )
    with pytest.raises(simtest.InputError, match="no catch is given for 2001-03"):
        simtest.fit("spatial-attrition", data)
