import numpy as np
import pandas as pd
import pytest

import simtest
from simtest.contracts.streams import Streams
from simtest.contracts.truth import Truth
from simtest.fitting.chain import make_step, run_step
from simtest.registry import find_estimator


def fit(*months, **settings):
    """Each month is (longline catch, purse-seine catch, longline tags, purse-seine tags)."""
    rows = [
        (f"2004-{k + 1:02d}", fleet, month[f], month[f + 2])
        for k, month in enumerate(months)
        for f, fleet in enumerate(["LL", "PS"])
    ]
    frame = pd.DataFrame(rows, columns=["date", "fleet", "catch_t", "count"])
    data = simtest.Observations(
        landings=frame.drop(columns="count"), recaptures=frame.drop(columns="catch_t")
    )
    return simtest.fit("catch-ratio-reporting", data, **{"reference": "PS"} | settings)


@pytest.mark.parametrize(
    ("catch_ratios", "tag_ratio", "printed"),
    [
        ((1.28, 1.58), 0.35, (0.27, 0.22)),
        ((1.51, 1.99), 0.89, (0.59, 0.45)),
        ((1.91, 2.51), 1.17, (0.61, 0.46)),
        ((2.43, 3.19), 1.75, (0.72, 0.55)),
        ((3.06, 4.06), 1.67, (0.55, 0.41)),
    ],
)
def test_table_2_of_maunder_and_others(catch_ratios, tag_ratio, printed):
    found = [fit((ratio, 1, tag_ratio, 1), as_published=True).rows[0].estimate for ratio in catch_ratios]
    assert found == pytest.approx(printed, abs=0.007)  # the ratios are printed to two places


def test_one_stratum_has_the_error_of_a_ratio_of_poisson_counts():
    result = fit((200, 100, 30, 60), reference_reporting=0.8)
    row = result.get("relative_reporting", "LL/PS")
    assert (row.estimate, row.se) == pytest.approx((0.25, 0.25 * (1 / 30 + 1 / 60) ** 0.5))
    assert result.get("reporting", "LL").estimate == pytest.approx(0.2)


def test_a_linked_reference_rate_is_that_fleets_and_not_the_mean_of_all():
    landings = pd.DataFrame({"date": "2004-01", "fleet": ["LL", "PS"], "catch_t": [200, 100]})
    data = simtest.Observations(landings=landings, recaptures=landings.assign(count=[30, 60]))
    settings = {"reference": "PS", "reference_reporting": "truth"}
    step = make_step("ratio", find_estimator("catch-ratio-reporting"), settings, "")
    both, other = (
        run_step(step, data, Truth(reporting={"": 0.4, "LL": 0.2} | more), {}, Streams(1))
        for more in ({"PS": 0.8}, {})
    )
    assert both.get("reporting", "LL").estimate == pytest.approx(0.2)
    assert other.status == "no_data"


def test_strata_remove_the_bias_from_fleets_that_fish_at_different_times():
    months = (100, 900, 5, 90), (900, 100, 4.5, 1)
    assert fit(*months).rows[0].estimate == pytest.approx(0.5)
    assert fit(*months, as_published=True).rows[0].estimate == pytest.approx(9.5 / 91)


def test_noise_free_data_give_the_truth():
    selectivity = {"curve": "logistic", "rise_length": 35, "rise_width": 2}
    baitboat = {
        "catchability": 3e-5,
        "effort": {"level": 400, "seasonality": 0.5},
        "selectivity": selectivity,
    }
    data, truth = simtest.simulate(
        "skipjack", {"expected": True, "fleets.baitboat": baitboat, "reporting.baitboat": 0.5}
    )
    (row,) = simtest.fit("catch-ratio-reporting", data).rows
    assert row.estimate == pytest.approx(truth.get(row.quantity, row.label), rel=1e-3)
    assert row.estimate == pytest.approx(0.5 / 0.91, rel=1e-3)


def test_length_samples_mend_most_of_the_bias_from_fleets_that_catch_different_sizes():
    data, _ = simtest.simulate("bigeye", {"expected": True, "releases.events": 1, "expected_slices": 1})
    found = [
        simtest.fit("catch-ratio-reporting", data, tag_type="archival", as_published=published)
        .rows[0]
        .estimate
        for published in (False, True)
    ]
    assert found[0] == pytest.approx(0.53 / 0.73, rel=0.05)
    assert found[1] < 0.7 * 0.53 / 0.73


def test_noise_free_bigeye_give_the_ratio_when_length_tells_age():
    data, _ = simtest.simulate("bigeye", {"expected": True, "releases.events": 1, "growth.cv": 0.01})
    settings = {"tag_type": "archival", "reference": "purse_seine"}
    result = simtest.fit("catch-ratio-reporting", data, weight_exponent=2.90182, **settings)
    assert result.rows[0].estimate == pytest.approx(0.53 / 0.73, rel=0.005)
    published = simtest.fit("catch-ratio-reporting", data, as_published=True, **settings)
    assert "unlike_sizes" in [warning.code for warning in published.warnings]


def unlike_sizes(sampled=("LL", "PS")):
    """Longliners take large fish and report half as well. The share tagged depends on length alone."""
    frame = pd.DataFrame(
        {
            "date": "2004-01",
            "fleet": np.repeat(["LL", "PS"], 3),
            "length_cm": [60, 100, 140] * 2,
            "count": [100, 2000, 9000, 50000, 4000, 300],
        }
    )
    tonnes = frame["count"] * 3.661e-8 * frame["length_cm"] ** 2.9
    tags = frame["count"] * np.tile([0.01, 0.03, 0.002], 2) * np.repeat([0.4, 0.8], 3)
    return simtest.Observations(
        landings=frame.assign(catch_t=tonnes).groupby(["date", "fleet"], as_index=False)["catch_t"].sum(),
        recaptures=frame.assign(count=tags).rename(columns={"length_cm": "length_recapture_cm"}),
        length_samples=frame[frame["fleet"].isin(sampled)],
    )


def test_fleets_that_catch_different_sizes_give_the_truth_with_the_right_weights():
    right, cubed = (
        simtest.fit("catch-ratio-reporting", unlike_sizes(), **more)
        for more in ({"weight_exponent": 2.9}, {})
    )
    assert right.rows[0].estimate == pytest.approx(0.5, rel=1e-9)
    assert cubed.rows[0].estimate > 1.05 * 0.5
    assert any("weight_exponent" in note for note in cubed.notes)


@pytest.mark.parametrize("sampled", ["LL", "PS"])
def test_a_fleet_without_length_samples_has_no_ratio(sampled):
    result = simtest.fit("catch-ratio-reporting", unlike_sizes([sampled]), reference="PS")
    assert result.status == "no_data"
    assert "no length samples of" in result.message


def test_thin_and_bad_data():
    none = fit((200, 100, 0, 60)).rows[0]
    assert (none.estimate, none.at_bound, none.upper) == (0, True, pytest.approx(3 / 120, rel=0.01))
    assert fit((200, 100, 30, 0)).status == "no_data"
    assert "Left out 7 recaptures with no catch" in fit((200, 100, 30, 60), (0, 100, 7, 9)).notes[0]
    with pytest.raises(simtest.InputError, match="no fleet is named 'BB'"):
        fit((200, 100, 30, 60), reference="BB")
