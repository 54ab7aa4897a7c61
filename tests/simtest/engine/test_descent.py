import jax.numpy as jnp
import numpy as np
import pytest

from simtest.engine import Likelihood, Parameter

POISSON = Likelihood(lambda p, d: jnp.sum(p["rate"] * d["time"] - d["count"] * jnp.log(p["rate"])))


def test_hundreds_of_rates_of_unlike_sizes_take_few_hessians_and_have_their_closed_form():
    random = np.random.default_rng(1)
    time = 10 ** random.uniform(0, 3, 250)
    count = random.poisson(3, 250) * 1.0
    fixed = np.arange(250) == 7
    rate = Parameter(np.full(250, 0.05), 1e-9, 100, fixed=fixed)
    solution = POISSON.fit({"rate": rate}, {"time": time, "count": count})

    found, free = solution.values["rate"], (count > 0) & ~fixed
    assert found[free] == pytest.approx((count / time)[free], rel=1e-3)
    assert np.diag(solution.covariance)[free] == pytest.approx((count / time**2)[free], rel=2e-3)
    assert found[7] == 0.05
    assert (found[(count == 0) & ~fixed] == 1e-9).all()
    assert solution.to_fit([]).diagnostics["evaluations"] <= 4
