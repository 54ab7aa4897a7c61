import numpy as np
import pytest
from scipy.stats import linregress

import simtest
from simtest.toolkit import Regression

RANDOM = np.random.default_rng(1)
X = 2000 + RANDOM.uniform(0, 20, 30)
Y = 3 - 0.2 * (X - 2000) + RANDOM.normal(size=30)


def test_counted_rows_give_scipys_line_through_the_repeated_points():
    counts = np.arange(30) % 3
    line, known = Regression(X, Y, counts=counts), linregress(np.repeat(X, counts), np.repeat(Y, counts))
    found = [line.slope, line.intercept, line.correlation, line.slope_test()[1].estimate, *line.se[::-1]]
    assert found == pytest.approx([*known, known.intercept_stderr])


def test_weights_and_several_predictors_give_numpys_polynomial():
    x, weights = X - 2000, np.linspace(1, 5, 30)
    curve = Regression(np.column_stack([x, x**2]), Y, weights=weights)
    coefficients, covariance = np.polyfit(x, Y, 2, w=weights**0.5, cov=True)
    assert curve.coefficients == pytest.approx(coefficients[::-1])
    assert curve.covariance == pytest.approx(covariance[::-1, ::-1])


def test_robust_errors_are_those_of_leaving_out_each_point():
    slopes = np.array([linregress(np.delete(X, k), np.delete(Y, k)).slope for k in range(30)])
    line = Regression(X, Y, robust=True)
    assert line.se[1] == pytest.approx(np.linalg.norm(slopes - line.slope))


def test_a_line_that_cannot_be_fitted_says_why():
    with pytest.raises(simtest.NoData, match="3 years"):
        Regression(X[:2], Y[:2], points="years")
    with pytest.raises(simtest.NotIdentifiable, match="effort never varies"):
        Regression(np.full(30, 0.1), Y, x_name="effort")
