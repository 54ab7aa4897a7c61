import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

import simtest
from simtest.curves.growth import von_bertalanffy
from simtest.toolkit.increments import COLUMNS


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
    assert "size limit" not in " ".join(fit.notes)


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


@pytest.mark.parametrize("picked_by", ["measured", "true"])
def test_random_age_allows_for_a_size_limit(tags, picked_by):
    random = np.random.default_rng(1)
    age, size, years = (
        random.lognormal(0.35, 0.45, 6000),
        random.normal(1, 0.05, 6000),
        random.exponential(0.45, 6000),
    )
    start, end = (von_bertalanffy(age + t, 80, 0.8, 0.3) * random.normal(size, 0.022) for t in (0, years))
    seen = start if picked_by == "measured" else size * von_bertalanffy(age, 80, 0.8, 0.3)
    fish = tags(start, end, years)[(seen > 45) & (seen < 65)].head(500)
    fit, joint = (
        simtest.fit("growth-random-age", fish, curve="von_bertalanffy", given_release_length=given)
        for given in (None, False)
    )
    assert f"size limit on {picked_by} length" in " ".join(fit.notes)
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
