from functools import cache

import pandas as pd
import pytest

import simtest


@pytest.fixture(scope="session")
def tags():
    """A table of recaptures from lengths in cm and years at liberty."""

    def table(start, end, years, **more):
        columns = {"length_release_cm": start, "length_recapture_cm": end, "days_at_liberty": 365 * years}
        return pd.DataFrame(columns | more)

    return table


@pytest.fixture(scope="session")
def noise_free():
    """Expected skipjack data and their truth, in under 512 rows so that the likelihoods compile once."""

    @cache
    def simulate(curve="cessation", Linf=80, **observation):
        changes = {
            "expected": True,
            "expected_slices": 2,
            "releases": {"events": 1, "double_share": 0},
            "study.follow_up": "24 months",
            "growth": {"curve": curve, "Linf": Linf},
        }
        return simtest.simulate("skipjack", changes | {f"observation.{k}": v for k, v in observation.items()})

    return simulate


@pytest.fixture(scope="session")
def bonito(outside, tags):
    fish = pd.read_csv(outside / "fishmethods_bonito.csv")
    return tags(fish.L1, fish.L2, fish.T2 - fish.T1)


@pytest.fixture(scope="session")
def skipjack():
    changes = {"releases.number": 5200, "growth": {"curve": "von_bertalanffy", "cv": 0.05}}
    return simtest.simulate("skipjack", changes, seed=1)
