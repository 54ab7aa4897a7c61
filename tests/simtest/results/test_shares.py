import numpy as np
import pytest

from simtest.results.measures import Sample, relative_bias, relative_rmse
from simtest.results.shares import shares


def ishigami(size, seed):
    x = dict(zip("abcd", np.random.default_rng(seed).uniform(-np.pi, np.pi, (4, size)), strict=True))
    return np.sin(x["a"]) * (1 + 0.1 * x["c"] ** 4) + 7 * np.sin(x["b"]) ** 2, x


def test_shares_are_the_first_order_indices_of_ishigamis_function():
    parts = [(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0, 0]
    exact = np.array(parts) / (sum(parts) + 8 * 0.01 * np.pi**8 / 225)
    found = np.array([list(shares(*ishigami(1500, seed)).values()) for seed in range(60)])
    assert found[..., 0].mean(axis=0) == pytest.approx(exact, abs=0.01)
    assert found[:, :2, 1].mean(axis=0) == pytest.approx(found[:, :2, 0].std(axis=0), rel=0.25)
    assert (found[:, 2:, 0] < 3 * found[:, 2:, 1]).all()


def test_few_replicates_give_an_idle_input_no_share_by_chance():
    random, found = np.random.default_rng(1), []
    for _ in range(200):
        x = {"real": random.normal(size=50), "idle": random.lognormal(size=50)}
        found.append(list(shares(x["real"] + random.normal(size=50), x).values()))
    share, mcse = np.moveaxis(found, 2, 0)
    assert share.mean(axis=0) == pytest.approx([0.5, 0], abs=0.025)
    assert (share[:, 1] > 2 * mcse[:, 1]).mean() < 0.03


def test_inputs_drawn_together_share_their_joint_effect():
    random = np.random.default_rng(2)
    a, b = random.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 20_000).T
    step = random.choice([0.0, 2.0], len(a))
    outcome = a - b + a * b + step + random.normal(size=len(a))
    outcome[::7] = np.nan
    found = shares(outcome, {"a": a, "b": b, "step": step}, {"pair": ["a", "b"], "step": ["step"]})
    assert [share for share, _ in found.values()] == pytest.approx([2.04 / 4.04, 1 / 4.04], abs=0.015)


def test_a_constant_has_no_shares_and_too_few_replicates_give_none():
    x = {"a": np.arange(20.0), "fixed": np.ones(20)}
    assert shares(np.full(20, 0.1), x) == {"a": (0, 0), "fixed": (0, 0)}
    assert [share for share, _ in shares(x["a"], x).values()] == pytest.approx([1, 0])
    assert np.isnan(shares(np.arange(5.0), {"a": np.arange(5.0)})["a"]).all()


def test_a_truth_that_varies_about_zero_is_no_scale_for_errors():
    truth = np.random.default_rng(3).normal(size=50)
    for shift, known in ((0, False), (2, True)):
        sample = Sample(truth + shift + 0.1, truth, truth, truth, truth + shift, truth[:0])
        assert np.isfinite([relative_bias(sample), relative_rmse(sample)]).all() == known
