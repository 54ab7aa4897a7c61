import numpy as np
import pytest

import simtest

FROM_TAGS = ["fabens", "chapman-richards", "growth-rate-regression", "length-calibration"]
FROM_TAGS += ["measurement-error", "growth-cessation", "grotag", "growth-random-age"]


@pytest.mark.parametrize("estimator", FROM_TAGS)
def test_three_fish_are_too_few(estimator, tags):
    fit = simtest.fit(estimator, tags(np.array([40, 50, 60]), np.array([50, 58, 66]), 0.5))
    assert (fit.status, fit.message[:6]) == ("no_data", "3 fish")
