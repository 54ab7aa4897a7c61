import numpy as np
import pytest
from simtest.builtin.estimators.growth.measurement_error import aicc

import simtest


@pytest.fixture(scope="module")
def quick(tags):
    """Fish of 50 cm with errors of 1 cm, as sure as sampling could make them, within each cut-off."""
    days, sign = np.repeat(np.arange(1.0, 50, 2), 12), np.tile([1, -1], 150)
    error = sign / np.sqrt(2)
    return tags(50 - error, 50 + error + 26 * days / 365, days / 365)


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
