import numpy as np
import pytest
from scipy import integrate, stats

from simtest.engine.spread import unknown_spread

# Rubin's eight schools, in tens: a normal model in which only the standard deviation needs a numerical integral.
Y = np.array([28, 8, -3, 7, -1, 1, 18, 12]) / 10
SE = np.array([15, 10, 16, 11, 9, 11, 10, 18]) / 10


def first_school(sd):
    """The weight of `sd`, and the first effect's mean and second moment given it."""
    precision = 1 / (SE**2 + sd**2)
    centre = precision @ Y / precision.sum()
    weight = stats.norm.pdf(Y, centre, precision**-0.5).prod() / np.sqrt(precision.sum())
    kept = sd**2 * precision[0]
    mean = centre + kept * (Y[0] - centre)
    return weight * np.array([1, mean, mean**2 + kept * SE[0] ** 2 + (1 - kept) ** 2 / precision.sum()])


@pytest.mark.parametrize("sd", [0.05, 1.0])
def test_a_normal_model_matches_quadrature_wherever_it_was_linearised(sd):
    variance = 1 / (1 / SE**2 + 1 / sd**2)
    mode = variance * (Y / SE**2 + 0.8 / sd**2)
    spread = unknown_spread(mode, np.diag(variance), 1 / SE**2, np.zeros(8), 0.8, sd, (0.001, 8))
    total, first, second = integrate.quad_vec(first_school, 0.001, 8)[0]
    assert spread.mean[0] == pytest.approx(first / total, rel=1e-3)
    assert spread.variance[0] == pytest.approx(second / total - (first / total) ** 2, rel=1e-3)
    assert integrate.quad_vec(first_school, 0.001, spread.sd_limits[1])[0][0] / total == pytest.approx(
        0.975, abs=1e-3
    )
