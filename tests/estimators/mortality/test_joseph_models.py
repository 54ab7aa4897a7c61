"""Models I and II. The paper's rates are per month."""

import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import simtest

NOISE_FREE = {
    "expected": True,
    "keep_process_noise": True,
    "tag_types.conventional.retention": math.exp(-0.105),
}
FOLLOWS_EFFORT = NOISE_FREE | {"fleets.purse_seine.sigma": 0, "mixing.multiplier": 1}
NO_LOSS = {"reporting": 1, "retention": 1, "shedding_rate": 0}


def codes(fit):
    return [warning.code for warning in fit.warnings]


def cruise(number):
    return simtest.read_data(f"joseph1969-cruise{number}")


def values(fit, quantity):
    return np.array([row.estimate for row in fit.rows if row.quantity == quantity])


def one_cruise(dates, recaptured, effort, released=1000, freed="2000-01"):
    return simtest.Observations(
        releases=pd.DataFrame({"group": ["a"], "date": freed, "count": released}),
        recaptures=pd.DataFrame({"group": "a", "date": dates, "count": recaptured}),
        catch_effort=pd.DataFrame({"date": dates, "effort": effort}),
    )


def baranov(F, X, years, released=1000):
    F, years = np.array(F), np.array(years)
    left = released * np.exp(-np.cumsum(np.append(0, (F + X) * years)))
    return -np.diff(left) * F / (F + X)


@pytest.mark.parametrize(
    ("number", "share", "q", "X", "Z", "Z_all_months", "correlation"),
    [
        (1043, -1.92, -0.00178, 1.803, 0.840, 0.943, 0.9944),
        (1042, -4.46, -0.00052, 1.791, 1.598, 1.640, 0.9968),
        (1038, -0.033, -0.00478, 6.78, 0.235, 0.265, 0.9998),
    ],
)
def test_model_one_gives_the_recomputed_values(number, share, q, X, Z, Z_all_months, correlation):
    fit = simtest.fit("tag-regression", cruise(number))
    assert fit.get("tag_recoverable").estimate == pytest.approx(share, rel=0.006)
    assert fit.get("catchability").estimate == pytest.approx(q, abs=5e-6)
    assert fit.get("tag_other_loss").estimate / 12 == pytest.approx(X, rel=6e-4)
    assert fit.get("tag_attrition").estimate / 12 == pytest.approx(Z, abs=5e-4)
    assert fit.diagnostics["collinearity"] == pytest.approx(correlation, abs=5e-5)
    assert "collinear" in " ".join(fit.notes)
    assert "impossible" in codes(fit)
    whole = simtest.fit("tag-regression", cruise(number), mixing_period=0, total_only=True)
    assert whole.get("tag_attrition").estimate / 12 == pytest.approx(Z_all_months, abs=5e-4)


def test_model_ones_standard_error_is_the_recomputed_one():
    assert simtest.fit("tag-regression", cruise(1043)).get("catchability").se == pytest.approx(
        0.00255, abs=5e-6
    )


def test_a_zero_calls_for_poisson_regression_unless_as_published():
    caught, effort = np.array([90, 80, 20, 31, 0, 9, 1]), np.array([100, 300, 90, 400, 50, 350, 200])
    data = one_cruise([f"2000-0{month}" for month in range(1, 8)], caught, effort)
    design = sm.add_constant(-np.column_stack([np.cumsum(effort) - effort / 2, (np.arange(7) + 0.5) / 12]))
    poisson = sm.GLM(caught, design, sm.families.Poisson(), exposure=1000 * effort).fit()
    squares = sm.OLS(np.log(caught[caught > 0] / effort[caught > 0]), design[caught > 0]).fit()
    for oracle, published, note in ((poisson, False, "Poisson"), (squares, True, "left out")):
        fit = simtest.fit("tag-regression", data, as_published=published)
        assert [fit.get(name).estimate for name in ("catchability", "tag_other_loss")] == pytest.approx(
            oracle.params[1:], rel=1e-5
        )
        assert note in " ".join(fit.notes)
    assert fit.get("tag_other_loss").se == pytest.approx(squares.bse[2])


@pytest.mark.parametrize("settings", [{}, {"poisson": True}, {"reporting": 0.91}])
def test_model_one_recovers_the_truth_to_its_approximation(settings):
    data, truth = simtest.simulate("skipjack", FOLLOWS_EFFORT)
    fit = simtest.fit("tag-regression", data, **settings)
    # Eq. 70 is low by (Z Δ)² / 24, 0.15% here. Collinearity magnifies that, most of all in π.
    for row in fit.rows:
        slack = 0.005 if row.quantity == "tag_recoverable" else 0.003
        assert row.estimate == pytest.approx(truth.get(row.quantity, row.label), rel=slack), row


def test_constant_effort_cannot_separate_q_from_X_until_the_losses_are_known():
    data = one_cruise([f"2000-0{month}" for month in range(1, 7)], baranov([0.6] * 6, 1, [1 / 12] * 6), 100)
    fit = simtest.fit("tag-regression", data)
    assert fit.status == "not_identifiable"
    assert "catchability, tag_other_loss and tag_recoverable" in fit.message
    total = simtest.fit("tag-regression", data, total_only=True)
    assert total.get("tag_attrition").estimate == pytest.approx(1.6)
    known = simtest.fit("tag-regression", data, **NO_LOSS)
    assert [known.get(name).estimate for name in ("F_mean", "M")] == pytest.approx([0.6, 1], rel=1e-3)


def test_a_negative_M_is_warned_of():
    data = one_cruise([f"2000-0{month}" for month in range(1, 7)], baranov([0.6] * 6, 1, [1 / 12] * 6), 100)
    for shedding_rate, negative in ((0.5, False), (1.5, True)):
        fit = simtest.fit("tag-regression", data, **NO_LOSS | {"shedding_rate": shedding_rate})
        assert (fit.get("M").estimate < 0) == ("impossible" in codes(fit)) == negative


def test_too_few_intervals_or_missing_effort():
    assert (
        simtest.fit("tag-regression", one_cruise(["2000-01", "2000-02"], [9, 4], [5, 8])).status == "no_data"
    )
    with pytest.raises(simtest.InputError, match="no effort is given for 2000-02"):
        simtest.fit("tag-regression", one_cruise(["2000-01", "2000-03"], [9, 4], [5, 8]))
    with pytest.raises(simtest.InputError, match="effort is 0 in 2000-02"):
        simtest.fit("murphy-tomlinson", one_cruise(["2000-01", "2000-02"], [9, 4], [5, 0]))


@pytest.mark.parametrize("name", ["tag-regression", "murphy-tomlinson"])
def test_adding_up_the_effort_of_fleets_is_noted(name):
    data = cruise(1043)
    both = pd.concat([data.catch_effort.assign(fleet=fleet) for fleet in ("days", "hooks")])
    fit = simtest.fit(name, simtest.Observations(**data.tables | {"catch_effort": both}))
    assert "The effort of 2 fleets is added up" in " ".join(fit.notes)


# Table 15: cruise, X, the printed F and tags at large, and the recomputed sum of F and mean q.
TABLE_15 = [
    (1043, 0.23, [0.6091, 0.6885, 0.5577, 0.3557, 0.6023], [615, 266, 106, 48, 27], 2.8149, None),
    (1043, 0.23, [0.5495, 0.5713, 0.4044, 0.2227, 0.3081], [665, 305, 137, 73, 46], 2.0557, 0.000840),
    (1042, 0.23, [0.4099, 0.2757, 0.0886, 0.0107], [456, 240, 145, 105], 0.7850, None),
    (1042, 0.30, [0.1600, 0.0926, 0.0281, 0.0035], [1076, 679, 459, 330], 0.2842, 0.000250),
    (
        1038,
        0.23,
        [0.0152, 0.0308, 0.0974, 0.0772, 0.1522, 0.0822, 0.0274, 0.0355, 0.0230, 0.0920, 0.0843],
        [519, 406, 313, 226, 166, 113, 83, 64, 49, 38, 28],
        0.7172,
        0.000046,
    ),
]


@pytest.mark.parametrize(("number", "X", "F", "tags", "total", "q"), TABLE_15)
def test_model_two_gives_table_15(number, X, F, tags, total, q):
    fit = simtest.fit("murphy-tomlinson", cruise(number), F_first=12 * F[0], tag_other_loss=12 * X)
    assert values(fit, "F") / 12 == pytest.approx(F, abs=7.5e-4)
    assert values(fit, "F").sum() / 12 == pytest.approx(total, abs=2.5e-4)
    assert fit.tables["intervals"]["tags_at_large"].tolist() == pytest.approx(tags, abs=1.25)
    assert q is None or fit.get("catchability").estimate == pytest.approx(q, abs=5e-7)
    assert fit.estimates["se"].isna().all()
    assert "no standard errors" in fit.notes[0]


def test_exploitation_and_tags_left_in_run_two():
    fit = simtest.fit("murphy-tomlinson", cruise(1043), F_first="0.5495/month", tag_other_loss="0.23/month")
    assert values(fit, "tag_exploitation") == pytest.approx([0.38, 0.39, 0.30, 0.18, 0.24], abs=0.005)
    november = fit.tables["intervals"].iloc[-1]
    left = november["tags_at_large"] * np.exp([0, -november["F"] / 12 - 0.23])
    assert left == pytest.approx([46.2, 27.0], abs=0.05)  # printed: 50.5


def test_each_anchor_leads_to_the_same_chain():
    data, X = cruise(1043), {"tag_other_loss": 2.76}
    first = simtest.fit("murphy-tomlinson", data, catchability=0.0014, **X)
    assert values(first, "F")[0] == pytest.approx(12 * 0.0014 * 393)
    share = first.get("tag_recoverable").estimate
    for anchor in ({"F_last": values(first, "F")[-1]}, {"tag_recoverable": share}):
        assert values(simtest.fit("murphy-tomlinson", data, **anchor, **X), "F") == pytest.approx(
            values(first, "F")
        )
    with pytest.raises(simtest.InputError, match="cannot be set together"):
        simtest.fit("murphy-tomlinson", data, F_first=1, F_last=1)


@given(st.lists(st.sampled_from([0.0, 0.1, 0.7, 3.0]), min_size=4, max_size=4).filter(any))
def test_unequal_intervals_zero_catches_and_a_release_in_mid_month(F):
    dates, months = ["2000-04", "2000-05/2000-06", "2000-07", "2000-08/2000-12"], np.array([0.5, 2, 1, 5])
    data = one_cruise(dates, baranov(F, 1.2, months / 12), 100, freed="2000-04-16")
    data = simtest.Observations(**data.tables, end="2000-12")
    fit = simtest.fit("murphy-tomlinson", data, M=1.2, mixing_period=0, **NO_LOSS)
    assert {row.label: row.estimate for row in fit.rows if row.quantity == "F"} == pytest.approx(
        dict(zip(dates, F, strict=True))
    )


def test_intervals_from_the_setting():
    fit = simtest.fit("murphy-tomlinson", cruise(1038), interval_months=[1, 2, 4])
    labels = [row.label for row in fit.rows if row.quantity == "F"]
    assert labels == ["1961-06/1961-07", "1961-08/1961-11", "1961-12/1962-03", "1962-04"]
    assert fit.tables["intervals"]["recaptures"].tolist() == [18, 70, 8, 2]


def test_model_two_recovers_the_truth_from_many_groups():
    data, truth = simtest.simulate("skipjack", NOISE_FREE)
    rows = [row for row in simtest.fit("murphy-tomlinson", data).rows if row.label]
    assert len(rows) == 100
    assert [row.estimate for row in rows] == pytest.approx(
        [truth.get(r.quantity, r.label) for r in rows], rel=1e-3
    )


def test_an_anchor_that_runs_out_of_tags_says_so():
    fit = simtest.fit("murphy-tomlinson", cruise(1043), F_first="0.75/month", tag_other_loss="0.23/month")
    assert any("Recaptures exceed the tags at large" in warning.message for warning in fit.warnings)
    assert len(values(fit, "F")) < 5
