import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest import Estimate, Fit, fitted_table

CASES = Path(__file__).parents[3] / "cases"
LAG, GROUP = np.tile(np.arange(12), 10), np.repeat(list("abcdefghij"), 12)
MEAN = 80 * np.exp(-LAG / 5)
NO_LOSS = {"retention": 1, "shedding_rate": 0}


def checked(*rows, table=None, **more):
    def given(data, M: float = 0.8):
        return Fit(
            rows or [Estimate("F_mean", 0.3)], tables={} if table is None else {"fitted": table}, **more
        )

    return simtest.fit(given, simtest.Observations())


def returns(observed, fitted, **more):
    return checked(
        table=fitted_table("months at liberty", LAG, "returns", observed, fitted, series=GROUP, **more)
    )


def codes(fit):
    return [warning.code for warning in fit.warnings]


def drawn(mean, size=1e9, seed=1):
    random = np.random.default_rng(seed)
    return random.poisson(random.gamma(size, mean / size))


@pytest.mark.parametrize(
    ("change", "words"), [(-0.1, "faster than M = 0.8"), (0.1, "more slowly than M = 0.8")]
)
def test_a_wrong_decline_is_named(change, words):
    observed = drawn(MEAN * np.exp(change * LAG))
    (warning,) = returns(observed, MEAN * observed.sum() / MEAN.sum()).warnings
    assert warning.code == "trend"
    assert words in warning.message


def test_misfit_cannot_hide_in_a_wide_variance():
    fitted = MEAN * np.where(LAG == 0, 8, 1)
    fit = returns(drawn(MEAN), fitted, variance=fitted + fitted**2)
    assert fit.diagnostics["fit_p_value"] > 0.5
    assert codes(fit) == ["totals"]


def test_too_many_fitted_returns_are_not_blamed_on_a_low_M_if_the_tags_last():
    observed, fitted = drawn(MEAN), 4 * MEAN * np.exp(-0.25 * LAG)
    (warning,) = returns(observed, fitted, variance=fitted + fitted**2 / 3).warnings
    assert (warning.code, "more slowly than M" in warning.message) == ("totals", True)


def test_schools_are_warned_of_only_if_the_model_ignores_them():
    schools = [drawn(MEAN, 1.5, seed) for seed in range(100)]
    assert sum(bool(returns(each, MEAN, variance=MEAN + MEAN**2 / 1.5).warnings) for each in schools) <= 5
    assert sum(codes(returns(each, MEAN * each.sum() / MEAN.sum())) == ["poor_fit"] for each in schools) >= 80
    assert all(returns(each, MEAN).warnings for each in schools)


def test_misfit_too_small_to_matter_is_shown_but_not_warned_of():
    fit = returns(drawn(1e4 * MEAN * (1.03 - 0.005 * LAG)), 1e4 * MEAN)
    assert max(fit.diagnostics[f"{test}_p_value"] for test in ("fit", "totals", "trend")) < 1e-4
    assert not fit.warnings


def test_a_line_through_a_curve_is_warned_of_unless_it_is_all_but_exact():
    x = np.linspace(0, 3, 60)
    for bend, noise, expected in [(1, 0.1, ["trend"]), (0, 0.1, []), (1e-4, 0, [])]:
        y = 5 * x - bend * x**2 + np.random.default_rng(1).normal(0, noise, 60)
        table = fitted_table("years", x, "growth (cm)", y, np.polyval(np.polyfit(x, y, 1), x))
        assert codes(checked(table=table)) == expected


def test_a_region_without_returns_is_warned_of_but_not_a_small_release_group():
    counts = np.where(GROUP == "j", 0, MEAN)
    table = fitted_table("months at liberty", LAG, "returns", counts, counts + 0.01, series=GROUP)
    rows = [
        Estimate("F_mean", 0.02),
        Estimate("F_mean", 0.6, label="a"),
        Estimate("F_mean", 0.001, label="j"),
    ]
    (warning,) = checked(*rows, table=table).warnings
    assert (warning.code, "j has the weight" in warning.message) == ("no_returns", True)
    assert not checked(Estimate("mixing_multiplier", 1, label="j"), table=table).warnings


def test_a_group_named_by_its_month_is_no_place():
    counts, names = np.where(GROUP == "j", 0, MEAN), np.where(GROUP == "j", "2004-01", GROUP)
    table = fitted_table("months at liberty", LAG, "returns", counts, counts + 0.01, series=names)
    assert not checked(*months(0), table=table).warnings


def months(empty):
    return [
        Estimate("F", 0.4 * (k >= empty), label=f"2004-{k + 1:02}", at_bound=k < empty) for k in range(12)
    ]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([Estimate("M", 0, at_bound=True)], ["at_bound"]),
        ([Estimate("M", 0.01, label="2.5", at_bound=True)], ["at_bound"]),
        ([Estimate("dispersion", 0.01, at_bound=True)], ["at_bound"]),
        ([Estimate("dispersion", 1e6, at_bound=True), Estimate("F_sigma", 0.01, at_bound=True)], []),
        ([Estimate("mixing_multiplier", 100, label="a", at_bound=True)], []),
        (months(1), []),
        ([row._replace(estimate=0.0) if k % 3 == 0 else row for k, row in enumerate(months(0))], []),
        (months(8), ["no_returns"]),
        ([Estimate("Z", -0.2)], ["impossible"]),
        ([simtest.wald("retention", 1.02, 0.03)], []),
        ([simtest.wald("retention", 1.4, 0.03)], ["impossible"]),
    ],
)
def test_bounds_and_ranges(rows, expected):
    assert codes(checked(*rows)) == expected


@pytest.mark.parametrize(("quantity", "value"), [("Z", -2.0), ("tag_survival", 3.0)])
def test_walds_interval_of_an_impossible_value_holds_it(quantity, value):
    row = simtest.wald(quantity, value, 0.25, scale="logit")
    assert (row.lower, row.upper) == pytest.approx((value - 0.49, value + 0.49), abs=1e-4)


def test_a_users_intervals_are_mended_with_a_word():
    fit = checked(Estimate("M", 1, 0.1, 2, 3), Estimate("Z", 2, 0, 2, 2))
    assert (fit.get("M")[3:5], codes(fit)) == ((1, 3), ["interval"])
    assert all(map(math.isnan, fit.get("Z")[2:5]))
    assert "No interval is given for Z" in fit.notes[0]


def test_a_broken_table_costs_only_the_test():
    fit = checked(table=lambda: 1 / 0)
    assert (fit.status, "not tested" in fit.notes[0]) == ("ok", True)


def slope(data):
    days, growth = (data.recaptures[name].to_numpy() for name in ("days_at_liberty", "length_recapture_cm"))
    rate = days @ growth / (days @ days)
    se = np.std(growth - rate * days) / np.sqrt(days @ days)
    table = fitted_table("days", days, "growth (cm)", growth, rate * days)
    return Fit([simtest.wald("mean_growth_rate", 365 * rate, 365 * se)], tables={"fitted": table})


@pytest.mark.parametrize(
    ("column", "value", "rows"),
    [("days_at_liberty", 9000, [7]), ("length_recapture_cm", 290, [7, 30]), ("length_recapture_cm", 30, [])],
)
def test_a_users_estimator_names_the_rows_that_drive_it(tmp_path, column, value, rows):
    days = np.linspace(200, 500, 50).round()
    fish = pd.DataFrame({"days_at_liberty": days})
    fish["length_recapture_cm"] = (0.1 * days + np.random.default_rng(1).normal(0, 1, 50)).round(1)
    fish.loc[rows or [20], column] = value
    fish.to_csv(tmp_path / "recaptures.csv", index=False)
    said = [each.message for each in simtest.fit(slope, tmp_path).warnings if each.code == "influential_row"]
    assert [row for row in range(50) if f"recaptures.csv, line {row + 2} " in "".join(said)] == rows


@pytest.mark.parametrize(
    ("right", "typed", "line"),
    [("2019-08-21", "2023-08-21", 3), ("2018-09-10,67.0", "2018-09-10,97.0", 5), ("", "", None)],
)
def test_a_mistyped_row_that_is_plausible_on_its_own_is_named(tmp_path, right, typed, line):
    for path in (CASES / "sheets" / "mistyped-year" / "right").iterdir():
        (tmp_path / path.name).write_text(path.read_text().replace(right, typed, 1))
    fit = simtest.fit("fabens", tmp_path)
    said = [warning.message for warning in fit.warnings if warning.code == "influential_row"]
    assert f"recaptures.csv, line {line} " in said[0] if line else not fit.warnings


def test_tags_that_vanish_faster_than_M_allows():
    data = simtest.read_data(CASES / "fits" / "tags-vanish-faster-than-M")
    wrong, right = (
        simtest.fit("attrition", data, M=M, reporting=1, follow_up=4, **NO_LOSS) for M in (0.8, 1.8)
    )
    assert any("decline faster than M" in warning.message for warning in wrong.warnings)
    assert not right.warnings
    assert right.get("F_mean").lower < 0.4 < right.get("F_mean").upper


@pytest.mark.parametrize(
    ("use", "case", "settings"),
    [
        ("brownie", "survival-above-one", {"form": "recovery", "interval_months": 2}),
        ("tag-regression", "rising-returns", {}),
    ],
)
def test_impossible_estimates_are_warned_of_and_lie_inside_their_intervals(use, case, settings):
    fit = simtest.fit(use, CASES / "fits" / case, **settings)
    assert "impossible" in codes(fit)
    assert all(row.lower < row.estimate < row.upper for row in fit.rows[:2])
