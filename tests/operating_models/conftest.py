import numpy as np
import pytest
from simtest.builtin.operating_models import presets
from simtest.builtin.operating_models.replicate import Replicate

from simtest.contracts.streams import Streams

# Skipjack with every complication off: F is 0.6 a year at all sizes, and every tag comes back.
PLAIN = {
    "recruitment.sigma": 0,
    "growth.cv": 0,
    "fleets.purse_seine": {
        "catchability": 1e-4,
        "sigma": 0,
        "effort": {"level": 500, "sigma": 0},
        "selectivity.curve": "flat",
    },
    "releases": {"number": 20_000, "first": "2000-01", "events": 1, "double_share": 0},
    "study.follow_up": 2,
    "tag_types.conventional": {"retention": 1, "shedding_rate": 0},
    "mixing.multiplier": 1,
    "reporting.purse_seine": 1,
    "observation": {"release.cv": 0, "recapture.cv": 0},
}


@pytest.fixture(scope="session")
def plain():
    """Observations and truth of the plain stock, with some changes."""

    def simulate(*changes, replicate=0):
        return presets.skipjack(presets.skipjack.configure(PLAIN, *changes), Streams(1, replicate))

    return simulate


@pytest.fixture(scope="session")
def plain_replicates():
    """Replicates of the plain stock, with all that is hidden from an estimator."""

    def simulate(*changes, replicates=1):
        settings = presets.skipjack.configure(PLAIN, *changes)
        return [Replicate(settings, Streams(1, replicate)) for replicate in range(replicates)]

    return simulate


@pytest.fixture(scope="session")
def agrees():
    """Assert that means over replicates, the first axis, are within four Monte Carlo errors of a value."""

    def check(values, expected):
        values = np.asarray(values, dtype=float)
        error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
        assert np.all(np.abs(values.mean(axis=0) - expected) <= 4 * error), (values.mean(axis=0), expected)

    return check
