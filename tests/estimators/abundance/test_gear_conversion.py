import numpy as np
import pytest
import statsmodels.api as sm

import simtest

TON = 0.90718474
GEARS = "seiner to baitboat"
SAME_FISH = {
    "fleets.baitboat.selectivity": {"curve": "logistic", "rise_length": 45, "rise_width": 8},
    "fleets.purse_seine.vessel_classes.only": ["medium"],
}


@pytest.mark.parametrize(
    ("min_effort", "pairs", "intercept", "slope"), [(5, 34, 0.5385, 0.2496), (20, 21, 0.5462, 0.3226)]
)
def test_equation_20_as_recomputed(min_effort, pairs, intercept, slope):
    fit = simtest.fit("gear-conversion", "joseph1969-gears", min_effort=min_effort)
    a, b = (fit.get(name, GEARS).estimate for name in ("conversion_factor", "conversion_exponent"))
    assert fit.diagnostics["pairs"] == pairs
    assert [np.log10(a * TON ** (b - 1)), b] == pytest.approx([intercept, slope], abs=5e-5)


def test_the_line_and_its_errors_agree_with_statsmodels():
    fit = simtest.fit("gear-conversion", "joseph1969-gears")
    table = fit.tables["fitted"]
    line = sm.OLS(table["observed"], sm.add_constant(table["ln CPUE of seiner"])).fit()
    limits = line.conf_int().to_numpy()
    assert fit.get("conversion_factor", GEARS)[3:5] == pytest.approx(np.exp(limits[0]))
    assert fit.get("conversion_exponent", GEARS)[3:5] == pytest.approx(limits[1])
    assert [fit.diagnostics[key] for key in ("correlation", "sd_log10")] == pytest.approx(
        [0.582, 0.252], abs=5e-4
    )


def test_effort_is_converted_where_the_standard_did_not_fish(logbooks):
    rows = [(f"1960-0{m}", "seiner", 30, 30 * m**2) for m in (1, 2, 3, 4)]
    rows += [(f"1960-0{m}", "baitboat", 30, 30 * 2 * m) for m in (1, 2, 3)]
    fit = simtest.fit("gear-conversion", logbooks(rows, ("date", "fleet")))
    assert fit.get("converted_effort", f"{GEARS}/1960").estimate == pytest.approx(15 * (1 + 2 + 3 + 4))


def test_noise_free_data_give_the_truth(noise_free, recovers):
    data, truth = noise_free(**SAME_FISH)
    fit = simtest.fit("gear-conversion", data)
    recovers(fit, truth, "conversion_factor", "conversion_exponent", "converted_effort")
    assert fit.rows[1].estimate == pytest.approx(1)


def test_thin_data_and_wrong_names(logbooks):
    rows = [(f"1960-0{m}", fleet, 30, 60) for m in (1, 2, 3) for fleet in ("seiner", "baitboat")]
    assert simtest.fit("gear-conversion", logbooks(rows, ("date", "fleet"))).status == "not_identifiable"
    assert simtest.fit("gear-conversion", logbooks(rows[:4], ("date", "fleet"))).status == "no_data"
    assert simtest.fit("gear-conversion", logbooks(rows[::2], ("date", "fleet"))).status == "no_data"
    with pytest.raises(simtest.InputError, match="did you mean 'seiner'"):
        simtest.fit("gear-conversion", "joseph1969-gears", fleet="seiners")


@pytest.fixture
def noisy(logbooks):
    """Gears in strict proportion, each with as much noise as density has variation."""
    random, months = np.random.default_rng(1), np.arange(600)
    cpue = np.exp(0.5 * np.sin(months / 6) + random.normal(0, 0.35, (2, 600)))
    rows = [
        (f"{1960 + m // 12}-{m % 12 + 1:02}", fleet, 30, 30 * values[m])
        for fleet, values in zip(("seiner", "baitboat"), cpue, strict=True)
        for m in months
    ]
    return logbooks(rows, ("date", "fleet"))


def test_noise_flattens_least_squares_and_not_the_form_with_errors_in_both(noisy):
    plain = simtest.fit("gear-conversion", noisy)
    assert plain.get("conversion_exponent", GEARS).upper < 0.65
    assert "noisy_predictor" in [warning.code for warning in plain.warnings]
    for settings in ({"method": "errors_in_both"}, {"error_ratio": 1}):
        row = simtest.fit("gear-conversion", noisy, **settings).get("conversion_exponent", GEARS)
        assert 0.75 < row.lower < 1 < row.upper < 1.4


def test_demings_line_is_the_first_principal_axis_of_the_scaled_data(noisy):
    table = simtest.fit("gear-conversion", noisy).tables["fitted"]
    axis = np.linalg.eigh(np.cov(table["ln CPUE of seiner"], table["observed"] / 2))[1][:, -1]
    row = simtest.fit("gear-conversion", noisy, error_ratio=4).get("conversion_exponent", GEARS)
    assert row.estimate == pytest.approx(2 * axis[1] / axis[0])


def test_errors_in_both_give_the_truth_from_noise_free_data(noise_free, recovers):
    data, truth = noise_free(**SAME_FISH)
    fit = simtest.fit("gear-conversion", data, method="errors_in_both")
    recovers(fit, truth, "conversion_factor", "conversion_exponent", "converted_effort")
