"""Local parameters and coupled effects, against closed forms and against the same model with a plain Hessian."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from simtest import NotIdentifiable
from simtest.engine import (
    Blocks,
    Effects,
    Likelihood,
    Parameter,
    RandomEffects,
    negative_binomial_nll,
    normal_nll,
    spread,
)

GROUPS, LAGS = 130, 4
PERIODS = GROUPS + LAGS - 1
RNG = np.random.default_rng(5)
PERIOD = RNG.permutation(GROUPS)[:, None] + np.arange(LAGS)  # in no order, which the engine must find
FIRST = np.arange(LAGS) == 0
COUNTS = 1.0 * RNG.poisson(40 * RNG.lognormal(0, 0.5, PERIODS)[PERIOD] * np.exp(-0.3 * np.arange(LAGS)))
COUNTS[:3, 0] = 0


def log_mean(p, group, data):
    return jnp.log(p["F"]) - p["M"] * np.arange(LAGS) + FIRST * jnp.log(p["own"])[..., None]


def poisson(p, group, data):
    return jnp.exp(log_mean(p, group, data)) - group["y"] * log_mean(p, group, data)


def derived(p, data):
    return {"Z": p["F"] * jnp.exp(p["M"]), "mean": p["F"].mean(), "first": p["own"][0] ** 2}


LOCAL = Blocks(poisson, derived=derived)
PLAIN = Likelihood(lambda p, data: poisson(p | {"F": p["F"][PERIOD]}, data, {}), derived)


def parameters(local, fixed=(0,)):
    return {
        "F": Parameter(
            np.full(PERIODS, 30.0),
            link="log",
            fixed=np.isin(np.arange(PERIODS), fixed),
            index=PERIOD if local else None,
        ),
        "M": Parameter(0.1, 0, 5),
        "own": Parameter(np.ones(GROUPS), 0.01, 100, "log", index=np.arange(GROUPS) if local else None),
    }


def table(rows):
    return np.array([(*row[1:5], row.at_bound) for row in rows])


def test_local_parameters_give_what_a_plain_hessian_gives():
    banded, plain = (
        LOCAL.fit(parameters(True), {}, {"y": COUNTS}),
        PLAIN.fit(parameters(False), {"y": COUNTS}),
    )
    assert banded.objective == pytest.approx(plain.objective, abs=1e-6)
    assert [row.at_bound for row in banded.estimates("own")[:4]] == [True, True, True, False]
    for name, labels in [
        ("F", None),
        ("M", None),
        ("own", None),
        ("Z", [""] * PERIODS),
        ("mean", None),
        ("first", None),
    ]:
        ours, theirs = (table(solution.estimates(name, labels=labels)) for solution in (banded, plain))
        np.testing.assert_allclose(ours, theirs, rtol=1e-4)
    np.testing.assert_allclose(banded.covariance, plain.covariance, atol=1e-6)
    assert banded.variance({"F": np.full(PERIODS, 1 / PERIODS)}) == pytest.approx(
        plain.estimates("mean")[0].se ** 2, rel=1e-4
    )
    # At the optimum of a Poisson model with a level for each period, the totals agree but for what bounds hold.
    assert np.exp(banded.by_block(log_mean)).sum() == pytest.approx(COUNTS.sum(), abs=2)


def test_local_parameters_that_cannot_be_separated_are_named():
    # The first period is met only by a group that has a rate of its own there.
    with pytest.raises(NotIdentifiable, match=rf"cannot separate F\[1\], own\[{PERIOD[:, 0].argmin() + 1}\]"):
        LOCAL.fit(parameters(True, fixed=()), {}, {"y": COUNTS})


def test_widening_multiplies_every_variance_and_uses_students_t():
    solution = LOCAL.fit(parameters(True), {}, {"y": COUNTS})
    before = [solution.estimates(name)[0] for name in ("M", "mean")]
    solution.widen(4.0, 10)
    M, mean = (solution.estimates(name)[0] for name in ("M", "mean"))
    assert [M.se, mean.se] == pytest.approx([2 * row.se for row in before])
    assert M.upper - M.estimate == pytest.approx(stats.t.ppf(0.975, 10) * M.se)
    assert solution.estimates("M", profile=True)[0].upper == pytest.approx(M.upper, rel=1e-3)
    assert solution.to_fit([]).diagnostics["c_hat"] == 4
    solution.covariance = solution.covariance / 4
    assert solution.estimates("mean")[0].se == pytest.approx(before[1].se)


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (np.arange(3), "a row per block"),
        (np.arange(GROUPS) + 1, "must lie from 0"),
        (np.ones(GROUPS), "whole number"),
    ],
)
def test_an_index_that_jax_would_misread_is_refused(index, message):
    with pytest.raises(ValueError, match=message):
        LOCAL.fit(parameters(True) | {"own": Parameter(np.ones(GROUPS), index=index)}, {}, {"y": COUNTS})


@pytest.mark.parametrize("lag", [1, 3])
def test_a_random_walk_has_the_likelihood_and_smoother_of_its_closed_form(lag):
    # With a lag of 3 there are three walks side by side, as for regions.
    size = 240
    time, walk = np.divmod(np.arange(size), lag)
    steps = (1 + np.minimum.outer(time, time)) * np.equal.outer(walk, walk)
    rng = np.random.default_rng(1)
    y = 0.5 * np.linalg.cholesky(steps) @ rng.normal(size=size) + rng.normal(size=size)
    model = RandomEffects(
        lambda p, u, block, data: normal_nll(block["y"], u, p["noise"]),
        lambda p, u, data: normal_nll(u, jnp.append(jnp.zeros(lag), u[:-lag]), p["step"]),
    )
    start = {name: Parameter(1.0, link="log") for name in ("noise", "step")}
    solution = model.fit(start, {}, Effects(np.zeros(size), {"y": y}, np.arange(size)[:, None]))

    def total(log_noise, log_step):
        return np.exp(2 * log_step) * steps + np.exp(2 * log_noise) * np.eye(size)

    def exact(x):
        return -stats.multivariate_normal(cov=total(*x)).logpdf(y)

    x, h = np.log([solution.values["noise"], solution.values["step"]]), 1e-3 * np.eye(2)
    assert solution.objective == pytest.approx(exact(x), abs=1e-7)
    assert [(exact(x + d) - exact(x - d)) / 2e-3 for d in h] == pytest.approx([0, 0], abs=3e-3)
    hessian = [
        [exact(x + a + b) - exact(x + a - b) - exact(x - a + b) + exact(x - a - b) for a in h] for b in h
    ]
    np.testing.assert_allclose(np.linalg.inv(solution.covariance), np.array(hessian) / 4e-6, rtol=1e-3)
    prior = solution.values["step"] ** 2 * steps
    gain = prior @ np.linalg.inv(total(*x))
    assert solution.effects == pytest.approx(gain @ y, abs=1e-7)
    assert solution.effects_conditional_variance == pytest.approx(np.diag(prior - gain @ prior), rel=1e-6)
    assert solution.effects_variance == pytest.approx(solution.effects_covariance.diagonal())
    assert solution.spread("noise", "step", size) is None


def counts(p, u, group, data):
    return negative_binomial_nll(group["y"], log_mean(p | {"F": jnp.exp(u)}, group, data), p["size"])


def lognormal(p, u, data):
    return normal_nll(u, jnp.log(p["level"]), p["sd"])


MIXED = RandomEffects(counts, lognormal)
SHARED = RandomEffects(
    lambda p, u, group, data: counts(p | {"own": p["own"][group["number"]]}, u, group, data), lognormal
)


def mixed(model, local):
    start = parameters(local) | {
        "level": Parameter(30, link="log"),
        "sd": Parameter(0.3, 0.01, 5, "log"),
        "size": Parameter(50, link="size", fixed=True),
    }
    del start["F"]
    return model.fit(
        start, {}, Effects(np.full(PERIODS, 3.5), {"y": COUNTS, "number": np.arange(GROUPS)}, PERIOD)
    )


@pytest.mark.slow
def test_local_parameters_beside_effects_give_what_shared_ones_give():
    banded, plain = mixed(MIXED, True), mixed(SHARED, False)
    assert banded.objective == pytest.approx(plain.objective, abs=1e-6)
    for name in ("level", "sd", "M", "own"):
        np.testing.assert_allclose(table(banded.estimates(name)), table(plain.estimates(name)), rtol=3e-3)
    assert banded.effects_variance == pytest.approx(plain.effects_variance, rel=3e-3)
    assert banded.to_fit([]).diagnostics["evaluations"] < 20


@pytest.mark.parametrize(("model", "local"), [(MIXED, True), (SHARED, False)])
def test_the_spread_along_a_band_is_that_of_the_whole_matrix(model, local, monkeypatch):
    solution = mixed(model, local)
    monkeypatch.setattr(spread, "GRID", 1000)  # the usual grid widens the limits of so well known an SD by 1%
    whole = solution.spread("level", "sd", PERIODS)
    monkeypatch.setattr(spread, "FEW", 0)
    banded = solution.spread("level", "sd", PERIODS)
    assert banded.mean == pytest.approx(whole.mean, abs=2e-3)
    assert banded.variance == pytest.approx(whole.variance, rel=0.02)
    assert banded.variance_of(np.arange(PERIODS)) == pytest.approx(
        whole.variance_of(np.arange(PERIODS)), rel=0.01
    )
    assert banded.sd_limits == pytest.approx(whole.sd_limits, rel=0.01)
    assert (banded.centre_mean, banded.centre_se) == pytest.approx(
        (whole.centre_mean, whole.centre_se), rel=0.01
    )


def test_effects_with_a_trend_are_not_taken_for_alike():
    model = RandomEffects(
        lambda p, u, block, data: normal_nll(block["y"], u, 0.3),
        lambda p, u, data: normal_nll(u, jnp.log(p["level"]) + data["trend"] * jnp.arange(len(u)), p["sd"]),
    )
    start = {"level": Parameter(1.0, link="log"), "sd": Parameter(1.0, 0.01, 5, "log")}
    effects = Effects(np.zeros(8), {"y": np.arange(8.0) % 3}, np.arange(8)[:, None])
    level, trend = (model.fit(start, {"trend": t}, effects).spread("level", "sd", 8) for t in (0.0, 0.1))
    assert level.centre_mean == pytest.approx(7 / 8)
    assert trend is None
