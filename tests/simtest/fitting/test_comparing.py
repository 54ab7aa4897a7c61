import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import simtest
from simtest import Estimate, Fit

COUNTS = np.array([61, 44, 39, 20, 22, 13, 9, 4])
DATA = simtest.Observations(
    recaptures=pd.DataFrame({"days_at_liberty": 30 * np.arange(1, 9), "count": COUNTS})
)


def glm(counts, degree):
    return sm.GLM(counts, np.vander(np.arange(len(counts)), degree + 1), sm.families.Poisson()).fit()


def polynomial(data, degree=1, months=8, likelihood=None, c_hat=1.0, table=True):
    counts = data.recaptures["count"].to_numpy()[:months]
    model = glm(counts, degree)
    tables = {"fitted": simtest.fitted_table("month", range(months), "returns", counts, model.mu)}
    kind = True if likelihood is None else likelihood
    diagnostics = {"parameters": degree + 1, "likelihood": kind, "c_hat": c_hat}
    return Fit(
        [Estimate("Z", 1.0)], objective=-model.llf, diagnostics=diagnostics, tables=tables if table else {}
    )


def fitted(data=DATA, name="one", **settings):
    return simtest.estimator(name=name)(polynomial)(data, **settings)


def test_aic_is_that_of_statsmodels():
    table = simtest.compare({"flat": fitted(degree=0), "line": fitted()})
    expected = [glm(COUNTS, degree).aic for degree in (0, 1)]
    assert table["AIC"].tolist() == pytest.approx(expected)
    assert table["delta"].tolist() == pytest.approx([expected[0] - expected[1], 0])
    assert table["warnings"].astype(bool).tolist() == [True, False]


def test_only_like_likelihoods_of_the_same_observations_are_ranked():
    shared = [fitted(name=name, likelihood="Poisson") for name in ("one", "two")]
    others = [fitted(), fitted(months=7), fitted(name="two"), fitted(likelihood=False), Fit(status="no_data")]
    table = simtest.compare([*shared, *others])
    assert table["delta"].notna().tolist() == [True] * 2 + [False] * 5
    assert table["AIC"].notna().tolist() == [True] * 5 + [False] * 2


def test_without_fitted_values_the_data_tell_fits_apart():
    other = simtest.Observations(recaptures=DATA.recaptures.assign(count=COUNTS + 1))
    fits = [fitted(table=False), fitted(table=False, degree=2), fitted(other, table=False)]
    assert simtest.compare(fits)["set"].notna().tolist() == [True, True, False]


def test_overdispersed_fits_are_ranked_by_the_largest_models_c_hat():
    table = simtest.compare([fitted(degree=0, c_hat=9.0), fitted(c_hat=2.0)])
    gain = glm(COUNTS, 0).deviance - glm(COUNTS, 1).deviance
    assert (table["criterion"][0], table["delta"][0]) == ("QAIC", pytest.approx(gain / 2 - 2))
