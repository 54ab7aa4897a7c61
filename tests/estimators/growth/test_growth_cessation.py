import numpy as np
import pytest
from scipy.stats import norm

import simtest
from simtest.curves.growth import cessation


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
