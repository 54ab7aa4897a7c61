import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simtest import fitted_table
from simtest.fitting.checks.cells import cells_of
from simtest.fitting.checks.statistics import misfit

LAG, GROUP = np.tile(np.arange(18), 16), np.repeat(np.arange(16), 18)
DRAWS = 400


def judged(observed, mean, parameters=0, **more):
    return misfit(
        cells_of(fitted_table("months at liberty", LAG, "returns", observed, mean, **more)), parameters
    )


@pytest.mark.parametrize("size", [np.inf, 3, 0.5])
@pytest.mark.parametrize("first", [0.15, 0.6, 5, 200])
def test_p_values_hold_their_size(first, size):
    random, mean = np.random.default_rng(1), first * np.exp(-LAG / 6)
    p = []
    for _ in range(DRAWS):
        observed = random.poisson(mean if np.isinf(size) else random.gamma(size, mean / size))
        found = judged(observed, mean, series=GROUP, variance=mean + mean**2 / size)
        p.append([found.scatter.p, found.totals.p, found.trend.p])
    assert not np.isnan(p).any()
    for level in (0.05, 0.01):
        assert (np.less(p, level).sum(axis=0) <= stats.binom.ppf(0.999, DRAWS, level)).all()
    assert (np.less(p, 0.2).mean(axis=0) > 0.05).all()  # and are not merely large


def test_the_size_holds_with_a_level_fitted_to_each_group():
    random, shape, rejected = np.random.default_rng(2), np.exp(-LAG / 6), 0
    for _ in range(DRAWS):
        observed = random.poisson(0.8 * shape)
        fitted = shape * (np.bincount(GROUP, observed) / np.bincount(GROUP, shape))[GROUP]
        rejected += judged(observed, fitted, 16, series=GROUP).scatter.p < 0.05
    assert rejected <= stats.binom.ppf(0.999, DRAWS, 0.05)


def test_a_first_period_that_is_fitted_exactly_is_left_out():
    mean = 9 * np.exp(-LAG / 6)
    observed = np.random.default_rng(7).poisson(mean * np.exp(0.3 - 0.05 * LAG))
    found = judged(observed, np.where(LAG == 0, observed, mean), 17, series=GROUP)
    later = fitted_table("months at liberty", LAG, "returns", observed, mean, series=GROUP)[LAG > 0]
    assert found == misfit(cells_of(later), 1)


def test_clumps_are_seen_in_sparse_counts():
    random, mean = np.random.default_rng(3), 0.9 * np.exp(-LAG / 12)
    p = [judged(4 * random.poisson(mean / 4), mean, series=GROUP).scatter.p for _ in range(50)]
    assert np.mean(np.less(p, 0.01)) > 0.9


def test_large_counts_give_pearsons_test_and_poissons_total():
    mean = np.full(len(LAG), 5000.0)
    observed = np.random.default_rng(4).poisson(1.001 * mean)
    found = judged(observed, mean, 2)
    pearson = stats.chisquare(observed, mean, ddof=1, sum_check=False)
    assert found.scatter.p == pytest.approx(pearson.pvalue, abs=0.02)
    tail = stats.poisson.sf(observed.sum(), mean.sum())
    assert found.totals.p == pytest.approx(2 * min(tail, 1 - tail), abs=0.005)


def test_measurements_with_long_uneven_tails_hold_the_size():
    random, x = np.random.default_rng(5), np.linspace(1, 9, 80)
    p = []
    for _ in range(DRAWS):
        y = x + np.sqrt(x) * random.standard_t(4, len(x)) / np.sqrt(2)
        found = misfit(cells_of(fitted_table("days", x, "length (cm)", y, x, variance=x)), 0)
        p.append([found.scatter.p, found.totals.p, found.trend.p])
    assert (np.less(p, 0.05).sum(axis=0) <= stats.binom.ppf(0.999, DRAWS, 0.05)).all()


def test_the_variance_is_read_from_pearson_residuals_but_not_from_others():
    mean = 30 * np.exp(-LAG / 6)
    observed, variance = np.random.default_rng(6).poisson(mean), mean + mean**2 / 2
    kinds = [((observed - mean) / np.sqrt(variance), variance), (np.sqrt(observed) - np.sqrt(mean), mean)]
    for residual, expected in kinds:
        cells = cells_of(fitted_table("lag", LAG, "returns", observed, mean, residual))
        assert cells.variance == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "counts"), [("Recaptures", True), ("length (cm)", False), ("ln tags", False)]
)
def test_whole_numbers_are_not_always_counts(name, counts):
    assert cells_of(fitted_table("x", [1, 2], name, [0, 60], [1, 59])).counts is counts


AMOUNTS = st.sampled_from([0, 1e-12, 0.3, 1, 7, 1e7, np.nan])


@given(st.lists(st.tuples(st.integers(0, 3), AMOUNTS, AMOUNTS), min_size=1, max_size=30), st.booleans())
def test_any_table_gives_probabilities(rows, counts):
    x, observed, fitted = np.array(rows).T
    if cells := cells_of(fitted_table("x", x, "y", observed, fitted, counts=counts)):
        found = misfit(cells, 1)
        assert not any(each.p < 0 or each.p > 1 for each in (found.scatter, found.totals, found.trend))
