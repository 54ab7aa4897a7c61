import numpy as np
import pytest

from simtest.planning.ridge import bayesian_ridge


def test_it_agrees_with_scikit_learn():
    """The figures are from BayesianRidge(fit_intercept=False)."""
    x = np.array([[1.0, 2, 0], [0, 1, 1], [2, 0, 1], [1, 1, 3], [3, 1, 0]])
    slopes, covariance = bayesian_ridge(x, np.array([1, 0.2, 2.1, 0.4, 3.3]))
    assert slopes == pytest.approx([1.0628579047756, 0.0291608905626, -0.1719787213554])
    assert np.diag(covariance) == pytest.approx([0.0091721285613, 0.0205504091757, 0.0104266341629])


def test_a_slope_that_the_data_do_not_touch_keeps_its_prior():
    slopes, covariance = bayesian_ridge(np.array([[1.0, 0, 0], [2, 0, 0]]), np.array([3.1, 5.9]))
    assert slopes == pytest.approx([2.98, 0, 0], abs=0.01)
    # With one slope determined, the evidence sets the prior's variance to that slope's square.
    assert np.diag(covariance)[1:] == pytest.approx(2.98**2, rel=0.01)
