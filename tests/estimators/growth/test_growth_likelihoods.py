import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import norm
from simtest.builtin.estimators.growth.measurement_error import aicc

import simtest
from simtest.curves.growth import cessation, von_bertalanffy
from simtest.toolkit.increments import COLUMNS


@pytest.fixture(scope="module")
def quick(tags):
    """Fish of 50 cm with errors of 1 cm, as sure as sampling could make them, within each cut-off."""
    days, sign = np.repeat(np.arange(1.0, 50, 2), 12), np.tile([1, -1], 150)
    error = sign / np.sqrt(2)
    return tags(50 - error, 50 + error + 26 * days / 365, days / 365)


@pytest.fixture(scope="module")
def skipjack():
    changes = {"releases.number": 5200, "growth": {"curve": "von_bertalanffy", "cv": 0.05}}
    return simtest.simulate("skipjack", changes, seed=1)


def test_aicc_as_printed():
    assert aicc(282.88, 60, 116) == pytest.approx(818.85, abs=0.005)


@pytest.mark.parametrize(("correct", "share"), [(False, 0.5**0.5), (True, 1)])
def test_measurement_error_is_halved_in_variance_unless_corrected(quick, correct, share):
    fit = simtest.fit("measurement-error", quick, measurement_sd="constant", correct_variance=correct)
    freedom = 300 / 299 if correct else 1
    assert fit.get("measurement_cv", "50").estimate == pytest.approx(0.02 * share * freedom**0.5, rel=1e-4)
    assert fit.get("measurement_cv").estimate == pytest.approx(0.02 * share, rel=0.01)
    assert fit.get("growth_rate", "55").estimate == pytest.approx(26)
    assert fit.tables["models"]["growth"].tolist() == [True, False]


@pytest.mark.parametrize("Linf", [None, 80])
def test_cessation_recovers_the_truth(noise_free, recovers, Linf):
    data, truth = noise_free()
    # A small measurement_cv, since an SD that grows with length pulls the curve down by its square.
    fit = simtest.fit("growth-cessation", data, Linf=Linf, measurement_cv=0.001)
    recovers(
        fit, truth, "rmax", "cessation_steepness", "growth_rate", "length_at_age", *["Linf"] * (not Linf)
    )


def test_cessation_has_the_objective_of_the_likelihood_in_ages():
    data, _ = simtest.simulate("skipjack", {"releases.number": 5200, "growth.variation": "redrawn"}, seed=1)
    fit = simtest.fit("growth-cessation", data, measurement_cv=0, min_rate=-999, max_rate=999)
    Linf, rmax, k, cv = (
        fit.get(name).estimate for name in ("Linf", "rmax", "cessation_steepness", "length_cv")
    )
    fish = data.recaptures.query("days_at_liberty >= 50")
    ages = np.linspace(0.4, 3, 2600)[:, None]
    first, second = (
        cessation(ages + t, Linf, rmax, k, 24) for t in (0, fish.days_at_liberty.to_numpy() / 365)
    )
    density = norm.logpdf(fish.length_release_cm, first, cv * first)
    density += norm.logpdf(fish.length_recapture_cm, second, cv * second)
    assert fit.objective == pytest.approx(-density.max(axis=0).sum(), abs=0.05)


def test_cessation_converges_on_straight_growth(noise_free, recovers):
    data, truth = noise_free(Linf=250)
    fit = simtest.fit("growth-cessation", data, measurement_cv=0.001)
    recovers(fit, truth, "rmax", "growth_rate")
    assert not {"Linf", "cessation_steepness"} & set(fit.estimates.quantity)


def test_a_fixed_linf_below_the_fish_is_refused(skipjack):
    with pytest.raises(simtest.InputError, match="Linf: 50 cm is not above"):
        simtest.fit("growth-cessation", skipjack[0], Linf=50)


def test_grotag_recovers_the_truth(noise_free, recovers):
    data, truth = noise_free("von_bertalanffy")
    recovers(simtest.fit("grotag", data), truth, "K", "Linf", "growth_rate", "annual_growth")


def test_grotag_finds_season_bias_and_outliers(tags):
    random = np.random.default_rng(1)
    start, years, day = random.uniform(40, 60, 500), random.uniform(0, 1.5, 500), random.integers(0, 365, 500)
    phase = [0.5 * np.sin(2 * np.pi * ((day + 0.5) / 365 + t - 0.3)) / (2 * np.pi) for t in (0, years)]
    end = 80 - (80 - start) * np.exp(-0.8 * (years + phase[1] - phase[0])) + random.normal(-1, 0.3, 500)
    end[:25] = start[:25] + random.uniform(-5, 30, 25)
    dates = np.datetime64("2001-01-01") + day
    fit = simtest.fit(
        "grotag",
        tags(start, end, years, release_date=dates),
        season=True,
        outliers=True,
        measurement_bias=True,
    )
    known = {
        "season_amplitude": 0.5,
        "season_peak": 0.3,
        "increment_bias": -1,
        "outlier_probability": 0.05,
        "K": 0.8,
    }
    for quantity, value in known.items():
        row = fit.get(quantity)
        assert abs(row.estimate - value) < 3 * row.se < abs(value), row


def test_grotag_on_rig(outside, tags):
    rig = pd.read_csv(outside / "fishmethods_rig.csv")
    fit = simtest.fit(
        "grotag", tags(rig.L1, rig.L2, rig.T2 - rig.T1, sex=rig.Sex), by="sex", lengths=[70, 100]
    )
    found = [
        fit.get("annual_growth", at).estimate for at in ("female/70", "male/70", "female/100", "male/100")
    ]
    found += [fit.get("increment_error_sd").estimate, fit.get("growth_cv").estimate, fit.objective]
    assert found == pytest.approx([5.896, 3.653, 2.537, 1.734, 1.580, 0.579, 256.059], abs=6e-4)


def test_grotag_copes_with_fish_that_shrank(bonito):
    assert 5 < simtest.fit("grotag", bonito).get("growth_rate", "45").estimate < 12


def test_random_age_recovers_the_truth(noise_free, recovers):
    data, truth = noise_free("von_bertalanffy")
    recovers(
        simtest.fit("growth-random-age", data, curve="von_bertalanffy"), truth, "K", "Linf", "growth_rate"
    )


def test_random_age_separates_the_two_variances_where_fabens_is_biased(skipjack):
    data, truth = skipjack
    fit = simtest.fit("growth-random-age", data, curve="von_bertalanffy")
    for quantity in ("K", "Linf", "length_cv", "measurement_cv"):
        row = fit.get(quantity)
        assert abs(row.estimate - truth.get(quantity)) < 3 * row.se < truth.get(quantity) / 2, row


def test_random_age_has_the_objective_of_the_double_integral(skipjack):
    fish = skipjack[0].recaptures.dropna(subset=list(COLUMNS))
    fit = simtest.fit(
        "growth-random-age", fish, curve="von_bertalanffy", measurement_sd="proportional", lognormal_ages=True
    )
    K, Linf, size_cv, cv = (fit.get(name).estimate for name in ("K", "Linf", "length_cv", "measurement_cv"))
    start, end, days = (fish[name].to_numpy() for name in COLUMNS)
    log_age, size = np.linspace(-1, 1.7, 136), 1 + size_cv * np.linspace(-5, 5, 51)
    first, second = (von_bertalanffy(np.exp(log_age)[:, None] + t, Linf, K, 0.3) for t in (0, days / 365))
    given_age = sum(
        norm.pdf(start, S * first, cv * first) * norm.pdf(end, S * second, cv * second) * chance
        for S, chance in zip(size, norm.pdf(size, 1, size_cv) * (size[1] - size[0]), strict=True)
    )
    best = minimize(
        lambda x: -np.log(0.02 * norm.pdf(log_age, *x) @ given_age).sum(), [0.35, 0.25], method="Nelder-Mead"
    )
    assert fit.objective == pytest.approx(best.fun, abs=0.01)


def test_random_age_allows_for_a_size_limit(tags):
    random = np.random.default_rng(1)
    age, size, years = (
        random.lognormal(0.35, 0.45, 6000),
        random.normal(1, 0.05, 6000),
        random.exponential(0.45, 6000),
    )
    start, end = (von_bertalanffy(age + t, 80, 0.8, 0.3) * random.normal(size, 0.022) for t in (0, years))
    fish = tags(start, end, years)[(start > 45) & (start < 65)].head(500)
    fit, joint = (
        simtest.fit("growth-random-age", fish, curve="von_bertalanffy", given_release_length=given)
        for given in (None, False)
    )
    assert "size limit" in " ".join(fit.notes)
    for quantity, value in {"K": 0.8, "Linf": 80, "length_cv": 0.05}.items():
        assert fit.get(quantity).lower < value < fit.get(quantity).upper
    assert joint.get("K").estimate > 1.04 * fit.get("K").estimate


def test_random_age_recovers_growth_cessation(noise_free, recovers):
    data, truth = noise_free()
    recovers(
        simtest.fit("growth-random-age", data), truth, "rmax", "cessation_steepness", "Linf", "growth_rate"
    )


def test_random_age_copes_with_fish_that_shrank(bonito):
    fit = simtest.fit("growth-random-age", bonito, curve="von_bertalanffy")
    assert 5 < fit.get("growth_rate", "45").estimate < 12


def test_random_age_on_fishgrowth(outside, tags):
    fish = pd.read_csv(outside / "fishgrowth_tags_skj.tab", sep="\t")
    aged = pd.read_csv(outside / "fishgrowth_otoliths_skj.tab", sep="\t").rename(columns={"len": "length_cm"})
    data = simtest.Observations(recaptures=tags(fish.lenRel, fish.lenRec, fish.liberty), aged_fish=aged)
    fit = simtest.fit("growth-random-age", data, curve="von_bertalanffy", ages=[0, 4])
    for row, value in [
        (fit.get("K"), 0.34),
        (fit.get("length_at_age", "0"), 30),
        (fit.get("length_at_age", "4"), 80),
    ]:
        assert row.lower < value < row.upper
